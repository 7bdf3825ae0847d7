"""The paper's method: barriers, then goals, then the nominal command."""

import itertools
import math
import operator
from collections.abc import Callable

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.hierarchy.api import Level
from hcbf_ros.hierarchy.limits import Limits
from hcbf_ros.hierarchy.solver import Solver
from hcbf_ros.methods.model import Barriers, Goal, Model

_Nearest = Callable[[Limits, Array], Array]
"""Gives, for limits with a metric and a target, the nearest input that honours some levels."""

_LEVEL = operator.attrgetter("level")
_OVERWHELMING = 1e7  # the goal's shortfall over the cost, at which the cost only settles what the goal does not see
_REFINEMENTS = 6  # of μ; each brings the point nearer to the target, and none is needed for safety or for the goal
_SETTLED = 1e-5  # of an input's half range


def safety_first(
    solver: Solver,
    model: Model,
    limits: Limits,
    barriers: Barriers,
    comfort: list[tuple[Array, Array]],
    goals: list[Goal],
    nominal: Array,
) -> Array:
    """The input nearest to the nominal, of those that meet each level as well as the levels above allow."""
    if not comfort and not goals:
        return solver.solve(limits, barriers.A, barriers.b, nominal, lambda: barrier_ranking(model, barriers))

    linear, curved = _goal_levels(goals)
    below = [Level(rows, bounds, np.ones(len(bounds))) for rows, bounds in comfort] + linear
    A = np.concatenate([barriers.A, *(level.A for level in below)]) if below else barriers.A
    b = np.concatenate([barriers.b, *(level.b for level in below)]) if below else barriers.b

    def ranking() -> tuple[Array, Array]:
        rank, weights = barrier_ranking(model, barriers)
        first_below = rank.max(initial=0.0) + 1
        ranks = [np.full(len(level.b), first_below + index) for index, level in enumerate(below)]
        return np.concatenate([rank, *ranks]), np.concatenate([weights, *(level.weights for level in below)])

    def nearest(within: Limits, target: Array) -> Array:
        return solver.solve(within, A, b, target, ranking)

    search: _Nearest = nearest
    for goal in curved:
        search = _also_meeting(goal, search)
    return search(limits, nominal)


def barrier_ranking(model: Model, barriers: Barriers) -> tuple[Array, Array]:
    """Each barrier row's rank and weight: by tier, then assigned levels, then the rest by lowest h."""
    count = len(barriers.h)
    rank, weights = np.empty(count), np.ones(count)
    rank[barriers.h.argsort(kind="stable")] = np.arange(count)
    if assigned := {index: level for index, level in enumerate(model.levels) if level is not None}:
        levels = np.array(list(assigned.values()), dtype=float)
        rank[list(assigned)] = levels - levels.max() - 1  # all negative
    if len(model.weights):
        weights[: len(model.weights)] = model.weights
    if len(barriers.b) > count:
        owner = np.arange(len(barriers.b)) % count
        rank, weights = rank.take(owner), weights.take(owner)
    return (rank if barriers.tiers is None else rank + barriers.tiers * count), weights


def _goal_levels(goals: list[Goal]) -> tuple[list[Level], list[Goal]]:
    """The levels of linear goals, and one goal for each level of curved ones, most important first."""
    linear, curved = [], []
    for _, group in itertools.groupby(sorted(goals, key=_LEVEL), _LEVEL):
        level = list(group)
        if level[0].curvature is None:
            rows, bounds = np.array([goal.a for goal in level]), np.array([goal.b for goal in level])
            linear.append(Level(rows, bounds, np.array([goal.weight for goal in level])))
        else:
            curved.append(_summed(level))
    return linear, curved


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

    def pulled(limits: Limits, mu: float, target: Array) -> Array:
        """The least `(u − target)ᵀH(u − target) + μ·shortfall(u)`, which is a distance in another metric."""
        H = limits.H / mu + curvature
        return above(limits.with_metric(H), np.linalg.solve(H, limits.H.dot(target) / mu + goal.a / 2))

    def nearest(limits: Limits, target: Array) -> Array:
        half = limits.half
        outside = above(limits, target)
        goal_range = half.dot(np.abs(curvature).dot(half) + np.abs(goal.a))  # of the shortfall, over the box
        if goal.shortfall(outside) <= 0 or not goal_range:
            return outside
        inside = pulled(limits, _OVERWHELMING * half.dot(limits.H).dot(half) / goal_range, outside)
        if goal.shortfall(inside) >= 0:
            return inside

        point = _crossing(goal, curvature, outside, inside)
        for _ in range(_REFINEMENTS if len(target) > 1 else 0):
            along = inside - outside
            gain = (goal.a / 2 - curvature.dot(point)).dot(along)
            cost = limits.H.dot(point - target).dot(along)
            if not (gain > 0 and cost > 0):
                break
            trial = pulled(limits, cost / gain, target)  # the μ at which the two balance along the segment
            outside, inside = (trial, inside) if goal.shortfall(trial) > 0 else (outside, trial)
            point = _crossing(goal, curvature, outside, inside)
            if (np.abs(point - trial) <= _SETTLED * half).all():
                break
        return np.clip(point, limits.lower, limits.upper)

    return nearest


def _crossing(goal: Goal, curvature: Array, outside: Array, inside: Array) -> Array:
    """Where the segment from `outside` to `inside` first meets the goal's condition.

    Along it the shortfall is `start − fall·t + bend·t²`. Its lesser root is written so that nothing cancels.
    """
    along, start = inside - outside, goal.shortfall(outside)
    bend = along.dot(curvature).dot(along)
    fall = (goal.a - 2 * curvature.dot(outside)).dot(along)
    denominator = fall + math.sqrt(max(fall * fall - 4 * bend * start, 0.0))
    return outside + 2 * start / denominator * along if denominator > 2 * start else inside
