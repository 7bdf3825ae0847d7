"""A user's `System` once it is compiled and checked. It depends on no parameter, so it outlives their changes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.robots.custom.certificates import Certificates
from hcbf_ros.robots.custom.dynamics import Dynamics
from hcbf_ros.robots.custom.functions import Function
from hcbf_ros.robots.custom.system import System


@dataclass(frozen=True, eq=False)
class CheckedSystem:
    declared: System
    """As the user wrote it, for its limits, levels, weights and rates."""
    dynamics: Dynamics
    barriers: Certificates
    alphas: list[Callable[[Array], Array]]
    """For each `Barrier`, α of all its entries."""
    goals: Certificates
    brake: Function | None
    warnings: tuple[str, ...]

    def alpha(self, h: Array) -> Array:
        """α(h) for every entry of every barrier."""
        decay, start = np.empty(len(h)), 0
        for alpha, part in zip(self.alphas, self.barriers.parts, strict=True):
            entries = slice(start, start + len(part.names))
            decay[entries], start = alpha(h[entries]), entries.stop
        return decay
