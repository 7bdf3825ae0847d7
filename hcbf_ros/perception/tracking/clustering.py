"""Kernel: splits a message into clusters, and finds those that earlier views show to be new in their place.

Lengths are in metres. Only the nearest return of each beam is looked at.
"""

import cython
import numpy as np
from cython.cimports.libc.math import isnan, sqrt

from hcbf_ros.arrays import Array
from hcbf_ros.geometry.distances import INFINITY
from hcbf_ros.perception.local_map.visibility import HIT, NO_RETURN, NOT_OBSERVED, OCCLUDED, SEEN_THROUGH
from hcbf_ros.perception.sensors.fan import Fan, ahead, index_below, nearest_beam, neighbour, tolerance_at
from hcbf_ros.perception.sensors.returns import NONE, Returns, x_of, y_of

# What is left of odometry's error after alignment: so many m, and so many rad as seen from the sensor.
_PLACE_ERROR = cython.declare(cython.double, 0.04)
_BEARING_ERROR = cython.declare(cython.double, 0.012)
_SAMPLED_EVERY = cython.declare(cython.double, 0.025)  # m along a surface; closer returns would tell the same
_FLAT_STRIDE = cython.declare(cython.Py_ssize_t, 4)  # samples of a wide, flat thing that one speaks for
# m between returns that parts two clusters, on top of the beams' spacing.
_CLUSTER_GAP = cython.declare(cython.double, 0.1)
_WIDEST_CLUSTER = cython.declare(cython.double, 0.7)  # m; a wider thing is several clusters, or a wall
_LEG_WIDTH = cython.declare(cython.double, 0.1)  # m
_LEAST_WIDTH = cython.declare(cython.double, 0.035)  # m; what a narrower cluster shows is a stray beam
_NOTCH = cython.declare(cython.double, 0.08)  # m behind the line of two clusters' fronts, where they meet


@cython.final
@cython.cclass
class Contour:
    """The contour that a message shows: samples in the order of its beams, and the clusters that they form.

    Only the first `count` of each array are in use.
    """

    count: cython.Py_ssize_t
    origin: cython.doublecomplex  # of the sensor
    place: cython.doublecomplex[::1]
    places: Array  # the same, as an array
    beam: cython.Py_ssize_t[::1]
    width: cython.double[::1]  # of the beams that it stands for
    joined: cython.uchar[::1]  # to the sample before
    # What the earlier views have said of its place.
    oldest_hit_age: cython.double[::1]  # s; the age of the oldest in which something was there, or 0
    known_for: cython.double[::1]  # s for which the map has had something there
    # SEEN_THROUGH or NO_RETURN if it has been empty since something was last there before.
    empty_evidence: cython.Py_ssize_t[::1]
    # The clusters that are found.
    clusters: cython.Py_ssize_t
    first: cython.Py_ssize_t[::1]
    last: cython.Py_ssize_t[::1]
    whole: cython.uchar[::1]  # it is not a mere part of something wide and flat

    def __init__(self, most: int) -> None:
        self.count, self.clusters, self.places = 0, 0, np.zeros(most, dtype=complex)
        self.place = self.places
        self.beam, self.empty_evidence, self.first, self.last = np.zeros((4, most), dtype=np.intp)
        self.joined, self.whole = np.zeros((2, most), dtype=np.uint8)
        self.oldest_hit_age, self.width, self.known_for = np.zeros((3, most))

    def trace(self, fan: Fan, returns: Returns) -> None:
        self.origin = fan.origin()
        _trace(self, fan, returns)
        _split(self)

    def compare_with(self, earlier: Fan, age: float, shift: complex, turn: complex, trust_no_return: bool) -> None:
        """Record what an earlier view showed at each sample. Call this for the views from the oldest on.

        A place `p` is at `shift + turn·p` in the earlier view.
        """
        _compare_with(self, earlier, age, shift, turn, trust_no_return)

    def find_clusters(self, settled_age: float) -> list[list[float]]:
        """Return the clusters that may be moving: each one's first and last sample, and the widths of it that are in
        space that was seen through, and in space that gave no return.

        Left out is what was mostly there `settled_age` ago, unless a leg's width of it has been seen through since.
        So is a part of something wide and flat, unless most of it has.
        """
        rows = np.empty((self.clusters, 4))
        return rows[: _describe_clusters(self, settled_age, rows)].tolist()

    def samples(self, first: int, last: int) -> tuple[Array, tuple[int, int]]:
        """Return the places of the samples from `first` to `last`, and the beams of those two."""
        return self.places[first : last + 1].copy(), (self.beam[first], self.beam[last])


def share_still_hit(fan: Fan, places: Array, shift: complex, turn: complex) -> float:
    """Return the share of some earlier places, each now at `shift + turn·place`, at which this message
    shows something.
    """
    return _count_hits(fan, places, shift, turn) / len(places)


