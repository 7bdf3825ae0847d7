"""A bumper's Range: whether it reports a touch, and the arc that places the touch on the footprint's edge."""

import math

from hcbf_ros.errors import InputError
from hcbf_ros.perception.data import Arc

_ANY_REACH = 1.0  # m; it stands in for a bumper's max_range, which may be 0. No reading is compared with it


def touching_arc(arc: Arc) -> Arc | None:
    """Return an arc that reads "too near to measure" if the bumper is pressed, and else None.

    By REP 117, −Inf is a touch and +Inf is none. A number is a touch, unless it is beyond `max_range`, or equals the
    `max_range` of a sensor that measures distances.
    """
    if math.isnan(arc.range) or not 0 <= arc.min_range <= arc.max_range:
        raise InputError("its range is NaN, or its minimum and maximum range are not valid")
    measures_distances = arc.min_range < arc.max_range
    is_out_of_range = arc.range == math.inf or arc.range > arc.max_range
    if is_out_of_range or (measures_distances and arc.range == arc.max_range):
        return None
    return arc._replace(range=-math.inf, min_range=0.0, max_range=_ANY_REACH)
