"""The campaign's true geometry: upright solids on a level floor, rays that meet them, and gaps to a footprint.

It shares no code with the filter. Places in the plane are complex numbers.
"""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.settings.parameters import Settings

X, Y, HALF_LENGTH, HALF_WIDTH, YAW, RADIUS, BOTTOM, TOP = range(8)
"""The columns of an array of solids. A box has no radius, and a post has no length or width."""
NO_SOLID = -1
"""In place of a solid's index, for a ray that meets the floor or nothing."""

Solid = tuple[float, ...]

_CORNERS = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])
_TINY = 1e-12  # stands in for 0 in a divisor
_BEARING_BINS, _SLOPE_BANDS = 720, 16  # of the index that finds the rays near a solid; they change only the speed


def box(centre: complex, length: float, width: float, bottom: float, top: float, yaw: float = 0.0) -> Solid:
    return centre.real, centre.imag, length / 2, width / 2, yaw, 0.0, bottom, top


def post(centre: complex, radius: float, bottom: float, top: float) -> Solid:
    return centre.real, centre.imag, 0.0, 0.0, 0.0, radius, bottom, top


def moved(solid: Solid, position: complex, yaw: float) -> Solid:
    """Return a solid that is given in the frame at this pose, in the world's frame."""
    centre = position + complex(solid[X], solid[Y]) * cmath.rect(1.0, yaw)
    return centre.real, centre.imag, solid[HALF_LENGTH], solid[HALF_WIDTH], solid[YAW] + yaw, *solid[RADIUS:]


def centres(solids: Array) -> Array:
    return solids[:, X] + 1j * solids[:, Y]


def corners(solids: Array) -> Array:
    """Return each solid's corners, in shape (solids, 4). A post has its centre four times."""
    own = _CORNERS.real * solids[:, HALF_LENGTH, None] + 1j * _CORNERS.imag * solids[:, HALF_WIDTH, None]
    return centres(solids)[:, None] + own * np.exp(1j * solids[:, YAW, None])


def nearest_on_cores(solids: Array, places: Any) -> Array:
    """Return the nearest point of each box, or each post's centre. The last axis of `places` runs over the solids."""
    centre, axis = centres(solids), np.exp(1j * solids[:, YAW])
    own, length, width = (places - centre) * axis.conj(), solids[:, HALF_LENGTH], solids[:, HALF_WIDTH]
    along, across = np.minimum(np.maximum(own.real, -length), length), np.minimum(np.maximum(own.imag, -width), width)
    return centre + (along + 1j * across) * axis


def distances(solids: Array, places: Any) -> Array:
    """Return the distance from places to each solid as seen from above, in metres. It is not positive inside."""
    return np.abs(nearest_on_cores(solids, places) - places) - solids[:, RADIUS]


def arc(position: complex, yaw: float, twist: tuple[complex, float], times: Array) -> tuple[Array, Array]:
    """Return the positions and yaws of a base that holds a twist: its velocity in its own frame, and its turn rate."""
    velocity, turned = twist[0], twist[1] * times
    return position + velocity * times * np.sinc(turned / math.tau) * np.exp(1j * (yaw + turned / 2)), yaw + turned


