"""Kernel: a cloud as an image about its sensor, with the nearest point in each half degree of bearing and elevation."""

import cython
import numpy as np
from cython.cimports.libc.math import sqrt

from hcbf_ros.arrays import Array
from hcbf_ros.perception.distances import INFINITY, PI
from hcbf_ros.perception.fan import bearing, index_below
from hcbf_ros.perception.placement import Placement, Rules, is_ignored, is_masked

COLUMNS = cython.declare(cython.Py_ssize_t, 720)
ROWS = cython.declare(cython.Py_ssize_t, 361)  # odd, so that a level plane lies in the middle of a row
ANY_COLUMN = cython.declare(cython.Py_ssize_t, -2)
PIXEL = cython.declare(cython.double, 3.141592653589793 / 360)  # rad
OWN_BODY = cython.declare(cython.double, -1.0)  # the depth of a pixel that shows only the robot itself
BLOCK = cython.declare(cython.Py_ssize_t, 20)  # pixels across the square blocks for which the least depth is learnt


@cython.final
@cython.cclass
class Coverage:
    """A cloud does not say where it looked and found nothing. That is learnt from where its points have ever been."""

    # By row: the first and the last column that have returned. All in between is taken to be looked at.
    first_column: cython.Py_ssize_t[::1]
    last_column: cython.Py_ssize_t[::1]
    column_used: cython.uchar[::1]
    least_depth: cython.double[:, ::1]  # m, by block
    grew = cython.declare(cython.bint, visibility="public")  # a row or a column has returned for the first time

    row_spacing = cython.declare(cython.double, visibility="public")  # rad between rows; 0 for a single plane
    column_spacing = cython.declare(cython.double, visibility="public")
    narrow = cython.declare(cython.bint, visibility="public")  # it may be a camera, which is blind up to a depth
    told_blind: float  # m; 0 if the blind zone is not known
    worst_blind: float  # m; it ends before this in any case
    true_viewpoint = cython.declare(cython.bint, visibility="public")  # the image is about the real sensor

    def __init__(self, told_blind: float, worst_blind: float) -> None:
        self.first_column, self.last_column = np.full(ROWS, COLUMNS, dtype=np.intp), np.full(ROWS, -1, dtype=np.intp)
        self.column_used = np.zeros(COLUMNS, dtype=np.uint8)
        self.least_depth = np.full((ROWS // BLOCK + 1, COLUMNS // BLOCK), np.inf)
        self.grew, self.narrow, self.true_viewpoint = False, True, True
        self.row_spacing, self.column_spacing, self.told_blind, self.worst_blind = 0.0, PIXEL, told_blind, worst_blind

    def used_elevations(self) -> Array:
        return np.flatnonzero(np.asarray(self.last_column) >= 0) * PIXEL

    def used_bearings(self) -> Array:
        return np.flatnonzero(self.column_used) * PIXEL

    def nearest(self) -> float:
        return float(np.min(self.least_depth))


@cython.final
@cython.cclass
class Pixels:
    """The pixels of the latest image that hold a point. Only the first `count` of each array are in use."""

    count: cython.Py_ssize_t
    measured = cython.declare(cython.Py_ssize_t, visibility="readonly")  # points of the cloud that were measurements
    pixel: cython.Py_ssize_t[::1]  # row·COLUMNS + column
    point: cython.int[::1]  # by pixel: the index in the cloud of its nearest point

    def __init__(self) -> None:
        self.count, self.measured = 0, 0
        self.pixel, self.point = np.zeros(ROWS * COLUMNS, dtype=np.intp), np.zeros(ROWS * COLUMNS, dtype=np.intc)


@cython.final
@cython.cclass
class RangeImage:
    """In the sensor's axes: x ahead, y to the left and z up. Row 0 looks down, and column 0 back."""

    coverage: Coverage
    depth: cython.float[::1]  # m from the sensor, by row·COLUMNS + column; 0 where nothing returned
    is_floor: cython.uchar[::1]
    from_map: cython.double[:, :]  # shape (4, 4): from the map to the sensor's axes

    def __init__(self, coverage: Coverage, from_map: Array) -> None:
        self.coverage, self.from_map = coverage, from_map
        self.depth, self.is_floor = np.zeros(ROWS * COLUMNS, dtype=np.float32), np.zeros(ROWS * COLUMNS, dtype=np.uint8)

    def draw(
        self, points: Array, to_sensor: Array, rules: Rules, placement: Placement, pixels: Pixels, own_axes: bool
    ) -> None:
        """`points` has shape (3, count), and `to_sensor` takes them to the sensor's axes. Masked sectors are angles in
        the points' `own_axes`, or else in the sensor's."""
        _draw(self, points, to_sensor, rules, placement, pixels, own_axes)
        _learn_coverage(self, pixels)


def points_in_band(points: Array, to_base: Array, to_masked: Array, rules: Rules) -> Array:
    """Every point within the height band, floor or not, in the base frame. Zones count these, as Nav2's do.

    `to_masked` takes the points to the frame of the masked sectors.
    """
    found = np.empty(points.shape[1], dtype=complex)
    return found[: _keep_in_band(points, to_base, to_masked, rules, found)]


@cython.cfunc
@cython.inline
@cython.nogil
def transformed(matrix: cython.double[:, :], axis: cython.Py_ssize_t, x: float, y: float, z: float) -> cython.double:
    """One coordinate of a point, after a 4×4 transform."""
    return matrix[axis, 0] * x + matrix[axis, 1] * y + matrix[axis, 2] * z + matrix[axis, 3]


@cython.cfunc
@cython.nogil
def _keep_in_band(
    points: cython.float[:, :],
    to_base: cython.double[:, :],
    to_masked: cython.double[:, :],
    rules: Rules,
    found: cython.doublecomplex[::1],
) -> cython.Py_ssize_t:
    count: cython.Py_ssize_t = 0
    for point in range(points.shape[1]):
        x, y, z = float(points[0, point]), float(points[1, point]), float(points[2, point])
        if not (_is_measured(x, y, z) and rules.min_height <= transformed(to_base, 2, x, y, z) <= rules.max_height):
            continue
        base_x, base_y = transformed(to_base, 0, x, y, z), transformed(to_base, 1, x, y, z)
        if is_masked(rules, bearing(transformed(to_masked, 0, x, y, z), transformed(to_masked, 1, x, y, z))):
            continue
        if not is_ignored(rules, base_x, base_y):
            found[count] = base_x + 1j * base_y
            count += 1
    return count


@cython.cfunc
@cython.inline
@cython.nogil
def _is_measured(x: float, y: float, z: float) -> cython.bint:
    """Drivers write NaN, infinity or the origin where they measured nothing."""
    return 0 < abs(x) + abs(y) + abs(z) < INFINITY


@cython.cfunc
@cython.inline
@cython.nogil
def column_of(x: float, y: float) -> cython.Py_ssize_t:
    """Pixels are centred on whole half degrees, where a sensor's own beams mostly are."""
    column = index_below((bearing(x, y) + PI) * (1 / PIXEL) + 0.5, COLUMNS + 1)
    return 0 if column == COLUMNS else column


@cython.cfunc
@cython.inline
@cython.nogil
def row_position(level: float, z: float) -> cython.double:
    """As a fraction: the middle of row `k` is at `k`."""
    return (bearing(level, z) + PI / 2) * (1 / PIXEL)


@cython.cfunc
@cython.inline
@cython.nogil
def is_covered(coverage: Coverage, row: cython.Py_ssize_t, column: cython.Py_ssize_t) -> cython.bint:
    if not 0 <= row < ROWS or coverage.last_column[row] < 0:
        return False
    return column == ANY_COLUMN or coverage.first_column[row] <= column <= coverage.last_column[row]


@cython.cfunc
@cython.nogil
def _draw(
    image: RangeImage,
    points: cython.float[:, :],
    to_sensor: cython.double[:, :],
    rules: Rules,
    placement: Placement,
    pixels: Pixels,
    own_axes: cython.bint,
) -> cython.void:
    pixels.count, pixels.measured = 0, 0
    for point in range(points.shape[1]):
        given_x, given_y, given_z = float(points[0, point]), float(points[1, point]), float(points[2, point])
        if not _is_measured(given_x, given_y, given_z):
            continue
        pixels.measured += 1
        x = transformed(to_sensor, 0, given_x, given_y, given_z)
        y = transformed(to_sensor, 1, given_x, given_y, given_z)
        z = transformed(to_sensor, 2, given_x, given_y, given_z)
        if len(rules.masked) and is_masked(rules, bearing(given_x, given_y) if own_axes else bearing(x, y)):
            continue
        level_squared = x * x + y * y
        depth = min(max(sqrt(level_squared + z * z), 1e-6), 1e30)
        pixel = index_below(row_position(sqrt(level_squared), z) + 0.5, ROWS) * COLUMNS + column_of(x, y)
        known: float = image.depth[pixel]
        if 0 < known <= depth:
            continue
        if known == 0:
            pixels.pixel[pixels.count] = pixel
            pixels.count += 1
        if len(rules.ignored) and is_ignored(
            rules, transformed(placement.mount, 0, x, y, z), transformed(placement.mount, 1, x, y, z)
        ):
            image.depth[pixel] = known or OWN_BODY
        else:
            image.depth[pixel], pixels.point[pixel] = depth, point


@cython.cfunc
@cython.nogil
def _learn_coverage(image: RangeImage, pixels: Pixels) -> cython.void:
    for index in range(pixels.count):
        pixel = pixels.pixel[index]
        row, column, depth = pixel // COLUMNS, pixel % COLUMNS, image.depth[pixel]
        if image.coverage.last_column[row] < 0 or not image.coverage.column_used[column]:
            image.coverage.grew, image.coverage.column_used[column] = True, True
        image.coverage.first_column[row] = min(image.coverage.first_column[row], column)
        image.coverage.last_column[row] = max(image.coverage.last_column[row], column)
        if 0 < depth < image.coverage.least_depth[row // BLOCK, column // BLOCK]:
            image.coverage.least_depth[row // BLOCK, column // BLOCK] = depth
