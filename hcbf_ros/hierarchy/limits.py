"""The part of a problem that rows do not change: the input limits and the metric."""

import functools
from typing import NamedTuple

import numpy as np

from hcbf_ros.arrays import Array


class Scaled(NamedTuple):
    """The limits and the metric for `x` in the unit box, where `u = mid + half·x`."""

    P: Array
    """The metric, with a least eigenvalue of 1."""
    pull: Array
    condition: float
    G: Array
    """`G x ≥ g` holds the box, then the polytope."""
    g: Array


@functools.cache
def _unit_box(size: int) -> tuple[Array, Array, Array]:
    return np.ones(size), np.concatenate((np.eye(size), -np.eye(size))), np.full(2 * size, -1.0)


class Limits:
    """A box, a polytope `G u ≤ h` and a metric `H`. Cheap to make: `scaled` is worked out on first use."""

    def __init__(self, lower: Array, upper: Array, H: Array, polytope: tuple[Array, Array] | None = None) -> None:
        self.lower, self.upper, self.H, self.polytope = lower, upper, H, polytope
        self.mid, self.half = (upper + lower) / 2, (upper - lower) / 2
        self._bounds = list(zip(lower.tolist(), upper.tolist(), strict=True))
        self.centred = not np.count_nonzero(self.mid)
        self.compliance = 1 / H.diagonal() if np.count_nonzero(H) == len(H) else None
        """The diagonal of H⁻¹, if that is all there is of it."""

    @functools.cached_property
    def scaled(self) -> Scaled:
        """An input whose limits coincide keeps a variable that nothing depends on."""
        size = len(self.half)
        pull = self.half[:, None] * self.H
        P = pull * self.half
        if np.count_nonzero(self.half) < size:
            P.flat[:: size + 1] += (self.half == 0) * (P.max() or 1.0)
        diagonal = P.diagonal().tolist()
        least = float(np.linalg.eigvalsh(P)[0]) if self.compliance is None else min(diagonal)
        least = max(least, 1e-16 * max(diagonal))
        _, G, g = _unit_box(size)
        if self.polytope is not None:
            rows, bounds, _, _ = self.scale(-self.polytope[0], -self.polytope[1])
            G, g = np.concatenate((G, rows)), np.concatenate((g, bounds))
        return Scaled(P / least, pull / -least, max(diagonal) / least, G, g)

    def with_metric(self, H: Array) -> "Limits":
        return Limits(self.lower, self.upper, H, self.polytope)

    def contain(self, u: Array) -> bool:
        for value, (low, high) in zip(u.tolist(), self._bounds, strict=True):
            if not low <= value <= high:
                return False
        return self.polytope is None or bool((self.polytope[0] @ u <= self.polytope[1]).all())

    def scale(self, A: Array, b: Array) -> tuple[Array, Array, Array, Array]:
        """The rows of `A u ≥ b` that can bind, in `x` and of unit 1-norm; their indices; their norms.

        A row that the whole box satisfies never has slack and never limits a lower level, so dropping it
        changes no answer. Of the rows left, one with a right side above 1 is out of reach.
        """
        if not self.centred:
            b = b - A.dot(self.mid)
        A = A * self.half
        norms = np.abs(A).dot(_unit_box(len(self.half))[0])
        kept = (np.minimum(b + norms, norms) > 0).nonzero()[0]
        norms = norms.take(kept)
        return A.take(kept, 0) / norms[:, None], b.take(kept) / norms, kept, norms

    def gradient(self, nominal: Array) -> Array:
        """`q` such that `½ xᵀPx + qᵀx` is least where `u` is nearest to the nominal."""
        return self.scaled.pull.dot(nominal if self.centred else nominal - self.mid)

    def restore(self, x: Array) -> Array:
        """The input for `x`, exactly within the box."""
        u = self.half * x if self.centred else self.mid + self.half * x
        return np.minimum(np.maximum(u, self.lower), self.upper)
