"""The last resort: the nested QPs in a few hundred decimal digits.

Rows of scale 1e4 and 1e-4 in one level weigh 1e16 to 1, which no double-precision certificate can resolve.
This solver is slow (milliseconds for a few inputs, seconds for dozens), and runs only when DAQP's answer cannot be
certified either. Its arrays hold `Decimal` objects.
"""

import bisect
import decimal
from decimal import Decimal

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.errors import SolverError
from hcbf_ros.hierarchy.limits import Limits
from hcbf_ros.hierarchy.relaxation import Rows
from hcbf_ros.hierarchy.work import Allowance

_DIGITS = 200  # half of them count as zero, which leaves room for the ridge and its square
_DIGITS_PER_DECADE = 8  # of the data's spread; a Newton step multiplies several weighted squares
_RIDGE = Decimal("1e-45")  # of the least weight; makes a level's minimum unique, and moves it by less than a trifle
_TRIFLE = 1e-40  # by which a frozen row is loosened
_PARALLEL_DIGITS = 12  # unit rows that agree in this many are parallel
_STEPS, _STEPS_PER_ROW = 200, 20  # far more than an active-set method takes, unless it cycles
_PRODUCT_WORK = 0.5  # of a product and a sum in _DIGITS digits; see `work.py`
_PASSES = 4  # over all rows, in a step of the active-set method

DOING = "solving in decimal arithmetic, since the rows' scales or weights are too far apart for floating point"

_exact = np.vectorize(Decimal, otypes=[object])


def solve_precisely(
    limits: Limits, A: Array, b: Array, rank: Array, weights: Array, nominal: Array, allowance: Allowance
) -> Array:
    """The input for the rows `A u ≥ b`, none of which may be zero on the box."""
    if limits.polytope is not None:  # as the first level, which has no slack since the polytope has a point
        faces, offsets = -limits.polytope[0], -limits.polytope[1]
        kept = limits.scale(faces, offsets).kept
        A, b = np.concatenate((faces[kept], A)), np.append(offsets[kept], b)
        rank, weights = np.append(np.full(len(kept), -np.inf), rank), np.append(np.ones(len(kept)), weights)
    magnitudes = np.abs(np.concatenate((A.ravel(), b, weights, nominal, limits.H.ravel(), limits.half, [1.0])))
    decades = int(np.ptp(np.log10(magnitudes[magnitudes > 0])))

    with decimal.localcontext(decimal.Context(prec=_DIGITS + _DIGITS_PER_DECADE * decades)):
        lower, upper = _exact(limits.lower), _exact(limits.upper)
        mid, half = (upper + lower) / 2, (upper - lower) / 2
        rows = _unit_rows(_exact(A) * half, _exact(b) - _exact(A).dot(mid), _exact(weights))
        G, g, x = _freeze_levels(rows, rank, allowance)
        pull = half[:, None] * _exact(limits.H)
        P = pull * half + _exact(np.diag((limits.half == 0) * 1.0))
        no_rows = Rows(rows.R[:0], rows.r[:0], rows.weights[:0])
        x = _descend(P, pull.dot(mid - _exact(nominal)), no_rows, G, g, x, allowance)
        return np.clip((mid + half * x).astype(float), limits.lower, limits.upper)


def _freeze_levels(rows: Rows, rank: Array, allowance: Allowance) -> tuple[Array, Array, Array]:
    """`G x ≥ g`, which holds the unit box and every row at its least slack, and a point that meets it."""
    size = rows.R.shape[1]
    identity = _exact(np.eye(size))
    G, g = np.concatenate((identity, -identity)), _exact(np.full(2 * size, -1.0))
    x = origin = _exact(np.zeros(size))
    order = rank.argsort(kind="stable")
    for indices in np.split(order, np.flatnonzero(rank[order][1:] != rank[order][:-1]) + 1):
        level = Rows(rows.R[indices], rows.r[indices], rows.weights[indices])
        _spend(allowance, level.R.size)
        if (level.R.dot(x) < level.r).any():
            x = _descend(identity * (min(level.weights) * _RIDGE), origin, level, G, g, x, allowance)
        # Each frozen row is loosened by a different trifle, so that no vertex is degenerate.
        trifles = _exact(_TRIFLE * np.sqrt(2.0 + indices))
        G, g = np.concatenate((G, level.R)), np.append(g, np.minimum(level.r, level.R.dot(x)) - trifles)
    return G, g, x


