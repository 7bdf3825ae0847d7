"""Kernel: the three commonest answers to rows `A u ≥ b`, which need no library.

The nominal meets them all; or the nearest point on one of them does, or that on two.
"""

import cython
import numpy as np
from cython.cimports.libc.math import isnan, sqrt

from hcbf_ros.arrays import Array
from hcbf_ros.errors import SolverError

_LEAST_GAIN = cython.declare(cython.double, 1e-200)  # a squared length outside these is near underflow or overflow
_MOST_GAIN = cython.declare(cython.double, 1e200)
_LEAST_SINE_SQUARED = cython.declare(cython.double, 1e-3)  # of two rows' angle; rounding grows as its inverse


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
        one row or on two, if that does. Else None.

        Those steps are a dual active-set solver's first iterations. Each gives the best point that meets its rows, so
        if that meets all the others too it is the answer.
        """
        rows: cython.double[:, :] = _viewable(A)
        bounds: cython.double[:] = _viewable(b)
        start: cython.double[:] = _viewable(nominal)
        row, room = _tightest_row(rows, bounds, start, -1, -1)
        if isnan(room):
            raise SolverError("a row is NaN, or overflows")
        if not _is_within(self, start):
            return None
        if room >= 0:
            return nominal
        if not (may_step and len(self.compliance)):
            return None
        u = np.empty(len(start))
        return u if _step_onto_rows(self, rows, bounds, start, row, u) else None


def tightest_row(A: Array, b: Array, u: Array) -> tuple[int, float]:
    """The row with the least room `A u − b`, and that room. There must be a row."""
    return _tightest_row(_viewable(A), _viewable(b), _viewable(u), -1, -1)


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
    A: cython.double[:, :], b: cython.double[:], u: cython.double[:], but_for: cython.Py_ssize_t, nor: cython.Py_ssize_t
) -> tuple[cython.Py_ssize_t, cython.double]:
    """The first row whose room is NaN, if there is one. With no rows, −1 and no lack of room."""
    tightest: cython.Py_ssize_t = -1
    least: float = 0.0
    for row in range(len(b)):
        room = _room_of(A, b, u, row)
        if isnan(room):
            return row, room
        if row != but_for and row != nor and (tightest < 0 or room < least):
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
def _step_onto_rows(
    box: Box,
    A: cython.double[:, :],
    b: cython.double[:],
    nominal: cython.double[:],
    first: cython.Py_ssize_t,
    u: cython.double[:],
) -> cython.bint:
    """Onto the `first` row, else the one that this breaks most, else both. Returns whether `u` is the answer."""
    if not _step_onto_a_row(box, A, b, nominal, first, u):
        return False
    second, room = _tightest_row(A, b, u, first, -1)
    if room >= 0:
        return _is_within(box, u)
    if _step_onto_a_row(box, A, b, nominal, second, u) and _meets_the_rest(box, A, b, u, second, -1):
        return True
    return _step_onto_two_rows(box, A, b, nominal, first, second, u) and _meets_the_rest(box, A, b, u, first, second)


@cython.cfunc
@cython.nogil
def _meets_the_rest(
    box: Box,
    A: cython.double[:, :],
    b: cython.double[:],
    u: cython.double[:],
    first: cython.Py_ssize_t,
    second: cython.Py_ssize_t,
) -> cython.bint:
    _row, room = _tightest_row(A, b, u, first, second)
    return room >= 0 and _is_within(box, u)


@cython.cfunc
@cython.nogil
def _gain_between(box: Box, A: cython.double[:, :], row: cython.Py_ssize_t, other: cython.Py_ssize_t) -> cython.double:
    """`aᵀH⁻¹a'`."""
    gain: float = 0.0
    for column in range(A.shape[1]):
        gain += A[row, column] * box.compliance[column] * A[other, column]
    return gain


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
    """`u = nominal + H⁻¹a·shortfall / (aᵀH⁻¹a)`. Returns whether that is the best point that meets the row."""
    shortfall: float = -_room_of(A, b, nominal, row)
    gain: float = _gain_between(box, A, row, row)
    if not (shortfall > 0 and _LEAST_GAIN < gain < _MOST_GAIN):
        return False
    for column in range(len(u)):
        u[column] = nominal[column] + A[row, column] * box.compliance[column] * (shortfall / gain)
    return True


@cython.cfunc
@cython.nogil
def _step_onto_two_rows(
    box: Box,
    A: cython.double[:, :],
    b: cython.double[:],
    nominal: cython.double[:],
    first: cython.Py_ssize_t,
    second: cython.Py_ssize_t,
    u: cython.double[:],
) -> cython.bint:
    """`u = nominal + H⁻¹(λ₁a₁ + λ₂a₂)`, on both rows. Returns whether both push, so that no better point meets them.

    With the rows' lengths `l` in the metric, their cosine `c`, and the nominal's distances `d` from them,
    `λ₁ = (d₁ − c·d₂) / ((1 − c²)·l₁)`, and likewise `λ₂`. The first row's length is known to be in range.
    """
    second_gain: float = _gain_between(box, A, second, second)
    if not _LEAST_GAIN < second_gain < _MOST_GAIN:
        return False
    first_length: float = sqrt(_gain_between(box, A, first, first))
    second_length: float = sqrt(second_gain)
    cosine: float = _gain_between(box, A, first, second) / (first_length * second_length)
    sine_squared: float = 1 - cosine * cosine
    if not sine_squared > _LEAST_SINE_SQUARED:
        return False
    first_distance: float = -_room_of(A, b, nominal, first) / first_length
    second_distance: float = -_room_of(A, b, nominal, second) / second_length
    first_push: float = (first_distance - cosine * second_distance) / (sine_squared * first_length)
    second_push: float = (second_distance - cosine * first_distance) / (sine_squared * second_length)
    for column in range(len(u)):
        pushed: float = first_push * A[first, column] + second_push * A[second, column]
        u[column] = nominal[column] + box.compliance[column] * pushed
    return first_push >= 0 and second_push >= 0
