"""One hierarchy after another, on workspaces that are kept between calls."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from hcbf_ros.arrays import Array, greatest
from hcbf_ros.errors import InputError, SolverError
from hcbf_ros.hierarchy.backend import Backend, Uncertified
from hcbf_ros.hierarchy.cascade import Problem, cascade
from hcbf_ros.hierarchy.daqp_backend import DaqpBackend
from hcbf_ros.hierarchy.limits import Limits, ScaledRows
from hcbf_ros.hierarchy.precise import DOING, solve_precisely
from hcbf_ros.hierarchy.projection import project
from hcbf_ros.hierarchy.work import Allowance

SOLVERS = ("osqp", "daqp")

NO_SLACK = 1e-9
"""Of a row's range over the box. A smaller shortfall is rounding."""

_OFFSET_ROUNDING = 1e-14  # of a row's value at the middle of the box, which may dwarf its range
_WORST_CONDITION = 1e9  # of the metric; beyond it floating point is not tried
_DECIMAL_WORK = 1e6  # about a second; no robot can use a later answer

Ranking: TypeAlias = Callable[[], tuple[Array, Array]]
"""Gives each row's rank (lowest first; equal ranks share a level) and weight. Called only in a conflict."""


class Solver:
    """Solves with the named library, and hands what that cannot certify to a more exact one."""

    def __init__(self, name: str, decimal_work: float = _DECIMAL_WORK) -> None:
        """Decimal arithmetic, the last resort, raises `OutOfTimeError` beyond `decimal_work`: see `work.py`."""
        if name not in SOLVERS:
            raise InputError(f"solver must be one of {', '.join(SOLVERS)}, got {name!r}")
        self._backends: list[Backend] = [DaqpBackend()]
        if name == "osqp":
            from hcbf_ros.hierarchy.osqp_backend import OsqpBackend  # slow to import

            self._backends.insert(0, OsqpBackend())
        self.name, self._decimal_work = name, decimal_work
        self.finished_by = name
        """The last solver that was needed since the caller set this back to `name`. Until then, OSQP is not
        tried again once it has failed: the problems of one step are alike."""
        self.deadline = math.inf
        """The reading of `time.perf_counter` after which no further QP is begun: `OutOfTimeError` is raised."""
        self._in_decimal = 0.0

    @property
    def work(self) -> float:
        """What the solvers have spent since `begin_step`, in the unit of `work.py`."""
        return self._in_decimal + sum(backend.work for backend in self._backends)

    def begin_step(self, deadline: float) -> None:
        self.finished_by, self.deadline, self._in_decimal = self.name, deadline, 0.0
        for backend in self._backends:
            backend.work = 0.0

    def solve(self, limits: Limits, A: Array, b: Array, nominal: Array, ranking: Ranking) -> Array:
        """The input for the rows `A u ≥ b`. It is the `nominal` object itself if that breaks nothing."""
        u: Array | None = limits.box.answer(A, b, nominal, self.name == "daqp")
        if u is not None and limits.polytope_contains(u):
            return u

        rows = limits.scale(A, b)
        backends = self._backends if self.finished_by == self.name else self._backends[-1:]
        for backend in backends if limits.scaled.condition < _WORST_CONDITION else ():
            backend.begin(self.deadline)
            try:
                return limits.restore(_solve_scaled(backend, limits, rows, nominal, ranking))
            except (Uncertified, np.linalg.LinAlgError):
                if self.finished_by == "osqp":
                    self.finished_by = "daqp"

        self.finished_by, kept = "decimal", rows.kept
        if not (np.isfinite(A).all() and np.isfinite(b[kept]).all()):
            raise SolverError("a row overflows")
        rank, weights = ranking()
        allowance = Allowance(self._decimal_work, self.deadline, DOING)
        u = solve_precisely(limits, A[kept], b[kept], rank[kept], weights[kept], nominal, allowance)
        self._in_decimal += allowance.spent
        return u


def _solve_scaled(backend: Backend, limits: Limits, rows: ScaledRows, nominal: Array, ranking: Ranking) -> Array:
    """The answer in the unit box: by one QP if all rows can be met, and else level by level."""
    scaled = limits.scaled
    P, q = scaled.P, limits.gradient(nominal)
    if not len(rows.g) or greatest(rows.g) <= 1:  # each row is within reach by itself
        x = project(backend, P, q, np.concatenate((scaled.G, rows.G)), np.concatenate((scaled.g, rows.g)))
        if x is not None:
            return x

    rank, weights = ranking()
    rank, weights = rank.take(rows.kept), weights.take(rows.kept) * rows.norms * rows.norms
    order, unused = rank.argsort(kind="stable"), np.zeros(len(scaled.g))  # limits have no rank and no weight
    G, g = np.concatenate((scaled.G, rows.G.take(order, 0))), np.concatenate((scaled.g, rows.g.take(order)))
    rank, weights = np.concatenate((unused, rank.take(order))), np.concatenate((unused, weights.take(order)))
    return cascade(backend, Problem(P, q, G, g, rank, weights, settled=len(scaled.g)))


def slacks_at(limits: Limits, A: Array, b: Array, u: Array) -> Array:
    """By how much `u` falls short of each row. What is mere rounding is zero."""
    return without_rounding(limits, A, b - A.dot(u))


def without_rounding(limits: Limits, A: Array, shortfall: Array) -> Array:
    """The shortfalls of the rows `A`, with zero for those that are negative, or tiny for their row's range."""
    rounding = NO_SLACK * limits.half
    if not limits.centred:
        rounding += _OFFSET_ROUNDING * np.abs(limits.mid)
    return np.where(shortfall > np.abs(A).dot(rounding), shortfall, 0.0)
