"""The paper's AGV: a planar double integrator among discs.

Vectors to the discs are arrays of shape (2, discs). A quantity that all discs share is not repeated for each.
"""

import math
from dataclasses import replace

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.hierarchy.limits import Limits
from hcbf_ros.methods.braking import safe_speed
from hcbf_ros.methods.interface import Scene
from hcbf_ros.methods.model import Barriers, ClosedFormModel, Goal, metric
from hcbf_ros.settings.parameters import Settings

_LOOK_AHEAD = 1.0  # s; the paper's τ
_DODGE = 0.5  # s; with the paper's 1 s the AGV shies from everyone in a crowd, and is swept along with it
_RICCATI = np.kron([[math.sqrt(3), 1.0], [1.0, math.sqrt(3)]], np.eye(2))  # LQR's P for Q = I, R = I
_BRAKING_SHARE = 0.5  # of the input limit, when giving way; it may have to brake for several discs at once
_OFF_CENTRE = 1e-12  # m; keeps the direction to a disc finite at its very centre
_FIXED, _GIVING_WAY, _DODGING = 0, 1, 2  # the tiers of the rows in a crowd, most important first
_WITH_RADIUS, _WITH_VELOCITY = 3, 5  # columns of an obstacle table


class Agv(ClosedFormModel):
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
        if scene.obstacles.shape[1] < _WITH_VELOCITY:
            return state, scene
        moved = scene.obstacles.copy()
        moved[:, :2] += delay * moved[:, 3:]
        return state, replace(scene, obstacles=moved)

    def barriers(self, state: Array, scene: Scene) -> Barriers:
        """`h = ‖d‖² − ρ² + 2τ d·w`, for the offset `d` and the velocity `w` relative to a disc of radius ρ.

        Its row is `ḣ + γh ≥ 0`, with `ḣ = 2 d·w + 2τ‖w‖² + 2τ d·u`. τ is the paper's 1 s, except for moving
        discs with sampled data.
        """
        discs, velocity = scene.obstacles.T, state[2:]
        d = np.subtract(state[:2, None], discs[:2], order="C")
        radius = discs[2] + self._padding if len(discs) >= _WITH_RADIUS else self._padding
        gradient, squares = d + d, d * d
        outside = squares[0] + squares[1] - radius * radius  # ‖d‖² − ρ², in m²
        moving = None
        if len(discs) == _WITH_VELOCITY:
            w, moving = velocity[:, None] - discs[3:], np.asarray(discs[3:].any(axis=0))
            receding, speed_squared = (gradient * w).sum(axis=0), (w * w).sum(axis=0)  # 2 d·w and ‖w‖²
        else:
            w = velocity[:, None]
            receding, speed_squared = velocity.dot(gradient), float(velocity.dot(velocity))

        if not self.settings.sampled_data:  # τ is 1
            h = outside + receding
            return Barriers(gradient.T, h * -self.gamma - receding - 2 * speed_squared, h)

        tau = _LOOK_AHEAD if moving is None else np.where(moving, _DODGE, _LOOK_AHEAD)
        h = outside + tau * receding
        bounds = h * -self.gamma - receding - 2 * tau * speed_squared
        late_rows, late_bounds = self._at_end_of_hold(d, w, speed_squared, tau, bounds)
        barriers = Barriers(np.concatenate((tau * gradient, late_rows), 1).T, np.concatenate((bounds, late_bounds)), h)
        if moving is None or not moving.any():
            return barriers
        return _in_a_crowd(barriers, moving, *self._giving_way(velocity, d + self.hold * w, radius, discs[3:]))

    def _at_end_of_hold(
        self, d: Array, w: Array, speed_squared: Array | float, tau: Array | float, bounds: Array
    ) -> tuple[Array, Array]:
        """The rows, as columns, that with the paper's cover the whole hold T. `bounds` are the paper's.

        Under a held input, `h(t) ≥ h + t·ḣ(u) + t²(‖w‖² + d·u + 3τ w·u) + t³ w·u`. With the last term bounded,
        `(h(t) − h)/t + γh` is at least a linear function of `t`, so a row at each end of the hold covers it.
        """
        T = self.hold
        worst_cubic_term = T * T * self.settings.accel_limit * np.abs(w).sum(axis=0)
        return (2 * tau + T) * d + 3 * T * tau * w, bounds + (worst_cubic_term - T * speed_squared)

    def _giving_way(self, velocity: Array, d: Array, radius: Array | float, others: Array) -> tuple[Array, Array]:
        """Rows that let the AGV close on each disc only as fast as it can stop closing before the two meet.

        `d` is the offset at the end of the hold, and `others` are the discs' velocities.
        """
        settings, distance = self.settings, np.hypot(*d) + _OFF_CENTRE
        away = d / distance
        coming = np.maximum(settings.obstacle_speed_error + (away * others).sum(axis=0), 0.0)  # m/s, towards us
        braking, reaction = _BRAKING_SHARE * settings.accel_limit, self.hold + settings.latency
        allowed = safe_speed(distance - radius, braking, reaction, coming)
        return away.T, -(allowed + velocity.dot(away)) / self.hold

    def goal(self, state: Array, target: Array, sampled: bool) -> Goal:
        """`V = eᵀPe`, the LQR cost-to-go for the error `e` from rest at the goal.

        After the hold T the error is `coasted + T·effect·u`, which makes `V` there a quadratic in `u`.
        """
        error = np.concatenate((state[:2] - target, state[2:]))
        weighted, rate = _RICCATI.dot(error), self.settings.clf_rate
        value = float(weighted.dot(error))
        if not sampled:
            return Goal(value, -2 * weighted[2:], 2 * weighted[:2].dot(state[2:]) + rate * value)
        T = self.hold
        coasted = self.advance(error, np.zeros(2), T)
        effect = np.array([[T / 2, 0], [0, T / 2], [1, 0], [0, 1]])
        weighted = _RICCATI.dot(coasted)
        excess = (weighted.dot(coasted) - math.exp(-rate * T) * value) / T
        return Goal(value, -2 * weighted.dot(effect), excess, T * effect.T.dot(_RICCATI).dot(effect))

    def brake(self, state: Array | None) -> Array:
        if state is None:
            return np.zeros(2)
        u = -state[2:] / self.hold  # scaled as a whole below, so that it brakes in a straight line
        limit = self.settings.accel_limit
        return np.clip(u / max(1.0, np.abs(u).max() / limit), -limit, limit) + 0.0  # adding 0 turns −0 into 0


def _in_a_crowd(barriers: Barriers, moving: Array, rows: Array, bounds: Array) -> Barriers:
    """The barriers with the rows for giving way to those discs that are `moving`.

    In a crowd not every barrier can hold. Not running into anyone then ranks above getting out of their way, and
    below the fixed obstacles.
    """
    own_tiers = np.where(moving, _DODGING, _FIXED)
    tiers = np.concatenate((own_tiers, own_tiers, np.full(len(moving), _GIVING_WAY)))
    rows, bounds = np.where(moving[:, None], rows, 0.0), np.where(moving, bounds, 0.0)
    return Barriers(np.vstack((barriers.A, rows)), np.append(barriers.b, bounds), barriers.h, tiers)
