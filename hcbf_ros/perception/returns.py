"""A fan's returns sorted into things: which belong together, which stand alone, and how noisy they are."""

import math
from typing import NamedTuple

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.perception.fan import Fan

THINNEST = 0.02
"""m; a thing this thin cannot hide between beams that are closer together."""

_JOIN_DEPTH = 0.03  # m of depth between two returns of one thing, on top of what follows
_JOIN_SIGMAS = 4.0  # of range noise; the difference of two ranges stays within this in 199 of 200 cases
_JOIN_SLOPE = 3.0  # beam spacings of depth: a surface may be about 75° off square
_JOIN_BEAMS = 4.5  # so up to three lost beams do not split a thing
_JOIN_ANGLE = math.radians(2.5)  # nor do the gaps of a sparse cloud

PAIR_DEPTH = 0.06
"""m; two beams on one leg differ by no more, and two that straddle its edges mostly do."""

_NOISE_RANGE = 2.0  # m; the noise that matters is that of the returns nearer than this
_NOISE_SAMPLES = 16  # fewer say too little
_NOISE_QUANTILE, _NOISE_QUANTILE_IN_SIGMAS = 0.3, 0.385  # of a normal variable's size; low, so edges do not count
_NOISE_GAIN = 0.25  # how fast the estimate follows
_MOST_NOISE = 0.05  # m; a rougher surface is real

_CLEAN = 0.002  # m; less noise is not worth smoothing
_SMOOTHED_SIGMAS = 2.0  # noise is averaged along a surface over this many σ to each side
_SMOOTHED_BEAMS = 4  # but over no more returns than this
_MOST_CORRECTION = 2.5  # σ; a return that stands out by more is a real bump

_WIDEST_POST = 0.25  # m; of a wider thing, the front says nothing about the back
_POST_RANGE = 1.5  # m; further off there is time for a better look
_VIEW_EDGE = math.radians(20)  # a thing this near the edge of the view is about to leave it
_NEAR_BLIND = 0.15  # m; likewise, from the blind zone
_FLANK_DEPTH = 0.87  # diameters behind its front, at which a circle ends a third of a diameter off its middle


class Returns(NamedTuple):
    """Arrays over the beams that returned, in their order."""

    beams: Array
    ranges: Array
    """m, with the noise evened out along each thing."""
    things: Array
    """The number of each return's thing, rising from 0."""
    widths: Array
    """m; how wide that thing is known to be, across the beams."""
    lone: Array
    """With no neighbour to vouch for it."""
    veiled: Array
    """One or two, between the depths on their two sides, as are beams that straddle an edge. They count as lone."""
    firm: Array
    """It cannot be straddling an edge: it is inside its thing, or of a level pair in front of all round it."""

    def only(self, chosen: Array) -> "Returns":
        return self if chosen.all() else Returns(*(values[chosen] for values in self))


def estimate_noise(fan: Fan, before: float | None) -> float | None:
    """σ of a range in metres, from third differences, in which a smooth surface cancels and noise is √20 σ."""
    ranges = fan.ranges[fan.ranges < np.inf]
    roughness = np.abs(ranges[3:] - ranges[:-3] + 3 * (ranges[1:-2] - ranges[2:-1]))
    near = roughness[ranges[3:] < _NOISE_RANGE]
    samples = near if len(near) >= _NOISE_SAMPLES else roughness
    if len(samples) < _NOISE_SAMPLES:
        return before
    rank = int(_NOISE_QUANTILE * len(samples))
    noise = min(float(np.partition(samples, rank)[rank]) / (_NOISE_QUANTILE_IN_SIGMAS * math.sqrt(20)), _MOST_NOISE)
    return noise if before is None else before + _NOISE_GAIN * (noise - before)


