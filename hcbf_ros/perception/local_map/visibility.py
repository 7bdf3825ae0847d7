"""Kernel: the visibility test. Did one message hit a given place, see through it, or not observe it?

A verdict is about the beams alone. The map judges whether they were close enough together to have hit an object there,
from the gaps that they leave round the place.
"""

import cython
from cython.cimports.libc.math import isnan, sin, sqrt

from hcbf_ros.geometry.distances import INFINITY
from hcbf_ros.perception.sensors.cloud.range_image import (
    ANY_COLUMN,
    BLOCK,
    COLUMNS,
    PIXEL,
    ROWS,
    column_of,
    is_covered,
    row_of,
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

SAME_HEIGHT = cython.declare(cython.double, 0.03)  # m by which the heights of one source's rays vary on one object
# m; two sources whose planes are this near see the same things. Any further apart, a shelf's edge may lie between them.
_SAME_PLANE = cython.declare(cython.double, 0.005)
# m; a beam that runs this near to the height of an earlier one hits what that did. It covers odometry's jitter at rest.
_SAME_RAY_HEIGHT = cython.declare(cython.double, 0.002)
# m inside an object's span of heights, at which a beam is sure to hit it.
_WELL_WITHIN = cython.declare(cython.double, 0.03)
_SAME_BEAM = cython.declare(cython.double, 1e-5)  # m; a beam this near to a point is the very one that returned it
_RANGE_SLACK = cython.declare(cython.double, 0.005)  # m, with a σ of noise, by which a thing may be nearer or further
# Invalid beams in a row that are skipped in the search for a valid one.
_LOST_BEAMS = cython.declare(cython.Py_ssize_t, 4)
_BLIND_DRIFT = cython.declare(cython.double, 0.05)  # m that a thing in the blind zone may be from where it was put
# m by which a ray's end moves along a lid from one cloud to the next, at 2 m/s and 10 Hz.
_LID_STEP = cython.declare(cython.double, 0.2)
_ROW_GAP = cython.declare(cython.Py_ssize_t, 2)  # pixels; an empty one this near to a return is a gap between rays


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
    is_confirmed: cython.bint  # the map's first promise holds for it
    # The detection may well be false, so a cloud is taken to cover every column of the rows that it has.
    is_lenient: cython.bint

    verdict: cython.Py_ssize_t
    beam: cython.Py_ssize_t  # the nearest; `fan.beams` if it is out of view
    distance: float  # along that beam
    # From the place to the nearest beams that went by, on each side.
    before: float
    after: float
    has_swept_past: cython.bint  # a tilted scan's beam runs just above or below the place's heights
    pixel: cython.Py_ssize_t  # of the cloud's last ray that returned from beyond the place
    has_skimmed: cython.bint  # that ray falls, and passes just above the place


@cython.cfunc
@cython.nogil
def locate(view: View, query: VisibilityQuery) -> cython.bint:
    """Find the place among the beams, and say whether any of them runs at its height."""
    query.verdict, query.beam = NOT_OBSERVED, nearest_beam(view.fan, query.x, query.y)
    if query.beam == view.fan.beams:
        return False
    query.distance = ahead(view.fan, query.beam, query.x, query.y)
    query.has_swept_past = False
    if view.is_cloud or abs(query.plane - view.fan.plane) <= (SAME_HEIGHT if query.own else _SAME_PLANE):
        return True

    # A tilted scan sweeps up or down an object as the base moves. A beam that has swept past the heights at which the
    # object was seen may only have passed over its top, or under it.
    height = view.fan.z + view.fan.rise[query.beam] * query.distance
    inside = min(height - query.low, query.high - height)
    query.has_swept_past = inside < -_SAME_RAY_HEIGHT
    return inside >= (-SAME_HEIGHT if query.own else _WELL_WITHIN)


@cython.cfunc
@cython.nogil
def judge(view: View, query: VisibilityQuery) -> cython.Py_ssize_t:
    """Set and return the verdict on a place that `locate` has found."""
    if view.fan.reach > 0:
        query.verdict = _judge_cloud(view, query) if view.is_cloud else _judge_scan(view, query)
    return query.verdict


@cython.cfunc
@cython.nogil
def _judge_scan(view: View, query: VisibilityQuery) -> cython.Py_ssize_t:
    """Return a scan's verdict, from the nearest valid beam on each side of the place."""
    offset = aside(view.fan, query.beam, query.x, query.y)
    before = _next_valid_beam(view.fan, query.beam if offset > -_SAME_BEAM else neighbour(view.fan, query.beam, -1), -1)
    after = _next_valid_beam(view.fan, query.beam if offset < _SAME_BEAM else neighbour(view.fan, query.beam, 1), 1)
    of_before, of_after = _beam_verdict(view.fan, before, query), _beam_verdict(view.fan, after, query)
    if of_before == HIT or of_after == HIT:
        return HIT
    if of_before < NO_RETURN or of_after < NO_RETURN:
        return OCCLUDED if OCCLUDED in (of_before, of_after) else NOT_OBSERVED
    if query.is_confirmed and query.has_swept_past:
        return NOT_OBSERVED
    if _may_be_blinded(view, query):
        return NOT_OBSERVED
    query.before, query.after = (
        abs(aside(view.fan, before, query.x, query.y)),
        abs(aside(view.fan, after, query.x, query.y)),
    )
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
def _may_be_blinded(view: View, query: VisibilityQuery) -> cython.bint:
    """Return whether the place is in the blind zone, near a run of silent beams as wide as the thinnest thing.

    An object in the blind zone gives no return, so nothing reveals whether odometry has misplaced it. It shows only as
    such a run. In a cloud one beam that has not even met the floor is enough, since the beams beside it have borrowed
    their neighbours' columns.
    """
    if query.distance >= view.fan.blind + _RANGE_SLACK:
        return False
    spacing = query.distance * view.fan.step
    within = index_below(_BLIND_DRIFT / spacing + 1, view.fan.beams // 4 + 1)
    run = 0.0
    for offset in range(-within, within + 1):
        beam = neighbour(view.fan, query.beam, offset)
        length = view.fan.length[beam] if beam < view.fan.beams else 0.0
        run = 0.0 if length < INFINITY else run + spacing
        if isnan(length) if view.is_cloud else run > max(THINNEST - spacing, 0.0):
            return True
    return False


@cython.cfunc
@cython.nogil
def _judge_cloud(view: View, query: VisibilityQuery) -> cython.Py_ssize_t:
    """Return a cloud's verdict, from the rays that run through the object's own heights.

    None of them may end on it. Nor may they all graze one end, since the object may just have left the view.
    """
    row_spacing = view.image.coverage.row_spacing
    slack: float = THINNEST / 2 if row_spacing > 0 else SAME_HEIGHT
    if not query.is_confirmed:  # the nearest row will do
        slack = max(slack, query.distance * row_spacing / 2)
    span = query.high - query.low + 2 * slack
    steps, verdict = index_below(span / (PIXEL * query.distance + _SAME_BEAM) + 1, ROWS), NOT_OBSERVED
    lowest_passing: float = INFINITY
    highest_passing: float = -INFINITY
    gap = query.distance * view.fan.spacing
    query.before, query.after = gap / 2, gap / 2  # unless a ray that has returned tells where the columns run
    for step in range(steps + 1):
        height = query.low - slack + span * step / steps
        found = ray_verdict(view, query, height)
        if query.has_skimmed and found != HIT:  # the ray in the pixel below may pass through it
            found = ray_verdict(view, query, height - PIXEL * query.distance)
        if found == HIT:
            return HIT
        if found == SEEN_THROUGH:
            query.after = _ray_aside(view, query) % gap
            query.before = gap - query.after
        if found >= NO_RETURN:
            lowest_passing, highest_passing = min(lowest_passing, height), height
        verdict = max(verdict, found)
    depth_within = min(_WELL_WITHIN, (query.high - query.low) / 2 - slack) - _SAME_BEAM
    grazes: cython.bint = lowest_passing > query.high - depth_within or highest_passing < query.low + depth_within
    if verdict >= NO_RETURN and (grazes or (query.is_confirmed and _may_be_blinded(view, query))):
        return NOT_OBSERVED
    return verdict


@cython.cfunc
@cython.nogil
def ray_verdict(view: View, query: VisibilityQuery, height: float) -> cython.Py_ssize_t:
    """Return the verdict of the cloud's pixel in which the place lies, at this height."""
    x, y = new_x(view.image.from_map, query.x, query.y, height), new_y(view.image.from_map, query.x, query.y, height)
    z, query.has_skimmed = new_z(view.image.from_map, query.x, query.y, height), False
    row, column, depth = row_of(sqrt(x * x + y * y), z), column_of(x, y), sqrt(x * x + y * y + z * z)
    if not is_covered(view.image.coverage, row, ANY_COLUMN if query.is_lenient else column):
        return NOT_OBSERVED
    pixel, tolerance = _nearest_pixel(view, row, column), view.fan.tolerance + depth * view.fan.spacing / 2
    if view.image.depth[pixel] < depth - tolerance:
        return OCCLUDED if view.image.depth[pixel] > 0 else NOT_OBSERVED
    if view.image.depth[pixel] <= depth + tolerance:
        return FLOOR if view.image.is_floor[pixel] else HIT

    # Without the true viewpoint, only where points have been before is sure to be in view.
    returned_nearer: cython.bint = (
        depth >= view.image.coverage.least_depth[row // BLOCK, column // BLOCK] - _RANGE_SLACK
    )
    if not (view.image.coverage.true_viewpoint or returned_nearer):
        return NOT_OBSERVED
    if view.image.depth[pixel] < INFINITY:
        query.pixel, query.has_skimmed = pixel, _may_skim_a_lid(view, query, view.image.rise[pixel])
        if query.has_skimmed:
            ends_on_the_lid: cython.bint = (
                view.image.depth[pixel] < depth + _LID_STEP and not view.image.is_floor[pixel]
            )
            return HIT if ends_on_the_lid else NOT_OBSERVED
        return SEEN_THROUGH
    if not query.is_lenient and _is_between_rays(view, row, column):
        return NOT_OBSERVED
    would_return: cython.bint = returned_nearer or query.is_lenient or depth > view.image.coverage.worst_blind
    if view.image.coverage.configured_blind > 0 and view.image.coverage.true_viewpoint:
        would_return = (
            x if view.image.coverage.narrow else depth
        ) > view.image.coverage.configured_blind + _RANGE_SLACK + view.fan.noise
    return NO_RETURN if would_return and view.fan.trusts_no_return[query.beam] else NOT_OBSERVED


@cython.cfunc
@cython.nogil
def _ray_aside(view: View, query: VisibilityQuery) -> cython.double:
    """Return how far to the left of the place the ray of the query's `pixel` passes."""
    from_beam = query.distance * sin(view.image.bearing[query.pixel] - view.fan.bearing[query.beam])
    return from_beam - aside(view.fan, query.beam, query.x, query.y)


@cython.cfunc
@cython.nogil
def _may_skim_a_lid(view: View, query: VisibilityQuery, rise: float) -> cython.bint:
    """Return whether a falling ray with this `rise` passes just above a place that was seen at one height only.

    The place may be on the top of something. Then such a ray goes on far beyond it, although the thing is still there.
    """
    above = view.fan.z + rise * query.distance - query.high
    may_be_lid: cython.bint = query.high < view.fan.z and query.high - query.low < THINNEST
    return may_be_lid and above > _SAME_RAY_HEIGHT + abs(rise) * view.fan.noise


@cython.cfunc
@cython.nogil
def _is_between_rays(view: View, row: cython.Py_ssize_t, column: cython.Py_ssize_t) -> cython.bint:
    """Return whether an empty pixel has a return just above or below it, so that it may have had no ray."""
    for other in range(max(row - _ROW_GAP, 0), min(row + _ROW_GAP + 1, ROWS)):
        if view.image.depth[_nearest_pixel(view, other, column)] < INFINITY:
            return True
    return False


@cython.cfunc
@cython.nogil
def _nearest_pixel(view: View, row: cython.Py_ssize_t, column: cython.Py_ssize_t) -> cython.Py_ssize_t:
    """Return the pixel of a row with the least depth, within one of the sensor's own columns to each side."""
    within, pixel = index_below(view.fan.spacing / PIXEL + 0.5, COLUMNS), row * COLUMNS + column
    for offset in range(-within, within + 1):
        other = row * COLUMNS + (column + offset) % COLUMNS
        if view.image.depth[other] < view.image.depth[pixel]:
            pixel = other
    return pixel
