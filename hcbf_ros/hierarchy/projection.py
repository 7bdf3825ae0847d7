"""The strictly convex QP of a hierarchy's last level: proposed by a library, and then certified.

The library's answer serves to tell which rows are active. The point is computed anew from those rows, and is
accepted only if it meets the optimality conditions, which for a convex problem prove it.

Here and in the rest of the cascade, `x` lies in the unit box and each row of `G x ≥ g` has a 1-norm of 1.
"""

import math

import numpy as np

from hcbf_ros.arrays import Array, least
from hcbf_ros.hierarchy.backend import Backend

ROUNDING = 1e-11
"""Shortfalls and angles below this count as zero."""

_MODEST_PULL = 1e3  # |q| up to which rounding in q stays far below ROUNDING
_HOPELESS_PULL = 1e9  # |q| from which doubles cannot place the answer to within _OPTIMAL
_OPTIMAL = 1e-6  # the greatest distance from the optimum that is certified
_NO_FORCE = 1e-13  # a multiplier below this, for a pull of size 1, is rounding
_INDEPENDENT = 1e-6  # a row must stand this far out of the span of the stronger ones to count as active


def project(backend: Backend, P: Array, q: Array, G: Array, g: Array) -> Array | None:
    """The certified minimum of `½ xᵀPx + qᵀx` over `G x ≥ g`, or None. `P`'s least eigenvalue is ≥ 1."""
    size = 1.0 + math.hypot(*q.tolist())
    answer = backend.minimise(P, q, G, g, size) if size < _HOPELESS_PULL else None
    if answer is None:
        return None
    x, multipliers = answer
    room = G.dot(x) - g
    if backend.exact and size < _MODEST_PULL and least(room) >= -ROUNDING and multipliers.dot(room) > -ROUNDING:
        return x
    return _polished(P, q, G, g, active_rows(G, multipliers / size, room), refine=size > _MODEST_PULL)


def active_rows(G: Array, multipliers: Array, room: Array) -> list[int]:
    """Independent rows that push on the answer, strongest first. A row pushes if its force exceeds its room."""
    pushing = (multipliers + np.maximum(room, _NO_FORCE) < 0).nonzero()[0]
    if len(pushing) < 2:
        return list(pushing.tolist())
    active: list[int] = []
    basis: list[Array] = []  # orthonormal, by Gram-Schmidt
    for index in pushing[multipliers[pushing].argsort()].tolist():
        rest = G[index]
        for direction in basis:
            rest = rest - rest.dot(direction) * direction
        if (length := math.sqrt(rest.dot(rest))) > _INDEPENDENT:
            active.append(index)
            if len(active) == G.shape[1]:
                break
            basis.append(rest / length)
    return active


def _polished(P: Array, q: Array, G: Array, g: Array, active: list[int], refine: bool) -> Array | None:
    """The minimum on the active rows, if it is feasible, lies on them, and has no force left over."""
    rows = G.take(active, 0)
    x, multipliers = _minimum_on(rows, g.take(active), P, q, refine)
    room = G.dot(x) - g
    feasible = least(room) >= -ROUNDING
    tight = max(room.take(active).tolist(), default=0.0) <= ROUNDING
    # With P ≥ I, the distance to the optimum is at most the length of this residual.
    residual = P.dot(x) + q + np.minimum(multipliers, 0.0).dot(rows)
    return x if feasible and tight and residual.dot(residual) <= _OPTIMAL**2 else None


def _minimum_on(rows: Array, bounds: Array, P: Array, q: Array, refine: bool) -> tuple[Array, Array]:
    """The minimum with these rows as equalities, and their multipliers: `P x + q + rowsᵀλ = 0`, `rows·x = bounds`."""
    n, count = len(q), len(bounds)
    if count == 1 and not refine and np.count_nonzero(P) == n:  # the usual case has a closed form
        row, diagonal = rows[0], P.diagonal()
        direction = row / diagonal
        multiplier = (bounds + direction.dot(q)) / -direction.dot(row)
        return -(q + multiplier * row) / diagonal, multiplier
    system = np.zeros((n + count, n + count))
    system[:n, :n], system[n:, :n], system[:n, n:] = P, rows, rows.T
    right = np.concatenate((-q, bounds))
    point = np.linalg.solve(system, right)
    if refine:
        point += np.linalg.solve(system, right - system.dot(point))
    return point[:n], point[n:]
