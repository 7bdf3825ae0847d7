"""A control-affine model with its certificates, as the methods see it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hcbf_ros.arrays import Array, vector
from hcbf_ros.hierarchy.limits import Limits
from hcbf_ros.methods.interface import Pending, Scene
from hcbf_ros.settings.parameters import Settings

HOLD_TICKS = 3
"""Sampled-data rows look this many ticks ahead. They then survive two missed ticks, and the goal corrects a
third of an error per tick, which stays well damped when the true delay is a tick off `latency`."""


@dataclass(slots=True)
class Barriers:
    """Rows `A u ≥ b` for the barriers `h`. With several rows for each, row `i` is barrier `i % len(h)`'s."""

    A: Array
    b: Array
    h: Array
    tiers: Array | None = None
    """For each row, a number that outranks the order of the barriers: lower tiers come first."""


@dataclass(slots=True)
class Goal:
    """The condition `a·u − uᵀ·curvature·u ≥ b` on a Lyapunov function of this `value`."""

    value: float
    a: Array
    b: float
    curvature: Array | None = None
    level: float = 0.0
    weight: float = 1.0

    def shortfall(self, u: Array) -> float:
        bend = 0.0 if self.curvature is None else u.dot(self.curvature).dot(u)
        return float(self.b - self.a.dot(u) + bend)

    def slack(self, limits: Limits, u: Array) -> float:
        """The shortfall, or zero where that is mere rounding."""
        shortfall = self.shortfall(u)
        return shortfall if shortfall > 1e-9 * (1 + np.abs(self.a).dot(limits.half)) else 0.0


class Model(ABC):
    states: int
    limits: Limits
    levels: Sequence[float | None] = ()
    """The first barriers' levels. A barrier without one comes after them, in its own level by lowest h."""
    weights: Sequence[float] = ()
    steers_while_braking = True
    """Whether the barriers may change a braking command. A car has nothing better to do than brake."""
    exact_rows = True
    """False if sampled-data rows are linearised about a guess of the input, and gain from a second round."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.hold = HOLD_TICKS * settings.period
        self.gamma = min(settings.gamma, 1 / self.hold) if settings.sampled_data else settings.gamma

    @abstractmethod
    def advance(self, state: Array, u: Array, duration: float) -> Array:
        """The state after holding `u`."""

    @abstractmethod
    def barriers(self, state: Array, scene: Scene, guess: Array) -> Barriers: ...

    @abstractmethod
    def goals(self, state: Array, scene: Scene, guess: Array, sampled: bool) -> list[Goal]: ...

    @abstractmethod
    def brake(self, state: Array | None) -> Array:
        """The input within the limits that brings the robot to rest, from an unknown state too."""

    def cruise(self, state: Array) -> Array:
        """The input that changes nothing: the paper's nominal command."""
        return np.clip(0.0, self.limits.lower, self.limits.upper)

    def predict(self, state: Array, pending: Pending) -> Array:
        """The state at the instant when a new command takes effect."""
        for duration, u in pending:
            state = self.advance(state, self.cruise(state) if u is None else u, duration)
        return state

    def move_scene(self, state: Array, scene: Scene, delay: float) -> tuple[Array, Scene]:
        """The predicted state and the scene, once everything but the robot has moved on by `delay` too."""
        return state, scene

    def limits_at(self, state: Array) -> Limits:
        return self.limits

    def comfort(self, state: Array, scene: Scene) -> list[tuple[Array, Array]]:
        """Levels of rows that rank between the barriers and the goals."""
        return []

    def decay(self, h: Array) -> Array:
        """α(h) for each barrier."""
        return self.gamma * h


def metric(settings: Settings, inputs: int) -> Array:
    return np.diag(vector("input_weight", settings.input_weight or np.ones(inputs), inputs))


def runge_kutta(rate: Callable[[Array], Array], state: Array, duration: float, longest: float) -> Array:
    """Classical fourth-order steps, none longer than `longest`."""
    count = max(1, int(np.ceil(duration / longest - 1e-9)))
    dt = duration / count
    for _ in range(count):
        k1 = rate(state)
        k2 = rate(state + dt / 2 * k1)
        k3 = rate(state + dt / 2 * k2)
        state = state + dt / 6 * (k1 + 2 * (k2 + k3) + rate(state + dt * k3))
    return state
