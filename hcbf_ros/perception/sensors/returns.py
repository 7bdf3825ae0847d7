"""Kernel: a message's returns, and how neighbouring ones join up into segments."""

import cython
import numpy as np
from cython.cimports.libc.math import isnan, sin, sqrt

from hcbf_ros.arrays import Array
from hcbf_ros.geometry.distances import INFINITY, Shape, distance_to, stays_beyond
from hcbf_ros.perception.sensors.fan import THINNEST, Fan, index_below, neighbour

NONE = cython.declare(cython.Py_ssize_t, -2)  # an index that stands for no return, or no point
# A `post_radius` that means: it may be a post, but the edge of the view cuts it off.
CUT_OFF = cython.declare(cython.double, -1.0)

_ON_THE_FOOTPRINT = cython.declare(cython.double, 1e-6)  # m; a return that is no deeper inside is on its edge
_JOIN_BEAMS = cython.declare(cython.double, 4.5)  # spacings between neighbours: three lost beams do not split a segment
_JOIN_ANGLE = cython.declare(cython.double, 0.044)  # rad; nor does a gap of 2.5°, however dense the beams
_JOIN_SLOPE = cython.declare(cython.double, 3.0)  # spacings of depth between them: a surface may be 75° off square
_NOISE_RANGE = cython.declare(cython.double, 2.0)  # m; the noise that matters is that of the returns nearer than this
_NOISE_SAMPLES = cython.declare(cython.Py_ssize_t, 16)  # fewer samples than this give no estimate of the noise
_NOISE_QUANTILE = cython.declare(cython.double, 0.3)  # low, so that edges do not count
# That quantile of the absolute value of a normal variable, in σ.
_QUANTILE_IN_SIGMAS = cython.declare(cython.double, 0.385)
_SMOOTHED_SIGMAS = cython.declare(cython.double, 2.0)  # noise is averaged along a surface, so many σ to each side
_MOST_CORRECTION = cython.declare(cython.double, 2.5)  # σ; a return that stands out by more is a real bump
# m that smoothing may move a return away from the sensor, whatever σ seems to be: a leg in front of a wall loses it.
_MOST_PUSHED_BACK = cython.declare(cython.double, 0.02)
_MOST_LINKS = cython.declare(cython.Py_ssize_t, 4)  # returns to each side that are averaged, or that tell a width
_WIDEST_POST = cython.declare(cython.double, 0.25)  # m; of a wider thing, the front says nothing about the back


