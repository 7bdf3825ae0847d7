"""What construction accepts and what it refuses; the pace of the steps; and the work in one."""

import runpy
import warnings
from dataclasses import replace

import numpy as np
import pytest
from helpers import ROOT
from scipy.interpolate import RectBivariateSpline, RegularGridInterpolator
from scipy.spatial.transform import Rotation
from truth import drive

from hcbf_ros import Barrier, InputError, Lyapunov, SafetyFilter, System
from hcbf_ros.hierarchy.solver import Solver
from hcbf_ros.methods.interface import Scene
from hcbf_ros.robots.custom import flow
from hcbf_ros.robots.custom.robot import CustomRobot
from hcbf_ros.robots.custom.system_checks import checked_system
from hcbf_ros.settings.validation import validate

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
PLANE = System(states=2, f=[0, 0], g=np.eye(2), lower=[-1, -1], upper=[1, 1])


def single(function):
    """As JAX and torch compute by default."""
    return lambda *arguments: np.float32(function(*(np.float32(each) for each in arguments)))


def disc(centre, slope=1.0):
    centre = np.float32(centre)
    h, gradient = (lambda p: np.linalg.norm(p - centre) - 1), (lambda p: (p - centre) / np.linalg.norm(p - centre))
    return Barrier(lambda p: float(single(h)(p)), lambda p: slope * single(gradient)(p), alpha=5, name="disc")


def least_distance(barrier, centre, **more):
    safety = SafetyFilter(replace(PLANE, barriers=[barrier], **more), solver="daqp")
    _, path, _ = drive(safety, lambda t, p, u: u, np.add(centre, [-1.4, 0]), [1, 0], 60)
    return np.linalg.norm(path - centre, axis=1).min()


@pytest.mark.parametrize("centre", [[2, 0], [30, -5], [300, 40]])
def test_a_gradient_in_single_precision_is_accepted_if_right_and_refused_if_not(centre):
    assert 1 - 1e-4 < least_distance(disc(centre), centre) < 1.01
    with pytest.raises(InputError, match=r"disc disagrees.*at x = \[.*by x\[0\].*error of 0\.0[45].*check=False"):
        least_distance(disc(centre, 1.05), centre)
    assert 1 - 1e-4 < least_distance(replace(disc(centre, 1.05), check=False), centre) < 1.01


@pytest.mark.parametrize("far", [30, 300, 3000])
def test_a_slope_that_single_precision_can_barely_resolve_is_accepted(far):
    centre = np.float32([far, 0])
    for radius in np.float32([1, far]):
        h = single(lambda p, radius=radius: np.sum((p - centre) ** 2) - radius**2)
        system = replace(PLANE, barriers=[Barrier(h, single(lambda p: 2 * (p - centre)))])
        assert checked_system(system).warnings == ()


def test_a_system_in_single_precision_gives_the_answers_of_one_in_double():
    def system(precision):
        return System(
            states=2,
            data=1,
            data_rate=[-0.5],
            f=precision(lambda x, stop: [x[1], -9.81 * np.sin(x[0])]),
            g=[0, 1],
            lower=[-20],
            upper=[20],
            barriers=[Barrier(precision(lambda x, stop: 4 * (stop[0] - x[0]) - x[1]), [-4, -1], alpha=4)],
            goals=[
                Lyapunov(
                    precision(lambda x, stop: (x[0] + x[1] - 3) ** 2),
                    precision(lambda x, stop: [2 * (x[0] + x[1] - 3)] * 2),
                )
            ],
        )

    rough, exact = (SafetyFilter(system(precision), solver="daqp") for precision in (single, lambda same: same))
    for *state, stop in np.random.default_rng(0).uniform([0, -1, 1], [1, 1, 2], (20, 3)):
        assert rough.step(state, [0], data=[stop]).u == pytest.approx(exact.step(state, [0], data=[stop]).u, abs=2e-3)


