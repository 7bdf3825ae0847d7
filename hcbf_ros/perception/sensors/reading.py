"""What the readers of scans and of clouds have in common."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.geometry.footprint import Footprint
from hcbf_ros.geometry.plane import Points
from hcbf_ros.perception.sensors.cloud.range_image import RangeImage
from hcbf_ros.perception.sensors.fan import Fan
from hcbf_ros.perception.sensors.placement import SourceFilter
from hcbf_ros.perception.sensors.returns import Returns
from hcbf_ros.settings.parameters import Source

LOST_SECTOR = math.radians(15)
"""rad of a source's view that show nothing, from which the user is warned."""

KERB = 0.05
"""m; where the height band begins below the base frame, the floor is taken to lie this far below the band."""


class Reading(NamedTuple):
    """What a reader makes of one message: its beams and returns in the map."""

    fan: Fan
    returns: Returns
    points: Callable[[], Points]
    """Returns all the points that the message shows, in the map, for zones to count."""
    is_piece: bool
    """Whether it is only a part of the sensor's whole view."""
    image: RangeImage | None = None
    row_spacing: float = 0.0
    """rad between a cloud's rows."""


def masked_sectors(source: Source) -> Array:
    """Return a row for each masked sector: where it begins and how wide it is, in rad."""
    rows = [
        (first, last - first if last >= first else (last - first) % math.tau) for first, last in source.masked_sectors
    ]
    return np.array(rows, dtype=float).reshape(-1, 2)


def source_filter_of(source: Source, footprint: Footprint) -> SourceFilter:
    ignored = np.array([complex(*corner) for corner in source.ignored_area], dtype=complex)
    band = source.min_height, source.max_height, math.tan(source.max_slope), KERB
    own = ignored, source.obstacle_min_range
    return SourceFilter(footprint.shape, masked_sectors(source), *own, source.no_return == "clear", *band)