def _unit_rows(A: Array, b: Array, weights: Array) -> Rows:
    """Rows of unit 1-norm. Those that are parallel but for rounding are made parallel, as in floating point."""
    norms = np.abs(A).sum(axis=1)
    A = A / norms[:, None]
    seen: dict[tuple[float, ...], Array] = {}
    for index, rounded in enumerate(A.astype(float).round(_PARALLEL_DIGITS)):
        seen.setdefault(tuple(-rounded), -A[index])
        A[index] = seen.setdefault(tuple(rounded), A[index].copy())
    return Rows(A, b / norms, weights * norms * norms)


def _descend(P: Array, q: Array, level: Rows, G: Array, g: Array, x: Array, allowance: Allowance) -> Array:
    """Least `½ xᵀPx + qᵀx + ½ Σ w·max(0, r − R x)²` over `G x ≥ g`, by a primal active-set method.

    Each step is Newton's along the active rows. It ends at the line's minimum, or at a row that then becomes
    active. Where no step is left, a row that pulls rather than pushes is let go; if there is none, `x` is optimal.
    """
    R, r, w = level
    tiny = Decimal(10) ** -(decimal.getcontext().prec // 2)
    active: list[int] = []
    for _ in range(_STEPS + _STEPS_PER_ROW * (len(g) + len(r))):
        _spend(allowance, _PASSES * (R.size + G.size) + R.size * len(x))
        shortfall, smooth = r - R.dot(x), P.dot(x) + q
        broken = shortfall > 0
        weighted = R[broken].T * w[broken]
        curvature, gradient = P, smooth
        if broken.any():  # older numpy gives None for an empty product of objects
            curvature, gradient = P + weighted.dot(R[broken]), smooth - weighted.dot(shortfall[broken])
        step, multipliers = _newton(curvature, gradient, G[active], allowance)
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


def _newton(curvature: Array, gradient: Array, rows: Array, allowance: Allowance) -> tuple[Array, Array]:
    """The Newton step along the active rows and their multipliers, by Gauss-Jordan elimination."""
    n, size = len(gradient), len(gradient) + len(rows)
    table = np.full((size, size + 1), Decimal(0), dtype=object)
    table[:n, :n], table[:n, n:size], table[:n, size] = curvature, -rows.T, -gradient
    table[n:, :n] = rows
    for column in range(size):
        _spend(allowance, table.size)
        pivot = column + int(np.abs(table[column:, column]).argmax())
        row = table[pivot] / table[pivot, column]
        table[pivot] = table[column]
        table = table - np.outer(table[:, column], row)
        table[column] = row
    return table[:n, size], table[n:, size]


def _spend(allowance: Allowance, products: int) -> None:
    allowance.spend(products * _PRODUCT_WORK * (decimal.getcontext().prec / _DIGITS) ** 2)


def _line_minimum(slope: Decimal, curvature: Decimal, shortfall: Array, rate: Array, w: Array) -> Decimal:
    """Where the objective's derivative along a step, which is piecewise linear and rising, is zero."""

    def derivative(t: Decimal) -> Decimal:
        return Decimal(slope + t * curvature - sum(w * rate * np.maximum(shortfall - t * rate, 0)))

    kinks = sorted(s / d for s, d in zip(shortfall, rate, strict=True) if s * d > 0)
    kinks = [Decimal(0), *kinks, 2 * max(kinks, default=Decimal(0)) + 1]
    index = bisect.bisect_left(kinks, Decimal(0), 1, len(kinks) - 1, key=derivative)
    low, high = kinks[index - 1], kinks[index]
    return low - derivative(low) * (high - low) / (derivative(high) - derivative(low))
