"""Kernel: the safety level. Each obstacle gives a row `closing · (vx, vy, ω) ≤ allowed`.

The rows take a command as reached at once, and ask that the base can then stop short of the obstacle. Zero meets them
all. They shape the proposal; the guarantee rests on the stopping check alone. Lengths are in metres.
"""

import cython
import numpy as np
from cython.cimports.libc.math import hypot, sqrt

from hcbf_ros.arrays import Array
from hcbf_ros.geometry.distances import INFINITY, extent_along
from hcbf_ros.robots.base.safety.nearby import TOUCHING, Nearby
from hcbf_ros.robots.base.safety.stopping import SLIDING_SHARE

_LINE_ROUNDING = cython.declare(cython.double, 1e-9)  # m or m/s; a row that is violated by less counts as met


@cython.final
@cython.cclass
class SafetyRows:
    """The barrier constraints for one command.

    Only those rows are kept that the command, or one that is slower on some axis, can violate. A static obstacle lies
    behind a line that the base must stop short of. Any line that separates the two will do, so three are tried, and the
    one that allows most of the command is kept.
    """

    # the greatest factor on the command that meets all rows
    share = cython.declare(cython.double, visibility="readonly")
    limiting = cython.declare(cython.Py_ssize_t, visibility="readonly")  # the obstacle that sets `share`, or −1
    count: cython.Py_ssize_t
    rows: cython.double[:, ::1]  # `closing` for vx, vy and ω; `allowed`; and the obstacle
    table: object  # `rows`, as a numpy array
    vx: float
    vy: float
    turn: float
    reaction: float  # s from deciding on a stop until the braking begins
    # s; braking from the command covers as much, on each axis, as this long at its full speed.
    travel_coast_time: float
    turn_coast_time: float
    # The best line so far for the obstacle in hand: how fast a unit of each axis moves the base towards it, how far
    # the base may move towards it, and the share of the command that can be stopped within that room.
    line_x: float
    line_y: float
    line_turn: float
    line_room: float
    line_share: float

    def __init__(
        self,
        nearby: Nearby,
        vx: float,
        vy: float,
        turn: float,
        reaction: float,
        travel_coast_time: float,
        turn_coast_time: float,
    ) -> None:
        self.vx, self.vy, self.turn, self.reaction = vx, vy, turn, reaction
        self.travel_coast_time, self.turn_coast_time = travel_coast_time, turn_coast_time
        self.table = np.empty((nearby.count, 5))
        self.rows, self.count, self.share, self.limiting = self.table, 0, 1.0, -1

    def add_static(
        self, nearby: Nearby, stop_clearance: float, margin: float, effective_margin: float, reach: float
    ) -> None:
        """Add a row for each static obstacle.

        The base stops at `stop_clearance`, and passes alongside at `margin`. On a side where it is inside its margin
        already, it passes at `effective_margin`. `reach` is from its origin to its furthest part.
        """
        _add_static_rows(self, nearby, stop_clearance, margin, effective_margin, reach)

    def add_moving(self, nearby: Nearby, stop_clearance: float, braking: float, delay: float) -> None:
        """Add a row for each moving obstacle.

        `braking` is in m/s², and `delay` is the seconds from the measurement until the command takes effect.
        """
        _add_moving_rows(self, nearby, stop_clearance, braking, delay)

    def as_arrays(self) -> tuple[Array, Array, Array]:
        """Return `closing`, shape (rows, 3); and `allowed` and each row's obstacle, shape (rows,)."""
        table = np.asarray(self.table)[: self.count]
        return table[:, :3], table[:, 3], table[:, 4]


@cython.cfunc
@cython.nogil
def _add_static_rows(
    rows: SafetyRows, nearby: Nearby, stop_clearance: float, margin: float, effective_margin: float, reach: float
) -> cython.void:
    speed = hypot(rows.vx, rows.vy)
    left_x, left_y = 0.0, 0.0  # the unit vector to the left of the travel
    if speed > 0:
        left_x, left_y = -rows.vy / speed, rows.vx / speed
    left_edge, right_edge = extent_along(nearby.shape, left_x, left_y), extent_along(nearby.shape, -left_x, -left_y)
    keep_left = _clearance_alongside(nearby, left_x, left_y, left_edge, margin, effective_margin)
    keep_right = _clearance_alongside(nearby, -left_x, -left_y, right_edge, margin, effective_margin)

    for listed in range(nearby.moving, nearby.count):
        disc = nearby.index[listed]
        x, y, radius = nearby.centre[disc].real, nearby.centre[disc].imag, nearby.radius[disc]
        rows.line_share = -1.0

        # Line 1 is at right angles to the shortest way from the footprint to the obstacle.
        normal_x, normal_y = nearby.normal[disc].real, nearby.normal[disc].imag
        _try_line(rows, normal_x, normal_y, x * normal_y - y * normal_x, nearby.clearance[disc] - stop_clearance)

        # Line 2 runs along the direction of travel, so that driving straight past costs nothing. The tail may swing out
        # a little further than the nose, or a base that is alongside a wall could never turn away from it.
        if rows.line_share < 1 and speed > 0:
            to_the_left, ahead = x * left_x + y * left_y, x * left_y - y * left_x
            beyond_left, beyond_right = to_the_left - radius - left_edge, -to_the_left - radius - right_edge
            if beyond_left >= keep_left - _LINE_ROUNDING:
                _try_line(rows, left_x, left_y, ahead, beyond_left - (stop_clearance if ahead > 0 else keep_left))
            elif beyond_right >= keep_right - _LINE_ROUNDING:
                _try_line(rows, -left_x, -left_y, -ahead, beyond_right - (stop_clearance if ahead > 0 else keep_right))

        # Line 3 touches the circle that the footprint sweeps on the spot, so that turning costs nothing.
        if rows.line_share < 1:
            distance = sqrt(x * x + y * y)
            if distance - radius - reach >= margin:
                _try_line(rows, x / distance, y / distance, 0.0, distance - radius - reach - stop_clearance)
        _add_line(rows, disc)


