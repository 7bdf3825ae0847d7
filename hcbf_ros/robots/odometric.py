"""The inputs of robots whose state comes from odometry, and of those that also have obstacles round them."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

from hcbf_ros.arrays import Array
from hcbf_ros.geometry.obstacles import NO_OBSTACLES
from hcbf_ros.geometry.plane import Pose
from hcbf_ros.messages import inbound
from hcbf_ros.messages.depth import DepthCamera
from hcbf_ros.messages.markers import read_markers
from hcbf_ros.messages.ports import ODOMETRY, Port
from hcbf_ros.methods.interface import Scene
from hcbf_ros.perception.data import Odometry, Ranging
from hcbf_ros.perception.feed import Feed, Reason
from hcbf_ros.perception.localization.pose_history import Implausible, MotionBounds, PoseHistory
from hcbf_ros.perception.localization.tf_tree import Transforms
from hcbf_ros.perception.surroundings import Surroundings
from hcbf_ros.robots.interface import Inputs, Robot
from hcbf_ros.settings.names import camera_info_of, source_of
from hcbf_ros.settings.parameters import MAX_COORDINATE

ODOM, OBSTACLES = "odom", "obstacles"
ODOMETRY_PORTS = {ODOM: Port(ODOM, ODOMETRY)}
PLANAR_PORTS = ODOMETRY_PORTS | {OBSTACLES: Port(OBSTACLES, "visualization_msgs/MarkerArray", depth=50)}

_AT_ORIGIN = 0.1  # m; a pose that jumps to within this of the origin is an odometry reset


class OdometricInputs(Inputs):
    def __init__(self, robot: Robot, topics: Mapping[str, str]) -> None:
        self._settings, self._topics = robot.settings, topics
        self.goal = robot.goal
        self._was_reset = False
        self.state_feed = Feed(topics[ODOM])
        self.poses = PoseHistory(self._bounds(), robot.settings.longest_timeout)

    @abstractmethod
    def _bounds(self) -> MotionBounds:
        """What odometry can be believed to report."""

    @abstractmethod
    def _carry(self, jump: Pose, reset: bool) -> None:
        """Keep what was measured where it physically is, though the odometry frame has jumped.

        After a `reset`, what was configured is carried too. Under a correction by localisation it stays put.
        """

    @property
    def odometry(self) -> Odometry | None:
        return self.poses.latest

    def receive(self, name: str, message: Any, now: float) -> None:
        self.on_odometry(inbound.odometry(message), now)

    def feed(self, name: str) -> Feed | None:
        return self.state_feed

    def configure(self, robot: Robot) -> None:
        if (robot.settings.goal, robot.settings.set_speed) != (self._settings.goal, self._settings.set_speed):
            self.goal = robot.goal
        self._settings = robot.settings
        self.poses.configure(self._bounds(), self._settings.longest_timeout)

    def drop(self) -> None:
        self.state_feed = Feed(self._topics[ODOM])
        self.poses.clear()

    def faults(self, now: float) -> list[Reason | None]:
        return [self.state_feed.fault(now, self._settings.source_timeout)]

    def on_odometry(self, sample: Odometry, now: float) -> None:
        feed = self.state_feed
        if self._settings.odom_stamp == "arrival":
            sample = sample._replace(stamp=now)
        option = "odom_stamp" if self._settings.has("odom_stamp") else ""
        if not feed.check_stamp(now, sample.stamp, self._settings.source_timeout, option):
            return
        if not math.hypot(sample.position.real, sample.position.imag, sample.yaw, *sample.twist) < MAX_COORDINATE:
            feed.reject(now, "is not finite")
            return
        sample = self._understood(sample)
        try:
            jump = self.poses.add(sample)
        except Implausible:
            feed.reject(now, "is implausible", f"a twist of {sample.twist} is far beyond max_velocity")
            return
        feed.accept(now, sample.stamp)
        if jump is not None:
            self._was_reset |= abs(sample.position) < _AT_ORIGIN < max(abs(jump.position), abs(jump.yaw))
            self._carry(jump, self._was_reset)

    def _understood(self, sample: Odometry) -> Odometry:
        """The sample as this kind of robot reads it."""
        return sample


class PlanarInputs(OdometricInputs):
    """Odometry, markers, and the range sources if there are any."""

    surroundings: Surroundings

    def __init__(self, robot: Robot, topics: Mapping[str, str], transforms: Transforms) -> None:
        super().__init__(robot, topics)
        self.surroundings = Surroundings(robot.settings, topics, self.poses, transforms)
        infos = [camera_info_of(name) for name, source in robot.settings.sources.items() if source.type == "depth"]
        self._cameras = {info: DepthCamera(topics[info]) for info in infos}

    @abstractmethod
    def _state(self, sample: Odometry) -> Array: ...

    def receive(self, name: str, message: Any, now: float) -> None:
        if name == ODOM:
            super().receive(name, message, now)
        elif name == OBSTACLES:
            self.surroundings.on_markers(*read_markers(message), now)
        elif name in self._cameras:
            self._cameras[name].take_info(message)
        else:
            source = source_of(name)
            data = self._read(source, message)
            self.surroundings.sources.receive(source, data, now, clock_is_right=self.poses.latest is not None)

    def feed(self, name: str) -> Feed | None:
        return self.state_feed if name == ODOM else self.surroundings.feed(source_of(name))

    def configure(self, robot: Robot) -> None:
        super().configure(robot)
        self.surroundings.configure(robot.settings)

    def drop(self) -> None:
        super().drop()
        self.surroundings.drop()

    def faults(self, now: float) -> list[Reason | None]:
        return super().faults(now) + self.surroundings.faults(now)

    def warnings(self) -> tuple[str, ...]:
        return self.surroundings.warnings()

    def snapshot(self, now: float) -> tuple[Array | None, Scene]:
        sample = self.poses.latest
        if sample is None:
            return None, Scene(NO_OBSTACLES)
        obstacles = self.surroundings.table(sample.position, sample.stamp)
        return self._state(sample), Scene(obstacles, self.goal)

    def name_of(self, barrier: int) -> str:
        return self.surroundings.name_of(barrier)

    def advice_on(self, barrier: int) -> tuple[Reason, ...]:
        returns = self.surroundings.returns
        is_sensed = returns.start <= barrier < returns.stop
        return self.surroundings.sources.advice_on(barrier - returns.start) if is_sensed else ()

    def _read(self, source: str, message: Any) -> Ranging:
        configured = self._settings.sources[source]
        if configured.type == "depth":
            return self._cameras[camera_info_of(source)].cloud(message)
        return inbound.ranges(message, configured.type, with_intensities=configured.min_intensity > 0)

    def _carry(self, jump: Pose, reset: bool) -> None:
        self.surroundings.carry(jump, reset)
