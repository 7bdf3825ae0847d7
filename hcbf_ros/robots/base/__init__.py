"""Bases that are commanded in velocity."""
