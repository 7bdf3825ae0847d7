"""Everything round a planar robot, in the odometry frame: configured discs, tracked markers and sensor points."""

import bisect
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.errors import InputError
from hcbf_ros.perception.data import Cloud, Disc, Scan
from hcbf_ros.perception.feed import Feed, Reason
from hcbf_ros.perception.footprint import Footprint
from hcbf_ros.perception.markers import Markers
from hcbf_ros.perception.obstacles import configured_obstacles, join_obstacles
from hcbf_ros.perception.odometry import PoseHistory
from hcbf_ros.perception.ranging import Reading, read_cloud, read_scan
from hcbf_ros.perception.transforms import Transforms, mount_matrix
from hcbf_ros.plane import Points, Pose, as_discs, as_points
from hcbf_ros.settings.parameters import Settings


@dataclass(slots=True)
class _Sensor:
    feed: Feed
    reading: Reading | None = None
    rows: Array | None = None
    """The reading in the odometry frame, kept once odometry has caught up with its stamp."""
    warning: str = ""


class Surroundings:
    def __init__(
        self, settings: Settings, topics: Mapping[str, str], poses: PoseHistory, transforms: Transforms
    ) -> None:
        self._poses, self._transforms, self.marker_warning = poses, transforms, ""
        self._settings, self._footprint = settings, Footprint(settings)
        self._configured = configured_obstacles(settings)
        self._sensors = {name: _Sensor(Feed(topics[name])) for name in settings.sources}
        self.markers = Markers(topics["obstacles"], self.locate)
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
        self.markers = Markers(self.markers.feed.topic, self.locate)

    def feed(self, name: str) -> Feed:
        return self._sensors[name].feed if name in self._sensors else self.markers.feed

    @property
    def _patience(self) -> float:
        """Seconds for which a marker's stamp, its velocity and a transform to its frame are believed."""
        return 2 * self._settings.source_timeout

    def locate(self, position: complex, height: float, frame: str, stamp: float) -> complex:
        """A point of any frame, in the odometry frame."""
        robot = self._poses.latest
        if frame == self._settings.base_frame:
            if robot is None:
                raise InputError("it is in the base frame, and no odometry has arrived")
            return complex(self._poses.pose_at(stamp).place(position))
        odometry_frame = robot.frame if robot else "odom"
        if frame in ("", odometry_frame):
            return position
        matrix = self._transforms.lookup(odometry_frame, frame, stamp, self._patience)
        if matrix is None:
            raise InputError(f"there is no transform from '{frame}' to the odometry frame")
        return complex(*matrix[:2].dot([position.real, position.imag, height, 1.0]))

    def on_ranges(self, name: str, data: Scan | Cloud, now: float) -> None:
        settings, sensor, source = self._settings, self._sensors[name], self._settings.sources[name]
        if not sensor.feed.check_stamp(now, data.stamp, settings.source_timeout):
            return
        mount: Array | None
        if source.mount:
            mount = mount_matrix(*source.mount)
        else:
            mount = self._transforms.lookup(settings.base_frame, data.frame, data.stamp, settings.source_timeout)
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

    def on_markers(self, discs: Sequence[Disc], now: float) -> None:
        self.markers.take(discs, now, self._patience)

    def carry(self, jump: Pose, configured_too: bool) -> None:
        """Keep everything where it physically is, though the odometry frame has jumped."""
        self.markers.tracks.carry(jump)
        for sensor in self._sensors.values():
            sensor.rows = None
        if configured_too:
            self._configured = as_discs(jump.place(as_points(self._configured)), self._configured[:, 2])

    def faults(self, now: float) -> list[Reason | None]:
        self.markers.refresh(now, self._patience)
        feeds = [sensor.feed for sensor in self._sensors.values()]
        faults = [feed.fault(now, self._settings.source_timeout) for feed in feeds]
        late = self.markers.feed.fault(now, self._settings.source_timeout) if self._settings.require_obstacles else None
        return [*faults, late or self.markers.fault()]

    def warnings(self) -> tuple[str, ...]:
        return tuple(filter(None, [*(sensor.warning for sensor in self._sensors.values()), self.marker_warning]))

    def table(self, stamp: float) -> Array:
        """All obstacles as they were at `stamp`, the instant of the state."""
        tables, self._names = [self._configured], [""]
        for sensor in self._sensors.values():
            if sensor.reading is not None:
                tables.append(self._placed(sensor, sensor.reading, stamp, self._poses))
                self._names.append(sensor.feed.topic)
        self._ends = list(itertools.accumulate(map(len, tables)))
        if self.markers.tracks:
            names, rows = self.markers.tracks.table(stamp, self._patience)
            tables.append(rows)
            self._names += names
        return join_obstacles(*tables)

    def latest_returns(self) -> dict[str, Points]:
        """By source, the returns of its latest view, in the base frame as it is now. Zones count these."""
        robot = self._poses.latest
        if robot is None:
            return {}
        return {
            name: Pose(robot.position, robot.yaw).local(self._poses.pose_at(sensor.feed.stamp).place(reading.points))
            for name, sensor in self._sensors.items()
            if (reading := sensor.reading)
        }

    def clear_memory(self) -> int:
        """Forget the obstacles that no source shows now. Returns how many places were forgotten."""
        return 0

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
        rows = as_discs(pose.place(reading.points), reading.radii)
        if stamp >= sensor.feed.stamp:
            sensor.rows = rows
        return rows