@pytest.mark.parametrize("term", [np.sin, np.sign, lambda v: np.tanh(20 * v), lambda v: 1 + np.exp(-50 * v * v)])
def test_double_precision_is_not_taken_for_single(term):
    assert not checked_system(replace(PLANE, f=lambda x: [x[1], term(x[1])])).dynamics.single
    assert checked_system(replace(PLANE, f=lambda x: [x[1], single(np.sin)(x[0]) + term(0.1)])).dynamics.single


@pytest.mark.parametrize("corner", [-2, 0, 3, 500])
def test_a_spline_of_a_grid_is_accepted_wherever_the_grid_lies(corner):
    cells, centre = np.linspace(corner, corner + 4, 41), [corner + 2] * 2
    spline = RectBivariateSpline(cells, cells, np.hypot(*np.meshgrid(cells - centre[0], cells - centre[1])) - 1)
    barrier = Barrier(lambda p: spline.ev(*p), lambda p: [spline.ev(*p, dx=1), spline.ev(*p, dy=1)], alpha=5)
    assert 1 - 1e-4 < least_distance(barrier, centre) < 1.01
    swapped = replace(barrier, gradient=lambda p: barrier.gradient(p)[::-1])
    with pytest.raises(InputError, match="disagrees"):
        least_distance(swapped, centre, check_at=np.add(centre, [1, 0.5]))


def test_a_slope_by_a_state_that_does_not_matter_is_refused():
    with pytest.raises(InputError, match=r"by x\[1\] is 1, and they give 0"):
        SafetyFilter(replace(PLANE, barriers=[Barrier(lambda p: 1 - p[0], [-1, 1])]))


@pytest.mark.parametrize("error", [IndexError, KeyError, RuntimeError, ValueError])
def test_a_function_may_raise_outside_its_domain(error):
    def bounded(p):
        if not (1 < p[0] < 9 and abs(p[1]) < 3):
            raise error("off the map")
        return 4 - p[0]

    assert 1 < least_distance(Barrier(bounded, [-1, 0], alpha=5), [5, 0]) < 1.01


def test_a_function_that_is_defined_only_far_away_is_refused_with_the_fix():
    table = RegularGridInterpolator(([4000, 4004], [4000, 4004]), [[1, 1], [-3, -3]])
    barrier = Barrier(lambda p: table(p)[0], [-1, 0], alpha=5, name="map")
    with pytest.raises(InputError, match=r"map failed at every state tried, as at x = .*bounds.*check_at"):
        least_distance(barrier, [4002, 4002])
    assert 1 < least_distance(barrier, [4002, 4002], check_at=[4001, 4001]) < 1.01
    with pytest.raises(InputError, match="check_at must have shape"):
        least_distance(barrier, [4002, 4002], check_at=[4001])


def test_a_mistake_in_one_branch_is_not_taken_for_the_end_of_a_domain():
    with pytest.raises(InputError, match=r"AttributeError.*at x = "):
        SafetyFilter(replace(PLANE, barriers=[Barrier(lambda p: 1 - p[0] if p[1] < 1 else p.typo, [-1, 0])]))


def test_a_wrong_gradient_on_a_small_domain_is_warned_of():
    barrier = Barrier(lambda p: p[0] if 2 < p[0] < 20 else np.nan, [2, 0])
    with pytest.warns(UserWarning, match="disagrees with finite differences"):
        SafetyFilter(replace(PLANE, barriers=[barrier]))


def test_the_grid_example_keeps_clear_of_the_cells():
    example = runpy.run_path(str(ROOT / "examples" / "distance_grid.py"))
    safety, occupied = SafetyFilter(example["point"], solver="daqp"), 0.1 * np.argwhere(example["free"] == 0)
    for start, command in (([3, 3.2], [1, 1]), ([3, 5.5], [1, 0.3]), ([1, 1.5], [-1, -1])):
        _, path, _ = drive(safety, lambda t, p, u: u, start, command, 120)
        assert 0.29 < np.linalg.norm(path[::5, None] - occupied, axis=2).min() < 0.36


