"""The two kinds of QP in a hierarchy, each proposed by a library and then certified.

The library's answer serves to tell which rows are active. The point is computed anew from those rows, and is
accepted only if it meets the optimality conditions, which for a convex problem prove it.
"""

import math

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.hierarchy.backend import Backend

ROUNDING = 1e-11
"""Shortfalls and angles below this, in the unit box, count as zero."""

_STRIDE = 1e5  # how far a level's gradient outweighs the pull towards the last iterate


class Uncertified(Exception):
    """The library's answer could not be proved. Internal: the next solver takes over."""


def project(backend: Backend, P: Array, q: Array, G: Array, g: Array) -> Array | None:
    """The certified minimum of `½ xᵀPx + qᵀx` over `G x ≥ g`, or None. `P`'s least eigenvalue is ≥ 1."""
    size = 1.0 + math.hypot(*q.tolist())
    answer = backend.minimise(P, q, G, g, size) if size < 1e9 else None
    if answer is None:
        return None
    x, multipliers = answer
    room = G.dot(x) - g
    if backend.exact and size < 1e3 and room[room.argmin()] >= -ROUNDING and multipliers.dot(room) > -ROUNDING:
        return x

    active = _active_rows(G, multipliers / size, room)
    rows = G.take(active, 0)
    x, multipliers = _minimum_on(rows, g.take(active), P, q, refine=size > 1e3)
    room = G.dot(x) - g
    # With P ≥ I, the distance to the optimum is at most the length of this residual.
    residual = P.dot(x) + q + np.minimum(multipliers, 0.0).dot(rows)
    tight = max(room.take(active).tolist(), default=0.0) <= ROUNDING
    return x if tight and room[room.argmin()] >= -ROUNDING and residual.dot(residual) <= 1e-12 else None


def relax(backend: Backend, G: Array, g: Array, R: Array, r: Array, weights: Array, x: Array) -> tuple[Array, Array]:
    """Minimise `Σ w·max(0, r − R x)²` over `G x ≥ g`, starting from the feasible `x`.

    Returns a minimiser, and the rows whose value every minimiser shares: those with slack and those that push
    back. Each round is a QP in `x` alone on the rows now broken, so the cost is linear in their number.
    """
    for _ in range(3 if len(r) == 1 else 30):
        shortfall = r - R.dot(x)
        broken = shortfall > 0
        force = weights * shortfall * broken
        P, step, multipliers = np.eye(len(x)), np.zeros(len(x)), np.zeros(len(g))
        if shortfall.max() > ROUNDING:
            gain = _STRIDE / force.max()
            if len(r) > 1:  # a lone row is a linear objective
                P += gain * (R.T * (weights * broken)).dot(R)
                if P.max() > 1e13:
                    break
            answer = backend.minimise(P, -gain * force.dot(R), G, g - G.dot(x), _STRIDE)
            if answer is None:
                break
            step, multipliers = answer
        active = _active_rows(G, multipliers / _STRIDE, G.dot(x + step) - g)
        if proof := _certify_level(G, g, active, R, r, weights, x + step):
            return proof
        x = x + step * (_best_fraction(shortfall, R.dot(step), weights) if len(r) > 1 else 1.0)
    raise Uncertified


def null_space(rows: Array) -> Array:
    """An orthonormal basis, as columns, of the directions that no row sees."""
    if len(rows) > rows.shape[1]:
        rows = np.asarray(np.linalg.qr(rows, mode="r"))
    _, values, directions = np.linalg.svd(rows)
    if ((values > ROUNDING) & (values < 1e-7)).any():
        raise Uncertified
    return directions[np.count_nonzero(values > ROUNDING) :].T


def _minimum_on(rows: Array, bounds: Array, P: Array, q: Array, refine: bool) -> tuple[Array, Array]:
    """The minimum with these rows as equalities, and their multipliers."""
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


def _active_rows(G: Array, multipliers: Array, room: Array) -> list[int]:
    """Independent rows that push on the answer, strongest first."""
    pushing = (multipliers + np.maximum(room, 1e-13) < 0).nonzero()[0]
    if len(pushing) < 2:
        return list(pushing.tolist())
    active: list[int] = []
    basis: list[Array] = []
    for index in pushing[multipliers[pushing].argsort()].tolist():
        rest = G[index]
        for direction in basis:
            rest = rest - rest.dot(direction) * direction
        if (length := math.sqrt(rest.dot(rest))) > 1e-6:
            active.append(index)
            basis.append(rest / length)
            if len(active) == G.shape[1]:
                break
    return active


def _certify_level(
    G: Array, g: Array, active: list[int], R: Array, r: Array, weights: Array, x: Array
) -> tuple[Array, Array] | None:
    rows = G[active]
    inverse = np.linalg.pinv(rows) if active else rows.T
    x = x + inverse.dot(g[active] - rows.dot(x))
    shortfall = r - R.dot(x)
    broken = shortfall > 0
    if len(active) < len(x) and len(r) > 1 and broken.any():
        root = np.sqrt(weights[broken] / weights[broken].max())
        along = root[:, None] * (R[broken] - R[broken].dot(inverse).dot(rows))
        left, values, right = np.linalg.svd(along, full_matrices=False)
        seen = values > 1e-9
        x = x + ((root * shortfall[broken]).dot(left[:, seen]) / values[seen]).dot(right[seen])
        shortfall = r - R.dot(x)
    if not (G.dot(x) - g).min() >= -ROUNDING:
        return None
    broken = shortfall > ROUNDING
    if not broken.any():
        return x, rows[:0]
    force = weights[broken] * shortfall[broken]
    force /= force.max()
    pull = force.dot(R[broken])
    push = np.maximum(-pull.dot(inverse), 0.0)
    if not np.abs(pull + push.dot(rows)).max() <= ROUNDING * force.sum():
        return None
    firm = force > 1e-5
    if not firm.all() and null_space(np.concatenate((R[broken][firm], rows[push > 1e-5]))).size:
        raise Uncertified  # the answer rests on forces that rounding could hide
    return x, np.concatenate((R[broken], rows[push > ROUNDING * force.sum()]))


def _best_fraction(shortfall: Array, rate: Array, weights: Array) -> float:
    """The `t` in [0, 1] with the least `Σ w·max(0, shortfall − t·rate)²`, or just past it."""
    low, high, weighted = 0.0, 1.0, weights * rate
    for _ in range(30):
        t = (low + high) / 2
        if weighted.dot(np.maximum(shortfall - t * rate, 0.0)) > 0:
            low = t
        else:
            high = t
    return high
