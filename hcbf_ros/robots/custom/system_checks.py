"""Loading a user's `System`, and finding its mistakes before it drives anything."""

import importlib
import math
import numbers
import runpy
from collections.abc import Callable
from typing import Any, cast

import numpy as np

from hcbf_ros.arrays import Array, floats
from hcbf_ros.errors import InputError
from hcbf_ros.robots.custom.symbolic import compile_system
from hcbf_ros.robots.custom.system import Barrier, Lyapunov, System


def load_system(reference: str) -> System:
    """The `System` named by `module:name` or `file.py:name`. This runs that module's code."""
    source, _, name = reference.rpartition(":")
    if not source:
        raise InputError(f"system must be module:name or file.py:name, got '{reference}'")
    try:
        found = (runpy.run_path(source) if source.endswith(".py") else vars(importlib.import_module(source)))[name]
        system = found() if callable(found) else found
    except Exception as error:
        raise InputError(f"system '{reference}' could not be loaded: {error!r}") from error
    if not isinstance(system, System):
        raise InputError(f"system '{reference}' is a {type(system).__name__}, not a System")
    return system


def checked_system(system: System, inputs: int) -> System:
    """The system as plain functions, with shapes, gradients and the input's effect tried at sample states."""
    for label, items, kind in (("barriers", system.barriers, Barrier), ("goals", system.goals, Lyapunov)):
        if not isinstance(items, list | tuple) or not all(isinstance(item, kind) for item in items):
            raise InputError(f"{label} must be a list of {kind.__name__}")
    if not isinstance(system.states, int) or system.states < 1:
        system = compile_system(system)
    size = cast(int, system.states)
    samples = np.random.default_rng(0).normal(size=(48, size)) * np.repeat([0.1, 1.0, 10.0], 16)[:, None]
    samples[::2] = np.abs(samples[::2])
    _sample("f", system.f, samples, (size,))
    effect = _sample("g", system.g, samples, (size, inputs))
    if system.brake is not None:
        _sample("brake", system.brake, samples, (inputs,))

    def check(name: str, value: Any, gradient: Any, positives: dict[str, Any]) -> None:
        for key, number in positives.items():
            if not (isinstance(number, numbers.Real) and 0 < float(number) < math.inf):
                raise InputError(f"{name}: {key} must be a positive number, got {number!r}")
        given = _sample(f"the gradient of {name}", gradient, samples, (size,))
        ends = [[_sample(name, value, samples + step, ()) for step in side * np.eye(size)] for side in (1e-6, -1e-6)]
        numeric = (np.array(ends[0]) - np.array(ends[1])).T / 2e-6
        wrong = np.abs(given - numeric) > 1e-3 * (1 + np.abs(numeric)) + 1e-8 * np.abs(ends[0]).T
        if wrong.any(axis=1).mean() > 0.25:  # a kink may spoil a few samples
            raise InputError(f"the gradient of {name} disagrees with finite differences")
        if not (np.abs(np.einsum("sn,snm->sm", given, effect)) > 0).any():
            raise InputError(
                f"the input cannot affect {name} directly: its gradient times g is zero at every state tried. "
                "Add a velocity term, as in ḣ + k·h, or give a barrier in SymPy, from which that is derived"
            )

    for index, barrier in enumerate(system.barriers):
        name, alpha = barrier.name or f"barriers[{index}]", barrier.alpha
        if callable(alpha) and not (alpha(-1.0) < 0 < alpha(0.1) <= alpha(1.0) and alpha(0.0) == 0):
            raise InputError(f"{name}: alpha must rise through alpha(0) = 0, from negative values too")
        check(name, barrier.h, barrier.gradient, {"weight": barrier.weight, "alpha": 1 if callable(alpha) else alpha})
    for index, goal in enumerate(system.goals):
        check(goal.name or f"goals[{index}]", goal.V, goal.gradient, {"weight": goal.weight, "rate": goal.rate})
    return system


def _sample(name: str, function: Callable[[Any], Any] | None, samples: Array, shape: tuple[int, ...]) -> Array:
    """The function's value at each sample; NaN where a sample is outside its domain."""
    if not callable(function):
        raise InputError(f"{name} must be a function of the state, unless states is a list of SymPy symbols")
    values = np.full((len(samples), *shape), np.nan)
    for index, state in enumerate(samples):
        try:
            with np.errstate(all="ignore"):
                value = function(state)
        except (ArithmeticError, ValueError):
            continue
        except (IndexError, TypeError) as error:
            raise InputError(f"{name} failed on a state of {len(state)} numbers: {error}") from error
        value = floats(name, value)
        if value.squeeze().shape != values[index].squeeze().shape:
            raise InputError(f"{name} must give shape {shape}, got {value.shape}")
        values[index] = value.reshape(shape)
    if np.isnan(values).all():
        raise InputError(f"{name} failed, or gave NaN, at every state tried")
    return values