def find_returns(fan: Fan, noise: float) -> Returns:
    beams = (fan.ranges < np.inf).nonzero()[0]
    ranges, step = fan.ranges[beams], abs(fan.step)
    starts_thing = np.ones(len(beams), dtype=bool)
    angles = (beams[1:] - beams[:-1]) * step
    adjacent = _adjacent(angles, step)
    starts_thing[1:] = ~(adjacent & _level(angles, ranges, step, noise))
    things, firsts = starts_thing.cumsum() - 1, starts_thing.nonzero()[0]
    first, last = firsts[things], np.append(firsts[1:], len(beams))[things] - 1
    lone, widths = first == last, (beams[last] - beams[first]) * step * ranges
    behind_before, behind_after = _behind_neighbours(adjacent, ranges)
    overlapped = behind_before[first] | behind_after[last]
    veiled = (last - first < 2) & (behind_before[first] != behind_after[last])
    if fan.backed is not None:
        lone, veiled = lone & ~fan.backed[beams], veiled & ~fan.backed[beams]
    index = np.arange(len(beams))
    level_pair = (last - first == 1) & (np.abs(ranges[last] - ranges[first]) < PAIR_DEPTH)
    firm = ((first < index) & (index < last)) | (level_pair & ~overlapped)
    widths[veiled] = 0.0
    return Returns(beams, _smoothed(ranges, first, last, step, noise), things, widths, lone | veiled, veiled, firm)


def hidden_sides(fan: Fan, returns: Returns) -> tuple[Array, Array]:
    """Where the backs of posts and legs would be, if they are as deep as they are wide. Only of those that are
    about to leave the view.

    Gives the returns that they lie behind, three for each thing, and their ranges.
    """
    firsts = np.append(0, (returns.things[1:] != returns.things[:-1]).nonzero()[0] + 1)[: len(returns.things)]
    lasts = np.append(firsts[1:], len(returns.things))[: len(firsts)] - 1
    widths, middles = returns.widths[firsts], (firsts + lasts) // 2
    ranges = returns.ranges[middles]
    posts = (widths > THINNEST) & (widths < _WIDEST_POST) & (ranges < _POST_RANGE)
    beside = returns.beams[middles] + round(_VIEW_EDGE / abs(fan.step)) * np.array([[-1], [1]])
    unseen = np.isnan(fan.ranges.take(beside, mode="wrap"))
    if not fan.closed:
        unseen |= (beside < 0) | (beside >= len(fan.ranges))
    posts &= unseen.any(axis=0) | (ranges < fan.blind + _NEAR_BLIND)
    if not posts.any():
        return firsts[:0], ranges[:0]
    behind_before, behind_after = _behind_neighbours(
        _adjacent(np.diff(returns.beams) * abs(fan.step), abs(fan.step)), returns.ranges
    )
    posts &= ~behind_before[firsts] & ~behind_after[lasts]
    middles, aside = middles[posts], (lasts - firsts)[posts] // 3
    depths = returns.ranges[middles] + np.array([[_FLANK_DEPTH], [1.0], [_FLANK_DEPTH]]) * widths[posts]
    return np.concatenate((middles - aside, middles, middles + aside)), depths.ravel()


def _adjacent(angles: Array, step: float) -> Array:
    """Whether returns that are these angles apart are neighbours."""
    return np.asarray(angles < max(_JOIN_BEAMS * step, _JOIN_ANGLE))


def _level(angles: Array, ranges: Array, step: float, noise: float) -> Array:
    """Whether each return and the next are near enough in depth to be of one surface."""
    depth = _JOIN_DEPTH + _JOIN_SIGMAS * noise + np.minimum(ranges[1:], ranges[:-1]) * (_JOIN_SLOPE * step + angles)
    return np.asarray(np.abs(ranges[1:] - ranges[:-1]) < depth)


def _behind_neighbours(adjacent: Array, ranges: Array) -> tuple[Array, Array]:
    """Whether each return is further off than the one just before it, and than the one just after."""
    rising = ranges[1:] > ranges[:-1]
    before, after = np.zeros((2, len(ranges)), dtype=bool)
    before[1:], after[:-1] = adjacent & rising, adjacent & ~rising
    return before, after


def _smoothed(ranges: Array, first: Array, last: Array, step: float, noise: float) -> Array:
    """The mean over a window within the thing. It is symmetric, so a slanting surface keeps its place."""
    if noise < _CLEAN:
        return ranges
    index = np.arange(len(ranges))
    wanted = np.minimum(_SMOOTHED_SIGMAS * noise / (step * ranges + 1e-9), _SMOOTHED_BEAMS).astype(np.intp)
    half = np.minimum(wanted, np.minimum(index - first, last - index))
    if not half.any():
        return ranges
    sums = np.append(0.0, ranges.cumsum())
    mean = (sums[index + half + 1] - sums[index - half]) / (2 * half + 1)
    most = _MOST_CORRECTION * noise
    return np.asarray(ranges + np.minimum(np.maximum(mean - ranges, -most), most))
