"""OSQP, on dense workspaces that are set up once for each problem size and then kept."""

import math
import signal

import numpy as np
import osqp
from scipy import sparse

from hcbf_ros.arrays import Array
from hcbf_ros.hierarchy.backend import Uncertified
from hcbf_ros.hierarchy.deadline import check_deadline

_ALL_AT_ONCE = 16  # rows; of more, only those that turn out to matter are handed to OSQP
_ADDED_ROWS = 4  # in each round
_BROKEN = 1e-9  # a row that is missed by less is left to the certificate
_LEAST_CAPACITY = 8  # rows in a workspace; capacities double from here, so that few are ever set up
_ACCURACY = 1e-8  # enough to tell the active rows
_ITERATIONS = 2000  # for one QP

# OSQP converges slowly where many rows meet, as they do in a large conflict. So it gets a budget for each hierarchy,
# and DAQP takes over when that is spent. Work is counted in matrix entries visited, not timed, so that runs repeat.
_BUDGET = 4_000_000  # some 20 ms
_ITERATION_OVERHEAD = 100  # entries; what an iteration costs on the smallest problem
_SET_UP_ITERATIONS = 30  # what factorising a QP costs
_ENTRIES_IN_A_UNIT, _QP_WORK = 200, 200.0  # of `work.py`; and what handing a QP over and certifying it costs

_STATUS = osqp.SolverStatus
_ANSWERED = (_STATUS.OSQP_SOLVED, _STATUS.OSQP_SOLVED_INACCURATE, _STATUS.OSQP_MAX_ITER_REACHED)


class _Workspace:
    """One OSQP instance. Rows beyond those of the problem at hand are zero, and always satisfied."""

    def __init__(self, size: int, capacity: int) -> None:
        self._columns, self._lower = np.zeros((size, capacity)), np.zeros(capacity)
        self.work = size * capacity + _ITERATION_OVERHEAD
        """Of one iteration."""
        most_iterations = max(1, min(_ITERATIONS, _BUDGET // self.work))
        self._triangle = np.flatnonzero(np.tril(np.ones((size, size))))
        self._solver = osqp.OSQP(algebra="builtin")
        self._solver.setup(  # on full matrices, whose entries each solve then overwrites
            sparse.csc_matrix(np.triu(np.ones((size, size)) + np.eye(size))),
            np.zeros(size),
            sparse.csc_matrix(np.ones((capacity, size))),
            self._lower - 1,
            np.full(capacity, np.inf),
            verbose=False,
            eps_abs=_ACCURACY,
            eps_rel=_ACCURACY,
            max_iter=most_iterations,
            check_termination=10,
            scaling=0,  # the rows arrive scaled
            rho=1.0,
            adaptive_rho_interval=20,  # counted in iterations, not in seconds, so that runs repeat
            polishing=False,  # the certificate does that, and prints nothing
        )

        # osqp's Python wrapper costs four times the solve itself, so ticks go to the binding beneath it.
        self._binding = self._solver._solver

    @property
    def iterations(self) -> int:
        """Of the last solve."""
        return int(self._binding.info.iter)

    def solve(self, P: Array, q: Array, G: Array, g: Array) -> tuple[Array, Array] | None:
        rows, binding = len(g), self._binding
        self._columns[:, :rows], self._columns[:, rows:] = G.T, 0.0
        self._lower[:rows], self._lower[rows:] = g, -1.0
        binding.update_data_vec(q, self._lower, None)
        binding.update_data_mat(P.take(self._triangle), None, self._columns.ravel(), None)
        binding.solve()
        status, solution = binding.info.status_val, binding.solution
        answer = (solution.x, solution.y[:rows]) if status in _ANSWERED else None
        if status != _STATUS.OSQP_SOLVED:  # its iterate and its step size would spoil the next solve
            self._solver.warm_start(x=np.zeros(len(q)), y=np.zeros(len(self._lower)))
            self._solver.update_settings(rho=1.0)
        if status == _STATUS.OSQP_SIGINT:  # OSQP takes over SIGINT while it runs: hand the signal back
            signal.raise_signal(signal.SIGINT)
        return answer


class OsqpBackend:
    name = "osqp"
    exact = False

    def __init__(self) -> None:
        self._workspaces: dict[tuple[int, int], _Workspace] = {}
        self._budget, self._deadline = _BUDGET, math.inf
        self.work = 0.0

    def begin(self, deadline: float) -> None:
        self._budget, self._deadline = _BUDGET, deadline

    def minimise(self, P: Array, q: Array, G: Array, g: Array, size: float) -> tuple[Array, Array] | None:
        solve = self._solve if len(g) <= _ALL_AT_ONCE else self._solve_adding_rows
        answer = solve(P / size, q / size, G, g)
        return answer and (answer[0], answer[1] * size)

    def _solve_adding_rows(self, P: Array, q: Array, G: Array, g: Array) -> tuple[Array, Array] | None:
        """Start from the box, whose rows come first, and the tightest rows. Then add those that the answer breaks."""
        chosen = np.zeros(len(g), dtype=bool)
        chosen[: 2 * len(q)] = True
        chosen[_greatest_few(g)] = True
        while answer := self._solve(P, q, G[chosen], g[chosen]):
            shortfall = g - G.dot(answer[0])
            shortfall[chosen] = 0.0
            if not shortfall.max() > _BROKEN:
                multipliers = np.zeros(len(g))
                multipliers[chosen] = answer[1]
                return answer[0], multipliers
            worst = _greatest_few(shortfall)
            chosen[worst[shortfall[worst] > 0]] = True
        return None

    def _solve(self, P: Array, q: Array, G: Array, g: Array) -> tuple[Array, Array] | None:
        check_deadline(self._deadline, "solving the hierarchy with OSQP")
        if self._budget <= 0:
            raise Uncertified
        capacity = max(_LEAST_CAPACITY, 1 << (len(g) - 1).bit_length())  # the next power of two
        workspace = self._workspaces.get((len(q), capacity))
        if workspace is None:
            workspace = self._workspaces[len(q), capacity] = _Workspace(len(q), capacity)
        answer = workspace.solve(P, q, G, g)
        entries = (_SET_UP_ITERATIONS + workspace.iterations) * workspace.work
        self._budget -= entries
        self.work += _QP_WORK + entries / _ENTRIES_IN_A_UNIT
        return answer


def _greatest_few(values: Array) -> Array:
    return np.argpartition(-values, _ADDED_ROWS - 1)[:_ADDED_ROWS]
