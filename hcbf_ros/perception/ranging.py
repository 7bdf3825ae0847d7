"""All range sources together: each message goes through its sensor, the tracker and the memory."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.errors import InputError
from hcbf_ros.perception.clouds import WORST_BLIND_ZONE
from hcbf_ros.perception.data import Cloud, Ranging, Scan
from hcbf_ros.perception.fan import DeadSensorError, Fan
from hcbf_ros.perception.feed import Reason
from hcbf_ros.perception.footprint import Footprint
from hcbf_ros.perception.memory import Memory, Sighting
from hcbf_ros.perception.movers import detect, walls_have_moved
from hcbf_ros.perception.odometry import PoseHistory
from hcbf_ros.perception.recent import HAS_ARRIVED, WAS_EMPTY
from hcbf_ros.perception.returns import THINNEST, Returns, estimate_noise, find_returns, hidden_sides
from hcbf_ros.perception.sensor import Sensor
from hcbf_ros.perception.tracker import Tracker
from hcbf_ros.perception.transforms import Transforms
from hcbf_ros.perception.view import View
from hcbf_ros.plane import Points, Pose
from hcbf_ros.settings.parameters import Settings

_REMEMBERED = 5.0  # m from the base, or twice the distance at which an obstacle can matter if that is more
_TABLE_SLACK = 0.25  # m that the base may travel before the remembered obstacles near it are picked anew
_LOOK_AHEAD = 4.0  # reaches beyond the stopping distance, in which steering looks for a way past
_WIDEST_SPACING = math.radians(2)  # far returns are widened by the beams' spacing, up to this
_WIDENED_FROM = 1.5  # reaches; nearer than this, the gap to the next beam is left to the margin
_SURFACE, _CORNER_SHARE = 0.1, 0.25  # within a thing that is wider than this many m, by this share of the spacing
_NOISE_ALLOWANCE = 0.25  # σ that each return is widened by, for what averaging leaves of its noise
_SUSPECT_SPACING = 1.5 * THINNEST  # m between beams, up to which two looks seldom both miss a thin thing
_TRACKED_EVERY = 0.08  # s; a faster sensor's messages in between go to the memory alone
_SHAKEN = 0.6  # s after walls have seemed to move, in which the views from then are still asked, and cannot be trusted
_ON_THE_OUTLINE = 1e-6  # m


class RangeSources:
    _picked_at: complex | None
    """Where the base was when its obstacles were last picked from the memory. None: they must be picked anew."""
    _lapsed: list[str]

    def __init__(self, settings: Settings, topics: Mapping[str, str], poses: PoseHistory, frames: Transforms) -> None:
        self._topics, self._poses, self._transforms = topics, poses, frames
        self.memory, self.tracker = Memory(), None if not settings.sources else Tracker()
        self._take_settings(settings)
        self.drop()

    def configure(self, settings: Settings) -> None:
        """What a source has shown goes if it would now be read in another way."""
        before = self._settings
        self._take_settings(settings)
        for name, sensor in self.sensors.items():
            old, new = before.sources[name], settings.sources[name]
            if replace(old, source_timeout=new.source_timeout) == new:
                sensor.configure(settings)
                continue
            if not new.enabled or (old.mount, old.min_height, old.max_height) != (
                new.mount,
                new.min_height,
                new.max_height,
            ):
                self.memory.forget_source(sensor.number)
            self.memory.forget_fleeting(sensor.number)
            self.sensors[name] = Sensor(name, sensor.number, sensor.feed.topic, settings)
        if self.tracker and not settings.track_motion:
            self.tracker.tracks.clear()
        if not settings.obstacle_memory:
            self.memory.forget_unseen()

    def drop(self) -> None:
        """Forget the messages, whose stamps no longer mean anything. What they showed to be there still is."""
        names = enumerate(self._settings.sources)
        self.sensors = {name: Sensor(name, number, self._topics[name], self._settings) for number, name in names}
        for sensor in self.sensors.values():
            self.memory.forget_fleeting(sensor.number)
        self.memory.forget_unconfirmed()
        if self.tracker:
            self.tracker.tracks.clear()
        self._picked_at = None

    def receive(self, name: str, data: Ranging, now: float, clock_is_right: bool) -> None:
        sensor = self.sensors[name]
        if sensor.source.enabled:
            sensor.take(data, now, clock_is_right)
            self._digest(sensor, now)

    def faults(self, now: float) -> list[Reason | None]:
        """Also takes up the messages that were waiting for a transform or for odometry."""
        faults, self._lapsed = [], []
        for sensor in self.sensors.values():
            self._digest(sensor, now)
            fault = sensor.fault(now)
            if fault and not sensor.source.source_timeout:
                self._lapsed.append(f"{fault.cause}, and the robot drives on, as {sensor.name}.source_timeout is 0")
                sensor.go_blind()
                self.memory.forget_fleeting(sensor.number)
                fault = self._picked_at = None
            faults.append(fault)
        return faults

    def warnings(self) -> Iterator[str]:
        yield from self._lapsed
        for sensor in self.sensors.values():
            yield from sensor.warnings()

    def carry(self, jump: Pose) -> None:
        self.memory.carry(jump)
        if self.tracker:
            self.tracker.carry(jump)
        for sensor in self.sensors.values():
            sensor.recent.clear()
        self._picked_at = None

    def clear_memory(self) -> int:
        self._picked_at = None
        return self.memory.forget_unseen()

    def obstacles(self, position: complex) -> Array:
        """Rows `x, y, radius`: the latest returns, and what is remembered near enough to matter."""
        if self._picked_at is None or abs(position - self._picked_at) > _TABLE_SLACK:
            self.memory.bound(position, max(_REMEMBERED, 2 * self._horizon))
            self.picked = self.memory.obstacles(position, self._horizon + _TABLE_SLACK)
            self._picked_at = position
        return self.picked.rows

    def name_of(self, row: int) -> str:
        topic = list(self.sensors.values())[int(self.picked.sources[row])].feed.topic
        return topic if self.picked.latest[row] else f"{topic} (remembered)"

    def sight(self) -> Array | None:
        """How far any source sees, by sector. None if none of them tells."""
        sights = [sensor.sight() for sensor in self.sensors.values() if sensor.source.enabled]
        told = [sight for sight in sights if sight is not None]
        return None if not told else told[0] if len(told) == 1 else np.max(told, axis=0)

    def _take_settings(self, settings: Settings) -> None:
        self._settings, self._footprint = settings, Footprint(settings)
        self._inradius = settings.margin - float(self._footprint.nearest(np.array([0j]))[0][0])
        self._horizon = settings.stopping_reach + _LOOK_AHEAD * settings.reach
        self.picked = self.memory.obstacles(0j, 0.0)
        self._picked_at, self._lapsed = None, []

    def _digest(self, sensor: Sensor, now: float) -> None:
        robot = self._poses.latest
        if robot is None or now - robot.stamp > self._settings.source_timeout:  # there is no telling where it was
            sensor.await_odometry()
            return
        for data, mount, arrived in sensor.mounted(self._transforms, now):
            if now - data.stamp > sensor.timeout:
                sensor.feed.accept(arrived, data.stamp)  # it shows as stale, and is too old to be placed
                continue
            try:
                fan = sensor.read(data, mount, self._footprint)
            except InputError as error:
                if isinstance(error, DeadSensorError) and self._is_excused(sensor, data, mount):
                    sensor.feed.accept(arrived, data.stamp)
                else:
                    sensor.feed.reject(now, "is unusable", str(error))
                continue
            sensor.feed.accept(arrived, data.stamp)
            self._take_in(sensor, fan, data.stamp)

    def _is_excused(self, sensor: Sensor, data: Ranging, mount: Array) -> bool:
        """Whether a live sensor could have sent a message with no measurement in it.

        One piece of a view may hold none. And a narrow view may be filled by something that we know to be in the
        blind zone: the base must then still be able to back away.
        """
        if sensor.is_piece(data):
            return sensor.measured_at > data.stamp - sensor.timeout
        if isinstance(data, Scan) and abs(data.angle_increment) * len(data.ranges) <= math.pi:
            blind = sensor.source.min_range or data.range_min
        elif isinstance(data, Cloud):
            blind = sensor.source.min_range or WORST_BLIND_ZONE
        else:
            return False
        origin = self._poses.pose_at(data.stamp).place(complex(mount[0, 3], mount[1, 3]))
        if not self.memory.holds_any_near(origin, blind):
            return False
        sensor.go_blind()
        return True

    def _take_in(self, sensor: Sensor, fan: Fan, stamp: float) -> None:
        settings = self._settings
        sensor.noise = estimate_noise(fan, sensor.noise)
        view = View(fan, stamp, self._poses, sensor.noise or 0.0)
        returns = find_returns(fan, view.noise)
        in_base_frame = fan.origin + returns.ranges * fan.directions[returns.beams]
        from_base = np.abs(in_base_frame)
        on_robot = self._on_robot(in_base_frame, from_base)
        sensor.sees_itself = bool((on_robot & ~returns.lone).any())

        tracking = settings.track_motion and self._is_turn_to_track(sensor, stamp)
        points, emptiness = view.points(returns.beams, returns.ranges), np.zeros(len(from_base))
        asked = np.ones(len(points), dtype=bool) if tracking else returns.lone & ~returns.veiled
        if asked.any():
            emptiness[asked] = sensor.recent.emptiness(view, returns.only(asked), points[asked], sensor.piecewise)
        sensor.recent.add(view, int(np.count_nonzero(~returns.lone)), sensor.piecewise)
        owners = np.zeros(len(points))
        if tracking:
            arrived = (emptiness >= HAS_ARRIVED) & ~on_robot & ~fan.fleeting[returns.beams]
            owners = self._track(sensor, view, returns, points, arrived)

        # An obstacle's edge may lie anywhere up to the next beam, and a corner may jut out between two.
        far = np.maximum(from_base - _WIDENED_FROM * settings.reach, 0.0)
        spacings = np.where(returns.firm & (returns.widths > _SURFACE), _CORNER_SHARE, 1.0)
        radii = spacings * min(abs(fan.step), _WIDEST_SPACING) * far + _NOISE_ALLOWANCE * view.noise
        fleeting = fan.fleeting[returns.beams] | on_robot | (not settings.obstacle_memory)
        # Where the beams are further apart, it is no wonder that they missed a thin thing before.
        suspect = returns.veiled | (
            returns.lone & (emptiness >= WAS_EMPTY) & (returns.ranges * abs(fan.step) <= _SUSPECT_SPACING)
        )
        # A sensor that sees all round, and right up to the base, shows a thing's back before it can be driven into.
        sees_all = fan.closed and not sensor.source.masked_sectors and fan.blind + abs(fan.origin) < self._inradius
        backs = None if sees_all and sensor.source.type == "scan" else hidden_sides(fan, returns)
        self.memory.update(Sighting(sensor.number, view, returns, radii, fleeting, suspect, owners, backs))
        self._picked_at = None

    def _is_turn_to_track(self, sensor: Sensor, stamp: float) -> bool:
        """A fast sensor can afford to wait for a message at which no other is tracked, which spreads the cost."""
        waited = stamp - sensor.tracked_at
        if (
            sensor.piecewise
            or not 0 <= waited < _TRACKED_EVERY + sensor.interval / 2
            or sensor.interval > _TRACKED_EVERY / 2
        ):
            return True
        busy = any(abs(stamp - other.tracked_at) < sensor.interval / 2 for other in self.sensors.values())
        return waited >= _TRACKED_EVERY - sensor.interval / 2 and not busy

    def _on_robot(self, points: Points, distances: Array) -> Array:
        inside = distances < self._footprint.reach
        if inside.any():
            inside[inside] = self._footprint.nearest(points[inside])[0] < -_ON_THE_OUTLINE
        return np.asarray(inside)

    def _track(self, sensor: Sensor, view: View, returns: Returns, points: Points, arrived: Array) -> Array:
        """Bring the tracks up to this view, and take their trails out of the memory. Gives each return's track."""
        assert self.tracker is not None
        sensor.tracked_at, when = view.stamp, view.stamp + view.fan.duration / 2
        detections = detect(returns, points, arrived, self.tracker.expected(when))
        if walls_have_moved(detections, arrived):
            sensor.shaken_at = view.stamp
        if view.stamp - sensor.shaken_at < _SHAKEN:
            detections = [detection._replace(arrived=False, certain=False) for detection in detections]
        changes = self.tracker.update(detections, when, len(points), complex(view.origins[0]), view.fan.blind)
        self.memory.forget_trails(changes.moved, sensor.number)
        self.memory.forget_trails(changes.left)
        self.memory.settle(changes.settled)
        return changes.owners
