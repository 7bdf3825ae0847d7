"""A three-dimensional world: a floor, and solids on it or above it. It shares no code with the filter."""

import copy
import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.settings.parameters import Settings
from hcbf_ros.sim.capsules import Capsules
from hcbf_ros.sim.floor import Floor, Passage, between, nonzero
from hcbf_ros.sim.solids import Boxes, Bushes, Crossing, Posts
from hcbf_ros.sim.world import NEAREST, World

_BEAM_HEIGHT = 0.2  # m; that of a usual planar lidar, for a caller of `cast` that names none
_SAME_BEARING = 9  # decimals of a radian; a nanometre to the side at 1 m
_BATCH = 1024  # beams cast at once in a flat world, whose arrays hold each beam against each wall or grid line


class Space:
    """`posts`, `boxes`, `capsules` and `bushes` have the rows that the classes of those names describe.

    Heights are measured from the floor under each point, so a solid on a ramp has upright sides and a sloping top.
    Everything in the world `flat` stands from the floor up to `flat_height`, and is seen only from below that.
    """

    def __init__(
        self,
        floor: Floor | None = None,
        posts: Any = (),
        boxes: Any = (),
        flat: World | None = None,
        flat_height: float = Settings.sim_world_height,
        capsules: Any = (),
        bushes: Any = (),
    ) -> None:
        self.floor, self.posts, self.boxes = floor or Floor(), Posts(posts), Boxes(boxes)
        self.capsules, self.bushes = Capsules(capsules), Bushes(bushes)
        self.flat, self.flat_height = flat, flat_height

    @functools.cached_property
    def discs(self) -> Array:
        of_solids = [solids.discs() for solids in (self.boxes, self.posts, self.capsules, self.bushes)]
        return np.vstack([*([self.flat.discs] if self.flat else []), *of_solids])

    def with_movers(self, discs: Array, height: float) -> "Space":
        """For the sensors: this world and, for each row `x, y, radius`, a post of that height."""
        space, discs = copy.copy(self), np.reshape(discs, (-1, 3))
        posts = np.column_stack((discs, np.zeros(len(discs)), np.full(len(discs), height)))
        space.posts = Posts(np.vstack((self.posts.rows, posts)))
        return space

    def cast(self, origins: Array, directions: Array, reach: float, height: float = _BEAM_HEIGHT) -> Array:
        """As `World.cast`, for level beams that start `height` above the floor."""
        starts = np.column_stack((origins.real, origins.imag, self.floor.height(origins) + height))
        return self.cast_rays(starts, np.column_stack((directions.real, directions.imag, 0 * directions.real)), reach)

    def cast_rays(self, origins: Array, directions: Array, reach: float) -> Array:
        """How far each ray runs to the floor or to a solid; +Inf where nothing is in reach.

        `directions` has unit rows `x, y, z`. `origins` has a row for each, or is one point for all.
        """
        ways = np.ascontiguousarray(np.transpose(directions), dtype=float)
        starts = np.ascontiguousarray(np.broadcast_to(origins, np.shape(directions)).T, dtype=float)
        passages = list(self.floor.passages(starts, ways))
        ranges = functools.reduce(np.minimum, map(_to_floor, passages))
        ranges = np.minimum(ranges, self.capsules.cast(starts, ways, self.floor))
        upright = self.posts, self.boxes, self.bushes
        crossings = [crossing for solids in upright for crossing in solids.crossings(starts, ways, reach)]
        if crossings:
            np.minimum.at(ranges, *_to_solids(crossings, passages))
        if self.flat is not None:
            ranges = np.minimum(ranges, self._to_flat(self.flat, starts, ways, reach))
        return np.where(ranges <= reach, np.maximum(ranges, NEAREST), np.inf)

    def clearance(
        self, position: complex, yaw: float, settings: Settings, heights: Sequence[float] | None = None
    ) -> float:
        """Seen from above, from the solids that reach in between `heights`, or else `sim_body_heights`."""
        low, high = sorted(heights or settings.sim_body_heights)
        kinds = self.posts, self.boxes, self.capsules, self.bushes
        gaps = [solids.clearance(position, yaw, settings, low, high) for solids in kinds if len(solids.rows)]
        flat = self.flat.clearance(position, yaw, settings) if self.flat and low < self.flat_height else math.inf
        return min([*gaps, flat])

    def _to_flat(self, flat: World, starts: Array, ways: Array, reach: float) -> Array:
        places, across = starts[0] + 1j * starts[1], nonzero(ways[0]) + 1j * ways[1]
        length = np.abs(across)
        cast = copies = np.arange(len(places))
        if (places == places[0]).all():  # a level sensor's rows share their bearings
            _, cast, copies = np.unique(np.angle(across).round(_SAME_BEARING), return_index=True, return_inverse=True)
        batches = np.array_split(cast, math.ceil(len(cast) / _BATCH))
        level = np.concatenate([flat.cast(places[rays], across[rays] / length[rays], reach) for rays in batches])
        ranges = level[copies] / length
        ends = np.minimum(ranges, reach)
        heights = starts[2] + ends * ways[2] - self.floor.height(places + ends * across)
        return np.where(heights <= self.flat_height, ranges, np.inf)


def _to_floor(over: Passage) -> Array:
    down = -over.height / over.climb
    return np.where((over.climb < 0) & (down >= np.maximum(over.enter, 0.0)) & (down <= over.leave), down, np.inf)


def _to_solids(crossings: Sequence[Crossing], passages: Sequence[Passage]) -> tuple[Array, Array]:
    """Rays, and the range at which each is first both within a solid's plan and between its bottom and top."""
    rays, enters, leaves, bottoms, tops = zip(*crossings, strict=True)
    counts = list(map(len, rays))
    ray, enter, leave = np.concatenate(rays), np.maximum(np.concatenate(enters), 0.0), np.concatenate(leaves)
    bottom, top = np.repeat(bottoms, counts), np.repeat(tops, counts)
    ranges = np.full(len(ray), np.inf)
    for over in passages:
        first, last = between(over.height[ray], over.climb[ray], bottom, top)
        first = np.maximum(np.maximum(first, enter), over.enter[ray])
        last = np.minimum(np.minimum(last, leave), over.leave[ray])
        ranges = np.minimum(ranges, np.where(first <= last, first, np.inf))
    return ray, ranges
