"""Kernel: how many of a source's points lie within a zone's shape. Lengths are in metres.

The points are in the map, where the base has this `position` and `yaw`. The shapes are in the base frame.
"""

import cython
from cython.cimports.libc.math import cos, sin

from hcbf_ros.arrays import Array
from hcbf_ros.geometry.distances import INFINITY, in_base_frame
from hcbf_ros.perception.sensors.placement import is_in_polygon


def count_in_circle(points: Array, position: complex, radius: float) -> int:
    """The circle is about the base's origin. A point on it is outside."""
    return int(_count_in_circle(points, position, radius))


def count_in_polygon(points: Array, position: complex, yaw: float, corners: Array) -> int:
    """The polygon need not be convex."""
    return int(_count_in_polygon(points, position, yaw, corners))


@cython.cfunc
@cython.nogil
def _count_in_circle(
    points: cython.doublecomplex[:], position: cython.doublecomplex, radius: float
) -> cython.Py_ssize_t:
    count: cython.Py_ssize_t = 0
    for point in range(len(points)):
        x, y = points[point].real - position.real, points[point].imag - position.imag
        if x * x + y * y < radius * radius:
            count += 1
    return count


@cython.cfunc
@cython.nogil
def _count_in_polygon(
    points: cython.doublecomplex[:], position: cython.doublecomplex, yaw: float, corners: cython.doublecomplex[:]
) -> cython.Py_ssize_t:
    rear: float = INFINITY  # the box round the polygon
    front: float = -INFINITY
    right: float = INFINITY
    left: float = -INFINITY
    for corner in range(len(corners)):
        rear, front = min(rear, corners[corner].real), max(front, corners[corner].real)
        right, left = min(right, corners[corner].imag), max(left, corners[corner].imag)

    heading = cos(yaw) + 1j * sin(yaw)
    count: cython.Py_ssize_t = 0
    for point in range(len(points)):
        x, y = in_base_frame(position, heading, points[point].real, points[point].imag)
        if rear <= x <= front and right <= y <= left and is_in_polygon(corners, x, y):
            count += 1
    return count
