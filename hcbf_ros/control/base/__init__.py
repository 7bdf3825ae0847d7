"""Velocity-commanded bases. Points of the plane are complex numbers throughout."""
