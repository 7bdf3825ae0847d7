"""Differential and holonomic drives."""

import math

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.geometry.plane import STILL, Twist, as_twist
from hcbf_ros.methods.interface import CommandLog, Scene
from hcbf_ros.robots.base.braking.drive import CoastTime, Drive
from hcbf_ros.robots.base.braking.wheel_ramps import WheelRollout, Wheels
from hcbf_ros.settings.parameters import Settings


class _MecanumSlip:
    """How fast four wheels that ramp separately work against each other, from the commands sent.

    Odometry reports three speeds of the four. The fourth makes a stop longer, and turns the base while it lasts.
    """

    def __init__(self, wheels: Wheels) -> None:
        self._wheels, self._twist, self._until = wheels, STILL, math.inf
        self.speed = 0.0
        """In m/s at the rims."""

    def follow(self, sent: CommandLog | None, until: float, twist: Twist) -> None:
        """Update the slip with the commands that were sent up to the time `until`, which led to this measured twist."""
        acting = [] if sent is None else sent.pending(self._until, until, 0.0)
        known = [(seconds, as_twist(command.tolist())) for seconds, command in acting if command is not None]
        if sent is None or len(known) < len(acting):  # someone else may be driving
            self.speed = 0.0
        else:
            self._wheels.set_rims(*self._twist, self.speed)
            for seconds, command in known:
                self.speed = self._wheels.ramp_rims(*command, seconds)
        self._twist, self._until = twist, until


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
        self._slip = _MecanumSlip(self._wheels)
        accel_x, accel_y, max_angular_acceleration = map(max, self.accel, self.decel)
        forward, side, turn = settings.top_speeds
        self.max_acceleration = accel_x + turn * forward + settings.holonomic * (max(accel_x, accel_y) + turn * side)
        self.max_angular_acceleration = max(max_angular_acceleration, accel_x / levers[1])

    def rollout(self, measured: Array, in_flight: Array, scene: Scene) -> WheelRollout:
        if self.settings.holonomic:
            measured_at = scene.now - float(in_flight[:, 0].sum())
            self._slip.follow(scene.sent, measured_at, as_twist(measured[3:].tolist()))
        return WheelRollout(self._wheels, measured, in_flight, self._slip.speed)

    def coast_time(self, twist: Twist) -> CoastTime:
        """Return half the time of the longest stop.

        The turn may last longer: two wheels that slow at the same rate keep turning the base until one is at rest.
        """
        half = self._wheels.longest_stop(*twist) / 2
        return CoastTime(half, max(half, abs(twist[0]) / self.decel[0]))
