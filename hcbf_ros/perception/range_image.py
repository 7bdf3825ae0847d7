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
_PIXELS_PER_RADIAN = cython.declare(cython.double, 114.59155902616465)  # 360 / π
_BATCH = cython.declare(cython.Py_ssize_t, 256)  # points that are drawn together
_DENSE = cython.declare(cython.Py_ssize_t, 50000)  # points; a smaller cloud is cheap anyway
_SAME_MOUNT = cython.declare(cython.double, 1e-6)  # m or rad
_ON_ITS_RAY = cython.declare(cython.double, 0.999999)  # cos² of a ninth of a pixel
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
    # A camera's points keep their directions from cloud to cloud, so their pixels need not be worked out again.
    ray: cython.float[:, ::1]  # by index in the cloud, shape (points, 3): the unit vector that it last lay along, or 0
    ray_pixel: cython.int[::1]
    rays_to_sensor: object  # the transform for which those hold

    def __init__(self) -> None:
        self.count, self.measured = 0, 0
        self.pixel, self.point = np.zeros(ROWS * COLUMNS, dtype=np.intp), np.zeros(ROWS * COLUMNS, dtype=np.intc)
        self.ray, self.ray_pixel = np.zeros((0, 3), dtype=np.float32), np.zeros(0, dtype=np.intc)
        self.rays_to_sensor = None

    def expect(self, count: int, to_sensor: Array) -> bool:
        """Whether rays are kept for a cloud of this many points. They are if it is dense, and centred on its sensor."""
        if count < _DENSE or np.abs(to_sensor[:3, 3]).max() > _SAME_MOUNT:
            return False
        if count != len(self.ray_pixel) or np.abs(to_sensor - self.rays_to_sensor).max() > _SAME_MOUNT:
            self.ray, self.ray_pixel = np.zeros((count, 3), dtype=np.float32), np.zeros(count, dtype=np.intc)
            self.rays_to_sensor = to_sensor
        return True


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
        has_rays = pixels.expect(points.shape[1], to_sensor)
        _draw(self, points, to_sensor, rules, placement, pixels, own_axes, has_rays)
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
    return column_at(column_position(x, y))


