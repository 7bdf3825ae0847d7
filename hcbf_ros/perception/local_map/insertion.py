"""Kernel: a message's returns become points of the map, and inherit the past of the points that they replace.

Lengths are in metres, and times in seconds.
"""

import cython
from cython.cimports.libc.math import sqrt

from hcbf_ros.geometry.distances import INFINITY
from hcbf_ros.perception.local_map.clearing import LIKELY_NOISE_LIFE, THROUGH_WEIGHT
from hcbf_ros.perception.local_map.points import (
    CONFIRMED,
    ESTABLISHED_DETECTIONS,
    LIKELY_NOISE,
    MISSES_TO_CLEAR,
    UNCONFIRMED,
    UNUSED,
    ObstaclePoints,
    reset_misses,
)
from hcbf_ros.perception.local_map.visibility import (
    NO_RETURN,
    VisibilityQuery,
    ray_verdict,
)
from hcbf_ros.perception.sensors.fan import THINNEST
from hcbf_ros.perception.sensors.returns import CUT_OFF, NONE, Returns
from hcbf_ros.perception.sensors.view import View, has_several_rows, is_tilted_scan

_MISSES_TO_CLEAR_NEW = cython.declare(cython.double, 3.0)  # misses that clear a point that was detected only once
# A point that is detected again after some misses then takes this many times as many to clear, up to the limit below.
_FLICKER_FACTOR = cython.declare(cython.double, 4.0)
_MAX_MISSES_TO_CLEAR = cython.declare(cython.double, 40.0)
# s until an unconfirmed point expires, so that the base is moving again within 3 s.
_UNCONFIRMED_LIFE = cython.declare(cython.double, 2.5)
# m; earlier detections together weigh at most σ divided by this, against 1 for a new one.
_STEADY_NOISE = cython.declare(cython.double, 0.003)
# The cap on a point's count of detections, and on that weight, so that a surface that creeps nearer is followed.
_MAX_DETECTIONS = cython.declare(cython.Py_ssize_t, 4)
# An edge may lie anywhere up to the next beam. Within a surface, a corner may jut out by this share of that gap.
_CORNER_SHARE = cython.declare(cython.double, 0.25)
_STANDING = cython.declare(cython.double, 1e-4)  # m between two messages, up to which the rays hit the same places
_WIDEST_SPACING = cython.declare(cython.double, 0.035)  # rad; sparser beams would be widened into a wall
_NOISE_SHARE = cython.declare(cython.double, 0.25)  # σ that a point is widened by, for what averaging leaves


@cython.cfunc
@cython.inline
@cython.nogil
def point_radius(view: View, distance: float, share: float) -> cython.double:
    """Return a point's radius: `share` of the gap between beams at this distance, plus allowances for noise and for
    the error of the pose by which it is placed.
    """
    between_beams = share * distance * min(view.fan.spacing, _WIDEST_SPACING)
    return between_beams + _NOISE_SHARE * view.fan.noise + view.position_error + distance * view.yaw_error


@cython.cfunc
@cython.nogil
def add_returns(
    points: ObstaclePoints, view: View, returns: Returns, query: VisibilityQuery, revisit_time: float
) -> cython.void:
    """Add the returns as points, in unused slots. Only then remove the points that they replace."""
    slot: cython.Py_ssize_t = 0
    used = points.used
    for index in range(returns.count):
        while points.state[slot] != UNUSED:
            slot += 1
        _describe(points, slot, view, returns, index)
        _inherit(points, slot, view, returns, index)
        _decide_state(points, slot, view, returns, index, revisit_time)
        returns.slot[index], returns.known_for[index] = slot, view.stamp - points.since[slot]
        used = max(used, slot + 1)
    points.used, sweeps_heights = 0, has_several_rows(view) or is_tilted_scan(view)
    for point in range(used):
        if points.replaced[point]:
            if sweeps_heights and points.replaced_by[point] != NONE:
                _keep_unobserved_part(points, point, view, returns, points.replaced_by[point], query)
            points.state[point], points.replaced[point] = UNUSED, False
        elif points.confirming[point]:
            points.state[point], points.detections[point] = (
                CONFIRMED,
                min(points.detections[point] + 1, _MAX_DETECTIONS),
            )
            points.misses_to_clear[point] = max(
                points.misses_to_clear[point], _misses_to_clear_for(points.detections[point])
            )
        points.confirming[point] = False
        if points.state[point] != UNUSED:
            points.used = point + 1


