"""OSQP, on dense workspaces that are set up once for each problem size and then kept."""

import signal

import numpy as np
import osqp
from scipy import sparse

from hcbf_ros.arrays import Array

_FIRST_ROWS = 16
_STATUS = osqp.SolverStatus
_ANSWERED = (_STATUS.OSQP_SOLVED, _STATUS.OSQP_SOLVED_INACCURATE, _STATUS.OSQP_MAX_ITER_REACHED)


class _Workspace:
    """One OSQP instance. Rows beyond those of the problem at hand are zero, and always satisfied."""

    def __init__(self, size: int, capacity: int) -> None:
        self._columns, self._lower = np.zeros((size, capacity)), np.zeros(capacity)
        self._triangle = np.flatnonzero(np.tril(np.ones((size, size))))
        self._solver = osqp.OSQP(algebra="builtin")
        self._solver.setup(
            sparse.csc_matrix(np.triu(np.ones((size, size)) + np.eye(size))),
            np.zeros(size),
            sparse.csc_matrix(np.ones((capacity, size))),
            self._lower - 1,
            np.full(capacity, np.inf),
            verbose=False,
            eps_abs=1e-8,
            eps_rel=1e-8,
            max_iter=2000,
            check_termination=10,
            scaling=0,  # the rows arrive scaled
            rho=1.0,
            adaptive_rho_interval=20,  # counted in iterations, not in seconds, so that runs repeat
            polishing=False,  # the certificate does that, and prints nothing
        )

        # osqp's Python wrapper costs four times the solve itself, so ticks go to the binding beneath it.
        self._binding = self._solver._solver

    def solve(self, P: Array, q: Array, G: Array, g: Array) -> tuple[Array, Array] | None:
        rows, binding = len(g), self._binding
        self._columns[:, :rows], self._columns[:, rows:] = G.T, 0.0
        self._lower[:rows], self._lower[rows:] = g, -1.0
        binding.update_data_vec(q, self._lower, None)
        binding.update_data_mat(P.take(self._triangle), None, self._columns.ravel(), None)
        binding.solve()
        status, solution = binding.info.status_val, binding.solution
        answer = (solution.x, solution.y[:rows]) if status in _ANSWERED else None
        if status != _ANSWERED[0]:  # it has left an iterate and a step size that would spoil the next solve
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

    def minimise(self, P: Array, q: Array, G: Array, g: Array, size: float) -> tuple[Array, Array] | None:
        """Large problems start from the tightest rows and add those that the answer breaks."""
        P, q = P / size, q / size
        if len(g) <= _FIRST_ROWS:
            answer = self._solve(P, q, G, g)
            return answer and (answer[0], answer[1] * size)
        chosen = np.zeros(len(g), dtype=bool)
        chosen[: 2 * len(q)] = True
        chosen[np.argpartition(-g, 3)[:4]] = True
        while answer := self._solve(P, q, G[chosen], g[chosen]):
            shortfall = g - G.dot(answer[0])
            shortfall[chosen] = 0.0
            if not shortfall.max() > 1e-9:
                multipliers = np.zeros(len(g))
                multipliers[chosen] = answer[1] * size
                return answer[0], multipliers
            worst = np.argpartition(-shortfall, 3)[:4]
            chosen[worst[shortfall[worst] > 0]] = True
        return None

    def _solve(self, P: Array, q: Array, G: Array, g: Array) -> tuple[Array, Array] | None:
        key = len(q), max(8, 1 << (len(g) - 1).bit_length())
        if key not in self._workspaces:
            self._workspaces[key] = _Workspace(*key)
        return self._workspaces[key].solve(P, q, G, g)
