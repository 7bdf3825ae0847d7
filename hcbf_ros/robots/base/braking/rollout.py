"""Kernel: a base's motion from its measured state, through the commands in flight, to rest.

Motor drivers differ in how they ramp to a command, so the motion is worked out once for each *ramp model*. A kind of
drive gives its ramp models in a subclass of `Rollout`. Lengths are in metres, angles in radians and times in seconds.
"""

import cython
import numpy as np
from cython.cimports.libc.math import ceil, copysign, cos, isnan, sin

from hcbf_ros.arrays import Array

STEP = 0.04
"""s; the longest time between two samples of a curved path."""

_STEP = cython.declare(cython.double, STEP)
_TIME_ROUNDING = cython.declare(cython.double, 1e-9)  # of a step, so that a whole number of steps is not rounded up


@cython.cclass
class Rollout:
    """Predicts a base's motion from what is known at one tick. The same arguments always give the same answer.

    `measured` is `x, y, yaw, vx, vy, ω`. `in_flight` has a row `seconds, vx, vy, ω` for each command that acts between
    the measurement and the *start*, at which a new command takes effect. NaN stands for a time in which no command of
    the filter acts, and the base keeps its twist.
    """

    ramp_models: cython.Py_ssize_t
    measured: cython.double[::1]
    in_flight: cython.double[:, ::1]
    # The working state, and the ramp model that it follows. Each call resets them.
    ramp_model: cython.Py_ssize_t
    time: float
    x: float
    y: float
    yaw: float
    vx: float
    vy: float
    turn: float

    def __init__(self, ramp_models: int, measured: Array, in_flight: Array) -> None:
        self.ramp_models, self.measured, self.in_flight = ramp_models, measured, in_flight

    def start(self) -> tuple[float, complex, float, tuple[float, float, float]]:
        """Return the time, position, yaw and twist at the start, under ramp model 0."""
        _run_to_start(self, 0)
        return self.time, complex(self.x, self.y), self.yaw, (self.vx, self.vy, self.turn)

    def stopping_paths(self, vx: float, vy: float, turn: float, hold: float, timed: bool) -> tuple[Array, Array, Array]:
        """Return the paths from the start: this command for `hold`, then zero until rest under every ramp model.

        The result is the times since the measurement, shape (samples,); and positions and yaws, shape (samples, ramp
        models). Braking in a straight line is a single segment, unless `timed`.
        """
        braking, is_straight = _longest_braking(self, vx, vy, turn, hold)
        braking_steps = 1 if is_straight and not timed else max(_steps_in(braking), 1)
        samples = 1 + _steps_in(hold) + braking_steps
        times, yaws = np.empty(samples), np.empty((samples, self.ramp_models))
        positions = np.empty((samples, self.ramp_models), dtype=complex)
        _trace_stops(self, vx, vy, turn, hold, braking / braking_steps, times, positions, yaws)
        return times, positions, yaws

    @cython.cfunc
    @cython.nogil
    def begin(self) -> cython.void:
        """Set the part of the state that odometry does not measure, as the present ramp model assumes it."""

    @cython.cfunc
    @cython.nogil
    def step(self, vx: float, vy: float, turn: float, dt: float) -> cython.void:
        """Follow a command for `dt`: set the new twist, and call `advance`."""

    @cython.cfunc
    @cython.nogil
    def stop_time(self) -> cython.double:
        """Return how long a zero command takes to bring the base to rest from the working state."""
        return 0.0

    @cython.cfunc
    @cython.nogil
    def stops_straight(self) -> cython.bint:
        """Return whether a zero command stops the base in a straight line from the working state."""
        return False