@cython.cfunc
@cython.nogil
def _trace(contour: Contour, fan: Fan, returns: Returns) -> cython.void:
    """Sample the front returns. A surface's first and last return are always among the samples."""
    contour.count = 0
    previous, provisional = 0j, 0  # the last return; and 1 if it is the last sample only until another follows
    for index in range(returns.count):
        stray: cython.bint = (
            returns.is_mixed_pixel[index] and returns.before[index] == NONE and returns.after[index] == NONE
        )
        if stray or not returns.front[index] or returns.on_robot[index]:
            continue
        place = x_of(returns, fan, index) + 1j * y_of(returns, fan, index)
        gap = _CLUSTER_GAP + 2 * returns.length[index] * fan.spacing + 2 * fan.noise
        joined: cython.bint = contour.count > 0 and _apart(place, previous) < gap
        new = contour.count - (provisional if joined else 0)
        width = returns.length[index] * fan.spacing
        contour.width[new] = contour.width[new] + width if new < contour.count else width
        provisional = 1 if joined and _apart(place, contour.place[new - 1]) < _SAMPLED_EVERY else 0
        contour.place[new], contour.beam[new], contour.joined[new] = place, returns.beam[index], joined
        contour.oldest_hit_age[new], contour.empty_evidence[new] = 0.0, NOT_OBSERVED
        contour.known_for[new] = returns.known_for[index]
        contour.count, previous = new + 1, place


@cython.cfunc
@cython.inline
@cython.nogil
def _apart(one: cython.doublecomplex, other: cython.doublecomplex) -> cython.double:
    x, y = one.real - other.real, one.imag - other.imag
    return sqrt(x * x + y * y)


@cython.cfunc
@cython.nogil
def _compare_with(
    contour: Contour,
    earlier: Fan,
    age: float,
    shift: cython.doublecomplex,
    turn: cython.doublecomplex,
    trust_no_return: cython.bint,
) -> cython.void:
    """Record an earlier view's verdict on each sample.

    "No return" counts only until something has been hit there: a dark or a glancing surface returns now and then.
    """
    verdict = NOT_OBSERVED
    for cluster in range(contour.clusters):
        for sample in range(contour.first[cluster], contour.last[cluster] + 1):
            if contour.whole[cluster] or (sample - contour.first[cluster]) % _FLAT_STRIDE == 0:
                verdict = _verdict_near(earlier, shift + turn * contour.place[sample])
            if verdict == HIT:
                contour.oldest_hit_age[sample] = max(contour.oldest_hit_age[sample], age)
            elif verdict == SEEN_THROUGH or (
                verdict == NO_RETURN and trust_no_return and not contour.oldest_hit_age[sample]
            ):
                contour.empty_evidence[sample] = max(contour.empty_evidence[sample], verdict)


