"""Calling users' functions, so that whatever they do comes back as floats, as NaN, or as an error with a name."""

import math
from typing import Any

import numpy as np

from hcbf_ros.arrays import Array, floats
from hcbf_ros.errors import InputError


class Function:
    """One function of a `System`, or the constant that stands for it. It gives NaN outside its domain."""

    def __init__(self, name: str, given: Any, shape: tuple[int, ...] | None) -> None:
        """Without a `shape`, that of the first value is taken."""
        self.name, self.shape, self._given = name, shape, given
        self.failure: Exception | None = None
        """Why the last call gave NaN, if it raised."""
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
        except (ArithmeticError, ValueError) as error:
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


def is_domain_error(error: Exception) -> bool:
    """Whether this is how Python's arithmetic says NaN. The second wording is Python 3.14's."""
    return isinstance(error, ArithmeticError) or str(error).startswith(("math domain error", "expected a"))


def all_finite(array: Array) -> bool:
    return bool(np.isfinite(array).all())
