"""Kernel: the bicycle model, with the base frame on the rear axle.

At the steering angle φ, `ω = v·tan(φ) / wheelbase`.
"""

import cython
from cython.cimports.libc.math import atan2, copysign, isnan, tan

from hcbf_ros.arrays import Array
from hcbf_ros.robots.base.braking.rollout import Rollout, advance, ramp

# On a zero command the steering goes back to straight; stays where it is; or goes on to the last angle asked for.
# Each is a law twice: from the least angle that the steering may have, and from the greatest.
_CENTRES = cython.declare(cython.Py_ssize_t, 0)
_STAYS = cython.declare(cython.Py_ssize_t, 1)
_CAR_RAMP_MODELS = cython.declare(cython.Py_ssize_t, 6)


@cython.final
@cython.cclass
class Bicycle:
    """Lengths are in metres, angles in radians and times in seconds. All fields are positive."""

    wheelbase: float
    most_angle: float
    steering_rate: float
    accel: float
    decel: float

    def __init__(self, wheelbase: float, most_angle: float, steering_rate: float, accel: float, decel: float) -> None:
        self.wheelbase, self.most_angle, self.steering_rate = wheelbase, most_angle, steering_rate
        self.accel, self.decel = accel, decel

    def angle_for(self, speed: float, turn: float) -> float:
        """The steering angle that gives this turn rate at this speed, or the nearest that there is."""
        return _angle_for(self, speed, turn)


@cython.final
@cython.cclass
class AckermannRollout(Rollout):
    """At the measurement the steering angle lies between `least` and `greatest`. `asked` is the last angle that
    had been asked for by then, or NaN if that is not known."""

    car: Bicycle
    least: float
    greatest: float
    asked: float
    # Of the working state: the steering angle, and the one that it is on its way to.
    angle: float
    aim: float

    def __init__(
        self, car: Bicycle, measured: Array, in_flight: Array, least: float, greatest: float, asked: float
    ) -> None:
        Rollout.__init__(self, _CAR_RAMP_MODELS, measured, in_flight)
        self.car, self.least, self.greatest, self.asked = car, least, greatest, asked

    @cython.cfunc
    @cython.nogil
    def begin(self) -> cython.void:
        self.angle = self.least if self.ramp_model % 2 else self.greatest
        self.aim = self.angle if isnan(self.asked) else self.asked

    @cython.cfunc
    @cython.nogil
    def step(self, vx: float, vy: float, turn: float, dt: float) -> cython.void:
        if vx != 0:
            self.aim = _angle_for(self.car, vx, turn)
        elif self.ramp_model // 2 == _CENTRES:
            self.aim = 0.0
        elif self.ramp_model // 2 == _STAYS:
            self.aim = self.angle
        self.vx, ahead = ramp(self.vx, vx, self.car.accel, self.car.decel, dt)
        self.angle, angle_times_dt = ramp(self.angle, self.aim, self.car.steering_rate, self.car.steering_rate, dt)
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
    return min(max(angle, -car.most_angle), car.most_angle)
