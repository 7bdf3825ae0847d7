"""Higher-order barriers from awkward states, unions, and what the status says of them."""

import math
from dataclasses import replace

import numpy as np
import pytest
from truth import drive

from hcbf_ros import Barrier, InputError, SafetyFilter, System
from hcbf_ros.settings.parameters import METHODS

sympy = pytest.importorskip("sympy")
x, y, vx, vy = sympy.symbols("x y vx vy")
CART = System(states=[x, vx], f=[vx, 0], g=[0, 1], lower=[-50], upper=[50], barriers=[Barrier(1 - x, name="wall")])
PUCK = System(states=[x, y, vx, vy], f=[vx, vy, 0, 0], g=np.eye(4, 2, -2), lower=[-9, -9], upper=[9, 9])
BOXES = {
    "sides": sympy.Max(x - 1, -1 - x, y - 1, -1 - y),
    "magnitudes": sympy.Max(abs(x), abs(y)) - 1,
    "outside": -2 * sympy.Min(1 - x, 1 + x, 1 - y, 1 + y),
}


def cart(t, state, u):
    return [state[1], u[0]]


def puck(t, state, u):
    return [*state[2:], *u]


@pytest.mark.parametrize("start", [[0.5, 2], [0.959, 2], [0, 9.9], [-9, 21], [0.99, 0.5]])
@pytest.mark.parametrize("alpha", [1, [0.5, 8], lambda h: h + h**3 / 100])
def test_a_cart_that_is_too_fast_for_its_gains_stops_short_if_its_brakes_can(start, alpha):
    assert start[1] ** 2 / (2 * 50) < 1 - start[0]
    safety = SafetyFilter(replace(CART, barriers=[Barrier(1 - x, alpha=alpha)]), solver="daqp")
    _, path, results = drive(safety, cart, start, [50], 60)
    assert path[:, 0].max() <= 1 + 1e-9 and results[0].status == "relaxed"


@pytest.mark.parametrize(
    "parameters", [{"method": "hard"}, {"method": "clf_cbf"}, {"sampled_data": False}, {"latency": 0.06}]
)
def test_so_it_does_with_other_methods_and_with_latency(parameters):
    delay = round(parameters.get("latency", 0) / 0.02)
    _, path, _ = drive(SafetyFilter(CART, **parameters), cart, [0.5, 2], [0], 60, delay)
    assert 0.9 < path[:, 0].max() <= 1


def test_so_it_does_with_weaker_and_later_brakes_than_the_filter_knows_of():
    _, path, _ = drive(SafetyFilter(CART), lambda t, state, u: [state[1], 0.7 * u[0]], [0.5, 2], [0], 30, delay=1)
    assert path[:, 0].max() <= 1 and path[-1, 1] < 0.2


def test_so_it_does_in_the_worst_wind():
    safety = SafetyFilter(replace(CART, disturbance=[0.1, 2]), latency=0.04, solver="daqp")
    _, path, _ = drive(safety, lambda t, state, u: [state[1] + 0.1, u[0] + 2], [0.5, 2], [50], 80, delay=2)
    assert 0.9 < path[:, 0].max() <= 1


@pytest.mark.parametrize("start", [[0.5, 2, 0], [0.62, 2, 0], [0.8, 0, 8], [0.06, 2, 0, 0], [-2, 2, 2, 2]])
def test_a_chain_of_integrators_does_too(start):
    states = sympy.symbols(f"z:{len(start)}")
    system = replace(
        CART, states=states, f=[*states[1:], 0], g=np.eye(len(start))[-1], barriers=[Barrier(1 - states[0])]
    )
    _, path, _ = drive(SafetyFilter(system, solver="daqp"), lambda t, z, u: [*z[1:], u[0]], start, [20], 80)
    assert path[:, 0].max() <= 1


def test_a_cart_that_cannot_stop_in_time_brakes_in_full_and_comes_back_gently():
    _, path, results = drive(SafetyFilter(CART), cart, [0.9, 5], [0], 40)
    assert path[:, 0].max() == pytest.approx(0.9 + 5**2 / 100) and -0.1 < path[-1, 1] < 0
    assert {result.status for result in results} == {"relaxed"}


@pytest.mark.parametrize("method", METHODS)
def test_nothing_passes_from_inside_a_wall(method):
    """Not even on the way out, where the derived barrier is positive."""
    safety = SafetyFilter(CART, method=method)
    for state in ([1.2, -1], [1.2, 0], [0.5, 2]):
        result = safety.step(state, [-40])
        assert (result.status, result.limiting_name, result.u) == ("relaxed", "wall", [-40]) and result.barriers < 0
    assert safety.step([1 + 1e-12, -1], [-40]).status == "filtered"
    assert safety.step([0.9, -1], [-40]).status == "passed"


@pytest.mark.parametrize("method", METHODS)
def test_nor_does_it_for_the_shipped_models(method):
    agv = SafetyFilter.from_config("double_integrator", method=method, latency=0)
    leaving = agv.step([0.1, 0, 0.1, 0], [7, 0], [[-0.9, 0, 1.5]])
    assert leaving.status == "relaxed" and leaving.barriers[leaving.limiting] < 0
    car = SafetyFilter.from_config("acc_case1", method=method).step([0, 10, 17.9], [-4000])
    assert car.status in ("relaxed", "infeasible") and car.barriers[0] < 0