@cython.final
@cython.cclass
class Returns:
    """The returns of a source's latest message, in the order of their beams. Lengths are in metres.

    A cloud may have several for a beam, at different heights. Only the first `count` of each array are in use.
    """

    count = cython.declare(cython.Py_ssize_t, visibility="readonly")
    first: cython.Py_ssize_t[::1]  # shape (beams + 1,): where each beam's returns begin

    # As measured. A return lies `length` along the unit vector `dx, dy` from the start of its beam.
    beam: cython.Py_ssize_t[::1]
    dx: cython.double[::1]
    dy: cython.double[::1]
    length: cython.double[::1]
    low: cython.double[::1]  # the heights that it spans
    high: cython.double[::1]
    floor: cython.double[::1]  # the height of the floor under a cloud's return; +Inf for a scan's
    pixels: cython.Py_ssize_t[::1]  # how many measurements it stands for
    front: cython.uchar[::1]  # the nearest of its beam
    upright: cython.uchar[::1]  # seen to rise too steeply to be floor
    on_robot: cython.uchar[::1]
    is_transient: cython.uchar[::1]  # it is an obstacle while its message is the latest, but is not remembered

    # As joined up. A *segment* is a chain of returns, each the neighbour of the next.
    before: cython.Py_ssize_t[::1]
    after: cython.Py_ssize_t[::1]
    is_isolated: cython.uchar[::1]  # too few neighbouring measurements support it
    # Isolated, and between the depths on its two sides, as when a beam straddles an edge.
    is_mixed_pixel: cython.uchar[::1]
    smooth: cython.double[::1]  # the length, with noise evened out along its segment
    width: cython.doublecomplex[::1]  # a chord of the unbroken surface round it
    post: cython.doublecomplex[::1]  # the centre of its segment, if that is a post or a leg that is seen whole
    post_radius: cython.double[::1]  # 0 if it is not; CUT_OFF if it may be one that is leaving the view

    # From the map.
    matched_point: cython.Py_ssize_t[::1]  # of the map's points that it detects again, the one with the most detections
    past_weight: cython.double[::1]  # the sum of the detections of all those points
    past_length: cython.double[::1]  # the sum of their distances, each times its detections
    # For a new isolated return: the evidence, in misses, that its place was empty just before.
    empty_evidence: cython.double[::1]
    slot: cython.Py_ssize_t[::1]  # of the point that it has become
    known_for: cython.double[::1]  # s for which the map has had something there

    def __init__(self, beams: int, most: int) -> None:
        self.count, self.first = 0, np.zeros(beams + 1, dtype=np.intp)
        self.beam, self.pixels, self.before, self.after, self.matched_point, self.slot = np.zeros(
            (6, most), dtype=np.intp
        )
        self.dx, self.dy, self.length, self.low, self.high, self.smooth, self.post_radius = np.zeros((7, most))
        self.past_weight, self.past_length, self.empty_evidence, self.known_for, self.floor = np.zeros((5, most))
        self.width, self.post = np.zeros((2, most), dtype=complex)
        self.front, self.upright, self.on_robot, self.is_transient = np.zeros((4, most), dtype=np.uint8)
        self.is_isolated, self.is_mixed_pixel = np.zeros((2, most), dtype=np.uint8)

    def noise(self) -> float:
        """Return the estimated σ of a range, or NaN if there are too few returns.

        It uses third differences, in which a smooth surface cancels and the noise is √20 σ.
        """
        samples = np.empty(self.count)
        count = _roughness(self, _NOISE_RANGE, samples)
        if count < _NOISE_SAMPLES:
            count = _roughness(self, INFINITY, samples)
        if count < _NOISE_SAMPLES:
            return float("nan")
        rank, samples = int(_NOISE_QUANTILE * count), samples[:count]
        samples.partition(rank)
        return float(samples[rank]) / (_QUANTILE_IN_SIGMAS * sqrt(20))

    def join(self, fan: Fan, row_spacing: float) -> None:
        """Join the returns into segments.

        `row_spacing` is the angle between a cloud's rows, and 0 for a single plane.
        """
        _link(self, fan, row_spacing)
        _describe_segments(self, fan, row_spacing > 0)
        _describe_surfaces(self, fan)

    def make_transient(self) -> None:
        self.is_transient[:] = True

    def mark_as_echo(self) -> None:
        """Mark the returns as a sonar's echo: they need no second measurement, and are not remembered."""
        self.is_transient[:], self.pixels[:] = True, 3

    def slots_between(self, first_beam: int, last_beam: int) -> Array:
        return np.asarray(self.slot)[self.first[first_beam] : self.first[last_beam + 1]]

    def sees_the_robot(self) -> bool:
        return _sees_the_robot(self)


@cython.cfunc
@cython.nogil
def add_return(
    returns: Returns, beam: cython.Py_ssize_t, dx: float, dy: float, length: float, height: float
) -> cython.Py_ssize_t:
    new = returns.count
    returns.beam[new], returns.dx[new], returns.dy[new], returns.length[new] = beam, dx, dy, length
    returns.low[new], returns.high[new], returns.floor[new], returns.pixels[new] = height, height, INFINITY, 1
    returns.front[new], returns.upright[new], returns.on_robot[new], returns.is_transient[new] = (
        True,
        True,
        False,
        False,
    )
    returns.before[new], returns.after[new], returns.matched_point[new] = NONE, NONE, NONE
    returns.past_weight[new], returns.past_length[new], returns.empty_evidence[new] = 0.0, 0.0, 0.0
    returns.count += 1
    return new


@cython.cfunc
@cython.inline
@cython.nogil
def x_of(returns: Returns, fan: Fan, index: cython.Py_ssize_t) -> cython.double:
    return fan.x[returns.beam[index]] + returns.length[index] * returns.dx[index]


@cython.cfunc
@cython.inline
@cython.nogil
def y_of(returns: Returns, fan: Fan, index: cython.Py_ssize_t) -> cython.double:
    return fan.y[returns.beam[index]] + returns.length[index] * returns.dy[index]


