"""Differential and holonomic drives."""

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.geometry.plane import Twist
from hcbf_ros.methods.interface import Scene
from hcbf_ros.robots.base.braking.drive import CoastTime, Drive
from hcbf_ros.robots.base.braking.wheel_ramps import WheelRollout, Wheels
from hcbf_ros.settings.parameters import Settings


class WheeledDrive(Drive):
    """The drive of a differential or a holonomic base.

    A holonomic base is taken to have four mecanum wheels on a square as wide as `wheel_separation`.
    """

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.keeps_arc, self.turns_on_the_spot = not settings.steer, not settings.holonomic
        track = settings.track
        sides, levers = [0.0, 0.0], [-track / 2, track / 2]
        if settings.holonomic:
            sides, levers = [-1.0, 1.0, 1.0, -1.0], [-track, track, -track, track]
        self._wheels = Wheels(*(np.array(values, dtype=float) for values in (sides, levers, self.accel, self.decel)))
        accel_x, accel_y, max_angular_acceleration = map(max, self.accel, self.decel)
        forward, side, turn = settings.top_speeds
        self.max_acceleration = accel_x + turn * forward + settings.holonomic * (max(accel_x, accel_y) + turn * side)
        self.max_angular_acceleration = max(max_angular_acceleration, accel_x / levers[1])

    def rollout(self, measured: Array, in_flight: Array, scene: Scene) -> WheelRollout:
        return WheelRollout(self._wheels, measured, in_flight)

    def coast_time(self, twist: Twist) -> CoastTime:
        """Return half the time of the longest stop.

        The turn may last longer: two wheels that slow at the same rate keep turning the base until one is at rest.
        """
        half = self._wheels.longest_stop(*twist) / 2
        return CoastTime(half, max(half, abs(twist[0]) / self.decel[0]))
