"""Kernel: whether a static obstacle is in the base's way, and how it can be passed.

A *lane* is a straight strip, as wide as the footprint with its margin. Lengths are in metres. Angles are in radians,
anticlockwise from the commanded heading. Nothing here is needed for safety.
"""

import cython
import numpy as np
from cython.cimports.libc.math import asin, atan2, sqrt

from hcbf_ros.geometry.distances import INFINITY, PI, extent_along
from hcbf_ros.robots.base.safety.nearby import Nearby, is_moving

# tan 35°. A wall that is no further off square than that ends the way; a steeper one is glanced off.
_WALL_SLOPE = cython.declare(cython.double, 0.7)
# From afar a gap looks narrower than it is, as edges are widened by the gap between beams. So a disc counts as smaller
# by this share of its distance, up to the distance below. Else the base would be led away from a gap that it fits.
_SHRINK_PER_METRE = cython.declare(cython.double, 0.02)
_MAX_SHRINK_DISTANCE = cython.declare(cython.double, 3.0)  # m
_LANE_ROUNDING = cython.declare(cython.double, 1e-9)  # m; a disc that is no deeper in a lane is beside it


@cython.final
@cython.cclass
class Lanes:
    """The static obstacles ahead of the base's origin, as discs in the frame of the commanded lane.

    x runs along the commanded heading, and y to the left of that lane's middle.
    """

    free_distance = cython.declare(cython.double, visibility="readonly")  # how far the base can go along that lane
    obstacle = cython.declare(cython.Py_ssize_t, visibility="readonly")  # the one that ends it, or −1
    half_width = cython.declare(cython.double, visibility="readonly")
    front: float  # from the origin to the end of the footprint, with the margin
    is_round: cython.bint
    count: cython.Py_ssize_t
    x: cython.double[::1]
    y: cython.double[::1]
    radius: cython.double[::1]

    def __init__(self, nearby: Nearby, travel: complex, commanded: complex, margin: float) -> None:
        """`travel` is the direction of travel and `commanded` the commanded heading: unit vectors in the base frame."""
        left = extent_along(nearby.shape, -travel.imag, travel.real)
        right = extent_along(nearby.shape, travel.imag, -travel.real)
        self.half_width, self.is_round = (left + right) / 2 + margin, nearby.shape.corners == 1
        self.front = extent_along(nearby.shape, travel.real, travel.imag) + margin
        discs: cython.double[:, ::1] = np.empty((3, len(nearby.index)))
        self.x, self.y, self.radius = discs[0], discs[1], discs[2]
        _gather_ahead(self, nearby, commanded, (left - right) / 2)

    def way_past(
        self, side: float, max_sidestep: float, beyond: float, spare_angle: float
    ) -> tuple[float, float, complex] | None:
        """Return the way past on the left (`side` 1) or the right (−1), or None if none is within `max_sidestep`.

        A sidestep opens a way if the lane from there runs `beyond` further than it could, were the first thing ahead
        part of a wall. The result is the least such sidestep, the angle to head at, and the place of the edge that is
        passed. The angle clears that edge by `spare_angle`, or takes the middle of a narrower gap.
        """
        sidestep, edge = _least_sidestep(self, side, max_sidestep, beyond)
        if edge < 0:
            return None
        angle = _angle_through(self, side, sidestep, _depth_of_way(self, sidestep, beyond), spare_angle)
        return sidestep, side * angle, complex(self.x[edge], self.y[edge] + side * self.radius[edge])

    def open_angles(self, angle: float, length: float) -> tuple[float, float]:
        """Return the least and the greatest angle to which a free lane of this length can be swung from `angle`."""
        return _swing_limit(self, angle, length, -1.0), _swing_limit(self, angle, length, 1.0)

    def room_to_turn(self, swept_radius: float, grazing: float) -> float:
        """Return how far the base can go before a disc in its lane comes within `swept_radius` of its origin.

        A disc does not count if it is that near already, or is no deeper in the lane than `grazing`.
        """
        return _room_to_turn(self, swept_radius, grazing)


@cython.cfunc
@cython.nogil
def _gather_ahead(lanes: Lanes, nearby: Nearby, commanded: cython.doublecomplex, middle: float) -> cython.void:
    """Copy the confirmed static discs ahead into the lane's frame, and find the first one that blocks the lane."""
    lanes.count, lanes.free_distance, lanes.obstacle = 0, INFINITY, -1
    for disc in range(len(nearby.index)):
        centre = nearby.centre[disc] * commanded.conjugate()
        if centre.real <= 0 or nearby.is_tentative[disc] or is_moving(nearby, disc):
            continue
        lanes.x[lanes.count], lanes.y[lanes.count] = centre.real, centre.imag - middle
        distance: float = min(max(nearby.clearance[disc], 0.0), _MAX_SHRINK_DISTANCE)
        lanes.radius[lanes.count] = nearby.radius[disc] - _SHRINK_PER_METRE * distance
        travel: float = max(_travel_to(lanes, lanes.count, 0.0), 0.0)
        if travel < lanes.free_distance:
            lanes.free_distance, lanes.obstacle = travel, disc
        lanes.count += 1