@cython.cfunc
@cython.nogil
def _describe(
    points: ObstaclePoints, new: cython.Py_ssize_t, view: View, returns: Returns, index: cython.Py_ssize_t
) -> cython.Py_ssize_t:
    """Fill in a new point from a return, and return its slot.

    The range is averaged along the beam over the detections so far, so that noise does not thicken walls.
    """
    length, beam = returns.smooth[index], returns.beam[index]
    if returns.past_weight[index] > 0:
        weight = min(returns.past_weight[index], view.fan.noise / _STEADY_NOISE, _MAX_DETECTIONS)
        length += (returns.past_length[index] / returns.past_weight[index] - length) * weight / (weight + 1)
    points.x[new] = view.fan.x[beam] + length * returns.dx[index]
    points.y[new] = view.fan.y[beam] + length * returns.dy[index]
    at_an_edge: cython.bint = returns.before[index] == NONE or returns.after[index] == NONE
    points.radius[new] = point_radius(view, length, 1.0 if at_an_edge else _CORNER_SHARE)
    points.low[new], points.high[new], points.plane[new] = returns.low[index], returns.high[index], view.fan.plane
    points.width[new], points.is_isolated[new] = returns.width[index], returns.is_isolated[index]
    points.post[new], points.post_radius[new] = returns.post[index], max(returns.post_radius[index], 0.0)
    points.source[new], points.latest[new], points.front[new] = view.source, True, returns.front[index]
    points.is_transient[new], points.upright[new] = returns.is_transient[index], returns.upright[index]
    points.out_of_sight[new], points.detections[new], points.misses_to_clear[new] = False, 1, 0.0
    points.since[new], points.floor[new], points.is_felt[new] = view.stamp, returns.floor[index], False
    reset_misses(points, new)
    return new


@cython.cfunc
@cython.nogil
def _inherit(
    points: ObstaclePoints, new: cython.Py_ssize_t, view: View, returns: Returns, index: cython.Py_ssize_t
) -> cython.Py_ssize_t:
    """Pass the matched point's history on to a new point, and return the matched point, or NONE.

    The history is the number of detections, and the larger `misses_to_clear` that a flickering surface has earned.
    """
    old = returns.matched_point[index]
    if old == NONE:
        return old
    points.detections[new], points.since[new] = min(points.detections[old] + 1, _MAX_DETECTIONS), points.since[old]
    if points.source[old] != view.source:
        return old
    at_an_edge: cython.bint = (returns.before[index] == NONE) != (returns.after[index] == NONE)  # those flicker anyway
    if points.state[old] == CONFIRMED and not (at_an_edge or returns.is_mixed_pixel[index]):
        points.misses_to_clear[new] = min(
            max(points.misses_to_clear[old], _FLICKER_FACTOR * points.misses[old]), _MAX_MISSES_TO_CLEAR
        )
    from_post_x, from_post_y = points.x[new] - points.post[old].real, points.y[new] - points.post[old].imag
    from_post = sqrt(from_post_x * from_post_x + from_post_y * from_post_y)
    if returns.post_radius[index] == CUT_OFF and from_post < points.post_radius[old] + view.fan.tolerance:
        points.post[new], points.post_radius[new] = points.post[old], points.post_radius[old]
    if has_several_rows(view):
        points.upright[new] = points.upright[new] or points.upright[old]
    return old