@cython.cfunc
@cython.nogil
def advance(rollout: Rollout, dt: float, ahead: float, aside: float, turned: float) -> cython.bint:
    """Move the pose by distances in the base's own turning frame. The chord of an arc is `1 − θ²/24` of its length."""
    midway, chord = rollout.yaw + turned / 2, 1 - turned * turned / 24
    along_x, along_y = chord * cos(midway), chord * sin(midway)
    rollout.x += ahead * along_x - aside * along_y
    rollout.y += ahead * along_y + aside * along_x
    rollout.yaw += turned
    rollout.time += dt
    return True


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def ramp(speed: float, target: float, accel: float, decel: float, dt: float) -> tuple[cython.double, cython.double]:
    """Return the speed after `dt` and the distance covered. The rate is `accel` away from rest, `decel` towards it."""
    covered = 0.0
    if speed * target < 0 and abs(speed) < decel * dt:  # it passes through rest within this step
        to_rest = abs(speed) / decel
        covered, dt, speed = speed / 2 * to_rest, dt - to_rest, 0.0
    rate: float = decel if speed * (target - speed) < 0 else accel
    needed = abs(target - speed) / rate
    if needed > dt:
        final = speed + copysign(rate * dt, target - speed)
        return final, covered + (speed + final) / 2 * dt
    return target, covered + (speed + target) / 2 * needed + target * (dt - needed)


@cython.cfunc
@cython.nogil
def _steps_in(duration: float) -> cython.Py_ssize_t:
    return cython.cast(cython.Py_ssize_t, ceil(duration / _STEP - _TIME_ROUNDING))


@cython.cfunc
@cython.nogil
def _hold(rollout: Rollout, vx: float, vy: float, turn: float, duration: float) -> cython.bint:
    steps = _steps_in(duration)
    for _ in range(steps):
        rollout.step(vx, vy, turn, duration / steps)
    return True


@cython.cfunc
@cython.nogil
def _run_to_start(rollout: Rollout, ramp_model: cython.Py_ssize_t) -> cython.bint:
    """Reset the working state to the measurement, and follow the commands in flight."""
    rollout.ramp_model, rollout.time = ramp_model, 0.0
    rollout.x, rollout.y, rollout.yaw = rollout.measured[0], rollout.measured[1], rollout.measured[2]
    rollout.vx, rollout.vy, rollout.turn = rollout.measured[3], rollout.measured[4], rollout.measured[5]
    rollout.begin()
    for span in range(rollout.in_flight.shape[0]):
        vx, vy, turn = rollout.in_flight[span, 1], rollout.in_flight[span, 2], rollout.in_flight[span, 3]
        if isnan(vx):
            vx, vy, turn = rollout.vx, rollout.vy, rollout.turn
        _hold(rollout, vx, vy, turn, rollout.in_flight[span, 0])
    return True


@cython.cfunc
@cython.nogil
def _longest_braking(
    rollout: Rollout, vx: float, vy: float, turn: float, hold: float
) -> tuple[cython.double, cython.bint]:
    """Return the longest time to stop after the hold under any ramp model, and whether all stops are straight."""
    longest: float = 0.0
    is_straight: cython.bint = True
    for ramp_model in range(rollout.ramp_models):
        _run_to_start(rollout, ramp_model)
        _hold(rollout, vx, vy, turn, hold)
        longest = max(longest, rollout.stop_time())
        is_straight = is_straight and rollout.stops_straight()
    return longest, is_straight


@cython.cfunc
@cython.nogil
def _trace_stops(
    rollout: Rollout,
    vx: float,
    vy: float,
    turn: float,
    hold: float,
    braking_step: float,
    times: cython.double[::1],
    positions: cython.doublecomplex[:, ::1],
    yaws: cython.double[:, ::1],
) -> cython.void:
    """Fill `times`, `positions` and `yaws` with the hold and the braking, under each ramp model."""
    hold_steps = _steps_in(hold)
    for ramp_model in range(rollout.ramp_models):
        _run_to_start(rollout, ramp_model)
        for sample in range(len(times)):
            if sample > hold_steps:
                rollout.step(0.0, 0.0, 0.0, braking_step)
            elif sample > 0:
                rollout.step(vx, vy, turn, hold / hold_steps)
            times[sample] = rollout.time
            positions[sample, ramp_model], yaws[sample, ramp_model] = rollout.x + 1j * rollout.y, rollout.yaw
