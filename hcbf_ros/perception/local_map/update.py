"""Kernel: how a message adds, confirms and clears the map's points. This keeps the map's first two promises.

1. *Nothing real is lost.* A point goes in one of two ways. A return from the same place takes over from it, and
   inherits its past. Or beams that leave the thing no room have gone by on all sides, often enough.
2. *Nothing unreal lasts.* A point that no second message confirms expires.

Evidence that a point has gone is counted in *misses*: one miss is a scan whose beams passed the point with no return.
Lengths are in metres, and times in seconds.
"""

import cython
from cython.cimports.libc.math import isnan, sqrt

from hcbf_ros.geometry.distances import INFINITY
from hcbf_ros.perception.local_map.points import (
    CONFIRMED,
    ESTABLISHED_DETECTIONS,
    LIKELY_NOISE,
    UNCONFIRMED,
    UNUSED,
    ObstaclePoints,
)
from hcbf_ros.perception.local_map.visibility import (
    FLOOR,
    HIT,
    NO_RETURN,
    NOT_OBSERVED,
    OCCLUDED,
    SAME_HEIGHT,
    SEEN_THROUGH,
    VisibilityQuery,
    judge,
    locate,
    ray_verdict,
)
from hcbf_ros.perception.sensors.cloud.ground import DIRECTIONS, ROUGHNESS, floor_seen_at
from hcbf_ros.perception.sensors.cloud.range_image import COLUMNS
from hcbf_ros.perception.sensors.fan import THINNEST, aside, index_below, nearest_beam, neighbour
from hcbf_ros.perception.sensors.returns import CUT_OFF, NONE, Returns, is_unbroken, x_of, y_of
from hcbf_ros.perception.sensors.view import View

# A dark surface returns nothing either, so a return from further off counts twice as much as no return.
_THROUGH_WEIGHT = cython.declare(cython.double, 2.0)
# Misses that clear an established point.
# A lidar that misses a real object in 3 scans of 10 gets there in 1 run of 1,400.
_MISSES_TO_CLEAR = cython.declare(cython.double, 6.0)
_MISSES_TO_CLEAR_NEW = cython.declare(cython.double, 3.0)  # misses that clear a point that was detected only once
# A point that is detected again after some misses then takes this many times as many to clear, up to the limit below.
_FLICKER_FACTOR = cython.declare(cython.double, 4.0)
_MAX_MISSES_TO_CLEAR = cython.declare(cython.double, 40.0)

# s until an unconfirmed point expires, so that the base is moving again within 3 s.
_UNCONFIRMED_LIFE = cython.declare(cython.double, 2.5)
_LIKELY_NOISE_LIFE = cython.declare(cython.double, 1.0)  # s in which a LIKELY_NOISE point must be detected again
# m between beams, up to which two messages seldom both miss a leg.
_MAX_CLEARING_GAP = cython.declare(cython.double, 0.03)
# m; further off, a cloud's columns clear a point however far apart they are. A thin thing is seen again from nearer by.
_THIN_THINGS_RANGE = cython.declare(cython.double, 5.0)
_SAME_PLACE = cython.declare(cython.double, 0.025)  # m sideways between two detections that confirm each other
_MOST_BEAMS_ASIDE = cython.declare(cython.Py_ssize_t, 8)  # beams to each side that are searched for such a detection
# m; earlier detections together weigh at most σ divided by this, against 1 for a new one.
_STEADY_NOISE = cython.declare(cython.double, 0.003)
# The cap on a point's count of detections, and on that weight, so that a surface that creeps nearer is followed.
_MAX_DETECTIONS = cython.declare(cython.Py_ssize_t, 4)
# rad to each side in which an object in the blind zone may block the beams.
_SHADOW_ANGLE = cython.declare(cython.double, 0.035)
# An edge may lie anywhere up to the next beam. Within a surface, a corner may jut out by this share of that gap.
_CORNER_SHARE = cython.declare(cython.double, 0.25)
# m between two messages, from which beams pass a place at other distances than before.
_MOVED = cython.declare(cython.double, 2e-3)
_STANDING = cython.declare(cython.double, 1e-4)  # m between two messages, up to which the rays hit the same places
_WIDEST_SPACING = cython.declare(cython.double, 0.035)  # rad; sparser beams would be widened into a wall
_NOISE_SHARE = cython.declare(cython.double, 0.25)  # σ that a point is widened by, for what averaging leaves


