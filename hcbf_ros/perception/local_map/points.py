"""Kernel: the points at which something has been seen, and what the controller gets of them.

`update.py` says when a point comes and goes. Lengths are in metres in the map's frame, and times in seconds.
"""

import cython
import numpy as np
from cython.cimports.libc.math import cos, sin

from hcbf_ros.arrays import Array
from hcbf_ros.geometry.distances import INFINITY, Shape, distance_to, in_base_frame
from hcbf_ros.perception.sensors.fan import THINNEST

# The states of a point. The last two are obstacles.
UNUSED = cython.declare(cython.uchar, 0)  # the slot is not in use
# Isolated, in a place that other messages found empty. It awaits another detection.
LIKELY_NOISE = cython.declare(cython.uchar, 1)
# It was unconfirmed, and its place was never observed again. That place counts as never seen.
EXPIRED = cython.declare(cython.uchar, 2)
UNCONFIRMED = cython.declare(cython.uchar, 3)  # one message has detected it; or two, if it was LIKELY_NOISE
CONFIRMED = cython.declare(cython.uchar, 4)  # more messages have detected it

# Detections after which even a small object is worth steering round.
ESTABLISHED_DETECTIONS = cython.declare(cython.Py_ssize_t, 3)
# Misses that clear such a point. A lidar that misses a real object in 3 scans of 10 gets there in 1 run of 1,400.
MISSES_TO_CLEAR = cython.declare(cython.double, 6.0)
# How many values each part of a merged point's key may take: its cell in x, y and two heights, the cell's size, the
# source, the state, and whether it is transient.
_KEY_SIZES = 256, 256, 1024, 1024, 64, 1024, 8, 2


