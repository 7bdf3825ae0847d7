"""Checked conversion of callers' numbers to float arrays, and quick forms of what a tick asks of arrays."""

import functools
import math
import sys
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hcbf_ros.errors import InputError

Array: TypeAlias = NDArray[Any]
_FLOAT = np.dtype(float)


@functools.cache
def identity(size: int) -> Array:
    """`np.eye`, made once. It is shared, so never write to it."""
    return np.eye(size)


@functools.cache
def ones(size: int) -> Array:
    """Shared, like `identity`. A product with these sums short rows several times faster than `sum` does."""
    return np.ones(size)


def least(values: Array) -> float:
    """`values.min()` for a vector that is not empty, NaN included, in a third of the time on a short one."""
    return float(values[values.argmin()])


def greatest(values: Array) -> float:
    """`values.max()`, likewise."""
    return float(values[values.argmax()])


def floats(name: str, value: Any) -> Array:
    """`value` as a float array of any shape, not yet checked for finiteness."""
    try:
        array = np.asarray(value)
        if array.dtype is _FLOAT:
            return array
        if value is not None and array.dtype.kind in "biufO":
            return array.astype(float)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name} must be a regular array of real numbers, got {value!r:.60}")


def finite(name: str, value: Any) -> Array:
    """`value` as a finite float array of any shape."""
    array = floats(name, value)
    if np.count_nonzero(np.isfinite(array)) != array.size:
        raise InputError(f"{name} must be finite, but holds NaN or infinity")
    return array


def bounded(name: str, value: Any, largest: float = 1e12) -> Array:
    """`value` as a finite float array of a size that can be squared and summed without overflow."""
    array = floats(name, value)
    flat = array.ravel("K")  # not a dot product: BLAS would wake its threads, for milliseconds on a busy machine
    if len(flat) and not (-largest <= flat[flat.argmin()] and flat[flat.argmax()] <= largest):
        finite(name, array)
        raise InputError(f"{name} holds a value beyond {largest:g}")
    return array


def vector(name: str, value: Any, size: int, largest: float = sys.float_info.max) -> Array:
    """`value` as `size` finite floats. A bare number will do for one."""
    array = floats(name, value)
    if array.shape != (size,):
        if size != 1 or array.ndim:
            raise InputError(f"{name} must have shape ({size},), got {array.shape}")
        array = array.reshape(1)
    return array if math.hypot(*array.tolist()) <= largest else bounded(name, finite(name, array), largest)


def matrix(name: str, value: Any, columns: int) -> Array:
    """`value` as finite rows of `columns` floats. One row may be given flat."""
    array = finite(name, value)
    if array.shape in ((0,), (columns,)):
        return array.reshape(-1, columns)
    if array.ndim != 2 or array.shape[1] != columns:
        raise InputError(f"{name} must have shape (rows, {columns}), got {array.shape}")
    return array


def positive_definite(name: str, value: Any, size: int) -> Array:
    """The symmetric part of `value`, which is all that a quadratic form sees of it."""
    array = matrix(name, value, size)
    if len(array) != size:
        raise InputError(f"{name} must have shape ({size}, {size}), got {array.shape}")
    array = (array + array.T) / 2
    try:
        np.linalg.cholesky(array)
    except np.linalg.LinAlgError:
        raise InputError(f"{name} must be positive definite") from None
    return array
