"""The paper's method: barriers, then goals, then the nominal command."""

import itertools
import math
import operator
from collections.abc import Callable

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.hierarchy.limits import Limits
from hcbf_ros.hierarchy.solver import Solver
from hcbf_ros.methods.model import Barriers, Goal, Model

_Nearest = Callable[[Limits, Array], Array]
_LEVEL = operator.attrgetter("level")


def safety_first(
    solver: Solver,
    model: Model,
    limits: Limits,
    barriers: Barriers,
    comfort: list[tuple[Array, Array]],
    goals: list[Goal],
    nominal: Array,
) -> Array:
    A, b = barriers.A, barriers.b
    below = [(rows, bounds, np.ones(len(bounds))) for rows, bounds in comfort]
    curved = []
    for _, group in itertools.groupby(sorted(goals, key=_LEVEL), _LEVEL) if goals else ():
        level = list(group)
        if level[0].curvature is None:
            a, bound, weight = map(np.array, zip(*((g.a, g.b, g.weight) for g in level), strict=True))
            below.append((a, bound, weight))
        else:
            curved.append(_summed(level))
    if below:
        A, b = (np.concatenate([A, *(part[0] for part in below)]), np.concatenate([b, *(part[1] for part in below)]))

    def ranking() -> tuple[Array, Array]:
        rank, weights = barrier_ranking(model, barriers)
        last = rank.max(initial=0.0)
        ranks = [np.full(len(part[1]), last + 1 + index) for index, part in enumerate(below)]
        return np.concatenate([rank, *ranks]), np.concatenate([weights, *(part[2] for part in below)])

    if not curved:
        return solver.solve(limits, A, b, nominal, ranking)

    def nearest(within: Limits, target: Array) -> Array:
        return solver.solve(within, A, b, target, ranking)

    search: _Nearest = nearest
    for goal in curved:
        search = _also_meeting(goal, search)
    return search(limits, nominal)


def barrier_ranking(model: Model, barriers: Barriers) -> tuple[Array, Array]:
    """Each barrier row's rank and weight: assigned levels first, then the rest by lowest h."""
    count = len(barriers.h)
    rank, weights = np.empty(count), np.ones(count)
    rank[barriers.h.argsort(kind="stable")] = np.arange(count)
    top = max((level for level in model.levels if level is not None), default=0.0)
    for index, level in enumerate(model.levels):
        if level is not None:
            rank[index] = level - top - 1
    weights[: len(model.weights)] = model.weights
    owner = np.arange(len(barriers.b)) % max(count, 1)
    return rank[owner] + (0.0 if barriers.tiers is None else barriers.tiers * count), weights[owner]


def _summed(goals: list[Goal]) -> Goal:
    """Sampled-data goals of one level act as one Lyapunov function, their weighted sum."""
    if len(goals) == 1:
        return goals[0]
    parts = (sum(goal.weight * getattr(goal, key) for goal in goals) for key in ("value", "a", "b", "curvature"))
    return Goal(*parts)


def _also_meeting(goal: Goal, above: _Nearest) -> _Nearest:
    """Add a level with a convex quadratic condition below those that `above` honours.

    `above` with the goal's shortfall added to its cost, times μ, traces the answers from the target's (μ = 0)
    to the least shortfall's (μ → ∞). Every point between two of them honours the levels above, since those
    leave a convex set. So the point returned always meets the goal if any can, however the search for μ ends.
    """
    curvature = np.asarray(goal.curvature)

    def nearest(limits: Limits, target: Array) -> Array:
        outside = above(limits, target)
        strength = np.abs(limits.half).dot(np.abs(curvature).dot(limits.half) + np.abs(goal.a))
        if goal.shortfall(outside) <= 0 or not strength:
            return outside

        def pulled(mu: float, towards: Array) -> Array:
            H = limits.H / mu + curvature
            return above(limits.with_metric(H), np.linalg.solve(H, limits.H.dot(towards) / mu + goal.a / 2))

        # What is left of the cost only settles the directions that the goal does not see.
        inside = pulled(1e7 * limits.half.dot(limits.H).dot(limits.half) / strength, outside)
        if goal.shortfall(inside) >= 0:
            return inside
        point = _crossing(goal, curvature, outside, inside)
        for _ in range(6 if len(target) > 1 else 0):
            along = inside - outside
            gain = (goal.a / 2 - curvature.dot(point)).dot(along)
            cost = limits.H.dot(point - target).dot(along)
            if not (gain > 0 and cost > 0):
                break
            trial = pulled(cost / gain, target)
            outside, inside = (trial, inside) if goal.shortfall(trial) > 0 else (outside, trial)
            point = _crossing(goal, curvature, outside, inside)
            if (np.abs(point - trial) <= 1e-5 * limits.half).all():
                break
        return np.clip(point, limits.lower, limits.upper)

    return nearest


def _crossing(goal: Goal, curvature: Array, outside: Array, inside: Array) -> Array:
    """Where the segment from `outside` to `inside` first meets the goal's condition."""
    along, start = inside - outside, goal.shortfall(outside)
    bend, fall = along.dot(curvature).dot(along), (goal.a - 2 * curvature.dot(outside)).dot(along)
    root = fall + math.sqrt(max(fall * fall - 4 * bend * start, 0.0))
    return outside + 2 * start / root * along if root > 2 * start else inside
