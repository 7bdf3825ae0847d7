"""Kernel: a scan's ranges as a fan and its returns.

After REP 117, +Inf is clear, −Inf is an obstacle too near to measure, and NaN or 0 is unknown.
"""

import cython
import numpy as np
from cython.cimports.libc.math import cos, isnan, sin, sqrt

from hcbf_ros.arrays import Array
from hcbf_ros.geometry.distances import INFINITY, PI, exit_distance
from hcbf_ros.perception.sensors.fan import UNKNOWN, Fan, bearing, cell_of, index_below
from hcbf_ros.perception.sensors.placement import (
    Placement,
    SourceFilter,
    is_ignored,
    is_masked,
    levelled,
    mounted,
    share_above_band,
)
from hcbf_ros.perception.sensors.returns import Returns, add_return, is_on_robot

_ERROR_CODES = cython.declare(cython.double, 0.02)  # m; Hokuyo and SICK lidars report faults as ranges of up to this
_LEVEL_PLANE = cython.declare(cython.double, 0.05)  # the slope up to which a scan's plane is level
# The slope up to which the map takes all of a scan to be at one height. A steeper one passes over what it saw before.
_ONE_HEIGHT = cython.declare(cython.double, 0.02)
_UPRIGHT_PLANE = cython.declare(cython.double, 0.1)  # the cosine of the tilt below which it is a mere line from above


@cython.final
@cython.cclass
class ScanProjector:
    """Reads the scans of one source, and learns in which directions it can return at all.

    A filter may write "nothing in range" over a sector that it hides, where "no return" then proves nothing.
    """

    source_filter = cython.declare(SourceFilter, visibility="public")
    has_returned: cython.uchar[::1]  # by degree of the sensor's own angle
    has_looked: cython.uchar[::1]  # by degree: a valid range has come
    has_stood_in: cython.uchar[::1]  # a finite number stood there for "nothing in range"
    sector_has_returned: cython.uchar[::1]  # by ten degrees
    returned: cython.Py_ssize_t  # how many degrees have ever returned
    looked: cython.Py_ssize_t  # how many degrees have ever had a valid range
    known = cython.declare(cython.Py_ssize_t, visibility="readonly")  # how many beams of the last scan were valid
    widest_gap = cython.declare(cython.double, visibility="readonly")  # rad of it in a row that were not, nor masked

    def __init__(self, source_filter: SourceFilter) -> None:
        self.source_filter, self.returned, self.looked, self.known = source_filter, 0, 0, 0
        self.has_returned, self.has_looked, self.has_stood_in = np.zeros((3, 360), dtype=np.uint8)
        self.sector_has_returned, self.widest_gap = np.zeros(36, dtype=np.uint8), 0.0

    def read(self, ranges: Array, first: float, step: float, placement: Placement, fan: Fan, returns: Returns) -> None:
        """Fill `fan` and `returns`. Where the fan has fewer beams, each takes the nearest of a run of ranges."""
        _read_scan(self, ranges, first, step, placement, fan, returns)

    def never_returned(self) -> Array:
        """Return, by degree, where only finite stand-ins for "no return" have come, though most other directions have
        returned.
        """
        stood_in = np.asarray(self.has_stood_in) > np.asarray(self.has_returned)
        return np.asarray(stood_in & (2 * self.returned > self.looked))


