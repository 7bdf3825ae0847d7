"""Worlds for a base: what its lidar sees, and its true clearance.

This geometry shares no code with the filter's, so that a simulation can catch the filter out.
"""

import cmath
import math
from typing import Protocol

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.settings.parameters import Settings


class World(Protocol):
    discs: Array
    """Rows `x, y, radius`, for drawing."""

    def ranges(self, origin: complex, yaw: float, beams: int, reach: float) -> Array:
        """A full turn of ranges, from straight behind anticlockwise; +Inf where nothing is in reach."""

    def clearance(self, position: complex, yaw: float, settings: Settings) -> float:
        """The distance from the robot's outline to the nearest obstacle; not positive in contact."""


def outline_distance(points: Array, position: complex, yaw: float, settings: Settings) -> Array:
    """From the robot's outline to each point, negative inside."""
    if not settings.footprint:
        return np.abs(points - position) - settings.robot_radius
    corners = np.array([complex(*row) for row in settings.footprint]) * cmath.rect(1.0, yaw) + position
    a = corners[:, None] - points + 1e-30
    b = np.roll(a, -1, axis=0)
    edge = b - a
    along = np.clip(-(a * edge.conj()).real / (np.abs(edge) ** 2 + 1e-30), 0, 1)
    inside = np.abs(np.angle(b / a).sum(axis=0)) > math.pi
    return np.abs(a + along * edge).min(axis=0) * np.where(inside, -1, 1)


class DiscWorld:
    def __init__(self, discs: Array) -> None:
        self.discs = discs
        self._centres, self._radii = discs[:, 0] + 1j * discs[:, 1], discs[:, 2]

    def ranges(self, origin: complex, yaw: float, beams: int, reach: float) -> Array:
        near = np.abs(self._centres - origin) - self._radii < reach
        local = (self._centres[near, None] - origin) * np.exp(-1j * beam_angles(yaw, beams))
        chord = self._radii[near, None] ** 2 - local.imag**2
        disc, beam = np.nonzero((chord >= 0) & (local.real > 0))
        ranges = np.full(beams, np.inf)
        np.minimum.at(ranges, beam, np.maximum(local.real[disc, beam] - np.sqrt(chord[disc, beam]), 1e-3))
        return np.where(ranges <= reach, ranges, np.inf)

    def clearance(self, position: complex, yaw: float, settings: Settings) -> float:
        if not len(self.discs):
            return math.inf
        gaps = np.abs(self._centres - position) - self._radii
        near = gaps <= gaps.min() + 2 * max((math.hypot(*row) for row in settings.footprint), default=0.0)
        return float((outline_distance(self._centres[near], position, yaw, settings) - self._radii[near]).min())


def beam_angles(yaw: float, beams: int) -> Array:
    return yaw - math.pi + math.tau / beams * np.arange(beams)


def clutter(seed: int, gap: float, length: float = 9.0) -> DiscWorld:
    """Posts strewn along the x axis, at least `gap` apart and clear of both ends."""
    rng = np.random.default_rng(seed)
    discs: list[tuple[float, float, float]] = []
    for x, y, radius in rng.uniform((gap + 0.5, -2.5, 0.08), (length - gap - 0.5, 2.5, 0.3), (200, 3)):
        if all(math.hypot(x - a, y - b) > gap + radius + r for a, b, r in discs):
            discs.append((x, y, radius))
    return DiscWorld(np.array(discs).reshape(-1, 3))
