"""The paper's rows to the letter. The reference values come from an independent implementation."""

import functools

import numpy as np
import pytest
from helpers import SOLVERS, run
from oracle import quadratic_program, rational
from scipy.linalg import solve_continuous_are

from hcbf_ros import Level, SafetyFilter, solve_hierarchy

DISC = np.array([5.0, 3.0])
P = solve_continuous_are(np.eye(4, k=2), np.eye(4, 2, -2), np.eye(4), np.eye(2))


def letter(config, solver="daqp", **changes):
    return run(config, sampled_data=False, solver=solver, **changes)


def near(value):
    return pytest.approx(value, rel=0.02)


@pytest.mark.parametrize("solver", SOLVERS)
def test_safety_first_reference_values(solver):
    one, two, three, four = (letter(f"acc_case{case}", solver) for case in range(1, 5))
    assert (one["speed"][250], one["gap"].min(), two["gap"].min()) == near((10.006, 94.09, 25.22))
    for unsafe in (three, four):
        assert (unsafe["gap"].min(), unsafe.summary()["recovery"]) == near((14.09, 4.08))
    agv, six = letter("agv", solver), letter("agv_multi", solver)
    assert agv.first(agv["distance"] < 0.5) == near(7.06)
    assert (agv.summary()["arrival"], agv["clearance"].min()) == near((10.12, 0.897))
    assert (six.summary()["arrival"], six["clearance"].min()) == near((16.06, 0.067))
    assert min(r.summary()["solver_share"] for r in (one, two, three, four, agv, six)) >= 0.9


@pytest.mark.parametrize(
    ("method", "arrival", "clearance", "second"),
    [("clf_cbf", 8.22, 0.886, 0.594), ("optimal_decay", 8.16, 0.763, 0.516)],
)
def test_rivals_reference_values(method, arrival, clearance, second):
    acc, agv = letter("acc_case1", method=method, sim_duration=6), letter("agv", method=method)
    assert (acc["speed"][250], acc["gap"].min()) == near((12.485, 93.91))
    assert (agv.first(agv["distance"] < 0.5), agv["clearance"].min()) == near((arrival, clearance))
    weak = letter("agv", method=method, clf_weight=0.01, decay_weight=1)
    assert (weak["distance"][-1], weak["clearance"].min()) == near((1.99, second))


def test_optimal_decay_collides_in_case_4():
    assert letter("acc_case4", method="optimal_decay").summary()["contact"] == near(2.88)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("method", "case", "gap"), [("hard", 1, 100), ("hard", 2, 100), ("clf_cbf", 3, 20), ("clf_cbf", 4, 20)]
)
def test_an_infeasible_step_says_so_and_brakes(solver, method, case, gap):
    result = SafetyFilter.from_config(f"acc_case{case}", method=method, solver=solver).step([0, 20, gap], [4000])
    assert result.status == "infeasible"
    assert result.u == pytest.approx([-0.3 * 1650 * 9.81])


def agv_rows(state):
    """h, and the barrier's and the goal's rows a·u ≥ b, by finite differences of their definitions."""

    def h(x):
        return (x[:2] - DISC) @ (x[:2] - DISC) - 4 + 2 * (x[:2] - DISC) @ x[2:]

    def V(x):
        return (x - [10, 0, 0, 0]) @ P @ (x - [10, 0, 0, 0])

    dh, dV = (np.array([(f(state + e) - f(state - e)) / 2 for e in np.eye(4)]) for f in (h, V))
    return h(state), (dh[2:], -dh[:2] @ state[2:] - 3 * h(state)), (-dV[2:], dV[:2] @ state[2:] + V(state))


def states(count=40):
    return np.random.default_rng(0).uniform([2, -1, -2, -2], [11, 5, 2, 2], (count, 4))