@cython.cfunc
@cython.nogil
def _read_scan(
    projector: ScanProjector,
    ranges: cython.double[:],
    first: float,
    step: float,
    placement: Placement,
    fan: Fan,
    returns: Returns,
) -> cython.void:
    max_range, pooled = fan.reach, (len(ranges) + fan.beams - 1) // fan.beams
    mount_x, mount_y, mount_z = placement.mount[0, 3], placement.mount[1, 3], placement.mount[2, 3]
    start_x = levelled(placement, 0, mount_x, mount_y, mount_z)
    start_y = levelled(placement, 1, mount_x, mount_y, mount_z)
    start_z = levelled(placement, 2, mount_x, mount_y, mount_z)
    fan.z, projector.known, returns.count = placement.z + start_z, 0, 0
    x, y, cos_yaw, sin_yaw = 0.0, 0.0, 1.0, 0.0
    gap, projector.widest_gap = 0.0, 0.0
    for beam in range(fan.beams):
        given = _nearest_of_run(projector, ranges, first, step, beam * pooled, pooled, fan)
        angle = first + given * step
        distance = (
            UNKNOWN
            if is_masked(projector.source_filter, angle)
            else _normalized_range(projector.source_filter, ranges[given], fan)
        )

        # In the base frame: what is too near to measure, and what is the robot's own.
        in_plane_x, in_plane_y = cos(angle), sin(angle)
        base_x = mounted(placement, 0, in_plane_x, in_plane_y, 0.0)
        base_y = mounted(placement, 1, in_plane_x, in_plane_y, 0.0)
        base_z = mounted(placement, 2, in_plane_x, in_plane_y, 0.0)
        fan.trusts_no_return[beam] = _learn_direction(projector, angle, ranges[given], distance, base_x > 0)
        too_near: cython.bint = distance < fan.blind
        if too_near:
            distance = _placed_too_near(projector.source_filter, distance, mount_x, mount_y, base_x, base_y)
        projector.known += not isnan(distance)
        gap = gap + fan.step if isnan(distance) and not is_masked(projector.source_filter, angle) else 0.0
        projector.widest_gap = max(projector.widest_gap, gap)
        if distance < INFINITY:
            end_x, end_y = mount_x + distance * base_x, mount_y + distance * base_y
            if (
                is_ignored(projector.source_filter, end_x, end_y)
                or 0 < ranges[given] < projector.source_filter.own_range
            ):
                distance, fan.ends_on_robot[beam] = UNKNOWN, True

        # In the map.
        level_x = levelled(placement, 0, base_x, base_y, base_z)
        level_y = levelled(placement, 1, base_x, base_y, base_z)
        level_z = levelled(placement, 2, base_x, base_y, base_z)
        run = max(sqrt(level_x * level_x + level_y * level_y), 1e-12)
        if beam == 0 or len(placement.poses) > 1:
            share = beam / max(fan.beams - 1.0, 1.0)
            x, y, yaw = _swept(placement, 0, share), _swept(placement, 1, share), _swept(placement, 2, share)
            cos_yaw, sin_yaw = cos(yaw), sin(yaw)
        fan.x[beam] = x + cos_yaw * start_x - sin_yaw * start_y
        fan.y[beam] = y + sin_yaw * start_x + cos_yaw * start_y
        fan.dx[beam] = (cos_yaw * level_x - sin_yaw * level_y) / run
        fan.dy[beam] = (sin_yaw * level_x + cos_yaw * level_y) / run
        fan.rise[beam], fan.length[beam] = level_z / run, distance * run
        fan.observed_range[beam] = 0.0 if isnan(distance) else min(distance, max_range) * run
        view_range = 0.0 if isnan(distance) else _view_range(projector.source_filter, mount_z, base_z, max_range) * run
        fan.view_range[beam], fan.free_range[beam] = view_range, min(fan.observed_range[beam], view_range)
        fan.bearing[beam] = bearing(base_x, base_y)
        if beam == fan.beams // 2:
            _orient(fan, placement, angle, step, cos_yaw, sin_yaw)
        returns.first[beam] = returns.count
        if not distance < INFINITY:
            continue

        height = start_z + distance * level_z
        if _is_floor(projector.source_filter, start_z, height):
            fan.length[beam] = INFINITY  # it met no obstacle within its `observed_range`
            continue
        new = add_return(returns, beam, fan.dx[beam], fan.dy[beam], fan.length[beam], placement.z + height)
        returns.on_robot[new] = is_on_robot(
            projector.source_filter.shape, mount_x + distance * base_x, mount_y + distance * base_y
        )
        under_the_band: cython.bint = (
            abs(base_z) > _LEVEL_PLANE and mount_z + distance * base_z < projector.source_filter.min_height
        )
        returns.is_transient[new] = too_near or under_the_band or returns.on_robot[new]
    returns.first[fan.beams] = returns.count
    if abs(placement.mount[2, 2]) < _UPRIGHT_PLANE:  # it can never look through a place again
        fan.reach = 0.0


@cython.cfunc
@cython.nogil
def _normalized_range(source_filter: SourceFilter, given: float, fan: Fan) -> cython.double:
    """Return the range with +Inf for clear, NaN for unknown and −Inf for too near, whatever the driver
    wrote for those.
    """
    if isnan(given) or given == 0 or -INFINITY < given < min(fan.blind, _ERROR_CODES):
        return INFINITY if source_filter.no_return_is_clear else UNKNOWN
    return INFINITY if given > fan.reach else given


@cython.cfunc
@cython.nogil
def _nearest_of_run(
    projector: ScanProjector,
    ranges: cython.double[:],
    first: float,
    step: float,
    start: cython.Py_ssize_t,
    pooled: cython.Py_ssize_t,
    fan: Fan,
) -> cython.Py_ssize_t:
    """Return the index of the nearest known range among `pooled` from `start` on."""
    if pooled == 1:
        return start
    chosen, least = start, UNKNOWN
    for index in range(start, min(start + pooled, len(ranges))):
        distance = _normalized_range(projector.source_filter, ranges[index], fan)
        if not (isnan(distance) or distance >= least or is_masked(projector.source_filter, first + index * step)):
            chosen, least = index, distance
    return chosen


