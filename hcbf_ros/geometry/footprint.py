"""The base's shape, and exact distances to it in the base frame."""

import cmath
import functools
import math

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.geometry.distances import Shape
from hcbf_ros.geometry.plane import LEFT, Points, cross, direction_of, headings
from hcbf_ros.settings.parameters import Settings

_ROUNDING = 1e-12  # m
_EDGE_SPACING = 0.05  # m between the points of the edge: the width of the finest cells of the map
_CORNER_SPACING = 0.55  # rad between the normals at a corner; the nearest of them has 96% of any velocity there


class Footprint:
    """A disc round the origin, or the convex hull of the configured corners, anticlockwise."""

    def __init__(self, settings: Settings) -> None:
        self.round = not settings.footprint
        self.radius = settings.robot_radius if self.round else 0.0
        self.corners: Points = np.array([0j] if self.round else _hull([complex(*row) for row in settings.footprint]))
        self._corner_list: list[complex] = self.corners.tolist()
        self.reach = float(np.abs(self.corners).max()) + self.radius
        """The distance from the origin to the farthest part."""
        self.shape = Shape(self.corners, self.radius)

    @functools.cached_property
    def edge(self) -> tuple[Points, Points]:
        """Return points all round the edge, and the outward unit normal at each.

        A corner leads in every direction between the normals of its two sides, so it comes once for each of several.
        """
        if self.round:
            normals = headings(np.linspace(0, math.tau, math.ceil(math.tau * self.radius / _EDGE_SPACING) + 8, False))
            return self.radius * normals, normals
        points: list[Points] = []
        outwards: list[Points] = []
        for before, corner, after in zip(
            np.roll(self.corners, 1), self.corners, np.roll(self.corners, -1), strict=True
        ):
            normal = -LEFT * direction_of(after - corner)  # of the side that begins at this corner
            turn = cmath.phase((after - corner) / (corner - before))  # rad from the last side's normal to that one
            at_corner = normal * headings(np.linspace(-turn, 0.0, math.ceil(turn / _CORNER_SPACING), False))
            side = np.linspace(corner, after, math.ceil(abs(after - corner) / _EDGE_SPACING), False)
            points += np.full(len(at_corner), corner), side
            outwards += at_corner, np.full(len(side), normal)
        return np.concatenate(points), np.concatenate(outwards)

    def support(self, direction: complex) -> float:
        """Return how far the shape extends along a unit direction."""
        back = direction.conjugate()
        return float(max([(corner * back).real for corner in self._corner_list])) + self.radius

    def leading_reach(self, direction: complex) -> float:
        """Return the distance from the origin to the furthest corner that lies ahead along a direction;
        0 if none does.
        """
        back = direction.conjugate()
        return max([abs(corner) for corner in self._corner_list if (corner * back).real > 0], default=0.0)

    def nearest(self, points: Points) -> tuple[Array, Points]:
        """Return each point's distance, negative inside, and the outward unit normal where the shape is nearest."""
        return self.shape.nearest(points)


def _hull(points: list[complex]) -> list[complex]:
    """Return the convex hull, anticlockwise, by Andrew's monotone chain. scipy's would add 0.25 s to every start."""
    ordered = sorted(set(points), key=lambda point: (point.real, point.imag))
    hull: list[complex] = []
    for side in (ordered, ordered[::-1]):
        chain: list[complex] = []
        for point in side:
            while len(chain) > 1 and cross(chain[-1] - chain[-2], point - chain[-1]) <= _ROUNDING:
                chain.pop()
            chain.append(point)
        hull += chain[:-1]
    return hull
