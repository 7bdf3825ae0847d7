"""The car's topics, and the gap to its lead."""

import cmath
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.geometry.obstacles import NO_OBSTACLES
from hcbf_ros.geometry.plane import Pose, heading
from hcbf_ros.messages import inbound
from hcbf_ros.messages.ports import ACCEL, ODOMETRY, Port
from hcbf_ros.methods.interface import Scene
from hcbf_ros.perception.data import Odometry
from hcbf_ros.perception.feed import Feed, Reason
from hcbf_ros.perception.localization.pose_history import MotionBounds
from hcbf_ros.perception.localization.tf_tree import Transforms
from hcbf_ros.robots.acc.model import GRAVITY, Acc
from hcbf_ros.robots.acc.road import RoadAcc
from hcbf_ros.robots.affine import ARROW, AffineRobot
from hcbf_ros.robots.interface import Robot
from hcbf_ros.robots.odometric import ODOMETRY_PORTS, OdometricInputs
from hcbf_ros.settings.parameters import MAX_COORDINATE, Settings

LEAD = "lead_odom"


class AccRobot(AffineRobot):
    """Its input is a force, which messages carry as force over mass."""

    model: Acc
    command_in, command_out = Port("cmd_accel_in", ACCEL), Port("cmd_accel", ACCEL)
    ports = ODOMETRY_PORTS | {LEAD: Port(LEAD, ODOMETRY)}
    step_arguments = ("goal", "lead_speed")

    def __init__(self, settings: Settings) -> None:
        super().__init__(RoadAcc(settings) if settings.barrier == "road" else Acc(settings))
        self.goal = np.array([settings.set_speed]) if settings.set_speed else None

    def make_inputs(self, topics: Mapping[str, str], transforms: Transforms) -> "AccInputs":
        return AccInputs(self, topics)

    def read_command(self, message: Any) -> Array:
        return np.array([inbound.planar_part(message.accel)[0] * self.settings.mass])

    def write_command(self, message: Any, u: Array, odometry_frame: str) -> None:
        message.header.frame_id = self.settings.base_frame
        message.accel.linear.x = float(u[0]) / self.settings.mass

    def describe(self) -> list[tuple[str, str]]:
        model, speed = self.model, 25
        distance = speed * self.settings.latency + speed**2 / (2 * model.braking)
        lines = [*super().describe(), ("stopping distance", f"{distance:.1f} m from {speed} m/s")]
        if not isinstance(model, RoadAcc):
            return [*lines, ("warning", "the paper's barrier assumes that the lead never brakes")]
        gaps = (f"{model.safe_gap(v, v):.1f} m at {v} m/s" for v in (0, 10, 25, 35))
        return [*lines, ("minimum safe gap", ", ".join(gaps))]

    def trace(self, pose: Pose, u: Array) -> list[complex]:
        return [pose.position, pose.position + ARROW * u[0] / self.settings.mass * heading(pose.yaw)]


class AccInputs(OdometricInputs):
    def __init__(self, robot: Robot, topics: Mapping[str, str]) -> None:
        super().__init__(robot, topics)
        self._lead_feed = Feed(topics[LEAD])
        self._lead: Odometry | None = None

    def receive(self, name: str, message: Any, now: float) -> None:
        if name == LEAD:
            self._on_lead(inbound.odometry(message), now)
        else:
            super().receive(name, message, now)

    def feed(self, name: str) -> Feed | None:
        return self._lead_feed if name == LEAD else self.state_feed

    def drop(self) -> None:
        super().drop()
        self._lead_feed, self._lead = Feed(self._topics[LEAD]), None

    def faults(self, now: float) -> list[Reason | None]:
        return [*super().faults(now), self._lead_feed.fault(now, self._settings.source_timeout)]

    def snapshot(self, now: float) -> tuple[Array | None, Scene]:
        car = self.poses.latest
        if car is None:
            return None, Scene(NO_OBSTACLES)
        gap, lead_speed = self._gap(car)
        return np.array([car.position.real, car.twist[0], gap]), Scene(NO_OBSTACLES, self.goal, lead_speed)

    def name_of(self, barrier: int) -> str:
        return self._lead_feed.topic

    def _on_lead(self, lead: Odometry, now: float) -> None:
        """A lead at x = +Inf is a clear road."""
        if not self._lead_feed.check_stamp(now, lead.stamp, self._settings.source_timeout):
            return
        size = math.hypot(lead.position.real, lead.position.imag, lead.twist[0])
        if lead.position.real == math.inf or size < MAX_COORDINATE:
            self._lead = lead
            self._lead_feed.accept(now, lead.stamp)
        else:
            self._lead_feed.reject(now, "is not finite")

    def _gap(self, car: Odometry) -> tuple[float, float]:
        """The gap and the lead's speed at the car's stamp. A clear road may have a stopped car just out of range."""
        settings, lead = self._settings, self._lead
        may_brake = settings.barrier == "road"
        clear = settings.lead_range, 0.0 if may_brake else settings.lead_speed
        if lead is None or lead.position.real == math.inf:
            return clear
        speed, age = lead.twist[0], car.stamp - lead.stamp
        final = max(speed - settings.lead_decel * age, 0.0) if may_brake and age > 0 else speed
        travel = speed * age if final == speed else (speed * speed - final * final) / (2 * settings.lead_decel)
        gap = Pose(car.position, car.yaw).local(lead.position).real + travel
        return (gap, final) if gap < settings.lead_range else clear

    def _bounds(self) -> MotionBounds:
        return MotionBounds((math.inf,) * 3, (GRAVITY, GRAVITY, math.inf))

    def _carry(self, jump: Pose, reset: bool) -> None:
        lead = self._lead
        if lead is not None and cmath.isfinite(lead.position):
            self._lead = lead._replace(position=jump.place(lead.position), yaw=lead.yaw + jump.yaw)
