"""Finding a `System`'s mistakes before it drives anything, by trying its functions at sample states.

Only evidence counts against a system. A function that is flat or undefined at every sample is accepted, since
its robot may work far from them.
"""

import math
import numbers
from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from hcbf_ros.arrays import Array, floats
from hcbf_ros.errors import InputError, missing_extra
from hcbf_ros.hierarchy.api import checked_limits
from hcbf_ros.robots.custom.alphas import is_list
from hcbf_ros.robots.custom.assembly import assemble
from hcbf_ros.robots.custom.certificates import Certificate, Certificates
from hcbf_ros.robots.custom.checked import CheckedSystem
from hcbf_ros.robots.custom.dynamics import Dynamics, Layout
from hcbf_ros.robots.custom.functions import Function, as_function
from hcbf_ros.robots.custom.gradient_check import check_gradient
from hcbf_ros.robots.custom.late_inputs import late_input_warnings
from hcbf_ros.robots.custom.samples import Samples
from hcbf_ros.robots.custom.system import Barrier, Compiled, Lyapunov, System, entry_names, label


def checked_system(declared: System) -> CheckedSystem:
    """The system as plain functions, with shapes, gradients and the input's effect tried."""
    _check_declarations(declared)
    inputs = floats("lower", declared.lower).size
    limits = checked_limits(inputs, declared.lower, declared.upper, None, None)
    compiled = Compiled(declared) if _is_count(declared.states) else _compiled(declared)
    system, layout = compiled.system, _layout(compiled.system)
    samples = Samples(layout, system.check_at)
    with np.errstate(all="ignore"):
        dynamics = _dynamics(system, inputs, samples, compiled.whole_rate)
        trial = _Trial(samples, samples.values(dynamics.g), derived=compiled.raised is not None)
        parts = [trial.barrier(label(barrier, index), barrier) for index, barrier in enumerate(system.barriers)]
        goals = [trial.goal(label(goal, index), goal) for index, goal in enumerate(system.goals)]
        brake = None if system.brake is None else Function("brake", system.brake, (inputs,))
        if brake is not None:
            samples.values(brake, slice(1))
        sides = assemble(compiled, layout, parts)
        warnings = (*trial.warnings, *late_input_warnings(dynamics, sides.barriers, limits, samples))
    return CheckedSystem(declared, dynamics, *sides, Certificates(layout, goals), brake, warnings)


class _Trial:
    """Tries barriers and goals. `derived` says that their gradients are SymPy's, and so are right."""

    def __init__(self, samples: Samples, g: Array, derived: bool) -> None:
        self._samples, self._g, self._derived = samples, g, derived
        self.warnings: list[str] = []

    def barrier(self, name: str, barrier: Barrier) -> Certificate:
        part = self._certificate(name, barrier.h, barrier.gradient, barrier.check)
        if barrier.check and not self._derived:  # SymPy has raised the barrier's order until the input appeared
            _check_effect(part, self._g, self._samples)
        return part

    def goal(self, name: str, goal: Lyapunov) -> Certificate:
        part = self._certificate(name, goal.V, goal.gradient, goal.check)
        if len(part.names) != 1:
            raise InputError(f"{name} must be one number: give a Lyapunov for each entry")
        if goal.check:
            _check_effect(part, self._g, self._samples)
        return part

    def _certificate(self, name: str, value: Any, gradient: Any, check: bool) -> Certificate:
        samples = self._samples
        if not callable(value):
            raise InputError(f"{name} must be a function of the state, unless states is a list of SymPy symbols")
        function = as_function(name, value, None)
        shape = samples.values(function).shape[1:]
        if 0 in shape:
            raise InputError(f"{name} has no entries")
        slope = as_function(f"the gradient of {name}", gradient, (*shape, samples.layout.states))
        certificate = Certificate(function, slope, entry_names(name, shape))
        if not self._derived:
            samples.note_precision(function)
        if check and not self._derived:
            self.warnings += check_gradient(certificate, samples)
        else:
            samples.values(slope)
        return certificate


def _check_declarations(system: System) -> None:
    for name, items, kind in (("barriers", system.barriers, Barrier), ("goals", system.goals, Lyapunov)):
        if not isinstance(items, list | tuple) or not all(isinstance(item, kind) for item in items):
            raise InputError(f"{name} must be a list of {kind.__name__}")
    for index, barrier in enumerate(system.barriers):
        alphas: dict[str, Any] = {"alpha": barrier.alpha}
        if is_list(barrier.alpha) and len(listed := cast(Sequence[Any], barrier.alpha)):
            alphas = {f"alpha[{order}]": alpha for order, alpha in enumerate(listed)}
        gains = {key: alpha for key, alpha in alphas.items() if not callable(alpha)}
        level = 0 if barrier.level is None else barrier.level
        _check_numbers(label(barrier, index), level, weight=barrier.weight, **gains)
    for index, goal in enumerate(system.goals):
        _check_numbers(label(goal, index), goal.level, weight=goal.weight, rate=goal.rate)
    has_data = np.size(system.data) > 0 and not (_is_count(system.data) and system.data == 0)
    if has_data and system.data_rate is None:
        raise InputError("data needs a data_rate, its time derivative: give zeros for data that is constant")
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


def _compiled(system: System) -> Compiled:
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
    if whole_rate is None:
        for function in (f, g):
            samples.note_precision(function)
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


def _check_effect(certificate: Certificate, g: Array, samples: Samples) -> None:
    """Refuse an entry that has a slope, but nowhere along an input. `g` has shape (samples, states, inputs)."""
    gradients = samples.values(certificate.gradient).reshape(len(g), -1, samples.layout.states)
    driven = (np.abs(g) > 0).any(axis=(1, 2))
    sloped = (np.abs(gradients[driven]) > 0).any(axis=(0, 2))
    affected = (np.abs(gradients @ g) > 0).any(axis=(0, 2))
    for entry in np.flatnonzero(sloped & ~affected):
        raise InputError(
            f"the input cannot affect {certificate.names[entry]} directly: its gradient times g is zero at every "
            "state tried. Add a velocity term, as in ḣ + k·h, or give a barrier in SymPy, from which that is derived. "
            "If the input does act elsewhere, give such a state as System(check_at=), or pass check=False"
        )
