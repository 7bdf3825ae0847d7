import itertools
import time

import numpy as np
import pytest
from helpers import SOLVERS
from oracle import exact_hierarchy
from sampling import SEED_COUNT

from hcbf_ros import HcbfError, Level, solve_hierarchy
from hcbf_ros.errors import OutOfTimeError
from hcbf_ros.hierarchy.daqp_backend import DaqpBackend
from hcbf_ros.hierarchy.limits import Limits
from hcbf_ros.hierarchy.osqp_backend import OsqpBackend, _Workspace
from hcbf_ros.hierarchy.solver import Solver

BOX = [-5, -5], [5, 5]


def random_problem(rng, n):
    """Zero, parallel, opposed and duplicate rows on scales from 1e-4 to 1e4, all exact in binary."""
    whole = rng.random() < 0.5
    draw = (lambda *shape: rng.integers(-3, 4, shape) * 1.0) if whole else lambda *shape: rng.normal(size=shape)
    lower = draw(n) - 1
    upper = lower + rng.choice([0, 0.25, 2, 4, 8, 8, 8, 64], n)
    seen, levels, wide = [], [], rng.random() < 0.5
    for _ in range(rng.integers(1, 5)):
        rows = []
        for _ in range(rng.choice([1, 1, 2, 3])):
            row, kind = np.append(draw(n), 3 * draw(1)), rng.random()
            if kind < 0.08:
                row[:n] = 0
            elif kind < 0.4 and seen:
                twin = seen[rng.integers(len(seen))] * rng.choice([1, -1, 2, -0.5])
                row = twin if kind < 0.2 else np.append(twin[:n], row[n])
            seen.append(row)
            rows.append(row * 2.0 ** (rng.integers(-14, 15) if wide else 0))
        rows = np.array(rows)
        levels.append(Level(rows[:, :n], rows[:, n], rng.choice([0.125, 1, 1, 10], len(rows))))
    root = rng.integers(-2, 3, (n, n))
    H = (root @ root.T + np.eye(n) / 8 if rng.random() < 0.5 else np.eye(n)) * 2.0 ** rng.integers(-20, 10)
    G = draw(2, n)
    polytope = (G, G @ (lower + upper) / 2 + rng.choice([0.25, 2], 2)) if rng.random() < 0.3 else None
    return levels, draw(n) * rng.choice([1, 1, 5, 1e4, 1e6, 1e15]), lower, upper, H, polytope


@pytest.mark.parametrize("n", range(1, 7))
def test_matches_rational_arithmetic(n):
    rng = np.random.default_rng(n)
    for _ in range(8 * SEED_COUNT):
        levels, _, lower, upper, *_ = problem = random_problem(rng, n)
        u, slacks = exact_hierarchy(*problem)
        for solver in SOLVERS:
            solution = solve_hierarchy(*problem, solver=solver)
            assert (lower <= solution.u).all() and (solution.u <= upper).all()
            assert (abs(solution.u - u) <= 1e-6 * (upper - lower)).all()
            for level, got, expected in zip(levels, solution.slacks, slacks, strict=True):
                assert (abs(got - expected) <= 1e-6 * abs(level.A) @ (upper - lower) + 1e-9 * expected).all()
                assert not got[expected == 0].any()


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("levels", "nominal", "u"),
    [
        ([], [9, 1], [5, 1]),
        ([Level([], [])], [2, 1], [2, 1]),
        ([Level([0, 1], 8)], [1, 0], [1, 5]),
        ([Level([[0, 0]], [2]), Level([[1, 0]], [4])], [0, 1], [4, 1]),
        ([Level([[1, 0], [-1, 0]], [4, 0], weights=[3, 1])], [0, 2], [3, 2]),
        ([Level([[1, 0], [1, 0], [-1, 0]], [3, 3, 0])], [0, 2], [2, 2]),
        ([Level([[-1, -1]], [-2])], [1e12, 1e12], [1, 1]),
        ([Level([[1e4, 0], [-1e4, 0], [0, 1e-4]], [3e4, -1e4, 4e-4])], [0, 0], [2, 4]),
        ([Level([[0.1, 0.7]], [0.5]), Level([[-0.3, -2.1]], [9])], [0, 0], [0.1, 0.7]),
    ],
)
def test_cases_solved_by_hand(solver, levels, nominal, u):
    assert solve_hierarchy(levels, nominal, *BOX, solver=solver).u == pytest.approx(u, abs=1e-9)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_level_of_thousands_of_rows_is_their_least_squares_fit(solver):
    rng = np.random.default_rng(0)
    A, b = rng.normal(size=(1500, 2)), rng.normal(size=1500)
    solution = solve_hierarchy([Level(np.vstack([A, -A]), np.append(b, -b))], [4, 4], *BOX, solver=solver)
    assert solution.u == pytest.approx(np.linalg.lstsq(A, b, rcond=None)[0], abs=1e-9)
    assert solution.finished_by == solver


