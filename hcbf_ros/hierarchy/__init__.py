"""Levels of linear rows in, one input out. Knows no robot."""
