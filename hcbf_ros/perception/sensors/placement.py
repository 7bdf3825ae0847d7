"""Kernel: how one message is to be read, and where the sensor was when it measured."""

import cython
import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.geometry.distances import PI, Shape


@cython.final
@cython.cclass
class SourceFilter:
    """Which of a source's measurements count: its masks, the robot's own parts, the height band and the floor.

    Heights are in the base frame, in metres.
    """

    shape: Shape  # the footprint
    masked: cython.double[:, :]  # rad, shape (sectors, 2): where each masked sector begins, and its width
    ignored: cython.doublecomplex[:]  # the corners of the area that is the robot's own, in the base frame
    ignored_reach: float  # from the base's origin to the furthest of those
    own_range: float  # what is nearer to the sensor than this is the robot's own too
    no_return_is_clear: cython.bint  # whether NaN, 0 and error codes mean that nothing is in range
    min_height: float
    max_height: float
    max_slope: float  # the tangent; 0 if no point is to be taken for floor
    floor = cython.declare(cython.double, visibility="readonly")  # where the floor under the base is taken to be
    kerb: float  # what rises less than this from the floor is floor

    def __init__(
        self,
        shape: Shape,
        masked: Array,
        ignored: Array,
        own_range: float,
        clear: bool,
        low: float,
        high: float,
        slope: float,
        kerb: float,
    ) -> None:
        """Set the filter up.

        A height band that begins below the base frame is taken to begin `kerb` above the floor.
        """
        self.shape, self.masked, self.ignored, self.no_return_is_clear = shape, masked, ignored, clear
        self.ignored_reach, self.own_range = np.abs(ignored).max(initial=0.0), own_range
        self.min_height, self.max_height, self.max_slope = low, high, slope
        self.floor = 0.0 if low >= 0 else low - kerb
        self.kerb = low - self.floor

    def ignores(self, places: Array) -> Array:
        """Return which places of the base frame lie in the ignored area."""
        found = np.zeros(len(places), dtype=np.uint8)
        _find_ignored(self, places, found)
        return found.view(bool)


@cython.final
@cython.cclass
class Placement:
    """From the sensor's axes to the map: `mount` to the base frame, `tilt` to level axes, and then the pose."""

    mount: cython.double[:, :]  # shape (4, 4)
    tilt = cython.declare(cython.double[:, :], visibility="readonly")  # shape (3, 3)
    z: float  # m; the height of the base frame in the map
    poses: cython.double[:, :]  # shape (poses, 3): x, y and yaw, at even steps from the first beam's time to the last's

    def __init__(self, mount: Array, tilt: Array, z: float, poses: Array) -> None:
        self.mount, self.tilt, self.z, self.poses = mount, tilt, z, poses


@cython.final
@cython.cclass
class Transform:
    """The first three rows of a 4×4 transform. `xy` is what the new x takes of the old y, and `x0` its offset."""

    xx: float
    xy: float
    xz: float
    x0: float
    yx: float
    yy: float
    yz: float
    y0: float
    zx: float
    zy: float
    zz: float
    z0: float

    def __init__(self, matrix: Array) -> None:
        for_x, for_y, for_z = matrix[:3].tolist()
        self.xx, self.xy, self.xz, self.x0 = for_x
        self.yx, self.yy, self.yz, self.y0 = for_y
        self.zx, self.zy, self.zz, self.z0 = for_z


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)  # it has no index
def new_x(transform: Transform, x: float, y: float, z: float) -> cython.double:
    return transform.xx * x + transform.xy * y + transform.xz * z + transform.x0


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def new_y(transform: Transform, x: float, y: float, z: float) -> cython.double:
    return transform.yx * x + transform.yy * y + transform.yz * z + transform.y0


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def new_z(transform: Transform, x: float, y: float, z: float) -> cython.double:
    return transform.zx * x + transform.zy * y + transform.zz * z + transform.z0


@cython.cfunc
@cython.inline
@cython.nogil
def levelled(placement: Placement, axis: cython.Py_ssize_t, x: float, y: float, z: float) -> cython.double:
    """Return one coordinate, in level axes, of a vector of the base frame."""
    return placement.tilt[axis, 0] * x + placement.tilt[axis, 1] * y + placement.tilt[axis, 2] * z


@cython.cfunc
@cython.inline
@cython.nogil
def mounted(placement: Placement, axis: cython.Py_ssize_t, x: float, y: float, z: float) -> cython.double:
    """Return one coordinate, in the base frame's axes, of a vector of the sensor's."""
    return placement.mount[axis, 0] * x + placement.mount[axis, 1] * y + placement.mount[axis, 2] * z


@cython.cfunc
@cython.nogil
def share_above_band(source_filter: SourceFilter, height: float) -> cython.double:
    """Return the share of a ray from this height to the floor that is high enough to meet an obstacle.

    A very low sensor also has level rays, which never reach the floor. So it gets half at least.
    """
    return 1 - source_filter.kerb / max(height - source_filter.floor, 2 * source_filter.kerb, 1e-9)


@cython.cfunc
@cython.nogil
def is_masked(source_filter: SourceFilter, angle: float) -> cython.bint:
    for sector in range(len(source_filter.masked)):
        if (angle - source_filter.masked[sector, 0]) % (2 * PI) <= source_filter.masked[sector, 1]:
            return True
    return False


@cython.cfunc
@cython.nogil
def is_ignored(source_filter: SourceFilter, x: float, y: float) -> cython.bint:
    return x * x + y * y <= source_filter.ignored_reach * source_filter.ignored_reach and is_in_polygon(
        source_filter.ignored, x, y
    )


@cython.cfunc
@cython.inline
@cython.nogil
def is_in_polygon(corners: cython.doublecomplex[:], x: float, y: float) -> cython.bint:
    """Return whether a point is inside a polygon: a ray from it along x then crosses an odd number of edges."""
    inside: cython.bint = False
    for corner in range(len(corners)):
        start, end = corners[corner], corners[corner + 1 if corner + 1 < len(corners) else 0]
        if (start.imag > y) != (end.imag > y):
            edge_x = start.real + (y - start.imag) * (end.real - start.real) / (end.imag - start.imag)
            inside = inside != (x < edge_x)
    return inside


@cython.cfunc
@cython.nogil
def _find_ignored(source_filter: SourceFilter, places: cython.doublecomplex[:], found: cython.uchar[:]) -> cython.void:
    for index in range(len(places)):
        found[index] = is_ignored(source_filter, places[index].real, places[index].imag)
