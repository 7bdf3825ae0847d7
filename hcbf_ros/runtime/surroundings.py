"""Everything round a planar robot, in the odometry frame: configured discs, tracked markers and sensor points."""

import bisect
import cmath
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.control.base.footprint import Footprint
from hcbf_ros.control.factory import configured_obstacles, join_obstacles
from hcbf_ros.errors import InputError
from hcbf_ros.runtime.data import Cloud, Disc, Reason, Scan
from hcbf_ros.runtime.feed import Feed
from hcbf_ros.runtime.markers import Markers
from hcbf_ros.runtime.odometry import Pose, PoseHistory
from hcbf_ros.runtime.ranging import Reading, mount_matrix, read_cloud, read_scan
from hcbf_ros.settings.parameters import Settings


@dataclass(slots=True)
class _Sensor:
    feed: Feed
    reading: Reading | None = None
    rows: Array | None = None
    """The reading in the odometry frame, kept once odometry has caught up with its stamp."""
    warning: str = ""


class Surroundings:
    def __init__(self, settings: Settings, topics: Mapping[str, str]) -> None:
        self._settings, self._footprint = settings, Footprint(settings)
        self._configured = configured_obstacles(settings)
        self._sensors = {name: _Sensor(Feed(topics[name])) for name in settings.sources}
        self.markers = Markers(topics["obstacles"])
        self._names: list[str] = []
        self._ends: list[int] = []
        self.sight: Array | None = None

    def configure(self, settings: Settings) -> None:
        if settings.obstacles != self._settings.obstacles:
            self._configured = configured_obstacles(settings)
        self._settings, self._footprint = settings, Footprint(settings)

    def drop(self) -> None:
        """Forget all that was received."""
        self._sensors = {name: _Sensor(Feed(sensor.feed.topic)) for name, sensor in self._sensors.items()}
        self.markers = Markers(self.markers.feed.topic)

    def feed(self, name: str) -> Feed:
        return self._sensors[name].feed

    def on_ranges(self, name: str, data: Scan | Cloud, now: float, mount: Array | None) -> None:
        settings, sensor, source = self._settings, self._sensors[name], self._settings.sources[name]
        if not sensor.feed.check_stamp(now, data.stamp, settings.source_timeout):
            return
        if source.mount or data.frame == settings.base_frame:
            mount = mount_matrix(*source.mount) if source.mount else np.eye(4)
        if mount is None:
            detail = f"from '{data.frame}' to '{settings.base_frame}'; publish it on TF, or set {name}.mount"
            sensor.feed.reject(now, "has no transform", detail)
            return
        try:
            if isinstance(data, Scan):
                sensor.reading = read_scan(data, mount, source, self._footprint)
            else:
                sensor.reading = read_cloud(data, mount, source)
        except InputError as error:
            sensor.feed.reject(now, "is unusable", str(error))
            return
        sensor.feed.accept(now, data.stamp)
        sensor.rows, sensor.warning = None, ""
        close = sensor.reading.points[np.abs(sensor.reading.points) < self._footprint.reach]
        if len(close) and self._footprint.nearest(close)[0].min() < -1e-6:
            sensor.warning = (
                f"{sensor.feed.topic} sees points inside the footprint, which count as obstacles. "
                f"If they are the robot's own parts, set {name}.masked_sectors"
            )
        readings = [other.reading for other in self._sensors.values() if other.reading]
        sights = [reading.sight for reading in readings if reading.sight is not None]
        self.sight = np.max(sights, axis=0) if sights else None

    def on_markers(self, discs: Sequence[Disc], now: float, poses: PoseHistory) -> None:
        self.markers.take(discs, now, poses, 2 * self._settings.source_timeout)

    def carry(self, jump: Pose, configured_too: bool) -> None:
        """Keep everything where it physically is, though the odometry frame has jumped."""
        self.markers.tracks.carry(jump)
        for sensor in self._sensors.values():
            sensor.rows = None
        if configured_too:
            centres = jump.place(self._configured[:, 0] + 1j * self._configured[:, 1])  # type: ignore[arg-type]
            self._configured = np.column_stack((centres.real, centres.imag, self._configured[:, 2]))

    def faults(self, now: float) -> list[Reason | None]:
        feeds = [sensor.feed for sensor in self._sensors.values()] + [
            self.markers.feed
        ] * self._settings.require_obstacles
        return [*(feed.fault(now, self._settings.source_timeout) for feed in feeds), self.markers.fault(now)]

    def warnings(self) -> tuple[str, ...]:
        return tuple(sensor.warning for sensor in self._sensors.values() if sensor.warning)

    def table(self, now: float, stamp: float, poses: PoseHistory) -> Array:
        """All obstacles as they were at `stamp`, the instant of the state."""
        tables, self._names = [self._configured], [""]
        for sensor in self._sensors.values():
            if sensor.reading is not None:
                tables.append(self._placed(sensor, sensor.reading, stamp, poses))
                self._names.append(sensor.feed.topic)
        self._ends = list(itertools.accumulate(map(len, tables)))
        if self.markers.tracks:
            self.markers.expire(now)
            names, rows = self.markers.tracks.table(stamp, 2 * self._settings.source_timeout)
            tables.append(rows)
            self._names += names
        return join_obstacles(*tables)

    def name_of(self, row: int) -> str:
        """Where a row of the last table came from."""
        if row < self._ends[0]:
            return f"obstacle {row}"
        if row < self._ends[-1]:
            return self._names[bisect.bisect_right(self._ends, row)]
        return f"marker {self._names[len(self._ends) + row - self._ends[-1]]}"

    def disc_rows(self, count: int) -> list[int]:
        """The rows of the last table that are not sensor points."""
        return [*range(self._ends[0]), *range(self._ends[-1], count)]

    @staticmethod
    def _placed(sensor: _Sensor, reading: Reading, stamp: float, poses: PoseHistory) -> Array:
        if sensor.rows is not None:
            return sensor.rows
        pose = poses.pose_at(sensor.feed.stamp)
        points, rows = (reading.points * cmath.rect(1.0, pose.yaw) + pose.position, np.empty((len(reading.points), 3)))
        rows[:, 0], rows[:, 1], rows[:, 2] = points.real, points.imag, reading.radii
        if stamp >= sensor.feed.stamp:
            sensor.rows = rows
        return rows