@cython.cfunc
@cython.nogil
def _learn_direction(
    projector: ScanProjector, angle: float, given: float, distance: float, forwards: cython.bint
) -> cython.bint:
    """Record what this direction has read, and return whether "no return" is to be trusted in it.

    It is trusted where something has returned before.

    Where nothing has, a finite stand-in is not. +Inf is, as REP 117 asks, unless a whole sector has never returned
    though most other directions have. In front of the base that is open space, since no robot is built to hide its way.
    """
    degree = cell_of(angle * (180 / PI)) % 360
    stand_in: cython.bint = distance == INFINITY and 0 < abs(given) < INFINITY
    if not (isnan(distance) or projector.has_looked[degree]):
        projector.has_looked[degree], projector.looked = True, projector.looked + 1
    if distance < INFINITY and not projector.has_returned[degree]:
        projector.has_returned[degree], projector.returned = True, projector.returned + 1
        projector.sector_has_returned[degree // 10] = True
    if stand_in:
        projector.has_stood_in[degree] = True
    if stand_in or projector.has_returned[degree]:
        return projector.has_returned[degree]
    return forwards or projector.sector_has_returned[degree // 10] or 2 * projector.returned <= projector.looked


@cython.cfunc
@cython.nogil
def _placed_too_near(
    source_filter: SourceFilter, distance: float, x: float, y: float, dx: float, dy: float
) -> cython.double:
    """Return the range to use for a reading inside the blind zone. −Inf is put where its beam leaves the footprint.

    A number below `range_min` is to be discarded, says the message's definition. It is, where it would lie on the
    robot itself. Further out it may be true, and stays.
    """
    run = max(sqrt(dx * dx + dy * dy), 1e-12)
    leaves_at = exit_distance(source_filter.shape, x, y, dx / run, dy / run) / run
    if distance < 0:
        return leaves_at
    return UNKNOWN if distance < leaves_at else distance


@cython.cfunc
@cython.nogil
def _is_floor(source_filter: SourceFilter, start: float, end: float) -> cython.bint:
    """Return whether a beam has come down to the floor. Heights are true ones, above the base frame's origin."""
    return (
        source_filter.max_slope > 0
        and start > source_filter.min_height + source_filter.kerb
        and abs(end - source_filter.floor) < source_filter.kerb
    )


@cython.cfunc
@cython.nogil
def _swept(placement: Placement, axis: cython.Py_ssize_t, share: float) -> cython.double:
    """Return x, y or the yaw of the base, at this share of the sweep."""
    last = len(placement.poses) - 1
    if last == 0:
        return placement.poses[0, axis]
    before = index_below(share * last, last)
    start, end = placement.poses[before, axis], placement.poses[before + 1, axis]
    return start + (share * last - before) * (end - start)


def range_within_band(source_filter: SourceFilter, height: float, slope: float) -> float:
    """Return how far a beam of any length can meet an obstacle that stands on the floor; +Inf if it is level."""
    return _view_range(source_filter, height, slope, INFINITY)


@cython.cfunc
@cython.nogil
def _view_range(source_filter: SourceFilter, height: float, slope: float, reach: float) -> cython.double:
    """Return how far along a beam it can meet an obstacle that stands on the floor.

    The beam starts at `height` in the base frame, and rises by `slope` for each metre along it. A tilted one leaves the
    height band. A level one counts at any height.
    """
    if slope > _LEVEL_PLANE:
        return min(max(source_filter.max_height - height, 0.0) / slope, reach)
    if slope < -_LEVEL_PLANE and height > source_filter.min_height:
        return min(share_above_band(source_filter, height) * (height - source_filter.floor) / -slope, reach)
    return reach


@cython.cfunc
@cython.nogil
def _orient(fan: Fan, placement: Placement, angle: float, step: float, cos_yaw: float, sin_yaw: float) -> cython.void:
    """Tell the fan how its plane lies, from the middle beam's angle and the base's yaw at that beam."""
    way = 1.0 if step > 0 else -1.0
    turn = cos_yaw + 1j * sin_yaw
    along = turn * _from_above(placement, cos(angle), sin(angle))
    onwards = turn * _from_above(placement, -way * sin(angle), way * cos(angle))
    # The inverse of the matrix that has those two as its columns, but for a positive factor.
    fan.handed = 1.0 if along.real * onwards.imag - along.imag * onwards.real >= 0 else -1.0
    fan.along_x, fan.along_y = fan.handed * onwards.imag, -fan.handed * onwards.real
    fan.aside_x, fan.aside_y = -fan.handed * along.imag, fan.handed * along.real
    if abs(placement.mount[2, 0]) + abs(placement.mount[2, 1]) <= _ONE_HEIGHT:
        fan.plane = placement.mount[2, 3]


@cython.cfunc
@cython.nogil
def _from_above(placement: Placement, x: float, y: float) -> cython.doublecomplex:
    """Return a vector of the scan's plane, in the base's level axes."""
    base_x, base_y, base_z = (
        mounted(placement, 0, x, y, 0.0),
        mounted(placement, 1, x, y, 0.0),
        mounted(placement, 2, x, y, 0.0),
    )
    return levelled(placement, 0, base_x, base_y, base_z) + 1j * levelled(placement, 1, base_x, base_y, base_z)
