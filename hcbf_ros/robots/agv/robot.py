"""The AGV's topics, and its goal."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.errors import InputError
from hcbf_ros.geometry.plane import Pose, heading
from hcbf_ros.messages import inbound
from hcbf_ros.messages.ports import ACCEL, Port
from hcbf_ros.perception.data import Odometry
from hcbf_ros.perception.feed import Feed, Reason
from hcbf_ros.perception.localization.pose_history import MotionBounds
from hcbf_ros.perception.localization.tf_tree import Transforms
from hcbf_ros.robots.affine import ARROW, AffineRobot
from hcbf_ros.robots.agv.model import Agv
from hcbf_ros.robots.odometric import PLANAR_PORTS, PlanarInputs
from hcbf_ros.settings.parameters import Settings

GOAL = "goal_pose"
_FARTHEST_GOAL = 1e9  # m


class AgvRobot(AffineRobot):
    """Its command is an acceleration in the odometry frame."""

    command_in, command_out = Port("cmd_accel_in", ACCEL), Port("cmd_accel", ACCEL)
    ports = PLANAR_PORTS | {GOAL: Port(GOAL, "geometry_msgs/PoseStamped", reliable=True)}
    step_arguments = ("obstacles", "goal")

    def __init__(self, settings: Settings) -> None:
        super().__init__(Agv(settings))
        self.goal = np.array(settings.goal) if settings.goal else None

    def make_inputs(self, topics: Mapping[str, str], transforms: Transforms) -> "AgvInputs":
        return AgvInputs(self, topics, transforms)

    def read_command(self, message: Any) -> Array:
        return np.array(inbound.planar_part(message.accel)[:2])

    def write_command(self, message: Any, u: Array, odometry_frame: str) -> None:
        message.header.frame_id = odometry_frame
        message.accel.linear.x, message.accel.linear.y = map(float, u.tolist())

    def describe(self) -> list[tuple[str, str]]:
        settings = self.settings
        return [
            *super().describe(),
            ("obstacles", f"{len(settings.obstacles)}, kept {settings.reach + settings.margin:g} m from the centre"),
            (
                "goal",
                f"{list(settings.goal)}" if settings.goal else f"none: only filters commands until {GOAL} arrives",
            ),
            ("stopping distance", f"{settings.latency + 0.5 / settings.accel_limit:.3f} m from 1 m/s"),
        ]

    def trace(self, pose: Pose, u: Array) -> list[complex]:
        return [pose.position, pose.position + ARROW * complex(*u)]


class AgvInputs(PlanarInputs):
    _waiting_goal: tuple[complex, float, str] | None = None
    """Position, height and frame of a goal that has no transform yet."""
    _goal_warning = ""

    def receive(self, name: str, message: Any, now: float) -> None:
        if name != GOAL:
            super().receive(name, message, now)
            return
        point = message.pose.position
        self._waiting_goal = complex(point.x, point.y), float(point.z), inbound.frame_of(message)
        self._place_goal(now)

    def feed(self, name: str) -> Feed | None:
        return None if name == GOAL else super().feed(name)

    def faults(self, now: float) -> list[Reason | None]:
        self._place_goal(now)
        return super().faults(now)

    def warnings(self) -> tuple[str, ...]:
        return (*super().warnings(), *filter(None, [self._goal_warning]))

    def _place_goal(self, now: float) -> None:
        """A goal is sent once, so one that lacks a transform is tried again at each tick."""
        if self._waiting_goal is None:
            return
        try:
            goal = self.surroundings.locate(*self._waiting_goal, now)
        except InputError as error:
            self._goal_warning = f"{GOAL} is not followed yet: {error}"
            return
        self._waiting_goal, self._goal_warning = None, f"{GOAL} was ignored: it is not finite"
        if abs(goal) < _FARTHEST_GOAL:
            self.goal, self._goal_warning = np.array([goal.real, goal.imag]), ""

    def _bounds(self) -> MotionBounds:
        limit = self._settings.accel_limit
        return MotionBounds((math.inf,) * 3, (limit, limit, math.inf))

    def _state(self, sample: Odometry) -> Array:
        velocity = complex(*sample.twist[:2]) * heading(sample.yaw)
        return np.array([sample.position.real, sample.position.imag, velocity.real, velocity.imag])

    def _carry(self, jump: Pose, reset: bool) -> None:
        super()._carry(jump, reset)
        if reset and self.goal is not None:
            goal = jump.place(complex(*self.goal))
            self.goal = np.array([goal.real, goal.imag])
