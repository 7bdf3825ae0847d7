"""What a base makes of its odometry and its sensors."""

import math
from collections.abc import Mapping

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.geometry.plane import LEFT, Pose, as_twist, heading
from hcbf_ros.methods.interface import Scene
from hcbf_ros.perception.data import LEVEL, Odometry
from hcbf_ros.perception.localization.pose_history import MotionBounds
from hcbf_ros.perception.localization.tf_tree import Transforms
from hcbf_ros.perception.localization.twist_check import TwistCheck
from hcbf_ros.robots.base.braking.braking_watch import BrakingWatch
from hcbf_ros.robots.base.braking.dead_reckoning import DeadReckoning
from hcbf_ros.robots.base.braking.drive import Drive
from hcbf_ros.robots.interface import Robot
from hcbf_ros.robots.odometric import PlanarInputs

_UPRIGHT = 0.95  # the cosine of the tilt up to which odometry's child frame is level with the base


class BaseInputs(PlanarInputs):
    """Odometry, markers and range sources, with checks of the reported twist and of how the base brakes."""

    def __init__(
        self, robot: Robot, topics: Mapping[str, str], transforms: Transforms, drive_type: type[Drive]
    ) -> None:
        super().__init__(robot, topics, transforms)
        self._drive_type, self._reckoning = drive_type, DeadReckoning(drive_type(robot.settings))
        self.poses.reckon = self._reckoning.reckon
        self._transforms, self._twists, self._braking = transforms, TwistCheck(), BrakingWatch()
        self._top_speeds, self._frame_warning = as_twist(robot.settings.top_speeds), ""

    def configure(self, robot: Robot) -> None:
        super().configure(robot)
        self._top_speeds, self._reckoning.drive = as_twist(robot.settings.top_speeds), self._drive_type(robot.settings)

    def drop(self) -> None:
        super().drop()
        self._reckoning.forget()

    def on_odometry(self, sample: Odometry, now: float) -> None:
        super().on_odometry(sample, now)
        if (latest := self.poses.latest) is not None and not self.state_feed.problem:
            self._braking.note_odometry(latest, now, self._settings.track)
            self.surroundings.sources.map.frame.follow(latest)

    def note_sent(self, command: Array | None, now: float) -> None:
        self._braking.note_sent(command, now)
        self._reckoning.note_sent(command, now, now if self.odometry is None else self.odometry.stamp)
        self.surroundings.sources.map.frame.note_sent(command)

    def snapshot(self, now: float) -> tuple[Array | None, Scene]:
        state, scene = super().snapshot(now)
        if state is None:
            return state, scene
        sources = self.surroundings.sources
        scene.sources = sources.states(now)
        scene.local_map = sources.map if scene.sources else None  # with every source disabled, no evidence is asked for
        scene.state_topic = self.state_feed.topic
        scene.tentative, scene.sensed = self.surroundings.tentative, self.surroundings.returns
        for sensor in sources.sensors.values():
            scene.noise = max(scene.noise, sensor.noise or 0.0)
        return state, scene

    def warnings(self) -> tuple[str, ...]:
        own = self._frame_warning, self._twists.warning(self.state_feed.topic), self._braking.warning(self._settings)
        return (*super().warnings(), *filter(None, own))

    def findings(self) -> list[str]:
        stop, count = self._braking.worst, self._braking.count
        if stop is None:
            return [
                "there is no hard stop (a zero command while driving straight), so latency and max_decel cannot be "
                "estimated"
            ]
        return [
            f"hard stops: {count}. The longest for its speed took {stop.distance:.3f} m from {stop.speed:.2f} m/s, "
            f"which means {stop.advice()}. This comes from odometry, which cannot detect skidding"
        ]

    def _bounds(self) -> MotionBounds:
        settings = self._settings
        hardest = [max(up, -down) for up, down in zip(settings.max_accel, settings.max_decel, strict=True)]
        return MotionBounds(as_twist(settings.top_speeds), as_twist(hardest))

    def _understood(self, sample: Odometry) -> Odometry:
        sample = self._of_the_base(self._twists.checked(sample, self._top_speeds))
        vx, vy, turn = sample.twist
        return sample._replace(twist=(vx, 0.0, turn)) if vy and not self._settings.holonomic else sample

    def _of_the_base(self, sample: Odometry) -> Odometry:
        """Odometry may be that of another frame on the robot, such as a tracking camera's or an axle's."""
        base, child, self._frame_warning = self._settings.base_frame, sample.child_frame, ""
        if child in ("", base):
            return sample
        matrix = self._transforms.lookup(base, child, sample.stamp, self._settings.source_timeout)
        if matrix is None or matrix[2, 2] < _UPRIGHT:
            self._frame_warning = (
                f"{self.state_feed.topic}'s child_frame_id is '{child}', which is assumed to equal base_frame "
                f"'{base}'. Publish a level transform between them, or set base_frame"
            )
            return sample._replace(up=LEVEL)
        on_base = Pose(complex(matrix[0, 3], matrix[1, 3]), math.atan2(matrix[1, 0], matrix[0, 0]))
        yaw, (vx, vy, turn) = sample.yaw - on_base.yaw, sample.twist
        velocity = complex(vx, vy) * heading(on_base.yaw) - turn * LEFT * on_base.position
        position = sample.position - on_base.position * heading(yaw)
        up = tuple(matrix[:3, :3].dot(sample.up).tolist())
        twist = velocity.real, velocity.imag, turn
        return sample._replace(position=position, yaw=yaw, twist=twist, z=sample.z - float(matrix[2, 3]), up=up)

    def _state(self, sample: Odometry) -> Array:
        speeds = [sample.twist[axis] for axis in self._settings.axes]
        return np.array([sample.position.real, sample.position.imag, sample.yaw, *speeds])
