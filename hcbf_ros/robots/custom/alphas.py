"""The functions α of a user's barriers: a gain or a class-K function, for all orders or for each."""

import math
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.errors import InputError
from hcbf_ros.robots.custom.functions import Function
from hcbf_ros.robots.custom.quick import all_finite

Alpha: TypeAlias = float | Callable[[Array], Array]
"""A gain, or α for an array of values."""


class Alphas:
    """α for a vector of values, each of which has its own. None exceeds `steepest·|h|` in size."""

    def __init__(self, each: Sequence[Alpha], steepest: float = math.inf) -> None:
        self._each, self._steepest = each, steepest
        self._gains = np.array([0.0 if callable(alpha) else min(alpha, steepest) for alpha in each])
        self._functions: list[tuple[Callable[[Array], Array], Array]] = [
            (function, np.flatnonzero([alpha is function for alpha in each]))
            for function in dict.fromkeys(alpha for alpha in each if callable(alpha))
        ]

    def limited(self, steepest: float) -> "Alphas":
        return Alphas(self._each, steepest)

    def __call__(self, h: Array) -> Array:
        decay = self._gains * h
        for function, entries in self._functions:
            own = h[entries]
            most = self._steepest * np.abs(own) if self._steepest < math.inf else math.inf
            decay[entries] = np.minimum(np.maximum(function(own), -most), most)
        return decay


def is_list(alpha: Any) -> bool:
    """Whether a `Barrier`'s `alpha` has an item for each order."""
    return isinstance(alpha, list | tuple) or (isinstance(alpha, np.ndarray) and alpha.ndim == 1)


def for_each_order(name: str, given: Any, orders: int) -> list[Alpha]:
    """A `Barrier`'s `alpha`, checked, for a barrier whose highest order is `orders`."""
    if not is_list(given):
        return [_checked(name, given)] * orders
    if len(given) != orders:
        raise InputError(
            f"{name} is of order {orders}, but its alpha lists {len(given)}: give one for each derivative up to that "
            "in which the input appears, or one for all. Only a barrier in SymPy has an order above 1"
        )
    return [_checked(name, each) for each in given]


def _checked(name: str, given: Any) -> Alpha:
    """A function that takes only one number at a time is called for each."""
    if not callable(given):
        return float(given)
    of_one = Function(f"the alpha of {name}", given, ())

    def of_each(h: Array) -> Array:
        return np.array([of_one(value) for value in h.tolist()])

    trial = np.array([-1.0, 0.0, 0.1, 1.0])
    below, zero, small, large = expected = of_each(trial)
    if not (all_finite(expected) and below < zero == 0 < small <= large):
        raise InputError(
            f"{name}: alpha must rise through alpha(0) = 0, from negative values too, "
            f"but gives {expected.tolist()} at {trial.tolist()}"
        )

    def of_all(h: Array) -> Array:
        return of_each(h) if len(h) == 1 else Function(of_one.name, given, h.shape)(h)

    try:
        return of_all if np.allclose(of_all(trial), expected, rtol=1e-12, atol=0) else of_each
    except InputError:
        return of_each
