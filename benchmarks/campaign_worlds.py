"""The campaign's random worlds: rooms, aisles of racks and open yards, with furniture. The base starts at the origin.

Each piece of furniture is drawn in its own frame, as named solids. Sizes are in metres. No box is thinner from above
than a base travels in a tick, so that no corner of a footprint can pass through one unnoticed.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from campaign_geometry import HALF_LENGTH, HALF_WIDTH, RADIUS, Solid, box, centres, distances, moved, post
from campaign_robots import pick

from hcbf_ros.arrays import Array

Parts = list[tuple[str, Solid]]

_START_CLEARANCE = 0.5  # m between the base's reach and any furniture, so that no run starts inside the margin
_WALL_THICKNESS, _WALL_HEIGHT = 0.1, 2.5
_RACK_BAY, _RACK_DEPTH = 2.7, 1.0
_PLACING_TRIES = 10


@dataclass
class World:
    kind: str
    half_size: complex
    """Goals and people stay within this of the origin, in x and in y."""
    start_yaw: float = 0.0
    solids: Array = field(default_factory=lambda: np.zeros((0, 8)))
    names: list[str] = field(default_factory=list)
    """For each solid."""
    things: list[int] = field(default_factory=list)
    """For each solid, the number of the piece of furniture that it is a part of."""

    def add(self, parts: Parts, position: complex = 0j, yaw: float = 0.0) -> None:
        self.solids = np.vstack((self.solids, [moved(solid, position, yaw) for _, solid in parts]))
        self.things += [len(self.things)] * len(parts)
        self.names += [name for name, _ in parts]

    def random_place(self, rng: np.random.Generator) -> complex:
        return complex(rng.uniform(-1, 1) * self.half_size.real, rng.uniform(-1, 1) * self.half_size.imag)


def _four_corners(length: float, width: float) -> list[complex]:
    return [complex(x * length / 2, y * width / 2) for x in (-1, 1) for y in (-1, 1)]


def pallet(rng: np.random.Generator) -> Parts:
    """A Euro pallet: a deck on three runners. Half of them carry a load that is smaller than the deck."""
    parts = [("pallet runner", box(1j * y, 1.2, 0.1, 0.0, 0.12)) for y in (-0.35, 0.0, 0.35)]
    parts.append(("pallet deck", box(0j, 1.2, 0.8, 0.12, 0.144)))
    if rng.random() < 0.5:
        parts.append(
            ("pallet load", box(0j, rng.uniform(0.7, 1.2), rng.uniform(0.5, 0.8), 0.144, rng.uniform(0.5, 1.5)))
        )
    return parts


def forklift(rng: np.random.Generator) -> Parts:
    """A parked stacker. Its forks are lowered, or left in the air."""
    bottom = pick(rng, (0.03, 0.03, rng.uniform(0.1, 0.6)))
    forks = [("fork", box(0.4 + 1j * y, 1.15, 0.12, bottom, bottom + 0.055)) for y in (-0.22, 0.22)]
    return [("forklift", box(-0.55 + 0j, 0.75, 0.8, 0.03, 1.9)), *forks]


def table(rng: np.random.Generator) -> Parts:
    length, width, height = rng.uniform(0.8, 1.8), rng.uniform(0.6, 0.9), pick(rng, (0.45, 0.74, 0.74, 0.9))
    radius, inset = rng.uniform(0.015, 0.035), rng.uniform(0.08, 0.3)
    legs = [("table leg", post(at, radius, 0.0, height - 0.04)) for at in _four_corners(length - inset, width - inset)]
    return [("table top", box(0j, length, width, height - 0.04, height)), *legs]


def chair(rng: np.random.Generator) -> Parts:
    radius = rng.uniform(0.01, 0.02)
    legs = [("chair leg", post(at, radius, 0.0, 0.42)) for at in _four_corners(0.4, 0.4)]
    return [("seat", box(0j, 0.44, 0.44, 0.42, 0.46)), ("chair back", box(-0.18 + 0j, 0.08, 0.44, 0.46, 0.9)), *legs]


def trolley(rng: np.random.Generator) -> Parts:
    """Two or three shelves between thin uprights, on castors."""
    length, width, height = rng.uniform(0.7, 1.2), rng.uniform(0.45, 0.7), rng.uniform(0.8, 1.5)
    levels = np.linspace(rng.uniform(0.13, 0.25), height - 0.03, rng.integers(2, 4))
    parts = [("trolley shelf", box(0j, length, width, level, level + 0.03)) for level in levels]
    parts += [("trolley upright", post(at, 0.0125, 0.1, height)) for at in _four_corners(length - 0.03, width - 0.03)]
    return parts + [("castor", post(at, 0.035, 0.0, 0.1)) for at in _four_corners(length - 0.08, width - 0.08)]


def crate(rng: np.random.Generator) -> Parts:
    return [("crate", box(0j, rng.uniform(0.3, 0.9), rng.uniform(0.2, 0.6), 0.0, pick(rng, (0.15, 0.3, 0.5, 1.0))))]


def thin_post(rng: np.random.Generator) -> Parts:
    return [("post", post(0j, pick(rng, (0.01, 0.02, 0.04, 0.1)), 0.0, rng.uniform(0.5, 2.0)))]


def rack(rng: np.random.Generator, bays: int) -> Parts:
    """A row of shelves between uprights, along x. Most bays have a load on each level."""
    length, lowest = bays * _RACK_BAY, pick(rng, (0.12, 0.3, 0.9))
    frames = np.linspace(-length / 2, length / 2, bays + 1)
    sides = (0.04 - _RACK_DEPTH / 2, _RACK_DEPTH / 2 - 0.04)
    parts = [("rack upright", box(complex(x, y), 0.08, 0.08, 0.0, _WALL_HEIGHT)) for x in frames for y in sides]
    for level in (lowest, lowest + 1.0):
        parts.append(("rack shelf", box(0j, length, _RACK_DEPTH, level, level + 0.08)))
        for x in frames[:-1][rng.random(bays) < 0.7] + _RACK_BAY / 2:
            size = rng.uniform(1.0, 2.4), rng.uniform(0.6, _RACK_DEPTH)
            parts.append(("rack load", box(complex(x), *size, level + 0.08, level + rng.uniform(0.4, 0.9))))
    return parts


def _add_walls(world: World) -> None:
    x, y = world.half_size.real, world.half_size.imag
    for side in (-1, 1):
        world.add([("wall", box(complex(side * x, 0), _WALL_THICKNESS, 2 * y, 0.0, _WALL_HEIGHT))])
        world.add([("wall", box(complex(0, side * y), 2 * x, _WALL_THICKNESS, 0.0, _WALL_HEIGHT))])


def _furnish(
    world: World,
    rng: np.random.Generator,
    kinds: list[Callable[[np.random.Generator], Parts]],
    count: int,
    reach: float,
) -> None:
    """Add up to `count` pieces, clear of the start. They may stand against what is there, but hardly inside it."""
    for _ in range(count):
        parts = pick(rng, kinds)(rng)
        own = np.array([solid for _, solid in parts])
        size = (np.abs(centres(own)) + np.hypot(own[:, HALF_LENGTH], own[:, HALF_WIDTH]) + own[:, RADIUS]).max()
        for _ in range(_PLACING_TRIES):
            place = world.random_place(rng)
            if abs(place) > size + reach + _START_CLEARANCE and (distances(world.solids, place) > 0.7 * size).all():
                world.add(parts, place, rng.uniform(-math.pi, math.pi))
                break


def room(rng: np.random.Generator, reach: float) -> World:
    world = World("room", complex(rng.uniform(3.5, 8), rng.uniform(2.5, 6)), rng.uniform(-math.pi, math.pi))
    _add_walls(world)
    count = round(world.half_size.real * world.half_size.imag * rng.uniform(0.2, 0.5))
    _furnish(world, rng, [table, table, chair, trolley, crate, crate, thin_post, pallet], count, reach)
    return world


def aisles(rng: np.random.Generator, reach: float) -> World:
    """Three aisles between walls. The base starts in the middle one, and looks along it."""
    width, bays = max(rng.uniform(1.4, 3.0), 2 * reach + 0.3), int(rng.integers(4, 8))
    half_size = complex(bays * _RACK_BAY / 2 + 3.0, 1.5 * width + _RACK_DEPTH)
    world = World("aisles", half_size, rng.uniform(-0.1, 0.1))
    _add_walls(world)
    for side in (-1, 1):
        world.add(rack(rng, bays), side * 0.5j * (width + _RACK_DEPTH))
    _furnish(world, rng, [pallet, pallet, forklift, trolley, crate, crate], int(rng.integers(5, 13)), reach)
    return world


def yard(rng: np.random.Generator, reach: float) -> World:
    """No walls, so that most rays meet nothing."""
    world = World("yard", complex(rng.uniform(8, 14), rng.uniform(8, 14)), rng.uniform(-math.pi, math.pi))
    _furnish(
        world, rng, [pallet, forklift, trolley, crate, crate, thin_post, thin_post], int(rng.integers(8, 25)), reach
    )
    return world


def random_world(rng: np.random.Generator, reach: float) -> World:
    """Draw a world for a base whose furthest corner is `reach` metres from its origin."""
    return pick(rng, (room, aisles, yard))(rng, reach)
