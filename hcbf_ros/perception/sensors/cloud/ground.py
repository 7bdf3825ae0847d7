"""Kernel: the floor in a cloud. It is followed outwards from under the sensor, in each direction by itself.

Points are sorted into bins by direction and distance. A bin's lowest point is floor if

1. it is within `max_slope` of all the floor before it;
2. nothing in its bin stands steeply above it, as on a wall; and
3. it is no higher than the floor was heading for; or the next bin goes on from it, and it does not itself go on from
   the top of an obstacle.

So a single raised point is never floor, nor is the back of a pallet's deck. Heights are true ones, above the base
frame's origin, in metres.
"""

import cython
import numpy as np
from cython.cimports.libc.math import sqrt

from hcbf_ros.geometry.distances import INFINITY

DIRECTIONS = cython.declare(cython.Py_ssize_t, 180)
# Bins widen with the root of the distance, as a sensor's rows spread: 0.1 m wide at 1 m, and the last is at 41 m.
RINGS = cython.declare(cython.Py_ssize_t, 128)
_RINGS_AT_ONE_METRE = cython.declare(cython.double, 20.0)
ROUGHNESS = cython.declare(cython.double, 0.015)  # m by which a floor's points scatter in height
_SLOPE_BASE = cython.declare(cython.double, 0.3)  # m over which the floor's slope is measured, and is carried on


