"""A user's dynamics, over the full state: the state, then the run-time data, then the time.

Data and time move by themselves, at `data_rate` and at 1. As part of the state they are predicted with it.
"""

import functools
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.robots.custom.functions import Function
from hcbf_ros.robots.custom.quick import all_finite


@dataclass(frozen=True)
class Layout:
    """How many numbers of each kind the full state holds."""

    states: int
    data: int
    timed: bool

    @property
    def size(self) -> int:
        return self.states + self.data + self.timed

    def arguments(self, state: Array) -> tuple[Any, ...]:
        """A full state as users' functions take it: `x`, then `data` and `t` where they are declared."""
        if not (self.data or self.timed):
            return (state,)
        arguments: tuple[Any, ...] = (state[: self.states],)
        if self.data:
            arguments += (state[self.states : self.states + self.data],)
        return (*arguments, state[-1]) if self.timed else arguments


@dataclass(frozen=True)
class Dynamics:
    layout: Layout
    inputs: int
    f: Function
    g: Function
    disturbance: Function | None
    data_rate: Function | None
    whole_rate: Callable[[list[float], list[float]], list[float]] | None = None
    """`rate` as one formula on lists, where SymPy could make it. It raises if any entry is undefined."""

    @property
    def functions(self) -> list[Function]:
        return [part for part in (self.f, self.g, self.disturbance, self.data_rate) if part is not None]

    @functools.cached_property
    def constant(self) -> bool:
        """Whether a held input moves the full state along a straight line."""
        return all(part.constant is not None for part in self.functions)

    @functools.cached_property
    def single(self) -> bool:
        """Whether `rate` has only single precision."""
        return any(part.single for part in self.functions)

    def drift(self, state: Array) -> Array:
        """The full state's rate with no input, of shape (size,)."""
        return self._with_outside(self.f(*self.layout.arguments(state)), state)

    def rate(self, state: Array, u: Array) -> Array:
        """The full state's rate with no disturbance, of shape (size,)."""
        if self.whole_rate is not None:
            try:
                return np.array(self.whole_rate(state.tolist(), u.tolist()), float)
            except Exception:  # the parts tell which entries are undefined, or what else is wrong
                pass
        arguments = self.layout.arguments(state)
        return self._with_outside(self.f(*arguments) + self.g(*arguments).dot(u), state)

    def rates(self, states: Array, u: Array) -> Array:
        """`rate` for each row of `states`, of shape (rows, size)."""
        if self.whole_rate is not None:
            try:
                rows = map(self.whole_rate, states.tolist(), itertools.repeat(u.tolist()))
                return np.fromiter(itertools.chain.from_iterable(rows), float, states.size).reshape(states.shape)
            except Exception:
                pass
        return np.array([self.rate(state, u) for state in states])

    def outside_rate(self, outside: Array) -> Array:
        """The rate of the full state's tail: the data, then the time."""
        data, timed = self.layout.data, self.layout.timed
        of_data = () if self.data_rate is None else self.data_rate(outside[:data], *outside[data:])
        return np.concatenate((of_data, [1.0] * timed))

    def effect(self, state: Array) -> Array:
        """`[g E]`: what the inputs, then the disturbances, add to `ẋ`. Of shape (states, inputs + k)."""
        arguments = self.layout.arguments(state)
        if self.disturbance is None:
            return self.g(*arguments)
        return np.hstack((self.g(*arguments), self.disturbance(*arguments).reshape(self.layout.states, -1)))

    def mean_effect(self, start: Array, end: Array) -> Array:
        """The mean of `effect` at two states."""
        if self.g.constant is not None and self.disturbance is None:
            return self.g.constant
        return (self.effect(start) + self.effect(end)) / 2

    def require_defined(self, state: Array) -> None:
        """Raise an `InputError` that names the first function with no value at this state."""
        arguments = self.layout.arguments(state)
        for function in self.functions:
            if not all_finite(function(*(arguments[1:] if function is self.data_rate else arguments))):
                raise function.undefined()

    def _with_outside(self, rate: Array, state: Array) -> Array:
        states = len(rate)
        return rate if len(state) == states else np.concatenate((rate, self.outside_rate(state[states:])))
