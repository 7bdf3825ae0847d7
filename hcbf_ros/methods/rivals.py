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


def slack_costs(model: Model, h: Array) -> tuple[float, Array]:
    """H_Δ's entry for the goals, and its entries for the barriers."""
    settings, hard = model.settings, np.full(len(h), math.inf)
    if settings.method == "hard":
        return math.inf, hard
    if settings.method == "clf_cbf":
        return 2 * settings.clf_weight, hard
    if settings.method == "optimal_decay":
        squares = model.decay(h) ** 2
        return 2 * settings.clf_weight, np.divide(2 * settings.decay_weight, squares, out=hard, where=squares > 1e-200)
    return settings.limit_weight, np.full(len(h), settings.limit_weight**2)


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
    count, inputs = len(barriers.h), len(nominal)
    goal_cost, costs = slack_costs(model, barriers.h)
    costs[: len(model.weights)] *= model.weights
    costs = np.append(costs, [goal_cost * goal.weight for goal in goals])
    A, b = (np.vstack([barriers.A, *(goal.a for goal in goals)]), np.append(barriers.b, [goal.b for goal in goals]))
    owner = np.append(np.arange(len(barriers.b)) % max(count, 1), count + np.arange(len(goals)))
    if (A.dot(nominal) >= b).all() and limits.contain(nominal):
        return nominal

    # A slack joins the QP once its row is found broken: with many obstacles, most never do.
    worst = np.zeros(len(costs))
    np.maximum.at(worst, owner, b - A.dot(limits.mid) + np.abs(A).dot(limits.half))
    soft = np.isfinite(costs) & (worst > 0)
    joined = soft & (np.arange(len(costs)) >= count)
    while True:
        slacks = np.flatnonzero(joined)
        used = (joined | ~soft)[owner]
        rows, bounds = np.hstack((A[used], owner[used, None] == slacks)), b[used]
        H = np.diag(np.append(np.zeros(inputs), costs[slacks]))
        H[:inputs, :inputs] = limits.H
        polytope = limits.polytope and (np.pad(limits.polytope[0], ((0, 0), (0, len(slacks)))), limits.polytope[1])
        extended = Limits(np.append(limits.lower, -worst[slacks]), np.append(limits.upper, worst[slacks]), H, polytope)
        answer = solver.solve(
            extended, rows, bounds, np.append(nominal, slacks * 0.0), partial(_one_level, len(bounds))
        )
        if slacks_at(extended, rows, bounds, answer).any():
            return None
        shortfall = (b - A.dot(answer[:inputs])) * ~used
        if not (shortfall > 0).any():
            return answer[:inputs]
        joined[owner[shortfall.argmax()]] = True


def _one_level(rows: int) -> tuple[Array, Array]:
    return np.zeros(rows), np.ones(rows)
