"""A `System` of SymPy expressions to one of plain functions, with higher-order barriers where they are needed.

This module imports SymPy, so it is itself imported only for such a system.
"""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import sympy
from sympy.core.function import AppliedUndef

from hcbf_ros.arrays import Array
from hcbf_ros.errors import InputError
from hcbf_ros.robots.custom.functions import Formula
from hcbf_ros.robots.custom.system import Barrier, Lyapunov, System, entry_names, label
from hcbf_ros.robots.custom.vanishing import vanishes


def compile_system(system: System) -> tuple[System, Any]:
    """The system as plain functions, and its `Dynamics.whole_rate`."""
    compiler = _Compiler(system)
    data = len(compiler.data)
    compiled = replace(
        system,
        states=len(compiler.states),
        data=data,
        time=bool(compiler.time),
        f=compiler.function("f", compiler.f, (len(compiler.f),)),
        g=compiler.function("g", compiler.g, compiler.g.shape),
        disturbance=compiler.function("disturbance", compiler.E, compiler.E.shape) if compiler.E.cols else None,
        data_rate=compiler.function("data_rate", compiler.data_rate, (data,), of_state=False) if data else None,
        barriers=[compiler.barrier(label(barrier, index), barrier) for index, barrier in enumerate(system.barriers)],
        goals=[compiler.goal(label(goal, index), goal) for index, goal in enumerate(system.goals)],
    )
    return compiled, compiler.whole_rate()


