"""Kernel: the three ways in which the motor driver of a differential or a holonomic base ramps its speeds."""

import cython
import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.robots.base.braking.rollout import Rollout, advance, ramp

_BY_AXES = cython.declare(cython.Py_ssize_t, 0)  # each axis ramps by itself, at its own limit
_BY_WHEELS = cython.declare(cython.Py_ssize_t, 1)  # each wheel ramps by itself, at the limit in x
_WHEEL_RAMP_MODELS = cython.declare(cython.Py_ssize_t, 3)  # under the third, all ramp together


@cython.final
@cython.cclass
class Wheels:
    """The kinematics of a base's wheels, and its limits on acceleration.

    Wheel `i` has the rim speed `vx + side[i]·vy + lever[i]·ω`. The twist is the least-squares fit to all wheels.
    Four mecanum wheels can also work against each other. That *slip* adds to the first two rim speeds and is taken from
    the other two, and does not show in the twist.
    `accel` and `decel` are positive, for x, y and θ.
    """

    side: cython.double[::1]
    lever: cython.double[::1]
    accel: cython.double[::1]
    decel: cython.double[::1]
    rims: cython.double[::1]  # m/s; the part of a `WheelRollout`'s working state that is an array

    def __init__(self, side: Array, lever: Array, accel: Array, decel: Array) -> None:
        self.side, self.lever, self.accel, self.decel, self.rims = side, lever, accel, decel, np.zeros(len(side))

    def longest_stop(self, vx: float, vy: float, turn: float) -> float:
        """Return the seconds to stop from this twist: those of the axis or the wheel that needs longest."""
        return _longest_stop(self, vx, vy, turn)

    def set_rims(self, vx: float, vy: float, turn: float, slip: float) -> None:
        _set_rims(self, vx, vy, turn, slip)

    def ramp_rims(self, vx: float, vy: float, turn: float, seconds: float) -> float:
        """Ramp each wheel by itself towards a command, and return the slip that this leaves, in m/s."""
        return _ramp_rims(self, vx, vy, turn, seconds)


@cython.final
@cython.cclass
class WheelRollout(Rollout):
    """The rollout of a differential or a holonomic base, under its three ramp models."""

    wheels: Wheels
    slip: float  # m/s at the time of the measurement, if each wheel ramps by itself

    def __init__(self, wheels: Wheels, measured: Array, in_flight: Array, slip: float = 0.0) -> None:
        Rollout.__init__(self, _WHEEL_RAMP_MODELS, measured, in_flight)
        self.wheels, self.slip = wheels, slip

    @cython.cfunc
    @cython.nogil
    def begin(self) -> cython.void:
        _set_rims(self.wheels, self.vx, self.vy, self.turn, self.slip)

    @cython.cfunc
    @cython.nogil
    def step(self, vx: float, vy: float, turn: float, dt: float) -> cython.void:
        if self.ramp_model == _BY_AXES:
            _step_by_axes(self, self.wheels, vx, vy, turn, dt)
        elif self.ramp_model == _BY_WHEELS:
            _step_by_wheels(self, self.wheels, vx, vy, turn, dt)
        else:
            _step_together(self, self.wheels, vx, vy, turn, dt)

    @cython.cfunc
    @cython.nogil
    def stop_time(self) -> cython.double:
        longest: float = _longest_stop(self.wheels, self.vx, self.vy, self.turn)
        if self.ramp_model == _BY_WHEELS:  # mecanum wheels that slip can be faster than the twist says
            for wheel in range(len(self.wheels.rims)):
                longest = max(longest, abs(self.wheels.rims[wheel]) / self.wheels.decel[0])
        return longest

    @cython.cfunc
    @cython.nogil
    def stops_straight(self) -> cython.bint:
        return len(self.wheels.rims) == 2 and self.turn == 0


@cython.cfunc
@cython.inline
@cython.nogil
def _rim_speed(wheels: Wheels, wheel: cython.Py_ssize_t, vx: float, vy: float, turn: float) -> cython.double:
    return vx + wheels.side[wheel] * vy + wheels.lever[wheel] * turn


@cython.cfunc
@cython.inline
@cython.nogil
def _slip_sign(wheel: cython.Py_ssize_t) -> cython.double:
    return 1.0 if wheel < 2 else -1.0


@cython.cfunc
@cython.nogil
def _set_rims(wheels: Wheels, vx: float, vy: float, turn: float, slip: float) -> cython.bint:
    for wheel in range(len(wheels.rims)):
        wheels.rims[wheel] = _rim_speed(wheels, wheel, vx, vy, turn) + _slip_sign(wheel) * slip
    return True


