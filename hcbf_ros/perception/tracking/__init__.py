"""Finding and following what moves in scans and clouds."""
