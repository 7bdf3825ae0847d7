"""Trying an input on a user's system over the hold, and the rows that follow from the trial."""

import math
from typing import NamedTuple

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.hierarchy.deadline import check_deadline
from hcbf_ros.hierarchy.limits import Limits
from hcbf_ros.methods.interface import HOLD_TICKS
from hcbf_ros.robots.custom.certificates import Reading
from hcbf_ros.robots.custom.checked import CheckedSystem
from hcbf_ros.robots.custom.flow import Motion, integrate
from hcbf_ros.robots.custom.quick import all_finite, every, row_norm
from hcbf_ros.robots.custom.start import Start, beyond_reach, spread_after, worst_loss

_LEEWAY = 1e-3  # of what a barrier may lose in the hold; never enough to take it below zero
_ROUNDING = 1e-9  # of what the input can change in the hold
_PHASE = 0.5  # rad of an oscillation between two checks, between which it strays by 3% of its amplitude
_CHECKS_IN_A_CYCLE = math.ceil(math.tau / _PHASE)
# Of a row's range. A fainter effect of an input that acts late is within the error of the derivatives. A relaxed row
# would drive that input to its limit for nothing, and only decimal arithmetic could tell to which.
_FAINT = 1e-4
_STEP_WORK = 300.0  # of one step of integration, for a dozen states in SymPy; see `work.py`
_BISECTIONS = 12  # to within 1/4096 of the way to an input limit
_RETREATS = 4  # barriers for which a trial searches the way back into their domain; the others get all of it


class Check(NamedTuple):
    """The barriers at one instant of the hold."""

    time: float
    motion: Motion
    values: Array
    reading: Reading | None
    """With gradients, if they were needed."""
    shortfall: Array
    """By how much each misses `h(t) ≥ h − t·α(h)`. NaN where it is undefined."""


class Trial(NamedTuple):
    u: Array
    checks: list[Check]
    """In order of time. The last is at the end of the hold."""
    defined: bool
    met: Array
    """For each barrier, whether it passes every check."""

    @property
    def safe(self) -> bool:
        return every(self.met)


