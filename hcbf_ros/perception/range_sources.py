"""All range sources together: each message goes through its sensor to the map and the tracker."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

from hcbf_ros.arrays import Array
from hcbf_ros.errors import InputError
from hcbf_ros.geometry.plane import Pose
from hcbf_ros.perception.data import Arc, Cloud, DeadSensorError, Ranging, Scan
from hcbf_ros.perception.feed import Reason
from hcbf_ros.perception.local_map.local_map import LocalMap
from hcbf_ros.perception.localization.pose_history import PoseHistory
from hcbf_ros.perception.localization.tf_tree import Transforms
from hcbf_ros.perception.sensors.cloud.reader import WORST_BLIND_ZONE
from hcbf_ros.perception.sensors.sensor import Sensor, SourceState
from hcbf_ros.perception.tracking.tracker import Tracker
from hcbf_ros.settings.names import input_of
from hcbf_ros.settings.parameters import Settings

_STRAIGHT = 0.1  # rad/s; a base that turns more slowly drives into what lay straight ahead of its sensors
_SHAPING_THE_VIEW = "masked_sectors", "field_of_view", "ignored_area", "obstacle_min_range", "no_return"


class RangeSources:
    """The sensors of all range sources, with the local map and the tracker that they feed."""

    def __init__(self, settings: Settings, topics: Mapping[str, str], poses: PoseHistory, frames: Transforms) -> None:
        self._settings, self._topics, self._poses, self._transforms = settings, topics, poses, frames
        self.map, self.tracker = LocalMap(settings, poses), Tracker()
        self.picked = self.map.obstacles(0j)
        """The obstacles that were last asked for."""
        self._lapsed: list[str] = []
        self._warnings: tuple[str, ...] | None = None  # as of the last message or change of settings
        self.drop()

    def configure(self, settings: Settings) -> None:
        """Apply new settings.

        What a source has shown stays known. Only what the user now excludes is forgotten: the points of a source that
        is disabled, and those outside a height band that is made narrower.
        """
        before, self._settings, self._warnings = self._settings, settings, None
        self.map.configure(settings)
        for name, sensor in self.sensors.items():
            old, new = before.sources[name], settings.sources[name]
            if replace(old, source_timeout=new.source_timeout) == new:
                sensor.configure(settings)
                continue
            if not new.enabled:
                self.map.forget_source(sensor.number)
            elif new.is_cloud:
                bottom = new.min_height if new.min_height > old.min_height else -math.inf
                top = new.max_height if new.max_height < old.max_height else math.inf
                self.map.forget_outside(sensor.number, bottom, top)
            self.sensors[name] = self._new_sensor(name, sensor.number)
            if all(getattr(old, field) == getattr(new, field) for field in _SHAPING_THE_VIEW):
                self.sensors[name].take_view_from(sensor)
        if not settings.track_motion:
            self.tracker.clear()
        if not settings.obstacle_memory:
            self.map.forget_remembered()

    def drop(self) -> None:
        """Forget the messages, whose stamps no longer mean anything. Confirmed points stay in the map."""
        self.sensors = {name: self._new_sensor(name, number) for number, name in enumerate(self._settings.sources)}
        self.map.expire(math.inf)
        self.map.free_space.forget_times()
        self.map.frame.forget_standing()
        self.tracker.clear()
        self._warnings = None

    def receive(self, name: str, data: Ranging, now: float, clock_is_right: bool) -> None:
        sensor = self.sensors[name]
        if sensor.source.enabled:
            sensor.take(data, now, clock_is_right)
            self._process_queue(sensor, now)

    def faults(self, now: float) -> list[Reason | None]:
        """Return each source's fault, or None, after processing the messages that waited for a transform or for
        odometry.
        """
        faults, self._lapsed = [], []
        for sensor in self.sensors.values():
            self._process_queue(sensor, now)
            fault = sensor.fault(now)
            if fault and not sensor.source.source_timeout:
                self._lapsed.append(
                    f"{fault.cause}, but the robot keeps driving, because {sensor.name}.source_timeout is 0"
                )
                sensor.view.go_blind()
                self.map.forget_latest(sensor.number)
                fault = None
            faults.append(fault)
        self.map.expire(now)
        return faults

    def warnings(self) -> tuple[str, ...]:
        if self._warnings is None:
            self._warnings = tuple(self._warnings_of_sensors())
        return (*self._lapsed, *self._warnings)

    def carry(self, jump: Pose) -> None:
        self.map.carry(jump)

    def clear_memory(self) -> int:
        return self.map.forget_remembered()

    def obstacles(self, position: complex) -> Array:
        """Return rows `x, y, radius`: the latest returns, and what is remembered near enough to matter."""
        self.picked = self.map.obstacles(position)
        return self.picked.rows

    def name_of(self, row: int) -> str:
        topic = self._sensor_of(row).feed.topic
        return topic if self.picked.latest[row] else f"{topic} (remembered)"

    def advice_on(self, row: int) -> tuple[Reason, ...]:
        """Say where an obstacle is that no source shows now, and how to clear it. The filter cannot tell whether it
        is still there.
        """
        robot = self._poses.latest
        if robot is None or self.picked.latest[row]:
            return ()
        place = complex(*self.picked.rows[row, :2])
        local, height = Pose(robot.position, robot.yaw).local(place), self.map.height_of(place)
        sensor = self._sensor_of(row)
        by_looking = "" if sensor.source.type == "bumper" else f"move until {sensor.feed.topic} sees its place, or "
        return (
            Reason(
                f"if that obstacle has gone, {by_looking}call clear_memory",
                f"x {local.real:.2f}, y {local.imag:.2f}, z {height:.2f} m in {self._settings.base_frame}",
            ),
        )

    def states(self, now: float) -> list[SourceState]:
        """Return the state of each enabled source."""
        return [sensor.state(now) for sensor in self.sensors.values() if sensor.source.enabled]

    def _sensor_of(self, row: int) -> Sensor:
        return list(self.sensors.values())[int(self.picked.sources[row])]

    def _warnings_of_sensors(self) -> Iterator[str]:
        for sensor in self.sensors.values():
            yield from sensor.warnings()
            if self.tracker.is_odometry_too_poor(sensor.number):
                yield (
                    f"odometry disagrees so much with the walls in {sensor.feed.topic} that people may not be tracked. "
                    f"They still count as obstacles. Check the wheels for slip, and {sensor.name}'s stamps and mount"
                )

    def _new_sensor(self, name: str, number: int) -> Sensor:
        self.map.forget_latest(number)
        return Sensor(name, number, self._topics[input_of(name)], self._settings, self._poses, self._transforms)

    def _process_queue(self, sensor: Sensor, now: float) -> None:
        """Read a sensor's queued messages, and pass each to the map and the tracker."""
        if not sensor.is_waiting:
            return
        robot, self._warnings = self._poses.latest, None
        if robot is None or now - robot.stamp > self._settings.source_timeout:  # there is no telling where it was
            sensor.await_odometry()
            return
        for data, to_base, arrived in sensor.mounted(now):
            if now - data.stamp > sensor.timeout:
                sensor.feed.accept(arrived, data.stamp)  # it shows as stale, and is too old to be placed
                continue
            try:
                if sensor.source.type == "bumper":
                    self._take_touch(sensor, data, to_base)
                else:
                    self._take_view(sensor, data, to_base, is_straight=abs(robot.twist[2]) < _STRAIGHT)
            except InputError as error:
                if not (isinstance(error, DeadSensorError) and self._accept_if_blinded(sensor, data, to_base)):
                    sensor.feed.reject(now, "is unusable", str(error))
                    continue
            sensor.feed.accept(arrived, data.stamp)

    def _take_view(self, sensor: Sensor, data: Ranging, to_base: Array, is_straight: bool) -> None:
        view, returns, base = sensor.read(data, to_base, self.map.frame)
        if not self._settings.obstacle_memory:
            returns.make_transient()
        self.map.take_in(view, returns, sensor.earlier, base, sensor.interval)
        if is_straight:
            self.map.excuse_blind_spots(view, sensor.view, base)
        sensor.earlier.append(view)
        if self._settings.track_motion and sensor.source.type != "range":
            for beams in self.tracker.update(sensor.number, view, returns, base.yaw):
                self.map.confirm(returns, beams)

    def _take_touch(self, sensor: Sensor, data: Ranging, to_base: Array) -> None:
        assert isinstance(data, Arc)
        places = sensor.touched(data, to_base, self.map.frame)
        if not self._settings.obstacle_memory:
            self.map.forget_source(sensor.number)
        if len(places):
            self.map.add_touch(sensor.number, places, self.map.frame.pose_at(data.stamp), to_base[2, 3])

    def _accept_if_blinded(self, sensor: Sensor, data: Ranging, to_base: Array) -> bool:
        """Return whether a working sensor could have sent this message, which holds no measurement. If the blind zone
        explains it, mark the sensor as blinded.

        One piece of a view that comes in several messages may hold no measurement. And a narrow view may be filled by
        something that we know to be in the blind zone: the base must then still be able to back away. A sensor that
        fails beside a wall looks the same, so the base is slowed until it measures again, unless this source is never
        to stop the robot.
        """
        if sensor.is_piece(data):
            return sensor.measured_at > data.stamp - sensor.timeout
        if isinstance(data, Scan) and abs(data.angle_increment) * len(data.ranges) <= math.pi:
            blind = sensor.source.min_range or data.range_min
        elif isinstance(data, Cloud):
            blind = sensor.source.min_range or WORST_BLIND_ZONE
        else:
            return False
        origin = self.map.frame.pose_at(data.stamp).place(sensor.position(data, to_base))
        if not self.map.points.holds_any_near(origin, blind):
            return False
        sensor.is_blinded = bool(sensor.source.source_timeout)
        sensor.view.go_blind()
        self.map.forget_latest(sensor.number)
        return True