@cython.cfunc
@cython.nogil
def _keep_unobserved_part(
    points: ObstaclePoints,
    old: cython.Py_ssize_t,
    view: View,
    returns: Returns,
    index: cython.Py_ssize_t,
    query: VisibilityQuery,
) -> cython.bint:
    """Extend a return's new point over the part of a point that it replaces, which this message does not show.

    That is the heights which no ray has passed through. It is also the old place, if the new return lies further back
    and may be from a lid: rays that climb over a box's front edge go on hitting that, and the point would slide with
    them. Returns whether the old place is kept.
    """
    new, length, low, high = returns.slot[index], returns.length[index], returns.low[index], returns.high[index]
    x, y = points.x[old], points.y[old]
    query.x, query.y, query.beam, query.is_lenient = x, y, returns.beam[index], False
    query.distance, query.low, query.high = length, points.low[old], points.high[old]
    if points.low[old] < low and not (view.is_cloud and ray_verdict(view, query, points.low[old]) >= NO_RETURN):
        points.low[new] = min(points.low[new], points.low[old])
    if points.high[old] > high and not (view.is_cloud and ray_verdict(view, query, points.high[old]) >= NO_RETURN):
        points.high[new] = max(points.high[new], points.high[old])

    next_row = THINNEST + length * view.image.coverage.row_spacing if view.is_cloud else INFINITY
    has_lost_height: cython.bint = points.low[new] < low - next_row or points.high[new] > high + next_row
    may_be_lid: cython.bint = high - low < THINNEST and view.travel > _STANDING
    further_back = (points.x[new] - x) * returns.dx[index] + (points.y[new] - y) * returns.dy[index]
    if further_back > 0 and (has_lost_height or may_be_lid):
        points.x[new], points.y[new] = x, y
        return True
    return False


@cython.cfunc
@cython.nogil
def _decide_state(
    points: ObstaclePoints,
    new: cython.Py_ssize_t,
    view: View,
    returns: Returns,
    index: cython.Py_ssize_t,
    revisit_time: float,
) -> cython.uchar:
    """Set and return a new point's state.

    A leg returns from the same place again, and a speckle does not. But two speckles do coincide now and then. So a
    LIKELY_NOISE point is an obstacle from its second detection, and takes a third to be confirmed. False returns at an
    edge fall along one line, and those of rain are many, so they coincide far more often. They are obstacles only from
    the third detection in close succession.
    """
    old = returns.matched_point[index]
    old_state = UNUSED if old == NONE else points.state[old]
    likely_noise: cython.bint = returns.is_mixed_pixel[index] or (
        returns.is_isolated[index] and (old_state == LIKELY_NOISE or returns.empty_evidence[index] >= THROUGH_WEIGHT)
    )
    easily_false: cython.bint = returns.is_mixed_pixel[index] or (returns.is_isolated[index] and has_several_rows(view))
    if old_state == CONFIRMED or points.detections[new] >= (
        ESTABLISHED_DETECTIONS if easily_false or likely_noise else 2
    ):
        points.state[new] = CONFIRMED
    else:
        likely_noise = likely_noise and (easily_false or points.detections[new] == 1)
        points.state[new] = LIKELY_NOISE if likely_noise else UNCONFIRMED
        life = _UNCONFIRMED_LIFE if not likely_noise else revisit_time if easily_false else LIKELY_NOISE_LIFE
        points.expires[new] = view.stamp + life
        points.next_expiry = min(points.next_expiry, points.expires[new])
    points.misses_to_clear[new] = max(points.misses_to_clear[new], _misses_to_clear_for(points.detections[new]))
    return points.state[new]


@cython.cfunc
@cython.inline
@cython.nogil
def _misses_to_clear_for(detections: cython.Py_ssize_t) -> cython.double:
    return MISSES_TO_CLEAR if detections >= ESTABLISHED_DETECTIONS else _MISSES_TO_CLEAR_NEW + detections - 1
