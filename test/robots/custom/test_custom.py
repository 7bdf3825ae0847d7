"""Users' own systems."""

import re
import runpy
from dataclasses import replace

import numpy as np
import pytest
from helpers import PENDULUM, ROOT, SOLVERS
from scipy.integrate import solve_ivp

from hcbf_ros import Barrier, InputError, Lyapunov, SafetyFilter, System
from hcbf_ros.robots.custom.loading import load_system

BY_HAND = System(
    states=2,
    f=lambda x: [x[1], -9.81 * np.sin(x[0])],
    g=lambda x: [[0], [1]],
    lower=[-20],
    upper=[20],
    barriers=[Barrier(lambda x, s=s: 4 - s * (4 * x[0] + x[1]), lambda x, s=s: [-4 * s, -s], alpha=4) for s in (1, -1)],
)
PLANE = System(states=2, f=lambda x: [0, 0], g=lambda x: np.eye(2), lower=[-1, -1], upper=[1, 1])


@pytest.fixture
def sympy():
    return pytest.importorskip("sympy")


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("alpha", [4, lambda h: 2 * h + h**3])
def test_the_pendulum_stays_within_its_stops_between_samples_too(solver, alpha):
    system = replace(BY_HAND, barriers=[replace(barrier, alpha=alpha) for barrier in BY_HAND.barriers])
    safety, path = SafetyFilter(system, solver=solver), np.zeros((2, 1))
    for tick in range(300):
        result = safety.step(path[:, -1], [20 if tick < 150 else -20])
        assert result.status != "relaxed"
        held = solve_ivp(
            lambda _, x, u=result.u[0]: [x[1], u - 9.81 * np.sin(x[0])], (0, 0.02), path[:, -1], max_step=0.005
        )
        path = np.hstack([path, held.y])
    assert path[0].max() > 0.99 and path[0].min() < -0.99 and abs(path[0]).max() <= 1
    assert abs(4 * path[0] + path[1]).max() <= 4 + 1e-6


def test_sympy_derives_the_higher_order_barrier_that_is_given_by_hand(sympy):
    derived, given = SafetyFilter(load_system(PENDULUM)), SafetyFilter(BY_HAND)
    for x, v, u in np.random.default_rng(0).uniform([-1, -3, -30], [1, 3, 30], (50, 3)):
        if abs(4 * x + v) <= 4:  # elsewhere only the derived one knows how near the stop is
            assert derived.step([x, v], [u]).u == pytest.approx(given.step([x, v], [u]).u, abs=1e-6)


@pytest.mark.parametrize("name", ["pendulum", "arm", "moving_obstacle", "distance_grid", "drone"])
def test_an_example_is_and_prints_what_its_page_shows(sympy, capsys, name):
    path = ROOT / "examples" / f"{name}.py"
    runpy.run_path(str(path), run_name="__main__")
    page = (ROOT / "docs" / "your-own-model.md").read_text(encoding="utf-8")
    shown = re.findall(r"```python\n([^`]*)```\s*```text\n([^`]*)```", page)
    assert [output for code, output in shown if code in path.read_text(encoding="utf-8")] == [capsys.readouterr().out]


@pytest.mark.parametrize("sampled_data", [False, True])
def test_goals_rank_below_barriers_and_by_their_levels(sampled_data):
    def towards(axis, level):
        return Lyapunov(lambda x: (x[axis] - 1) ** 2, lambda x: 2 * (x[axis] - 1) * np.eye(2)[axis], level=level)

    fence = Barrier(lambda x: 1.5 - x[0] - x[1], lambda x: [-1, -1], alpha=5)
    safety = SafetyFilter(
        replace(PLANE, barriers=[fence], goals=[towards(0, 2), towards(1, 1)]), sampled_data=sampled_data, solver="daqp"
    )
    state = np.zeros(2)
    for _ in range(600):
        state += 0.02 * safety.step(state, [0, 0]).u
    assert state == pytest.approx([0.5, 1], abs=0.01)


def test_a_polytope_and_a_metric_are_honoured():
    safety = SafetyFilter(replace(PLANE, polytope=([[1, 1]], [1]), H=[[3, 0], [0, 1]]))
    assert safety.step([0, 0], [1, 1]).u == pytest.approx([0.75, 0.25])


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"barriers": [Barrier(lambda x: 1 - x[0], lambda x: [-1, 0], name="stop")]}, "input cannot affect stop"),
        ({"barriers": [Barrier(lambda x: 1 - x[1], lambda x: [0, 1])]}, "disagrees with finite differences"),
        ({"barriers": [Barrier(lambda x: 1 - x[1])]}, r"gradient of barriers\[0\] must be a function"),
        ({"barriers": [replace(BY_HAND.barriers[0], alpha=lambda h: h * h)]}, "alpha must rise"),
        ({"barriers": [replace(BY_HAND.barriers[0], weight=0)]}, "weight must be a positive"),
        ({"g": lambda x: [[0, 1], [1, 0]]}, "g must give shape"),
        ({"f": lambda x: [x[2], 0]}, "f failed"),
    ],
)
def test_mistakes_are_explained_at_construction(change, named):
    with pytest.raises(InputError, match=named):
        SafetyFilter(replace(BY_HAND, **change))


def test_symbolic_mistakes_are_explained_at_construction(sympy):
    x, y, k = sympy.symbols("x y k")
    system = System(states=[x, y], f=[0, -y], g=[[1], [0]], lower=[-1], upper=[1])
    with pytest.raises(InputError, match="none of its time derivatives"):
        SafetyFilter(replace(system, barriers=[Barrier(1 - y)]))
    with pytest.raises(InputError, match="'k'"):
        SafetyFilter(replace(system, barriers=[Barrier(k - x)]))


@pytest.mark.parametrize("reference", ["pendulum", "no_such_module:x", "math:pi"])
def test_a_bad_reference_is_named(reference):
    with pytest.raises(InputError, match=reference):
        load_system(reference)
