"""The common form of all range data: a fan of beams about the sensor, in the base frame."""

import math
from dataclasses import dataclass

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.errors import InputError
from hcbf_ros.plane import Points, cross
from hcbf_ros.settings.parameters import MAX_POINTS, Source

SECTORS = 36
"""How far a sensor sees is told in this many equal sectors, anticlockwise from straight ahead."""

MOST_BEAMS = 720
"""Denser data is cut down to the nearest return in each of this many directions."""

FARTHEST = 1e6
"""m; stands in for a reach that is infinite, or not told."""

SAME_HEIGHT = 0.03
"""m; a beam this near to a thing's height has met it."""


class DeadSensorError(InputError):
    """A message holds no measurement at all. So does that of a sensor whose whole view is in its blind zone."""


@dataclass(slots=True)
class Fan:
    """Beam `i` leaves `origin` at about the angle `first + i·step` in the fan's own plane. Arrays are by beam."""

    first: float
    step: float
    ranges: Array
    """m; +Inf where nothing returned, NaN where nothing is known."""
    directions: Points
    """In the base frame: a return lies at `origin + range·direction`."""
    lows: Array
    highs: Array
    """m; the heights that each return spans."""
    origin: complex
    axes: tuple[complex, complex]
    """The x and y axes of the fan's plane, as seen from above in the base frame."""
    reach: float
    """m; how far a beam that met nothing has run."""
    blind: float
    """m; nothing nearer than this can be seen."""
    sight: Array | None
    """m from the base's origin, by sector. NaN where this message does not look; None if it does not tell."""
    fleeting: Array
    """Returns that count while they are the latest, but do not mark a place to remember."""
    height: float = 0.0
    """m; of the origin."""
    climb: complex = 0j
    """The gradient of the plane's height along its own axes."""
    duration: float = 0.0
    """s from the first beam to the last."""
    silence_weight: float = 1.0
    """What it counts for that nothing returned along a beam, where one scan of a lidar counts 1."""
    backed: Array | None = None
    """Returns that stand for several measurements, and so are not lone."""

    @property
    def closed(self) -> bool:
        """Whether the last beam is next to the first."""
        return abs(self.step) * (len(self.ranges) + 0.5) >= math.tau

    def in_plane(self, offsets: Points) -> Points:
        """Offsets from the origin in the base frame, to the points of the fan's plane straight above or below."""
        x_axis, y_axis = self.axes
        if abs(y_axis - 1j * x_axis) < 1e-9:  # level and upright
            return offsets * x_axis.conjugate()
        return np.asarray((cross(offsets, y_axis) + 1j * cross(x_axis, offsets)) / cross(x_axis, y_axis))

    def crosses(self, local: Points, distances: Array, lows: Array, highs: Array) -> Array:
        """Whether beams run at the height of the things at `local`, which are points of the fan's plane."""
        height = self.height + (local * self.climb.conjugate()).real if self.climb else self.height
        return np.asarray((lows <= height + SAME_HEIGHT) & (highs >= height - SAME_HEIGHT))

    def would_return(self, local: Points, distances: Array, slack: float) -> Array:
        """Whether a thing there is sure to be outside the blind zone and within reach, by `slack` metres."""
        return np.asarray((distances > self.blind + slack) & (distances < self.reach - slack))

    def proves_passage(self, beams: Array, distances: Array, lows: Array, highs: Array) -> Array:
        """Whether a return from further along each beam shows that the place was passed through."""
        return np.asarray(distances > self.blind)


def check_size(count: int) -> None:
    if count > MAX_POINTS:
        raise InputError(f"it has {count} points; the limit is {MAX_POINTS}")


def sector_of(vectors: Points) -> Array:
    """The sector of each direction of the base frame."""
    return np.floor(np.angle(vectors) * (SECTORS / math.tau) + 1e-9).astype(np.intp) % SECTORS


def masked(angles: Array, source: Source) -> Array:
    """Which angles of the sensor's own frame are in `masked_sectors`."""
    hidden = np.zeros(len(angles), dtype=bool)
    for first, last in source.masked_sectors:
        width = last - first if last >= first else (last - first) % math.tau
        hidden |= (angles - first) % math.tau <= width
    return hidden


def ignored(x: Array, y: Array, corners: Points) -> Array:
    """The indices of the points that are inside a polygon, by counting the edges to their right."""
    in_box = (x >= corners.real.min()) & (x <= corners.real.max())
    in_box &= (y >= corners.imag.min()) & (y <= corners.imag.max())
    candidates = np.flatnonzero(in_box)
    x, y, inside = x[candidates], y[candidates], np.zeros(len(candidates), dtype=bool)
    for start, end in zip(corners.tolist(), np.roll(corners, -1).tolist(), strict=True):
        if start.imag != end.imag:
            level_with_edge = (start.imag > y) != (end.imag > y)
            edge_x = start.real + (y - start.imag) * ((end.real - start.real) / (end.imag - start.imag))
            inside ^= level_with_edge & (x < edge_x)
    return candidates[inside]