@cython.cfunc
@cython.nogil
def _clearance_alongside(
    nearby: Nearby, side_x: float, side_y: float, edge: float, margin: float, effective_margin: float
) -> cython.double:
    """Return the clearance to keep on the side of this unit vector, where the footprint extends to `edge`."""
    if nearby.least_clearance >= margin:
        return margin
    nearest: float = INFINITY
    for listed in range(nearby.moving, nearby.count):
        disc = nearby.index[listed]
        aside = nearby.centre[disc].real * side_x + nearby.centre[disc].imag * side_y - nearby.radius[disc] - edge
        if aside > TOUCHING:
            nearest = min(nearest, nearby.clearance[disc])
    return max(min(nearest, effective_margin), SLIDING_SHARE * effective_margin) if nearest < margin else margin


@cython.cfunc
@cython.nogil
def _try_line(rows: SafetyRows, closing_x: float, closing_y: float, closing_turn: float, room: float) -> cython.bint:
    """Keep a line if it allows more than the best so far.

    At the share `s` of the command, the base covers `linear·s` towards the line while it reacts, and `quadratic·s²`
    while it brakes. Only an axis that carries it towards the line counts during the braking.
    """
    room = max(room, 0.0)
    by_x, by_y, by_turn = closing_x * rows.vx, closing_y * rows.vy, closing_turn * rows.turn
    linear = (by_x + by_y + by_turn) * rows.reaction
    quadratic: float = (max(by_x, 0.0) + max(by_y, 0.0)) * rows.travel_coast_time
    quadratic += max(by_turn, 0.0) * rows.turn_coast_time
    share = 1.0
    if linear + quadratic > room + _LINE_ROUNDING:
        root = sqrt(linear * linear + 4 * quadratic * room)
        share = 2 * room / (root + linear) if linear > 0 else (root - linear) / (2 * quadratic)
    if share <= rows.line_share:
        return False
    rows.line_x, rows.line_y, rows.line_turn = closing_x, closing_y, closing_turn
    rows.line_room, rows.line_share = room, share
    return True


@cython.cfunc
@cython.nogil
def _add_line(rows: SafetyRows, disc: cython.Py_ssize_t) -> cython.bint:
    """Add the row for the best line. Stopping distance is quadratic in speed, so the row is the secant that is exact at
    the line's share."""
    travel, turn = rows.travel_coast_time * rows.line_share, rows.turn_coast_time * rows.line_share
    closing_x = rows.line_x * (rows.reaction + (travel if rows.line_x * rows.vx > 0 else 0.0))
    closing_y = rows.line_y * (rows.reaction + (travel if rows.line_y * rows.vy > 0 else 0.0))
    closing_turn = rows.line_turn * (rows.reaction + (turn if rows.line_turn * rows.turn > 0 else 0.0))
    return _add_row(rows, closing_x, closing_y, closing_turn, rows.line_room, disc)


@cython.cfunc
@cython.nogil
def _add_moving_rows(
    rows: SafetyRows, nearby: Nearby, stop_clearance: float, braking: float, delay: float
) -> cython.void:
    """Add rows that limit the closing speed to the `v` from which the base is at rest before it meets the obstacle.

    For the obstacle's approach speed `a` and the braking `b`, that is `(v + a)·reaction + v²/2b + a·v/b = room`.
    """
    for listed in range(nearby.moving):
        disc = nearby.index[listed]
        centre, normal, velocity = nearby.centre[disc], nearby.normal[disc], nearby.velocity[disc]
        approach_speed: float = max(
            nearby.speed_error[disc] - normal.real * velocity.real - normal.imag * velocity.imag, 0.0
        )
        room: float = nearby.clearance[disc] - stop_clearance - nearby.speed_error[disc] * delay
        lag = braking * rows.reaction + approach_speed
        allowed = sqrt(lag * lag + 2 * braking * max(room - approach_speed * rows.reaction, 0.0)) - lag
        closing_turn = centre.real * normal.imag - centre.imag * normal.real
        _add_row(rows, normal.real, normal.imag, closing_turn, allowed, disc)


@cython.cfunc
@cython.nogil
def _add_row(
    rows: SafetyRows, closing_x: float, closing_y: float, closing_turn: float, allowed: float, disc: cython.Py_ssize_t
) -> cython.bint:
    """Store a row, unless neither the command nor a slower one can violate it. Update `share` and `limiting`."""
    by_x, by_y, by_turn = closing_x * rows.vx, closing_y * rows.vy, closing_turn * rows.turn
    if max(by_x, 0.0) + max(by_y, 0.0) + max(by_turn, 0.0) <= allowed + _LINE_ROUNDING:
        return False
    closing = by_x + by_y + by_turn
    if closing > allowed + _LINE_ROUNDING and allowed < rows.share * closing:
        rows.share, rows.limiting = allowed / closing, disc
    row = rows.count
    rows.rows[row, 0], rows.rows[row, 1], rows.rows[row, 2] = closing_x, closing_y, closing_turn
    rows.rows[row, 3], rows.rows[row, 4] = allowed, disc
    rows.count += 1
    return True
