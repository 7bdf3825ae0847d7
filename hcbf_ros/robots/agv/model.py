"""The paper's AGV: a planar double integrator among discs. Vectors to those are arrays of shape (2, discs)."""

import math
from dataclasses import replace

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.hierarchy.limits import Limits
from hcbf_ros.methods.braking import safe_speed
from hcbf_ros.methods.interface import Scene
from hcbf_ros.methods.model import Barriers, ClosedFormModel, Goal, metric
from hcbf_ros.robots.agv.discs import DiscBarriers
from hcbf_ros.settings.parameters import Settings

_RICCATI = np.kron([[math.sqrt(3), 1.0], [1.0, math.sqrt(3)]], np.eye(2))  # LQR's P for Q = I, R = I
_BRAKING_SHARE = 0.5  # of the input limit, when giving way; it may have to brake for several discs at once
_OFF_CENTRE = 1e-12  # m; keeps the direction to a disc finite at its very centre
_FIXED, _GIVING_WAY, _DODGING = 0, 1, 2  # the tiers of the rows in a crowd, most important first
_WITH_VELOCITY = 5  # columns of an obstacle table


class Agv(ClosedFormModel):
    """State x, y, vx, vy; input ax, ay."""

    states = 4

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        limit = np.full(2, settings.accel_limit)
        self.limits = Limits(-limit, limit, metric(settings, 2))
        self.levels, self.weights = settings.obstacle_levels, settings.obstacle_weights
        self._padding = settings.reach + settings.margin
        self._discs = DiscBarriers(self._padding, self.gamma, self.hold * settings.sampled_data, settings.accel_limit)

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
        """`discs.py` has the formulas."""
        barriers = Barriers(*self._discs.rows(state, scene.obstacles))
        if not self.settings.sampled_data or scene.obstacles.shape[1] < _WITH_VELOCITY:
            return barriers
        discs, velocity = scene.obstacles.T, state[2:]
        moving = np.asarray(discs[3:].any(axis=0))
        if not moving.any():
            return barriers
        offsets = state[:2, None] - discs[:2] + self.hold * (velocity[:, None] - discs[3:])
        return _in_a_crowd(barriers, moving, *self._giving_way(velocity, offsets, discs[2] + self._padding, discs[3:]))

    def _giving_way(self, velocity: Array, d: Array, radius: Array, others: Array) -> tuple[Array, Array]:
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