def test_a_wrong_osqp_answer_is_caught_and_daqp_finishes(monkeypatch):
    monkeypatch.setattr(OsqpBackend, "minimise", lambda _, P, q, G, g, size: (q * 0 + 0.9, g * 0))
    solution = solve_hierarchy([Level([[1, 0]], [1])], [0, 2], *BOX)
    assert solution.u == pytest.approx([1, 2])
    assert solution.finished_by == "daqp"


def test_osqp_hands_a_large_conflict_over_after_bounded_work(monkeypatch):
    rng, iterations, solve = np.random.default_rng(0), [], _Workspace.solve

    def counted(workspace, *problem):
        answer = solve(workspace, *problem)
        iterations.append(workspace.iterations)
        return answer

    monkeypatch.setattr(_Workspace, "solve", counted)
    for _ in range(5):
        levels = [Level(rng.normal(size=(rows, 30)), 3 * rng.normal(size=rows)) for rows in rng.integers(10, 31, 5)]
        problem = levels, np.zeros(30), -np.ones(30), np.ones(30)
        iterations.clear()
        solution = solve_hierarchy(*problem)
        assert solution.u == pytest.approx(solve_hierarchy(*problem, solver="daqp").u, abs=1e-8)
        assert solution.finished_by == "daqp" and 0 < sum(iterations) < 4000


@pytest.mark.parametrize(
    ("name", "H", "doing"), [("osqp", [1, 1], "OSQP"), ("daqp", [1, 1], "DAQP"), ("daqp", [1, 1e12], "decimal")]
)
def test_every_solver_gives_up_at_the_deadline_and_works_afterwards(name, H, doing):
    solver, limits = Solver(name), Limits(-np.ones(2), np.ones(2), np.diag(H) * 1.0)
    problem = limits, np.eye(2), np.array([0.5, 2]), np.zeros(2), lambda: (np.arange(2.0), np.ones(2))
    solver.deadline = 0.0
    with pytest.raises(OutOfTimeError, match=doing):
        solver.solve(*problem)
    solver.deadline = np.inf
    assert solver.solve(*problem) == pytest.approx([0.5, 1])


def test_an_answer_on_two_rows_needs_no_library_and_is_the_librarys():
    rng, on_two = np.random.default_rng(0), 0
    for _ in range(150):
        limits = Limits(-np.ones(3), np.ones(3), np.diag(10 ** rng.uniform(-1, 1, 3)))
        scales = 10 ** rng.uniform(-6, 6, 4)
        A, b, nominal = rng.normal(size=(4, 3)), 0.3 * rng.normal(size=4), rng.uniform(-0.5, 0.5, 3)
        u = limits.box.answer(A * scales[:, None], b * scales, nominal, True)
        if u is not None:
            on_two += np.count_nonzero(abs(A @ u - b) < 1e-12) == 2
            assert u == pytest.approx(solve_hierarchy([Level(A, b)], nominal, limits.lower, limits.upper, limits.H).u)
    assert on_two > 20


