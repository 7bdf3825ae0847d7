"""The least slack of one level, `Σ w·max(0, r − R x)²` over `G x ≥ g`: proposed by a library, and then certified.

The proof is a balance of forces. Each row with slack pulls on `x` with its weight times its shortfall, and the
active rows of `G` must cancel that pull by pushing alone.
"""

from typing import NamedTuple

import numpy as np

from hcbf_ros.arrays import Array, greatest, identity, least
from hcbf_ros.hierarchy.backend import Backend, Uncertified
from hcbf_ros.hierarchy.projection import ROUNDING, active_rows

_STRIDE = 1e5  # how far a level's gradient outweighs the pull towards the last iterate
_ROUNDS_FOR_A_ROW, _ROUNDS = 3, 30  # one is usually enough for a lone row; others add a few broken rows in each
_STIFFEST = 1e13  # a QP whose curvatures differ by more is beyond doubles
_FIRM = 1e-5  # of the greatest force; a smaller one could be hidden by rounding
_WORST_INVERSE = 1e4  # in norm; up to this, rounding in a vertex and its forces stays below ROUNDING
_FLAT = 1e-9  # a direction in which the weighted rows change by less is not moved along
_CLEARLY_SEEN = 1e-7  # a singular value between ROUNDING and this is neither zero nor safely not
_HALVINGS = 30  # of a line search: to 1e-9 of the step


class Rows(NamedTuple):
    """One level: `R x ≥ r`, with slack priced by `weights`."""

    R: Array
    r: Array
    weights: Array


class Relaxed(NamedTuple):
    x: Array
    """One point with the least slack."""
    free: Array
    """An orthonormal basis, as columns, of the directions that keep every slack and every pushing row as it is."""


def relax(backend: Backend, G: Array, g: Array, level: Rows, x: Array) -> Relaxed:
    """The least slack, starting from the feasible `x`.

    Each round is a QP in `x` alone on the rows now broken, so the cost is linear in their number.
    """
    R, r, weights = level
    lone = len(r) == 1
    for _ in range(_ROUNDS_FOR_A_ROW if lone else _ROUNDS):
        shortfall = r - R.dot(x)
        step, multipliers = _downhill(backend, G, g - G.dot(x), level, shortfall)
        proposal = x + step
        if lone and (proof := _held_at_a_vertex(G, g, multipliers.nonzero()[0], level, proposal)):
            return proof
        active = active_rows(G, multipliers / _STRIDE, G.dot(proposal) - g)
        if proof := _certified(G, g, active, level, proposal):
            return proof
        x = proposal if lone else x + step * _best_fraction(shortfall, R.dot(step), weights)
    raise Uncertified


def _downhill(backend: Backend, G: Array, g: Array, level: Rows, shortfall: Array) -> tuple[Array, Array]:
    """The step within `G·step ≥ g` that most lowers the broken rows' cost, and the multipliers.

    That cost is scaled up to `_STRIDE`, and `½‖step‖²` is added, which makes the QP strictly convex.
    """
    R, _, weights = level
    P = identity(R.shape[1])
    if not greatest(shortfall) > ROUNDING:
        return np.zeros(len(P)), np.zeros(len(g))
    if len(R) == 1:  # a lone row is a linear objective
        q = -_STRIDE * R[0]
    else:
        counted = weights * (shortfall > 0)
        force = counted * shortfall
        gain = _STRIDE / greatest(force)
        P = P + gain * (R.T * counted).dot(R)
        q = -gain * force.dot(R)
        if greatest(P.diagonal()) > _STIFFEST:
            raise Uncertified
    answer = backend.minimise(P, q, G, g, _STRIDE)
    if answer is None:
        raise Uncertified
    return answer