@cython.cfunc
@cython.nogil
def _travel_to(lanes: Lanes, disc: cython.Py_ssize_t, sidestep: float) -> cython.double:
    """Return how far the base goes along the lane that is `sidestep` to the left, until its margin meets this disc.

    A polygon's front is taken as flat.
    """
    aside, radius = abs(lanes.y[disc] - sidestep), lanes.radius[disc]
    if aside >= lanes.half_width + radius - _LANE_ROUNDING:
        return INFINITY
    if lanes.is_round:
        return lanes.x[disc] - sqrt((lanes.half_width + radius) * (lanes.half_width + radius) - aside * aside)
    outside: float = max(aside - lanes.half_width, 0.0)
    return lanes.x[disc] - lanes.front - sqrt(radius * radius - outside * outside)


@cython.cfunc
@cython.inline
@cython.nogil
def _depth_of_way(lanes: Lanes, sidestep: float, beyond: float) -> cython.double:
    """Return how far the lane after a sidestep must run, to count as a way past."""
    return lanes.free_distance + _WALL_SLOPE * sidestep + beyond


@cython.cfunc
@cython.nogil
def _least_sidestep(
    lanes: Lanes, side: float, max_sidestep: float, beyond: float
) -> tuple[cython.double, cython.Py_ssize_t]:
    """Return the least sidestep that clears all that is in the way, and the last disc that it steps round.

    That disc is −1 if nothing is in the way, or if the sidestep exceeds `max_sidestep`.
    """
    sidestep = 0.0
    edge: cython.Py_ssize_t = -1
    while sidestep <= max_sidestep:
        needed, depth = sidestep, _depth_of_way(lanes, sidestep, beyond)
        for disc in range(lanes.count):
            clear_at = side * lanes.y[disc] + lanes.radius[disc] + lanes.half_width
            if clear_at > needed and _travel_to(lanes, disc, side * sidestep) < depth:
                needed, edge = clear_at, disc
        if needed == sidestep:
            return sidestep, edge
        sidestep = needed
    return sidestep, -1


@cython.cfunc
@cython.nogil
def _tangent(lanes: Lanes, disc: cython.Py_ssize_t, side: float) -> cython.double:
    """Return the angle of the lane from the origin that just passes a disc on its left (`side` 1) or right (−1)."""
    x, y, width = lanes.x[disc], lanes.y[disc], lanes.half_width + lanes.radius[disc]
    distance = sqrt(x * x + y * y)
    return atan2(y, x) + side * (asin(width / distance) if distance > width else PI / 2)


@cython.cfunc
@cython.nogil
def _angle_through(lanes: Lanes, side: float, sidestep: float, depth: float, spare_angle: float) -> cython.double:
    """Return the angle towards `side` that leads between the discs that are stepped round and those across the gap.

    Where no straight lane passes both groups, the nearer of the two discs that pinch the lane decides.
    """
    least, least_at = 0.0, INFINITY
    greatest, greatest_at = PI / 2, INFINITY
    for disc in range(lanes.count):
        if lanes.x[disc] - lanes.radius[disc] > depth + lanes.front:
            continue
        if side * lanes.y[disc] < sidestep:
            if _travel_to(lanes, disc, min(max(side * lanes.y[disc], 0.0), sidestep) * side) < depth:
                angle = side * _tangent(lanes, disc, side)
                if angle > least:
                    least, least_at = angle, lanes.x[disc]
        else:
            angle = side * _tangent(lanes, disc, -side)
            if angle < greatest:
                greatest, greatest_at = angle, lanes.x[disc]
    if least <= greatest:
        return least + min(spare_angle, (greatest - least) / 2)
    return least if least_at < greatest_at else max(greatest, 0.0)


@cython.cfunc
@cython.nogil
def _swing_limit(lanes: Lanes, angle: float, length: float, side: float) -> cython.double:
    """Return the angle at which a lane of this length meets a disc, when swung from `angle` towards `side`."""
    furthest: float = PI / 2
    for disc in range(lanes.count):
        x, y, within = lanes.x[disc], lanes.y[disc], length + lanes.front + lanes.radius[disc]
        if x * x + y * y < within * within and side * (atan2(y, x) - angle) > 0:
            furthest = min(furthest, side * _tangent(lanes, disc, -side))
    return side * max(furthest, side * angle)


@cython.cfunc
@cython.nogil
def _room_to_turn(lanes: Lanes, swept_radius: float, grazing: float) -> cython.double:
    room: float = INFINITY
    for disc in range(lanes.count):
        x, y, within = lanes.x[disc], lanes.y[disc], swept_radius + lanes.radius[disc]
        if abs(y) < min(lanes.half_width + lanes.radius[disc] - grazing, within) and x * x + y * y > within * within:
            room = min(room, x - sqrt(within * within - y * y))
    return room
