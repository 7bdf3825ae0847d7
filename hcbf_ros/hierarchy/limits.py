"""The part of a problem that rows do not change: the input limits and the metric."""

import numpy as np

from hcbf_ros.arrays import Array


class Limits:
    """A box, a polytope `G u ≤ h` and a metric `H`, restated for `x` in the unit box: `u = mid + half·x`.

    `G x ≥ g` holds the box and the polytope. `P` is the metric in `x`, scaled to a least eigenvalue of 1.
    An input whose limits coincide keeps a variable that nothing depends on.
    """

    def __init__(
        self, lower: Array, upper: Array, H: Array, polytope: tuple[Array, Array] | None = None
    ) -> None:
        self.lower, self.upper, self.H, self.polytope = lower, upper, H, polytope
        self.mid, self.half = (upper + lower) / 2, (upper - lower) / 2
        self._bounds = list(zip(lower.tolist(), upper.tolist(), strict=True))
        self.centred = not np.count_nonzero(self.mid)
        size = len(lower)
        self._ones = np.ones(size)

        pull = self.half[:, None] * H
        P = pull * self.half
        if np.count_nonzero(self.half) < size:
            P += np.diag((self.half == 0) * (P.max() or 1.0))
        diagonal = P.diagonal().tolist()
        least = min(diagonal) if np.count_nonzero(P) == size else float(np.linalg.eigvalsh(P)[0])
        least = max(least, 1e-16 * max(diagonal))
        self.P, self._pull, self.condition = P / least, pull / -least, max(diagonal) / least

        identity = np.eye(size)
        self.G, self.g = np.concatenate((identity, -identity)), np.full(2 * size, -1.0)
        if polytope is not None:
            G, g, _, _ = self.scale(-polytope[0], -polytope[1])
            self.G, self.g = np.concatenate((self.G, G)), np.concatenate((self.g, g))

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
        norms = np.abs(A).dot(self._ones)
        kept = ((b + norms > 0) & (norms > 0)).nonzero()[0]
        norms = norms.take(kept)
        return A.take(kept, 0) / norms[:, None], b.take(kept) / norms, kept, norms

    def gradient(self, nominal: Array) -> Array:
        """`q` such that `½ xᵀPx + qᵀx` is least where `u` is nearest to the nominal."""
        return self._pull.dot(nominal if self.centred else nominal - self.mid)

    def restore(self, x: Array) -> Array:
        """The input for `x`, exactly within the box."""
        u = self.half * x if self.centred else self.mid + self.half * x
        return np.minimum(np.maximum(u, self.lower), self.upper)