def add_empty_evidence(earlier: View, view: View, returns: Returns) -> None:
    """Add to each isolated return's `empty_evidence` what an earlier message showed at its place."""
    _add_empty_evidence(earlier, view, returns, VisibilityQuery())


def take_in(
    points: ObstaclePoints, view: View, returns: Returns, centre: complex, near: float, kept: float, revisit_time: float
) -> None:
    """Update the map's points with one message: match or clear the old points, then add the returns as new ones.

    Points further than `kept` from the base at `centre` are forgotten. Surfaces within `near` of the sensor are
    kept as densely as they were seen. `revisit_time` is the time within which a sensor looks at a place again.
    """
    _distrust_blocked_beams(points, view)
    _update_points(points, view, returns, VisibilityQuery(), centre, near, kept)
    _add_all(points, view, returns, VisibilityQuery(), revisit_time)


@cython.cfunc
@cython.inline
@cython.nogil
def _has_several_rows(view: View) -> cython.bint:
    """Return whether the view is a cloud with several rows, in which a real object's returns mostly have neighbours."""
    return view.is_cloud and view.image.coverage.row_spacing > 0


@cython.cfunc
@cython.inline
@cython.nogil
def _is_tilted_scan(view: View) -> cython.bint:
    return not view.is_cloud and isnan(view.fan.plane)


@cython.cfunc
@cython.nogil
def _add_empty_evidence(earlier: View, view: View, returns: Returns, query: VisibilityQuery) -> cython.void:
    for index in range(returns.count):
        if not returns.is_isolated[index] or returns.is_mixed_pixel[index]:
            continue
        query.x, query.y = x_of(returns, view.fan, index), y_of(returns, view.fan, index)
        query.low, query.high, query.plane, query.own = returns.low[index], returns.high[index], view.fan.plane, True
        query.is_lenient, query.is_confirmed = True, False
        if not locate(earlier, query):
            continue
        verdict = judge(earlier, query)
        if verdict == HIT:
            returns.empty_evidence[index] = -INFINITY
        elif verdict >= NO_RETURN and (
            _has_several_rows(view) or query.distance * view.fan.spacing <= _MAX_CLEARING_GAP
        ):
            returns.empty_evidence[index] += _THROUGH_WEIGHT if verdict == SEEN_THROUGH else 1.0


@cython.cfunc
@cython.nogil
def _distrust_blocked_beams(points: ObstaclePoints, view: View) -> cython.void:
    """Stop trusting "no return" on the beams that point at a known obstacle in the blind zone.

    A beam that ends on such an obstacle returns nothing, and so says nothing of what lies behind it.
    """
    middle, within = view.fan.beams // 2, index_below(_SHADOW_ANGLE / view.fan.step + 0.5, view.fan.beams + 1)
    for point in range(points.used if view.fan.blind > 0 and view.fan.reach > 0 else 0):
        offset_x, offset_y = points.x[point] - view.fan.x[middle], points.y[point] - view.fan.y[middle]
        if points.state[point] >= UNCONFIRMED and offset_x * offset_x + offset_y * offset_y < view.fan.blind**2:
            beam = nearest_beam(view.fan, points.x[point], points.y[point])
            for offset in range(-within, within + 1 if beam < view.fan.beams else -within):
                if neighbour(view.fan, beam, offset) < view.fan.beams:
                    view.fan.trusts_no_return[neighbour(view.fan, beam, offset)] = False


@cython.cfunc
@cython.nogil
def _update_points(
    points: ObstaclePoints,
    view: View,
    returns: Returns,
    query: VisibilityQuery,
    centre: cython.doublecomplex,
    near: float,
    kept: float,
) -> cython.void:
    """Match each point to the message's returns or count a miss against it, and flag the points that are to go."""
    for point in range(points.used):
        points.replaced_by[point] = NONE
        if points.state[point] == UNUSED:
            continue
        query.x, query.y, query.low, query.high = (
            points.x[point],
            points.y[point],
            points.low[point],
            points.high[point],
        )
        query.plane, query.own = points.plane[point], points.source[point] == view.source
        query.is_confirmed = points.state[point] == CONFIRMED
        query.is_lenient = points.is_isolated[point] and not query.is_confirmed
        if locate(view, query):
            _keep_height_above_floor(points, point, view, query)
            if not _match_to_returns(points, point, view, returns, query, near):
                _count_miss(points, point, view, query)
            # The first promise needs a confirmed point's size, until nearer beams tell where the thing ends.
            if query.verdict > OCCLUDED or points.state[point] != CONFIRMED:
                points.radius[point] = min(points.radius[point], _radius(view, query.distance, 1.0))
        elif query.own and points.latest[point] and query.beam < view.fan.beams:
            # Two successive tilted scans are like two rows of a cloud: returns above one another are of one object.
            _match_to_returns(points, point, view, returns, query, near)
        if query.own:
            points.latest[point], points.out_of_sight[point] = False, query.verdict == NOT_OBSERVED
        offset_x, offset_y = query.x - centre.real, query.y - centre.imag
        far: cython.bint = offset_x * offset_x + offset_y * offset_y > kept * kept
        if not points.latest[point] and (points.is_transient[point] or far):
            points.replaced[point] = True