class Hold:
    def __init__(self, system: CheckedSystem, limits: Limits, start: Start, period: float, deadline: float) -> None:
        self.system, self.limits, self.start = system, limits, start
        self.duration, self._period, self._deadline = HOLD_TICKS * period, period, deadline
        self._times: list[float] | None = None
        self._settling = 0.0  # 1/s; how fast the fastest mode dies away
        self.work = 0.0
        """What the trials have spent, in the unit of `work.py`."""

    @property
    def stiff(self) -> bool:
        """Whether a mode dies away within a tick. Known after the first trial."""
        return self._settling * self._period > 1

    def attempt(self, u: Array) -> Trial:
        check_deadline(self._deadline, "checking its answer on the model")
        state = self.start.state
        whole = self._integrate(state, u, self.duration)
        if self._times is None:
            self._times = self._plan_checks(whole)
        checks: list[Check] = []
        for time in self._times:
            if checks:
                last = checks[-1]
                motion = last.motion.then(self._integrate(last.motion.state, u, time - last.time))
            else:
                motion = self._integrate(state, u, time)
            checks.append(self._check(time, motion))
        checks.append(self._check(self.duration, whole))
        shortfall = np.max([check.shortfall for check in checks], axis=0) if self._times else checks[0].shortfall
        return Trial(u, checks, all_finite(shortfall), self._met(shortfall))

    def _met(self, shortfall: Array) -> Array:
        met = shortfall <= 0
        if every(met):
            return met
        start, loss = self.start, self.duration * self.start.decay
        leeway = _LEEWAY * np.maximum(np.minimum(loss, start.h - loss), 0.0)
        return shortfall <= leeway + np.abs(start.A).dot(_ROUNDING * self._period * self.limits.half)

    def rows_about(self, trial: Trial) -> list[tuple[Array, Array]]:
        """For each check, `A u ≥ b`: its condition over its time, to first order in the input about the trial's."""
        blocks, undefined = [], []
        for check in trial.checks:
            reading = check.reading or self.start.barriers.read(check.motion.state, check.values)
            A = reading.gradients.dot(check.motion.effect[:, : len(trial.u)] / check.time)
            reach = np.abs(A) * self.limits.half
            A[(reach < _FAINT * reach.sum(axis=1, keepdims=True)) & (self.start.A == 0)] = 0.0
            b = A.dot(trial.u) + check.shortfall / check.time
            blocks.append((A, b))
            undefined.append(~np.isfinite(b))
        if np.any(undefined):
            retreats = self._retreats(trial.u, np.any(undefined, axis=0))
            for (A, b), entries in zip(blocks, undefined, strict=True):
                A[entries], b[entries] = self.start.A[entries], retreats[entries]
        return blocks

    def tangent_bounds(self, trial: Trial) -> Array:
        """The tangent rows' bounds, eased where the input acts through a mode that dies away within a tick.

        Such a mode changes `h` by its first slope over the settling rate, and no more. Holding that slope to
        `α(h)` would all but freeze a stiff system, so it may spend one tick's decay instead. How far the input's
        first effect exceeds its effect over the hold tells, for each barrier, how fast its mode is.
        """
        start = self.start
        if not self.stiff:
            return start.b
        effect = trial.checks[-1].motion.effect[:, : len(trial.u)]
        in_a_tick = self._period * np.abs(start.A).dot(self.limits.half)
        in_the_hold = np.abs(start.gradients.dot(effect)).dot(self.limits.half)
        ease = np.clip(np.nan_to_num(in_a_tick / in_the_hold), 1.0, self._settling * self._period)
        return start.b - (ease - 1) * np.maximum(start.decay, 0.0)

    def _integrate(self, state: Array, u: Array, duration: float) -> Motion:
        motion = integrate(self.system.dynamics, state, u, duration, self._deadline)
        self.work += _STEP_WORK * motion.tries
        return motion

    def _plan_checks(self, motion: Motion) -> list[float]:
        """The instants before the end of the hold at which fast modes call for a check. Most systems have none."""
        if motion.fastest * self.duration <= _PHASE:
            return []
        square = motion.jacobian.dot(motion.jacobian)  # the norm of a power bounds the modes more closely
        if row_norm(square.dot(square)) ** 0.25 * self.duration <= _PHASE:
            return []
        modes = np.linalg.eigvals(motion.jacobian)
        self._settling = max(float(-modes.real.min()), 0.0)
        ringing = float(np.abs(modes.imag).max())  # rad/s
        times = {self._period} if self.stiff else set()
        if ringing * self.duration > _PHASE:  # the first cycle swings furthest
            times |= {count * _PHASE / ringing for count in range(1, _CHECKS_IN_A_CYCLE + 1)}
        return sorted(time for time in times if time < self.duration)

    def _check(self, time: float, motion: Motion) -> Check:
        start, barriers = self.start, self.start.barriers
        least = values = barriers.values(motion.state)
        reading, spread = None, spread_after(start.spread, motion, self.system.dynamics.inputs)
        if spread.size:
            reading = barriers.read(motion.state, values)
            least = values - worst_loss(reading.gradients, spread)
        # Within the first tick a safe barrier may spend that tick's decay at once: see `tangent_bounds`.
        spent = time if time >= self._period else np.where(start.decay > 0, self._period, time)
        return Check(time, motion, values, reading, start.h - spent * start.decay - least)

    def _retreats(self, u: Array, undefined: Array) -> Array:
        """Bounds on the tangent rows that keep the hold within these barriers' domains, which `u` leaves.

        For each, the input is moved towards the corner of the box that raises it fastest, until it passes.
        """
        A, limits = self.start.A, self.limits
        bounds = beyond_reach(limits, A)
        for entry in np.flatnonzero(undefined)[:_RETREATS]:
            failing, passing = u, np.where(A[entry] == 0, u, limits.mid + np.sign(A[entry]) * limits.half)
            if not self.attempt(passing).met[entry]:
                continue
            for _ in range(_BISECTIONS):
                middle = (failing + passing) / 2
                failing, passing = (failing, middle) if self.attempt(middle).met[entry] else (middle, passing)
            bounds[entry] = A[entry].dot(passing)
        return bounds
