"""The paper's AGV: a planar double integrator among discs."""

import math
from dataclasses import replace

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.hierarchy.limits import Limits
from hcbf_ros.methods.braking import safe_speed
from hcbf_ros.methods.interface import Scene
from hcbf_ros.methods.model import Barriers, Goal, Model, metric
from hcbf_ros.settings.parameters import Settings

_DODGE = 0.5  # s; with the paper's 1 s the AGV shies from everyone in a crowd, and is swept along with it
_RICCATI = np.kron([[math.sqrt(3), 1.0], [1.0, math.sqrt(3)]], np.eye(2))  # LQR's P for Q = I, R = I


class Agv(Model):
    """State x, y, vx, vy; input ax, ay."""

    states = 4

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        limit = np.full(2, settings.accel_limit)
        self.limits = Limits(-limit, limit, metric(settings, 2))
        self.levels, self.weights = settings.obstacle_levels, settings.obstacle_weights
        self._padding = settings.reach + settings.margin

    def advance(self, state: Array, u: Array, duration: float) -> Array:
        velocity = state[2:] + duration * u
        return np.concatenate((state[:2] + duration / 2 * (state[2:] + velocity), velocity))

    def move_scene(self, state: Array, scene: Scene, delay: float) -> tuple[Array, Scene]:
        if scene.obstacles.shape[1] < 5:
            return state, scene
        moved = scene.obstacles.copy()
        moved[:, :2] += delay * moved[:, 3:]
        return state, replace(scene, obstacles=moved)

    def barriers(self, state: Array, scene: Scene, guess: Array) -> Barriers:
        """`h = ‖d‖² − ρ² + 2τ d·w`, for the offset `d` and the velocity `w` relative to a disc of radius ρ.

        Under a held input, `h(t) ≥ h + t·ḣ(u) + t²(‖w‖² + d·u + 3τ w·u) + t³ w·u`. With the last term bounded,
        `(h(t) − h)/t + γh` is at least a linear function of `t`, so a row at each end of the hold covers it.
        τ is the paper's 1 s, except for moving discs with sampled data.
        """
        discs = scene.obstacles.T
        columns = len(discs)
        d = np.subtract(state[:2, None], discs[:2], order="C")
        w = state[2:, None] - discs[3:] if columns == 5 else state[2:, None]
        radius = discs[2] + self._padding if columns > 2 else self._padding
        gradient = d + d
        if columns == 5:
            approach, speed2 = (gradient * w).sum(axis=0), (w * w).sum(axis=0)
        else:
            velocity = state[2:]
            approach, speed2 = velocity.dot(gradient), float(velocity.dot(velocity))
        squares = d * d
        outside = squares[0] + squares[1] - radius * radius
        if not self.settings.sampled_data:
            h = outside + approach
            return Barriers(gradient.T, h * -self.gamma - approach - 2 * speed2, h)
        moving = np.asarray(discs[3:].any(axis=0)) if columns == 5 else None
        T, tau = self.hold, 1.0 if moving is None else np.where(moving, _DODGE, 1.0)
        h = outside + tau * approach
        b = h * -self.gamma - approach - 2 * tau * speed2
        late = b + (T * T * self.settings.accel_limit * np.abs(w).sum(axis=0) - T * speed2)
        A = np.concatenate((tau * gradient, (2 * tau + T) * d + 3 * T * tau * w), 1).T
        b = np.concatenate((b, late))
        if moving is None or not moving.any():
            return Barriers(A, b, h)
        # In a crowd not every barrier can hold. Not running into anyone then ranks above getting out of
        # their way, and below the fixed obstacles.
        rows, bounds = self._giving_way(state[2:], d + T * w, radius, discs[3:])
        tiers = np.concatenate((2 * moving, 2 * moving, np.ones(len(h))))
        return Barriers(np.vstack((A, rows * moving[:, None])), np.append(b, bounds * moving), h, tiers)

    def _giving_way(self, velocity: Array, d: Array, radius: Array | float, others: Array) -> tuple[Array, Array]:
        """Rows that let the AGV close on each disc only as fast as it can stop closing before the two meet.

        Half the input limit is counted on, since it may have to brake for several discs at once.
        """
        settings, distance = self.settings, np.hypot(*d) + 1e-12
        away = d / distance
        coming = np.maximum(settings.obstacle_speed_error + (away * others).sum(axis=0), 0.0)
        allowed = safe_speed(distance - radius, settings.accel_limit / 2, self.hold + settings.latency, coming)
        return away.T, -(allowed + velocity.dot(away)) / self.hold

    def goals(self, state: Array, scene: Scene, guess: Array, sampled: bool) -> list[Goal]:
        """`V = eᵀPe`, the LQR cost-to-go for the error `e` from rest at the goal."""
        if scene.goal is None:
            return []
        error = np.concatenate((state[:2] - scene.goal, state[2:]))
        weighted, rate = _RICCATI.dot(error), self.settings.clf_rate
        value = float(weighted.dot(error))
        if not sampled:
            return [Goal(value, -2 * weighted[2:], 2 * weighted[:2].dot(state[2:]) + rate * value)]
        T = self.hold
        drift, effect = (self.advance(error, np.zeros(2), T), np.array([[T / 2, 0], [0, T / 2], [1, 0], [0, 1]]))
        weighted = _RICCATI.dot(drift)
        excess = (weighted.dot(drift) - math.exp(-rate * T) * value) / T
        return [Goal(value, -2 * weighted.dot(effect), excess, T * effect.T.dot(_RICCATI).dot(effect))]

    def brake(self, state: Array | None) -> Array:
        if state is None:
            return np.zeros(2)
        u = -state[2:] / self.hold  # scaled as a whole below, so that it brakes in a straight line
        limit = self.settings.accel_limit
        return np.clip(u / max(1.0, np.abs(u).max() / limit), -limit, limit) + 0.0