def test_each_order_has_its_own_gain():
    """ψ₁ = 2·(1 − x) − v, and the row is u ≤ 8·ψ₁ − 2·v. The speed limit is of order 1, and takes the first gain."""
    barrier = Barrier(sympy.Matrix([1 - x, 3 + vx]), alpha=[2, lambda h: 8 * h])
    safety = SafetyFilter(replace(CART, barriers=[barrier]), sampled_data=False)
    assert safety.step([0.5, 0.25], [50]).u == pytest.approx([8 * 0.75 - 0.5])
    assert safety.step([0.5, 0.25], [-50]).u == pytest.approx([-2 * 3.25])
    for alpha, said in (([2], "of order 2.*lists 1"), ([1, 2, 3], "lists 3"), ([2, -8], r"alpha\[1\]"), ([], "alpha")):
        with pytest.raises(InputError, match=said):
            SafetyFilter(replace(CART, barriers=[Barrier(1 - x, alpha=alpha)]))


@pytest.mark.parametrize("method", ["safety_first", "clf_cbf"])
def test_infinite_limits_give_whatever_it_takes(method):
    safety = SafetyFilter(replace(CART, lower=[-math.inf], upper=[math.inf]), method=method)
    _, path, results = drive(safety, cart, [0, 30], [1e4], 30)
    assert path[:, 0].max() <= 1 and results[0].u == pytest.approx([-900], rel=1e-3)
    assert safety.step([-1e6, 0], [1e4]).status == "passed"


@pytest.mark.parametrize("limit", [5, math.inf])
def test_a_domain_that_commands_in_flight_will_leave_is_reported_whatever_the_limits(limit):
    drifting = System(states=[x], f=[1], g=[1], lower=[-limit], upper=[limit], barriers=[Barrier(sympy.sqrt(1 - x))])
    result = SafetyFilter(drifting, latency=0.1).step([0.99], [0])
    assert result.status == "relaxed" and result.u <= -5


def test_dynamic_symbols_are_states():
    from sympy.physics.mechanics import dynamicsymbols

    q, other = dynamicsymbols("q other")
    t = dynamicsymbols._t
    system = replace(CART, states=[q, q.diff(t)], f=[q.diff(t), -sympy.sin(q)], barriers=[Barrier(1 - q, alpha=5)])
    _, path, _ = drive(SafetyFilter(system), lambda t, z, u: [z[1], u[0] - math.sin(z[0])], [0, 0], [50], 80)
    assert 0.99 < path[:, 0].max() <= 1
    timed = SafetyFilter(replace(system, time=t, barriers=[Barrier(t - q)]))
    assert timed.step([0, 0], [0], time=2).barriers == pytest.approx([3])
    for h, said in ((other - q, "other"), (1 - q.diff(t, 2), "Derivative"), (t - q, "'t'")):
        with pytest.raises(InputError, match=said):
            SafetyFilter(replace(system, barriers=[Barrier(h)]))


@pytest.mark.parametrize("box", BOXES)
def test_a_union_keeps_a_puck_out_of_a_box(box):
    safety = SafetyFilter(replace(PUCK, barriers=[Barrier(BOXES[box], alpha=3, name="box")]), solver="daqp")
    rng = np.random.default_rng(0)
    for bearing in rng.uniform(0, math.tau, 4):
        inwards = -np.array([math.cos(bearing), math.sin(bearing)])
        start = [*(-2.5 * inwards), *(3 * inwards + rng.normal(size=2))]
        _, path, results = drive(safety, puck, start, 5 * inwards, 60)
        assert np.abs(path[:, :2]).max(axis=1).min() >= 1 - 1e-9
        assert {result.limiting_name for result in results} <= {"", "box"} and len(results[0].barriers) == 1


def test_a_union_lets_a_puck_pass_close_by_and_leave_by_the_nearest_side():
    safety = SafetyFilter(replace(PUCK, barriers=[Barrier(9 - vx), Barrier(BOXES["sides"], alpha=3)]))
    _, _, results = drive(safety, puck, [-3, 1.05, 4, 0], [0, 0], 70)
    assert {result.status for result in results} == {"passed"}
    inside = safety.step([0.2, -0.8, 0, 0], [0, 0])
    assert (inside.status, inside.limiting, inside.u[0]) == ("relaxed", 1, pytest.approx(0)) and inside.u[1] < 0


def test_a_union_is_not_kept_by_a_side_that_has_yet_to_be_reached():
    """The puck rises so fast that the top's derived barrier is positive, while it is still below the top."""
    safety = SafetyFilter(replace(PUCK, barriers=[Barrier(BOXES["sides"])]), solver="daqp")
    _, path, _ = drive(safety, puck, [-1.1, -0.9, 0.1, 3], [9, 0], 50)
    assert np.abs(path[:, :2]).max(axis=1).min() >= 1 and path[-1, 0] > -1
