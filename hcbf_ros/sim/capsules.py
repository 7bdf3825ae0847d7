"""Rounded solids at any slant, such as legs in mid-stride, arms and balls."""

import math
from typing import Any

import numpy as np

from hcbf_ros.arrays import Array, matrix
from hcbf_ros.errors import InputError
from hcbf_ros.settings.parameters import Settings
from hcbf_ros.sim.floor import Floor
from hcbf_ros.sim.world import DiscWorld

_BALL_SPACING = 0.005  # m between the balls that stand for a capsule from above; good to 0.1 mm for a radius of 3 cm
_MOST_BALLS = 1000  # for one capsule
_PARALLEL = 1e-12  # the least squared sine of the angle between a ray and an axis


class Capsules:
    """Rows `x, y, height, x, y, height, radius`: all that is within the radius of the line between two points.

    The heights are above the floor under each point. Two equal points give a ball.
    """

    def __init__(self, rows: Any) -> None:
        self.rows = matrix("capsules", rows, 7)
        if (self.rows[:, 6] <= 0).any():
            raise InputError("each capsule (sim_capsules) needs a positive radius")

    def cast(self, origins: Array, directions: Array, floor: Floor) -> Array:
        """How far each ray runs to a capsule; +Inf if it meets none. Both arrays have shape (3, rays)."""
        ranges = np.full(origins.shape[1], np.inf)
        for row in self.rows:
            ends = row[:6].reshape(2, 3).copy()
            ends[:, 2] += floor.height(ends[:, 0] + 1j * ends[:, 1])
            from_start, from_end = origins - ends[0, :, None], origins - ends[1, :, None]
            to_balls = (_to_ball(offsets, directions, row[6]) for offsets in (from_start, from_end))
            ranges = np.min([ranges, *to_balls, _to_tube(from_start, directions, ends[1] - ends[0], row[6])], axis=0)
        return ranges

    def clearance(self, position: complex, yaw: float, settings: Settings, low: float, high: float) -> float:
        return DiscWorld(self.discs(low, high)).clearance(position, yaw, settings)

    def discs(self, low: float = -math.inf, high: float = math.inf) -> Array:
        """Rows `x, y, radius` that cover, from above, what lies between two heights."""
        discs = [np.zeros((0, 3))]
        for row in self.rows:
            count = min(math.ceil(math.dist(row[:3], row[3:6]) / _BALL_SPACING) + 1, _MOST_BALLS)
            centres = np.linspace(row[:3], row[3:6], count)
            squared_radii = row[6] ** 2 - (centres[:, 2] - np.clip(centres[:, 2], low, high)) ** 2
            reaching = squared_radii > 0
            discs.append(np.column_stack((centres[reaching, :2], np.sqrt(squared_radii[reaching]))))
        return np.vstack(discs)


def _to_ball(offsets: Array, directions: Array, radius: float) -> Array:
    """The least `t` ≥ 0 at which `offsets + t·directions` is within `radius` of 0; or +Inf. Shapes are (3, rays)."""
    squared_speeds = np.maximum((directions * directions).sum(axis=0), _PARALLEL)
    nearest = -(offsets * directions).sum(axis=0) / squared_speeds
    squared_half_chord = nearest**2 - ((offsets * offsets).sum(axis=0) - radius**2) / squared_speeds
    half_chord = np.sqrt(np.maximum(squared_half_chord, 0.0))
    return np.where(
        (squared_half_chord >= 0) & (nearest + half_chord >= 0), np.maximum(nearest - half_chord, 0), np.inf
    )


def _to_tube(offsets: Array, directions: Array, axis: Array, radius: float) -> Array:
    """The same, for the side of a cylinder that runs from 0 to `axis`."""
    length = float(np.linalg.norm(axis))
    if not length:
        return np.full(offsets.shape[1], np.inf)
    unit = axis / length
    start, rate = unit.dot(offsets), unit.dot(directions)
    ranges = _to_ball(offsets - np.outer(unit, start), directions - np.outer(unit, rate), radius)
    along = start + np.where(np.isfinite(ranges), ranges, 0.0) * rate
    return np.where((along >= 0) & (along <= length), ranges, np.inf)
