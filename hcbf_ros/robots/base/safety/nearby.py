"""Kernel: the obstacles as seen from the base, at the instant when the new command takes effect."""

import cython
import numpy as np
from cython.cimports.libc.math import cos, sin, sqrt

from hcbf_ros.arrays import Array
from hcbf_ros.geometry.distances import INFINITY, Shape, in_base_frame, separation

TOUCHING = cython.declare(cython.double, 1e-3)  # m; a nearer obstacle is on the footprint, and lowers no other's margin
# m; a larger radius is the obstacle's own, and not the map's allowance for the gap between beams.
_WIDEST_POINT = cython.declare(cython.double, 0.04)


@cython.final
@cython.cclass
class Nearby:
    """The obstacles as discs, in the base frame at the instant when the new command takes effect.

    `index` lists the moving ones first, and then the static ones. The other arrays are by the obstacles' rows. An
    instance never changes. Lengths are in metres, and speeds in m/s.
    """

    shape: Shape
    index: cython.Py_ssize_t[::1]
    moving = cython.declare(cython.Py_ssize_t, visibility="readonly")  # how many of `index` move
    count = cython.declare(cython.Py_ssize_t, visibility="readonly")  # how many `index` lists
    least_clearance = cython.declare(cython.double, visibility="readonly")  # of the static ones that are not touching
    nearest = cython.declare(cython.Py_ssize_t, visibility="readonly")  # the nearest static one, touching or not; or −1
    clearances = cython.declare(object, visibility="readonly")  # `clearance`, as a numpy array
    centre: cython.doublecomplex[::1]
    radius: cython.double[::1]
    clearance: cython.double[::1]  # from the footprint; negative inside
    normal: cython.doublecomplex[::1]  # outward, where the footprint is nearest
    velocity: cython.doublecomplex[::1]
    mean_velocity: cython.doublecomplex[::1]  # over a walker's last stride, where that is known
    speed_error: cython.double[::1]  # by how much that velocity may be off
    is_tentative: cython.uchar[::1]  # it is kept clear of, but is too uncertain to steer for

    def __init__(
        self,
        shape: Shape,
        obstacles: Array,
        position: complex,
        yaw: float,
        delay: float,
        least_speed_error: float,
        tentative: Array | None,
    ) -> None:
        """`obstacles` has rows `x, y[, radius[, vx, vy[, speed error, mean vx, mean vy]]]`, as they were `delay`
        seconds before the base is at `position` and `yaw`. `tentative` holds indices of those rows."""
        count = len(obstacles)
        self.shape, self.clearances = shape, np.empty(count)
        numbers: cython.double[:, ::1] = np.empty((2, count))
        vectors: cython.doublecomplex[:, ::1] = np.empty((4, count), dtype=complex)
        self.clearance, self.radius, self.speed_error = self.clearances, numbers[0], numbers[1]
        self.centre, self.normal, self.velocity, self.mean_velocity = vectors[0], vectors[1], vectors[2], vectors[3]
        flags = np.zeros(count, dtype=np.uint8)
        if tentative is not None and len(tentative):
            flags[tentative] = True
        self.is_tentative, self.index = flags, np.empty(count, dtype=np.intp)
        rows = obstacles if obstacles.flags.writeable else obstacles.copy()  # Cython's views must be writeable
        _place_obstacles(self, rows, position, yaw, delay, least_speed_error)
        _list_obstacles(self, INFINITY)

    def place_of(self, obstacle: int) -> tuple[complex, complex]:
        """Return an obstacle's centre, and the footprint's outward normal towards it."""
        return self.centre[obstacle], self.normal[obstacle]

    def moves(self, obstacle: int) -> bool:
        return is_moving(self, obstacle)

    def room_at(self, place: complex) -> float:
        """Return the distance from a place to the nearest listed static obstacle that is not tentative."""
        return _room_at(self, place)


def only_within(nearby: Nearby, distance: float) -> Nearby:
    """Return a copy that lists only the static obstacles within `distance` of the footprint, and all that move."""
    near: Nearby = _copy_of(nearby)
    _list_obstacles(near, distance)
    return near


def with_points_as_measured(nearby: Nearby, points: slice) -> Nearby:
    """Return a copy in which the map's `points`, a slice of the rows, are not widened by the gap between beams.

    That widening makes a flat wall rough, so a base that is inside its margin could not slide along it.
    """
    narrowed: Nearby = _copy_of(nearby)
    narrowed.clearances = nearby.clearances.copy()
    narrowed.clearance, narrowed.radius = narrowed.clearances, np.array(nearby.radius)
    _narrow_points(narrowed, points.start, points.stop)
    _list_obstacles(narrowed, INFINITY)
    return narrowed


