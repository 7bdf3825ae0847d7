"""Finding a `System`'s mistakes before it drives anything, by trying its functions at sample states.

Only evidence counts against a system. A function that is flat or undefined at every sample is accepted, since
its robot may work far from them.
"""

import math
import numbers
from collections.abc import Callable
from typing import Any, cast

import numpy as np

from hcbf_ros.arrays import Array, finite
from hcbf_ros.errors import InputError, missing_extra
from hcbf_ros.hierarchy.api import checked_limits
from hcbf_ros.robots.custom.certificates import Certificate, Certificates
from hcbf_ros.robots.custom.checked import CheckedSystem
from hcbf_ros.robots.custom.dynamics import Dynamics, Layout
from hcbf_ros.robots.custom.functions import Function, as_function
from hcbf_ros.robots.custom.late_inputs import late_input_warnings
from hcbf_ros.robots.custom.quick import all_finite
from hcbf_ros.robots.custom.samples import Samples
from hcbf_ros.robots.custom.system import Barrier, Lyapunov, System, entry_names, label

_STEP = 1e-6  # of the central differences that a gradient is compared with
_MISMATCH = 1e-3  # of 1 + |slope|; more is a wrong gradient
_NOISE = 1e-8  # of |value|; what rounding adds to such a difference
_KINKED_SHARE = 0.25  # of the samples, where a kink may spoil the comparison


def checked_system(declared: System) -> CheckedSystem:
    """The system as plain functions, with shapes, gradients and the input's effect tried."""
    _check_declarations(declared)
    inputs = finite("lower", declared.lower).size
    limits = checked_limits(inputs, declared.lower, declared.upper, None, None)
    symbolic = not _is_count(declared.states)
    system, whole_rate = _compiled(declared) if symbolic else (declared, None)
    layout = _layout(system)
    samples = Samples(layout)
    with np.errstate(all="ignore"):
        dynamics = _dynamics(system, inputs, samples, whole_rate)
        g = samples.values(dynamics.g)
        barriers, goals = [], []
        for index, barrier in enumerate(system.barriers):
            name = label(barrier, index)
            part = _certificate(name, barrier.h, barrier.gradient, samples, derived=symbolic)
            if not symbolic:  # SymPy has raised the barrier's order until the input appeared
                _check_effect(part, g, samples)
            shown = entry_names(barrier.name or f"barrier {index}", part.value.shape or ())
            barriers.append(Certificate(part.value, part.gradient, shown))
        for index, goal in enumerate(system.goals):
            part = _certificate(label(goal, index), goal.V, goal.gradient, samples, derived=symbolic)
            if len(part.names) != 1:
                raise InputError(f"{label(goal, index)} must be one number: give a Lyapunov for each entry")
            _check_effect(part, g, samples)
            goals.append(part)
        brake = None if system.brake is None else Function("brake", system.brake, (inputs,))
        if brake is not None:
            samples.values(brake, slice(1))
        alphas = [_alpha(label(barrier, index), barrier.alpha) for index, barrier in enumerate(system.barriers)]
        stacked = Certificates(layout, barriers)
        warnings = late_input_warnings(dynamics, stacked, limits, samples)
    return CheckedSystem(declared, dynamics, stacked, alphas, Certificates(layout, goals), brake, warnings)


def _check_declarations(system: System) -> None:
    for name, items, kind in (("barriers", system.barriers, Barrier), ("goals", system.goals, Lyapunov)):
        if not isinstance(items, list | tuple) or not all(isinstance(item, kind) for item in items):
            raise InputError(f"{name} must be a list of {kind.__name__}")
    for index, barrier in enumerate(system.barriers):
        gain = {} if callable(barrier.alpha) else {"alpha": barrier.alpha}
        level = 0 if barrier.level is None else barrier.level
        _check_numbers(label(barrier, index), level, weight=barrier.weight, **gain)
    for index, goal in enumerate(system.goals):
        _check_numbers(label(goal, index), goal.level, weight=goal.weight, rate=goal.rate)
    has_data = np.size(system.data) > 0 and not (_is_count(system.data) and system.data == 0)
    if has_data and system.data_rate is None:
        raise InputError("data needs a data_rate, its time derivative: give zeros for data that holds still")
    if system.data_rate is not None and not has_data:
        raise InputError("data_rate is given, but no data is declared")


def _check_numbers(name: str, level: Any, **positives: Any) -> None:
    if not (isinstance(level, numbers.Real) and math.isfinite(level)):
        raise InputError(f"{name}: level must be a number, got {level!r}")
    for key, number in positives.items():
        if not (isinstance(number, numbers.Real) and 0 < float(number) < math.inf):
            raise InputError(f"{name}: {key} must be a positive number, got {number!r}")


def _is_count(value: Any) -> bool:
    return isinstance(value, int | np.integer)


def _compiled(system: System) -> tuple[System, Any]:
    try:
        from hcbf_ros.robots.custom.symbolic import compile_system
    except ImportError:
        raise missing_extra("A System of symbols", "sympy") from None
    return compile_system(system)