@cython.final
@cython.cclass
class ObstaclePoints:
    """The map's obstacle points, as parallel arrays that are indexed by slot. No slot from `used` on is in use."""

    used: cython.Py_ssize_t
    next_expiry = cython.declare(cython.double, visibility="readonly")  # none expires before this

    state: cython.uchar[::1]
    source: cython.Py_ssize_t[::1]
    latest: cython.uchar[::1]  # it is of its source's latest message
    front: cython.uchar[::1]  # it was the nearest return on its beam
    is_transient: cython.uchar[::1]  # it is dropped when its source's next message comes
    is_isolated: cython.uchar[::1]  # too few neighbouring measurements support it
    upright: cython.uchar[::1]  # it cannot be floor
    is_felt: cython.uchar[::1]  # a bumper has touched it. Beams that miss it prove nothing, as it may be glass
    out_of_sight: cython.uchar[::1]  # its source did not look at it last time
    # What is to happen to it, once the message that is being taken in no longer needs its past.
    replaced: cython.uchar[::1]
    confirming: cython.uchar[::1]
    replaced_by: cython.Py_ssize_t[::1]  # the return that takes over from it, if any

    x: cython.double[::1]
    y: cython.double[::1]
    radius: cython.double[::1]  # by which the thing may reach beyond it, between beams
    low: cython.double[::1]
    high: cython.double[::1]
    floor: cython.double[::1]  # the height of the floor under it, by the cloud that showed it; +Inf for a scan
    plane: cython.double[::1]  # the height in the base frame of the level scan that showed it; else NaN
    width: cython.doublecomplex[::1]  # a chord of the surface that it is part of
    post: cython.doublecomplex[::1]  # the centre of the post or leg that it is part of
    post_radius: cython.double[::1]  # 0 if there is none

    detections: cython.Py_ssize_t[::1]  # how many messages have detected it
    since: cython.double[::1]  # when the first of them did
    expires: cython.double[::1]  # when it expires, unless it is confirmed
    misses: cython.double[::1]  # the evidence that it has gone, since it was last shown or hidden
    misses_to_clear: cython.double[::1]  # the value of `misses` at which it is removed
    # From it to the nearest beams that have gone by on each side since, over several messages.
    before: cython.double[::1]
    after: cython.double[::1]

    def __init__(self, slots: int) -> None:
        self.used, self.next_expiry = 0, INFINITY
        self.state, self.latest, self.front, self.is_transient, self.is_felt = np.zeros((5, slots), dtype=np.uint8)
        self.is_isolated, self.upright, self.out_of_sight, self.replaced, self.confirming = np.zeros(
            (5, slots), dtype=np.uint8
        )
        self.source, self.detections, self.replaced_by = np.zeros((3, slots), dtype=np.intp)
        self.x, self.y, self.radius, self.low, self.high, self.plane, self.post_radius = np.zeros((7, slots))
        self.since, self.expires, self.misses, self.misses_to_clear = np.zeros((4, slots))
        self.before, self.after, self.floor = np.zeros((3, slots))
        self.width, self.post = np.zeros((2, slots), dtype=complex)

    def __len__(self) -> cython.Py_ssize_t:
        return int(np.count_nonzero(self.state[: self.used]))

    def pick(self, centre: complex, radius: float, origin: complex, yaw: float) -> tuple[Array, Array, Array, Array]:
        """Return the obstacles within `radius` of `centre`, and further off the nearest of each latest beam.

        Returns rows `x, y, radius` in the frame that has this `origin` and `yaw`; and for each its source, whether it
        is of the latest message, and whether it is small and has seldom been seen.
        """
        rows, about = np.empty((2 * self.used, 3)), np.empty((2 * self.used, 3), dtype=np.intp)
        count = _pick(self, centre, radius, origin, yaw, rows, about)
        return rows[:count], about[:count, 0], about[:count, 1], about[:count, 2]

    def expire(self, now: float) -> None:
        """Expire the unconfirmed points that are due. A source's latest returns stay, however slow that source is."""
        _expire(self, now)

    def merge(self, centre: complex, width: float) -> None:
        """Of the points that share a cell, their heights, their source and their state, keep one that covers the rest.

        Cells are `width` metres wide within 1 m of `centre`, and twice as wide at each doubling of the distance.
        """
        slots = np.flatnonzero(self.state)
        slots = slots[np.argsort(np.asarray(self.latest)[slots] == 0, kind="stable")]  # the latest is kept, if any is
        offsets = np.asarray(self.x)[slots] + 1j * np.asarray(self.y)[slots] - centre
        doublings = np.ceil(np.log2(np.maximum(np.abs(offsets), 1.0)))
        lengths = np.array([offsets.real, offsets.imag, np.asarray(self.low)[slots], np.asarray(self.high)[slots]])
        cells = np.floor(lengths / (width * 2**doublings) + 0.5)
        kinds = np.asarray(self.source)[slots], np.asarray(self.state)[slots], np.asarray(self.is_transient)[slots]
        keys = np.ravel_multi_index(np.vstack((cells, doublings, kinds)).astype(np.intp), _KEY_SIZES, mode="wrap")
        _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)
        kept, radius = firsts[groups], np.asarray(self.radius)
        np.maximum.at(radius, slots[kept], np.abs(offsets - offsets[kept]) + radius[slots])
        np.asarray(self.state)[slots[slots != slots[kept]]] = UNUSED

    def widen(self, centre: complex, position_error: float, yaw_error: float) -> None:
        """Let each point cover where it would be if the base, at `centre`, were misplaced by so much."""
        distances = np.abs(np.asarray(self.x) + 1j * np.asarray(self.y) - centre)
        np.asarray(self.radius)[:] += position_error + yaw_error * distances

    def expired_places(self) -> Array:
        is_expired = np.asarray(self.state) == EXPIRED
        return np.asarray(np.asarray(self.x)[is_expired] + 1j * np.asarray(self.y)[is_expired])

    def forget_source(self, source: int) -> None:
        np.asarray(self.state)[np.asarray(self.source) == source] = UNUSED

    def forget_outside(self, source: int, bottom: float, top: float) -> None:
        """Remove a source's points that lie wholly below `bottom` or above `top`."""
        is_outside = (np.asarray(self.high) < bottom) | (np.asarray(self.low) > top)
        np.asarray(self.state)[is_outside & (np.asarray(self.source) == source)] = UNUSED

    def forget_latest(self, source: int) -> None:
        """Stop treating a source's points as its latest returns, and remove the transient ones."""
        own = np.asarray(self.source)[: self.used] == source
        np.asarray(self.latest)[: self.used][own] = False
        np.asarray(self.state)[: self.used][own & (np.asarray(self.is_transient)[: self.used] > 0)] = UNUSED

    def forget_remembered(self) -> int:
        """Keep only the latest returns. Returns the number of obstacles that went."""
        state, remembered = np.asarray(self.state), np.asarray(self.latest) == 0
        count = int(np.count_nonzero(state[remembered] >= UNCONFIRMED))
        state[remembered] = UNUSED
        return count

    def holds_any_near(self, centre: complex, radius: float) -> bool:
        places = np.asarray(self.x)[: self.used] + 1j * np.asarray(self.y)[: self.used]
        return bool(((np.abs(places - centre) < radius) & (np.asarray(self.state)[: self.used] >= EXPIRED)).any())

    def height_near(self, place: complex) -> float:
        """Return the middle height of the obstacle point that is nearest to a place."""
        slots, places = self.obstacle_places()
        nearest = int(slots[np.abs(places - place).argmin()])
        return (self.low[nearest] + self.high[nearest]) / 2

    def confirm(self, slots: Array) -> None:
        np.asarray(self.state)[slots] = CONFIRMED

    def obstacle_places(self) -> tuple[Array, Array]:
        """Return the slots of the points that are obstacles, and their places."""
        slots = np.flatnonzero(np.asarray(self.state) >= UNCONFIRMED)
        return slots, np.asarray(self.x)[slots] + 1j * np.asarray(self.y)[slots]

    def felt_places(self) -> Array:
        slots, places = self.obstacle_places()
        return np.asarray(places[np.asarray(self.is_felt)[slots] > 0])

    def take_out(self, slots: Array) -> Array:
        """Remove some points, and return a row of details for each: `radius, low, high, plane, source`."""
        np.asarray(self.state)[slots] = UNUSED
        radius, low, high = np.asarray(self.radius), np.asarray(self.low), np.asarray(self.high)
        plane, source = np.asarray(self.plane), np.asarray(self.source)
        return np.column_stack((radius[slots], low[slots], high[slots], plane[slots], source[slots]))

    def add_confirmed(self, places: Array, details: Array, is_felt: bool = False) -> None:
        """Add points that need no second detection. `details` has the rows that `take_out` gives."""
        _add_confirmed(self, places, details, is_felt)

    def drive_over(self, shape: Shape, position: complex, yaw: float) -> None:
        """Remove the EXPIRED points that the footprint now covers: their places were empty after all."""
        _drive_over(self, shape, position, yaw)


