"""Kernel: the evidence that a point of the map has gone.

It is counted in *misses*: one miss is a scan whose beams passed the point with no return. Lengths are in metres, and
times in seconds.
"""

import cython

from hcbf_ros.geometry.distances import INFINITY
from hcbf_ros.perception.local_map.points import (
    CONFIRMED,
    LIKELY_NOISE,
    MISSES_TO_CLEAR,
    UNCONFIRMED,
    ObstaclePoints,
    detect_again,
    reset_gaps,
    reset_misses,
)
from hcbf_ros.perception.local_map.visibility import (
    FLOOR,
    HIT,
    NO_RETURN,
    OCCLUDED,
    SAME_HEIGHT,
    SEEN_THROUGH,
    VisibilityQuery,
    judge,
    locate,
)
from hcbf_ros.perception.sensors.cloud.ground import DIRECTIONS, ROUGHNESS, floor_seen_at
from hcbf_ros.perception.sensors.cloud.range_image import COLUMNS
from hcbf_ros.perception.sensors.fan import THINNEST, index_below, nearest_beam, neighbour
from hcbf_ros.perception.sensors.returns import Returns, x_of, y_of
from hcbf_ros.perception.sensors.view import View, has_several_rows

# A dark surface returns nothing either, so a return from further off counts twice as much as no return.
THROUGH_WEIGHT = cython.declare(cython.double, 2.0)
LIKELY_NOISE_LIFE = cython.declare(cython.double, 1.0)  # s in which a LIKELY_NOISE point must be detected again
# m between beams, up to which two messages seldom both miss a leg.
_MAX_CLEARING_GAP = cython.declare(cython.double, 0.03)
# m; further off, a cloud's columns clear a point however far apart they are. A thin thing is seen again from nearer by.
_THIN_THINGS_RANGE = cython.declare(cython.double, 5.0)
# rad to each side in which an object in the blind zone may block the beams.
_SHADOW_ANGLE = cython.declare(cython.double, 0.035)
# m between two messages, from which beams pass a place at other distances than before.
_MOVED = cython.declare(cython.double, 2e-3)


def add_empty_evidence(earlier: View, view: View, returns: Returns) -> None:
    """Add to each isolated return's `empty_evidence` what an earlier message showed at its place."""
    _add_empty_evidence(earlier, view, returns, VisibilityQuery())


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
            has_several_rows(view) or query.distance * view.fan.spacing <= _MAX_CLEARING_GAP
        ):
            returns.empty_evidence[index] += THROUGH_WEIGHT if verdict == SEEN_THROUGH else 1.0


@cython.cfunc
@cython.nogil
def distrust_blocked_beams(points: ObstaclePoints, view: View) -> cython.void:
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
def keep_height_above_floor(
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
    is_only_scatter: cython.bint = abs(drift) <= SAME_HEIGHT + ROUGHNESS  # of the rays' heights, and of the floor
    if floor == INFINITY or is_only_scatter or may_be_its_top:
        return False
    query.low, query.high = query.low + drift, query.high + drift
    points.low[point], points.high[point], points.floor[point] = query.low, query.high, floor
    return True


@cython.cfunc
@cython.nogil
def count_miss(points: ObstaclePoints, point: cython.Py_ssize_t, view: View, query: VisibilityQuery) -> cython.double:
    """Count the message against a point that it does not detect again. Returns the evidence that it adds, in misses."""
    verdict = judge(view, query)
    if verdict in (HIT, OCCLUDED):
        reset_misses(points, point)
    awaits_proof: cython.bint = points.state[point] == UNCONFIRMED and not points.is_isolated[point]
    if verdict == HIT and awaits_proof and has_several_rows(view):
        detect_again(points, point)  # a cloud's returns are only the edges of a lid, but its rays end all over that
    if points.latest[point] and not query.own:  # its own source shows it now
        return 0.0
    evidence = 0.0
    # A surface that has returned from one place at several heights is upright, even if one cloud takes it for a ramp.
    is_upright: cython.bint = points.upright[point] or points.high[point] - points.low[point] > SAME_HEIGHT
    if verdict == FLOOR and not is_upright:
        evidence = THROUGH_WEIGHT
    elif verdict in (NO_RETURN, SEEN_THROUGH):
        evidence = _evidence_of_passing(points, point, view, query)
    if evidence == 0:
        return 0.0

    points.misses[point] += evidence * view.weight
    if points.state[point] == UNCONFIRMED and points.is_isolated[point] and points.detections[point] == 1:
        points.state[point] = LIKELY_NOISE
        points.expires[point] = min(points.expires[point], view.stamp + LIKELY_NOISE_LIFE)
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
        width = INFINITY if has_several_rows(view) else max(width, _MAX_CLEARING_GAP)
    is_far: cython.bint = has_several_rows(view) and query.distance > _THIN_THINGS_RANGE
    if query.before + query.after <= width or is_far:
        if query.verdict == NO_RETURN:
            return 1.0
        # A beam may pass a thin thing by a hair. It cannot pass through a wide one, however often that has been dark.
        return THROUGH_WEIGHT * (
            max(points.misses_to_clear[point] / MISSES_TO_CLEAR, 1.0) if across > THINNEST else 1.0
        )
    if view.travel <= _MOVED:
        return 0.0

    points.before[point] = min(points.before[point], query.before)
    points.after[point] = min(points.after[point], query.after)
    if points.before[point] + points.after[point] > width:
        return 0.0
    reset_gaps(points, point)
    return MISSES_TO_CLEAR / 2 / max(view.weight, 0.1)
