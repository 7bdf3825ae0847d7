"""Planners for a base that know nothing of obstacles."""

import cmath
import math

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.settings.parameters import Settings

ARRIVED = 0.1
"""The distance from a goal that counts as arrival, in metres."""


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
