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
from hcbf_ros.robots.custom.alphas import is_list
from hcbf_ros.robots.custom.functions import Formula
from hcbf_ros.robots.custom.sides import sides_of
from hcbf_ros.robots.custom.system import Barrier, Compiled, Lyapunov, Raised, System, entry_names, label
from hcbf_ros.robots.custom.vanishing import vanishes


def compile_system(system: System) -> Compiled:
    compiler = _Compiler(system)
    data = len(compiler.data)
    barriers = [compiler.barrier(label(barrier, index), barrier) for index, barrier in enumerate(system.barriers)]
    plain = replace(
        system,
        states=len(compiler.states),
        data=data,
        time=bool(compiler.time),
        f=compiler.function("f", compiler.f, (len(compiler.f),)),
        g=compiler.function("g", compiler.g, compiler.g.shape),
        disturbance=compiler.function("disturbance", compiler.E, compiler.E.shape) if compiler.E.cols else None,
        data_rate=compiler.function("data_rate", compiler.data_rate, (data,), of_state=False) if data else None,
        barriers=[barrier for barrier, _ in barriers],
        goals=[compiler.goal(label(goal, index), goal) for index, goal in enumerate(system.goals)],
    )
    return Compiled(plain, [raised for _, raised in barriers], compiler.lower_orders(), compiler.whole_rate())


class _Compiler:
    """The dynamics in symbols of our own. They are real: a plain symbol is complex, and its norm has no derivative."""

    def __init__(self, system: System) -> None:
        states = _symbols(system.states, "states must be a positive count or a list of SymPy symbols", least=1)
        no_data = isinstance(system.data, int) and system.data == 0
        data = [] if no_data else _symbols(system.data, "data must be a list of SymPy symbols, as states is")
        time = [] if system.time is False else _symbols([system.time], "time must be a SymPy symbol, as states are")
        given = states + data + time
        if len(set(given)) < len(given):
            raise InputError("a symbol appears twice in states, data and time")
        self._real = {symbol: sympy.Symbol(f"z_{index}", real=True) for index, symbol in enumerate(given)}
        self.states, self.data, self.time = ([self._real[symbol] for symbol in part] for part in (states, data, time))
        self._lower_orders: list[Any] = []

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

    def barrier(self, name: str, barrier: Barrier) -> tuple[Barrier, Raised]:
        given = self._matrix(name, barrier.h)
        if not len(given):
            raise InputError(f"{name} has no entries")
        names = entry_names(name, given.shape)
        entries = [self._chains(entry, h, barrier.alpha) for entry, h in zip(names, given, strict=True)]
        chains = [chain for entry in entries for chain in entry]
        self._lower_orders += [link for chain in chains for link in chain[:-1]]
        h, gradient = self._with_gradients(name, [chain[-1] for chain in chains])
        orders = [[len(chain) for chain in entry] for entry in entries]
        return replace(barrier, h=h, gradient=gradient), Raised(given.shape, orders)

    def lower_orders(self) -> tuple[Any, Any] | None:
        """Those of all barriers so far."""
        return self._with_gradients("a barrier's lower order", self._lower_orders) if self._lower_orders else None

    def goal(self, name: str, goal: Lyapunov) -> Lyapunov:
        given = self._matrix(name, goal.V)
        V, gradient = self._with_gradients(name, list(given))
        return replace(goal, V=V, gradient=gradient)

    def _with_gradients(self, name: str, entries: list[Any]) -> tuple[Any, Any]:
        slopes = [slope for entry in entries for slope in self._gradient(name, entry, self.states)]
        gradient = self.function(f"the gradient of {name}", slopes, (len(entries), len(self.states)))
        return self.function(name, entries, (len(entries),)), gradient

    def _chains(self, name: str, h: Any, alpha: Any) -> list[list[Any]]:
        """A chain for each side of a union; or one, for any other barrier, and for a union that needs no raising."""
        sides = sides_of(h)
        if len(sides) > 1:
            with contextlib.suppress(InputError):  # a side may be a constant, as in a clipped barrier
                chains = [self._chain(name, side, alpha) for side in sides]
                if any(len(chain) > 1 for chain in chains):
                    return chains
        return [self._chain(name, h, alpha)]

    def _chain(self, name: str, h: Any, alpha: Any) -> list[Any]:
        """`h`, then `ḣ + α(h)`, and so on until the input appears in a derivative, under the worst disturbance."""
        chain = [h]
        for order in range(len(self.states)):
            gradient = sympy.Matrix([self._gradient(name, h, self.states)])
            with _explained(name):
                if not vanishes(gradient, self.g, list(self._real.values())):
                    return chain
            outside = zip(self._gradient(name, h, self.data + self.time), [*self.data_rate, 1], strict=False)
            rate = (gradient * self.f)[0] + sum(slope * speed for slope, speed in outside)
            worst_push = sum(_magnitude(push) for push in gradient * self.E)
            # A list that is too short is refused once the order is known.
            own = alpha[min(order, len(alpha) - 1)] if is_list(alpha) else alpha
            try:
                h = rate - worst_push + (own(h) if callable(own) else own * h)
            except Exception as error:
                raise InputError(f"{name}: alpha must accept a SymPy expression: {error}") from None
            chain.append(h)
        raise InputError(f"the input cannot affect {name}: it appears in none of its time derivatives")

    def _gradient(self, name: str, value: Any, symbols: list[Any]) -> list[Any]:
        with _explained(name):
            gradient = [value.diff(symbol) for symbol in symbols]
        if any(entry.has(sympy.DiracDelta) for entry in gradient):
            raise InputError(
                f"{name} jumps, or has a corner that the input reaches only through a derivative. If every side must "
                "hold, as in Min(a, b) or 1 - Abs(x), give each side as an entry of a Matrix. If one is enough, as "
                "outside a box, write Max(a, b) of smooth sides that the input affects. Otherwise write a smooth form"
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
        self._require_known(name, matrix)
        with _explained(name):
            real = matrix.xreplace(self._real)
            return real.replace(sympy.Abs, _magnitude) if real.has(sympy.Abs) else real

    def _require_known(self, name: str, matrix: Any) -> None:
        calls = {call for call in matrix.atoms(AppliedUndef) if not hasattr(call, "_imp_")}
        calls |= {part for part in matrix.atoms(sympy.Derivative) if part.expr in calls}
        if unknown := calls - set(self._real):
            raise InputError(
                f"{name} uses {sorted(map(str, unknown))}, which have no definition: "
                "write them out, or list them in states or data"
            )
        blanks = {symbol: sympy.Dummy() for symbol in self._real}  # so that the `t` in a state `q(t)` does not count
        if strangers := matrix.xreplace(blanks).free_symbols - set(blanks.values()):
            raise InputError(
                f"{name} uses {sorted(map(str, strangers))}, which are not in states: "
                "substitute numbers, or declare them as data or time"
            )


def _symbols(given: Any, complaint: str, least: int = 0) -> list[Any]:
    symbols = list(given) if np.iterable(given) else [None]
    if len(symbols) < least or not all(map(_is_variable, symbols)):
        raise InputError(complaint)
    return symbols


def _is_variable(given: Any) -> bool:
    """A symbol; or, as `dynamicsymbols` gives, an undefined function of one, or its derivative."""
    if isinstance(given, sympy.Derivative):
        given = given.expr
    if isinstance(given, AppliedUndef):
        return len(given.args) == 1 and isinstance(given.args[0], sympy.Symbol)
    return isinstance(given, sympy.Symbol)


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