@cython.cfunc
@cython.nogil
def _ramp_rims(wheels: Wheels, vx: float, vy: float, turn: float, dt: float) -> cython.double:
    slip: float = 0.0
    for wheel in range(len(wheels.rims)):
        wanted = _rim_speed(wheels, wheel, vx, vy, turn)
        speed, _ = ramp(wheels.rims[wheel], wanted, wheels.accel[0], wheels.decel[0], dt)
        wheels.rims[wheel] = speed
        slip += _slip_sign(wheel) * speed / len(wheels.rims)
    return slip


@cython.cfunc
@cython.nogil
def _longest_stop(wheels: Wheels, vx: float, vy: float, turn: float) -> cython.double:
    longest: float = max(abs(vx) / wheels.decel[0], abs(vy) / wheels.decel[1], abs(turn) / wheels.decel[2])
    for wheel in range(len(wheels.rims)):
        longest = max(longest, abs(_rim_speed(wheels, wheel, vx, vy, turn)) / wheels.decel[0])
    return longest


@cython.cfunc
@cython.nogil
def _step_by_axes(rollout: Rollout, wheels: Wheels, vx: float, vy: float, turn: float, dt: float) -> cython.bint:
    rollout.vx, ahead = ramp(rollout.vx, vx, wheels.accel[0], wheels.decel[0], dt)
    rollout.vy, aside = ramp(rollout.vy, vy, wheels.accel[1], wheels.decel[1], dt)
    rollout.turn, turned = ramp(rollout.turn, turn, wheels.accel[2], wheels.decel[2], dt)
    return advance(rollout, dt, ahead, aside, turned)


@cython.cfunc
@cython.nogil
def _step_by_wheels(rollout: Rollout, wheels: Wheels, vx: float, vy: float, turn: float, dt: float) -> cython.bint:
    count = len(wheels.rims)
    ahead, aside, turned = 0.0, 0.0, 0.0
    rollout.vx, rollout.vy, rollout.turn = 0.0, 0.0, 0.0
    for wheel in range(count):
        wanted = _rim_speed(wheels, wheel, vx, vy, turn)
        speed, rolled = ramp(wheels.rims[wheel], wanted, wheels.accel[0], wheels.decel[0], dt)
        wheels.rims[wheel] = speed
        # What a unit of this wheel's speed adds to vx, vy and ω.
        to_x, to_y, to_turn = 1.0 / count, wheels.side[wheel] / count, 1.0 / (count * wheels.lever[wheel])
        ahead, aside, turned = ahead + to_x * rolled, aside + to_y * rolled, turned + to_turn * rolled
        rollout.vx += to_x * speed
        rollout.vy += to_y * speed
        rollout.turn += to_turn * speed
    return advance(rollout, dt, ahead, aside, turned)


@cython.cfunc
@cython.nogil
def _step_together(rollout: Rollout, wheels: Wheels, vx: float, vy: float, turn: float, dt: float) -> cython.bint:
    """Move the twist in a straight line towards the command, at the rate of the axis that needs longest.

    In a stop, a wheel may set the rate instead. The base keeps its arc either way, so the longer stop covers both.
    """
    needed: float = max(
        _time_to_reach(wheels, 0, rollout.vx, vx),
        _time_to_reach(wheels, 1, rollout.vy, vy),
        _time_to_reach(wheels, 2, rollout.turn, turn),
    )
    if vx == 0 and vy == 0 and turn == 0:
        needed = _longest_stop(wheels, rollout.vx, rollout.vy, rollout.turn)
    # The share of the change that is left at the end of this step, and on average over it.
    remaining, mean_remaining = 0.0, 0.0
    if needed > dt:
        remaining, mean_remaining = 1 - dt / needed, 1 - dt / needed / 2
    elif needed > 0:
        mean_remaining = needed / dt / 2
    error_x, error_y, error_turn = rollout.vx - vx, rollout.vy - vy, rollout.turn - turn
    rollout.vx, rollout.vy, rollout.turn = (
        vx + remaining * error_x,
        vy + remaining * error_y,
        turn + remaining * error_turn,
    )
    ahead, aside, turned = (
        (vx + mean_remaining * error_x) * dt,
        (vy + mean_remaining * error_y) * dt,
        (turn + mean_remaining * error_turn) * dt,
    )
    return advance(rollout, dt, ahead, aside, turned)


@cython.cfunc
@cython.inline
@cython.nogil
def _time_to_reach(wheels: Wheels, axis: cython.Py_ssize_t, speed: float, target: float) -> cython.double:
    return abs(target - speed) / (wheels.decel[axis] if speed * (target - speed) < 0 else wheels.accel[axis])