@cython.cfunc
@cython.inline
@cython.nogil
def column_at(position: float) -> cython.Py_ssize_t:
    """Pixels are centred on whole half degrees, where a sensor's own beams mostly are."""
    column = index_below(position + 0.5, COLUMNS + 1)
    return 0 if column == COLUMNS else column


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)  # as for `bearing`
def column_position(x: float, y: float) -> cython.double:
    """As a fraction: the middle of column `k` is at `k`."""
    return (bearing(x, y) + PI) * _PIXELS_PER_RADIAN


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def row_position(level: float, z: float) -> cython.double:
    """Likewise."""
    return (bearing(level, z) + PI / 2) * _PIXELS_PER_RADIAN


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
    has_rays: cython.bint,
) -> cython.void:
    """A batch at a time, in three passes. The first deals with the points that lie on their known rays. The
    second is plain arithmetic, which the compiler vectorises."""
    index = cython.declare(cython.Py_ssize_t[256])  # `_BATCH` long, which no index exceeds
    x, y, z = cython.declare(cython.double[256]), cython.declare(cython.double[256]), cython.declare(cython.double[256])
    depth, row = cython.declare(cython.double[256]), cython.declare(cython.double[256])
    column = cython.declare(cython.double[256])
    is_screened: cython.bint = len(rules.masked) > 0 or len(rules.ignored) > 0
    measured: cython.Py_ssize_t = 0
    pixel: cython.Py_ssize_t = 0
    pixels.count = 0
    for batch in range((points.shape[1] + _BATCH - 1) // _BATCH):
        count: cython.Py_ssize_t = 0
        for point in range(batch * _BATCH, min((batch + 1) * _BATCH, points.shape[1])):
            given_x, given_y, given_z = float(points[0, point]), float(points[1, point]), float(points[2, point])
            if not _is_measured(given_x, given_y, given_z):
                continue
            measured += 1
            if has_rays:
                along = given_x * pixels.ray[point, 0] + given_y * pixels.ray[point, 1] + given_z * pixels.ray[point, 2]
                squared = given_x * given_x + given_y * given_y + given_z * given_z
                if along > 0 and along * along > _ON_ITS_RAY * squared:
                    pixel = pixels.ray_pixel[point]
                    nearest: float = image.depth[pixel]
                    if 0 < nearest <= along:
                        continue
                    if not is_screened:
                        if nearest == 0:
                            pixels.pixel[pixels.count] = pixel
                            pixels.count += 1
                        image.depth[pixel], pixels.point[pixel] = max(along, 1e-6), point
                        continue
            x[count], y[count], z[count], index[count] = given_x, given_y, given_z, point
            count += 1

        _find_directions(to_sensor, count, x, y, z, depth, row, column)
        for one in range(count):
            pixel = index_below(row[one] + 0.5, ROWS) * COLUMNS + column_at(column[one])
            if has_rays:
                point, inverse = index[one], 1 / depth[one]
                pixels.ray[point, 0], pixels.ray[point, 1] = x[one] * inverse, y[one] * inverse
                pixels.ray[point, 2], pixels.ray_pixel[point] = z[one] * inverse, pixel
            known: float = image.depth[pixel]
            if 0 < known <= depth[one]:
                continue
            shown: float = depth[one]
            if is_screened:
                shown = _screened(to_sensor, rules, placement, own_axes, x[one], y[one], z[one], shown)
            if known == 0 and shown != 0:
                pixels.pixel[pixels.count], image.depth[pixel] = pixel, shown
                pixels.count += 1
            if shown > 0:
                image.depth[pixel], pixels.point[pixel] = shown, index[one]
    pixels.measured = measured


@cython.cfunc
@cython.nogil
def _find_directions(
    to_sensor: cython.double[:, :],
    count: cython.Py_ssize_t,
    x: cython.p_double,
    y: cython.p_double,
    z: cython.p_double,
    depth: cython.p_double,
    row: cython.p_double,
    column: cython.p_double,
) -> cython.bint:
    """For one batch: fill in each point's depth, and its row and column as fractions."""
    xx, xy, xz, x0 = to_sensor[0, 0], to_sensor[0, 1], to_sensor[0, 2], to_sensor[0, 3]
    yx, yy, yz, y0 = to_sensor[1, 0], to_sensor[1, 1], to_sensor[1, 2], to_sensor[1, 3]
    zx, zy, zz, z0 = to_sensor[2, 0], to_sensor[2, 1], to_sensor[2, 2], to_sensor[2, 3]
    for one in range(count):
        ahead = xx * x[one] + xy * y[one] + xz * z[one] + x0
        left = yx * x[one] + yy * y[one] + yz * z[one] + y0
        up = zx * x[one] + zy * y[one] + zz * z[one] + z0
        level_squared = ahead * ahead + left * left
        depth[one] = min(max(sqrt(level_squared + up * up), 1e-6), 1e30)
        row[one], column[one] = row_position(sqrt(level_squared), up), column_position(ahead, left)
    return True


@cython.cfunc
@cython.nogil
def _screened(
    to_sensor: cython.double[:, :],
    rules: Rules,
    placement: Placement,
    own_axes: cython.bint,
    given_x: float,
    given_y: float,
    given_z: float,
    depth: float,
) -> cython.double:
    """The depth that a point shows: 0 in a masked sector, and `OWN_BODY` in the ignored area."""
    x = transformed(to_sensor, 0, given_x, given_y, given_z)
    y = transformed(to_sensor, 1, given_x, given_y, given_z)
    z = transformed(to_sensor, 2, given_x, given_y, given_z)
    if len(rules.masked) and is_masked(rules, bearing(given_x, given_y) if own_axes else bearing(x, y)):
        return 0.0
    if is_ignored(rules, transformed(placement.mount, 0, x, y, z), transformed(placement.mount, 1, x, y, z)):
        return OWN_BODY
    return depth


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