def _layout(system: System) -> Layout:
    states, data = cast(int, system.states), cast(int, system.data)
    if states < 1:
        raise InputError("states must be a positive count or a list of SymPy symbols")
    if not _is_count(data) or data < 0:
        raise InputError("data must be a count, as states is")
    if not isinstance(system.time, bool):
        raise InputError("time must be True or False, since states is a count")
    return Layout(int(states), int(data), system.time)


def _dynamics(system: System, inputs: int, samples: Samples, whole_rate: Any) -> Dynamics:
    layout = samples.layout
    f, g = as_function("f", system.f, (layout.states,)), as_function("g", system.g, (layout.states, inputs))
    samples.values(f)
    data_rate = as_function("data_rate", system.data_rate, (layout.data,)) if layout.data else None
    if data_rate is not None:
        samples.values(data_rate, slice(1, None))
    disturbance = None if system.disturbance is None else _disturbance(system.disturbance, samples)
    return Dynamics(layout, inputs, f, g, disturbance, data_rate, whole_rate)


def _disturbance(given: Any, samples: Samples) -> Function:
    """E as a matrix, also where it is given by its diagonal."""
    function, states = as_function("disturbance", given, None), samples.layout.states
    shape = samples.values(function).shape[1:] or (1,)
    if len(shape) > 2 or shape[0] != states:
        raise InputError(f"disturbance must have shape ({states},) or ({states}, k), got {shape}")
    if len(shape) == 2:
        return function
    if function.constant is not None:
        return Function("disturbance", np.diag(function.constant.ravel()), (states, states))
    return Function("disturbance", lambda *arguments: np.diag(function(*arguments).ravel()), (states, states))


def _certificate(name: str, value: Any, gradient: Any, samples: Samples, derived: bool) -> Certificate:
    """`derived` says that the gradient is SymPy's, and need not be compared with finite differences."""
    if not callable(value):
        raise InputError(f"{name} must be a function of the state, unless states is a list of SymPy symbols")
    function = as_function(name, value, None)
    shape = samples.values(function).shape[1:]
    if 0 in shape:
        raise InputError(f"{name} has no entries")
    slope = as_function(f"the gradient of {name}", gradient, (*shape, samples.layout.states))
    certificate = Certificate(function, slope, entry_names(name, shape))
    if derived:
        samples.values(slope)
    else:
        _check_gradient(certificate, samples)
    return certificate


def _check_gradient(certificate: Certificate, samples: Samples) -> None:
    """Arrays here have the shape (samples, entries, states)."""
    near, states = samples.near(), samples.layout.states
    given = near.values(certificate.gradient).reshape(len(near.states), -1, states)

    def moved(distance: float) -> Array:
        shifts = distance * np.eye(states, samples.layout.size)
        return np.stack([near.shifted(shift).values(certificate.value) for shift in shifts], -1).reshape(given.shape)

    ahead = moved(_STEP)
    numeric = (ahead - moved(-_STEP)) / (2 * _STEP)
    wrong = np.abs(given - numeric) > _MISMATCH * (1 + np.abs(numeric)) + _NOISE * np.abs(ahead)
    missing = ~np.isfinite(given) & np.isfinite(numeric)
    for entry in np.flatnonzero((wrong.any(axis=2).mean(axis=0) > _KINKED_SHARE) | missing.any(axis=2).all(axis=0)):
        raise InputError(f"the gradient of {certificate.names[entry]} disagrees with finite differences")


def _check_effect(certificate: Certificate, g: Array, samples: Samples) -> None:
    """Refuse an entry that has a slope, but nowhere along an input. `g` has shape (samples, states, inputs)."""
    gradients = samples.values(certificate.gradient).reshape(len(g), -1, samples.layout.states)
    driven = (np.abs(g) > 0).any(axis=(1, 2))
    sloped = (np.abs(gradients[driven]) > 0).any(axis=(0, 2))
    affected = (np.abs(gradients @ g) > 0).any(axis=(0, 2))
    for entry in np.flatnonzero(sloped & ~affected):
        raise InputError(
            f"the input cannot affect {certificate.names[entry]} directly: its gradient times g is zero at every "
            "state tried. Add a velocity term, as in ḣ + k·h, or give a barrier in SymPy, from which that is derived"
        )


def _alpha(name: str, given: Any) -> Callable[[Array], Array]:
    """α for an array of values. A function that takes only one number at a time is called for each."""
    if not callable(given):
        gain = float(given)
        return lambda h: gain * h
    of_one = Function(f"the alpha of {name}", given, ())

    def of_each(h: Array) -> Array:
        return np.array([of_one(value) for value in h.tolist()])

    trial = np.array([-1.0, 0.0, 0.1, 1.0])
    below, zero, small, large = expected = of_each(trial)
    if not (all_finite(expected) and below < zero == 0 < small <= large):
        raise InputError(f"{name}: alpha must rise through alpha(0) = 0, from negative values too")

    def of_all(h: Array) -> Array:
        return of_each(h) if len(h) == 1 else Function(of_one.name, given, h.shape)(h)

    try:
        return of_all if np.allclose(of_all(trial), expected, rtol=1e-12, atol=0) else of_each
    except InputError:
        return of_each