def direct_form(method, state, k):
    """Each method as the paper first states it, over (u, δ, ω), solved exactly. None if infeasible."""
    h, (a, b), (c, d) = agv_rows(state)
    low = np.array([-7, -7, 0, -1e6])
    rows = [[*a, 0, 3 * h * (method == "optimal_decay")], [*c, method != "hard", 0], [-1, 0, 0, 0], [0, -1, 0, 0]]
    bounds = [b + 3 * h * (method == "optimal_decay"), d, -7, -7]
    A, Q, low = rational(rows), rational(np.diag([5, 5, 2, 20])), rational(low)
    y = quadratic_program(Q, Q @ (low - rational([*k, 0, 1])), A, rational(bounds) - A @ low)
    return None if y is None else (y + low)[:2].astype(float)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("method", ["hard", "clf_cbf", "optimal_decay"])
def test_the_unified_form_agrees_with_the_direct_one(solver, method):
    safety, answered = SafetyFilter.from_config("agv", method=method, solver=solver, sampled_data=False), 0
    for state in states():
        result, expected = safety.step(state, [1, -2]), direct_form(method, state, [1, -2])
        assert (result.status == "infeasible") == (expected is None)
        if expected is not None:
            answered += 1
            assert result.u == pytest.approx(expected, abs=1e-5)
    assert answered > 10


def test_the_standardized_form_agrees_with_the_unified_one():
    """With v = S(u − k) and ε = S_Δ Δ, the answer is the feasible point nearest to the origin."""
    safety, k = SafetyFilter.from_config("agv", method="optimal_decay", sampled_data=False), np.array([1, -2])
    for state in states():
        h, (a, b), (c, d) = agv_rows(state)
        S, p1, p2 = np.sqrt(5), np.sqrt(2), np.sqrt(20) / abs(3 * h)
        rows = Level([[*a / S, 0, 1 / p2], [*c / S, 1 / p1, 0]], [b - a @ k, d - c @ k])
        nearest = solve_hierarchy([rows], np.zeros(4), [*S * (-7 - k), -1e4, -1e4], [*S * (7 - k), 1e4, 1e4]).u
        assert safety.step(state, k).u == pytest.approx(k + nearest[:2] / S, abs=1e-4)


@pytest.mark.parametrize("solver", SOLVERS)
def test_limit_weight_tends_to_safety_first(solver):
    def answers(**changes):
        safety = SafetyFilter.from_config("agv", solver=solver, sampled_data=False, **changes)
        return np.array([safety.step(state, [1, -2]).u for state in states(20)])

    errors = [abs(answers(method="limit_weight", limit_weight=q) - answers()).max() for q in (1e1, 1e3, 1e5, 1e7)]
    assert errors == sorted(errors, reverse=True) and errors[-1] < 1e-3 < errors[0]


@functools.cache
def all_rows_can_hold(*state):
    return direct_form("hard", np.array(state), [0, 0]) is not None


@pytest.mark.parametrize("solver", SOLVERS)
def test_always_feasible_and_slack_only_where_zero_is_out_of_reach(solver):
    safety, relaxed = SafetyFilter.from_config("agv", solver=solver, sampled_data=False), 0
    for state in states(400):
        _, (a, b), _ = agv_rows(state)
        result = safety.step(state, [0, 0])
        least = max(b - 7 * abs(a).sum(), 0)
        relaxed += least > 0
        assert result.slacks[0] == pytest.approx(least, abs=1e-7)
        assert (result.status == "relaxed") == (least > 0 or result.barriers[0] < 0)
        assert (result.goal_slacks[0] == 0) == all_rows_can_hold(*state) or least
    assert relaxed


@pytest.mark.parametrize("sampled_data", [False, True])
def test_an_unsafe_start_is_driven_back_into_the_safe_set(sampled_data):
    loop = run("agv", sampled_data=sampled_data, solver="daqp", sim_start=(2.0, 3.5, 2.5, 0.0))
    assert loop["h"][0] < -5 and loop["h"][200:].min() > -0.01 and loop["distance"][-1] < 0.1
