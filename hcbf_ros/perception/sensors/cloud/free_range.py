"""Kernel: how far a cloud shows each bearing to be empty. Lengths are in metres, and level.

A cloud holds no point where its sensor is covered, nor where nothing is in range. The floor tells the two apart:

- A source that has shown the floor must go on showing it. A bearing is empty as far as its furthest *low* point, which
  is floor or lies below the sensor. A ray that rises would pass over a pallet.
- From some clouds the floor has been removed. There, absent points are empty space, as far as the source has ever seen.
  A source that has not shown a single obstacle yet may as well be covered, and vouches for nothing.
"""

import cython
from cython.cimports.libc.math import isnan

from hcbf_ros.arrays import Array
from hcbf_ros.geometry.distances import INFINITY
from hcbf_ros.perception.sensors.cloud.levelling import NonGroundPoints
from hcbf_ros.perception.sensors.fan import UNKNOWN, Fan, index_below, neighbour
from hcbf_ros.perception.sensors.placement import SourceFilter, share_above_band

_LEAST_FLOOR = cython.declare(cython.double, 0.35)  # rad of bearings with floor; fewer may be stray points
_LEAST_REACH = cython.declare(cython.double, 2.0)  # m; depth cameras for navigation see at least this far
_OBSTACLE_FOOT = cython.declare(cython.double, 0.1)  # m in front of an obstacle, in which a low point may be part of it


@cython.final
@cython.cclass
class FreeRanges:
    """Fills in a fan's `free_range` and `view_range`, and remembers what kind of clouds one source sends."""

    shows_floor = cython.declare(cython.bint, visibility="readonly")
    reach: float  # how far off it has shown an obstacle, but at least `_LEAST_REACH`; 0 before the first

    def __init__(self) -> None:
        self.shows_floor, self.reach = False, 0.0

    def fill(self, fan: Fan, points: NonGroundPoints, in_view: Array, source_filter: SourceFilter) -> None:
        """`in_view` tells by beam where absent points may be empty space. With `no_return: clear` they always are."""
        is_clear = source_filter.no_return_is_clear
        _learn_kind(self, fan, points)
        if self.shows_floor and not is_clear:
            _fill_from_low_points(fan, points, share_above_band(source_filter, points.sensor_height))
        else:
            _fill_from_absence(fan, in_view, INFINITY if is_clear else self.reach)


@cython.cfunc
@cython.nogil
def _learn_kind(ranges: FreeRanges, fan: Fan, points: NonGroundPoints) -> cython.void:
    with_floor: cython.Py_ssize_t = 0
    for beam in range(fan.beams):
        with_floor += points.nearest_floor[beam] < fan.length[beam] - _OBSTACLE_FOOT
        if fan.length[beam] < INFINITY:
            ranges.reach = max(ranges.reach, fan.length[beam], _LEAST_REACH)
    ranges.shows_floor = ranges.shows_floor or with_floor * fan.spacing >= _LEAST_FLOOR


@cython.cfunc
@cython.nogil
def _fill_from_low_points(fan: Fan, points: NonGroundPoints, above_band: float) -> cython.void:
    """A bearing with no low point is unknown, and its absent points clear nothing in the map.

    `above_band` is the share of a ray to the floor that is high enough to meet an obstacle.
    """
    between_columns = index_below(fan.spacing / fan.step + 0.5, fan.beams)
    for beam in range(fan.beams):
        furthest: float = points.furthest_low[beam]
        if points.furthest[beam] == 0:  # it may lie between two of the sensor's own columns
            for offset in range(-between_columns, between_columns + 1):
                furthest = max(furthest, points.furthest_low[neighbour(fan, beam, offset)])
        if furthest == 0:
            fan.trusts_no_return[beam] = False
            if fan.length[beam] == INFINITY:
                fan.length[beam], fan.observed_range[beam] = UNKNOWN, 0.0
        ends_on_obstacle: cython.bint = furthest > 0 and fan.length[beam] <= furthest + _OBSTACLE_FOOT
        fan.free_range[beam] = fan.length[beam] if ends_on_obstacle else above_band * furthest
        fan.view_range[beam] = max(fan.free_range[beam], above_band * furthest)


@cython.cfunc
@cython.nogil
def _fill_from_absence(fan: Fan, in_view: cython.uchar[:], reach: float) -> cython.void:
    for beam in range(fan.beams):
        if in_view[beam] or fan.length[beam] < INFINITY:
            fan.free_range[beam] = reach if isnan(fan.length[beam]) else min(fan.length[beam], reach)
            fan.view_range[beam] = reach
