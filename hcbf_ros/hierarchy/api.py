"""`solve_hierarchy`: the checked, one-off entry to the solvers."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hcbf_ros.arrays import Array, finite, floats, matrix, positive_definite, vector
from hcbf_ros.errors import InputError
from hcbf_ros.hierarchy.limits import Limits
from hcbf_ros.hierarchy.open_limits import OpenLimits
from hcbf_ros.hierarchy.solver import Solver, slacks_at


@dataclass(frozen=True, eq=False)
class Level:
    """Rows `A u ≥ b` of equal rank. If they cannot all hold, `Σ weights·slack²` is made least.

    `A` has shape (rows, inputs); `b` and the positive `weights` have shape (rows,).
    """

    A: Any
    b: Any
    weights: Any = None


@dataclass(frozen=True, eq=False)
class Solution:
    u: Array
    slacks: list[Array]
    """For each level, `max(0, b − A u)`."""
    finished_by: str
    """The solver asked for; or `daqp`, then `decimal`, where its answer could not be certified."""


def solve_hierarchy(
    levels: Iterable[Level],
    nominal: Any,
    lower: Any,
    upper: Any,
    H: Any = None,
    polytope: tuple[Any, Any] | None = None,
    solver: str = "osqp",
) -> Solution:
    """Meet each level as well as those before it allow, then minimise `(u − nominal)ᵀ H (u − nominal)`.

    The limits `lower ≤ u ≤ upper` and `polytope = (G, h)`, meaning `G u ≤ h`, are never relaxed. A limit may be
    infinite. `H` is positive definite, and the identity by default. `solver` is `osqp` or `daqp`.
    """
    engine = Solver(solver, decimal_work=math.inf)
    nominal = np.atleast_1d(finite("nominal", nominal))
    size = len(nominal)
    if nominal.ndim != 1 or not size:
        raise InputError(f"nominal must have shape (inputs,), got {nominal.shape}")
    limits = checked_limits(size, lower, upper, H, polytope)
    if not isinstance(levels, Iterable):
        raise InputError("levels must be a list of Level")
    blocks = [_checked_level(f"levels[{index}]", level, size) for index, level in enumerate(levels)]
    A = np.concatenate([np.zeros((0, size)), *(block.A for block in blocks)])
    b = np.concatenate([np.zeros(0), *(block.b for block in blocks)])
    weights = np.concatenate([np.zeros(0), *(block.weights for block in blocks)])
    counts = [len(block.b) for block in blocks]
    rank = np.repeat(np.arange(len(blocks), dtype=float), counts)
    u = limits.search(nominal, lambda box: engine.solve(box, A, b, nominal, lambda: (rank, weights))).copy()
    slacks = np.split(slacks_at(limits.around(u), A, b, u), np.cumsum(counts, dtype=int))[:-1]
    return Solution(u, slacks, engine.finished_by)


def checked_limits(size: int, lower: Any, upper: Any, H: Any, polytope: Any) -> Limits:
    """A caller's limits and metric, refused unless some input lies within them all."""
    lower, upper = _checked_ends("lower", lower, size, -math.inf), _checked_ends("upper", upper, size, math.inf)
    if (lower > upper).any():
        raise InputError(f"lower must not exceed upper, got {lower.tolist()} and {upper.tolist()}")
    kind = Limits if np.isfinite(lower).all() and np.isfinite(upper).all() else OpenLimits
    box = kind(lower, upper, np.eye(size) if H is None else positive_definite("H", H, size))
    if polytope is None:
        return box
    if not isinstance(polytope, tuple | list) or len(polytope) != 2:
        raise InputError("polytope must be a pair (G, h), meaning G u <= h")
    G = matrix("polytope G", polytope[0], size)
    h = vector("polytope h", polytope[1], len(G))
    solver, one_level = Solver("daqp"), (np.zeros(len(h)), np.ones(len(h)))
    inside = box.search(box.mid, lambda within: solver.solve(within, -G, -h, box.mid, lambda: one_level))
    if slacks_at(box.around(inside), -G, -h, inside).any():
        raise InputError("polytope has no point between lower and upper")
    if kind is OpenLimits:  # every box that stands in must hold a point of the polytope
        return OpenLimits(lower, upper, box.H, (G, h), inside)
    return Limits(lower, upper, box.H, (G, h))


def _checked_ends(name: str, given: Any, size: int, no_limit: float) -> Array:
    ends = floats(name, given)
    unlimited = ends == no_limit
    if not (unlimited | np.isfinite(ends)).all():
        raise InputError(f"{name} must be finite, or {no_limit} for no limit; got {ends.tolist()}")
    return np.where(unlimited, no_limit, vector(name, np.where(unlimited, 0.0, ends), size))


def _checked_level(name: str, level: Level, size: int) -> Level:
    if not isinstance(level, Level):
        raise InputError(f"{name} must be a Level, got {type(level).__name__}")
    A = matrix(f"{name}.A", level.A, size)
    weights = np.ones(len(A)) if level.weights is None else vector(f"{name}.weights", level.weights, len(A))
    if (weights <= 0).any():
        raise InputError(f"{name}.weights must be positive")
    return Level(A, vector(f"{name}.b", level.b, len(A)), weights)
