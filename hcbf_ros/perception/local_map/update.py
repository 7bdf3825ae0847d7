"""Kernel: how a message adds, confirms and clears the map's points. This keeps the map's first two promises.

1. *Nothing real is lost.* A point goes in one of two ways. A return from the same place takes over from it, and
   inherits its past. Or beams that leave the thing no room have gone by on all sides, often enough.
2. *Nothing unreal lasts.* A point that no second message confirms expires.

Each old point goes through `matching.py` or `clearing.py`, and then `insertion.py` adds the returns.
Lengths are in metres, and times in seconds.
"""

import cython

from hcbf_ros.perception.local_map.clearing import (
    count_miss,
    distrust_blocked_beams,
    keep_height_above_floor,
)
from hcbf_ros.perception.local_map.insertion import add_returns, point_radius
from hcbf_ros.perception.local_map.matching import match_to_returns
from hcbf_ros.perception.local_map.points import (
    CONFIRMED,
    UNUSED,
    ObstaclePoints,
)
from hcbf_ros.perception.local_map.visibility import (
    NOT_OBSERVED,
    OCCLUDED,
    VisibilityQuery,
    locate,
)
from hcbf_ros.perception.sensors.returns import NONE, Returns
from hcbf_ros.perception.sensors.view import View


def take_in(
    points: ObstaclePoints, view: View, returns: Returns, centre: complex, near: float, kept: float, revisit_time: float
) -> None:
    """Update the map's points with one message: match or clear the old points, then add the returns as new ones.

    Points further than `kept` from the base at `centre` are forgotten. Surfaces within `near` of the sensor are
    kept as densely as they were seen. `revisit_time` is the time within which a sensor looks at a place again.
    """
    distrust_blocked_beams(points, view)
    _update_points(points, view, returns, VisibilityQuery(), centre, near, kept)
    add_returns(points, view, returns, VisibilityQuery(), revisit_time)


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
        if not points.is_felt[point] and locate(view, query):
            keep_height_above_floor(points, point, view, query)
            if not match_to_returns(points, point, view, returns, query, near):
                count_miss(points, point, view, query)
            # The first promise needs a confirmed point's size, until nearer beams tell where the thing ends.
            if query.verdict > OCCLUDED or points.state[point] != CONFIRMED:
                points.radius[point] = min(points.radius[point], point_radius(view, query.distance, 1.0))
        elif query.own and points.latest[point] and query.beam < view.fan.beams:
            # Two successive tilted scans are like two rows of a cloud: returns above one another are of one object.
            match_to_returns(points, point, view, returns, query, near)
        if query.own:
            points.latest[point], points.out_of_sight[point] = False, query.verdict == NOT_OBSERVED
        offset_x, offset_y = query.x - centre.real, query.y - centre.imag
        far: cython.bint = offset_x * offset_x + offset_y * offset_y > kept * kept
        if not points.latest[point] and (points.is_transient[point] or far):
            points.replaced[point] = True
