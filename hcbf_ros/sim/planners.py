"""Planners for a base that know nothing of obstacles."""

import cmath
import math

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.settings.parameters import Settings

ARRIVED = 0.1
"""The distance from a goal that counts as arrival, in metres."""

MANNERS = ("smoothed", "in steps", "wavering")
"""As Nav2's regulated pure pursuit, DWB and MPPI send their commands."""

_NAV2_PERIOD = 0.05  # s; of its controllers and its velocity smoother
_SAMPLES = 19  # steps between DWB's 20 samples of each speed
_WAVER = 0.03, 0.1  # σ, in m/s at top speed and in rad/s
_WAVER_TIME = 0.15  # s over which the wavering is correlated


def pursue(settings: Settings, state: Array, target: complex, speed: float) -> Array:
    """Turn towards the target. A differential base drives on as far as it faces it; a holonomic one at once."""
    bearing = cmath.phase((target - complex(*state[:2])) * cmath.rect(1.0, -state[2]))
    turn = min(max(2.5 * bearing, settings.min_velocity[2]), settings.max_velocity[2])
    if settings.holonomic:
        return np.array([speed * math.cos(bearing), speed * math.sin(bearing), turn])
    return np.array([speed * max(math.cos(bearing), 0.0) ** 2, turn])


def head_for(settings: Settings, state: Array, goal: complex) -> Array:
    """Straight for the goal, slowing on arrival."""
    distance = abs(goal - complex(*state[:2]))
    speed = min(settings.max_velocity[0], distance, math.sqrt(-settings.max_decel[0] * distance))
    return pursue(settings, state, goal, speed) * (distance > ARRIVED / 2)


class Reckless:
    """Random commands up to the limits, each held for 0.5 to 3 s."""

    def __init__(self, settings: Settings, seed: int) -> None:
        axes = settings.axes
        self._low, self._high = np.take(settings.min_velocity, axes), np.take(settings.max_velocity, axes)
        self._rng, self._until, self._command = np.random.default_rng(seed), -1.0, self._low

    def command(self, time: float) -> Array:
        if time >= self._until:
            self._command, self._until = (self._rng.uniform(self._low, self._high), time + self._rng.uniform(0.5, 3))
        return self._command


class LikeNav2:
    """Passes a planner's commands on as Nav2 would: at 20 Hz, in one of `MANNERS`, and through a velocity smoother."""

    def __init__(self, settings: Settings, manner: str, seed: int) -> None:
        axes = settings.axes
        self._manner, self._rng = manner, np.random.default_rng(seed)
        self._low, self._high = np.take(settings.min_velocity, axes), np.take(settings.max_velocity, axes)
        self._up, self._down = (np.abs(np.take(rates, axes)) for rates in (settings.max_accel, settings.max_decel))
        self._command, self._waver, self._sent = np.zeros(len(axes)), np.zeros(len(axes)), -1

    def command(self, time: float, wanted: Array) -> Array:
        if (due := math.floor(time / _NAV2_PERIOD + 1e-6)) > self._sent:
            change = np.clip(self._in_manner(wanted), self._low, self._high) - self._command
            most = np.where(change * self._command < 0, self._down, self._up) * _NAV2_PERIOD
            self._command, self._sent = self._command + np.clip(change, -most, most), due
        return self._command

    def _in_manner(self, wanted: Array) -> Array:
        if self._manner == "in steps":
            step = np.append(self._high[:-1], self._high[-1] - self._low[-1]) / _SAMPLES
            step[-1] /= 2  # DWB samples the turn only within its reach, so more finely
            return np.asarray(np.round(wanted / step) * step)
        if self._manner == "wavering":
            kept = math.exp(-_NAV2_PERIOD / _WAVER_TIME)
            self._waver = kept * self._waver + math.sqrt(1 - kept * kept) * self._rng.normal(size=len(wanted))
            pace = math.hypot(*wanted[:-1]) / self._high[0]
            return np.asarray(wanted + self._waver * np.append(np.full(len(wanted) - 1, _WAVER[0] * pace), _WAVER[1]))
        return wanted
