"""Geometry of the plane: points, poses, the footprint, and exact distances to it."""