@cython.cfunc
@cython.nogil
def is_on_robot(shape: Shape, x: float, y: float) -> cython.bint:
    return not stays_beyond(shape, x, y, x, y, 0.0) and distance_to(shape, x, y) < -_ON_THE_FOOTPRINT


@cython.cfunc
@cython.nogil
def _sees_the_robot(returns: Returns) -> cython.bint:
    count: cython.Py_ssize_t = 0
    for index in range(returns.count):
        if returns.on_robot[index] and not returns.is_isolated[index]:
            count += 1
    return count > 0


@cython.cfunc
@cython.nogil
def _roughness(returns: Returns, within: float, samples: cython.double[::1]) -> cython.Py_ssize_t:
    """Fill `samples` with the size of each third difference of the front returns nearer than `within`. Returns how
    many.
    """
    count: cython.Py_ssize_t = 0
    third, second, first = INFINITY, INFINITY, INFINITY
    for index in range(returns.count):
        if returns.front[index]:
            length = returns.length[index]
            if third < INFINITY and length < within:
                samples[count] = abs(length - third + 3 * (second - first))
                count += 1
            third, second, first = second, first, length
    return count


@cython.cfunc
@cython.inline
@cython.nogil
def _are_adjacent(returns: Returns, fan: Fan, earlier: cython.Py_ssize_t, later: cython.Py_ssize_t) -> cython.bint:
    return (returns.beam[later] - returns.beam[earlier]) * fan.step < max(_JOIN_BEAMS * fan.spacing, _JOIN_ANGLE)


@cython.cfunc
@cython.nogil
def _link(returns: Returns, fan: Fan, row_spacing: float) -> cython.void:
    """Join each return to the last one before it that is near in angle, depth and height, and not yet joined."""
    for index in range(returns.count):
        earlier = returns.first[returns.beam[index]] - 1
        while earlier >= 0 and _are_adjacent(returns, fan, earlier, index):
            nearer = min(returns.length[index], returns.length[earlier])
            angle = (returns.beam[index] - returns.beam[earlier]) * fan.step
            depth = abs(returns.length[index] - returns.length[earlier])
            gap = max(returns.low[index] - returns.high[earlier], returns.low[earlier] - returns.high[index])
            level: cython.bint = depth < 1.5 * fan.tolerance + nearer * (_JOIN_SLOPE * fan.spacing + angle)
            if level and returns.after[earlier] == NONE and (not row_spacing or gap < THINNEST + nearer * row_spacing):
                returns.before[index], returns.after[earlier] = earlier, index
                break
            if not row_spacing:  # in a plane, what lies between two returns parts them
                break
            earlier -= 1


@cython.cfunc
@cython.nogil
def _describe_segments(returns: Returns, fan: Fan, has_rows: cython.bint) -> cython.void:
    """Mark each segment's returns as isolated, as mixed pixels or as part of a post.

    In a cloud with several rows, two false points are neighbours by chance too often. There a segment with fewer than
    three measurements is isolated.
    """
    for start in range(returns.count):
        if returns.before[start] != NONE:
            continue
        end, pixels = start, returns.pixels[start]
        nearest: float = returns.length[start]
        furthest: float = nearest
        while returns.after[end] != NONE:
            end = returns.after[end]
            pixels += returns.pixels[end]
            nearest, furthest = min(nearest, returns.length[end]), max(furthest, returns.length[end])
        behind_before, behind_after = _is_behind(returns, fan, start, -1), _is_behind(returns, fan, end, 1)
        is_mixed_pixel: cython.bint = pixels <= 2 and behind_before != behind_after and not has_rows
        is_isolated: cython.bint = is_mixed_pixel or pixels < (3 if has_rows else 2)

        # A post is as deep as it is wide. The disc that fills an angle 2α has the radius `nearest·sin α / (1 − sin α)`.
        half_angle = ((returns.beam[end] - returns.beam[start]) * fan.step + fan.spacing) / 2
        radius, centre, width = 0.0, 0j, 2 * half_angle * nearest
        is_post: cython.bint = width < _WIDEST_POST and furthest - nearest < width + fan.tolerance and half_angle < 0.5
        if is_post and not (is_isolated or behind_before or behind_after):
            radius = CUT_OFF
            if _ends_in_view(returns, fan, start, -1) and _ends_in_view(returns, fan, end, 1):
                radius = nearest * sin(half_angle) / (1 - sin(half_angle))
                towards_x, towards_y = returns.dx[start] + returns.dx[end], returns.dy[start] + returns.dy[end]
                scale = (nearest + radius) / max(sqrt(towards_x * towards_x + towards_y * towards_y), 1e-12)
                beam = (returns.beam[start] + returns.beam[end]) // 2
                centre = fan.x[beam] + scale * towards_x + 1j * (fan.y[beam] + scale * towards_y)
        index = start
        while index != NONE:
            returns.is_isolated[index], returns.is_mixed_pixel[index] = is_isolated, is_mixed_pixel
            returns.post[index], returns.post_radius[index] = centre, radius
            index = returns.after[index]


