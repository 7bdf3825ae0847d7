"""The exponential of a small matrix.

`scipy.linalg.expm` hands even a 4 × 4 matrix to a pool of threads. On a busy machine it then waits milliseconds
for them, many times in each tick. Plain products of this size stay in the calling thread.
"""

import math

import numpy as np

from hcbf_ros.arrays import Array

_SMALL = 0.125  # the norm to which the matrix is halved
_DEGREE = 8  # of the series; the next term is below 2e-13 of the first


def exponential(A: Array) -> Array:
    """`e^A`, by scaling and squaring. It is `e^A − I` that is squared, so that slow modes survive beside fast ones."""
    norm, identity = float(np.abs(A).sum(axis=1).max()), np.eye(len(A))
    if not math.isfinite(norm / _SMALL):
        return np.full_like(A, math.nan)
    halvings = math.ceil(math.log2(norm / _SMALL)) if norm > _SMALL else 0
    scaled = A * 0.5**halvings
    change = scaled / _DEGREE
    for order in range(_DEGREE - 1, 0, -1):  # Horner's rule
        change = scaled.dot(change + identity) / order
    for _ in range(halvings):
        change = change.dot(change) + change + change
    return change + identity
