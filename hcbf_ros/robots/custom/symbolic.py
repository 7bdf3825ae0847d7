"""SymPy expressions to plain functions, once, with higher-order barriers where they are needed."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from hcbf_ros.errors import InputError, missing_extra
from hcbf_ros.robots.custom.system import Barrier, System


def compile_system(system: System) -> System:
    try:
        import sympy
    except ImportError:
        raise missing_extra("A System of symbols", "sympy") from None
    symbols = list(system.states) if hasattr(system.states, "__iter__") else []
    if not symbols or not all(isinstance(symbol, sympy.Symbol) for symbol in symbols):
        raise InputError("states must be a positive count or a list of SymPy symbols")

    def expression(name: str, given: Any) -> Any:
        try:
            matrix = sympy.Matrix(given)
        except (TypeError, ValueError) as error:
            raise InputError(f"{name} must be made of SymPy expressions, as states is: {error}") from None
        if strangers := matrix.free_symbols - set(symbols):
            raise InputError(f"{name} uses {sorted(map(str, strangers))}, which are not in states")
        return matrix

    def function(value: Any) -> Callable[[Any], Any]:
        return sympy.lambdify([symbols], value, "numpy")

    def gradient(value: Any) -> Any:
        return sympy.Matrix([value]).jacobian(symbols)

    f, g = expression("f", system.f), expression("g", system.g)
    if f.shape != (len(symbols), 1) or g.rows != len(symbols):
        raise InputError(f"f and g must each have {len(symbols)} rows, got shapes {f.shape} and {g.shape}")

    def raised(name: str, barrier: Barrier) -> Barrier:
        """Replace `h` by `ḣ + α(h)` until the input appears in its derivative."""
        h = expression(name, [barrier.h])[0]
        for _ in symbols:
            if not sympy.simplify(gradient(h) * g).is_zero_matrix:
                return replace(barrier, h=function(h), gradient=function(list(gradient(h))))
            try:
                h = (gradient(h) * f)[0] + (barrier.alpha(h) if callable(barrier.alpha) else barrier.alpha * h)
            except TypeError as error:
                raise InputError(f"{name}: alpha must accept a SymPy expression: {error}") from None
        raise InputError(f"the input cannot affect {name}: it appears in none of its time derivatives")

    values = [expression(goal.name or f"goals[{i}]", [goal.V])[0] for i, goal in enumerate(system.goals)]
    return replace(
        system,
        states=len(symbols),
        f=function(list(f)),
        g=function(g),
        barriers=[raised(barrier.name or f"barriers[{i}]", barrier) for i, barrier in enumerate(system.barriers)],
        goals=[
            replace(goal, V=function(V), gradient=function(list(gradient(V))))
            for goal, V in zip(system.goals, values, strict=True)
        ],
    )
