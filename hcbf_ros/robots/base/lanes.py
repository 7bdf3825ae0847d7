"""Whether there is a way past what is in front of the base, and on which side."""

import math
from typing import NamedTuple

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.plane import Points, headings

_WALL = math.radians(35)  # a wall that is no further off square than this ends the way; a steeper one is glanced off
_ANGLES = np.radians(np.arange(-45, 46, 5))
_BLOCK = 400  # points at a time, so that their table by lane stays in the processor's cache
_STRAIGHT = len(_ANGLES) // 2
_INTO_LANES = headings(-_ANGLES)[:, None]
_TO_WALL = math.cos(_WALL) / np.cos(_WALL + np.abs(_ANGLES))
"""How far each lane runs before it meets such a wall, over how far the straight one does."""


class Ways(NamedTuple):
    free: float
    """m that the base's centre can go straight on."""
    left: float | None
    right: float | None
    """rad to the nearest lane on that side that leads past, if one does."""


def find_ways(points: Points, radii: Array, half_width: float, beyond: float) -> Ways:
    """`points` are about the base's centre, with x where it is meant to go.

    A lane is a straight strip of twice `half_width`. It leads past if it runs `beyond` further than it could were the
    first thing ahead part of a wall.
    """
    ahead = points.real > -half_width - radii
    points, half_widths = points[ahead], radii[ahead] + half_width
    lengths = np.full(len(_ANGLES), np.inf)
    for first in range(0, len(points), _BLOCK):
        block = slice(first, first + _BLOCK)
        lengths = np.minimum(lengths, _lane_lengths(points[block], half_widths[block]))
    free = float(lengths[_STRAIGHT])
    if free == math.inf:
        return Ways(free, 0.0, 0.0)
    open_angles = _ANGLES[lengths > free * _TO_WALL + beyond].tolist()
    left = min((angle for angle in open_angles if angle > 0), default=None)
    return Ways(free, left, max((angle for angle in open_angles if angle < 0), default=None))


def _lane_lengths(points: Points, half_widths: Array) -> Array:
    """m that the centre can go along each lane before it comes within `half_widths` of one of these points."""
    local = points * _INTO_LANES  # lanes, points
    half_chord_squared = half_widths**2 - local.imag**2
    in_lane = (half_chord_squared > 0) & (local.real > 0)
    meets = np.where(in_lane, local.real - np.sqrt(np.abs(half_chord_squared)), np.inf)
    return np.asarray(np.maximum(meets.min(axis=1), 0.0))
