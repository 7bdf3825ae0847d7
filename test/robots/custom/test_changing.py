"""Run-time data, time and disturbances."""

import math
import runpy
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import ROOT, parameter_file
from truth import drive

from hcbf_ros import Barrier, Guard, InputError, Lyapunov, SafetyFilter, System
from hcbf_ros.settings.files import load
from hcbf_ros.sim.loop import simulate

EXAMPLE = ROOT / "examples" / "moving_obstacle.py"
LINE = System(states=1, f=[0], g=[1], lower=[-5], upper=[5])
SOURCE = """
from hcbf_ros import Barrier, System
open(__file__ + ".runs", "a").write("x")

def h(x, wall):
    return [wall[0] - x[0] - x[1], 9 + x[1]]

cart = System(
    states=2, f=lambda x, wall: [x[1], 0], g=[0, 1], lower=[-5], upper=[5], brake=lambda x: -x[1],
    data=2, data_rate=lambda wall: [wall[1], 0], barriers=[Barrier(h, [[-1, -1], [0, 1]], name="wall")],
)
"""


@pytest.fixture
def guard(tmp_path):
    (tmp_path / "cart.py").write_text(SOURCE)
    return Guard.from_config(cart_file(tmp_path))


def cart_file(folder):
    return parameter_file(folder / "cart.yaml", model="custom", system=f"{folder / 'cart.py'}:cart", latency=0)


def tick(guard, now, **numbers):
    for topic, data in {"state": [0, 0.5], "cmd_in": [5], **numbers}.items():
        guard.receive(topic, SimpleNamespace(data=data), now)
    return guard.tick(now)


@pytest.mark.parametrize("delay", [0, 3])
def test_the_puck_dodges_the_ball_in_the_worst_wind(delay):
    pytest.importorskip("sympy")

    def ball(t):
        return np.array([3 - t, 0.05 + 0 * t])

    def rate(t, x, u):
        return [*x[2:], *u + 0.5 * np.sign(ball(t) - x[:2])]

    def least_gap(system):
        safety = SafetyFilter(system, latency=0.02 * delay, solver="daqp")
        t, x, _ = drive(safety, rate, [0, 0, 0, 0], [1, 0], 150, delay, lambda t: {"data": [*ball(t), -1, 0]})
        return np.hypot(*(ball(t) - x[:, :2].T)).min() - 1

    puck = runpy.run_path(str(EXAMPLE))["puck"]
    assert 0 <= least_gap(puck) < 0.2
    assert delay or least_gap(replace(puck, disturbance=None)) < 0


@pytest.mark.parametrize("sampled_data", [False, True])
def test_the_datas_rate_and_the_disturbance_count_in_the_row(sampled_data):
    """h = wall − x, with ẋ = u / mass + w: the row is u ≤ mass·(h + wall's speed − |w|)."""
    system = replace(
        LINE,
        g=lambda x, data: [1 / data[2]],
        data=3,
        data_rate=lambda data: [data[1], 0, 0],
        disturbance=lambda x, data: [[0.1, -0.2]],
        barriers=[Barrier(lambda x, data: data[0] - x[0], [-1])],
    )
    safety = SafetyFilter(system, sampled_data=sampled_data)
    for speed, mass in ((0, 1), (-2, 1), (0.5, 3)):
        assert safety.step([1], [5], data=[2, speed, mass]).u == pytest.approx([mass * (1 + speed - 0.3)])


@pytest.mark.parametrize("delay", [0, 5])
def test_a_push_is_held_against_through_the_latency_and_no_more(delay):
    system = replace(LINE, disturbance=[0.5], barriers=[Barrier(lambda x: 1 - x, [-1], alpha=8)])
    _, x, _ = drive(SafetyFilter(system, latency=0.02 * delay), lambda t, x, u: u + 0.5, [0], [5], 80, delay)
    assert 1 - 1e-3 < x.max() <= 1 + 1e-9


def test_a_disturbance_that_acts_before_the_input_is_held_against():
    x, v = pytest.importorskip("sympy").symbols("x v")
    wall = Barrier(1 - x, alpha=6)
    system = System(states=[x, v], f=[v, 0], g=[0, 1], lower=[-50], upper=[50], disturbance=[0.3, 1], barriers=[wall])
    _, path, _ = drive(SafetyFilter(system), lambda t, x, u: [x[1] + 0.3, u[0] + 1], [0, 0], [20], 100)
    assert 0.99 < path[:, 0].max() <= 1


@pytest.mark.parametrize("epoch", [0, 1.7e9])
@pytest.mark.parametrize("symbolic", [False, True])
def test_a_barrier_follows_time(symbolic, epoch):
    swaying = Barrier(lambda x, t: 1 + math.sin(3 * (t - epoch)) - x[0], [-1], alpha=10)
    system = replace(LINE, time=True, barriers=[swaying])
    if symbolic:
        sympy = pytest.importorskip("sympy")
        x, t = sympy.symbols("x t")
        swaying = Barrier(1 + sympy.sin(3 * (t - epoch)) - x, alpha=10)
        system = replace(LINE, states=[x], time=t, barriers=[swaying])
    safety = SafetyFilter(system, latency=0.04)
    times, path, _ = drive(safety, lambda t, x, u: u, [0], [5], 100, 2, lambda t: {"time": epoch + t})
    assert -1e-5 < (1 + np.sin(3 * times) - path[:, 0]).min() < 0.01


