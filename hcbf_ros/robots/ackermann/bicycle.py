"""Kernel: the bicycle model, with the base frame on the rear axle.

At the steering angle φ, `ω = v·tan(φ) / wheelbase`.
"""

import cython
from cython.cimports.libc.math import atan2, copysign, isnan, tan

from hcbf_ros.arrays import Array
from hcbf_ros.robots.base.braking.rollout import Rollout, advance, ramp

# On a zero command the steering goes back to straight; stays where it is; or goes on to the last angle asked for.
# Each gives two ramp models: one from the least angle that the steering may have, and one from the greatest.
_CENTRES = cython.declare(cython.Py_ssize_t, 0)
_STAYS = cython.declare(cython.Py_ssize_t, 1)
_CAR_RAMP_MODELS = cython.declare(cython.Py_ssize_t, 6)


@cython.final
@cython.cclass
class Bicycle:
    """A car's geometry and limits, in metres, radians and seconds. All fields are positive."""

    wheelbase: float
    max_angle: float
    steering_rate: float
    accel: float
    decel: float

    def __init__(self, wheelbase: float, max_angle: float, steering_rate: float, accel: float, decel: float) -> None:
        self.wheelbase, self.max_angle, self.steering_rate = wheelbase, max_angle, steering_rate
        self.accel, self.decel = accel, decel

    def angle_for(self, speed: float, turn: float) -> float:
        """Return the steering angle that gives this turn rate at this speed, clipped to the maximum angle."""
        return _angle_for(self, speed, turn)


@cython.final
@cython.cclass
class AckermannRollout(Rollout):
    """The rollout of a car, under its six ramp models.

    At the measurement the steering angle lies between `angle_low` and `angle_high`. `commanded_angle` is the last angle
    that had been commanded by then, or NaN if that is not known.
    """

    car: Bicycle
    angle_low: float
    angle_high: float
    commanded_angle: float
    # The working state also has the steering angle, and the angle that the steering is moving to.
    angle: float
    target_angle: float

    def __init__(
        self,
        car: Bicycle,
        measured: Array,
        in_flight: Array,
        angle_low: float,
        angle_high: float,
        commanded_angle: float,
    ) -> None:
        Rollout.__init__(self, _CAR_RAMP_MODELS, measured, in_flight)
        self.car, self.angle_low, self.angle_high, self.commanded_angle = car, angle_low, angle_high, commanded_angle

    @cython.cfunc
    @cython.nogil
    def begin(self) -> cython.void:
        self.angle = self.angle_low if self.ramp_model % 2 else self.angle_high
        self.target_angle = self.angle if isnan(self.commanded_angle) else self.commanded_angle

    @cython.cfunc
    @cython.nogil
    def step(self, vx: float, vy: float, turn: float, dt: float) -> cython.void:
        if vx != 0:
            self.target_angle = _angle_for(self.car, vx, turn)
        elif self.ramp_model // 2 == _CENTRES:
            self.target_angle = 0.0
        elif self.ramp_model // 2 == _STAYS:
            self.target_angle = self.angle
        self.vx, ahead = ramp(self.vx, vx, self.car.accel, self.car.decel, dt)
        self.angle, angle_times_dt = ramp(
            self.angle, self.target_angle, self.car.steering_rate, self.car.steering_rate, dt
        )
        self.turn = self.vx * tan(self.angle) / self.car.wheelbase
        advance(self, dt, ahead, 0.0, ahead * tan(angle_times_dt / dt) / self.car.wheelbase if dt > 0 else 0.0)

    @cython.cfunc
    @cython.nogil
    def stop_time(self) -> cython.double:
        return abs(self.vx) / self.car.decel


@cython.cfunc
@cython.nogil
def _angle_for(car: Bicycle, speed: float, turn: float) -> cython.double:
    angle = atan2(turn * copysign(car.wheelbase, speed), abs(speed))
    return min(max(angle, -car.max_angle), car.max_angle)
