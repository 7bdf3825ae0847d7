"""Kernel: the two commonest answers to rows `A u ≥ b`, which need no library.

The nominal meets them all; or the nearest point on one of them does.
"""

import cython
import numpy as np
from cython.cimports.libc.math import isnan

from hcbf_ros.arrays import Array
from hcbf_ros.errors import SolverError

_ROWS_TRIED = cython.declare(cython.Py_ssize_t, 2)  # the most broken row is not always the farthest
_LEAST_GAIN = cython.declare(cython.double, 1e-200)  # a squared length outside these is near underflow or overflow
_MOST_GAIN = cython.declare(cython.double, 1e200)


@cython.final
@cython.cclass
class Box:
    """Limits `lower ≤ u ≤ upper`, and the diagonal of H⁻¹ for a metric `H` that has nothing else; or an empty array."""

    lower: cython.double[:]
    upper: cython.double[:]
    compliance: cython.double[:]

    def __init__(self, lower: Array, upper: Array, compliance: Array) -> None:
        self.lower, self.upper, self.compliance = _viewable(lower), _viewable(upper), compliance

    def answer(self, A: Array, b: Array, nominal: Array, may_step: bool) -> Array | None:
        """`nominal` itself, if it is within the box and meets all rows. Else, if it `may_step`, the nearest point on
        one row, if that does. Else None.

        That step is a dual active-set solver's first iteration. It gives the best point that meets its row, so if that
        meets all the others too it is the answer. If not, the row that it breaks most is tried.
        """
        rows: cython.double[:, :] = _viewable(A)
        bounds: cython.double[:] = _viewable(b)
        start: cython.double[:] = _viewable(nominal)
        row, room = _tightest_row(rows, bounds, start, -1)
        if isnan(room):
            raise SolverError("a row is NaN, or overflows")
        if not _is_within(self, start):
            return None
        if room >= 0:
            return nominal
        if not (may_step and len(self.compliance)):
            return None
        u = np.empty(len(start))
        return u if _step_onto_a_row(self, rows, bounds, start, row, u) else None


def tightest_row(A: Array, b: Array, u: Array) -> tuple[int, float]:
    """The row with the least room `A u − b`, and that room. There must be a row."""
    return _tightest_row(_viewable(A), _viewable(b), _viewable(u), -1)


def _viewable(array: Array) -> Array:
    """Compiled, a view of an array must be writeable, though nothing here writes to a caller's."""
    return array if array.flags.writeable else array.copy()


@cython.cfunc
@cython.inline
@cython.nogil
def _room_of(A: cython.double[:, :], b: cython.double[:], u: cython.double[:], row: cython.Py_ssize_t) -> cython.double:
    product: float = 0.0
    for column in range(len(u)):
        product += A[row, column] * u[column]
    return product - b[row]


@cython.cfunc
@cython.nogil
def _tightest_row(
    A: cython.double[:, :], b: cython.double[:], u: cython.double[:], but_for: cython.Py_ssize_t
) -> tuple[cython.Py_ssize_t, cython.double]:
    """The first row whose room is NaN, if there is one. With no rows, −1 and no lack of room."""
    tightest: cython.Py_ssize_t = -1
    least: float = 0.0
    for row in range(len(b)):
        room = _room_of(A, b, u, row)
        if isnan(room):
            return row, room
        if row != but_for and (tightest < 0 or room < least):
            tightest, least = row, room
    return tightest, least


@cython.cfunc
@cython.nogil
def _is_within(box: Box, u: cython.double[:]) -> cython.bint:
    within: cython.bint = True
    for column in range(len(u)):
        within = within and box.lower[column] <= u[column] <= box.upper[column]
    return within


@cython.cfunc
@cython.nogil
def _step_onto_a_row(
    box: Box,
    A: cython.double[:, :],
    b: cython.double[:],
    nominal: cython.double[:],
    row: cython.Py_ssize_t,
    u: cython.double[:],
) -> cython.bint:
    """`u = nominal + H⁻¹a·shortfall / (aᵀH⁻¹a)`. Returns whether that is the answer."""
    for _ in range(_ROWS_TRIED):
        shortfall: float = -_room_of(A, b, nominal, row)
        gain: float = 0.0
        for column in range(len(u)):
            gain += A[row, column] * box.compliance[column] * A[row, column]
        if not (shortfall > 0 and _LEAST_GAIN < gain < _MOST_GAIN):
            return False
        for column in range(len(u)):
            u[column] = nominal[column] + A[row, column] * box.compliance[column] * (shortfall / gain)
        if not _is_within(box, u):
            return False
        next_row, room = _tightest_row(A, b, u, row)
        if room >= 0:
            return True
        row = next_row
    return False
