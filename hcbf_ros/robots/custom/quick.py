"""Reductions that take a third of numpy's time on small arrays. A step asks for dozens."""

import numpy as np

from hcbf_ros.arrays import Array, greatest, ones


def every(mask: Array) -> bool:
    """`mask.all()` for an array of booleans, each of which is a byte."""
    return 0 not in mask.tobytes()


def all_finite(array: Array) -> bool:
    return 0 not in np.isfinite(array).tobytes()


def row_norm(matrix: Array) -> float:
    """The greatest sum of a row's magnitudes, which bounds every eigenvalue. NaN if an entry is."""
    return greatest(np.abs(matrix).dot(ones(matrix.shape[1])))
