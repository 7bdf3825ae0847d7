"""A user's own control-affine system, with its barriers and Lyapunov functions."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple


@dataclass(frozen=True, eq=False)
class Barrier:
    """The safe set `h(x) ≥ 0`, kept by `ḣ + α(h) ≥ 0`.

    `h` and its `gradient` by the state are functions, or `h` is a SymPy expression and needs no gradient.
    If `h` is an array or a SymPy matrix, each entry is a barrier, and `gradient` has shape (*h.shape, states).
    In SymPy, `Max(sides)` is a union: any one side keeps it safe.

    `alpha` is a gain or a class-K function; or a list with one for each order, that of `h` itself first. The
    lowest `level` is the most important, and within a level `weight` prices slack. Barriers without a level follow,
    each in one of its own, lowest `h` first.

    `check=False` skips the checks of the gradient, and of the input's effect, at construction.
    """

    h: Any
    gradient: Any = None
    _: KW_ONLY
    alpha: float | Callable[[Any], Any] | Sequence[float | Callable[[Any], Any]] = 1.0
    level: int | None = None
    weight: float = 1.0
    name: str = ""
    check: bool = True


@dataclass(frozen=True, eq=False)
class Lyapunov:
    """A goal, pursued by `V̇ + rate·V ≤ 0`. Goals rank below every barrier, and among themselves by `level`."""

    V: Any
    gradient: Any = None
    _: KW_ONLY
    rate: float = 1.0
    level: int = 0
    weight: float = 1.0
    name: str = ""
    check: bool = True


@dataclass(frozen=True, eq=False, kw_only=True)
class System:
    """`ẋ = f(x) + g(x) u + E(x) w`, with `lower ≤ u ≤ upper` and, if given, `polytope = (G, h)`: `G u ≤ h`.

    If `states` is a count, `f` and `g` are functions that give shapes (states,) and (states, inputs). An array
    will do for a function that is constant. If `states` is a list of SymPy symbols, they are lists of expressions.
    A limit may be infinite.

    `disturbance` is E, of shape (states, k), for an unknown `w` with each entry within ±1. A flat list of
    numbers is its diagonal: the most by which each state's rate may be off.

    `data` declares numbers that are passed at each step, as a count or as symbols, and `data_rate` is their time
    derivative. `time` is True, or a symbol, if anything depends on it. Functions then take `(x, data)`, `(x, t)`
    or `(x, data, t)`, and `data_rate` takes the same without `x`.

    `brake(x)` is the input that brings the system to rest; zero by default. It takes the state alone, since it
    has to work when the data is missing.

    `check_at` is a state, or rows of states, about which the functions are tried at construction, instead of about
    the origin. Each is followed by its data and its time, if the system has those.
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
    disturbance: Any = None
    data: int | Sequence[Any] = 0
    data_rate: Any = None
    time: Any = False
    check_at: Any = None


def label(item: Barrier | Lyapunov, index: int) -> str:
    """What an error calls the barrier or goal at this place in its list."""
    return item.name or f"{'barriers' if isinstance(item, Barrier) else 'goals'}[{index}]"


def entry_names(name: str, shape: tuple[int, ...]) -> list[str]:
    """`name[i, j]` for each entry of an array, in the order of `ravel`. Axes of length 1 get no index."""
    indices = itertools.product(*(range(length) for length in shape if length != 1))
    return [f"{name}{list(index)}" if index else name for index in indices]


class Raised(NamedTuple):
    """What became of a `Barrier`'s entries. Its `h` now has a value for each side of each."""

    shape: tuple[int, ...]
    """Of the entries."""
    orders: list[list[int]]
    """For each entry, the order of each of its sides."""


class Compiled(NamedTuple):
    """A `System` as plain functions, with what SymPy has derived from it."""

    system: System
    raised: list[Raised] | None = None
    """For each `Barrier`."""
    lower_orders: tuple[Any, Any] | None = None
    """The value and the gradient of every order below its side's highest: by barrier, entry, side, then order."""
    whole_rate: Any = None
    """See `Dynamics`."""
