import numpy as np
import pytest
from helpers import SOLVERS, Rig

from hcbf_ros import SafetyFilter
from hcbf_ros.robots.acc.road import RoadAcc
from hcbf_ros.settings.files import load

MASS, BRAKE = 1650, 0.3 * 9.81


def drag(speed):
    return 0.1 + 5 * speed + 0.25 * speed**2


def follow(speed, gap, lead, seconds, nominal=5000, **changes):
    """Speed, gap and force at each tick, on a plant that nothing but the filter keeps from reversing."""
    safety, rows = SafetyFilter.from_config("acc", **{"solver": "daqp"} | changes), []
    queue = [drag(speed)] * round(changes.get("latency", 0) * 50)
    for t in np.arange(0, seconds, 0.02):
        queue.append(safety.step([0, speed, gap], [nominal], lead_speed=lead(t)).u[0])
        force = queue.pop(0)
        rows.append((speed, gap, force))
        for part in (0.0025, 0.0075, 0.0125, 0.0175):
            accel = (force - drag(speed) * (speed > 0)) / MASS
            gap, speed = gap + 0.005 * (lead(t + part) - speed - 0.0025 * accel), speed + 0.005 * accel
    return np.transpose(rows)


@pytest.mark.sampled
@pytest.mark.parametrize("changes", [{}, {"solver": "osqp", "latency": 0.2}, {"time_gap": 0}, {"brake_limit": 1.0}])
@pytest.mark.parametrize("speed", [5, 20, 35])
def test_it_stops_behind_an_emergency_stop(speed, changes):
    speeds, gaps, _ = follow(speed, 10 + speed**2 / 5, lambda t: np.clip(speed - 8 * (t - 8), 0, speed), 35, **changes)
    assert gaps.min() > 1.99 and gaps[-1] < 2.1 and speeds.min() > -1e-4


def test_the_safe_gap_is_that_of_both_cars_braking():
    t = np.linspace(0, 15, 30001)
    for speed, lead in np.random.default_rng(0).uniform(0, 35, (50, 2)):
        ours, theirs = np.maximum(speed - BRAKE * t, 0), np.maximum(lead - 8 * t, 0)
        closed = (speed**2 - ours**2) / (2 * BRAKE) - (lead**2 - theirs**2) / 16
        assert RoadAcc(load("acc")).safe_gap(speed, lead) == pytest.approx(2 + (closed + ours).max(), abs=1e-4)


def test_stop_and_go():
    speeds, gaps, _ = follow(0, 3, lambda t: max(8 * np.sin(t / 3), 0), 56)
    assert (gaps - speeds).min() > 1.999 and speeds[2000:].max() > 5 and speeds[-1] < 0.01


@pytest.mark.parametrize(("speed", "lead", "gap"), [(25, 15, 17), (30, 30, 1), (6, 0, 6.3), (0, 0, 1)])
def test_a_cut_in_is_survived_wherever_full_braking_would_be(speed, lead, gap):
    speeds, gaps, forces = follow(speed, gap, lambda _: lead, 20)
    assert gaps.min() >= gap - (speed - lead) ** 2 / (2 * BRAKE) - 0.01 > 0
    assert speeds.min() > -1e-4 and forces[0] <= 0 and (not lead or gaps[-1] > 2 + lead)


@pytest.mark.parametrize("solver", SOLVERS)
def test_safety_never_asks_for_throttle(solver):
    safety = SafetyFilter.from_config("acc", solver=solver)
    for speed, gap, lead, nominal in np.random.default_rng(0).uniform([0, 0, 0, -5000], [12, 30, 12, 5000], (500, 4)):
        assert safety.step([0, speed**2 / 12, gap], [nominal], lead_speed=lead).u[0] <= max(nominal, 0)


def test_comfort_limits_shape_the_way_to_the_set_speed_and_give_way_to_safety():
    comfort = {"set_speed": 25, "comfort_accel": 1.5, "comfort_decel": 1, "comfort_jerk": 2}
    speeds, _, _ = follow(10, 2000, lambda _: 30, 20, nominal=0, **comfort)
    assert np.diff(speeds).max() * 50 < 1.501 and abs(np.diff(speeds, 2)).max() * 2500 < 2.05
    assert speeds[-1] == pytest.approx(25, abs=0.01) and speeds.max() < 25.05
    speeds, gaps, _ = follow(25, 80, lambda t: max(25 - 8 * t, 0), 20, **comfort)
    assert np.diff(speeds).min() * 50 < -2.5 and gaps.min() > 1.99


def test_a_clear_road_is_told_apart_from_a_dead_sensor():
    rig = Rig("acc")
    rig.twist, rig.gap = (20.0, 0, 0), np.inf
    assert rig.step(1).state == "passed"
    dead = rig.step(0.6, without=["lead"])
    assert "lead_odom is stale" in dead.reason and dead.command[0] == pytest.approx(-MASS * BRAKE)
    rig.gap = np.nan
    assert "lead_odom is not finite" in rig.step().reason
