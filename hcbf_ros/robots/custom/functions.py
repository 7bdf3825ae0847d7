"""Calling users' functions, so that whatever they do comes back as floats, as NaN, or as an error with a name."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hcbf_ros.arrays import Array, floats
from hcbf_ros.errors import InputError

_AS_LIST = operator.methodcaller("tolist")


class Function:
    """One function of a `System`, or the constant that stands for it. It gives NaN outside its domain."""

    def __init__(self, name: str, given: Any, shape: tuple[int, ...] | None) -> None:
        """Without a `shape`, that of the first value is taken."""
        self.name, self.shape, self._given = name, shape, given
        self.failure: Exception | None = None
        """Why the last call gave NaN, if it raised."""
        self.single = False
        """Whether it computes in single precision, so that its finite differences need longer steps."""
        self.constant: Array | None = None
        if not callable(given):
            try:
                value = floats(name, given)
            except InputError:
                raise InputError(
                    f"{name} must be a function of the state or an array of numbers, "
                    "unless states is a list of SymPy symbols"
                ) from None
            if not np.isfinite(value).all():
                raise InputError(f"{name} must be finite")
            self.constant = self._shaped(value.copy())

    def __call__(self, *arguments: Any) -> Array:
        if self.constant is not None:
            return self.constant
        self.failure = None
        # Copies go both ways, since a function may work in place on its argument, or reuse its buffer.
        own = [argument.copy() if isinstance(argument, np.ndarray) else argument for argument in arguments]
        try:
            value = np.array(self._given(*own))
        except (ArithmeticError, ValueError, LookupError) as error:  # the last from beyond the edge of a table
            self.failure = error
            return np.full(self.shape or (), math.nan)
        except Exception as error:
            sizes = ", ".join(str(np.size(argument)) for argument in arguments)
            raise InputError(f"{self.name} failed on arguments of {sizes} numbers: {error!r}") from error
        if value.dtype.kind == "c":  # as a power of a negative number is
            value = np.where(value.imag == 0, value.real, math.nan)
        value = floats(self.name, value)
        return value if value.shape == self.shape else self._shaped(value)

    def _shaped(self, value: Array) -> Array:
        """Axes of length 1 may be added or left out. A transposed matrix is refused."""
        if self.shape is None:
            self.shape = value.shape
        if value.squeeze().shape != tuple(length for length in self.shape if length != 1):
            raise InputError(f"{self.name} must give shape {self.shape}, got {value.shape}")
        return value.reshape(self.shape)

    def undefined(self, name: str = "") -> InputError:
        """The error for a value that is needed, and that the last call did not give."""
        why = f"it raised {self.failure!r}" if self.failure else "it is NaN or infinite"
        return InputError(f"{name or self.name} is undefined at this state: {why}")


@dataclass(frozen=True)
class Formula:
    """A function that SymPy has compiled. Both forms give a flat list of entries."""

    shape: tuple[int, ...]
    on_arrays: Callable[..., list[Any]]
    """In numpy's arithmetic, where an entry that is undefined is NaN."""
    on_lists: Callable[..., list[float]]
    """In Python's, which is several times faster, but raises if any entry is undefined."""

    def __call__(self, *arguments: Any) -> Array:
        return np.array(self.on_arrays(*arguments)).reshape(self.shape)


class _FormulaFunction(Function):
    """A formula changes no argument and has one shape, so it needs none of the care that a user's function does."""

    def __init__(self, name: str, formula: Formula, shape: tuple[int, ...]) -> None:
        super().__init__(name, formula, shape)
        self._on_lists, self._shape, self._flat = formula.on_lists, shape, len(shape) == 1

    def __call__(self, *arguments: Any) -> Array:
        try:
            self.failure = None
            entries = np.array(self._on_lists(*map(_AS_LIST, arguments)), float)
            return entries if self._flat else entries.reshape(self._shape)
        except Exception:  # numpy's form tells which entries are undefined, or what else is wrong
            return super().__call__(*arguments)


def as_function(name: str, given: Any, shape: tuple[int, ...] | None) -> Function:
    """The `Function` for a user's function, an array or a `Formula`."""
    if isinstance(given, Formula):
        return _FormulaFunction(name, given, given.shape if shape is None else shape)
    return Function(name, given, shape)


def is_domain_error(error: Exception) -> bool:
    """Whether this is how Python's arithmetic says NaN. The second wording is Python 3.14's."""
    return isinstance(error, ArithmeticError) or str(error).startswith(("math domain error", "expected a"))
