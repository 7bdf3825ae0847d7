"""A LaserScan, or the arc of a Range, as a fan."""

import math

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.errors import InputError
from hcbf_ros.perception.data import Arc, Scan
from hcbf_ros.perception.fan import (
    FARTHEST,
    MOST_BEAMS,
    SECTORS,
    DeadSensorError,
    Fan,
    check_size,
    ignored,
    masked,
    sector_of,
)
from hcbf_ros.perception.footprint import Footprint
from hcbf_ros.plane import NUDGE, Points, as_points, cross, headings
from hcbf_ros.settings.parameters import Source

_ERROR_CODES = 0.02  # m; Hokuyo and SICK lidars report faults as ranges of up to this
_LONGEST_SWEEP = 1.0  # s; no lidar is slower, so a longer one is a wrong time_increment
_LEVEL = 0.05  # the slope up to which a scan's plane is level, and so cannot be seeing the floor
_UPRIGHT = 0.1  # the cosine of a plane's tilt below which it is a mere line from above
_ARC_STEP = math.radians(2)  # between the points that stand for a sonar's arc
_WIDEST_GAP = 2  # sectors on each side that a sparse beam may speak for


def read_scan(scan: Scan, mount: Array, source: Source, footprint: Footprint) -> Fan:
    """After REP 117: +Inf is clear, −Inf is an obstacle too near to measure, and NaN or 0 is unknown."""
    _check(scan)
    angles = scan.angle_min + scan.angle_increment * np.arange(len(scan.ranges))
    blind = source.min_range or scan.range_min
    reach = min(scan.range_max, FARTHEST)
    ranges = _meant(scan.ranges, reach, blind, source)
    if source.masked_sectors:
        ranges[masked(angles, source)] = math.nan
    first, step = scan.angle_min, scan.angle_increment or math.tau / MOST_BEAMS
    if len(ranges) > MOST_BEAMS:
        pooled = math.ceil(len(ranges) / MOST_BEAMS)
        chosen = _nearest_of_each(ranges, pooled)
        ranges, angles, first, step = ranges[chosen], angles[chosen], first + step * (pooled - 1) / 2, step * pooled

    x_axis, y_axis, _, origin = (mount[0] + 1j * mount[1]).tolist()
    units, climb = headings(angles), complex(mount[2, 0], mount[2, 1])
    directions = x_axis * units.real + y_axis * units.imag
    too_near = ranges < blind
    if too_near.any():
        _place_too_near(ranges, too_near, origin, directions, footprint)
    known = ~np.isnan(ranges)
    if not known.any():
        raise DeadSensorError("every range is NaN, zero or masked, as from a dead sensor")
    sight = _sight(directions, known, reach, origin, step)
    lengths = np.where(ranges < np.inf, ranges, 0.0)
    if source.ignored_area:
        points = origin + lengths * directions
        own = ignored(points.real, points.imag, as_points(np.array(source.ignored_area)))
        ranges[own[ranges[own] < np.inf]] = math.nan

    heights = mount[2, 3] + lengths * (units * climb.conjugate()).real
    fleeting = too_near | (heights < source.min_height) if abs(climb) > _LEVEL else too_near
    if abs(cross(x_axis, y_axis)) < _UPRIGHT:  # it can never look through a place again, so it must not mark one
        fleeting, x_axis, y_axis, reach = np.ones(len(ranges), dtype=bool), 1 + 0j, 1j, 0.0
        blind = math.inf
    fan = Fan(
        first, step, ranges, directions, heights, heights, origin, (x_axis, y_axis), reach, blind, sight, fleeting
    )
    fan.height, fan.climb, fan.duration = float(mount[2, 3]), climb, sweep_of(scan)
    return fan


def read_arc(arc: Arc, mount: Array, source: Source, footprint: Footprint) -> Fan:
    """The echo may have come from anywhere on the arc, so all of it counts, and none of it is remembered."""
    if not 0 <= arc.field_of_view <= math.tau:
        raise InputError(f"its field_of_view is {arc.field_of_view:g}, which is no angle")
    count = math.ceil(arc.field_of_view / _ARC_STEP) + 1
    # Sonar drivers report their greatest range when no echo came.
    distance = math.inf if arc.min_range < arc.max_range <= arc.range else arc.range
    step = arc.field_of_view / max(count - 1, 1)
    limits = arc.max_range, arc.min_range
    scan = Scan(arc.stamp, arc.frame, np.full(count, distance), -arc.field_of_view / 2, step, *limits)
    fan = read_scan(scan, mount, source, footprint)
    fan.fleeting = fan.backed = np.ones(len(fan.ranges), dtype=bool)
    fan.blind, fan.reach = math.inf, 0.0  # an echo that fails to come clears nothing
    return fan


def sweep_of(scan: Scan) -> float:
    """Seconds from the first beam to the last."""
    duration = scan.time_increment * (len(scan.ranges) - 1)
    return duration if abs(duration) <= _LONGEST_SWEEP else 0.0


def _check(scan: Scan) -> None:
    if scan.ranges.ndim != 1:
        raise InputError("its ranges are not a list of numbers")
    check_size(len(scan.ranges))
    if not (math.isfinite(scan.angle_min + scan.angle_increment) and 0 <= scan.range_min <= scan.range_max > 0):
        raise InputError("its angles, or its least and greatest range, are not valid")
    if not scan.angle_increment and len(scan.ranges) > 1:
        raise InputError("its angle_increment is zero")


def _meant(given: Array, reach: float, blind: float, source: Source) -> Array:
    """Ranges in which +Inf is clear, NaN unknown and −Inf too near, whatever the driver wrote for those."""
    ranges = given.astype(float)
    no_return = np.isnan(ranges) | (ranges == 0)
    error_code = (ranges < min(blind, _ERROR_CODES)) & (ranges > -np.inf)
    ranges[ranges > reach] = math.inf
    ranges[error_code] = math.nan
    ranges[no_return] = math.inf if source.no_return == "clear" else math.nan
    return ranges


def _nearest_of_each(ranges: Array, pooled: int) -> Array:
    """The index of the nearest known range in each run of `pooled` beams."""
    order = np.where(np.isnan(ranges), np.inf, np.minimum(ranges, FARTHEST))
    order = np.append(order, np.full(-len(order) % pooled, np.inf))
    return np.asarray(order.reshape(-1, pooled).argmin(axis=1) + np.arange(0, len(order), pooled))


def _place_too_near(ranges: Array, too_near: Array, origin: complex, directions: Points, footprint: Footprint) -> None:
    """−Inf goes where its beam leaves the footprint.

    A number below `range_min` is to be discarded, says the message's definition. It is, where it would lie on the
    robot itself. Further out it may be true, and stays.
    """
    lengths = np.abs(directions[too_near]) + NUDGE
    exits = footprint.exit_distance(origin, directions[too_near] / lengths) / lengths
    given = ranges[too_near]
    ranges[too_near] = np.where(given < 0, exits, np.where(given < exits, math.nan, given))


def _sight(directions: Points, known: Array, reach: float, origin: complex, step: float) -> Array:
    sight, sectors = np.full(SECTORS, math.nan), sector_of(directions)
    sight[sectors] = 0.0
    seeing, depths = sectors[known], reach * np.abs(directions[known]) - abs(origin)
    sparseness = abs(step) * SECTORS / math.tau  # sectors from one beam to the next
    for shift in range(1, min(math.ceil(sparseness / 2), _WIDEST_GAP) + 1) if sparseness > 1 else ():
        sight[(seeing + shift) % SECTORS] = sight[seeing - shift] = depths
    sight[seeing] = depths
    return sight
