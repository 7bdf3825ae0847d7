"""The map round the base: obstacle points, and the space that has been seen to be empty."""