@cython.cfunc
@cython.nogil
def _pick(
    points: ObstaclePoints,
    centre: cython.doublecomplex,
    within: float,
    origin: cython.doublecomplex,
    yaw: float,
    rows: cython.double[:, ::1],
    about: cython.Py_ssize_t[:, ::1],
) -> cython.Py_ssize_t:
    """Fill `rows` and `about` for `ObstaclePoints.pick`, and return the number of rows.

    The back of a post that has left the view was never seen, so the post is taken to be as deep as it is wide.
    """
    count: cython.Py_ssize_t = 0
    heading, last_post = cos(yaw) + 1j * sin(yaw), INFINITY + 0j
    for point in range(points.used):
        if points.state[point] < UNCONFIRMED:
            continue
        offset_x, offset_y = points.x[point] - centre.real, points.y[point] - centre.imag
        near: cython.bint = offset_x * offset_x + offset_y * offset_y < within * within
        if not (near or (points.latest[point] and points.front[point])):
            continue
        width = points.width[point]
        small: cython.bint = width.real * width.real + width.imag * width.imag < 4 * THINNEST * THINNEST
        rows[count, 0], rows[count, 1] = in_base_frame(origin, heading, points.x[point], points.y[point])
        rows[count, 2] = points.radius[point]
        about[count, 0], about[count, 1] = points.source[point], points.latest[point]
        about[count, 2] = small and points.detections[point] < ESTABLISHED_DETECTIONS
        count += 1
        if points.out_of_sight[point] and points.post_radius[point] > 0 and points.post[point] != last_post:
            last_post = points.post[point]
            rows[count, 0], rows[count, 1] = in_base_frame(origin, heading, last_post.real, last_post.imag)
            rows[count, 2] = points.post_radius[point]
            about[count, 0], about[count, 1], about[count, 2] = points.source[point], False, False
            count += 1
    return count


