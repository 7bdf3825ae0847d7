"""The filter's subscriptions, other than the command's. Their callbacks only convert and store."""

import cmath
import functools
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import LaserScan, PointCloud2
from std_msgs.msg import Float64MultiArray
from visualization_msgs.msg import MarkerArray

from hcbf_ros.arrays import Array
from hcbf_ros.errors import InputError
from hcbf_ros.ros import inbound
from hcbf_ros.ros.frames import Frames
from hcbf_ros.runtime.data import Disc
from hcbf_ros.runtime.runtime import Runtime
from hcbf_ros.settings.parameters import MAX_MARKERS, PLANAR


def latest(depth: int = 1) -> QoSProfile:
    """Best effort, which hears reliable and best-effort publishers alike."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


class Subscriptions:
    def __init__(self, node: Node, runtime: Runtime, now: Callable[[], float]) -> None:
        self._runtime, self._inputs, self._now = runtime, runtime.inputs, now
        self.frames = Frames(node)
        self._unplaced: dict[str, Any] = {}
        self._goal: Any = None
        self._notes: dict[str, str] = {}
        settings, topics = runtime.settings, runtime.topics
        if settings.model == "custom":
            node.create_subscription(Float64MultiArray, topics["state"], self._on_state, latest())
        else:
            node.create_subscription(Odometry, topics["state"], self._on_odometry, latest())
        if settings.model == "acc":
            node.create_subscription(Odometry, topics["lead"], self._on_lead, latest())
        if settings.model == "agv":
            node.create_subscription(PoseStamped, "goal_pose", self._on_goal, QoSProfile(depth=1))
        if settings.model in PLANAR:
            node.create_subscription(MarkerArray, topics["obstacles"], self._on_markers, latest(50))
        for name, source in settings.sources.items():
            kind = LaserScan if source.type == "scan" else PointCloud2
            node.create_subscription(kind, topics[name], functools.partial(self._on_ranges, name), latest())

    @property
    def odometry_frame(self) -> str:
        robot = self._inputs.poses.latest
        return robot.frame if robot else "odom"

    def warnings(self) -> list[str]:
        return list(filter(None, (self.frames.warning, *self._notes.values())))

    def retry(self) -> None:
        """Markers and goals may be sent just once, so those that lacked a transform are tried again."""
        if self._goal is not None:
            self._on_goal(self._goal)
        surroundings = self._inputs.surroundings
        self._unplaced = {name: m for name, m in self._unplaced.items() if name in surroundings.markers.unplaced}
        if self._inputs.poses.latest and (
            placed := [disc for disc in self._discs(self._unplaced.values()) if not disc.problem]
        ):
            surroundings.on_markers(placed, self._now(), self._inputs.poses)
            for disc in placed:
                del self._unplaced[disc.name]

    def _on_state(self, message: Any) -> None:
        self._inputs.on_state(np.array(message.data, dtype=float), self._runtime.controller.states, self._now())

    def _on_odometry(self, message: Any) -> None:
        self._inputs.on_odometry(inbound.odometry(message), self._now())

    def _on_lead(self, message: Any) -> None:
        self._inputs.on_lead(inbound.odometry(message), self._now())

    def _on_ranges(self, name: str, message: Any) -> None:
        settings, frame, mount = self._runtime.settings, inbound.frame_of(message), None
        if not settings.sources[name].mount and frame != settings.base_frame:
            stamp = inbound.seconds(message.header.stamp)
            mount = self.frames.lookup(settings.base_frame, frame, stamp, settings.source_timeout)
        inbound.deliver_ranges(self._inputs.surroundings, name, message, self._now(), mount)

    def _on_goal(self, message: Any) -> None:
        self._goal, self._notes["goal"] = None, ""
        try:
            goal = inbound.planar(message.pose.position, inbound.frame_of(message), self._to_odometry)
        except InputError as error:
            self._goal, self._notes["goal"] = message, f"goal_pose is not followed yet: {error}"
            return
        if cmath.isfinite(goal) and abs(goal) < 1e9:
            self._inputs.goal = np.array([goal.real, goal.imag])
        else:
            self._notes["goal"] = "goal_pose was ignored: it is not finite"

    def _on_markers(self, message: Any) -> None:
        now, surroundings = self._now(), self._inputs.surroundings
        if len(message.markers) > 2 * MAX_MARKERS:  # more than could delete every track and add as many
            surroundings.markers.refuse()
            return
        ignored = any(not marker.action and marker.type not in inbound.SOLID_MARKERS for marker in message.markers)
        self._notes["markers"] = "obstacles: markers other than cylinders, spheres and cubes are ignored" * ignored
        surroundings.on_markers(self._discs(message.markers), now, self._inputs.poses)
        if unplaced := surroundings.markers.unplaced:
            self._unplaced |= {name: m for m in message.markers if (name := inbound.marker_name(m)) in unplaced}

    def _discs(self, markers: Iterable[Any]) -> list[Disc]:
        return list(inbound.discs(markers, self._runtime.settings.base_frame, functools.cache(self._to_odometry)))

    def _to_odometry(self, frame: str) -> Array | None:
        if frame in ("", self.odometry_frame):
            return np.eye(4)
        return self.frames.lookup(self.odometry_frame, frame, self._now(), 2 * self._runtime.settings.source_timeout)
