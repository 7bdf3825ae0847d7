"""Range data and markers in, obstacles out."""
