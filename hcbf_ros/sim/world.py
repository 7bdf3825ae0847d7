"""Worlds for a base: what its lidar sees, and its true clearance.

This geometry shares no code with the filter's, so that a simulation can catch the filter out.
"""

import cmath
import functools
import math
from typing import Any, Protocol

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.settings.parameters import Settings
from hcbf_ros.settings.spec import Table

NEAREST = 1e-3
"""m; what a beam reads that starts inside an obstacle."""
_TINY = 1e-30  # m or m²; so that neither a point on a corner nor an edge of no length divides by zero


class World(Protocol):
    @property
    def discs(self) -> Array:
        """Rows `x, y, radius`, for drawing."""

    def cast(self, origins: Array, directions: Array, reach: float) -> Array:
        """How far each beam runs from its origin along its unit direction; +Inf where nothing is in reach."""

    def clearance(self, position: complex, yaw: float, settings: Settings) -> float:
        """The distance from the robot's outline to the nearest obstacle; not positive in contact."""


def outline_distance(points: Array, position: complex, yaw: float, settings: Settings) -> Array:
    """From the robot's outline to each point, negative inside."""
    if not settings.footprint:
        return np.abs(points - position) - settings.robot_radius
    corners = _closed(settings.footprint) * cmath.rect(1.0, yaw) + position
    offsets = corners - points + _TINY  # of shape (corners + 1, points)
    start, end = offsets[:-1], offsets[1:]
    edge = end - start
    along = -(start * edge.conj()).real / (np.abs(edge) ** 2 + _TINY)
    distance = np.abs(start + np.minimum(np.maximum(along, 0), 1) * edge).min(axis=0)
    turns = end / start  # seen from a point inside, the edges add up to a whole turn
    inside = np.abs(np.arctan2(turns.imag, turns.real).sum(axis=0)) > math.pi
    return np.where(inside, -distance, distance)


def outline_corners(position: complex, yaw: float, settings: Settings) -> Array:
    """The footprint's corners at a pose, of shape (corners,). A round robot has only its centre."""
    if not settings.footprint:
        return np.array([position], dtype=complex)
    return np.asarray(_closed(settings.footprint)[:-1, 0] * cmath.rect(1.0, yaw) + position)


@functools.lru_cache(maxsize=1)
def _closed(footprint: Table) -> Array:
    """The corners as a column, with the first one again at the end."""
    return np.array([[complex(*row)] for row in (*footprint, footprint[0])])


class DiscWorld:
    def __init__(self, discs: Array) -> None:
        self.discs = discs
        self._centres, self._radii = discs[:, 0] + 1j * discs[:, 1], discs[:, 2]

    def cast(self, origins: Array, directions: Array, reach: float) -> Array:
        if not len(self.discs):
            return np.full(len(directions), np.inf)
        drift = np.abs(origins - origins[0]).max()
        near = np.abs(self._centres - origins[0]) - self._radii < reach + drift
        centres, radii = self._centres[near], self._radii[near]
        # Shape (discs, beams): how far to the left of each beam each centre lies.
        beams = np.array((-directions.imag, directions.real, -(origins * directions.conj()).imag))
        aside = np.column_stack((centres.real, centres.imag, np.ones(len(centres)))).dot(beams)
        disc, beam = np.divmod(np.flatnonzero(np.abs(aside) <= radii[:, None]), len(directions))
        along = ((centres[disc] - origins[beam]) * directions[beam].conj()).real
        disc, beam, along = disc[along > 0], beam[along > 0], along[along > 0]
        ranges, entry = np.full(len(directions), np.inf), along - np.sqrt(radii[disc] ** 2 - aside[disc, beam] ** 2)
        np.minimum.at(ranges, beam, np.maximum(entry, NEAREST))
        return np.where(ranges <= reach, ranges, np.inf)

    def clearance(self, position: complex, yaw: float, settings: Settings) -> float:
        if not len(self.discs):
            return math.inf
        gaps = np.abs(self._centres - position) - self._radii
        near = gaps <= gaps.min() + 2 * max((math.hypot(*row) for row in settings.footprint), default=0.0)
        return float((outline_distance(self._centres[near], position, yaw, settings) - self._radii[near]).min())


