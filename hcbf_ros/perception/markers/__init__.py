"""Obstacles that other nodes publish as markers."""
