"""The nested QPs in floating point.

Freezing a slack as an inequality would leave the next QP a feasible set with no interior, on which iterative
solvers fail. So whatever a relaxed level fixes is removed as a dimension instead. At most as many levels as
there are inputs can do that; the levels between them are taken in one go.
"""

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.hierarchy.backend import Backend
from hcbf_ros.hierarchy.stages import ROUNDING, Uncertified, null_space, project, relax


def cascade(backend: Backend, P: Array, q: Array, G: Array, g: Array, rank: Array, weights: Array) -> Array:
    """Solve the hierarchy whose rows `G x ≥ g` are sorted by `rank`, where rank −∞ marks the limits."""
    size = len(q)
    origin, basis, x = np.zeros(size), np.eye(size), np.zeros(size)
    settled = int(np.isneginf(rank).sum())
    while True:
        # Bisect for the longest run of levels that needs no slack. A miss only costs time: see `relax`.
        ends = [settled, *(np.flatnonzero(rank[settled + 1 :] != rank[settled:-1]) + settled + 1), len(g)]
        low, high, identity = 0, len(ends) - 1, np.eye(len(x))
        if not (G[:settled].dot(x) - g[:settled] >= -ROUNDING).all():
            low = -1
        while high - low > 1:
            middle = (low + high) // 2
            rows, bounds = G[: ends[middle]], g[: ends[middle]]
            found = x if (rows.dot(x) >= bounds).all() else project(backend, identity, -x, rows, bounds)
            if found is None:
                high = middle
            else:
                low, x = middle, found
        if low < 0:
            raise Uncertified
        start, settled = ends[low], ends[high]
        if start == settled:
            raise Uncertified
        level = slice(start, settled)
        x, fixed = relax(backend, G[:start], g[:start], G[level], g[level], weights[level], x)

        free = null_space(fixed) if len(fixed) else identity
        origin, basis = origin + basis.dot(x), basis.dot(free)
        if not basis.size:
            return origin
        P, q = free.T.dot(P).dot(free), (P.dot(x) + q).dot(free)
        G, g, x = G.dot(free), g - G.dot(x), np.zeros(free.shape[1])
        g[:settled] = np.minimum(g[:settled], 0.0)
        norms = np.abs(G).sum(axis=1)
        kept = norms > ROUNDING
        settled, norms = int(kept[:settled].sum()), norms[kept]
        G, g, rank, weights = G[kept] / norms[:, None], g[kept] / norms, rank[kept], weights[kept] * norms**2

        if (answer := project(backend, P, q, G, g)) is not None:
            return origin + basis.dot(answer)