@cython.final
@cython.cclass
class Ground:
    """The bins in which the floor is estimated. Arrays are indexed by bin: `direction·RINGS + ring`."""

    lowest: cython.double[::1]  # +Inf in an empty bin
    highest: cython.double[::1]
    distance: cython.double[::1]  # of the lowest point
    floor: cython.double[::1]  # the floor's height in each bin that is not empty
    steep: cython.uchar[::1]  # the bin fails rule 1 or 2
    rings: cython.Py_ssize_t  # no ring from this one on is in use

    def __init__(self) -> None:
        self.lowest, self.distance, self.floor = np.full((3, DIRECTIONS * RINGS), np.inf)
        self.highest = np.full(DIRECTIONS * RINGS, -np.inf)
        self.steep, self.rings = np.zeros(DIRECTIONS * RINGS, dtype=np.uint8), 0

    def nearest_height(self) -> float:
        """Return the median over the directions of the lowest point in the nearest bin; NaN if few
        directions have any.
        """
        heights = np.empty(DIRECTIONS)
        count = _nearest_heights(self, heights)
        return float(np.sort(heights[:count])[count // 2]) if count > DIRECTIONS // 20 else float("nan")


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)  # it has no index
def ring_of(distance: float) -> cython.int:
    position = sqrt(distance) * _RINGS_AT_ONE_METRE
    return cython.cast(cython.int, position if position < RINGS else RINGS - 1.0)


@cython.cfunc
@cython.inline
@cython.nogil
def floor_seen_at(ground: Ground, direction: cython.Py_ssize_t, distance: float) -> cython.double:
    """Return the height of the floor in the bin of a place, or +Inf if that bin has no point on the floor."""
    bin = direction * RINGS + ring_of(distance)
    return ground.lowest[bin] if ground.lowest[bin] == ground.floor[bin] else INFINITY


@cython.cfunc
@cython.nogil
def empty_bins(ground: Ground) -> cython.void:
    for direction in range(DIRECTIONS):
        for bin in range(direction * RINGS, direction * RINGS + ground.rings):
            ground.lowest[bin], ground.highest[bin] = INFINITY, -INFINITY
    ground.rings = 0


@cython.cfunc
@cython.inline
@cython.nogil
def put_in_bin(
    ground: Ground, direction: cython.Py_ssize_t, ring: cython.Py_ssize_t, distance: float, height: float
) -> cython.Py_ssize_t:
    """Add a point to its bin, and return that bin's index."""
    bin = direction * RINGS + ring
    ground.highest[bin] = max(ground.highest[bin], height)
    if height < ground.lowest[bin]:
        ground.lowest[bin], ground.distance[bin] = height, distance
    ground.rings = max(ground.rings, ring + 1)
    return bin


@cython.cfunc
@cython.inline
@cython.nogil
def put_above_bin(ground: Ground, direction: cython.Py_ssize_t, ring: cython.Py_ssize_t, height: float) -> cython.bint:
    """Add a point that cannot be floor itself, but may show that the points below it are on a wall."""
    ground.highest[direction * RINGS + ring] = max(ground.highest[direction * RINGS + ring], height)
    ground.rings = max(ground.rings, ring + 1)
    return True


@cython.cfunc
@cython.nogil
def follow_floor(ground: Ground, direction: cython.Py_ssize_t, start: float, max_slope: float) -> cython.void:
    """Estimate the floor's height in each bin of one direction, going outwards from `start`, its height under the
    sensor.
    """
    last_distance, last_height, slope = 0.0, start, 0.0
    base_distance, base_height = 0.0, start  # from which the slope is next measured
    ceiling: float = start  # the least `height − max_slope·distance` of the floor so far
    end = direction * RINGS + ground.rings
    obstacle_top: float = INFINITY  # the highest point of the bin before, unless that was floor
    for ring in range(ground.rings):
        bin = direction * RINGS + ring
        if ground.lowest[bin] == INFINITY:
            continue
        height, distance = ground.lowest[bin], ground.distance[bin]
        run = distance - last_distance
        gentle: cython.bint = (
            last_height - max_slope * run - ROUGHNESS <= height <= ceiling + max_slope * distance + ROUGHNESS
        )
        ground.steep[bin] = not (gentle and _is_flat(ground, bin, max_slope))
        ground.floor[bin] = last_height + slope * min(run, _SLOPE_BASE)
        is_on_lid: cython.bint = abs(height - obstacle_top) <= ROUGHNESS
        obstacle_top = ground.highest[bin]
        if ground.steep[bin]:
            continue
        is_expected: cython.bint = height <= last_height + slope * run + ROUGHNESS
        if is_expected or (not is_on_lid and _goes_on(ground, bin, end, max_slope)):
            ground.floor[bin], last_distance, last_height, obstacle_top = height, distance, height, INFINITY
            ceiling = min(ceiling, height - max_slope * distance)
            if distance - base_distance >= _SLOPE_BASE:
                slope = min(max((height - base_height) / (distance - base_distance), 0.0), max_slope)
                base_distance, base_height = distance, height


@cython.cfunc
@cython.inline
@cython.nogil
def _is_flat(ground: Ground, bin: cython.Py_ssize_t, max_slope: float) -> cython.bint:
    """Return whether nothing in a bin stands steeply above its lowest point."""
    width = (2 * (bin % RINGS) + 1) / (_RINGS_AT_ONE_METRE * _RINGS_AT_ONE_METRE)
    return ground.highest[bin] - ground.lowest[bin] <= max_slope * width + ROUGHNESS


@cython.cfunc
@cython.nogil
def _goes_on(ground: Ground, bin: cython.Py_ssize_t, end: cython.Py_ssize_t, max_slope: float) -> cython.bint:
    """Return whether the next lowest point, up to the `end` of this direction's bins, is level with this bin's, or
    rises gently from it. A point on a wall is no sign of a ramp: its ray may have passed over a pallet.

    One that is far above, and not right behind, may be a raindrop or an overhang: the one after it is asked then.
    """
    height, distance = ground.lowest[bin], ground.distance[bin]
    for further in range(bin + 1, end):
        if ground.lowest[further] < INFINITY:
            rise, run = ground.lowest[further] - height, ground.distance[further] - distance
            if rise <= max_slope * run + ROUGHNESS:
                return rise >= -ROUGHNESS and (rise <= ROUGHNESS or _is_flat(ground, further, max_slope))
            if further == bin + 1:
                return False
    return False


@cython.cfunc
@cython.nogil
def _nearest_heights(ground: Ground, heights: cython.double[::1]) -> cython.Py_ssize_t:
    count: cython.Py_ssize_t = 0
    for direction in range(DIRECTIONS):
        for bin in range(direction * RINGS, direction * RINGS + ground.rings):
            if ground.lowest[bin] < INFINITY:
                heights[count] = ground.lowest[bin]
                count += 1
                break
    return count
