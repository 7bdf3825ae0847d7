"""Kernel: the visibility test. Did one message hit a given place, see through it, or not observe it?

A verdict is about the beams alone. The map judges whether they were close enough together to have hit an object there,
from the gaps that they leave round the place.
"""

import cython
from cython.cimports.libc.math import isnan, sqrt

from hcbf_ros.geometry.distances import INFINITY
from hcbf_ros.perception.sensors.cloud.range_image import (
    ANY_COLUMN,
    BLOCK,
    COLUMNS,
    PIXEL,
    ROWS,
    RangeImage,
    column_of,
    is_covered,
    row_position,
)
from hcbf_ros.perception.sensors.fan import THINNEST, Fan, ahead, aside, index_below, nearest_beam, neighbour
from hcbf_ros.perception.sensors.placement import new_x, new_y, new_z
from hcbf_ros.perception.sensors.view import View

# The verdicts. Of two, the later one in this list prevails.
NOT_OBSERVED = cython.declare(cython.Py_ssize_t, 0)  # out of view, at another height, or in the blind zone
OCCLUDED = cython.declare(cython.Py_ssize_t, 1)  # a beam ended short of it
FLOOR = cython.declare(cython.Py_ssize_t, 2)  # a beam ended there, on the floor
NO_RETURN = cython.declare(cython.Py_ssize_t, 3)  # beams went by, and nothing returned
SEEN_THROUGH = cython.declare(cython.Py_ssize_t, 4)  # beams went by, and returned from further off
HIT = cython.declare(cython.Py_ssize_t, 5)  # a beam ended there

SAME_HEIGHT = cython.declare(cython.double, 0.03)  # m; two scans whose planes are this near see the same things
# m; a beam that runs this near to the height of an earlier one hits what that did. It covers odometry's jitter at rest.
_SAME_RAY_HEIGHT = cython.declare(cython.double, 0.002)
# m inside an object's span of heights, at which a beam is sure to hit it.
_WELL_WITHIN = cython.declare(cython.double, 0.03)
_SAME_BEAM = cython.declare(cython.double, 1e-5)  # m; a beam this near to a point is the very one that returned it
_RANGE_SLACK = cython.declare(cython.double, 0.005)  # m, with a σ of noise, by which a thing may be nearer or further
# Invalid beams in a row that are skipped in the search for a valid one.
_LOST_BEAMS = cython.declare(cython.Py_ssize_t, 4)
_BLIND_DRIFT = cython.declare(cython.double, 0.05)  # m that a thing in the blind zone may be from where it was put
_ROW_SEARCH = cython.declare(cython.Py_ssize_t, 8)  # pixels up or down within which a sensor's next row is sought
_HEIGHTS = cython.declare(cython.Py_ssize_t, 5)  # heights at which a tall object is looked for in a cloud


@cython.final
@cython.cclass
class VisibilityQuery:
    """A place whose visibility in one message is asked for, and the answer. Lengths are in metres, in the map.

    The caller fills in the fields from `x` to `is_lenient`. `locate` and `judge` fill in the rest.
    """

    x: float
    y: float
    low: float
    high: float
    plane: float  # the height in the base frame of the level scan that showed it; else NaN
    own: cython.bint  # the message comes from the same source that detected the place
    # The detection may well be false, so a cloud is taken to cover every column of the rows that it has.
    is_lenient: cython.bint

    verdict: cython.Py_ssize_t
    beam: cython.Py_ssize_t  # the nearest; `fan.beams` if it is out of view
    distance: float  # along that beam
    # From the place to the nearest beams that went by, on each side.
    before: float
    after: float
    below: float
    above: float


@cython.cfunc
@cython.nogil
def locate(view: View, query: VisibilityQuery) -> cython.bint:
    """Find the place among the beams, and say whether any of them runs at its height."""
    query.verdict, query.beam = NOT_OBSERVED, nearest_beam(view.fan, query.x, query.y)
    if query.beam == view.fan.beams:
        return False
    query.distance = ahead(view.fan, query.beam, query.x, query.y)
    query.below, query.above = 0.0, 0.0
    if view.is_cloud or abs(query.plane - view.fan.plane) <= SAME_HEIGHT:
        return True

    # A tilted scan sweeps up or down an object as the base moves. A beam that has swept past the heights at which the
    # object was seen may only have passed over its top, or under it.
    height = view.fan.z + view.fan.rise[query.beam] * query.distance
    if height > query.high + _SAME_RAY_HEIGHT:
        query.below, query.above = INFINITY, height - query.high
    elif height < query.low - _SAME_RAY_HEIGHT:
        query.below, query.above = query.low - height, INFINITY
    inside = min(height - query.low, query.high - height)
    return inside >= (-SAME_HEIGHT if query.own else _WELL_WITHIN)


@cython.cfunc
@cython.nogil
def judge(view: View, query: VisibilityQuery) -> cython.Py_ssize_t:
    """Set and return the verdict on a place that `locate` has found."""
    if view.fan.reach > 0:
        query.verdict = _judge_cloud(view, query) if view.is_cloud else _judge_scan(view.fan, query)
    return query.verdict