def test_an_offline_answer_does_not_depend_on_the_clock(monkeypatch):
    monkeypatch.setattr(time, "perf_counter", itertools.count(step=1e6).__next__)
    solver, limits = Solver("osqp"), Limits(-np.ones(2), np.ones(2), np.diag([1, 1e12]))
    u = solver.solve(limits, np.eye(2), np.array([0.5, 2]), np.zeros(2), lambda: (np.arange(2.0), np.ones(2)))
    assert u == pytest.approx([0.5, 1]) and solver.finished_by == "decimal"


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("far", [0.5, 3e3, 2e6])
def test_limits_may_be_infinite(solver, far):
    def answer(levels, **more):
        return solve_hierarchy(levels, [0, -1], [-np.inf, 0], [np.inf, np.inf], solver=solver, **more)

    assert answer([Level([[-1, 1]], [2 * far])]).u == pytest.approx([-far - 0.5, far - 0.5])
    assert answer([], polytope=([[1, 0]], [-far])).u == pytest.approx([-far, 0])
    conflict = answer([Level([[1, 0]], [far]), Level([[-1, 0]], [0])])
    assert conflict.u == pytest.approx([far, 0]) and np.ravel(conflict.slacks) == pytest.approx([0, far])


def test_a_row_that_only_an_absurd_input_could_meet_is_relaxed_within_infinite_limits():
    solution = solve_hierarchy([Level([[1e-17]], [1])], [2], [-np.inf], [np.inf])
    assert abs(solution.u[0]) <= 20 and solution.slacks[0] == pytest.approx(1)


def test_an_absurd_nominal_is_refused_within_infinite_limits():
    with pytest.raises(ValueError, match=r"an input of 1e\+100 is too large where a limit is infinite"):
        solve_hierarchy([Level([[-1]], [-1])], [1e100], [-np.inf], [np.inf])


def test_the_decimal_finish_has_a_limit_of_its_own():
    limits = Limits(-np.ones(2), np.ones(2), np.diag([1, 1e12]))
    problem = limits, np.eye(2), np.array([0.5, 2]), np.zeros(2), lambda: (np.zeros(2), np.ones(2))
    with pytest.raises(OutOfTimeError, match=r"limit of work.*too far apart"):
        Solver("daqp", decimal_work=10).solve(*problem)


def test_nan_from_daqp_is_never_returned(monkeypatch):
    monkeypatch.setattr(DaqpBackend, "minimise", lambda _, P, q, G, g, size: (q * np.nan, g * np.nan))
    solution = solve_hierarchy([Level([[1, 0], [0, 1]], [1, 3])], [-99, 2], *BOX, solver="daqp")
    assert solution.u == pytest.approx([1, 3])
    assert solution.finished_by == "decimal"


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"nominal": [np.nan, 0]}, "nominal"),
        ({"nominal": ["1", "2"]}, "nominal"),
        ({"lower": [0]}, "lower"),
        ({"lower": [6, 0]}, "lower must not exceed upper"),
        ({"upper": [-np.inf, 1]}, "upper must be finite, or inf"),
        ({"H": [[1, 2], [2, 1]]}, "H must be positive definite"),
        ({"levels": [Level([[1, np.nan]], [0])]}, r"levels\[0\].A"),
        ({"levels": [Level([[1, 0]], [0, 1])]}, r"levels\[0\].b"),
        ({"levels": [Level([[1, 0]], [0], [-1])]}, "weights"),
        ({"levels": [([[1, 0]], [0])]}, "must be a Level"),
        ({"polytope": ([[1, 0]], [-6])}, "polytope has no point"),
        ({"solver": "gurobi"}, "osqp, daqp"),
    ],
)
def test_bad_arguments_are_named(change, named):
    with pytest.raises(ValueError, match=named) as caught:
        solve_hierarchy(**{"levels": [], "nominal": [0, 0], "lower": BOX[0], "upper": BOX[1], **change})
    assert isinstance(caught.value, HcbfError)