@cython.cfunc
@cython.nogil
def _is_behind(returns: Returns, fan: Fan, end: cython.Py_ssize_t, way: cython.Py_ssize_t) -> cython.bint:
    """Return whether the next return beyond a segment's end is adjacent, and nearer."""
    beam = returns.beam[end]
    other = returns.first[beam] - 1 if way < 0 else returns.first[beam + 1]
    if not 0 <= other < returns.count or not _are_adjacent(returns, fan, min(end, other), max(end, other)):
        return False
    return returns.length[other] < returns.length[end]


@cython.cfunc
@cython.nogil
def _ends_in_view(returns: Returns, fan: Fan, end: cython.Py_ssize_t, way: cython.Py_ssize_t) -> cython.bint:
    """Return whether a beam beyond a segment's end has run past it."""
    for offset in range(1, 1 + index_below(_JOIN_BEAMS * fan.spacing / fan.step, fan.beams)):
        beam = neighbour(fan, returns.beam[end], way * offset)
        if beam == fan.beams:
            return False
        if not isnan(fan.length[beam]):
            return True
    return False


@cython.cfunc
@cython.nogil
def _describe_surfaces(returns: Returns, fan: Fan) -> cython.void:
    """Set each return's smoothed range, and the width of the surface round it.

    The mean is over a symmetric window, so a slanting surface keeps its place.
    """
    for index in range(returns.count):
        length = returns.length[index]
        wanted = index_below(_SMOOTHED_SIGMAS * fan.noise / (fan.spacing * length + 1e-9), _MOST_LINKS + 1)
        low, high, total, count = index, index, length, 1.0
        for _ in range(wanted):
            if returns.before[low] == NONE or returns.after[high] == NONE:
                break
            low, high = returns.before[low], returns.after[high]
            total, count = total + returns.length[low] + returns.length[high], count + 2
        most = _MOST_CORRECTION * fan.noise
        returns.smooth[index] = length + min(max(total / count - length, -most), most, _MOST_PUSHED_BACK)

        low, high = _unbroken_end(returns, fan, index, -1), _unbroken_end(returns, fan, index, 1)
        across_x = x_of(returns, fan, high) - x_of(returns, fan, low)
        across_y = y_of(returns, fan, high) - y_of(returns, fan, low)
        returns.width[index] = 0j if returns.is_mixed_pixel[index] else across_x + 1j * across_y


@cython.cfunc
@cython.nogil
def _unbroken_end(returns: Returns, fan: Fan, index: cython.Py_ssize_t, way: cython.Py_ssize_t) -> cython.Py_ssize_t:
    """Return the index a few returns further along a segment, stopping where a beam ran through it.

    So each bar of a fence counts as thin.
    """
    for _ in range(_MOST_LINKS):
        other = returns.after[index] if way > 0 else returns.before[index]
        if other == NONE or not is_unbroken(returns, fan, min(index, other), max(index, other)):
            break
        index = other
    return index


@cython.cfunc
@cython.inline
@cython.nogil
def is_unbroken(returns: Returns, fan: Fan, earlier: cython.Py_ssize_t, later: cython.Py_ssize_t) -> cython.bint:
    """Return whether no beam is known to have run through between two joined returns."""
    apart = returns.beam[later] - returns.beam[earlier]
    return apart * fan.step <= 1.5 * fan.spacing or isnan(fan.length[returns.beam[earlier] + 1])