@cython.cfunc
@cython.nogil
def _judge_scan(fan: Fan, query: VisibilityQuery) -> cython.Py_ssize_t:
    """Return a scan's verdict, from the nearest valid beam on each side of the place."""
    offset = aside(fan, query.beam, query.x, query.y)
    before = _next_valid_beam(fan, query.beam if offset > -_SAME_BEAM else neighbour(fan, query.beam, -1), -1)
    after = _next_valid_beam(fan, query.beam if offset < _SAME_BEAM else neighbour(fan, query.beam, 1), 1)
    of_before, of_after = _beam_verdict(fan, before, query), _beam_verdict(fan, after, query)
    if of_before == HIT or of_after == HIT:
        return HIT
    if of_before < NO_RETURN or of_after < NO_RETURN:
        return OCCLUDED if OCCLUDED in (of_before, of_after) else NOT_OBSERVED
    if query.distance < fan.blind + _RANGE_SLACK and _may_be_blinded(fan, query):
        return NOT_OBSERVED
    query.before, query.after = abs(aside(fan, before, query.x, query.y)), abs(aside(fan, after, query.x, query.y))
    return min(of_before, of_after)


@cython.cfunc
@cython.nogil
def _next_valid_beam(fan: Fan, beam: cython.Py_ssize_t, way: cython.Py_ssize_t) -> cython.Py_ssize_t:
    """Return this beam, or the next one in the direction `way`, whose range is not NaN; or `fan.beams`
    if none is near.
    """
    for _ in range(_LOST_BEAMS):
        if beam == fan.beams or not isnan(fan.length[beam]):
            return beam
        beam = neighbour(fan, beam, way)
    return fan.beams


@cython.cfunc
@cython.nogil
def _beam_verdict(fan: Fan, beam: cython.Py_ssize_t, query: VisibilityQuery) -> cython.Py_ssize_t:
    """Return one beam's verdict on the place.

    A return from further off proves that the blind zone is empty too. A beam with no return says nothing about the
    blind zone.
    """
    if beam == fan.beams or isnan(fan.length[beam]):
        return NOT_OBSERVED
    if fan.length[beam] == INFINITY:
        slack = _RANGE_SLACK + fan.noise
        would_return: cython.bint = fan.blind + slack < query.distance < fan.observed_range[beam] - slack
        return NO_RETURN if would_return and fan.trusts_no_return[beam] else NOT_OBSERVED
    beyond, tolerance = fan.length[beam] - query.distance, fan.tolerance + query.distance * fan.spacing / 2
    if beyond > tolerance:
        return SEEN_THROUGH
    return HIT if beyond >= -tolerance else OCCLUDED