@pytest.mark.parametrize("sampled_data", [False, True])
def test_a_goal_follows_moving_data(sampled_data):
    goal = Lyapunov(lambda x, data: (x - data) ** 2, lambda x, data: 2 * (x - data), rate=8)
    safety = SafetyFilter(replace(LINE, data=1, data_rate=[1], goals=[goal]), sampled_data=sampled_data, solver="daqp")
    times, path, _ = drive(safety, lambda t, x, u: u, [0], [0], 75, extra=lambda t: {"data": 0.5 + t})
    assert path[-1, 0] == pytest.approx(0.5 + times[-1], abs=0.005)


@pytest.mark.parametrize(
    ("change", "arguments", "named"),
    [
        ({"data": 2}, {}, "data needs a data_rate"),
        ({"data_rate": [0]}, {}, "no data is declared"),
        ({"data": 2, "data_rate": [0]}, {}, r"data_rate must give shape \(2,\)"),
        ({"data": 1, "data_rate": [0], "f": lambda x: [0]}, {}, "f failed on arguments of 1, 1 numbers"),
        ({"data": 2, "data_rate": [0, 0]}, {}, "each step needs data="),
        ({"data": 2, "data_rate": [0, 0]}, {"data": [1]}, r"data must have shape \(2,\)"),
        ({"data": 2, "data_rate": [0, 0]}, {"data": [1, math.nan]}, "data must be finite"),
        ({"time": True}, {}, "each step needs time="),
        ({}, {"data": [1]}, "data is for a System that declares it"),
        ({"disturbance": [1, 2]}, {}, "disturbance must have shape"),
        ({"disturbance": [math.inf]}, {}, "disturbance must be finite"),
    ],
)
def test_mistakes_are_named(change, arguments, named):
    with pytest.raises(InputError, match=named):
        SafetyFilter(replace(LINE, **change)).step([0], [0], **arguments)


def test_the_guard_brakes_without_fresh_data_and_carries_old_data_on(guard):
    missing = tick(guard, 10.0)
    assert (missing.state, missing.command) == ("stopped", [-0.5]) and "data is missing" in missing.reason
    fresh = tick(guard, 10.1, data=[2, -1])
    assert fresh.reason == "limited by wall[0]" and fresh.result.barriers[0] == pytest.approx(1.5)
    assert tick(guard, 10.4).result.barriers[0] == pytest.approx(1.2)
    stale = tick(guard, 10.7)
    assert stale.state == "stopped" and "data is stale" in stale.reason and stale.command[0] <= -0.5
    assert "data has the wrong length" in tick(guard, 10.8, data=[2]).reason
    assert "data is not finite" in tick(guard, 10.9, data=[2, math.nan]).reason
    assert tick(guard, 11.0, data=[9, 0]).state == "passed"


def test_a_tick_that_runs_out_of_time_brakes_and_says_so(guard):
    guard.time_budget = 0.0
    late = tick(guard, 0.0, data=[2, 0])
    assert (late.state, late.command) == ("stopped", [-0.5]) and "ran out of time" in late.reason
    guard.time_budget = math.inf
    assert tick(guard, 0.02).state == "filtered"


def test_a_change_of_parameters_neither_reruns_the_file_nor_takes_up_an_edit(guard, tmp_path):
    guard.configure(replace(guard.settings, solver="daqp"))
    assert (tmp_path / "cart.py.runs").read_text() == "x"
    (tmp_path / "cart.py").write_text(SOURCE.replace('"wall"', '"edited"'))
    guard.configure(replace(guard.settings, latency=0.02))
    assert tick(guard, 0.0, data=[2, 0]).limiting == "wall[0]"
    assert tick(Guard.from_config(cart_file(tmp_path)), 0.0, data=[2, 0]).limiting == "edited[0]"


def test_the_simulator_moves_the_data(guard, tmp_path):
    run = simulate(load(cart_file(tmp_path), sim_start=[0, 0, 2, -1], sim_duration=3, solver="daqp"))
    assert run["d0"] == pytest.approx(2 - run["t"]) and 0 <= (run["d0"] - run["x0"] - run["x1"]).min() < 0.2


def test_the_node_takes_the_data_from_its_topic(graph, tmp_path):
    from std_msgs.msg import Float64MultiArray

    (tmp_path / "cart.py").write_text(SOURCE)
    graph.start(cart_file(tmp_path))
    sent, status = graph.listen(Float64MultiArray, "cmd"), graph.status()
    graph.repeat("state", lambda: Float64MultiArray(data=[0.0, 0.5]))
    graph.repeat("cmd_in", lambda: Float64MultiArray(data=[5.0]))
    graph.until(lambda: "data is missing" in status["reason"])
    graph.repeat("data", lambda: Float64MultiArray(data=[2.0, 0.0]))
    graph.until(lambda: status["limiting"] == "wall[0]" and sent and 0.9 < sent[-1].data[0] <= 1)
