"""Input limits of which some are infinite.

The solvers work in a box, and their accuracy is a share of its size. So a finite box stands in, and is widened while
the answer lies on one of its made-up sides. An answer clear of those sides is the true one, as the problem is convex.
"""

from collections.abc import Callable

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.errors import InputError
from hcbf_ros.hierarchy.limits import Answer, Limits

_ROOM = 10.0  # the first box reaches this many times as far as 1, the finite limits and the nominal do
_WIDENINGS = (1e2, 1e4, 1e6)  # of the first box
_LARGEST_NOMINAL = 1e12  # the rounding of a greater one would hide inputs of an ordinary size
_ON_A_SIDE = 0.999  # of a made-up side's distance from zero


class OpenLimits(Limits):
    """`lower` and `upper` are the true limits. `mid` and `half` are those of the least box that stands in."""

    def __init__(
        self,
        lower: Array,
        upper: Array,
        H: Array,
        polytope: tuple[Array, Array] | None = None,
        inside: Array | None = None,
    ) -> None:
        """`inside` is a point of the polytope."""
        ends = np.abs(np.concatenate((lower, upper, () if inside is None else inside)))
        self._least_reach = _ROOM * float(ends[np.isfinite(ends)].max(initial=1.0))
        super().__init__(np.maximum(lower, -self._least_reach), np.minimum(upper, self._least_reach), H, polytope)
        self.lower, self.upper = lower, upper

    def around(self, u: Array) -> Limits:
        return self._box(self._reach(u))

    def search(self, nominal: Array, solve: Callable[[Limits], Answer]) -> Answer:
        """If even the widest box is too small, no input of a sane size will do. The first box's answer then stands."""
        if (size := np.abs(nominal).max()) > _LARGEST_NOMINAL:
            raise InputError(f"an input of {size:.3g} is too large where a limit is infinite: give finite limits")
        first_reach = self._reach(nominal)
        first = solve(self._box(first_reach))
        if self._is_clear(first, first_reach):
            return first
        for widening in _WIDENINGS:
            u = solve(self._box(widening * first_reach))
            if self._is_clear(u, widening * first_reach):
                return u
        return first

    def _reach(self, u: Array) -> float:
        return max(self._least_reach, _ROOM * float(np.abs(u).max()))

    def _box(self, reach: float) -> Limits:
        return Limits(np.maximum(self.lower, -reach), np.minimum(self.upper, reach), self.H, self.polytope)

    @staticmethod
    def _is_clear(u: Array | None, reach: float) -> bool:
        return u is not None and bool(np.abs(u).max() < _ON_A_SIDE * reach)