@cython.cfunc
@cython.nogil
def _keep_height_above_floor(
    points: ObstaclePoints, point: cython.Py_ssize_t, view: View, query: VisibilityQuery
) -> cython.bint:
    """Move a point up or down with the floor, if a cloud now shows that at another height. Returns whether it did.

    An error in odometry's pitch or z makes the map's heights drift as the base travels. A point that has sunk into the
    floor could never be cleared, and one that has risen would be cleared by rays that pass over the real thing.
    """
    if not view.is_cloud or points.floor[point] == INFINITY:
        return False
    floor = view.image.base_z + floor_seen_at(view.image.ground, query.beam * DIRECTIONS // COLUMNS, query.distance)
    drift = floor - points.floor[point]
    may_be_its_top: cython.bint = abs(floor - points.high[point]) <= SAME_HEIGHT
    if floor == INFINITY or abs(drift) <= SAME_HEIGHT + ROUGHNESS or may_be_its_top:
        return False
    query.low, query.high = query.low + drift, query.high + drift
    points.low[point], points.high[point], points.floor[point] = query.low, query.high, floor
    return True


@cython.cfunc
@cython.nogil
def _match_to_returns(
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
        _confirm(points, point)
        if query.own and _is_tilted_scan(view):  # it has now been seen at this height too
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


@cython.cfunc
@cython.nogil
def _confirm(points: ObstaclePoints, point: cython.Py_ssize_t) -> cython.Py_ssize_t:
    """Note that a point which stays in the map has been detected again. Returns its number of detections."""
    if points.state[point] != LIKELY_NOISE:
        points.confirming[point] = True
    _reset_misses(points, point)
    return points.detections[point]


@cython.cfunc
@cython.inline
@cython.nogil
def _reset_misses(points: ObstaclePoints, point: cython.Py_ssize_t) -> cython.bint:
    points.misses[point] = 0.0
    return _reset_gaps(points, point)


@cython.cfunc
@cython.inline
@cython.nogil
def _reset_gaps(points: ObstaclePoints, point: cython.Py_ssize_t) -> cython.bint:
    points.before[point], points.after[point] = INFINITY, INFINITY
    return True


@cython.cfunc
@cython.nogil
def _count_miss(points: ObstaclePoints, point: cython.Py_ssize_t, view: View, query: VisibilityQuery) -> cython.double:
    """Count the message against a point that it does not detect again. Returns the evidence that it adds, in misses."""
    verdict = judge(view, query)
    if verdict in (HIT, OCCLUDED):
        _reset_misses(points, point)
    awaits_proof: cython.bint = points.state[point] == UNCONFIRMED and not points.is_isolated[point]
    if verdict == HIT and awaits_proof and _has_several_rows(view):
        _confirm(points, point)  # a cloud's returns are only the edges of a lid, but its rays end all over that
    if points.latest[point] and not query.own:  # its own source shows it now
        return 0.0
    evidence = 0.0
    # A surface that has returned from one place at several heights is upright, even if one cloud takes it for a ramp.
    is_upright: cython.bint = points.upright[point] or points.high[point] - points.low[point] > SAME_HEIGHT
    if verdict == FLOOR and not is_upright:
        evidence = _THROUGH_WEIGHT
    elif verdict in (NO_RETURN, SEEN_THROUGH):
        evidence = _evidence_of_passing(points, point, view, query)
    if evidence == 0:
        return 0.0

    points.misses[point] += evidence * view.weight
    if points.state[point] == UNCONFIRMED and points.is_isolated[point] and points.detections[point] == 1:
        points.state[point] = LIKELY_NOISE
        points.expires[point] = min(points.expires[point], view.stamp + _LIKELY_NOISE_LIFE)
        points.next_expiry = min(points.next_expiry, points.expires[point])
    elif points.state[point] != LIKELY_NOISE and points.misses[point] >= points.misses_to_clear[point]:
        points.replaced[point] = True
    return evidence


@cython.cfunc
@cython.nogil
def _evidence_of_passing(
    points: ObstaclePoints, point: cython.Py_ssize_t, view: View, query: VisibilityQuery
) -> cython.double:
    """Return how many misses it counts for that beams have passed a point.

    The point lies on an object, so the beams count only if that object cannot fit between the nearest ones on its two
    sides.

    Where one message leaves it room, several may not, if the sensor has moved between them. That proof rests on
    odometry and on each of those messages, so it has to be made twice.
    """
    chord = points.width[point]
    across = abs(chord.real * view.fan.dy[query.beam] - chord.imag * view.fan.dx[query.beam])
    width: float = max(across, THINNEST)
    if points.state[point] != CONFIRMED:  # no promise holds for it yet
        width = INFINITY if _has_several_rows(view) else max(width, _MAX_CLEARING_GAP)
    is_far: cython.bint = _has_several_rows(view) and query.distance > _THIN_THINGS_RANGE
    if query.before + query.after <= width or is_far:
        if query.verdict == NO_RETURN:
            return 1.0
        # A beam may pass a thin thing by a hair. It cannot pass through a wide one, however often that has been dark.
        return _THROUGH_WEIGHT * (
            max(points.misses_to_clear[point] / _MISSES_TO_CLEAR, 1.0) if across > THINNEST else 1.0
        )
    if view.travel <= _MOVED:
        return 0.0

    points.before[point] = min(points.before[point], query.before)
    points.after[point] = min(points.after[point], query.after)
    if points.before[point] + points.after[point] > width:
        return 0.0
    _reset_gaps(points, point)
    return _MISSES_TO_CLEAR / 2 / max(view.weight, 0.1)


@cython.cfunc
@cython.inline
@cython.nogil
def _radius(view: View, distance: float, share: float) -> cython.double:
    """Return a point's radius: `share` of the gap between beams at this distance, plus allowances for noise and for
    the error of the pose by which it is placed.
    """
    between_beams = share * distance * min(view.fan.spacing, _WIDEST_SPACING)
    return between_beams + _NOISE_SHARE * view.fan.noise + view.position_error + distance * view.yaw_error


@cython.cfunc
@cython.nogil
def _add_all(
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
    points.used, sweeps_heights = 0, _has_several_rows(view) or _is_tilted_scan(view)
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
    points.radius[new] = _radius(view, length, 1.0 if at_an_edge else _CORNER_SHARE)
    points.low[new], points.high[new], points.plane[new] = returns.low[index], returns.high[index], view.fan.plane
    points.width[new], points.is_isolated[new] = returns.width[index], returns.is_isolated[index]
    points.post[new], points.post_radius[new] = returns.post[index], max(returns.post_radius[index], 0.0)
    points.source[new], points.latest[new], points.front[new] = view.source, True, returns.front[index]
    points.is_transient[new], points.upright[new] = returns.is_transient[index], returns.upright[index]
    points.out_of_sight[new], points.detections[new], points.misses_to_clear[new] = False, 1, 0.0
    points.since[new], points.floor[new] = view.stamp, returns.floor[index]
    _reset_misses(points, new)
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
    if _has_several_rows(view):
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
        returns.is_isolated[index] and (old_state == LIKELY_NOISE or returns.empty_evidence[index] >= _THROUGH_WEIGHT)
    )
    easily_false: cython.bint = returns.is_mixed_pixel[index] or (
        returns.is_isolated[index] and _has_several_rows(view)
    )
    if old_state == CONFIRMED or points.detections[new] >= (
        ESTABLISHED_DETECTIONS if easily_false or likely_noise else 2
    ):
        points.state[new] = CONFIRMED
    else:
        likely_noise = likely_noise and (easily_false or points.detections[new] == 1)
        points.state[new] = LIKELY_NOISE if likely_noise else UNCONFIRMED
        life = _UNCONFIRMED_LIFE if not likely_noise else revisit_time if easily_false else _LIKELY_NOISE_LIFE
        points.expires[new] = view.stamp + life
        points.next_expiry = min(points.next_expiry, points.expires[new])
    points.misses_to_clear[new] = max(points.misses_to_clear[new], _misses_to_clear_for(points.detections[new]))
    return points.state[new]


@cython.cfunc
@cython.inline
@cython.nogil
def _misses_to_clear_for(detections: cython.Py_ssize_t) -> cython.double:
    return _MISSES_TO_CLEAR if detections >= ESTABLISHED_DETECTIONS else _MISSES_TO_CLEAR_NEW + detections - 1