def _held_at_a_vertex(G: Array, g: Array, pushing: Array, level: Rows, x: Array) -> Relaxed | None:
    """The short proof for a lone row's usual outcome: it keeps slack, and as many rows push back as `x` has entries.

    Their vertex is the only answer if it is feasible and each of them pushes firmly.
    """
    if len(pushing) != len(x):
        return None
    rows, pull = G.take(pushing, 0), level.R[0]
    try:
        inverse = np.linalg.inv(rows)
    except np.linalg.LinAlgError:
        return None
    if not np.vdot(inverse, inverse) < _WORST_INVERSE**2:
        return None
    x = x + inverse.dot(g.take(pushing) - rows.dot(x))
    feasible, short = least(G.dot(x) - g) >= -ROUNDING, level.r[0] - pull.dot(x) > ROUNDING
    return Relaxed(x, np.empty((len(x), 0))) if feasible and short and greatest(pull.dot(inverse)) < -_FIRM else None


def _certified(G: Array, g: Array, active: list[int], level: Rows, x: Array) -> Relaxed | None:
    """The best point on the active rows, if it is feasible and its forces balance."""
    R, r, weights = level
    size, rows = len(x), G.take(active, 0)
    at_a_vertex = len(active) == size
    inverse = np.linalg.inv(rows) if at_a_vertex else np.linalg.pinv(rows) if active else rows.T
    x = x + inverse.dot(g.take(active) - rows.dot(x))
    if not at_a_vertex and len(r) > 1:
        x = x + _least_squares_along(rows, inverse, level, r - R.dot(x))
    if not least(G.dot(x) - g) >= -ROUNDING:
        return None

    shortfall = r - R.dot(x)
    broken = (shortfall > ROUNDING).nonzero()[0]
    if not len(broken):
        return Relaxed(x, identity(size))
    pulling, force = R.take(broken, 0), (weights * shortfall).take(broken)
    force /= greatest(force)
    pull, no_force = force.dot(pulling), ROUNDING * sum(force.tolist())
    push = np.maximum(-pull.dot(inverse), 0.0)
    if not greatest(np.abs(pull + push.dot(rows))) <= no_force:
        return None

    if at_a_vertex and least(push) > _FIRM:  # held from every side
        return Relaxed(x, np.empty((size, 0)))
    firm = force > _FIRM
    if not firm.all() and _null_space(np.concatenate((pulling[firm], rows[push > _FIRM]))).size:
        raise Uncertified  # the answer rests on forces that rounding could hide
    return Relaxed(x, _null_space(np.concatenate((pulling, rows[push > no_force]))))


def _least_squares_along(rows: Array, inverse: Array, level: Rows, shortfall: Array) -> Array:
    """The move that keeps `rows`, whose pseudo-inverse is given, and best meets the level's broken rows."""
    broken = shortfall > 0
    if not broken.any():
        return np.zeros(rows.shape[1])
    R, weights = level.R[broken], level.weights[broken]
    root = np.sqrt(weights / weights.max())
    along = root[:, None] * (R - R.dot(inverse).dot(rows))
    left, values, right = np.linalg.svd(along, full_matrices=False)
    seen = values > _FLAT
    return ((root * shortfall[broken]).dot(left[:, seen]) / values[seen]).dot(right[seen])


def _null_space(rows: Array) -> Array:
    """An orthonormal basis, as columns, of the directions that no row sees."""
    if len(rows) > rows.shape[1]:
        rows = np.asarray(np.linalg.qr(rows, mode="r"))
    _, values, directions = np.linalg.svd(rows)
    if ((values > ROUNDING) & (values < _CLEARLY_SEEN)).any():
        raise Uncertified
    return directions[np.count_nonzero(values > ROUNDING) :].T


def _best_fraction(shortfall: Array, rate: Array, weights: Array) -> float:
    """The `t` in [0, 1] with the least `Σ w·max(0, shortfall − t·rate)²`, or just past it."""
    low, high, weighted = 0.0, 1.0, weights * rate
    for _ in range(_HALVINGS):
        t = (low + high) / 2
        if weighted.dot(np.maximum(shortfall - t * rate, 0.0)) > 0:
            low = t
        else:
            high = t
    return high
