"""A user's own control-affine system."""
