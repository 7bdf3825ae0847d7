"""Scenes for Nav2's controllers, and the path that a global planner would give them. Each starts at the origin."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse, spatial

from hcbf_ros.arrays import Array
from hcbf_ros.sim.world import Room, box, clutter

LENGTH = 6.0  # m from the start to the goal
_CELL = 0.05  # m, as in Nav2's stock costmaps
_INFLATION = 3.0  # 1/m; their cost_scaling_factor
_OBSTACLE_COST = 4.0  # of a step beside an obstacle, over that of a free one: about as in NavFn
_SMOOTHING = 2.0  # cells


class Scene(NamedTuple):
    world: Room
    mapped: Room
    """What the global planner knows of it."""
    goal: complex
    walkers: list[list[float]]
    """As in `sim_walkers`. They give way to nobody."""


def _hall(half_width: float = 2.0) -> list[list[float]]:
    return box(-1.0, -half_width, LENGTH + 1.0, half_width)


def _clutter(rng: np.random.Generator) -> Scene:
    """Posts that are at least 0.8 m apart."""
    room = Room(clutter(int(rng.integers(2**31)), 0.8, LENGTH).discs, _hall(2.5))
    return Scene(room, room, complex(LENGTH), [])


def _doors(rng: np.random.Generator) -> Scene:
    """Two doors, 0.7 to 0.9 m wide, on opposite sides."""
    walls, side = _hall(), rng.choice([-1, 1])
    for x, middle in ((1.8, side * rng.uniform(0, 0.7)), (4.2, -side * rng.uniform(0, 0.7))):
        half = rng.uniform(0.7, 0.9) / 2 + 0.02  # a wall's end is rounded
        walls += [[x, -2.0, x, middle - half], [x, middle + half, x, 2.0]]
    room = Room([], walls)
    return Scene(room, room, complex(LENGTH), [])


def _unmapped(rng: np.random.Generator) -> Scene:
    """A bin and two chair legs that the map lacks, 0.15 to 0.35 m beside the path. The goal is near a wall."""
    side, gaps = rng.choice([-1, 1]), rng.uniform(0.15, 0.35, 2)
    legs = [[x, -side * (gaps[1] + 0.015), 0.015] for x in (3.8, 4.2)]
    walls = [*_hall(), [LENGTH + 0.45, -2.0, LENGTH + 0.45, 2.0]]
    return Scene(Room([[2.0, side * (gaps[0] + 0.2), 0.2], *legs], walls), Room([], walls), complex(LENGTH), [])


def _walkers(rng: np.random.Generator) -> Scene:
    """Two people cross the path to and fro, and one walks along it, 0.6 to 0.9 m to the side."""
    room, aside = Room([], _hall(3.0)), rng.choice([-1, 1]) * rng.uniform(0.6, 0.9)
    crossing = [[x, y, x + rng.uniform(-0.5, 0.5), -y, rng.uniform(0.5, 1.0)] for x, y in ((2.0, 2.6), (4.0, -2.6))]
    return Scene(room, room, complex(LENGTH), [*crossing, [LENGTH, aside, -0.5, aside, rng.uniform(0.6, 1.2)]])


KINDS = {"clutter": _clutter, "doors": _doors, "unmapped things": _unmapped, "walkers": _walkers}


def scene(kind: str, seed: int) -> Scene:
    return KINDS[kind](np.random.default_rng(seed))


class Planner:
    """Dijkstra's shortest paths to the goal, on a grid whose cost falls off from obstacles as a costmap's does."""

    def __init__(self, mapped: Room, goal: complex, inscribed_radius: float) -> None:
        x, y = np.meshgrid(np.arange(-1, LENGTH + 1, _CELL), np.arange(-3, 3, _CELL), indexing="ij")
        self._cells = (x + 1j * y).ravel()
        gaps = np.full(x.size, np.inf)
        for radius in np.unique(mapped.discs[:, 2]):
            centres = spatial.cKDTree(mapped.discs[mapped.discs[:, 2] == radius, :2])
            gaps = np.minimum(gaps, centres.query(np.column_stack((x.ravel(), y.ravel())))[0] - radius)
        costs = 1 + _OBSTACLE_COST * np.exp(-_INFLATION * (gaps - inscribed_radius))
        costs[gaps < inscribed_radius] *= x.size  # dearer than any way round
        a, b = (
            spatial.cKDTree(np.column_stack((x.ravel(), y.ravel()))).query_pairs(1.5 * _CELL, output_type="ndarray").T
        )
        steps = np.abs(self._cells[a] - self._cells[b]) * (costs[a] + costs[b])
        graph = sparse.csr_matrix((steps, (a, b)), shape=(x.size, x.size))
        self._next = sparse.csgraph.dijkstra(graph, False, self._cell_at(goal), return_predecessors=True)[1]

    def path(self, start: complex) -> Array:
        """Points about a cell apart, smoothed."""
        cells = [self._cell_at(start)]
        while self._next[cells[-1]] >= 0:
            cells.append(self._next[cells[-1]])
        return ndimage.gaussian_filter1d(self._cells[cells], _SMOOTHING, mode="nearest")

    def _cell_at(self, point: complex) -> int:
        return int(np.abs(self._cells - point).argmin())
