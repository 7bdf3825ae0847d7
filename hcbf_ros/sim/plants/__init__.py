"""Simulated robots, one for each kind. `kinds` lists them."""
