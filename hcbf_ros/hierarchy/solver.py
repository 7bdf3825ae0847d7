"""One hierarchy after another, on workspaces that are kept between calls."""

import math
import time
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from hcbf_ros.arrays import Array, greatest
from hcbf_ros.errors import InputError, SolverError
from hcbf_ros.hierarchy.backend import Backend, Uncertified
from hcbf_ros.hierarchy.cascade import Problem, cascade
from hcbf_ros.hierarchy.daqp_backend import DaqpBackend
from hcbf_ros.hierarchy.limits import Limits, ScaledRows
from hcbf_ros.hierarchy.precise import solve_precisely
from hcbf_ros.hierarchy.projection import project

SOLVERS = ("osqp", "daqp")

NO_SLACK = 1e-9
"""Of a row's range over the box. A smaller shortfall is rounding."""

_OFFSET_ROUNDING = 1e-14  # of a row's value at the middle of the box, which may dwarf its range
_WORST_CONDITION = 1e9  # of the metric; beyond it floating point is not tried
_DECIMAL_PATIENCE = 0.5  # s; no robot can use a later answer

Ranking: TypeAlias = Callable[[], tuple[Array, Array]]
"""Gives each row's rank (lowest first; equal ranks share a level) and weight. Called only in a conflict."""


class Solver:
    """Solves with the named library, and hands what that cannot certify to a more exact one."""

    def __init__(self, name: str, patience: float = _DECIMAL_PATIENCE) -> None:
        """Decimal arithmetic, the last resort, raises `OutOfTimeError` after `patience` seconds."""
        if name not in SOLVERS:
            raise InputError(f"solver must be one of {', '.join(SOLVERS)}, got {name!r}")
        self._backends: list[Backend] = [DaqpBackend()]
        if name == "osqp":
            from hcbf_ros.hierarchy.osqp_backend import OsqpBackend  # slow to import

            self._backends.insert(0, OsqpBackend())
        self.name, self._patience = name, patience
        self.finished_by = name
        """The last solver that was needed since the caller set this back to `name`."""
        self.deadline = math.inf
        """The reading of `time.perf_counter` after which no further QP is begun: `OutOfTimeError` is raised."""

    def solve(self, limits: Limits, A: Array, b: Array, nominal: Array, ranking: Ranking) -> Array:
        """The input for the rows `A u ≥ b`. It is the `nominal` object itself if that breaks nothing."""
        u: Array | None = limits.box.answer(A, b, nominal, self.name == "daqp")
        if u is not None and limits.polytope_contains(u):
            return u

        rows = limits.scale(A, b)
        for backend in self._backends if limits.scaled.condition < _WORST_CONDITION else ():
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
        deadline = min(self.deadline, time.perf_counter() + self._patience)
        return solve_precisely(limits, A[kept], b[kept], rank[kept], weights[kept], nominal, deadline)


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
