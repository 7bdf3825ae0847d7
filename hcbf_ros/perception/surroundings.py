"""Everything round a planar robot, in the odometry frame: configured discs, sensor returns, tracks and markers."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.errors import InputError
from hcbf_ros.geometry.obstacles import configured_obstacles, join_obstacles
from hcbf_ros.geometry.plane import Points, Pose, as_discs, as_points
from hcbf_ros.perception.data import Deletion, Solid
from hcbf_ros.perception.feed import Feed, Reason
from hcbf_ros.perception.localization.pose_history import PoseHistory
from hcbf_ros.perception.localization.tf_tree import Transforms, mount_matrix
from hcbf_ros.perception.markers.markers import Markers
from hcbf_ros.perception.range_sources import RangeSources
from hcbf_ros.settings.parameters import Settings

_IDENTITY = np.eye(4)


class Views(NamedTuple):
    """What each source's latest view shows, and the base's pose, both in the map's frame."""

    points: dict[str, Points]
    """By source, all that its latest view shows."""
    base: Pose
    """Where the base is now."""


class Surroundings:
    """All obstacles round the robot as one table: configured discs, sensor returns, tracks and markers."""

    def __init__(self, settings: Settings, topics: Mapping[str, str], poses: PoseHistory, frames: Transforms) -> None:
        self._settings, self._poses, self._transforms = settings, poses, frames
        self._configured = configured_obstacles(settings)
        self.sources = RangeSources(settings, topics, poses, frames)
        self._markers, self._marker_warning = Markers(topics["obstacles"], self.to_odometry), ""
        self._names: list[str] = []
        self.returns = slice(0, 0)
        """The rows of the last table that are sensor returns. Configured discs come before them."""
        self.tracks = slice(0, 0)
        """The rows that are tracks of what those sensors see moving. Markers come after them."""
        self.tentative = np.zeros(0, dtype=int)
        """The rows that may yet turn out to be nothing, or not to move."""

    def configure(self, settings: Settings) -> None:
        if settings.obstacles != self._settings.obstacles:
            self._configured = configured_obstacles(settings)
        self._settings = settings
        self.sources.configure(settings)

    def drop(self) -> None:
        """Forget the messages received."""
        self.sources.drop()
        self._markers = Markers(self._markers.feed.topic, self.to_odometry)

    def feed(self, name: str) -> Feed:
        return self.sources.sensors[name].feed if name in self.sources.sensors else self._markers.feed

    def to_odometry(self, frame: str, stamp: float) -> Array:
        """Return the 4×4 transform from any frame to the odometry frame."""
        robot = self._poses.latest
        if frame == self._settings.base_frame:
            if robot is None:
                raise InputError("it is in the base frame, and no odometry has arrived")
            position, yaw = self._poses.pose_at(stamp)
            return mount_matrix(position.real, position.imag, 0.0, 0.0, 0.0, yaw)
        odometry_frame = robot.frame if robot else "odom"
        if frame in ("", odometry_frame):
            return _IDENTITY
        matrix = self._transforms.lookup(odometry_frame, frame, stamp, self._max_age)
        if matrix is not None:
            return matrix
        on_base = self._transforms.lookup(self._settings.base_frame, frame, stamp, self._max_age)
        if on_base is None:
            raise InputError(f"there is no transform from '{frame}' to the odometry frame")
        return np.asarray(self.to_odometry(self._settings.base_frame, stamp).dot(on_base))

    def locate(self, position: complex, height: float, frame: str, stamp: float) -> complex:
        """Transform a point of any frame to the odometry frame."""
        return complex(*self.to_odometry(frame, stamp)[:2].dot([position.real, position.imag, height, 1.0]))

    def on_markers(self, changes: Sequence[Solid | Deletion], warning: str, now: float) -> None:
        self._marker_warning = warning
        self._markers.take(changes, now, self._max_age)

    def carry(self, jump: Pose, configured_too: bool) -> None:
        """Keep everything where it physically is, though the odometry frame has jumped."""
        self._markers.carry(jump)
        self.sources.carry(jump)
        if configured_too:
            self._configured = as_discs(jump.place(as_points(self._configured)), self._configured[:, 2])

    def faults(self, now: float) -> list[Reason | None]:
        markers = self._markers
        markers.refresh(now, self._max_age)
        late = markers.feed.fault(now, self._settings.source_timeout) if self._settings.require_obstacles else None
        return [*self.sources.faults(now), late or markers.fault()]

    def warnings(self) -> tuple[str, ...]:
        warnings = self.sources.warnings()
        return (*warnings, self._marker_warning) if self._marker_warning else warnings

    def table(self, position: complex, stamp: float) -> Array:
        """Return all obstacles as they were at `stamp`, the instant of the state, for a robot at `position`."""
        tables, self._names = [self._configured], []
        if self.sources.sensors:
            tables.append(self.sources.obstacles(position))
        self.returns = slice(len(self._configured), sum(map(len, tables)))
        self.tentative = self.sources.picked.tentative
        if self.returns.start:
            self.tentative = self.tentative + self.returns.start
        if self.sources.tracker.has_tracks:
            self._names, rows, tentative = self.sources.tracker.table(stamp, self.sources.map.frame.odometry)
            if tentative:
                self.tentative = np.append(self.tentative, np.array(tentative) + self.returns.stop)
            tables.append(rows)
        self.tracks = slice(self.returns.stop, self.returns.stop + len(self._names))
        if self._markers:
            names, rows = self._markers.table(stamp, self._max_age)
            self._names += names
            tables.append(rows)
        return join_obstacles(*tables)

    def name_of(self, row: int) -> str:
        """Return where a row of the last table came from."""
        if row < self.returns.start:
            return f"obstacle {row}"
        if row < self.returns.stop:
            return self.sources.name_of(row - self.returns.start)
        return self._names[row - self.returns.stop]

    def latest_views(self) -> Views:
        """Return the points of each source's latest view, in the map. Zones count these."""
        robot = self._poses.latest
        if robot is None:
            return Views({}, Pose(0j, 0.0))
        points = {name: sensor.latest_points() for name, sensor in self.sources.sensors.items() if sensor.has_measured}
        newest = max([robot.stamp, *(sensor.measured_at for sensor in self.sources.sensors.values())])
        return Views(points, self.sources.map.frame.pose_at(newest))  # so fresh points count while odometry is late

    def latest_returns(self) -> dict[str, Points]:
        """Return the points of each source's latest view, in the base frame."""
        points, base = self.latest_views()
        return {name: base.local(in_map) for name, in_map in points.items()}

    def clear_memory(self) -> int:
        """Forget the obstacles that no source shows now. Returns how many places were forgotten."""
        return self.sources.clear_memory()

    @property
    def _max_age(self) -> float:
        """Return seconds for which a marker's stamp, its velocity and a transform to its frame are believed."""
        return 2 * self._settings.source_timeout
