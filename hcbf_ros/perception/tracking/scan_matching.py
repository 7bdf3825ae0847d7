"""Kernel: odometry's error between two messages, from how the walls in one lie on those in the other.

Only the tracker uses it. The map's obstacles stay where odometry puts them.
"""

import cython
import numpy as np
from cython.cimports.libc.math import sqrt

from hcbf_ros.geometry.distances import INFINITY
from hcbf_ros.perception.sensors.fan import Fan, index_below, nearest_beam, neighbour

_WALL_SPAN = cython.declare(cython.double, 0.4)  # m over which a surface should be straight
_SHORTEST_WALL = cython.declare(cython.double, 0.24)  # m; and over which it must, if it ends sooner
_WALL_RADIUS = cython.declare(cython.double, 0.8)  # m; what is more curved may be a person
_FEWEST_SAMPLES = cython.declare(cython.Py_ssize_t, 5)  # on walls; fewer may be noise on people
_WALL_SAMPLES = cython.declare(cython.Py_ssize_t, 60)  # beams that are tried, evenly spread
# m; σ of a point's distance from its wall. A point that is much further off counts for little.
_WALL_NOISE = cython.declare(cython.double, 0.02)
_CONVERGED = cython.declare(cython.double, 2e-3)  # m and rad; a step that is smaller is the last
_ROUNDS = cython.declare(cython.Py_ssize_t, 3)


def misalignment(earlier: Fan, fan: Fan, shift_sigma: float, turn_sigma: float) -> tuple[complex, float, float]:
    """Return the shift, and the turn about `fan`'s sensor, that lay its walls on those of `earlier`; and σ of that
    turn.

    `shift_sigma` and `turn_sigma`, in m and rad, are σ of odometry's error. What the walls leave open, such as a shift
    along a corridor, stays at zero.
    """
    sums = np.empty((3, 5))
    x, y, turn = _align(earlier, fan, shift_sigma, turn_sigma, sums)
    return complex(x, y), turn, _WALL_NOISE * sqrt(sums[2, 4])


