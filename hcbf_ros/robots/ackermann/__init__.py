"""Car-like robots: bases that steer their front wheels, and cannot turn on the spot."""