@cython.cfunc
@cython.nogil
def _add_confirmed(
    points: ObstaclePoints, places: cython.doublecomplex[:], details: cython.double[:, :], is_felt: cython.bint
) -> cython.void:
    new: cython.Py_ssize_t = 0
    for index in range(len(places)):
        while points.state[new] != UNUSED:
            new += 1
        points.x[new], points.y[new], points.radius[new] = places[index].real, places[index].imag, details[index, 0]
        points.low[new], points.high[new], points.plane[new] = details[index, 1], details[index, 2], details[index, 3]
        points.source[new] = cython.cast(cython.Py_ssize_t, details[index, 4])
        points.state[new], points.is_felt[new], points.upright[new] = CONFIRMED, is_felt, True
        points.detections[new], points.misses_to_clear[new] = ESTABLISHED_DETECTIONS, MISSES_TO_CLEAR
        points.latest[new], points.is_transient[new], points.is_isolated[new] = False, False, False
        points.width[new], points.post_radius[new], points.floor[new], points.since[new] = 0j, 0.0, INFINITY, -INFINITY
        reset_misses(points, new)
        points.used = max(points.used, new + 1)


@cython.cfunc
@cython.nogil
def _expire(points: ObstaclePoints, now: float) -> cython.void:
    points.next_expiry = INFINITY
    for point in range(points.used):
        if points.state[point] == LIKELY_NOISE or points.state[point] == UNCONFIRMED:
            if points.expires[point] > now or points.latest[point]:
                points.next_expiry = min(points.next_expiry, points.expires[point])
            elif points.state[point] == LIKELY_NOISE or points.is_transient[point]:
                points.state[point] = UNUSED
            else:
                points.state[point] = EXPIRED


@cython.cfunc
@cython.nogil
def _drive_over(points: ObstaclePoints, shape: Shape, position: cython.doublecomplex, yaw: float) -> cython.void:
    heading = cos(yaw) + 1j * sin(yaw)
    for point in range(points.used):
        if points.state[point] == EXPIRED:
            x, y = in_base_frame(position, heading, points.x[point], points.y[point])
            if distance_to(shape, x, y) < 0:
                points.state[point] = UNUSED


@cython.cfunc
@cython.nogil
def detect_again(points: ObstaclePoints, point: cython.Py_ssize_t) -> cython.Py_ssize_t:
    """Note that a point which stays in the map has been detected again. Returns its number of detections."""
    if points.state[point] != LIKELY_NOISE:
        points.confirming[point] = True
    reset_misses(points, point)
    return points.detections[point]


@cython.cfunc
@cython.inline
@cython.nogil
def reset_misses(points: ObstaclePoints, point: cython.Py_ssize_t) -> cython.bint:
    points.misses[point] = 0.0
    return reset_gaps(points, point)


@cython.cfunc
@cython.inline
@cython.nogil
def reset_gaps(points: ObstaclePoints, point: cython.Py_ssize_t) -> cython.bint:
    points.before[point], points.after[point] = INFINITY, INFINITY
    return True
