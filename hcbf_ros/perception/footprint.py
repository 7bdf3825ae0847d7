"""The base's shape, and exact distances to it in the base frame."""

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.settings.parameters import Settings

_BLOCK = 2000  # points at a time, so that the work for all edges stays in the cache


class Footprint:
    """A disc round the origin, or the convex hull of the configured corners."""

    def __init__(self, settings: Settings) -> None:
        self.round = not settings.footprint
        self.radius = settings.robot_radius if self.round else 0.0
        self.corners = np.array([0j] if self.round else _hull([complex(*row) for row in settings.footprint]))
        self.reach = float(np.abs(self.corners).max()) + self.radius
        """The distance from the origin to the farthest part."""
        if not self.round:
            edges = np.roll(self.corners, -1) - self.corners
            self._lengths = np.abs(edges)[:, None]
            self._tangents = edges / np.abs(edges)
            self._into_edge = self._tangents.conj()[:, None]

    def support(self, direction: complex) -> float:
        """How far the shape extends along a unit direction."""
        turn = direction.conjugate()
        return float(max((corner * turn).real for corner in self.corners.tolist())) + self.radius

    def nearest(self, points: Array) -> tuple[Array, Array]:
        """Each point's distance, negative inside, and the outward unit normal where the shape is nearest."""
        if self.round:
            points = points + 1e-30
            distance = np.abs(points)
            return distance - self.radius, points / distance
        if len(points) > _BLOCK:
            parts = [self.nearest(points[start : start + _BLOCK]) for start in range(0, len(points), _BLOCK)]
            return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])
        local = (points - self.corners[:, None]) * self._into_edge  # along each edge; outside is −imag
        offset = local - np.minimum(np.maximum(local.real, 0.0), self._lengths)
        lengths = np.abs(offset)
        edge, each = lengths.argmin(axis=0), np.arange(len(points))
        distance, outside = lengths[edge, each], local.imag.min(axis=0) < -1e-12
        normal = np.where(outside, offset[edge, each] / (distance + 1e-30), -1j) * self._tangents[edge]
        return np.where(outside, distance, -distance), normal

    def passing(self, paths: Array) -> tuple[Array, Array]:
        """For points that move through `paths[k]`: the distances there, and the least on the chords between.

        A chord and a convex shape are best separated along the normal at one of the chord's ends or along the
        chord's own normal, so the largest of those separations is the distance itself.
        """
        distance, normal = (part.reshape(paths.shape) for part in self.nearest(paths.ravel()))
        chord = paths[1:] - paths[:-1]
        back = chord.conj()
        forwards = distance[:-1] + np.minimum((normal[:-1] * back).real, 0.0)
        backwards = distance[1:] - np.maximum((normal[1:] * back).real, 0.0)
        turn = (back + 1e-30) / np.abs(back + 1e-30)
        side = (paths[1:] * turn).imag
        if self.round:
            across = np.abs(side) - self.radius
        else:
            sides = (self.corners[:, None, None] * turn).imag
            across = np.maximum(side - sides.max(axis=0), sides.min(axis=0) - side)
        return distance, np.maximum(np.maximum(forwards, backwards), across)

    def exit_distance(self, origin: complex, directions: Array) -> Array:
        """How far rays from `origin` run before they leave the shape; zero for those that miss it."""
        if self.round:
            along = (origin * directions.conj()).real
            inside = along * along + self.radius**2 - abs(origin) ** 2
            return np.maximum(np.sqrt(np.maximum(inside, 0.0)) - along, 0.0) * (inside > 0)
        if self.nearest(np.array([origin]))[0][0] > 1e-9:
            return np.zeros(len(directions))
        depth, rate = (((origin - self.corners[:, None]) * self._into_edge).imag, -(directions * self._into_edge).imag)
        return np.where(rate > 1e-12, depth / np.maximum(rate, 1e-12), np.inf).min(axis=0)


def _hull(points: list[complex]) -> list[complex]:
    """The convex hull, anticlockwise. scipy's would add a quarter of a second to every start."""
    ordered = sorted(set(points), key=lambda point: (point.real, point.imag))
    hull: list[complex] = []
    for side in (ordered, ordered[::-1]):
        chain: list[complex] = []
        for point in side:
            while len(chain) > 1 and ((chain[-1] - chain[-2]).conjugate() * (point - chain[-1])).imag <= 1e-12:
                chain.pop()
            chain.append(point)
        hull += chain[:-1]
    return hull
