"""Cruise control: a car behind a lead."""
