"""One hierarchy after another, on workspaces that are kept between calls."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.errors import InputError, SolverError
from hcbf_ros.hierarchy.backend import Backend
from hcbf_ros.hierarchy.cascade import cascade
from hcbf_ros.hierarchy.daqp_backend import DaqpBackend
from hcbf_ros.hierarchy.limits import Limits
from hcbf_ros.hierarchy.precise import solve_precisely
from hcbf_ros.hierarchy.stages import Uncertified, project

SOLVERS = ("osqp", "daqp")
NO_SLACK = 1e-9

Ranking: TypeAlias = Callable[[], tuple[Array, Array]]
"""Gives each row's rank (lowest first; equal ranks share a level) and weight. Called only in a conflict."""


class Solver:
    """Solves with the named library, and hands what that cannot certify to a more exact one."""

    def __init__(self, name: str) -> None:
        if name not in SOLVERS:
            raise InputError(f"solver must be one of {', '.join(SOLVERS)}, got {name!r}")
        self._backends: list[Backend] = [DaqpBackend()]
        if name == "osqp":
            from hcbf_ros.hierarchy.osqp_backend import OsqpBackend  # slow to import

            self._backends.insert(0, OsqpBackend())
        self.name, self.deadline = name, float("inf")
        self.finished_by = name
        """The last solver that was needed since the caller set this back to `name`."""

    def solve(self, limits: Limits, A: Array, b: Array, nominal: Array, ranking: Ranking) -> Array:
        """The input for the rows `A u ≥ b`. It is the `nominal` object itself if that breaks nothing."""
        room = A.dot(nominal) - b
        worst = int(room.argmin()) if len(b) else 0
        least = float(room[worst]) if len(b) else 0.0
        if least != least:
            raise SolverError("a row is NaN, or overflows")
        if limits.contain(nominal):
            if least >= 0:
                return nominal
            if self.name == "daqp" and (u := _one_step(limits, A, b, nominal, worst, least)) is not None:
                return u
        scaled, (rows, bounds, kept, norms) = limits.scaled, limits.scale(A, b)
        G, g = np.concatenate((scaled.G, rows)), np.concatenate((scaled.g, bounds))
        P, q = scaled.P, limits.gradient(nominal)
        within_reach = g[g.argmax()] <= 1

        for backend in self._backends if scaled.condition < 1e9 else ():
            try:
                x = project(backend, P, q, G, g) if within_reach else None
                if x is None:
                    rank, weights = ranking()
                    rank = np.append(np.full(len(scaled.g), -np.inf), rank[kept])
                    weights = np.append(np.ones(len(scaled.g)), weights[kept] * norms**2)
                    order = rank.argsort(kind="stable")
                    x = cascade(backend, P, q, G[order], g[order], rank[order], weights[order])
                return limits.restore(x)
            except (Uncertified, np.linalg.LinAlgError):
                if self.finished_by == "osqp":
                    self.finished_by = "daqp"
        self.finished_by = "decimal"
        if not (np.isfinite(A).all() and np.isfinite(b[kept]).all()):
            raise SolverError("a row overflows")
        rank, weights = ranking()
        return solve_precisely(limits, A[kept], b[kept], rank[kept], weights[kept], nominal)


def _one_step(limits: Limits, A: Array, b: Array, nominal: Array, row: int, room: float) -> Array | None:
    """DAQP's first iteration without its set-up: the nearest point on the most broken row.

    It is the best that meets this row, so if it meets all the others too it is the answer.
    """
    if limits.compliance is None:
        return None
    direction = A[row] * limits.compliance
    gain = float(direction.dot(A[row]))
    if not 1e-200 < gain < 1e200:
        return None
    u = nominal - direction * (room / gain)
    left = A.dot(u) - b
    left[row] = 0.0
    return u if left[left.argmin()] >= 0 and limits.contain(u) else None


def slacks_at(limits: Limits, A: Array, b: Array, u: Array) -> Array:
    """By how much `u` falls short of each row. What is mere rounding, for the row's range, is zero."""
    shortfall = b - A.dot(u)
    return shortfall * (shortfall > np.abs(A).dot(1e-9 * limits.half + 1e-14 * np.abs(limits.mid))) + 0.0
