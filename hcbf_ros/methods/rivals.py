"""The other methods of the paper, as cases of its unified form.

    least ½ (u − k)ᵀH(u − k) + ½ Δᵀ H_Δ Δ   with   a·u + δ ≥ b for each row,   u within the limits

A method is a choice of the diagonal H_Δ. An infinite entry holds that slack at zero.
"""

import math
from functools import partial

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.hierarchy.limits import Limits
from hcbf_ros.hierarchy.solver import Solver, slacks_at
from hcbf_ros.methods.model import Barriers, Goal, Model

_NO_DECAY = 1e-200  # a squared decay below this cannot be scaled into any slack


def slack_costs(model: Model, barriers: Barriers) -> tuple[float, Array]:
    """H_Δ's entry for the goals, and its entries for the barriers."""
    settings, hard = model.settings, np.full(len(barriers.h), math.inf)
    if settings.method == "hard":
        return math.inf, hard
    if settings.method == "clf_cbf":
        return 2 * settings.clf_weight, hard
    if settings.method == "optimal_decay":
        decay = model.decay(barriers.h) if barriers.decay is None else barriers.decay
        squares = decay**2  # a decay of ω·α(h) is a slack of (ω − 1)·α(h)
        costs = np.divide(2 * settings.decay_weight, squares, out=hard, where=squares > _NO_DECAY)
        return 2 * settings.clf_weight, costs
    return settings.limit_weight, np.full(len(hard), settings.limit_weight**2)


def unified(
    solver: Solver,
    model: Model,
    limits: Limits,
    barriers: Barriers,
    comfort: list[tuple[Array, Array]],
    goals: list[Goal],
    nominal: Array,
) -> Array | None:
    """The rival's input, or None where its QP is infeasible. Comfort rows cost as goals do."""
    goals = goals + [Goal(0.0, a, b) for rows, bounds in comfort for a, b in zip(rows, bounds, strict=True)]
    A = np.vstack([barriers.A, *(goal.a for goal in goals)])
    b = np.append(barriers.b, [goal.b for goal in goals])
    if (A.dot(nominal) >= b).all() and limits.contain(nominal):
        return nominal

    # Each barrier has one slack for all its rows, and after them each goal has one.
    count = len(barriers.h)
    owner = np.append(np.arange(len(barriers.b)) % max(count, 1), count + np.arange(len(goals)))
    goal_cost, costs = slack_costs(model, barriers)
    costs[: len(model.weights)] *= model.weights
    costs = np.append(costs, [goal_cost * goal.weight for goal in goals])
    most = np.zeros(len(costs))  # the greatest slack that any input in the box needs
    np.maximum.at(most, owner, b - A.dot(limits.mid) + np.abs(A).dot(limits.half))

    # A barrier's slack joins the QP once its row is found broken: with many obstacles, most never do.
    soft = np.isfinite(costs) & (most > 0)
    joined = soft & (np.arange(len(costs)) >= count)
    while True:
        slacks = np.flatnonzero(joined)
        used = (joined | ~soft)[owner]
        rows, bounds = np.hstack((A[used], owner[used, None] == slacks)), b[used]
        extended = _with_slacks(limits, costs[slacks], most[slacks])
        target = np.append(nominal, np.zeros(len(slacks)))
        answer = solver.solve(extended, rows, bounds, target, partial(_one_level, len(bounds)))
        if slacks_at(extended, rows, bounds, answer).any():
            return None
        u = answer[: len(nominal)]
        shortfall = np.where(used, 0.0, b - A.dot(u))
        if not (shortfall > 0).any():
            return u
        joined[owner[shortfall.argmax()]] = True


def _with_slacks(limits: Limits, costs: Array, most: Array) -> Limits:
    """The limits and the metric of `(u, Δ)`."""
    inputs = len(limits.lower)
    H = np.diag(np.append(np.zeros(inputs), costs))
    H[:inputs, :inputs] = limits.H
    polytope = limits.polytope
    if polytope is not None:
        polytope = np.pad(polytope[0], ((0, 0), (0, len(costs)))), polytope[1]
    return Limits(np.append(limits.lower, -most), np.append(limits.upper, most), H, polytope)


def _one_level(rows: int) -> tuple[Array, Array]:
    return np.zeros(rows), np.ones(rows)
