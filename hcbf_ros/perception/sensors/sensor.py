"""One range source: its freshness, its mount, and its messages on their way to becoming views."""

import functools
import math
from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from hcbf_ros.arrays import Array, identity
from hcbf_ros.geometry.footprint import Footprint
from hcbf_ros.geometry.plane import Points, Pose
from hcbf_ros.perception.data import LEVEL, Arc, Cloud, Ranging, Scan, Up
from hcbf_ros.perception.feed import Feed, Reason
from hcbf_ros.perception.localization.map_frame import MapFrame, plausible_up, tilt_matrix
from hcbf_ros.perception.localization.pose_history import PoseHistory
from hcbf_ros.perception.localization.tf_tree import Transforms, inverse, mount_matrix
from hcbf_ros.perception.sensors.bumper import touching_arc
from hcbf_ros.perception.sensors.cloud.reader import CloudReader
from hcbf_ros.perception.sensors.field_of_view import FieldOfView
from hcbf_ros.perception.sensors.intensity import without_weak_returns
from hcbf_ros.perception.sensors.placement import Placement
from hcbf_ros.perception.sensors.reading import LOST_SECTOR, Reading, source_filter_of
from hcbf_ros.perception.sensors.returns import Returns
from hcbf_ros.perception.sensors.scan.reader import ScanReader, sweep_of
from hcbf_ros.perception.sensors.view import View
from hcbf_ros.settings.parameters import LATE, Settings

_TF_WAIT = 0.1  # s for which a moving mount's transform at the stamp is awaited, before a still one's will do
_MOST_WAITING = 64  # messages
_FULL_VIEW_TIME = 0.2  # s in which pieces (messages with only a part of the view) are taken to have covered the view
_SMOOTHING = 0.25  # the weight of each message in the running means of the noise and of the time between messages
_MOST_NOISE = 0.05  # m; a rougher surface is real
# s of clouds that count as much as one scan, since a cloud does not say whether it is the whole view. It is a little
# under 0.1, so that each cloud of a 10 Hz lidar counts in full although its stamps jitter.
_SCAN_TIME = 0.09
_LATE_MESSAGES = 2.5  # intervals without a message, after which a slow source is late
_SAME_MOUNT = 0.03  # m or rad; a mount that changes by less only vibrates


class SourceState(NamedTuple):
    """One enabled source at one tick, as the gate sees it."""

    topic: str
    number: int
    """Its layer of the map's free space."""
    view: FieldOfView
    interval: float
    """s between its messages."""
    is_late: bool
    covers_all: bool
    """Whether it is blinded, and it is not known where it looks."""
    is_required: bool
    """Whether the base is slowed if it fails. It is not with a `source_timeout` of 0, nor for a sonar."""
    is_sonar: bool
    """Whether it is a Range, or a scan in an upright plane. Neither shows a whole area to be empty."""


class _Piece:
    """What one message shows. Only zones ask for its points, so they are worked out when they first do."""

    def __init__(self, stamp: float, find_points: Callable[[], Points]) -> None:
        self.stamp, self._find_points = stamp, find_points

    @functools.cached_property
    def points(self) -> Points:
        return self._find_points()


