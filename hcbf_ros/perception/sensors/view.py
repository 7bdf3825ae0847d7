"""Kernel: one message of a range sensor, as the map and the tracker take it."""

from typing import Any

import cython

from hcbf_ros.perception.sensors.cloud.range_image import RangeImage
from hcbf_ros.perception.sensors.fan import Fan


@cython.final
@cython.cclass
class View:
    """One message, placed in the map."""

    fan = cython.declare(Fan, visibility="readonly")
    image: RangeImage  # of a cloud; else None
    is_cloud: cython.bint
    source = cython.declare(cython.Py_ssize_t, visibility="readonly")
    stamp = cython.declare(cython.double, visibility="readonly")  # s
    duration = cython.declare(cython.double, visibility="readonly")  # s from its first beam to its last
    is_piece = cython.declare(cython.bint, visibility="readonly")  # it is only a part of the sensor's whole view
    weight: float  # what its evidence counts for, where a scan's counts 1
    has_moved: cython.bint  # the sensor is somewhere else than at its last message

    def __init__(
        self,
        fan: Fan,
        image: Any,
        source: int,
        stamp: float,
        duration: float,
        is_piece: bool,
        weight: float,
        has_moved: bool,
    ) -> None:
        self.fan, self.image, self.is_cloud = fan, image, image is not None
        self.source, self.stamp, self.weight, self.has_moved = source, stamp, weight, has_moved
        self.duration, self.is_piece = duration, is_piece