class Footprint:
    """A circle, or a convex polygon whose corners run anticlockwise, in the base frame."""

    def __init__(self, settings: Settings) -> None:
        self.corners = np.array([complex(*row) for row in settings.footprint] or [0j])
        self.radius = 0.0 if settings.footprint else settings.robot_radius
        self.lever = float(np.abs(self.corners).max())
        """How far a turn of 1 rad moves the outline, in metres. It is 0 for a circle."""
        self.reach = self.lever + self.radius
        self._edges = np.roll(self.corners, -1) - self.corners + _TINY

    def distance(self, places: Any) -> Array:
        """Return the distance from the outline to places in the base frame, in metres. It is negative inside."""
        offsets = (np.asarray(places)[..., None] - self.corners) / self._edges
        beyond = offsets - np.minimum(np.maximum(offsets.real, 0.0), 1.0)
        distance = np.abs(beyond * self._edges).min(axis=-1)
        return np.where((offsets.imag > 0).all(axis=-1) & (self.lever > 0), -distance, distance) - self.radius

    def gaps(self, solids: Array, positions: Array, yaws: Array) -> Array:
        """Return the gap to each solid at each pose, in shape (poses, solids). It is not positive in contact.

        Two convex shapes that are apart are nearest at a corner of one of them.
        """
        headings = np.exp(1j * yaws)[:, None, None]
        own_corners = positions[:, None, None] + headings * self.corners[:, None]
        gaps = distances(solids, own_corners).min(axis=1) - self.radius
        if self.lever:
            theirs = self.distance((corners(solids) - positions[:, None, None]) * headings.conj())
            gaps = np.minimum(gaps, theirs.min(axis=2) - solids[:, RADIUS])
        return gaps

    def nearest_place(self, solid: Array, position: complex, yaw: float) -> tuple[complex, complex]:
        """Return the place on a solid that is nearest to the outline, and the unit direction from the outline to it."""
        heading = cmath.rect(1.0, yaw)
        own, edges, theirs = position + heading * self.corners, heading * self._edges, corners(solid[None]).T
        on_edges = own + np.clip(((theirs - own) / edges).real, 0.0, 1.0) * edges
        starts = np.append(own, on_edges)
        ways = nearest_on_cores(solid[None], starts) - starts
        nearest = np.abs(ways).argmin()
        direction = cmath.rect(1.0, cmath.phase(ways[nearest]))
        return complex(starts[nearest] + ways[nearest] - solid[RADIUS] * direction), direction


class Hits(NamedTuple):
    ranges: Array
    """For each ray, in metres; +Inf where it meets nothing. Solids beyond the reach may be missing."""
    solids: Array
    """For each ray, the index of the solid that it meets, or `NO_SOLID`."""