class Room:
    """Discs, and walls with rounded ends: rows `x, y, x, y` of their middle lines, all of one thickness."""

    def __init__(self, discs: Any, walls: Any, thickness: float = 0.04) -> None:
        ends = np.array(walls, dtype=float).reshape(-1, 2, 2).dot([1, 1j])
        self._starts, self._spans, self._half = ends[:, 0], ends[:, 1] - ends[:, 0], thickness / 2
        self._round = DiscWorld(np.vstack((np.reshape(discs, (-1, 3)), _discs(ends.ravel(), self._half))))
        aside = 1j * self._half * self._spans / np.abs(self._spans)
        self._faces = np.append(self._starts + aside, self._starts - aside)[:, None], np.tile(self._spans, 2)[:, None]
        beads = [np.linspace(start, end, math.ceil(abs(end - start) / thickness) + 1) for start, end in ends]
        self.discs = np.vstack([self._round.discs, *(_discs(line, self._half) for line in beads)])

    def cast(self, origins: Array, directions: Array, reach: float) -> Array:
        starts, spans = self._faces
        # Shape (faces, beams). In a beam's frame a face is met where its y is zero.
        start, span = (starts - origins) * directions.conj(), spans * directions.conj()
        with np.errstate(divide="ignore", invalid="ignore"):
            share = -start.imag / span.imag
            distance = start.real + share * span.real
            met = (share >= 0) & (share <= 1) & (distance > 0) & (distance <= reach)
        faces = np.where(met, distance, np.inf).min(axis=0, initial=np.inf)
        return np.minimum(faces, self._round.cast(origins, directions, reach))

    def clearance(self, position: complex, yaw: float, settings: Settings) -> float:
        """A wall is nearest either at its end, which is among the discs, or to a corner of the robot."""
        corners = outline_corners(position, yaw, settings)
        offsets = corners[:, None] - self._starts
        along = np.minimum(np.maximum((offsets / self._spans).real, 0), 1)
        padding = self._half + (0.0 if settings.footprint else settings.robot_radius)
        to_walls = np.abs(offsets - along * self._spans).min(initial=np.inf) - padding
        return min(float(to_walls), self._round.clearance(position, yaw, settings))


def _discs(centres: Array, radius: float) -> Array:
    return np.column_stack((centres.real, centres.imag, np.full(len(centres), radius)))


def clutter(seed: int, gap: float, length: float = 9.0) -> DiscWorld:
    """Posts strewn along the x axis, at least `gap` apart and clear of both ends."""
    rng = np.random.default_rng(seed)
    discs: list[tuple[float, float, float]] = []
    for x, y, radius in rng.uniform((gap + 0.5, -2.5, 0.08), (length - gap - 0.5, 2.5, 0.3), (200, 3)):
        if all(math.hypot(x - a, y - b) > gap + radius + r for a, b, r in discs):
            discs.append((x, y, radius))
    return DiscWorld(np.array(discs).reshape(-1, 3))


def box(left: float, bottom: float, right: float, top: float) -> list[list[float]]:
    """Four walls."""
    corners = [[left, bottom], [right, bottom], [right, top], [left, top]]
    return [start + end for start, end in zip(corners, corners[1:] + corners[:1], strict=True)]


def furnished(rng: np.random.Generator, size: float = 2.5, clear: float = 0.8) -> Room:
    """Walls, a cupboard, posts, and chairs on legs 2 to 4 cm thick, round a clear middle."""
    discs = [(*rng.uniform(-size, size, 2), rng.uniform(0.04, 0.2)) for _ in range(6)]
    for _ in range(5):
        legs = complex(*rng.uniform(-size, size, 2)) + 0.28 * np.exp(
            1j * (rng.uniform(0, 2) + np.pi / 2 * np.arange(4))
        )
        discs += [(leg.real, leg.imag, radius) for radius in [rng.uniform(0.01, 0.02)] for leg in legs]
    walls = box(-size, -size, size, size) + box(size - 0.6, -0.5, size, rng.uniform(0, 1.5))
    return Room([disc for disc in discs if math.hypot(*disc[:2]) > clear + disc[2]], walls)
