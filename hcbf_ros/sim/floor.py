"""The floor of a three-dimensional world: level, but for ramps that all run in one direction."""

import cmath
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from hcbf_ros.arrays import Array, matrix
from hcbf_ros.errors import InputError

_PARALLEL = 1e-12  # stands in for a rate of 0, so that a ray parallel to a plane meets it very far off
_SEAM = 1e-9  # m by which the floor's planes overlap, so that rounding lets no ray slip between two


class Passage(NamedTuple):
    """Rays over one plane of the floor. From `enter` to `leave` along it, a ray is `height + t·climb` above it."""

    enter: Array
    leave: Array
    height: Array
    climb: Array


def nonzero(rates: Array) -> Array:
    return np.where(np.abs(rates) < _PARALLEL, _PARALLEL, rates)


def between(start: Any, rate: Array, low: Any, high: Any) -> tuple[Array, Array]:
    """The first and the last t at which `low <= start + t·rate <= high`. No rate may be 0."""
    one, other = (low - start) / rate, (high - start) / rate
    return np.minimum(one, other), np.maximum(one, other)


class Floor:
    """`ramps` has rows `from, to, rise`, in m from the origin along `heading`. Before the first, the floor is at 0."""

    def __init__(self, ramps: Any = (), heading: float = 0.0) -> None:
        self.ramps, self.direction = matrix("ramps", ramps, 3), cmath.rect(1.0, heading)
        self._edges = self.ramps[:, :2].ravel()
        if (self.ramps[:, 1] <= self.ramps[:, 0]).any() or (np.diff(self._edges) < 0).any():
            raise InputError("each ramp (sim_ramps) must end after it starts, and start after the one before has ended")
        levels = np.append(0.0, self.ramps[:, 2].cumsum())
        self._heights = np.column_stack((levels[:-1], levels[1:])).ravel()
        self._planes: list[tuple[float, float, float, float]] = []  # from, to, height at the origin, slope
        level_from = -math.inf
        for (start, end, rise), level in zip(self.ramps.tolist(), levels.tolist(), strict=False):
            slope = rise / (end - start)
            self._planes += [(level_from, start, level, 0.0), (start, end, level - slope * start, slope)]
            level_from = end
        self._planes.append((level_from, math.inf, float(levels[-1]), 0.0))

    @property
    def is_level(self) -> bool:
        return not len(self.ramps)

    def height(self, places: Any) -> Any:
        """The floor's z at one complex place, or at an array of them."""
        along = np.real(places * self.direction.conjugate())
        return np.zeros_like(along) if self.is_level else np.interp(along, self._edges, self._heights)

    def passages(self, origins: Array, directions: Array) -> Iterator[Passage]:
        """One for each plane of the floor. Both arguments have shape (3, rays)."""
        start = origins[0] * self.direction.real + origins[1] * self.direction.imag
        rate = nonzero(directions[0] * self.direction.real + directions[1] * self.direction.imag)
        for first, last, level, slope in self._planes:
            enter, leave = between(start, rate, first - _SEAM, last + _SEAM)
            yield Passage(enter, leave, origins[2] - level - slope * start, nonzero(directions[2] - slope * rate))