def _copy_of(nearby: Nearby) -> Nearby:
    """The copy shares all arrays but `index`, which is left to be filled."""
    copy: Nearby = Nearby.__new__(Nearby)
    copy.shape, copy.index = nearby.shape, np.empty(len(nearby.index), dtype=np.intp)
    copy.centre, copy.radius, copy.normal = nearby.centre, nearby.radius, nearby.normal
    copy.clearance, copy.clearances, copy.is_tentative = nearby.clearance, nearby.clearances, nearby.is_tentative
    copy.velocity, copy.mean_velocity, copy.speed_error = nearby.velocity, nearby.mean_velocity, nearby.speed_error
    return copy


@cython.cfunc
@cython.nogil
def _narrow_points(nearby: Nearby, first: cython.Py_ssize_t, end: cython.Py_ssize_t) -> cython.void:
    """A clearance at most doubles, so a point that touches the footprint still does."""
    for disc in range(first, end):
        if nearby.radius[disc] < _WIDEST_POINT:
            narrowed: float = min(nearby.radius[disc], max(nearby.clearance[disc], 0.0))
            nearby.radius[disc] -= narrowed
            nearby.clearance[disc] += narrowed


@cython.cfunc
@cython.nogil
def _room_at(nearby: Nearby, place: cython.doublecomplex) -> cython.double:
    room: float = INFINITY
    for listed in range(nearby.moving, nearby.count):
        disc = nearby.index[listed]
        offset = nearby.centre[disc] - place
        if not nearby.is_tentative[disc]:
            room = min(room, sqrt(offset.real * offset.real + offset.imag * offset.imag) - nearby.radius[disc])
    return room


@cython.cfunc
@cython.nogil
def _place_obstacles(
    nearby: Nearby,
    rows: cython.double[:, :],
    position: cython.doublecomplex,
    yaw: float,
    delay: float,
    least_speed_error: float,
) -> cython.void:
    heading, columns = cos(yaw) + 1j * sin(yaw), rows.shape[1]
    for disc in range(rows.shape[0]):
        x, y = in_base_frame(position, heading, rows[disc, 0], rows[disc, 1])
        vx, vy = 0.0, 0.0
        if columns > 3:
            vx, vy = in_base_frame(0j, heading, rows[disc, 3], rows[disc, 4])
        x, y = x + vx * delay, y + vy * delay
        distance, normal_x, normal_y = separation(nearby.shape, x, y)
        nearby.centre[disc], nearby.normal[disc] = x + 1j * y, normal_x + 1j * normal_y
        nearby.radius[disc] = rows[disc, 2] if columns > 2 else 0.0
        nearby.clearance[disc] = distance - nearby.radius[disc]
        nearby.velocity[disc] = vx + 1j * vy
        nearby.speed_error[disc] = rows[disc, 5] if columns > 5 else 0.0
        if nearby.speed_error[disc] > 0:  # a track of the sensors' own
            vx, vy = in_base_frame(0j, heading, rows[disc, 6], rows[disc, 7])
        nearby.mean_velocity[disc] = vx + 1j * vy
        if is_moving(nearby, disc):
            nearby.speed_error[disc] = max(nearby.speed_error[disc], least_speed_error)


@cython.cfunc
@cython.inline
@cython.nogil
def is_moving(nearby: Nearby, disc: cython.Py_ssize_t) -> cython.bint:
    """A track that stands still may yet move, so it has a speed error."""
    return nearby.velocity[disc].real != 0 or nearby.velocity[disc].imag != 0 or nearby.speed_error[disc] != 0


@cython.cfunc
@cython.nogil
def _list_obstacles(nearby: Nearby, within: float) -> cython.void:
    nearby.count, nearby.nearest, nearby.least_clearance = 0, -1, INFINITY
    for disc in range(len(nearby.index)):
        if is_moving(nearby, disc):
            nearby.index[nearby.count] = disc
            nearby.count += 1
    nearby.moving = nearby.count
    for disc in range(len(nearby.index)):
        clearance = nearby.clearance[disc]
        if is_moving(nearby, disc) or clearance >= within:
            continue
        nearby.index[nearby.count] = disc
        nearby.count += 1
        if nearby.nearest < 0 or clearance < nearby.clearance[nearby.nearest]:
            nearby.nearest = disc
        if clearance > TOUCHING:
            nearby.least_clearance = min(nearby.least_clearance, clearance)
