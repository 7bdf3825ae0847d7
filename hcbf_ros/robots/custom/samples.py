"""The states at which a `System` is tried."""

import contextlib
import copy
import math
from typing import Any

import numpy as np

from hcbf_ros.arrays import Array, matrix
from hcbf_ros.errors import InputError
from hcbf_ros.robots.custom.dynamics import Layout
from hcbf_ros.robots.custom.functions import Function, is_domain_error

_NEAR_SCALES, _FAR_SCALES = (0.1, 1.0, 10.0), (100.0, 1000.0)  # standard deviations, in the states' units
_OWN_SCALES = (0.01, 0.1, 1.0)  # likewise, about the user's own states
_EACH = 16  # samples at each scale
_NEAR = _EACH * len(_NEAR_SCALES)
_FURTHER_TRIES = 2000  # to find the domain of a function that fails at every sample
_BUGS = (NameError, AttributeError, TypeError)  # errors that never mean "outside my domain"
_BELOW_SINGLE, _ABOVE_SINGLE = 1e-10, 1e-3  # relative changes of a state; single precision resolves 6e-8
_CLEAR_CHANGE = 1e-7  # of a value; double precision would then resolve the effect of the lesser change too
_PRECISION_SAMPLES = slice(_EACH, 2 * _EACH, 2)  # eight, at the middle scale


class Samples:
    """Seeded full states, the nearest first.

    They lie about the origin, and every other one is positive, for roots and logs. Or they lie about `check_at`.
    """

    def __init__(self, layout: Layout, check_at: Any = None) -> None:
        self.layout, self._tolerant = layout, False
        if check_at is None:
            self.states = _scattered(np.repeat(_NEAR_SCALES + _FAR_SCALES, _EACH)[:, None], layout.size)
            return
        centres = matrix("check_at", check_at, layout.size)
        if not len(centres):
            raise InputError("check_at must hold a state, or be None")
        scatter = np.random.default_rng(0).normal(size=(_NEAR, layout.size)) * np.repeat(_OWN_SCALES, _EACH)[:, None]
        self.states = np.concatenate((centres, np.resize(centres, scatter.shape) + scatter))

    def near(self) -> "Samples":
        """Those at which finite differences are accurate."""
        return self._at(self.states[:_NEAR])

    def shifted(self, shift: Array) -> "Samples":
        """For a function that has been tried at these samples, and so may fail at all of the shifted ones."""
        other = self._at(self.states + shift)
        other._tolerant = True
        return other

    def describe(self, index: int) -> str:
        names = ["x", *["data"] * bool(self.layout.data), *["t"] * self.layout.timed]
        parts = zip(names, self.layout.arguments(self.states[index]), strict=True)
        return ", ".join(f"{name} = {np.round(part, 6).tolist()}" for name, part in parts)

    def values(self, function: Function, takes: slice = slice(None)) -> Array:
        """The function at each sample, of shape (samples, *its shape); NaN outside its domain.

        `takes` picks its arguments out of `x, data, t`. It may raise an error outside its domain, as a table does,
        if it works somewhere.
        """
        values, mistakes = [], list[BaseException]()
        for index, state in enumerate(self.states):
            try:
                values.append(function(*self.layout.arguments(state)[takes]))
                if function.failure is not None and not is_domain_error(function.failure):
                    mistakes.append(function.failure)
            except InputError as error:
                cause = error.__cause__  # none, if the function gave something other than numbers of its shape
                if (cause is None or isinstance(cause, _BUGS)) and index < _NEAR and not self._tolerant:
                    raise InputError(f"{error}, at {self.describe(index)}") from cause
                values.append(np.array(math.nan))
                mistakes.append(cause or error)
        if len(mistakes) == len(values) and not self._tolerant and not self._works_somewhere(function, takes):
            raise InputError(
                f"{function.name} failed at every state tried, as at {self.describe(0)}: {mistakes[0]!r}. "
                "If it is defined only on part of the space, give a state there as System(check_at=)"
            )
        if function.shape is None:  # it raised at every sample, as only functions of single numbers do
            function.shape = ()
        return np.array([np.broadcast_to(value, function.shape) for value in values])

    def note_precision(self, function: Function, takes: slice = slice(None)) -> None:
        """Mark a function with an entry that follows a small change of its arguments, but mostly not a tiny one."""
        if function.constant is not None:
            return
        states = self.states[_PRECISION_SAMPLES]
        askew = np.sqrt(np.arange(2.0, self.layout.size + 2)) * np.abs(states)  # so that changes do not cancel
        few = self._at(states)
        here, tiny, small = (
            few.shifted(share * askew).values(function, takes) for share in (0.0, _BELOW_SINGLE, _ABOVE_SINGLE)
        )
        follows = np.abs(small - here) > _CLEAR_CHANGE * np.abs(here)
        stuck = follows & (tiny == here)
        function.single = bool((2 * stuck.sum(axis=0) > follows.sum(axis=0) + 1).any())

    def _works_somewhere(self, function: Function, takes: slice) -> bool:
        """Each state has a scale of its own here, as a place on a map and a speed have."""
        exponents = np.random.default_rng(1).uniform(-1, 3, (_FURTHER_TRIES, self.layout.size))
        for state in _scattered(10**exponents, self.layout.size):
            with contextlib.suppress(InputError):
                function(*self.layout.arguments(state)[takes])
                if function.failure is None:
                    return True
        return False

    def _at(self, states: Array) -> "Samples":
        other = copy.copy(self)
        other.states = states
        return other


def _scattered(scales: Array, size: int) -> Array:
    states = np.random.default_rng(0).normal(size=(len(scales), size)) * scales
    states[::2] = np.abs(states[::2])
    return states
