"""Kernel: one message of a range sensor, as the map and the tracker take it."""

from typing import Any

import cython
from cython.cimports.libc.math import isnan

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
    travel: float  # m that the sensor has moved since its last message
    # m and rad by which the pose that places it may be wrong. They are 0 unless odometry is late.
    position_error = cython.declare(cython.double, visibility="public")
    yaw_error = cython.declare(cython.double, visibility="public")

    def __init__(
        self,
        fan: Fan,
        image: Any,
        source: int,
        stamp: float,
        duration: float,
        is_piece: bool,
        weight: float,
        travel: float,
    ) -> None:
        self.fan, self.image, self.is_cloud = fan, image, image is not None
        self.source, self.stamp, self.weight, self.travel = source, stamp, weight, travel
        self.duration, self.is_piece = duration, is_piece
        self.position_error, self.yaw_error = 0.0, 0.0


@cython.cfunc
@cython.inline
@cython.nogil
def has_several_rows(view: View) -> cython.bint:
    """Return whether the view is a cloud with several rows, in which a real object's returns mostly have neighbours."""
    return view.is_cloud and view.image.coverage.row_spacing > 0


@cython.cfunc
@cython.inline
@cython.nogil
def is_tilted_scan(view: View) -> cython.bint:
    return not view.is_cloud and isnan(view.fan.plane)