class Sensor:
    """One range source: it queues the messages, finds their transforms, and reads each into a `View` in the map."""

    def __init__(
        self, name: str, number: int, topic: str, settings: Settings, poses: PoseHistory, transforms: Transforms
    ) -> None:
        self.name, self.number, self._poses, self._transforms = name, number, poses, transforms
        self._settings, self.source, self.feed = settings, settings.sources[name], Feed(topic)
        source_filter = source_filter_of(self.source, Footprint(settings))
        self._reader = (CloudReader if self.source.is_cloud else ScanReader)(self.source, source_filter)
        self._given_mount = mount_matrix(*self.source.mount) if self.source.mount else None
        self._waiting: deque[tuple[Ranging, float]] = deque(maxlen=_MOST_WAITING)
        self.noise: float | None = None
        """m; σ of its ranges, once that is known."""
        self.interval = 0.0
        """s between its messages."""
        self.measured_at, self._origin = -math.inf, 0j
        self.earlier: deque[View] = deque(maxlen=2)
        """Its last two views. One would not do, as it may have missed an object."""
        self._pieces: list[_Piece] = []
        self._sees_itself, self._is_sonar = False, self.source.type in ("range", "bumper")
        self._lacks_intensities = False
        self.view = FieldOfView(0j)
        self._mount_of_view = np.full((4, 4), math.inf)  # at which that view was learnt
        self.is_blinded = False
        """Its latest message held no measurement, with an obstacle so near that this may be the cause."""

    @property
    def timeout(self) -> float:
        """Return the seconds for which the source's data is believed, also if the source is never to stop the robot."""
        own = self.source.source_timeout
        return own if own > 0 else self._settings.source_timeout

    @property
    def has_measured(self) -> bool:
        return self.measured_at > -math.inf

    @property
    def is_waiting(self) -> bool:
        """Return whether any message has yet to be read."""
        return bool(self._waiting)

    def configure(self, settings: Settings) -> None:
        self._settings, self.source = settings, settings.sources[self.name]
        self._reader.set_source_filter(source_filter_of(self.source, Footprint(settings)))

    def take(self, data: Ranging, now: float, clock_is_right: bool) -> None:
        """Queue a message, if its stamp can be believed. `clock_is_right` if odometry's stamps are on our clock."""
        if self.source.stamp == "arrival":
            data = data._replace(stamp=now - (max(sweep_of(data), 0.0) if isinstance(data, Scan) else 0.0))
        if self.feed.check_stamp(now, data.stamp, self.timeout, f"{self.name}.stamp", clock_is_right):
            self._waiting.append((data, now))
        else:
            self._waiting.clear()  # or an older message would be accepted later, and clear the fault

    def await_odometry(self) -> None:
        """Keep only the newest message. The fault is odometry's, so the source counts as alive."""
        while len(self._waiting) > 1:
            self._waiting.popleft()
        for data, arrived in self._waiting:
            if self.feed.received is None or self.feed.received < arrived:
                self.feed.accept(arrived, data.stamp)

    def mounted(self, now: float) -> Iterator[tuple[Ranging, Array, float]]:
        """Yield the queued messages whose transform is known by now.

        Each comes with its transform to the base frame at its stamp, and its time of arrival.
        """
        while self._waiting:
            data, arrived = self._waiting[0]
            to_base = self._to_base(data, waited=now - arrived)
            if to_base is not None:
                self._waiting.popleft()
                yield data, to_base, arrived
                continue
            overdue = now - arrived > self.timeout
            if overdue or not self.has_measured or not self._transforms.connects(self._settings.base_frame, data.frame):
                frames = f"from '{data.frame}' to '{self._settings.base_frame}'"
                self.feed.reject(
                    now, "has no transform", f"{frames} at its stamp; publish it on TF, or set {self.name}.mount"
                )
            if not overdue:
                return
            self._waiting.popleft()

    def read(self, data: Ranging, to_base: Array, frame: MapFrame) -> tuple[View, Returns, Pose]:
        """Return the message as a view in the map, its returns joined into segments, and where the base was."""
        if self.source.min_intensity and not isinstance(data, Arc):
            self._lacks_intensities = data.intensities is None
            data = without_weak_returns(data, self.source.min_intensity)
        duration = sweep_of(data) if isinstance(data, Scan) else 0.0
        poses = frame.poses_during(data.stamp, duration)
        x, y, yaw = poses[0].tolist()
        base, (odometry_z, up) = Pose(complex(x, y), yaw), self._attitude(data)
        tilt, z = tilt_matrix(up), frame.climb_to(base, odometry_z, up)
        mount = to_base
        if isinstance(self._reader, CloudReader):
            assert isinstance(data, Cloud)
            viewpoint = self._reader.viewpoint(data, to_base, self._is_in_own_frame(data))
            mount, to_map = viewpoint.mount, mount_matrix(x, y, z, 0.0, 0.0, yaw)
            to_map[:3, :3] = to_map[:3, :3].dot(tilt)
            reading = self._reader.read(data, viewpoint, Placement(mount, tilt, z, poses), base, to_map)
        elif isinstance(data, Arc):
            reading = self._reader.read_arc(data, Placement(to_base, tilt, z, poses))
        else:
            assert isinstance(data, Scan)
            reading = self._reader.read(data, Placement(to_base, tilt, z, poses))
        self._learn_view(reading, mount, data.stamp)
        return self._view_of(reading, data.stamp, duration), reading.returns, base

    def touched(self, arc: Arc, to_base: Array, frame: MapFrame) -> Points:
        """Return where a bumper's message says that the footprint's edge touches something, in the map."""
        assert isinstance(self._reader, ScanReader)
        if (touching := touching_arc(arc)) is None:
            return np.zeros(0, dtype=complex)
        placement = Placement(to_base, identity(3), frame.height, frame.poses_during(arc.stamp, 0.0))
        return self._reader.read_arc(touching, placement).fan.ends()

    def is_piece(self, data: Ranging) -> bool:
        """Return whether a message is only a part of the whole view."""
        if isinstance(self._reader, CloudReader):
            return self._reader.is_piecewise
        return isinstance(data, Scan) and self._reader.is_piece(data)

    def state(self, now: float) -> SourceState:
        """Return what the gate needs to know of this source."""
        is_late = self.feed.silent(now, max(LATE, _LATE_MESSAGES * self.interval))
        is_view_known = self.view.is_learnt and (not self.source.is_cloud or bool(self.source.field_of_view))
        covers_all = self.is_blinded and not is_view_known
        is_required = bool(self.source.source_timeout) and not self._is_sonar
        return SourceState(
            self.feed.topic, self.number, self.view, self.interval, is_late, covers_all, is_required, self._is_sonar
        )

    def take_view_from(self, earlier: "Sensor") -> None:
        """Go on covering what the source did under its earlier parameters, though it may show nothing there now."""
        self.view, self._mount_of_view = earlier.view, earlier._mount_of_view
        self.view.go_blind()

    def position(self, data: Ranging, to_base: Array) -> complex:
        """Return the sensor's position in the base frame. A cloud's frame may have its origin far from there."""
        if isinstance(data, Cloud) and not self._is_in_own_frame(data):
            return complex(*self.source.mount[:2])
        return complex(to_base[0, 3], to_base[1, 3])

    def latest_points(self) -> Points:
        """Return all that its latest view shows, in the map."""
        pieces = [piece.points for piece in self._pieces]
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)

    def fault(self, now: float) -> Reason | None:
        return self.feed.fault(now, self.timeout) if self.source.enabled else None

    def warnings(self) -> Iterator[str]:
        topic, name = self.feed.topic, self.name
        if not self.source.enabled:
            yield f"{topic} is not used, because {name}.enabled is false"
            return
        if self.is_blinded:
            yield (
                f"{topic} has no valid data. An obstacle may be in its blind zone, or the sensor has failed. "
                "Travel in the directions that it covers is limited to unseen_speed"
            )
        elif self.source.is_cloud and self.has_measured and not self.view.is_learnt:
            yield (
                f"{topic} has shown nothing yet, so it vouches for no free space. Check its mount, and that nothing "
                f"covers it. If its clouds hold only obstacles, set {name}.no_return: clear"
            )
        elif self.source.is_cloud and self.view.lost_angle() >= LOST_SECTOR:
            yield (
                f"{topic} shows nothing over a sector where it has shown the floor, so that sector counts as unknown "
                "space. Check that nothing covers the sensor, or stands in its blind zone"
            )
        if self._lacks_intensities:
            yield f"{topic} has no intensities, so {name}.min_intensity has no effect and every return counts"
        if self._sees_itself:
            yield (
                f"{topic} sees points inside the footprint, which count as obstacles. "
                f"If they are the robot's own parts, set {name}.ignored_area or {name}.masked_sectors"
            )
        yield from self._reader.warnings(topic, name)

    def _view_of(self, reading: Reading, stamp: float, duration: float) -> View:
        fan, returns, elapsed = reading.fan, reading.returns, stamp - self.measured_at
        if not math.isnan(noise := returns.noise()):
            noise = min(noise, _MOST_NOISE)
            self.noise = noise if self.noise is None else self.noise + _SMOOTHING * (noise - self.noise)
        fan.set_noise(self.noise or 0.0)
        returns.join(fan, reading.row_spacing)
        self._sees_itself = returns.sees_the_robot()

        if 0 < elapsed < self.timeout:
            self.interval += (_SMOOTHING if self.interval else 1.0) * (elapsed - self.interval)
        self.is_blinded = False
        self._pieces = [
            piece for piece in self._pieces if reading.is_piece and 0 <= stamp - piece.stamp < _FULL_VIEW_TIME
        ]
        self._pieces.append(_Piece(stamp, reading.points))
        travel = abs(fan.origin() - self._origin)
        self.measured_at, self._origin = stamp, fan.origin()
        weight = 1.0 if reading.image is None else min(max(elapsed, 0.0) / _SCAN_TIME, 1.0)
        view = View(fan, reading.image, self.number, stamp, duration, reading.is_piece, weight, travel)
        view.position_error, view.yaw_error = self._poses.error_at(stamp)
        return view

    def _learn_view(self, reading: Reading, mount: Array, stamp: float) -> None:
        """A sensor that has moved on the robot has another field of view."""
        if np.abs(mount - self._mount_of_view).max() > _SAME_MOUNT:
            self.view, self._mount_of_view = FieldOfView(complex(mount[0, 3], mount[1, 3])), mount
        reading.fan.bridge_gaps()
        self.view.update(reading.fan, stamp, reading.is_piece, reading.image is not None)
        self._is_sonar = reading.fan.reach == 0

    def _is_in_own_frame(self, cloud: Cloud) -> bool:
        """Return whether the cloud's frame is the sensor's, or is taken to be."""
        if cloud.is_depth_image or self._is_in_odometry_frame(cloud):
            return cloud.is_depth_image
        base = self._settings.base_frame
        return bool(self.source.mount) or (cloud.frame != base and self._transforms.carries(base, cloud.frame))

    def _is_in_odometry_frame(self, data: Ranging) -> bool:
        robot = self._poses.latest
        return (
            isinstance(data, Cloud)
            and not data.is_depth_image
            and robot is not None
            and "" != data.frame == robot.frame != self._settings.base_frame
        )

    def _to_base(self, data: Ranging, waited: float) -> Array | None:
        base, in_odometry_frame = self._settings.base_frame, self._is_in_odometry_frame(data)
        if self._given_mount is not None and not in_odometry_frame:
            return self._given_mount
        if data.frame == base:
            return identity(4)
        max_age = self.timeout if waited >= _TF_WAIT else 0.0
        to_base = self._transforms.lookup(base, data.frame, data.stamp, max_age, only_if_still=True)
        if to_base is None and in_odometry_frame:
            (position, yaw), (z, up) = self._poses.pose_at(data.stamp), self._attitude(data)
            pose = mount_matrix(position.real, position.imag, z, 0.0, 0.0, yaw)
            pose[:3, :3] = pose[:3, :3].dot(tilt_matrix(up))
            return inverse(pose)
        return to_base

    def _attitude(self, data: Ranging) -> tuple[float, Up]:
        """Return z and the tilt at the stamp, from odometry; or from TF, where odometry is flat. Only a cloud makes us
        ask for TF.
        """
        z, up = self._poses.attitude_at(data.stamp)
        robot = self._poses.latest
        if up == LEVEL and robot is not None and (isinstance(data, Cloud) or self._transforms.has_moving_links()):
            pose = self._transforms.lookup(robot.frame, self._settings.base_frame, data.stamp, self.timeout)
            if pose is not None:
                x, y, level, z = pose[2].tolist()
                up = x, y, level
        return z, plausible_up(up)
