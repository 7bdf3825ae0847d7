"""A base's topics, and what it makes of them."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.geometry.plane import Pose, as_twist, headings
from hcbf_ros.messages import inbound
from hcbf_ros.messages.ports import SOURCE_MESSAGES, Port, camera_info_topic
from hcbf_ros.methods.interface import Scene
from hcbf_ros.methods.reckoning import Reckoning
from hcbf_ros.perception.localization.tf_tree import Transforms
from hcbf_ros.robots.base.braking.drive import Drive
from hcbf_ros.robots.base.braking.wheels import WheeledDrive
from hcbf_ros.robots.base.controller import BaseController
from hcbf_ros.robots.base.inputs import BaseInputs
from hcbf_ros.robots.base.source_speed import describe_speed
from hcbf_ros.robots.interface import AT_REST, Inputs, Robot
from hcbf_ros.robots.odometric import PLANAR_PORTS
from hcbf_ros.settings.names import camera_info_of, input_of
from hcbf_ros.settings.parameters import LATE, Settings, Source

_SOURCE_DEPTH = 12  # messages; a sensor may send its view in a burst of pieces
_LISTED_SHARES = (0.75, 0.5, 0.25, 0.1)  # of the top speed, for which `hcbf check` also gives the stopping distance
_TRACE_STEPS = 10  # the chords of the one-second arc that pictures a command


class BaseRobot(Robot):
    """Its command is a twist, and it stops by itself on a zero."""

    controller: BaseController
    drive_type: type[Drive] = WheeledDrive
    step_arguments = ("obstacles",)
    answers_at_once = True

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.drive = self.drive_type(settings)
        self.controller = BaseController(settings, self.drive)
        self.command_in = _twist_port("cmd_vel_in", settings.cmd_vel_in_stamped)
        self.command_out = _twist_port("cmd_vel", settings.cmd_vel_out_stamped)
        self.ports = PLANAR_PORTS.copy()
        for name, source in settings.sources.items():
            kind = f"sensor_msgs/{SOURCE_MESSAGES[source.type]}"
            self.ports[input_of(name)] = Port(source.topic or name, kind, _SOURCE_DEPTH)
            if source.type == "depth":
                self.ports[camera_info_of(name)] = Port(
                    camera_info_topic(source.topic or name), "sensor_msgs/CameraInfo"
                )

    def make_inputs(self, topics: Mapping[str, str], transforms: Transforms) -> BaseInputs:
        return BaseInputs(self, topics, transforms, self.drive_type)

    def take_over_from(self, earlier: Robot) -> None:
        if isinstance(earlier, BaseRobot):
            self.controller.gate.take_over_from(earlier.controller.gate)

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
        speeds = command.tolist()
        return max(map(abs, speeds[:-1] if nominal[:-1].any() else speeds)) < AT_REST

    def variants(self) -> dict[str, dict[str, Any]]:
        return {f"steer: {json.dumps(steer)}": {"steer": steer} for steer in (True, False)}

    def trace(self, pose: Pose, u: Array) -> list[complex]:
        vx, vy, turn = as_twist(u)
        middles = (np.arange(_TRACE_STEPS) + 0.5) / _TRACE_STEPS
        chords = complex(vx, vy) / _TRACE_STEPS * headings(turn * middles)
        return list(pose.place(np.append(0, chords.cumsum())).tolist())

    def stopping_paths(self) -> list[list[Pose]]:
        paths = self.controller.stopping_paths()
        ramp_models = [] if paths is None else zip(paths.positions.T.tolist(), paths.yaws.T.tolist(), strict=True)
        return [list(map(Pose, positions, yaws)) for positions, yaws in ramp_models]

    def describe(self) -> list[tuple[str, str]]:
        settings, footprint, envelope = self.settings, self.controller.footprint, self.controller.suggester.envelope
        forward, side, _ = settings.top_speeds
        speed = math.hypot(forward, side if settings.holonomic else 0.0)
        braking, delay = speed * speed / (2 * envelope.braking), settings.latency + settings.period
        shape = "a circle" if footprint.round else f"a convex polygon of {len(footprint.corners)} corners"
        distance = braking + speed * delay
        slower = [share * speed for share in _LISTED_SHARES]
        by_speed = ", ".join(f"{v * (delay + v / (2 * envelope.braking)):.3f} m from {v:.3g} m/s" for v in slower)
        lines = [
            (
                "footprint",
                f"{shape}, up to {footprint.reach:.3f} m from the origin, plus a margin of {settings.margin:g} m",
            ),
            ("stopping distance", f"{distance:.3f} m from {speed:.3g} m/s, of which {braking:.3f} m is braking"),
            ("at lower speeds", by_speed),
            self.describe_turning(),
            ("sensor range for top speed", f"{envelope.distance(speed) + footprint.reach + settings.margin:.2f} m"),
            ("travel if a sensor fails", _describe_dead_sensor(settings, distance, speed)),
            ("near an obstacle", "may steer around it" if settings.steer else "only slows along the commanded arc"),
        ]
        if any(settings.deadband_velocity):
            lines.append(("deadband", _describe_deadband(settings)))
        for name, source in settings.sources.items():
            lines.append((f"source {name}", _describe_source(name, source, settings)))
            if source.enabled and source.type != "bumper":
                lines.append((f"speed with {name}", describe_speed(source, settings, footprint, self.drive.braking)))
        if not settings.sources:
            lines.append(("sources", "none: only configured obstacles and markers are avoided"))
        return lines

    def describe_turning(self) -> tuple[str, str]:
        settings, turn = self.settings, self.settings.top_speeds[2]
        angle = turn * (settings.latency + settings.period + self.drive.coast_time((0.0, 0.0, turn)).turn)
        return "stopping angle", f"{angle:.3f} rad from {turn:g} rad/s, rotating in place"


def _describe_dead_sensor(settings: Settings, stopping_distance: float, speed: float) -> str:
    timeouts = {name: source.source_timeout for name, source in settings.sources.items() if source.enabled}
    if never := [name for name, timeout in timeouts.items() if not timeout]:
        return f"unlimited, because {never[0]}.source_timeout is 0"
    longest = max([settings.source_timeout, *timeouts.values()])
    at_full_speed, crawl = min(longest, LATE), min(speed, settings.unseen_speed)
    return (
        f"{stopping_distance + speed * at_full_speed + crawl * (longest - at_full_speed):.3f} m, including the timeout"
    )


def _describe_source(name: str, source: Source, settings: Settings) -> str:
    parts = [
        f"{source.type} on {source.topic or name}",
        f"mounted at {list(source.mount)}" if source.mount else f"in {settings.base_frame}, or placed by TF",
    ]
    if source.type == "depth":
        parts.insert(1, f"with {camera_info_topic(source.topic or name)}")
    if source.type == "bumper":
        parts.append("a touch is remembered at the footprint's edge")
    if source.is_cloud:
        parts.append(f"from {source.min_height:g} to {source.max_height:g} m high")
    if source.source_timeout > 0:
        parts.append(f"stale after {source.source_timeout:g} s")
    return ", ".join(parts) if source.enabled else f"{parts[0]}: NOT READ"


def _describe_deadband(settings: Settings) -> str:
    units = "m/s in x", "m/s in y", "rad/s"
    text = "nothing is sent below " + ", ".join(
        f"{settings.deadband_velocity[axis]:g} {units[axis]}" for axis in settings.axes
    )
    band = max(settings.deadband_velocity[axis] for axis in settings.axes[:-1])
    consequences = {
        "unseen_speed": "the base will not move where no source sees",
        "creep_speed": "the base will not creep",
        "back_out_speed": "the base will not back out",
    }
    for name, consequence in consequences.items():
        if 0 < getattr(settings, name) < band:
            text += f". {name} ({getattr(settings, name):g} m/s) is inside the deadband, so {consequence}"
    return text


def _twist_port(topic: str, stamped: bool) -> Port:
    return Port(topic, "geometry_msgs/TwistStamped" if stamped else "geometry_msgs/Twist")
