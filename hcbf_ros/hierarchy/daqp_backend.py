"""DAQP, a dual active-set solver: exact and fast on small dense problems.

Its own hierarchy (`break_points`) is not used. That normalises rows, so it ignores scales and weights within
a level; it treats levels as penalties, so a huge nominal leaks through a barrier; and it reports success on a
NaN row or a violated zero row. Here DAQP sees only strictly convex QPs with finite, non-zero float rows.
"""

import daqp
import numpy as np

from hcbf_ros.arrays import Array


class DaqpBackend:
    name = "daqp"
    exact = True

    def __init__(self) -> None:
        self._unbounded = np.full(64, 1e30)

    def minimise(self, P: Array, q: Array, G: Array, g: Array, size: float) -> tuple[Array, Array] | None:
        rows = len(g)
        if rows > len(self._unbounded):
            self._unbounded = np.full(2 * rows, 1e30)
        # By default DAQP may regularise P, and its answer is then only near the optimum. It reads P, q and g as
        # raw memory, which is safe because they are always fresh arrays or leading slices.
        x, _, flag, info = daqp.solve(P, q, G, self._unbounded[:rows], g, primal_tol=1e-12 + 1e-14 * size, eps_prox=0)
        return (x, info["lam"]) if flag == 1 else None
