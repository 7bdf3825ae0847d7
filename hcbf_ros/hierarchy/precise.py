"""The last resort: the nested QPs in a few hundred decimal digits.

Rows of scale 1e4 and 1e-4 in one level weigh 1e16 to 1, which no double-precision certificate can resolve.
This solver is slow (milliseconds), and runs only when DAQP's answer cannot be certified either.
"""

import bisect
import decimal
from decimal import Decimal

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.errors import SolverError
from hcbf_ros.hierarchy.limits import Limits

_exact = np.vectorize(Decimal, otypes=[object])


def solve_precisely(limits: Limits, A: Array, b: Array, rank: Array, weights: Array, nominal: Array) -> Array:
    """The input for the rows `A u ≥ b`, none of which may be zero on the box."""
    if limits.polytope is not None:
        outer = limits.scale(-limits.polytope[0], -limits.polytope[1])[2]
        A, b = np.concatenate((-limits.polytope[0][outer], A)), np.append(-limits.polytope[1][outer], b)
        rank, weights = np.append(np.full(len(outer), -np.inf), rank), np.append(np.ones(len(outer)), weights)
    magnitudes = np.abs(np.concatenate((A.ravel(), b, weights, nominal, limits.H.ravel(), limits.half, [1.0])))
    spread = int(np.ptp(np.log10(magnitudes[magnitudes > 0])))
    with decimal.localcontext(decimal.Context(prec=200 + 8 * spread)):
        size = len(nominal)
        lower, upper, identity = _exact(limits.lower), _exact(limits.upper), _exact(np.eye(size))
        mid, half = (upper + lower) / 2, (upper - lower) / 2
        R, r, w = _unit_rows(_exact(A) * half, _exact(b) - _exact(A).dot(mid), _exact(weights))
        G, g = np.concatenate((identity, -identity)), _exact(np.full(2 * size, -1.0))
        x = origin = _exact(np.zeros(size))
        order = rank.argsort(kind="stable")
        for level in np.split(order, np.flatnonzero(rank[order][1:] != rank[order][:-1]) + 1):
            if (R[level].dot(x) < r[level]).any():
                ridge = identity * (min(w[level]) * Decimal("1e-45"))
                x = _descend(ridge, origin, R[level], r[level], w[level], G, g, x)
            # Each frozen row is loosened by a different trifle, so that no vertex is degenerate.
            trifle = _exact(1e-40 * np.sqrt(2.0 + level))
            G, g = np.concatenate((G, R[level])), np.append(g, np.minimum(r[level], R[level].dot(x)) - trifle)
        pull = half[:, None] * _exact(limits.H)
        P = pull * half + identity * _exact((limits.half == 0) * 1.0)
        x = _descend(P, pull.dot(mid - _exact(nominal)), R[:0], r[:0], w[:0], G, g, x)
        return np.clip((mid + half * x).astype(float), limits.lower, limits.upper)


def _unit_rows(A: Array, b: Array, weights: Array) -> tuple[Array, Array, Array]:
    """Rows of unit 1-norm. Those that are parallel but for rounding are made parallel, as in floating point."""
    norms = np.abs(A).sum(axis=1)
    A = A / norms[:, None]
    seen: dict[tuple[float, ...], Array] = {}
    for index, rounded in enumerate(A.astype(float).round(12)):
        seen.setdefault(tuple(-rounded), -A[index])
        A[index] = seen.setdefault(tuple(rounded), A[index].copy())
    return A, b / norms, weights * norms * norms


def _descend(P: Array, q: Array, R: Array, r: Array, w: Array, G: Array, g: Array, x: Array) -> Array:
    """Least `½ xᵀPx + qᵀx + ½ Σ w·max(0, r − R x)²` over `G x ≥ g`, by a primal active-set method."""
    tiny = Decimal(10) ** -(decimal.getcontext().prec // 2)
    active: list[int] = []
    for _ in range(200 + 20 * len(g) + 20 * len(r)):
        shortfall, smooth = r - R.dot(x), P.dot(x) + q
        broken = shortfall > 0
        weighted = R[broken].T * w[broken]
        curvature, gradient = P, smooth
        if broken.any():  # older numpy gives None for an empty product of objects
            curvature, gradient = P + weighted.dot(R[broken]), smooth - weighted.dot(shortfall[broken])
        step, multipliers = _newton(curvature, gradient, G[active])
        length = max(abs(step))
        if length < tiny:
            if not active or min(multipliers) >= 0:
                return x
            del active[int(multipliers.argmin())]
            continue
        t = _line_minimum(smooth.dot(step), step.dot(P).dot(step), shortfall, R.dot(step), w)
        rate = G.dot(step)
        closing = [index for index in np.flatnonzero(rate < -tiny * length) if index not in active]
        reach, row = min((((g[i] - G[i].dot(x)) / rate[i], i) for i in closing), default=(t, -1))
        if reach < t:
            t = reach
            active.append(int(row))
        x = x + t * step
    raise SolverError("the hierarchy did not converge, even in extended precision")


def _newton(curvature: Array, gradient: Array, rows: Array) -> tuple[Array, Array]:
    """The Newton step along the active rows and their multipliers, by Gauss-Jordan elimination."""
    n, size = len(gradient), len(gradient) + len(rows)
    table = np.full((size, size + 1), Decimal(0), dtype=object)
    table[:n, :n], table[:n, n:size], table[n:, :n], table[:n, size] = curvature, -rows.T, rows, -gradient
    for column in range(size):
        pivot = column + int(np.abs(table[column:, column]).argmax())
        row = table[pivot] / table[pivot, column]
        table[pivot] = table[column]
        table = table - np.outer(table[:, column], row)
        table[column] = row
    return table[:n, size], table[n:, size]


def _line_minimum(slope: Decimal, curvature: Decimal, shortfall: Array, rate: Array, w: Array) -> Decimal:
    """Where the objective's derivative along a step, which is piecewise linear and rising, is zero."""

    def derivative(t: Decimal) -> Decimal:
        return Decimal(slope + t * curvature - sum(w * rate * np.maximum(shortfall - t * rate, 0)))

    kinks = sorted(s / d for s, d in zip(shortfall, rate, strict=True) if s * d > 0)
    kinks = [Decimal(0), *kinks, 2 * max(kinks, default=Decimal(0)) + 1]
    index = bisect.bisect_left(kinks, Decimal(0), 1, len(kinks) - 1, key=derivative)
    low, high = kinks[index - 1], kinks[index]
    return low - derivative(low) * (high - low) / (derivative(high) - derivative(low))
