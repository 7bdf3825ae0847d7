import numpy as np
import pytest
from helpers import SOLVERS, run
from scipy.integrate import solve_ivp
from scipy.optimize import minimize
from test_paper import P, states

from hcbf_ros import SafetyFilter

FORCE = 0.3 * 1650 * 9.81


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("config", "arrival"), [("agv", 10.12), ("agv_multi", 16.06)])
def test_the_agv_is_smooth_safe_between_samples_and_no_later(solver, config, arrival):
    loop = run(config, solver=solver)
    assert loop.summary()["total_variation"] <= 60
    assert loop.summary()["arrival"] == pytest.approx(arrival, rel=0.05)
    p, v, u = (loop[x] + 1j * loop[y] for x, y in (("x", "y"), ("vx", "vy"), ("ax", "ay")))
    t = np.linspace(0, 0.02, 11)[:, None]
    for x, y, radius in loop.plant.settings.obstacles:
        d = p + v * t + u * t * t / 2 - complex(x, y)
        assert (abs(d) ** 2 - radius**2 + 2 * (d.conj() * (v + u * t)).real).min() >= -1e-6


@pytest.mark.parametrize("case", [2, 3, 4])
def test_the_car_is_smooth_and_safe_between_samples(case):
    loop = run(f"acc_case{case}")
    assert loop.summary()["total_variation"] <= 4 * FORCE
    safe = (loop["h"] >= 0) & (loop["slack"] == 0)
    force, count = loop["force"][safe], safe.sum()

    def rate(_, x):
        return np.append((force - 0.1 - 5 * x[:count] - 0.25 * x[:count] ** 2) / 1650, 14 - x[:count])

    start = np.append(loop["speed"][safe], loop["gap"][safe])
    speed, gap = np.split(solve_ivp(rate, (0, 0.02), start, t_eval=np.linspace(0, 0.02, 11), rtol=1e-11).y, 2)
    assert count > 700 and (gap - 1.8 * speed - (speed - 14) ** 2 / (2 * 0.3 * 9.81)).min() >= -1e-6


@pytest.mark.parametrize("latency", [0.02, 0.1])
def test_latency_is_accounted_for(latency):
    summary = run("agv_multi", solver="daqp", latency=latency).summary()
    assert summary["total_variation"] <= 60 and summary["least_h"] >= -1e-6 and summary["least_clearance"] > 0.06


@pytest.mark.parametrize(("latency", "delay"), [(0, 1), (0.1, 5)])
def test_the_library_does_not_chatter_when_commands_act_late(latency, delay):
    safety, state, sent = (
        SafetyFilter.from_config("agv", latency=latency),
        np.array([0.0, 4, 0, 0]),
        [np.zeros(2)] * delay,
    )
    for _ in range(1000):
        sent.append(safety.step(state, [0, 0]).u)
        u = sent[-1 - delay]
        state += np.append(0.02 * state[2:] + 0.0002 * u, 0.02 * u)
    assert abs(np.diff(sent, axis=0)).sum() <= 60 and state == pytest.approx([10, 0, 0, 0], abs=0.01)


def test_the_goal_is_met_with_the_least_change_or_missed_by_the_least():
    safety, nominal, kinds = SafetyFilter.from_config("agv", obstacles=[]), np.array([3.0, -6.0]), set()
    for state in states(60) - [0, 2, 0, 0]:
        error, u = state - [10, 0, 0, 0], safety.step(state, nominal).u

        def excess(u, e=error):
            later = e + np.append(0.06 * e[2:] + 0.0018 * u, 0.06 * u)
            return later @ P @ later - np.exp(-0.06) * e @ P @ e

        options = {"bounds": [(-7, 7)] * 2, "method": "SLSQP", "tol": 1e-13}
        best = minimize(excess, nominal, **options)
        kinds.add(best.fun < 0)
        if best.fun < 0:
            met = {"type": "ineq", "fun": lambda u, f=excess: -f(u)}
            best = minimize(lambda u: (u - nominal) @ (u - nominal), best.x, constraints=met, **options)
        assert u == pytest.approx(best.x, abs=5e-3)
    assert kinds == {True, False}
