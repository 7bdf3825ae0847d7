"""Reading a LaserScan, or the arc of a Range."""

import functools
import math
from collections.abc import Iterator

import numpy as np

from hcbf_ros.errors import InputError
from hcbf_ros.geometry.plane import Points
from hcbf_ros.perception.data import Arc, DeadSensorError, Scan, check_size
from hcbf_ros.perception.sensors.fan import Fan
from hcbf_ros.perception.sensors.placement import Placement, SourceFilter
from hcbf_ros.perception.sensors.reading import LOST_SECTOR, Reading
from hcbf_ros.perception.sensors.returns import Returns
from hcbf_ros.perception.sensors.scan.projection import ScanProjector
from hcbf_ros.settings.parameters import Source

_MOST_BEAMS = 720  # denser data is cut down to the nearest return in each of at most this many directions
_FARTHEST = 1e6  # m; stands in for a range_max that is infinite
_LONGEST_SWEEP = 1.0  # s; no lidar is slower, so a longer one is a wrong time_increment
_ARC_STEP = math.radians(2)  # between the points that stand for a sonar's arc
_PIECE = math.pi / 2  # rad; a narrower scan whose angles differ from the one before is a piece of the whole view
_HIDDEN_DEGREES = 20  # a warning is given once this many degrees have never returned
_CHECKED_EVERY = 10  # scans between two checks for that, which saves time


class ScanReader:
    """Reads the scans or the arcs of one source."""

    def __init__(self, source: Source, source_filter: SourceFilter) -> None:
        self._source, self._projector, self._returns = (
            source,
            ScanProjector(source_filter),
            Returns(_MOST_BEAMS, _MOST_BEAMS),
        )
        self._first_angle: float | None = None
        self._scans, self._many_unknown, self._never_returned = 0, False, False

    def set_source_filter(self, source_filter: SourceFilter) -> None:
        self._projector.source_filter = source_filter

    def is_piece(self, scan: Scan) -> bool:
        span = abs(scan.angle_increment) * len(scan.ranges)
        return self._first_angle is not None and span <= _PIECE and abs(scan.angle_min - self._first_angle) > span / 2

    def read(self, scan: Scan, placement: Placement) -> Reading:
        _check(scan)
        pooled, step = math.ceil(len(scan.ranges) / _MOST_BEAMS), scan.angle_increment or math.tau / _MOST_BEAMS
        blind, reach = self._source.min_range or scan.range_min, min(scan.range_max, _FARTHEST)
        fan = Fan(math.ceil(len(scan.ranges) / pooled), step * pooled, blind, reach)
        self._projector.read(scan.ranges, scan.angle_min % math.tau, step, placement, fan, self._returns)
        if not self._projector.known:
            raise DeadSensorError("every range is NaN, zero or masked, as from a dead sensor")
        is_piece, self._first_angle, self._scans = self.is_piece(scan), scan.angle_min, self._scans + 1
        if self._source.type == "scan":
            self._many_unknown = self._source.no_return == "unknown" and self._projector.widest_gap >= LOST_SECTOR
            if self._scans % _CHECKED_EVERY == 0 and self._source.no_return == "unknown":
                self._never_returned = bool(self._projector.never_returned().sum() >= _HIDDEN_DEGREES)
        points = fan.ends if pooled == 1 else functools.partial(self._every_point, scan, placement)
        return Reading(fan, self._returns, points, is_piece)

    def read_arc(self, arc: Arc, placement: Placement) -> Reading:
        """Read a Range message as a scan across its cone.

        The echo may have come from anywhere on the arc, so all of it counts, and none of it is remembered. An echo
        that fails to come clears nothing.
        """
        if not 0 <= arc.field_of_view <= math.tau:
            raise InputError(f"its field_of_view is {arc.field_of_view:g}, which is not a valid angle")
        count = math.ceil(arc.field_of_view / _ARC_STEP) + 1
        # Sonar drivers report their greatest range when no echo came.
        distance = math.inf if arc.min_range < arc.max_range <= arc.range else arc.range
        angles, limits = (-arc.field_of_view / 2, arc.field_of_view / max(count - 1, 1)), (arc.max_range, arc.min_range)
        scan = Scan(arc.stamp, arc.frame, np.full(count, distance), *angles, *limits)
        reading = self.read(scan, placement)
        reading.fan.reach = 0.0
        reading.returns.mark_as_echo()
        points = functools.partial(self._arc_points, scan, arc.field_of_view, placement)
        return reading._replace(is_piece=False, points=points)

    def warnings(self, topic: str, name: str) -> Iterator[str]:
        if self._many_unknown:
            yield (
                f"{topic} reads NaN or 0 over whole sectors, which count as unknown space. Check that nothing covers "
                f"it. If this sensor reports free space that way, set {name}.no_return: clear"
            )
        if self._never_returned:
            yield (
                f"{topic} has read only values above range_max over whole sectors, which count as free space. If a "
                f"laser filter hides them, set {name}.masked_sectors"
            )

    def _every_point(self, scan: Scan, placement: Placement) -> Points:
        """Return one point for each beam that returned, however dense the scan, since zones compare a count with
        `min_points`.
        """
        count, blind = len(scan.ranges), self._source.min_range or scan.range_min
        fan = Fan(count, scan.angle_increment, blind, min(scan.range_max, _FARTHEST))
        projector = ScanProjector(self._projector.source_filter)  # a new one, so that nothing is learnt twice
        angles = scan.angle_min % math.tau, scan.angle_increment
        projector.read(scan.ranges, *angles, placement, fan, Returns(count, count))
        return fan.ends()

    def _arc_points(self, scan: Scan, width: float, placement: Placement) -> Points:
        """Return an echo's points as Nav2 does: one every `obstacles_angle` from the right edge of the cone, and one on
        its left edge.
        """
        step = self._source.obstacles_angle
        runs = [(-width / 2, _steps_across(width, step)), (width / 2, 1)]
        scans = [
            scan._replace(ranges=np.full(count, scan.ranges[0]), angle_min=first, angle_increment=step)
            for first, count in runs
            if count
        ]
        return np.concatenate([self._every_point(run, placement) for run in scans])


@functools.lru_cache(maxsize=64)
def _steps_across(width: float, step: float) -> int:
    """Return how many steps begin inside a cone. Nav2 adds them up in single precision, which decides a step on the
    edge.
    """
    angle, edge, count = np.float32(-width / 2), np.float32(width / 2), 0
    while angle < edge:
        angle, count = np.float32(float(angle) + step), count + 1
    return count


def sweep_of(scan: Scan) -> float:
    """Return seconds from the first beam to the last."""
    duration = scan.time_increment * (len(scan.ranges) - 1)
    return duration if abs(duration) <= _LONGEST_SWEEP else 0.0


def _check(scan: Scan) -> None:
    if scan.ranges.ndim != 1:
        raise InputError("its ranges are not a list of numbers")
    check_size(len(scan.ranges))
    last_angle = scan.angle_min + scan.angle_increment * len(scan.ranges)
    if not (math.isfinite(last_angle) and 0 <= scan.range_min <= scan.range_max > 0):
        raise InputError("its angles, or its minimum and maximum range, are not valid")
    if not scan.angle_increment and len(scan.ranges) > 1:
        raise InputError("its angle_increment is zero")
    if not len(scan.ranges):
        raise DeadSensorError("it has no ranges, as from a dead sensor")
