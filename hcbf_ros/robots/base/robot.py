"""A base's topics, and what it makes of them."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.messages import inbound
from hcbf_ros.messages.ports import Port
from hcbf_ros.methods.interface import Scene
from hcbf_ros.methods.reckoning import Reckoning
from hcbf_ros.perception.data import Odometry
from hcbf_ros.perception.odometry import MotionBounds
from hcbf_ros.perception.transforms import Transforms
from hcbf_ros.plane import Pose, as_twist, headings
from hcbf_ros.robots.base.controller import BaseController
from hcbf_ros.robots.interface import AT_REST, Inputs, Robot
from hcbf_ros.robots.odometric import PLANAR_PORTS, PlanarInputs
from hcbf_ros.settings.parameters import Settings

_SOURCE_TYPES = {"scan": "sensor_msgs/LaserScan", "pointcloud": "sensor_msgs/PointCloud2", "range": "sensor_msgs/Range"}
_TRACE_STEPS = 10  # the chords of the one-second arc that pictures a command


class BaseRobot(Robot):
    """Its command is a twist, and it stops by itself on a zero."""

    controller: BaseController
    step_arguments = ("obstacles",)
    answers_at_once = True

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.controller = BaseController(settings)
        self.command_in = _twist_port("cmd_vel_in", settings.cmd_vel_in_stamped)
        self.command_out = _twist_port("cmd_vel", settings.cmd_vel_out_stamped)
        self.ports = PLANAR_PORTS | {
            name: Port(source.topic or name, _SOURCE_TYPES[source.type]) for name, source in settings.sources.items()
        }

    def make_inputs(self, topics: Mapping[str, str], transforms: Transforms) -> "BaseInputs":
        return BaseInputs(self, topics, transforms)

    def read_command(self, message: Any) -> Array:
        twist = inbound.planar_part(getattr(message, "twist", message))
        return np.array([twist[axis] for axis in self.settings.axes])

    def write_command(self, message: Any, u: Array, odometry_frame: str) -> None:
        if hasattr(message, "header"):
            message.header.frame_id = self.settings.base_frame
        twist = getattr(message, "twist", message)
        twist.linear.x, twist.linear.y, twist.angular.z = as_twist(u.tolist())

    def stop(self, state: Array | None, stamp: float, scene: Scene, now: float, past: Reckoning) -> tuple[Array, bool]:
        return self.controller.stop(None, [], None), False

    def is_held(self, nominal: Array, command: Array, inputs: Inputs) -> bool:
        """A base that is asked to travel is held even while it may still turn."""
        motion = command.tolist()
        return max(map(abs, motion[:-1] if nominal[:-1].any() else motion)) < AT_REST

    def variants(self) -> dict[str, dict[str, Any]]:
        return {f"steer: {json.dumps(steer)}": {"steer": steer} for steer in (True, False)}

    def trace(self, pose: Pose, u: Array) -> list[complex]:
        vx, vy, turn = as_twist(u)
        middles = (np.arange(_TRACE_STEPS) + 0.5) / _TRACE_STEPS
        chords = complex(vx, vy) / _TRACE_STEPS * headings(turn * middles)
        return list(pose.place(np.append(0, chords.cumsum())).tolist())

    def describe(self) -> list[tuple[str, str]]:
        settings, footprint, envelope = self.settings, self.controller.footprint, self.controller.envelope
        forward, side, turn = settings.top_speeds
        speed = math.hypot(forward, side if settings.holonomic else 0.0)
        braking, delay = speed * speed / (2 * envelope.braking), settings.latency + settings.period
        shape = "a disc" if footprint.round else f"a hull of {len(footprint.corners)} corners"
        distance, angle = braking + speed * delay, turn * delay - turn * turn / (2 * settings.max_decel[2])
        lines = [
            ("footprint", f"{shape}, reaching {footprint.reach:.3f} m, plus a margin of {settings.margin:g} m"),
            ("stopping distance", f"{distance:.3f} m from {speed:.3g} m/s, of which {braking:.3f} m is braking"),
            ("stopping angle", f"{angle:.3f} rad from {turn:g} rad/s"),
            ("sensor range for top speed", f"{envelope.distance(speed) + footprint.reach + settings.margin:.2f} m"),
            ("travel on a dead sensor", f"{distance + speed * settings.source_timeout:.3f} m, on its last data"),
            ("near an obstacle", "may steer round it" if settings.steer else "only slows along the commanded arc"),
        ]
        for name, source in settings.sources.items():
            mount = f"mounted at {list(source.mount)}" if source.mount else f"in {settings.base_frame}, or placed by TF"
            lines.append((f"source {name}", f"{source.type} on {self.ports[name].topic}, {mount}"))
        if not settings.sources:
            lines.append(("sources", "none: only configured obstacles and markers are avoided"))
        return lines


class BaseInputs(PlanarInputs):
    def _bounds(self) -> MotionBounds:
        settings = self._settings
        hardest = [max(up, -down) for up, down in zip(settings.max_accel, settings.max_decel, strict=True)]
        return MotionBounds(as_twist(settings.top_speeds), as_twist(hardest))

    def _understood(self, sample: Odometry) -> Odometry:
        if self._settings.holonomic:
            return sample
        return sample._replace(twist=(sample.twist[0], 0.0, sample.twist[2]))

    def _state(self, sample: Odometry) -> Array:
        speeds = [sample.twist[axis] for axis in self._settings.axes]
        return np.array([sample.position.real, sample.position.imag, sample.yaw, *speeds])


def _twist_port(topic: str, stamped: bool) -> Port:
    return Port(topic, "geometry_msgs/TwistStamped" if stamped else "geometry_msgs/Twist")
