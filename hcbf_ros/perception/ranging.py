"""Scans and clouds to obstacle points in the base frame, and to what the sensor can see."""

import math
from typing import NamedTuple

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.errors import InputError
from hcbf_ros.perception.data import Cloud, Scan
from hcbf_ros.perception.footprint import Footprint
from hcbf_ros.settings.parameters import MAX_POINTS, Source

SECTORS = 36
_BEARINGS = 720
_WIDEST_SPACING = math.radians(2)
_MIDDLES = np.exp(1j * (np.arange(_BEARINGS) + 0.5) * math.tau / _BEARINGS)


class Reading(NamedTuple):
    points: Array
    """Complex, in the base frame at the reading's stamp."""
    radii: Array
    sight: Array | None
    """How far it sees in each of `SECTORS`. None: it does not tell."""


def check_size(count: int) -> None:
    if count > MAX_POINTS:
        raise InputError(f"it has {count} points; the limit is {MAX_POINTS}")


def read_scan(scan: Scan, mount: Array, source: Source, footprint: Footprint) -> Reading:
    """After REP 117: +Inf is clear, −Inf is an obstacle at the footprint, and NaN or 0 is unknown.

    A finite range above `range_max` is clear too, and a positive one below `range_min` is an obstacle.
    """
    check_size(len(scan.ranges))
    if not (math.isfinite(scan.angle_min + scan.angle_increment) and scan.range_max > 0):
        raise InputError("its angles or range_max are not valid")
    if not scan.angle_increment and len(scan.ranges) > 1:
        raise InputError("its angle_increment is zero")
    angles = scan.angle_min + scan.angle_increment * np.arange(len(scan.ranges))
    ranges = np.asarray(scan.ranges, dtype=float)
    known = ((ranges > 0) | (ranges == -np.inf)) & ~_masked(angles, source)
    if not known.any():
        raise InputError("every range is NaN, zero or masked, as from a dead sensor")
    ranges, angles = ranges[known], angles[known]
    (x_axis, y_axis, _, origin) = mount[0] + 1j * mount[1]
    beams = x_axis * np.cos(angles) + y_axis * np.sin(angles)

    sight = np.zeros(SECTORS)
    sectors = _bearing(beams.real, beams.imag, SECTORS)
    sight[sectors] = min(scan.range_max, 1e9) * np.abs(beams) - abs(origin)
    if abs(scan.angle_increment) > math.tau / SECTORS:  # sparse beams stand for the sectors between them
        for shift in range(1, min(math.ceil(abs(scan.angle_increment) / math.tau * SECTORS / 2), 2) + 1):
            sight[(sectors + shift) % SECTORS] = sight[sectors - shift] = sight[sectors]

    close = ranges < 0
    if close.any():
        lengths = np.abs(beams[close]) + 1e-12
        ranges[close] = footprint.exit_distance(origin, beams[close] / lengths) / lengths
    hit = close | (ranges <= min(scan.range_max, 1e9))
    points = origin + ranges[hit] * beams[hit]
    points, radii = _reduced(points.real, points.imag)
    # An obstacle's edge may lie anywhere up to the next beam. Close by, that gap is left to the margin.
    spacing = min(abs(scan.angle_increment), _WIDEST_SPACING)
    return Reading(points, radii + spacing * np.maximum(np.abs(points) - 1.5 * footprint.reach, 0.0), sight)


def read_cloud(cloud: Cloud, mount: Array, source: Source) -> Reading:
    """The points within the height band. An empty cloud is clear; one of nothing but NaN is a dead sensor."""
    points = cloud.points
    with np.errstate(all="ignore"):  # a point that is not finite fails the comparisons, and so drops out
        x, y, z = mount[:3, :3].astype(points.dtype).dot(points) + mount[:3, 3:].astype(points.dtype)
        known = x * x + y * y < np.inf
        kept = known & (z >= source.min_height) & (z <= source.max_height)
        if source.masked_sectors:
            kept &= ~_masked(np.arctan2(points[1], points[0]), source)
    if len(known) and not known.any():
        raise InputError("every point is NaN or infinite, as from a dead sensor")
    kept = kept.nonzero()[0]
    return Reading(*_reduced(x.take(kept), y.take(kept)), _cloud_sight(cloud.frame, mount, source))


def _cloud_sight(frame: str, mount: Array, source: Source) -> Array | None:
    if not source.field_of_view and not source.masked_sectors:
        return None
    middles = np.exp(1j * (np.arange(SECTORS) + 0.5) * math.tau / SECTORS)
    axis = 2 if "optical" in frame else 0  # REP 103: an optical frame faces along z
    off_axis = np.abs(np.angle(middles * complex(mount[0, axis], -mount[1, axis])))
    x, y = mount[:2, :2].T.dot([middles.real, middles.imag])
    seen = (off_axis <= (source.field_of_view or math.tau) / 2) & ~_masked(np.arctan2(y, x), source)
    return np.where(seen, np.inf, 0.0)


def _masked(angles: Array, source: Source) -> Array:
    masked = np.zeros(len(angles), dtype=bool)
    for first, last in source.masked_sectors:
        masked |= (angles - first) % math.tau <= (last - first if last >= first else (last - first) % math.tau)
    return masked


def _bearing(x: Array, y: Array, count: int) -> Array:
    """Which of `count` equal sectors, anticlockwise from straight ahead, each point is in."""
    return np.minimum((np.arctan2(-y, -x) * (count / math.tau) + count / 2).astype(np.intp), count - 1)


def _reduced(x: Array, y: Array) -> tuple[Array, Array]:
    """At most one disc per half degree. It covers that bearing's nearest point, and hides those behind."""
    if len(x) <= _BEARINGS:
        return x.astype(float) + 1j * y, np.zeros(len(x))
    squares = np.full(_BEARINGS, np.inf, dtype=x.dtype)
    np.minimum.at(squares, _bearing(x, y, _BEARINGS), x * x + y * y)
    hit = squares < np.inf
    nearest = np.sqrt(squares[hit], dtype=float)
    return nearest * _MIDDLES[hit], nearest * (math.pi / _BEARINGS)
