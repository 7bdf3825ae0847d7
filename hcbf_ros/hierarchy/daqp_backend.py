"""DAQP, a dual active-set solver: exact and fast on small dense problems.

Its own hierarchy (`break_points`) is not used. That normalises rows, so it ignores scales and weights within
a level; it treats levels as penalties, so a huge nominal leaks through a barrier; and it reports success on a
NaN row or a violated zero row. Here DAQP sees only strictly convex QPs with finite, non-zero float rows.
"""

import math

import daqp
import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.hierarchy.deadline import check_deadline

_NO_BOUND = 1e30  # DAQP's infinity
_TOLERANCE = 1e-12  # on a row; a tenth of what the certificate allows
_PULL_ROUNDING = 1e-14  # of the size of q, by which a strong pull blurs the rows
_QP_WORK = 150.0  # most of it is in certifying the answer; see `work.py`


class DaqpBackend:
    name = "daqp"
    exact = True

    def __init__(self) -> None:
        self._unbounded, self._deadline = np.zeros(0), math.inf
        self.work = 0.0

    def begin(self, deadline: float) -> None:
        self._deadline = deadline

    def minimise(self, P: Array, q: Array, G: Array, g: Array, size: float) -> tuple[Array, Array] | None:
        check_deadline(self._deadline, "solving the hierarchy with DAQP")
        self.work += _QP_WORK
        rows, tolerance = len(g), _TOLERANCE + _PULL_ROUNDING * size
        if rows > len(self._unbounded):
            self._unbounded = np.full(2 * rows, _NO_BOUND)
        # By default DAQP may regularise P, and its answer is then only near the optimum. It reads P, q and g as
        # raw memory, which is safe because they are always fresh arrays or leading slices.
        x, _, flag, info = daqp.solve(P, q, G, self._unbounded[:rows], g, primal_tol=tolerance, eps_prox=0)
        return (x, info["lam"]) if flag == 1 else None
