"""The nested QPs in floating point.

Freezing a slack as an inequality would leave the next QP a feasible set with no interior, on which iterative
solvers fail. So whatever a relaxed level fixes is removed as a dimension instead. At most as many levels as
there are inputs can do that; the levels between them are taken in one go.
"""

import bisect
from typing import NamedTuple

import numpy as np

from hcbf_ros.arrays import Array, greatest, identity
from hcbf_ros.hierarchy.backend import Backend, Uncertified
from hcbf_ros.hierarchy.projection import ROUNDING, project
from hcbf_ros.hierarchy.relaxation import Relaxed, Rows, relax


class Problem(NamedTuple):
    """Rows `G x ≥ g` sorted by `rank`, and below them all the cost `½ xᵀPx + qᵀx`."""

    P: Array
    q: Array
    G: Array
    g: Array
    rank: Array
    weights: Array
    settled: int
    """How many rows at the top must hold as they are: the limits, and the levels that have been dealt with."""


def cascade(backend: Backend, problem: Problem) -> Array:
    """The answer to a hierarchy in the unit box whose rows could not all be met at once."""
    size = len(problem.q)
    origin, basis = np.zeros(size), identity(size)  # the answer is origin + basis·x, for the x of `problem`
    unreachable = _first_true(problem.g > 1)  # by any point of the box
    while True:
        level, x = _first_level_in_conflict(backend, problem, unreachable)
        G, g = problem.G, problem.g
        rows = Rows(G[level], g[level], problem.weights[level])
        relaxed = relax(backend, G[: level.start], g[: level.start], rows, x)
        origin = origin + basis.dot(relaxed.x)
        if not relaxed.free.size:
            return origin
        basis, problem = basis.dot(relaxed.free), _what_is_left(problem, relaxed, level.stop)
        if (answer := project(backend, problem.P, problem.q, problem.G, problem.g)) is not None:
            return origin + basis.dot(answer)
        unreachable = len(problem.g)  # x is no longer in the unit box


def _first_level_in_conflict(backend: Backend, problem: Problem, unreachable: int) -> tuple[slice, Array]:
    """The first level that needs slack, by bisection, and a point that meets every row above it.

    The level of the row `unreachable` needs slack for certain. If the library misses a feasible point, an
    earlier level is returned. That only costs time, since `relax` then finds that its slack is zero.
    """
    G, g, rank, settled = problem.G, problem.g, problem.rank, problem.settled
    if settled == len(g):
        raise Uncertified
    changes = (rank[settled + 1 :] != rank[settled:-1]).nonzero()[0] + (settled + 1)
    starts = [settled, *changes.tolist(), len(g)]  # of each level, and the end of the last

    def level_of(row: int) -> int:
        """−1 for a settled row, and the last level for one beyond the end."""
        return min(bisect.bisect_right(starts, row) - 1, len(starts) - 2)

    # The levels before `met` hold at x. Those up to `failed` cannot all hold.
    x, metric = np.zeros(G.shape[1]), identity(G.shape[1])
    met = 0 if not settled or greatest(g[:settled]) <= ROUNDING else -1
    failed = level_of(unreachable)
    while met < failed:
        middle = (met + failed + 1) // 2
        end = starts[middle]
        found = project(backend, metric, -x, G[:end], g[:end])
        if found is None:
            failed = middle - 1
        else:
            met, x = middle, found
            if met < failed:  # the point may meet further levels as it is
                met = min(failed, level_of(end + _first_true(G[end:].dot(x) < g[end:])))
    if met < 0:
        raise Uncertified
    return slice(starts[met], starts[met + 1]), x


def _what_is_left(problem: Problem, relaxed: Relaxed, settled: int) -> Problem:
    """The problem in the directions that are still free, with the relaxed point as its origin.

    The first `settled` rows keep their slack. Rows that no free direction changes are dropped.
    """
    x, free = relaxed
    P, q = free.T.dot(problem.P).dot(free), (problem.P.dot(x) + problem.q).dot(free)
    G, g = problem.G.dot(free), problem.g - problem.G.dot(x)
    g[:settled] = np.minimum(g[:settled], 0.0)
    norms = np.abs(G).sum(axis=1)
    kept = norms > ROUNDING
    norms = norms[kept]
    weights = problem.weights[kept] * norms**2  # so that scaling a row does not change the price of its slack
    return Problem(
        P, q, G[kept] / norms[:, None], g[kept] / norms, problem.rank[kept], weights, int(kept[:settled].sum())
    )


def _first_true(mask: Array) -> int:
    """Its index, or the length if there is none."""
    first = int(mask.argmax())
    return first if mask[first] else len(mask)