@cython.cfunc
@cython.nogil
def _align(
    earlier: Fan, fan: Fan, shift_sigma: float, turn_sigma: float, sums: cython.double[:, ::1]
) -> tuple[cython.double, cython.double, cython.double]:
    """Return the shift's x and y, and the turn, by Gauss-Newton on the distances from points to lines, with Cauchy's
    weights. `sums` holds the normal equations.

    Its last column ends up as the last column of their inverse.
    """
    shift_x, shift_y, turn = 0.0, 0.0, 0.0
    centre_x, centre_y = fan.x[fan.beams // 2], fan.y[fan.beams // 2]
    samples = min(_WALL_SAMPLES, fan.beams)
    for remaining in range(_ROUNDS - 1, -1, -1):
        sums[:, :] = 0.0
        sums[0, 0], sums[1, 1] = (_WALL_NOISE / shift_sigma) ** 2, (_WALL_NOISE / shift_sigma) ** 2
        sums[2, 2] = (_WALL_NOISE / turn_sigma) ** 2
        sums[2, 4] = 1.0
        sums[0, 3], sums[1, 3], sums[2, 3] = -sums[0, 0] * shift_x, -sums[1, 1] * shift_y, -sums[2, 2] * turn
        on_walls: cython.Py_ssize_t = 0
        for sample in range(samples):
            beam = sample * fan.beams // samples
            if fan.length[beam] < INFINITY:
                arm_x, arm_y = _end_x(fan, beam) - centre_x, _end_y(fan, beam) - centre_y
                x, y = centre_x + shift_x + arm_x - turn * arm_y, centre_y + shift_y + arm_y + turn * arm_x
                on_walls += _add_wall_point(earlier, x, y, arm_x, arm_y, _WALL_NOISE * (1 + 2 * remaining), sums)
        if on_walls < _FEWEST_SAMPLES:
            sums[2, 4] = (turn_sigma / _WALL_NOISE) ** 2
            return 0.0, 0.0, 0.0
        _eliminate(sums)
        shift_x, shift_y, turn = shift_x + sums[0, 3], shift_y + sums[1, 3], turn + sums[2, 3]
        if abs(sums[0, 3]) + abs(sums[1, 3]) + abs(sums[2, 3]) < _CONVERGED:
            break
    return shift_x, shift_y, turn


@cython.cfunc
@cython.inline
@cython.nogil
def _end_x(fan: Fan, beam: cython.Py_ssize_t) -> cython.double:
    return fan.x[beam] + fan.length[beam] * fan.dx[beam]


@cython.cfunc
@cython.inline
@cython.nogil
def _end_y(fan: Fan, beam: cython.Py_ssize_t) -> cython.double:
    return fan.y[beam] + fan.length[beam] * fan.dy[beam]


@cython.cfunc
@cython.nogil
def _along_surface(
    fan: Fan, beam: cython.Py_ssize_t, way: cython.Py_ssize_t, beams: cython.Py_ssize_t
) -> cython.Py_ssize_t:
    """Return the last beam within so many that way that has returned, before any jump in depth."""
    last = beam
    for offset in range(1, beams + 1):
        other = neighbour(fan, beam, way * offset)
        if other < fan.beams and fan.length[other] < INFINITY:
            if abs(fan.length[other] - fan.length[last]) > _WALL_SPAN / 2:
                break
            last = other
    return last


@cython.cfunc
@cython.nogil
def _add_wall_point(
    earlier: Fan, x: float, y: float, arm_x: float, arm_y: float, scale: float, sums: cython.double[:, ::1]
) -> cython.bint:
    """If `earlier` shows a straight wall in this point's direction, add its distance from that wall."""
    beam = nearest_beam(earlier, x, y)
    if beam == earlier.beams or not 0 < earlier.length[beam] < INFINITY:
        return False
    span = index_below(_WALL_SPAN / 2 / (earlier.length[beam] * earlier.step) + 1, earlier.beams // 8 + 2)
    first, last = _along_surface(earlier, beam, -1, span), _along_surface(earlier, beam, 1, span)
    start_x, start_y = _end_x(earlier, first), _end_y(earlier, first)
    chord_x, chord_y = _end_x(earlier, last) - start_x, _end_y(earlier, last) - start_y
    length = sqrt(chord_x * chord_x + chord_y * chord_y)
    if not length > _SHORTEST_WALL:
        return False
    normal_x, normal_y = -chord_y / length, chord_x / length
    middle = _along_surface(earlier, first, 1, (last - first) % earlier.beams // 2)
    bulge = normal_x * (_end_x(earlier, middle) - start_x) + normal_y * (_end_y(earlier, middle) - start_y)
    distance = normal_x * (x - start_x) + normal_y * (y - start_y)
    if abs(bulge) > min(length * length / (8 * _WALL_RADIUS), earlier.tolerance) or abs(distance) > 3 * scale:
        return False

    weight, by_turn = 1 / (1 + (distance / scale) ** 2), normal_y * arm_x - normal_x * arm_y
    for row in range(3):
        slope = weight * (normal_x if row == 0 else normal_y if row == 1 else by_turn)
        sums[row, 0] += slope * normal_x
        sums[row, 1] += slope * normal_y
        sums[row, 2] += slope * by_turn
        sums[row, 3] -= slope * distance
    return True


@cython.cfunc
@cython.nogil
def _eliminate(sums: cython.double[:, ::1]) -> cython.bint:
    """Solve by Gauss-Jordan elimination, which leaves the solutions in the last two columns. The matrix is positive
    definite.
    """
    for pivot in range(3):
        divisor = sums[pivot, pivot]
        for column in range(5):
            sums[pivot, column] /= divisor
        for row in range(3):
            factor = sums[row, pivot] if row != pivot else 0.0
            for column in range(5):
                sums[row, column] -= factor * sums[pivot, column]
    return True
