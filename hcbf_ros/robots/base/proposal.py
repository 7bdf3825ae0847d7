"""The hierarchy for a base: speed limits, then not touching, then steering round, then the command."""

import math

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.hierarchy.limits import Limits
from hcbf_ros.hierarchy.solver import Solver
from hcbf_ros.perception.footprint import Footprint
from hcbf_ros.plane import STILL, Twist
from hcbf_ros.robots.base.envelope import Envelope, Rows, closing_speeds
from hcbf_ros.robots.base.nearby import Nearby
from hcbf_ros.robots.base.steering import Steering
from hcbf_ros.settings.parameters import Settings

_STANDING = 1e-3  # m/s; a filtered command slower than this is a stop


class Proposer:
    def __init__(self, settings: Settings, footprint: Footprint, envelope: Envelope) -> None:
        self._settings, self._footprint, self._envelope = settings, footprint, envelope
        self._steering = Steering(settings, footprint, envelope)
        self._creep = float(envelope.speed(max(settings.margin, 0.02)))
        self.solver = Solver(settings.solver)

    def propose(self, wish: Twist, nearby: Nearby, delay: float) -> tuple[Twist, int | None]:
        """A command, and the obstacle that limits it."""
        settings, envelope = self._settings, self._envelope
        fixed, moving = len(nearby.fixed), len(nearby.moving)
        inside = nearby.fixed[nearby.clearance[nearby.fixed] < settings.margin]
        backing = settings.back_out_speed > 0 and len(inside) > 0
        if not (any(wish) or backing):
            return wish, None
        safety = [envelope.fixed_rows(wish, nearby)] if fixed else []
        safety += [envelope.moving_rows(nearby, delay)] if moving else []
        k = np.array(wish)
        safe = _met(safety, k)
        if backing:
            return self._back_out(wish, safety, nearby, inside)
        if safe and len(inside):  # a way out of the margin needs no steering
            return wish, None
        if not (settings.steer and (wish[0] or wish[1])):
            return (wish, None) if safe else self._slow(wish, safety)

        steering = [self._steering.feeler_rows(wish, nearby)] if fixed else []
        steering += [self._steering.yielding_rows(wish, nearby)] if moving else []
        if safe and _met(steering, k):
            return wish, None
        lower, upper = np.minimum(k, 0.0), np.maximum(k, 0.0)
        if settings.holonomic:
            speed = math.hypot(wish[0], wish[1])
            lower[1], upper[1] = max(settings.min_velocity[1], -speed), min(settings.max_velocity[1], speed)
        else:
            lower[2], upper[2] = settings.min_velocity[2], settings.max_velocity[2]
        limits = Limits(lower, upper, self._steering.metric(wish))
        u, limiting = self._solve(limits, safety, steering, k)

        # Square on to an obstacle there is no way round, and the feeler would hold the base a reach short of it.
        vx, vy, turn = u.tolist()
        speed, wanted = math.hypot(vx, vy), math.hypot(wish[0], wish[1])
        sideways = abs(vx * wish[1] - vy * wish[0]) / wanted + self._footprint.reach * (abs(turn) + abs(wish[2]))
        creep = min(self._creep, wanted) - 10 * sideways
        if speed < creep and not moving:
            u, held = self._solve(limits, safety, [], u + (creep - speed) / wanted * np.array((*wish[:2], 0.0)))
            limiting = limiting if held is None else held
        return self._rounded(u), limiting

    def _slow(self, wish: Twist, safety: list[Rows]) -> tuple[Twist, int | None]:
        """Along the commanded arc the only input is a scale, so the hierarchy's answer is the least ratio."""
        closing, allowed, index = _joined(safety)
        rate = np.dot(wish, closing)
        scales = np.where(rate > allowed, allowed / np.maximum(rate, 1e-300), 1.0)
        tightest = scales.argmin()
        return self._rounded(np.multiply(wish, scales[tightest])), int(index[tightest])

    def _back_out(self, wish: Twist, safety: list[Rows], nearby: Nearby, inside: Array) -> tuple[Twist, int | None]:
        """The paper's sub-safety: a level that asks to leave the margin, and room in the box to do so."""
        settings, k = self._settings, np.array(wish)
        deepest = inside[[nearby.clearance[inside].argmin()]]
        speed = np.minimum(
            (self._envelope.margin - nearby.clearance[deepest]) / self._envelope.reaction, settings.back_out_speed
        )
        leave = Rows(closing_speeds(nearby.normals[deepest], nearby.points[deepest]), -speed, deepest)
        free = settings.back_out_speed * np.array([1.0, settings.holonomic, 0.0])
        lower, upper = (
            np.maximum(np.minimum(k, -free), settings.min_velocity),
            np.minimum(np.maximum(k, free), settings.max_velocity),
        )
        u, limiting = self._solve(Limits(lower, upper, self._steering.metric(wish)), safety, [leave], k)
        return (wish, None) if u is k else (self._rounded(u), limiting)

    def _solve(self, limits: Limits, safety: list[Rows], below: list[Rows], k: Array) -> tuple[Array, int | None]:
        closing, allowed, index = _joined(safety + below)

        def ranking() -> tuple[Array, Array]:
            ranks = [0.0] * len(safety) + [1.0 + level for level in range(len(below))]
            return np.repeat(ranks, [len(rows.obstacles) for rows in safety + below]), np.ones(len(index))

        u = self.solver.solve(limits, -closing.T, -allowed, k, ranking)
        return u, None if u is k else int(index[(u.dot(closing) - allowed + 1e-9 * k.dot(closing)).argmax()])

    def _rounded(self, u: Array) -> Twist:
        vx, vy, turn = u.tolist()
        return STILL if max(abs(vx), abs(vy), abs(turn) * self._footprint.reach) < _STANDING else (vx, vy, turn)


def _met(levels: list[Rows], k: Array) -> bool:
    return not any(np.count_nonzero(k.dot(rows.closing) > rows.allowed + 1e-12) for rows in levels)


def _joined(levels: list[Rows]) -> Rows:
    return levels[0] if len(levels) == 1 else Rows(*(np.concatenate(part, -1) for part in zip(*levels, strict=True)))
