"""The base's shape, and exact distances to it in the base frame."""

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.perception.distances import Shape
from hcbf_ros.plane import Points, cross, dot
from hcbf_ros.settings.parameters import Settings

_ROUNDING = 1e-12  # m


class Footprint:
    """A disc round the origin, or the convex hull of the configured corners.

    An *edge's frame* has its origin at the edge's start and x along it. Corners run anticlockwise, so y points inwards.
    """

    def __init__(self, settings: Settings) -> None:
        self.round = not settings.footprint
        self.radius = settings.robot_radius if self.round else 0.0
        self.corners: Points = np.array([0j] if self.round else _hull([complex(*row) for row in settings.footprint]))
        self._corner_list = self.corners.tolist()
        self.reach = float(np.abs(self.corners).max()) + self.radius
        """The distance from the origin to the farthest part."""
        self.shape = Shape(self.corners, self.radius)
        if not self.round:
            edges = np.roll(self.corners, -1) - self.corners
            self._into_edge_frames = (edges / np.abs(edges)).conj()[:, None]

    def support(self, direction: complex) -> float:
        """How far the shape extends along a unit direction."""
        back = direction.conjugate()
        return float(max([(corner * back).real for corner in self._corner_list])) + self.radius

    def nearest(self, points: Points) -> tuple[Array, Points]:
        """Each point's distance, negative inside, and the outward unit normal where the shape is nearest."""
        return self.shape.nearest(points)

    def exit_distance(self, origin: complex, directions: Points) -> Array:
        """How far rays from `origin` run before they leave the shape; zero for those that start outside a polygon."""
        if self.round:
            along = dot(directions, origin)
            half_chord_squared = along * along + self.radius**2 - abs(origin) ** 2
            exits = np.maximum(np.sqrt(np.maximum(half_chord_squared, 0.0)) - along, 0.0)
            return np.where(half_chord_squared > 0, exits, 0.0)
        depths = ((origin - self.corners[:, None]) * self._into_edge_frames).imag  # m inside each edge
        if depths.min() < -1e-9:
            return np.zeros(len(directions))
        rates = -(directions * self._into_edge_frames).imag  # at which each ray uses that depth up
        return np.where(rates > _ROUNDING, depths / np.maximum(rates, _ROUNDING), np.inf).min(axis=0)


def _hull(points: list[complex]) -> list[complex]:
    """The convex hull, anticlockwise, by Andrew's monotone chain. scipy's would add 0.25 s to every start."""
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
