"""Barriers and Lyapunov functions over the full state, with all their entries in one flat vector."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.errors import InputError
from hcbf_ros.robots.custom.dynamics import Layout
from hcbf_ros.robots.custom.functions import Function
from hcbf_ros.robots.custom.quick import all_finite

_MOMENT = 1e-5  # s; half the span of the central difference for what the data and the time add to a rate
_SINGLE_MOMENT = 2e-3  # s; likewise, for functions in single precision
_CLOCK_RESOLUTION = 1e-12  # of the time's value; the span grows with it, so that Unix time does not round it away
_HAIR = 1e-9  # in the states' units; how far to step off a point where a formula is 0/0, or its slope is infinite


@dataclass(frozen=True)
class Certificate:
    """One `Barrier` or `Lyapunov`."""

    value: Function
    gradient: Function
    names: list[str]
    """One for each entry."""


class Reading(NamedTuple):
    """Certificates at one state. An entry that is undefined there holds NaN or infinity."""

    values: Array
    """Of shape (entries,)."""
    gradients: Array
    """By the state, of shape (entries, states)."""
    whole: bool
    """Whether every entry is known to be defined. If so the arrays may be shared: do not write to them."""

    def undefined(self) -> Array:
        return ~np.isfinite(self.values + self.gradients.dot(np.ones(self.gradients.shape[1])))


class Certificates:
    def __init__(self, layout: Layout, parts: Sequence[Certificate]) -> None:
        self.layout, self.parts = layout, parts
        self.names = [name for part in parts for name in part.names]
        self.single = any(part.value.single for part in parts)

    def values(self, state: Array) -> Array:
        arguments = self.layout.arguments(state)
        if len(self.parts) == 1:
            return self.parts[0].value(*arguments).ravel()
        return np.concatenate([part.value(*arguments).ravel() for part in self.parts] or [np.zeros(0)])

    def gradients(self, state: Array) -> Array:
        arguments, states = self.layout.arguments(state), self.layout.states
        if len(self.parts) == 1:
            return self.parts[0].gradient(*arguments).reshape(-1, states)
        blocks = [part.gradient(*arguments).reshape(-1, states) for part in self.parts]
        return np.concatenate(blocks or [np.zeros((0, states))])

    def read(self, state: Array, values: Array | None = None) -> Reading:
        """Values, unless they are known already, and gradients.

        A formula may fail at a lone point of its safe set, as a norm's gradient does at the centre and a root's
        at zero. Such an entry is read a hair's breadth away.
        """
        values, gradients = self.values(state) if values is None else values, self.gradients(state)
        if all_finite(values) and all_finite(gradients):
            return Reading(values, gradients, whole=True)
        reading = Reading(values.copy(), gradients.copy(), whole=False)
        states = self.layout.states
        askew = np.sqrt(np.arange(2.0, states + 2))  # along no axis or diagonal, where such points gather
        for direction in (askew, -askew, *np.eye(states), *-np.eye(states)):
            undefined = reading.undefined()
            if not undefined.any():
                break
            nearby = state.copy()
            nearby[:states] += direction * np.maximum(_HAIR, 2 * np.spacing(np.abs(state[:states])))
            np.copyto(reading.values, self.values(nearby), where=~np.isfinite(reading.values))
            reading.gradients[undefined] = self.gradients(nearby)[undefined]
        return reading

    def drift_rates(self, state: Array, reading: Reading, drift: Array) -> Array:
        """Each entry's rate with no input: `∇h·f`, plus what the moving data and the time add."""
        states = self.layout.states
        rates = reading.gradients.dot(drift[:states])
        if len(drift) == states or not drift[states:].any():
            return rates
        moment = _SINGLE_MOMENT if self.single else _MOMENT
        if self.layout.timed:
            moment = max(moment, _CLOCK_RESOLUTION * abs(state[-1]))
            moment = (state[-1] + moment) - state[-1]  # as the clock can represent it
        shift = np.concatenate((np.zeros(states), moment * drift[states:]))
        ahead, behind = self.values(state + shift) - reading.values, reading.values - self.values(state - shift)
        one_sided = np.where(np.isfinite(ahead), ahead, behind)  # at the edge of a domain
        change = np.where(np.isfinite(ahead + behind), (ahead + behind) / 2, one_sided)
        return rates + np.where(np.isfinite(change), change, math.nan) / moment

    def undefined(self, state: Array, entry: int) -> InputError:
        """The error for an entry that cannot be read at this state."""
        part = [part for part in self.parts for _ in part.names][entry]
        if not math.isfinite(self.values(state)[entry]):
            return part.value.undefined(self.names[entry])
        self.gradients(state)  # for its failure
        return part.gradient.undefined(f"the gradient of {self.names[entry]}")


class SomeEntries(Certificates):
    """Those entries of other certificates that an array of indices picks."""

    def __init__(self, of: Certificates, picked: Array) -> None:
        self.layout, self.single, self.names = of.layout, of.single, [of.names[index] for index in picked]
        self._of, self._picked = of, picked

    def values(self, state: Array) -> Array:
        return self._of.values(state)[self._picked]

    def gradients(self, state: Array) -> Array:
        return self._of.gradients(state)[self._picked]

    def undefined(self, state: Array, entry: int) -> InputError:
        return self._of.undefined(state, int(self._picked[entry]))