def test_a_joint_that_cannot_move_a_link_is_not_said_to_act_late():
    axes = np.array([[0, 0.6, 0.8], [1, 0, 0]])

    def shoulder(q):
        """On both axes, so it moves only by rounding."""
        first, second = (Rotation.from_rotvec(axis * angle) for axis, angle in zip(axes, q, strict=True))
        return (first * second).apply(second.inv().apply(0.3 * axes[0]))

    on_the_axis = Barrier(lambda q: 0.5 - shoulder(q)[1], lambda q: [-np.cross(axes[0], shoulder(q))[1], 0])
    assert checked_system(replace(PLANE, barriers=[on_the_axis])).warnings == ()
    sprung = replace(PLANE, states=4, f=lambda x: [*x[2:], *-300 * np.sin(x[:2])], g=np.eye(4, 2, -2))
    limit = Barrier(lambda x: 1 - x[0] - x[2], [-1, 0, -1, 0])
    assert checked_system(replace(sprung, lower=[-1, -50], upper=[1, 50], barriers=[limit])).warnings == ()


@pytest.mark.parametrize("timed", [False, True])
def test_steps_that_are_too_far_apart_for_the_rate_are_warned_of_once(timed):
    def run(period, **parameters):
        system = replace(PLANE, time=timed, barriers=[Barrier(lambda p, *t: 1 - p[0], [-1, 0], alpha=15)])
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            safety, clock = SafetyFilter(system, **parameters), lambda t: {"time": 1.7e9 + t}
            _, path, _ = drive(safety, lambda t, p, u: u, [0.75, 0], [1, 0], 20, extra=clock, period=period)
        return path[:, 0].max(), [str(each.message) for each in said]

    furthest, (said,) = run(0.1)
    assert furthest > 1 and "rate=50" in said and "Set rate=10" in said
    for furthest, said in (run(0.1, rate=10), run(0.06), run(0.01)):
        assert furthest <= 1 and not said


def test_commands_in_flight_are_followed_at_the_pace_that_time_shows():
    system = replace(PLANE, barriers=[Barrier(lambda p: 1 - p[0], [-1, 0], alpha=10)])
    safety = SafetyFilter(system, latency=0.08)
    _, path, results = drive(safety, lambda t, p, u: u, [0.5, 0], [1, 0], 25, 2, lambda t: {"time": t}, period=0.04)
    assert [result.barriers[0] for result in results[:-2]] == pytest.approx(1 - path[10:-1:5, 0])


def test_a_drone_that_nothing_was_sent_to_is_taken_to_have_hovered():
    pytest.importorskip("sympy")
    drone = checked_system(runpy.run_path(str(ROOT / "examples" / "drone.py"))["drone"])
    controller = CustomRobot(validate({"model": "custom", "latency": 0.2}), drone).controller
    assert (
        controller.decide(np.array([0.7, 0]), [(0.2, None)], np.array([9.81]), Scene(np.zeros((0, 2)))).status
        == "passed"
    )


def test_the_work_of_a_step_is_bounded_for_a_quadrotor_at_a_fence(monkeypatch):
    pytest.importorskip("sympy")
    quadrotor = runpy.run_path(str(ROOT / "benchmarks" / "quadrotor.py"))
    counts = []

    def counting(owner, name, column):
        method = getattr(owner, name)

        def counted(*arguments):
            counts[-1][column] += 1
            return method(*arguments)

        monkeypatch.setattr(owner, name, counted)

    def next_step(t):
        counts.append([0, 0])
        return {}

    with pytest.warns(UserWarning, match="kept without"):
        safety = SafetyFilter(quadrotor["fenced"](upright=True))
    counting(flow._Linearised, "step", 0)
    counting(Solver, "solve", 1)
    start, command = quadrotor["START"], quadrotor["RECKLESS"]
    _, _, results = drive(safety, lambda t, x, u: quadrotor["rate"](x, u), start, command, 120, extra=next_step)
    steps, solves = np.max(counts, axis=0)
    assert solves > 2 and steps <= 80 and sum(result.finished_by == "decimal" for result in results) <= 2
