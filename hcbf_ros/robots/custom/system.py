"""A user's own control-affine system, with its barriers and Lyapunov functions."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any


@dataclass(frozen=True, eq=False)
class Barrier:
    """The safe set `h(x) ≥ 0`, kept by `ḣ + α(h) ≥ 0`.

    `h` and `gradient` are functions of the state, or `h` is a SymPy expression and needs no gradient.
    `alpha` is a gain or a class-K function. The lowest `level` is the most important, and within a level
    `weight` prices slack. Barriers without a level follow, each in one of its own, lowest `h` first.
    """

    h: Any
    gradient: Callable[[Any], Any] | None = None
    _: KW_ONLY
    alpha: float | Callable[[Any], Any] = 1.0
    level: int | None = None
    weight: float = 1.0
    name: str = ""


@dataclass(frozen=True, eq=False)
class Lyapunov:
    """A goal, pursued by `V̇ + rate·V ≤ 0`. Goals rank below every barrier, and among themselves by `level`."""

    V: Any
    gradient: Callable[[Any], Any] | None = None
    _: KW_ONLY
    rate: float = 1.0
    level: int = 0
    weight: float = 1.0
    name: str = ""


@dataclass(frozen=True, eq=False, kw_only=True)
class System:
    """`ẋ = f(x) + g(x) u`, with `lower ≤ u ≤ upper` and, if given, `polytope = (G, h)`: `G u ≤ h`.

    If `states` is a count, `f` and `g` are functions that give shapes (states,) and (states, inputs).
    If it is a list of SymPy symbols, they are lists of expressions of those shapes.
    `brake(x)` is the input that brings the system to rest; zero by default.
    """

    states: int | Sequence[Any]
    f: Any
    g: Any
    lower: Any
    upper: Any
    barriers: Sequence[Barrier] = ()
    goals: Sequence[Lyapunov] = ()
    H: Any = None
    polytope: tuple[Any, Any] | None = None
    brake: Callable[[Any], Any] | None = None