class _Compiler:
    """The dynamics in symbols of our own. They are real: a plain symbol is complex, and its norm has no derivative."""

    def __init__(self, system: System) -> None:
        states = _symbols(system.states, "states must be a positive count or a list of SymPy symbols", least=1)
        no_data = isinstance(system.data, int) and system.data == 0
        data = [] if no_data else _symbols(system.data, "data must be a list of SymPy symbols, as states is")
        time = [] if system.time is False else _symbols([system.time], "time must be a SymPy symbol, as states are")
        given = states + data + time
        if len(set(given)) < len(given):
            raise InputError("a symbol stands twice in states, data and time")
        self._real = {symbol: sympy.Symbol(f"z_{index}", real=True) for index, symbol in enumerate(given)}
        self.states, self.data, self.time = ([self._real[symbol] for symbol in part] for part in (states, data, time))

        self.f, self.g = self._matrix("f", system.f), self._matrix("g", system.g)
        if self.f.shape != (len(states), 1) or self.g.rows != len(states):
            raise InputError(f"f and g must each have {len(states)} rows, got shapes {self.f.shape} and {self.g.shape}")
        self.E = self._disturbance(system.disturbance)
        self.data_rate = self._matrix("data_rate", system.data_rate if data else [])
        if len(self.data_rate) != len(data) or self.data_rate.free_symbols & set(self.states):
            raise InputError(f"data_rate must be {len(data)} expressions in data and time; make the rest states")

    def function(self, name: str, entries: Any, shape: tuple[int, ...], of_state: bool = True) -> Formula | Array:
        """A function of `x, data, t` that gives these entries in this shape. An array, if they are all numbers."""
        arguments, flat = [self.states] * of_state + [self.data] * bool(self.data) + self.time, list(entries)
        with _explained(name):
            if all(entry.is_number for entry in flat):
                return np.array(flat, dtype=float).reshape(shape)
            shared = sympy.cse(flat, list=False)  # which takes most of the time, so both forms use it
            on_arrays = on_lists = sympy.lambdify(arguments, flat, "numpy", cse=lambda _: shared)
            # A function that numpy lacks shows only in a call.
            with contextlib.suppress(ArithmeticError, ValueError), np.errstate(all="ignore"):
                on_arrays(*(np.ones(len(part)) if isinstance(part, list) else np.float64(1) for part in arguments))
        with contextlib.suppress(Exception):  # a function that Python's `math` lacks
            on_lists = sympy.lambdify(arguments, flat, "math", cse=lambda _: shared)
        return Formula(shape, on_arrays, on_lists)

    def whole_rate(self) -> Any:
        u = [sympy.Symbol(f"u_{index}", real=True) for index in range(self.g.cols)]
        rate = [*(self.f + self.g * sympy.Matrix(u)), *self.data_rate, *[sympy.S.One] * len(self.time)]
        with contextlib.suppress(Exception):  # a function that Python's `math` lacks
            return sympy.lambdify([self.states + self.data + self.time, u], rate, "math", cse=True)
        return None

    def barrier(self, name: str, barrier: Barrier) -> Barrier:
        given = self._matrix(name, barrier.h)
        if not len(given):
            raise InputError(f"{name} has no entries")
        names = entry_names(name, given.shape)
        entries = [self._raised(entry, h, barrier.alpha) for entry, h in zip(names, given, strict=True)]
        h, gradient = self._with_gradients(name, entries, given.shape)
        return replace(barrier, h=h, gradient=gradient)

    def goal(self, name: str, goal: Lyapunov) -> Lyapunov:
        given = self._matrix(name, goal.V)
        V, gradient = self._with_gradients(name, list(given), (len(given),))
        return replace(goal, V=V, gradient=gradient)

    def _with_gradients(self, name: str, entries: list[Any], shape: tuple[int, ...]) -> tuple[Any, Any]:
        slopes = [slope for entry in entries for slope in self._gradient(name, entry, self.states)]
        gradient = self.function(f"the gradient of {name}", slopes, (*shape, len(self.states)))
        return self.function(name, entries, shape), gradient

    def _raised(self, name: str, h: Any, alpha: Any) -> Any:
        """Replace `h` by `ḣ + α(h)` until the input appears in its derivative. `ḣ` is under the worst disturbance."""
        for _ in self.states:
            gradient = sympy.Matrix([self._gradient(name, h, self.states)])
            with _explained(name):
                if not vanishes(gradient, self.g, list(self._real.values())):
                    return h
            outside = zip(self._gradient(name, h, self.data + self.time), [*self.data_rate, 1], strict=False)
            rate = (gradient * self.f)[0] + sum(slope * speed for slope, speed in outside)
            worst_push = sum(_magnitude(push) for push in gradient * self.E)
            try:
                h = rate - worst_push + (alpha(h) if callable(alpha) else alpha * h)
            except Exception as error:
                raise InputError(f"{name}: alpha must accept a SymPy expression: {error}") from None
        raise InputError(f"the input cannot affect {name}: it appears in none of its time derivatives")

    def _gradient(self, name: str, value: Any, symbols: list[Any]) -> list[Any]:
        with _explained(name):
            gradient = [value.diff(symbol) for symbol in symbols]
        if any(entry.has(sympy.DiracDelta) for entry in gradient):
            raise InputError(
                f"{name} jumps, or has a corner that the input reaches only through a derivative. For Abs, Min or "
                "Max, give each side as an entry of a Matrix; otherwise write a smooth form"
            )
        if any(entry.has(sympy.Derivative) for entry in gradient):
            raise InputError(f"SymPy cannot differentiate {name}: write a smooth form, or use plain functions")
        return gradient

    def _disturbance(self, given: Any) -> Any:
        if given is None:
            return sympy.zeros(len(self.states), 0)
        E = self._matrix("disturbance", given)
        if E.rows != len(self.states):
            raise InputError(f"disturbance must have {len(self.states)} rows, got shape {E.shape}")
        return sympy.diag(*E) if np.ndim(given) == 1 else E

    def _matrix(self, name: str, given: Any) -> Any:
        """What the user wrote as a matrix in our symbols. One expression is a matrix of one entry."""
        if isinstance(given, sympy.Rel | sympy.And):
            raise InputError(
                f"{name} must be an expression: write a condition `a >= b` as `a - b`, and several as a Matrix"
            )
        try:
            listed = isinstance(given, list | tuple | np.ndarray | sympy.MatrixBase | sympy.NDimArray)
            matrix = sympy.Matrix(given if listed else [given])
        except Exception as error:
            raise InputError(f"{name} must be made of SymPy expressions, as states is: {error}") from None
        if not all(isinstance(entry, sympy.Expr) for entry in matrix):
            raise InputError(f"{name} must be made of SymPy expressions, as states is")
        if strangers := matrix.free_symbols - set(self._real):
            raise InputError(
                f"{name} uses {sorted(map(str, strangers))}, which are not in states: "
                "substitute numbers, or declare them as data or time"
            )
        if unknown := [call for call in matrix.atoms(AppliedUndef) if not hasattr(call, "_imp_")]:
            raise InputError(f"{name} uses {sorted(map(str, unknown))}, which have no definition: write them out")
        with _explained(name):
            real = matrix.xreplace(self._real)
            return real.replace(sympy.Abs, _magnitude) if real.has(sympy.Abs) else real


def _symbols(given: Any, complaint: str, least: int = 0) -> list[Any]:
    symbols = list(given) if np.iterable(given) else [None]
    if len(symbols) < least or not all(isinstance(symbol, sympy.Symbol) for symbol in symbols):
        raise InputError(complaint)
    return symbols


def _magnitude(value: Any) -> Any:
    """`|value|` in a form that has a derivative, also where SymPy cannot tell that the value is real."""
    return sympy.Abs(value) if value.is_real else sympy.sqrt(value**2)


@contextlib.contextmanager
def _explained(name: str) -> Iterator[None]:
    """SymPy's errors have no common root, and do not say which expression they are about."""
    try:
        yield
    except Exception as error:
        raise InputError(
            f"SymPy cannot compile {name} ({error!r:.200}): write it in elementary functions, or use plain functions"
        ) from error