@cython.cfunc
@cython.nogil
def _may_be_blinded(fan: Fan, query: VisibilityQuery) -> cython.bint:
    """Return whether a run of beams near the place, as wide as the thinnest thing, returned nothing.

    An object in the blind zone gives no return, so nothing reveals whether odometry has misplaced it. It shows only as
    such a run.
    """
    spacing = query.distance * fan.step
    within = index_below(_BLIND_DRIFT / spacing + 1, fan.beams // 4 + 1)
    run = 0.0
    for offset in range(-within, within + 1):
        beam = neighbour(fan, query.beam, offset)
        run = run + spacing if beam < fan.beams and not fan.length[beam] < INFINITY else 0.0
        if run > max(THINNEST - spacing, 0.0):
            return True
    return False


@cython.cfunc
@cython.nogil
def _judge_cloud(view: View, query: VisibilityQuery) -> cython.Py_ssize_t:
    """Return a cloud's verdict, from samples at several heights of the object.

    An object that was seen unbroken from `low` to `high` leaves as a whole, so beams through any part of it will do.
    They must be well within it, in case it has just left the view. A thin object has no such part, so the heights above
    and below it must be in view as well.
    """
    thickness = query.high - query.low
    thin: cython.bint = thickness < 2 * _WELL_WITHIN
    verdict, below, above = NOT_OBSERVED, INFINITY, INFINITY
    for sample in range(1 if thin else _HEIGHTS):
        height = (query.low + query.high) / 2
        if not thin:
            height = query.low + _WELL_WITHIN + (thickness - 2 * _WELL_WITHIN) * sample / (_HEIGHTS - 1)
        found = _judge_height(view, query, height)
        if found == HIT:
            return HIT
        if found >= NO_RETURN:
            # A row that runs within the thing's heights leaves it no room on either side.
            within: cython.bint = query.below < height - query.low or query.above < query.high - height
            if within or query.below + query.above < below + above or verdict < NO_RETURN:
                below, above = (0.0, 0.0) if within and not thin else (query.below, query.above)
        verdict = max(verdict, found)
    if thin and view.image.coverage.row_spacing > 0 and not _sees_above_and_below(view, query):
        below, above = INFINITY, INFINITY
    query.below, query.above = below, above
    query.before, query.after = query.distance * view.fan.spacing / 2, query.distance * view.fan.spacing / 2
    return verdict


@cython.cfunc
@cython.nogil
def _sees_above_and_below(view: View, query: VisibilityQuery) -> cython.bint:
    return sees(view, query.x, query.y, query.low - THINNEST) and sees(view, query.x, query.y, query.high + THINNEST)


@cython.cfunc
@cython.nogil
def _covered_row(
    image: RangeImage, row: cython.Py_ssize_t, column: cython.Py_ssize_t, way: cython.Py_ssize_t
) -> cython.Py_ssize_t:
    """Return this row, or the next one in that way, in which the sensor looks along this column; or `ROWS`."""
    for offset in range(_ROW_SEARCH):
        if is_covered(image.coverage, row + way * offset, column):
            return row + way * offset
    return ROWS


@cython.cfunc
@cython.nogil
def sees(view: View, map_x: float, map_y: float, map_z: float) -> cython.bint:
    """Return whether a place lies between two of a cloud's rows."""
    x, y = new_x(view.image.from_map, map_x, map_y, map_z), new_y(view.image.from_map, map_x, map_y, map_z)
    position: float = row_position(sqrt(x * x + y * y), new_z(view.image.from_map, map_x, map_y, map_z))
    row, column = index_below(position, ROWS), column_of(x, y)
    return _covered_row(view.image, row, column, -1) < ROWS and _covered_row(view.image, row + 1, column, 1) < ROWS


@cython.cfunc
@cython.nogil
def _judge_height(view: View, query: VisibilityQuery, height: float) -> cython.Py_ssize_t:
    """Return a cloud's verdict at one height, from the sensor's nearest rows below and above.

    A row that runs right through the place is enough by itself.
    """
    x, y = new_x(view.image.from_map, query.x, query.y, height), new_y(view.image.from_map, query.x, query.y, height)
    z = new_z(view.image.from_map, query.x, query.y, height)
    position: float = row_position(sqrt(x * x + y * y), z)
    depth, column = sqrt(x * x + y * y + z * z), column_of(x, y)
    covered_at = ANY_COLUMN if query.is_lenient else column
    lower = _covered_row(view.image, index_below(position, ROWS), covered_at, -1)
    upper = _covered_row(view.image, index_below(position, ROWS) + 1, covered_at, 1)
    query.below = (position - lower) * PIXEL * depth if lower < ROWS else INFINITY
    query.above = (upper - position) * PIXEL * depth if upper < ROWS else INFINITY
    forward = x if view.image.coverage.narrow else depth
    if lower < ROWS and upper < ROWS and view.image.coverage.row_spacing > 0:
        of_lower = _row_verdict(view, query, lower, column, depth, forward)
        of_upper = _row_verdict(view, query, upper, column, depth, forward)
        if max(of_lower, of_upper) == HIT:
            return HIT
        return FLOOR if FLOOR in (of_lower, of_upper) else min(of_lower, of_upper)
    nearer = lower if query.below < query.above else upper
    if view.image.coverage.row_spacing == 0 and min(query.below, query.above) <= SAME_HEIGHT:
        query.below, query.above = 0.0, 0.0  # a single plane, as a scan
    elif min(query.below, query.above) > PIXEL * depth:
        return NOT_OBSERVED
    return _row_verdict(view, query, nearer, column, depth, forward)


@cython.cfunc
@cython.nogil
def _row_verdict(
    view: View, query: VisibilityQuery, row: cython.Py_ssize_t, column: cython.Py_ssize_t, depth: float, forward: float
) -> cython.Py_ssize_t:
    """Return one image row's verdict, from its nearest point within one of the sensor's own columns to each side."""
    within = index_below(view.fan.spacing / PIXEL + 0.5, COLUMNS)
    nearest, pixel = INFINITY, row * COLUMNS + column
    for offset in range(-within, within + 1):
        other = row * COLUMNS + (column + offset) % COLUMNS
        if view.image.depth[other] < nearest:
            nearest, pixel = view.image.depth[other], other
    tolerance = view.fan.tolerance + depth * view.fan.spacing / 2
    if nearest < depth - tolerance:
        return OCCLUDED if nearest > 0 else NOT_OBSERVED
    if nearest <= depth + tolerance:
        return FLOOR if view.image.is_floor[pixel] else HIT

    # Without the true viewpoint, only where points have been before is sure to be in view.
    returned_nearer: cython.bint = (
        depth >= view.image.coverage.least_depth[row // BLOCK, column // BLOCK] - _RANGE_SLACK
    )
    if not (view.image.coverage.true_viewpoint or returned_nearer):
        return NOT_OBSERVED
    if nearest < INFINITY:
        return SEEN_THROUGH
    would_return: cython.bint = returned_nearer or query.is_lenient or depth > view.image.coverage.worst_blind
    if view.image.coverage.configured_blind > 0 and view.image.coverage.true_viewpoint:
        would_return = forward > view.image.coverage.configured_blind + _RANGE_SLACK + view.fan.noise
    return NO_RETURN if would_return and view.fan.trusts_no_return[query.beam] else NOT_OBSERVED
