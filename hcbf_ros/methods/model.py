"""A control-affine model with its certificates, as the methods see it."""

import enum
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hcbf_ros.arrays import Array, vector
from hcbf_ros.hierarchy.limits import Limits
from hcbf_ros.hierarchy.solver import NO_SLACK, Solver
from hcbf_ros.methods.interface import HOLD_TICKS, Pending, Scene, delay_of
from hcbf_ros.settings.parameters import Settings


@dataclass(slots=True)
class Barriers:
    """Rows `A u ≥ b` for the barriers `h`. With several rows for each, row `i` is barrier `i % len(h)`'s."""

    A: Array
    b: Array
    h: Array
    tiers: Array | None = None
    """For each row, a number that outranks the order of the barriers: lower tiers come first."""
    decay: Array | None = None
    """α(h) for each barrier, if that is not `gamma·h`."""
    has_unreachable_row: bool = False
    """Whether a row may be out of reach on purpose. The box that stands in for infinite limits is then not widened."""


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
        """By how much `u` misses the condition; negative if it has room."""
        bend = 0.0 if self.curvature is None else u.dot(self.curvature).dot(u)
        return float(self.b - self.a.dot(u) + bend)

    def slack(self, limits: Limits, u: Array) -> float:
        """The shortfall, or zero where that is mere rounding."""
        shortfall = self.shortfall(u)
        return shortfall if shortfall > NO_SLACK * (1 + np.abs(self.a).dot(limits.half)) else 0.0


class Pursuit(enum.Enum):
    """How the goals are stated."""

    NONE = "left out, as when braking"
    INSTANT = "the paper's linear rows"
    SAMPLED = "quadratic conditions over the hold"


class Conditions:
    """What the input has to meet in one tick, and the state and the scene once it takes effect."""

    def __init__(self, state: Array, scene: Scene, barriers: Barriers, goals: list[Goal]) -> None:
        self.state, self.scene, self.barriers, self.goals = state, scene, barriers, goals

    def refine(self, u: Array, solver: Solver) -> bool:
        """Whether the rows had to change in the light of this answer, so that it must be sought again.

        Rows that are exact never do. Others must stop changing after a bounded number of calls, and may stop
        sooner if the `solver` has worked hard.
        """
        return False


class Model(ABC):
    states: int
    limits: Limits
    names: Sequence[str] = ()
    """The barriers' names, if the model knows them."""
    levels: Sequence[float | None] = ()
    """The first barriers' levels. A barrier without one comes after them, in its own level by lowest h."""
    weights: Sequence[float] = ()
    steers_while_braking = True
    """Whether the barriers may change a braking command. A car has nothing better to do than brake."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.hold = HOLD_TICKS * settings.period
        self.gamma = min(settings.gamma, 1 / self.hold) if settings.sampled_data else settings.gamma

    @abstractmethod
    def advance(self, state: Array, u: Array, duration: float) -> Array:
        """The state after holding `u`."""

    @abstractmethod
    def conditions(
        self, state: Array, pending: Pending, scene: Scene, pursuit: Pursuit, nominal: Array | None = None
    ) -> Conditions:
        """The conditions on a command that takes effect after those that are `pending`.

        Where several sets of them would keep the robot safe, `nominal` helps to choose.
        """

    @abstractmethod
    def brake(self, state: Array | None) -> Array:
        """The input within the limits that brings the robot to rest, from an unknown state too."""

    def full_state(self, state: Array, scene: Scene) -> Array:
        """The measured state and whatever else the model moves along with it. All other methods take this."""
        return state

    def cruise(self, state: Array) -> Array:
        """The input that changes nothing: the paper's nominal command."""
        return np.clip(0.0, self.limits.lower, self.limits.upper)

    def predict(self, state: Array, pending: Pending) -> Array:
        """The state at the instant when a new command takes effect."""
        for duration, u in pending:
            state = self.advance(state, self.cruise(state) if u is None else u, duration)
        return state

    def limits_at(self, state: Array) -> Limits:
        return self.limits

    def comfort(self, state: Array, scene: Scene) -> list[tuple[Array, Array]]:
        """Levels of rows that rank between the barriers and the goals."""
        return []

    def decay(self, h: Array) -> Array:
        """α(h) for each barrier."""
        return self.gamma * h


class ClosedFormModel(Model):
    """A model whose rows are formulas that hold for every input, so that one solve is enough."""

    @abstractmethod
    def barriers(self, state: Array, scene: Scene) -> Barriers: ...

    @abstractmethod
    def goal(self, state: Array, target: Array, sampled: bool) -> Goal:
        """The condition that leads to the scene's goal, over the hold if `sampled`."""

    @abstractmethod
    def move_scene(self, state: Array, scene: Scene, delay: float) -> tuple[Array, Scene]:
        """The predicted state and the scene, once everything but the robot has moved on by `delay` too."""

    def conditions(
        self, state: Array, pending: Pending, scene: Scene, pursuit: Pursuit, nominal: Array | None = None
    ) -> Conditions:
        if pending:
            state, scene = self.move_scene(self.predict(state, pending), scene, delay_of(pending))
        goals = []
        if scene.goal is not None and pursuit is not Pursuit.NONE:
            goals.append(self.goal(state, scene.goal, pursuit is Pursuit.SAMPLED))
        return Conditions(state, scene, self.barriers(state, scene), goals)


def metric(settings: Settings, inputs: int) -> Array:
    """H, from `input_weight`."""
    return np.diag(vector("input_weight", settings.input_weight or np.ones(inputs), inputs))


def runge_kutta(rate: Callable[[Array], Array], state: Array, duration: float, longest: float) -> Array:
    """Classical fourth-order steps, none longer than `longest`. A negative `duration` goes back in time."""
    count = max(1, math.ceil(abs(duration) / longest - 1e-9))  # so that rounding adds no step
    dt = duration / count
    for _ in range(count):
        k1 = rate(state)
        k2 = rate(state + dt / 2 * k1)
        k3 = rate(state + dt / 2 * k2)
        state = state + dt / 6 * (k1 + 2 * (k2 + k3) + rate(state + dt * k3))
    return state
