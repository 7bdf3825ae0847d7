"""Barriers that are arrays."""

import math
import runpy
from dataclasses import replace

import numpy as np
import pytest
from helpers import ROOT
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from hcbf_ros import Barrier, InputError, Lyapunov, SafetyFilter, System

PLANE = System(states=2, f=[0, 0], g=np.eye(2), lower=[-5, -5], upper=[5, 5])
SIDES = np.array([[1.0, 0], [-1, 0], [0, 1], [0, -1]])
BOX = Barrier(lambda x: 1 - SIDES @ x, lambda x: -SIDES, name="box")


@pytest.mark.parametrize("alpha", [3, math.tanh, lambda h: h + h**3, lambda h: h if h > 0 else 5 * h])
@pytest.mark.parametrize("method", ["safety_first", "optimal_decay"])
def test_an_array_is_the_same_as_a_barrier_for_each_entry(alpha, method):
    each = [Barrier(lambda x, s=s: 1 - s @ x, lambda x, s=s: -s, alpha=alpha) for s in SIDES]
    one, many = (SafetyFilter(replace(PLANE, barriers=b), method=method) for b in ([replace(BOX, alpha=alpha)], each))
    for state, nominal in np.random.default_rng(0).uniform(-1.5, 1.5, (20, 2, 2)):
        ours, theirs = one.step(state, 4 * nominal), many.step(state, 4 * nominal)
        assert ours.u == pytest.approx(theirs.u) and ours.barriers == pytest.approx(1 - SIDES @ state)


def test_the_result_names_the_entry_and_the_calls_do_not_grow_with_the_entries():
    calls, buffer = [], np.zeros(500)

    def fences(x):
        calls.append(x)
        x *= -1
        buffer[:] = np.arange(500, 0, -1) + x[0]
        return buffer

    fence = Barrier(fences, np.tile([-1, 0], (500, 1)))
    safety = SafetyFilter(replace(PLANE, barriers=[Barrier(lambda x: 9 - x[1], [0, -1]), fence]))
    calls.clear()
    result = safety.step([0.5, 0], [5, 0])
    assert (result.limiting, result.limiting_name, len(calls)) == (500, "barrier 1[499]", 2)
    assert result.u == pytest.approx([0.5, 0]) and result.barriers[-1] == 0.5


def test_every_entry_has_its_barriers_level_and_weight():
    left = Barrier(lambda x: [-1 - x[0], 9 - x[1]], [[-1, 0], [0, -1]], level=0, weight=3)
    right = Barrier(lambda x: [9 + x[1], x[0] - 1], [[0, 1], [1, 0]], level=0)
    result = SafetyFilter(replace(PLANE, barriers=[left, right]), sampled_data=False).step([0, 0], [0, 0])
    assert result.status == "relaxed" and result.u == pytest.approx([(3 * -1 + 1) / 4, 0])


def test_every_entry_of_a_sympy_matrix_is_a_barrier_of_its_own_order():
    sympy = pytest.importorskip("sympy")
    x, v = sympy.symbols("x v")
    barrier = Barrier(sympy.Matrix([1 - x, 1 + x, 2 + v]), name="limit")
    safety = SafetyFilter(System(states=[x, v], f=[v, 0], g=[0, 1], lower=[-9], upper=[9], barriers=[barrier]))
    assert safety.step([0.5, 0.2], [0]).barriers == pytest.approx([0.3, 1.7, 2.2])
    assert [safety.step([at, 0], [9 * at]).limiting_name for at in (0.9, -0.9)] == ["limit[0]", "limit[1]"]


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"barriers": [replace(BOX, gradient=lambda x: -SIDES.T)]}, r"gradient of box must give shape \(4, 2\)"),
        ({"barriers": [replace(BOX, gradient=-SIDES * [[1], [1], [2], [1]])]}, r"gradient of box\[2\] disagrees"),
        ({"barriers": [BOX], "g": [[1, 0], [0, 0]]}, r"input cannot affect box\[2\]"),
        ({"barriers": [Barrier(lambda x: SIDES[SIDES @ x > 1] @ x, SIDES)]}, r"barriers\[0\] must give shape"),
        ({"barriers": [Barrier(lambda x: [], [])]}, "has no entries"),
        ({"goals": [Lyapunov(lambda x: x * x, lambda x: np.diag(2 * x))]}, r"goals\[0\] must be one number"),
    ],
)
def test_mistakes_name_the_entry(change, named):
    with pytest.raises(InputError, match=named):
        SafetyFilter(replace(PLANE, **change))


def test_the_arm_keeps_clear_between_samples_under_reckless_commands():
    arm = runpy.run_path(str(ROOT / "examples" / "arm.py"))

    def clearance(angles):
        """For many poses at once, by rotations rather than by the example's matrices."""
        turn, place, centres = Rotation.identity(len(angles)), np.zeros((len(angles), 3)), []
        for joint, (a, d, twist) in enumerate(zip(arm["LENGTHS"], arm["OFFSETS"], arm["TWISTS"], strict=True)):
            turn = turn * Rotation.from_rotvec([twist, 0, 0])
            place = place + turn.apply([a, 0, d])
            turn = turn * Rotation.from_rotvec(np.outer(angles[:, joint], [0, 0, 1]))
            centres += [place + turn.apply(local[:3]) for local in arm["PLACES"][arm["LINKS"] == joint]]
        return cdist(np.concatenate(centres), arm["OBSTACLES"]).min() - arm["RADII"]

    safety, path, limiting = SafetyFilter(arm["arm"], solver="daqp"), [arm["HOME"]], set()
    for nominal in np.random.default_rng(0).uniform(-2, 2, (8, 7)).repeat(75, axis=0):
        result = safety.step(path[-1], nominal)
        limiting.add(result.limiting_name.partition("[")[0])
        path.extend(path[-1] + np.outer([0.005, 0.01, 0.015, 0.02], result.u))
        assert result.status != "relaxed"
    assert -1e-6 < clearance(np.array(path)) < 1e-3 and {"clearance", "lower limit", "upper limit"} <= limiting
    assert (arm["LOWEST"] - 1e-9 <= path).all() and (path <= arm["HIGHEST"] + 1e-9).all()