@cython.cfunc
@cython.nogil
def _verdict_near(fan: Fan, place: cython.doublecomplex) -> cython.Py_ssize_t:
    """Return the verdict of all beams that pass within odometry's error of a place. It was empty only if they all went
    by.
    """
    middle = nearest_beam(fan, place.real, place.imag)
    if middle == fan.beams:
        return NOT_OBSERVED
    distance = ahead(fan, middle, place.real, place.imag)
    tolerance = tolerance_at(fan, distance) + _PLACE_ERROR
    if abs(fan.length[middle] - distance) <= tolerance:
        return HIT
    within = index_below((_PLACE_ERROR / distance + _BEARING_ERROR) / fan.step + 1, fan.beams // 8 + 2)
    hidden, through, no_return = 0, 0, 0
    for offset in range(-within, within + 1):
        beam = neighbour(fan, middle, offset)
        if beam == fan.beams or isnan(fan.length[beam]):
            continue
        if abs(fan.length[beam] - distance) <= tolerance:
            return HIT
        if fan.length[beam] < distance:
            hidden += 1
        elif fan.length[beam] < INFINITY:
            through += 1
        elif fan.blind + tolerance < distance < fan.observed_range[beam] - tolerance:
            no_return += 1
    if hidden:
        return OCCLUDED
    if through + no_return <= within:
        return NOT_OBSERVED
    return SEEN_THROUGH if through > no_return else NO_RETURN


@cython.cfunc
@cython.nogil
def _count_hits(
    fan: Fan, places: cython.doublecomplex[:], shift: cython.doublecomplex, turn: cython.doublecomplex
) -> cython.Py_ssize_t:
    count: cython.Py_ssize_t = 0
    for index in range(len(places)):
        count += _verdict_near(fan, shift + turn * places[index]) == HIT
    return count


@cython.cfunc
@cython.nogil
def _split(contour: Contour) -> cython.void:
    contour.clusters, first = 0, 0
    for sample in range(1, contour.count + 1):
        if sample == contour.count or not contour.joined[sample]:
            _split_surface(contour, first, sample - 1)
            first = sample


@cython.cfunc
@cython.nogil
def _split_surface(contour: Contour, first: cython.Py_ssize_t, last: cython.Py_ssize_t) -> cython.Py_ssize_t:
    """Split a surface into clusters, and return the number of clusters so far.

    A surface that is wider than a person is parted where it is deepest. One that is wide and flat is cut into equal
    lengths.
    """
    start, chord = contour.place[first], contour.place[last] - contour.place[first]
    width = _apart(chord, 0j)
    sensor_side = 1.0 if (chord.conjugate() * (contour.origin - start)).imag > 0 else -1.0
    deepest, depth, extent = first, 0.0, width
    for sample in range(first + 1, last):
        offset = contour.place[sample] - start
        behind = -sensor_side * (chord.conjugate() * offset).imag / max(width, 1e-9)
        extent = max(extent, _apart(offset, 0j))
        if behind > depth:
            deepest, depth = sample, behind
    if extent <= _WIDEST_CLUSTER:
        return _add_cluster(contour, first, last, True)
    if depth < _NOTCH:
        deepest = _deepest_dent(contour, first, last)
    if deepest > first:
        _split_surface(contour, first, deepest)
        return _split_surface(contour, deepest + 1, last)

    piece = extent / (1 + index_below(extent / _WIDEST_CLUSTER, contour.count))
    for sample in range(first + 1, last + 1):
        if _apart(contour.place[sample], contour.place[first]) > piece:
            _add_cluster(contour, first, sample - 1, False)
            first = sample
    return _add_cluster(contour, first, last, False)


@cython.cfunc
@cython.nogil
def _deepest_dent(contour: Contour, first: cython.Py_ssize_t, last: cython.Py_ssize_t) -> cython.Py_ssize_t:
    """Return the sample at which two round objects meet, or `first` if there is none.

    It is the deepest sample that lies `_NOTCH` behind the line between the samples about half a person's width to each
    side of it.
    """
    deepest, depth = first, _NOTCH
    before, after = first, first
    for sample in range(first + 1, last):
        here = contour.place[sample]
        while before + 1 < sample and _apart(contour.place[before + 1], here) > _WIDEST_CLUSTER / 3:
            before += 1
        while after < last and (after <= sample or _apart(contour.place[after], here) < _WIDEST_CLUSTER / 3):
            after += 1
        chord = contour.place[after] - contour.place[before]
        sensor_side = 1.0 if (chord.conjugate() * (contour.origin - here)).imag > 0 else -1.0
        behind = -sensor_side * (chord.conjugate() * (here - contour.place[before])).imag / max(_apart(chord, 0j), 1e-9)
        if behind > depth:
            deepest, depth = sample, behind
    return deepest


@cython.cfunc
@cython.nogil
def _add_cluster(
    contour: Contour, first: cython.Py_ssize_t, last: cython.Py_ssize_t, whole: cython.bint
) -> cython.Py_ssize_t:
    contour.first[contour.clusters], contour.last[contour.clusters], contour.whole[contour.clusters] = (
        first,
        last,
        whole,
    )
    contour.clusters += 1
    return contour.clusters


@cython.cfunc
@cython.nogil
def _describe_clusters(contour: Contour, settled_age: float, rows: cython.double[:, ::1]) -> cython.Py_ssize_t:
    count: cython.Py_ssize_t = 0
    for cluster in range(contour.clusters):
        width, through, no_return, settled = 0.0, 0.0, 0.0, 0.0
        was_there: cython.bint = False
        for sample in range(contour.first[cluster], contour.last[cluster] + 1):
            width += contour.width[sample]
            was_there = was_there or max(contour.oldest_hit_age[sample], contour.known_for[sample]) >= settled_age
            if contour.empty_evidence[sample] == SEEN_THROUGH:
                through += contour.width[sample]
            elif contour.oldest_hit_age[sample] >= settled_age:
                settled += contour.width[sample]
            elif contour.empty_evidence[sample] == NO_RETURN:
                no_return += contour.width[sample]
        may_move: cython.bint = 2 * settled < width or through >= _LEG_WIDTH
        if width < _LEG_WIDTH:  # beams often go by something so thin, but the map keeps it
            may_move = width >= _LEAST_WIDTH and not was_there
        if may_move if contour.whole[cluster] else 2 * through > width:
            rows[count, 0], rows[count, 1] = contour.first[cluster], contour.last[cluster]
            rows[count, 2], rows[count, 3] = through, no_return
            count += 1
    return count
