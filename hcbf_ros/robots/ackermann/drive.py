"""An Ackermann robot's drive. It turns only as it travels, so a command is always slowed along its arc."""

import math

from hcbf_ros.arrays import Array
from hcbf_ros.geometry.plane import Twist
from hcbf_ros.methods.interface import Scene
from hcbf_ros.robots.ackermann.bicycle import AckermannRollout, Bicycle
from hcbf_ros.robots.ackermann.steering_angle import SteeringAngle
from hcbf_ros.robots.base.braking.drive import Bounds, CoastTime, Drive, clipped
from hcbf_ros.settings.parameters import Settings

_ROUNDING = 1 + 1e-9  # a command that is beyond the maximum steering angle by mere rounding is within it
_SWERVING_RADII = 0.25  # of the turning radius; the nose swings aside well before the rear axle does


class AckermannDrive(Drive):
    """The drive of a car: a bicycle model with a limit on the steering angle and on its rate."""

    keeps_arc, turns_on_the_spot = True, False

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        wheelbase, max_angle, rate = settings.wheelbase, settings.max_steering_angle, settings.max_steering_rate
        self._car = Bicycle(wheelbase, max_angle, rate, self.accel[0], self.decel[0])
        self._angle = SteeringAngle(settings, self._car)
        self._max_curvature = math.tan(max_angle) / wheelbase  # 1/m
        self.turning_radius = 1 / self._max_curvature
        self.swerving_distance = _SWERVING_RADII * self.turning_radius
        speed, accel = settings.top_speeds[0], max(self.accel[0], self.decel[0])
        self.max_acceleration = accel + speed * speed * self._max_curvature
        by_steering = speed * rate / (wheelbase * math.cos(max_angle) ** 2)  # rad/s²
        self.max_angular_acceleration = accel * self._max_curvature + by_steering

    def rollout(self, measured: Array, in_flight: Array, scene: Scene) -> AckermannRollout:
        self._angle.follow(scene.sent, until=scene.now - float(in_flight[:, 0].sum()))
        _, _, _, speed, _, turn = measured.tolist()
        low, high = self._angle.bounds(speed, turn)
        return AckermannRollout(self._car, measured, in_flight, low, high, self._angle.commanded_angle)

    def coast_time(self, twist: Twist) -> CoastTime:
        """Return half the time to stop, for both the travel and the turn: a car turns for as long as it travels."""
        half = abs(twist[0]) / self.decel[0] / 2
        return CoastTime(half, half)

    def within_bounds(self, twist: Twist, bounds: Bounds) -> Twist:
        """Return the command limited to the maximum steering angle, and then slowed along that arc."""
        return super().within_bounds(self._within_steering(twist[0], twist[2]), bounds)

    def with_turn(self, twist: Twist, turn: float, bounds: Bounds) -> Twist:
        return clipped(self._within_steering(twist[0], turn), bounds)

    def _within_steering(self, speed: float, turn: float) -> Twist:
        max_turn = abs(speed) * self._max_curvature
        return speed, 0.0, turn if abs(turn) <= max_turn * _ROUNDING else math.copysign(max_turn, turn)
