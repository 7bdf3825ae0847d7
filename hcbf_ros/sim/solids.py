"""Upright posts, bushes and boxes, seen from above: where rays cross them, and how far they are from a footprint."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from hcbf_ros.arrays import Array, matrix
from hcbf_ros.errors import InputError
from hcbf_ros.settings.parameters import Settings
from hcbf_ros.sim.floor import between, nonzero
from hcbf_ros.sim.world import DiscWorld, outline_corners, outline_distance

_BEAD = 0.02  # m; the radius of the discs that draw a box's sides, as a room's walls are drawn
_MOST_BEADS = 500  # on one side, so that a very long wall stays quick to draw
_LEAF_SIZE, _MEAN_FREE_PATH = 0.1, 0.35  # m; of a bunch of leaves, and that a ray runs in foliage
_SCRAMBLE = np.array([17.31, 71.77, 43.19, 10007.0])  # arbitrary; they turn a patch's place into a random number
_CORNERS = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])


class Crossing(NamedTuple):
    """The rays that pass over, under or through one solid, and from where to where along each they do."""

    rays: Array
    enter: Array
    leave: Array
    bottom: float
    top: float


class Posts:
    """Rows `x, y, radius, bottom, top`."""

    kind, plural = "post", "posts"

    def __init__(self, rows: Any) -> None:
        self.rows = matrix(self.plural, rows, 5)
        if (self.rows[:, 2] < 0).any() or (self.rows[:, 3] >= self.rows[:, 4]).any():
            raise InputError(
                f"each {self.kind} (sim_{self.plural}) needs a radius of 0 or more, and a top above its bottom"
            )

    def crossings(self, origins: Array, directions: Array, reach: float) -> Iterator[Crossing]:
        """Both arrays have shape (3, rays)."""
        near = _within(self.rows, self.rows[:, 2], origins, reach)
        if not len(near):
            return
        (x0, y0, _), (dx, dy, _) = origins, directions
        dx = nonzero(dx)  # a vertical ray has no direction in the plane
        length = np.sqrt(dx * dx + dy * dy)
        ux, uy = dx / length, dy / length
        origin_aside = y0 * ux - x0 * uy
        for x, y, radius, bottom, top in near.tolist():
            aside = y * ux - x * uy - origin_aside
            rays = np.flatnonzero(np.abs(aside) <= radius)
            along = (x - x0[rays]) * ux[rays] + (y - y0[rays]) * uy[rays]
            half_chord = np.sqrt(np.maximum(radius**2 - aside[rays] ** 2, 0.0))
            yield Crossing(rays, (along - half_chord) / length[rays], (along + half_chord) / length[rays], bottom, top)

    def clearance(self, position: complex, yaw: float, settings: Settings, low: float, high: float) -> float:
        return DiscWorld(_reaching(self.rows, low, high)[:, :3]).clearance(position, yaw, settings)

    def discs(self) -> Array:
        return self.rows[:, :3]


class Bushes(Posts):
    """Posts of foliage. A ray goes in until it meets a leaf, so a bush shows another face from each viewpoint."""

    kind, plural = "bush", "bushes"

    def crossings(self, origins: Array, directions: Array, reach: float) -> Iterator[Crossing]:
        """How deep a ray goes is random, but fixed for each patch of the surface through which it may enter."""
        for crossing in super().crossings(origins, directions, reach):
            entries = origins[:, crossing.rays] + crossing.enter * directions[:, crossing.rays]
            chances = np.sin(_SCRAMBLE[:3].dot(np.floor(entries / _LEAF_SIZE))) * _SCRAMBLE[3] % 1.0
            yield crossing._replace(enter=crossing.enter - _MEAN_FREE_PATH * np.log1p(-chances))


class Boxes:
    """Rows `x, y, length, width, yaw, bottom, top`. `x, y` is the centre, and the length lies along the yaw."""

    def __init__(self, rows: Any) -> None:
        self.rows = matrix("boxes", rows, 7)
        if (self.rows[:, 2:4] <= 0).any() or (self.rows[:, 5] >= self.rows[:, 6]).any():
            raise InputError("each box (sim_boxes) needs a positive length and width, and a top above its bottom")

    def crossings(self, origins: Array, directions: Array, reach: float) -> Iterator[Crossing]:
        """Both arrays have shape (3, rays)."""
        near = _within(self.rows, np.hypot(self.rows[:, 2], self.rows[:, 3]) / 2, origins, reach)
        (x0, y0, _), (dx, dy, _) = origins, directions
        for x, y, length, width, yaw, bottom, top in near.tolist():
            cos, sin, east, north = math.cos(yaw), math.sin(yaw), x0 - x, y0 - y
            lengthwise = between(east * cos + north * sin, nonzero(dx * cos + dy * sin), -length / 2, length / 2)
            crosswise = between(north * cos - east * sin, nonzero(dy * cos - dx * sin), -width / 2, width / 2)
            enter, leave = np.maximum(lengthwise[0], crosswise[0]), np.minimum(lengthwise[1], crosswise[1])
            rays = np.flatnonzero(np.maximum(enter, 0.0) <= leave)
            yield Crossing(rays, enter[rays], leave[rays], bottom, top)

    def clearance(self, position: complex, yaw: float, settings: Settings, low: float, high: float) -> float:
        """Two polygons are nearest at a corner of one or the other, unless their sides cross."""
        rows = _reaching(self.rows, low, high)
        if not len(rows):
            return math.inf
        # Shape (corners of the footprint, boxes), in each box's own frame.
        corners = outline_corners(position, yaw, settings)
        corners = (corners[:, None] - rows[:, 0] - 1j * rows[:, 1]) * np.exp(-1j * rows[:, 4])
        half_length, half_width = rows[:, 2] / 2, rows[:, 3] / 2
        out_x, out_y = np.abs(corners.real) - half_length, np.abs(corners.imag) - half_width
        gaps = np.hypot(np.maximum(out_x, 0), np.maximum(out_y, 0)) + np.minimum(np.maximum(out_x, out_y), 0)
        if not settings.footprint:
            return float(gaps.min() - settings.robot_radius)
        gap = float(min(gaps.min(), outline_distance(_corners(rows).ravel(), position, yaw, settings).min()))
        sides = np.roll(corners, -1, axis=0) - corners
        enter_x, leave_x = between(corners.real, nonzero(sides.real), -half_length, half_length)
        enter_y, leave_y = between(corners.imag, nonzero(sides.imag), -half_width, half_width)
        crossed = np.maximum(np.maximum(enter_x, enter_y), 0) <= np.minimum(np.minimum(leave_x, leave_y), 1)
        return min(gap, 0.0) if crossed.any() else gap

    def discs(self) -> Array:
        """Beads along the inside of each side."""
        beads = [np.zeros((0, 3))]
        for row in self.rows:
            radius = min(_BEAD, row[2] / 2, row[3] / 2)
            corners = _corners(row[None] - np.array([0, 0, 2, 2, 0, 0, 0]) * radius)[0]
            for start, end in zip(corners, np.roll(corners, -1), strict=True):
                line = np.linspace(start, end, min(math.ceil(abs(end - start) / _BEAD / 2) + 1, _MOST_BEADS))
                beads.append(np.column_stack((line.real, line.imag, np.full(len(line), radius))))
        return np.vstack(beads)


def _corners(boxes: Array) -> Array:
    """Shape (boxes, 4)."""
    x, y, length, width, yaw = boxes[:, :5].T[:, :, None]
    return np.asarray(x + 1j * y + (_CORNERS.real * length + 1j * _CORNERS.imag * width) / 2 * np.exp(1j * yaw))


def _reaching(rows: Array, low: float, high: float) -> Array:
    """The solids of which some part lies between two heights."""
    return np.asarray(rows[(rows[:, -2] < high) & (rows[:, -1] > low)])


def _within(rows: Array, radii: Array, origins: Array, reach: float) -> Array:
    """The solids, each inside a circle of its radius, that some ray may reach."""
    if not len(rows):
        return rows
    spread = np.ptp(origins[0]) + np.ptp(origins[1])
    distances = np.hypot(rows[:, 0] - origins[0, 0], rows[:, 1] - origins[1, 0])
    return np.asarray(rows[distances - radii <= reach + spread])
