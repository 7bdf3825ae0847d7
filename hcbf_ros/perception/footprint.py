"""The base's shape, and exact distances to it in the base frame."""

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.plane import LEFT, NUDGE, Points, cross, dot
from hcbf_ros.settings.parameters import Settings

_BLOCK = 2000  # points at a time, so that the work for all edges stays in the cache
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
        low = complex(self.corners.real.min(), self.corners.imag.min())
        high = complex(self.corners.real.max(), self.corners.imag.max())
        self._box_centre, self._box_half = (low + high) / 2, (high - low) / 2
        if not self.round:
            edges = np.roll(self.corners, -1) - self.corners
            self._lengths = np.abs(edges)[:, None]
            self._tangents = edges / np.abs(edges)
            self._into_edge_frames = self._tangents.conj()[:, None]

    def support(self, direction: complex) -> float:
        """How far the shape extends along a unit direction."""
        back = direction.conjugate()
        return float(max([(corner * back).real for corner in self._corner_list])) + self.radius

    def nearest(self, points: Points) -> tuple[Array, Points]:
        """Each point's distance, negative inside, and the outward unit normal where the shape is nearest."""
        if self.round:
            points = points + NUDGE
            distance = np.abs(points)
            return distance - self.radius, points / distance
        if len(points) > _BLOCK:
            parts = [self.nearest(points[start : start + _BLOCK]) for start in range(0, len(points), _BLOCK)]
            return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])
        local = (points - self.corners[:, None]) * self._into_edge_frames  # edges, points
        outside = local.imag.min(axis=0) < -_ROUNDING
        from_edge = local - np.minimum(np.maximum(local.real, 0.0), self._lengths)  # from its nearest point
        edge = (from_edge.real**2 + from_edge.imag**2).argmin(axis=0)
        offset = from_edge[edge, np.arange(len(points))]
        distance = np.abs(offset)
        normal = np.where(outside, offset / (distance + NUDGE), -LEFT) * self._tangents[edge]
        return np.where(outside, distance, -distance), normal

    def may_pass_within(self, paths: Points, distance: Array) -> Array:
        """A quick test of each chord from `paths[k]` to `paths[k + 1]`. It is true wherever the chord comes that near.

        A chord stays further off if both its ends lie beyond the same side of the shape's box, grown by the distance.
        """
        offsets = paths - self._box_centre
        x, y = offsets.real, offsets.imag
        half_x, half_y = self._box_half.real + self.radius + distance, self._box_half.imag + self.radius + distance
        along = (np.minimum(x[1:], x[:-1]) < half_x) & (np.maximum(x[1:], x[:-1]) > -half_x)
        return np.asarray(along & (np.minimum(y[1:], y[:-1]) < half_y) & (np.maximum(y[1:], y[:-1]) > -half_y))

    def passing(self, paths: Points) -> tuple[Array, Array]:
        """For points that move through `paths[k]`: the distances there, and the least on the chords between.

        `paths` has shape (samples, points). A chord and a convex shape are best separated along the normal at one of
        the chord's ends or along the chord's own normal, so the largest of those separations is the distance itself.
        """
        distance, normal = (part.reshape(paths.shape) for part in self.nearest(paths.ravel()))
        chord = paths[1:] - paths[:-1] + NUDGE
        along_first_normal = distance[:-1] + np.minimum(dot(chord, normal[:-1]), 0.0)
        along_last_normal = distance[1:] - np.maximum(dot(chord, normal[1:]), 0.0)

        direction = chord / np.abs(chord)
        chord_side = cross(direction, paths[1:])  # m to the left of the origin
        if self.round:
            across = np.abs(chord_side) - self.radius
        else:
            corner_sides = cross(direction, self.corners[:, None, None])
            across = np.maximum(chord_side - corner_sides.max(axis=0), corner_sides.min(axis=0) - chord_side)
        return distance, np.maximum(np.maximum(along_first_normal, along_last_normal), across)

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
