"""The part of a problem that rows do not change: the input limits and the metric."""

import functools
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from hcbf_ros.arrays import Array, ones
from hcbf_ros.hierarchy.first_rows import Box

_NOT_DIAGONAL = np.zeros(0)
_PRECISION = 1e-16  # of doubles; an eigenvalue below this share of the greatest is not known to be positive

Answer = TypeVar("Answer", Array, Array | None)


class Scaled(NamedTuple):
    """The limits and the metric for `x` in the unit box, where `u = mid + half·x`."""

    P: Array
    """The metric, with a least eigenvalue of 1."""
    pull: Array
    """Turns the nominal's offset from `mid` into the cost's gradient at `x = 0`."""
    condition: float
    """The metric's greatest diagonal entry."""
    G: Array
    """`G x ≥ g` holds the box, then the polytope."""
    g: Array


class ScaledRows(NamedTuple):
    """Rows `G x ≥ g` of unit 1-norm. One with a right side above 1 is out of reach."""

    G: Array
    g: Array
    kept: Array
    """Their indices among the rows that were given."""
    norms: Array
    """What each was divided by."""


@functools.cache
def _unit_box(size: int) -> tuple[Array, Array]:
    return np.concatenate((np.eye(size), -np.eye(size))), np.full(2 * size, -1.0)


class Limits:
    """A box, a polytope `G u ≤ h` and a metric `H`. Cheap to make: `scaled` is worked out on first use."""

    def __init__(self, lower: Array, upper: Array, H: Array, polytope: tuple[Array, Array] | None = None) -> None:
        self.lower, self.upper, self.H, self.polytope = lower, upper, H, polytope
        self.mid, self.half = (upper + lower) / 2, (upper - lower) / 2
        self.centred = not np.count_nonzero(self.mid)
        self.compliance = 1 / H.diagonal() if np.count_nonzero(H) == len(H) else None
        """The diagonal of H⁻¹, if that is all there is of it."""
        self.box = Box(lower, upper, _NOT_DIAGONAL if self.compliance is None else self.compliance)

    @functools.cached_property
    def scaled(self) -> Scaled:
        """An input whose limits coincide keeps a variable that nothing depends on."""
        size = len(self.half)
        pull = self.half[:, None] * self.H
        P = pull * self.half
        if np.count_nonzero(self.half) < size:
            P += np.diag((self.half == 0) * (P.max() or 1.0))
        diagonal = P.diagonal().tolist()
        least = float(np.linalg.eigvalsh(P)[0]) if self.compliance is None else min(diagonal)
        least = max(least, _PRECISION * max(diagonal))
        G, g = _unit_box(size)
        if self.polytope is not None:
            faces = self.scale(-self.polytope[0], -self.polytope[1])
            G, g = np.concatenate((G, faces.G)), np.concatenate((g, faces.g))
        return Scaled(P / least, pull / -least, max(diagonal) / least, G, g)

    def with_metric(self, H: Array) -> "Limits":
        return Limits(self.lower, self.upper, H, self.polytope)

    def around(self, u: Array) -> "Limits":
        """A finite box that is wide enough to judge rounding in `u`. Finite limits are their own."""
        return self

    def search(self, nominal: Array, solve: Callable[["Limits"], Answer]) -> Answer:
        """What `solve` gives for these limits. It is only ever handed finite ones."""
        return solve(self)

    def contain(self, u: Array) -> bool:
        return bool((self.lower <= u).all() and (u <= self.upper).all()) and self.polytope_contains(u)

    def polytope_contains(self, u: Array) -> bool:
        return self.polytope is None or bool((self.polytope[0] @ u <= self.polytope[1]).all())

    def scale(self, A: Array, b: Array) -> ScaledRows:
        """The rows of `A u ≥ b` that the input can change and that can bind, in `x`.

        A row that the whole box satisfies never has slack and never limits a lower level, so dropping it
        changes no answer. Nor does dropping one that is the same for every input.
        """
        if not self.centred:
            b = b - A.dot(self.mid)
        A = A * self.half
        norms = np.abs(A).dot(ones(len(self.half)))
        worst_shortfall = b + norms
        kept = (np.minimum(worst_shortfall, norms) > 0).nonzero()[0]
        norms = norms.take(kept)
        return ScaledRows(A.take(kept, 0) / norms[:, None], b.take(kept) / norms, kept, norms)

    def gradient(self, nominal: Array) -> Array:
        """`q` such that `½ xᵀPx + qᵀx` is least where `u` is nearest to the nominal."""
        return self.scaled.pull.dot(nominal if self.centred else nominal - self.mid)

    def restore(self, x: Array) -> Array:
        """The input for `x`, exactly within the box."""
        u = self.half * x if self.centred else self.mid + self.half * x
        return np.minimum(np.maximum(u, self.lower), self.upper)