class Rays:
    """Rays from one point on a level base. `directions` has unit rows `x, y, z` in the base frame.

    They give what the simulator's `Space.cast_rays` gives, and also which solid each ray meets. They are much faster
    among hundreds of solids, since an index by bearing and slope pairs each solid only with the rays that pass near it.
    """

    def __init__(self, origin: tuple[float, float, float], directions: Array, reach: float) -> None:
        self._offset, self._height, self.reach = complex(*origin[:2]), origin[2], reach
        level = directions[:, 0] + 1j * directions[:, 1]
        self._run = np.abs(level)  # metres over the floor, for each metre of range
        self._headings, slopes = level / self._run, directions[:, 2] / self._run
        self._slopes = np.where(np.abs(slopes) < _TINY, _TINY, slopes)
        self._to_floor = np.where(self._slopes < 0, -self._height / self._slopes, np.inf)
        bins, starts, limits = self._bin(np.angle(level)) % _BEARING_BINS, [], []
        listed: list[Array] = []
        for band in np.array_split(np.argsort(slopes, kind="stable"), _SLOPE_BANDS if np.ptp(slopes) else 1):
            band = band[np.argsort(bins[band], kind="stable")]
            twice = np.append(bins[band], bins[band] + _BEARING_BINS)  # so that a span of bearings never wraps
            starts.append(sum(map(len, listed)) + np.searchsorted(twice, np.arange(2 * _BEARING_BINS + 1)))
            listed.append(np.tile(band, 2))
            limits.append((slopes[band].min(), slopes[band].max()))
        self._listed, self._starts = np.concatenate(listed), np.array(starts)
        self._least_slopes, self._greatest_slopes = np.transpose(limits)

    def can_reach_heights(self, bottom: float, top: float) -> bool:
        """Return whether any ray passes between two heights within its reach."""
        rise, fall = (self.reach * slope for slope in (self._slopes.max(), self._slopes.min()))
        return bool(self._height + min(fall, 0.0) <= top and self._height + max(rise, 0.0) >= bottom)

    def points(self, position: complex, yaw: float, rays: Array, ranges: Array) -> tuple[Array, Array]:
        """Return the places in the world, and the heights, at these ranges along these rays."""
        runs = ranges * self._run[rays]
        places = position + (self._offset + runs * self._headings[rays]) * cmath.rect(1.0, yaw)
        return places, self._height + runs * self._slopes[rays]

    def cast(self, solids: Array, position: complex, yaw: float) -> Hits:
        """Return what each ray meets first, from a base at this pose."""
        origin = position + self._offset * cmath.rect(1.0, yaw)
        nearest = distances(solids, origin)
        near = np.flatnonzero(nearest <= self.reach)
        near = near[np.argsort(solids[near, RADIUS] > 0, kind="stable")]  # boxes first
        solids = solids[near]
        rays, which = self._pairs(solids, np.maximum(nearest[near], _TINY), origin, yaw)
        runs, met = self._to_floor.copy(), np.full(len(self._run), NO_SOLID, dtype=np.int16)
        if len(rays):
            entries = self._entries(solids, rays, which, origin, yaw)
            np.minimum.at(runs, rays, entries)
            first = (entries == runs[rays]) & (entries < np.inf)
            met[rays[first]] = near[which[first]]
        return Hits(runs / self._run, met)

    @staticmethod
    def _bin(bearings: Array) -> Array:
        return np.floor(bearings * (_BEARING_BINS / math.tau)).astype(int)

    def _pairs(self, solids: Array, nearest: Array, origin: complex, yaw: float) -> tuple[Array, Array]:
        """Return rays and solids, ordered by solid, such that each ray is within its solid's bearings and slopes."""
        middle, ends, radius = centres(solids) - origin + _TINY, corners(solids) - origin, solids[:, RADIUS]
        bearing, aside = np.angle(middle) - yaw, np.angle(ends / middle[:, None])
        rim, furthest = np.arcsin(radius / (nearest + radius)), np.abs(ends).max(axis=1) + radius
        first = self._bin(bearing + aside.min(axis=1) - rim)
        span = np.where(nearest > _TINY, self._bin(bearing + aside.max(axis=1) + rim) - first + 1, _BEARING_BINS)
        first %= _BEARING_BINS
        below, above = solids[:, BOTTOM] - self._height, solids[:, TOP] - self._height
        least, greatest = np.minimum(below / nearest, below / furthest), np.maximum(above / nearest, above / furthest)
        which, band = np.nonzero((least[:, None] <= self._greatest_slopes) & (greatest[:, None] >= self._least_slopes))
        starts = self._starts[band, first[which]]
        counts = self._starts[band, (first + span)[which]] - starts
        listed = np.arange(counts.sum()) + np.repeat(starts - counts.cumsum() + counts, counts)
        return self._listed[listed], np.repeat(which, counts)

    def _entries(self, solids: Array, rays: Array, which: Array, origin: complex, yaw: float) -> Array:
        """Return the distance over the floor at which each ray enters its solid; +Inf where it misses."""
        to_own = np.exp(-1j * solids[:, YAW])
        starts = ((origin - centres(solids)) * to_own)[which]
        ways = self._headings[rays] * (to_own * cmath.rect(1.0, yaw))[which]
        slopes, columns = self._slopes[rays], solids.T
        one, other = ((columns[limit] - self._height)[which] / slopes for limit in (BOTTOM, TOP))
        enter, leave = np.maximum(np.minimum(one, other), 0.0), np.maximum(one, other)
        count = np.searchsorted(which, np.count_nonzero(columns[RADIUS] == 0))
        boxes, posts = slice(count), slice(count, None)

        def narrow(pairs: slice, middle: Array, half: Array) -> None:
            np.maximum(enter[pairs], middle - half, out=enter[pairs])
            np.minimum(leave[pairs], middle + half, out=leave[pairs])

        for part, column in ((np.real, HALF_LENGTH), (np.imag, HALF_WIDTH)):
            inverse = -1 / (part(ways[boxes]) + _TINY)
            narrow(boxes, part(starts[boxes]) * inverse, columns[column][which[boxes]] * np.abs(inverse))
        centre = -starts[posts] * ways[posts].conj()
        chord_squared = columns[RADIUS][which[posts]] ** 2 - centre.imag**2
        narrow(posts, centre.real, np.copysign(np.sqrt(np.abs(chord_squared)), chord_squared))
        return np.where(enter <= leave, enter, np.inf)
