"""Kernel: which of a message's returns detect a point of the map again. Lengths are in metres."""

import cython
from cython.cimports.libc.math import sqrt

from hcbf_ros.geometry.distances import INFINITY
from hcbf_ros.perception.local_map.points import (
    ObstaclePoints,
    detect_again,
)
from hcbf_ros.perception.local_map.visibility import (
    HIT,
    SAME_HEIGHT,
    VisibilityQuery,
)
from hcbf_ros.perception.sensors.fan import aside, index_below, neighbour
from hcbf_ros.perception.sensors.returns import NONE, Returns, is_unbroken, x_of, y_of
from hcbf_ros.perception.sensors.view import View, is_tilted_scan

_SAME_PLACE = cython.declare(cython.double, 0.025)  # m sideways between two detections that confirm each other
_MOST_BEAMS_ASIDE = cython.declare(cython.Py_ssize_t, 8)  # beams to each side that are searched for such a detection


@cython.cfunc
@cython.nogil
def match_to_returns(
    points: ObstaclePoints, point: cython.Py_ssize_t, view: View, returns: Returns, query: VisibilityQuery, near: float
) -> cython.bint:
    """Return whether a beam beside the point has ended there, or it lies on the surface between two returns.

    Then those returns take over from it. It stays if they are another source's, or are not going to be remembered; or
    if they are so far apart that a corner of the footprint could reach in between them.
    """
    shown_by = _return_from(view, returns, query)
    covered: cython.bint = True
    if shown_by != NONE:
        _match_point(points, point, returns, shown_by)
        if abs(aside(view.fan, returns.beam[shown_by], query.x, query.y)) > query.distance * view.fan.spacing:
            shown_by = NONE
        elif query.own:
            returns.past_weight[shown_by] += points.detections[point]
            returns.past_length[shown_by] += points.detections[point] * query.distance
    if shown_by == NONE and not view.is_cloud:
        shown_by = _surface_through(view, returns, query)
        if shown_by != NONE:
            _match_point(points, point, returns, shown_by)
            _match_point(points, point, returns, returns.after[shown_by])
            covered = query.distance > near
    if shown_by == NONE:
        return False

    query.verdict = HIT
    if query.own and covered and (points.is_transient[point] or not returns.is_transient[shown_by]):
        points.replaced[point], points.replaced_by[point] = True, shown_by
    else:
        detect_again(points, point)
        if query.own and is_tilted_scan(view):  # it has now been seen at this height too
            points.low[point] = min(points.low[point], returns.low[shown_by])
            points.high[point] = max(points.high[point], returns.high[shown_by])
    return True


@cython.cfunc
@cython.nogil
def _return_from(view: View, returns: Returns, query: VisibilityQuery) -> cython.Py_ssize_t:
    """Return the return at the place's depth and height whose beam is nearest to it; or NONE."""
    spacing = query.distance * view.fan.spacing
    tolerance, sideways = view.fan.tolerance + spacing / 2, max(_SAME_PLACE, spacing)
    rows_apart = SAME_HEIGHT + query.distance * view.image.coverage.row_spacing if view.is_cloud else INFINITY
    within = index_below(sideways / (query.distance * view.fan.step) + 1, _MOST_BEAMS_ASIDE + 1)
    way = 1 if aside(view.fan, query.beam, query.x, query.y) > 0 else -1
    for turn in range(2 * within + 1):  # the offsets 0, way, −way, 2·way, …
        beam = neighbour(view.fan, query.beam, way * ((turn + 1) // 2) * (1 if turn % 2 else -1))
        for index in range(returns.first[beam], returns.first[min(beam + 1, view.fan.beams)]):
            gap = max(returns.low[index] - query.high, query.low - returns.high[index])
            if abs(returns.length[index] - query.distance) <= tolerance and gap < rows_apart:
                return index if abs(aside(view.fan, beam, query.x, query.y)) <= sideways else NONE
    return NONE


@cython.cfunc
@cython.nogil
def _surface_through(view: View, returns: Returns, query: VisibilityQuery) -> cython.Py_ssize_t:
    """Return the first of two joined returns of a scan, if the place lies on the chord between them; or NONE."""
    beam_before = query.beam if aside(view.fan, query.beam, query.x, query.y) > 0 else query.beam - 1
    earlier = returns.first[beam_before + 1] - 1
    if earlier < 0 or returns.after[earlier] == NONE or not is_unbroken(returns, view.fan, earlier, earlier + 1):
        return NONE
    start_x, start_y = x_of(returns, view.fan, earlier), y_of(returns, view.fan, earlier)
    chord_x, chord_y = x_of(returns, view.fan, earlier + 1) - start_x, y_of(returns, view.fan, earlier + 1) - start_y
    squared = chord_x * chord_x + chord_y * chord_y
    along = chord_x * (query.x - start_x) + chord_y * (query.y - start_y)
    across = chord_x * (query.y - start_y) - chord_y * (query.x - start_x)
    return earlier if 0 < along < squared and abs(across) <= view.fan.tolerance * sqrt(squared) else NONE


@cython.cfunc
@cython.nogil
def _match_point(
    points: ObstaclePoints, point: cython.Py_ssize_t, returns: Returns, index: cython.Py_ssize_t
) -> cython.Py_ssize_t:
    """Match a return to this point, unless it already has one with as many detections. Returns the matched point.

    The return later inherits that point's history.
    """
    other = returns.matched_point[index]
    if other == NONE or points.detections[point] > points.detections[other]:
        returns.matched_point[index] = point
    return returns.matched_point[index]
