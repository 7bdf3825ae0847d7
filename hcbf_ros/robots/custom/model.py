"""A user's `System` as a model. Its sampled-data rows come from integrating it over the hold."""

import math
from typing import Any, cast

import numpy as np

from hcbf_ros.arrays import Array, finite
from hcbf_ros.hierarchy.api import checked_limits, solve_hierarchy
from hcbf_ros.methods.interface import Scene
from hcbf_ros.methods.model import Barriers, Goal, Model, metric, runge_kutta
from hcbf_ros.robots.custom.system import System
from hcbf_ros.robots.custom.system_checks import checked_system
from hcbf_ros.settings.parameters import Settings


class Custom(Model):
    exact_rows = False

    def __init__(self, settings: Settings, system: System) -> None:
        super().__init__(settings)
        inputs = finite("lower", system.lower).size
        H = metric(settings, inputs) if settings.input_weight else system.H
        self.limits = limits = checked_limits(inputs, system.lower, system.upper, H, system.polytope)
        self.system = system = checked_system(system, inputs)
        self.states = cast(int, system.states)
        self.levels = [barrier.level for barrier in system.barriers]
        self.weights = [barrier.weight for barrier in system.barriers]
        self._idle = self._within_limits(limits.mid * 0)

    def advance(self, state: Array, u: Array, duration: float) -> Array:
        def rate(x: Array) -> Array:
            drift, effect = self._fields(x)
            return drift + effect.dot(u)

        return runge_kutta(rate, state, duration, self.settings.period)

    def barriers(self, state: Array, scene: Scene, guess: Array) -> Barriers:
        """The paper's row; and with sampled data also `h(x⁺) ≥ h − T·α(h)` at the end of the hold."""
        drift, effect = self._fields(state)
        h, gradients = self._barriers_at(state)
        decay = self.decay(h)
        A, b = gradients.dot(effect), -gradients.dot(drift) - decay
        if not self.settings.sampled_data:
            return Barriers(A, b, h)
        guess, end, effect = self._end_of_hold(state, guess)
        later, gradients = self._barriers_at(end)
        rows = gradients.dot(effect) / self.hold
        return Barriers(np.vstack((A, rows)), np.append(b, rows.dot(guess) - (later - h) / self.hold - decay), h)

    def goals(self, state: Array, scene: Scene, guess: Array, sampled: bool) -> list[Goal]:
        """With sampled data, `V(x⁺)` is taken to second order in the input."""
        goals: list[Goal] = []
        if not self.system.goals:
            return goals
        drift, effect = self._fields(state)
        if sampled:
            guess, end, effect = self._end_of_hold(state, guess)
        for goal in self.system.goals:
            value = float(_call("a goal", goal.V, state)[0])
            if not sampled:
                slope = _call("a goal's gradient", goal.gradient, state)
                a, b, curvature = -slope.dot(effect), slope.dot(drift) + goal.rate * value, None
            else:
                slope = _call("a goal's gradient", goal.gradient, end)
                bends = [(_call("a goal's gradient", goal.gradient, end + 1e-4 * e) - slope) / 1e-4 for e in effect.T]
                half = np.dot(bends, effect) / 2
                sizes, axes = np.linalg.eigh((half + half.T) / 2)
                curvature, rise = (
                    (axes * np.maximum(sizes, 0.0)).dot(axes.T) / self.hold,
                    slope.dot(effect) / self.hold,
                )
                excess = (_call("a goal", goal.V, end)[0] - math.exp(-goal.rate * self.hold) * value) / self.hold
                a, b = 2 * curvature.dot(guess) - rise, excess + guess.dot(curvature.dot(guess) - rise)
            goals.append(Goal(value, a, b, curvature, goal.level, goal.weight))
        return goals

    def decay(self, h: Array) -> Array:
        pairs = zip((barrier.alpha for barrier in self.system.barriers), h.tolist(), strict=True)
        decay = finite("alpha", [alpha(value) if callable(alpha) else alpha * value for alpha, value in pairs])
        most = np.abs(h) / self.hold  # more would carry h past zero within the hold
        return np.clip(decay, -most, most) if self.settings.sampled_data else decay

    def cruise(self, state: Array) -> Array:
        return self._idle.copy()

    def brake(self, state: Array | None) -> Array:
        if state is None or self.system.brake is None:
            return self._idle.copy()
        return self._within_limits(_call("brake", self.system.brake, state))

    def _within_limits(self, u: Array) -> Array:
        limits = self.limits
        if limits.polytope is None:
            return np.clip(u, limits.lower, limits.upper)
        return solve_hierarchy([], u, limits.lower, limits.upper, limits.H, limits.polytope, "daqp").u

    def _fields(self, state: Array) -> tuple[Array, Array]:
        return _call("f", self.system.f, state), _call("g", self.system.g, state).reshape(self.states, -1)

    def _barriers_at(self, state: Array) -> tuple[Array, Array]:
        barriers = self.system.barriers
        h = [_call("a barrier", barrier.h, state)[0] for barrier in barriers]
        gradients = [_call("a barrier's gradient", barrier.gradient, state) for barrier in barriers]
        return np.array(h), np.reshape(gradients, (-1, self.states))

    def _end_of_hold(self, state: Array, guess: Array) -> tuple[Array, Array, Array]:
        """The guess within the box, the state that holding it leads to, and that state's derivative by it."""
        guess = np.clip(guess, self.limits.lower, self.limits.upper)
        end, steps = self.advance(state, guess, self.hold), 1e-4 * np.maximum(self.limits.half, 1e-6)
        nudged = [self.advance(state, guess + step, self.hold) - end for step in np.diag(steps)]
        return guess, end, np.transpose(nudged) / steps


def _call(name: str, function: Any, state: Array) -> Array:
    return finite(f"the value of {name} at this state", function(state)).ravel()
