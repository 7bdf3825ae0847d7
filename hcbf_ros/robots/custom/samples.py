"""The states at which a `System` is tried."""

import copy
import math

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.errors import InputError
from hcbf_ros.robots.custom.dynamics import Layout
from hcbf_ros.robots.custom.functions import Function, is_domain_error

_NEAR_SCALES, _FAR_SCALES = (0.1, 1.0, 10.0), (100.0, 1000.0)  # standard deviations, in the states' units
_EACH = 16  # samples at each scale
_NEAR = _EACH * len(_NEAR_SCALES)


class Samples:
    """Seeded full states about the origin, the nearest first. Every other one is positive, for roots and logs."""

    def __init__(self, layout: Layout) -> None:
        scales = np.repeat(_NEAR_SCALES + _FAR_SCALES, _EACH)[:, None]
        self.layout = layout
        self.states = np.random.default_rng(0).normal(size=(len(scales), layout.size)) * scales
        self.states[::2] = np.abs(self.states[::2])

    def near(self) -> "Samples":
        """Those at which finite differences are accurate."""
        return self._at(self.states[:_NEAR])

    def shifted(self, shift: Array) -> "Samples":
        return self._at(self.states + shift)

    def values(self, function: Function, takes: slice = slice(None)) -> Array:
        """The function at each sample, of shape (samples, *its shape); NaN outside its domain.

        `takes` picks its arguments out of `x, data, t`.
        """
        values, mistakes = [], []
        for index, state in enumerate(self.states):
            try:
                values.append(function(*self.layout.arguments(state)[takes]))
            except InputError:
                if index < _NEAR:
                    raise
                values.append(np.array(math.nan))  # a table, say, need not reach that far
            if function.failure is not None and not is_domain_error(function.failure):
                mistakes.append(function.failure)
        if len(mistakes) == len(values):
            raise InputError(f"{function.name} failed at every state tried: {mistakes[0]!r}")
        if function.shape is None:  # it raised at every sample, as only functions of single numbers do
            function.shape = ()
        return np.array([np.broadcast_to(value, function.shape) for value in values])

    def _at(self, states: Array) -> "Samples":
        other = copy.copy(self)
        other.states = states
        return other
