"""Kernel: a cloud as an image about its sensor, with the nearest point in each half degree of bearing and elevation.

`projection.py` fills it.
"""

import cython
import numpy as np

from hcbf_ros.arrays import Array, least
from hcbf_ros.perception.sensors.cloud.ground import Ground
from hcbf_ros.perception.sensors.fan import HALF_TURN, QUARTER_TURN, bearing
from hcbf_ros.perception.sensors.placement import Transform

COLUMNS = cython.declare(cython.Py_ssize_t, 720)
ROWS = cython.declare(cython.Py_ssize_t, 361)  # odd, so that a level plane lies in the middle of a row
ANY_COLUMN = cython.declare(cython.Py_ssize_t, -2)
PIXEL = cython.declare(cython.double, 0.008726646259971648)  # rad: π / 360
OWN_BODY = cython.declare(cython.double, -1.0)  # the depth of a pixel that shows only the robot itself
BLOCK = cython.declare(cython.Py_ssize_t, 20)  # pixels across the square blocks for which the least depth is learnt
_PIXELS_PER_RADIAN = cython.declare(cython.float, 114.59155902616465)
_HALF_PIXEL = cython.declare(cython.float, 0.5)


@cython.final
@cython.cclass
class Coverage:
    """The directions and depths that a cloud's sensor covers.

    A cloud does not say where it looked and found nothing. That is learnt from where its points have ever been.
    """

    # By row: the first and the last column that have returned. All in between is taken to be looked at.
    first_column: cython.Py_ssize_t[::1]
    last_column: cython.Py_ssize_t[::1]
    column_used: cython.uchar[::1]
    least_depth: cython.double[:, ::1]  # m, by block
    grew = cython.declare(cython.bint, visibility="public")  # a row or a column has returned for the first time

    row_spacing = cython.declare(cython.double, visibility="public")  # rad between rows; 0 for a single plane
    column_spacing = cython.declare(cython.double, visibility="public")
    narrow = cython.declare(cython.bint, visibility="public")  # it may be a camera, which is blind up to a depth
    configured_blind: float  # m; 0 if the blind zone is not known
    worst_blind: float  # m; it ends before this in any case
    true_viewpoint = cython.declare(cython.bint, visibility="public")  # the image is about the real sensor

    def __init__(self, configured_blind: float, worst_blind: float) -> None:
        self.first_column, self.last_column = np.full(ROWS, COLUMNS, dtype=np.intp), np.full(ROWS, -1, dtype=np.intp)
        self.column_used = np.zeros(COLUMNS, dtype=np.uint8)
        self.least_depth = np.full((ROWS // BLOCK + 1, COLUMNS // BLOCK), np.inf)
        self.grew, self.narrow, self.true_viewpoint = False, True, True
        self.row_spacing, self.column_spacing, self.configured_blind, self.worst_blind = (
            0.0,
            PIXEL,
            configured_blind,
            worst_blind,
        )

    def used_elevations(self) -> Array:
        return np.flatnonzero(np.asarray(self.last_column) >= 0) * PIXEL

    def used_bearings(self) -> Array:
        return np.flatnonzero(self.column_used) * PIXEL

    def nearest(self) -> float:
        return least(np.asarray(self.least_depth).ravel())


@cython.final
@cython.cclass
class RangeImage:
    """One cloud as an image of depths, by elevation and bearing.

    In the sensor's axes: x ahead, y to the left and z up. Row 0 looks down, and column 0 back.
    """

    coverage: Coverage
    depth: cython.float[::1]  # m from the sensor, by row·COLUMNS + column; +Inf where nothing returned
    is_floor: cython.uchar[::1]
    # The exact direction of the ray that returned: m of true height for each level metre, and rad from the heading.
    rise: cython.float[::1]
    bearing: cython.float[::1]
    from_map: Transform  # from the map to the sensor's axes
    ground: Ground  # valid until the source's next cloud is read
    base_z: float  # the height in the map from which that counts

    def __init__(self, coverage: Coverage, from_map: Transform, ground: Ground, base_z: float) -> None:
        self.coverage, self.from_map, self.ground, self.base_z = coverage, from_map, ground, base_z
        self.depth = np.full(ROWS * COLUMNS, np.inf, dtype=np.float32)
        self.is_floor = np.zeros(ROWS * COLUMNS, dtype=np.uint8)
        self.rise, self.bearing = np.zeros((2, ROWS * COLUMNS), dtype=np.float32)


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)  # as for `bearing`
def column_of(x: cython.float, y: cython.float) -> cython.int:
    """Return the image column of a direction. Pixels are centred on whole half degrees, where a sensor's beams mostly
    are.
    """
    position: cython.float = (bearing(x, y) + HALF_TURN) * _PIXELS_PER_RADIAN + _HALF_PIXEL
    return cython.cast(cython.int, position if position < COLUMNS else _HALF_PIXEL)  # NaN gives column 0 too


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def row_of(level: cython.float, z: cython.float) -> cython.int:
    """Return the image row of a point that is `level` from the sensor's z axis."""
    position: cython.float = (bearing(abs(level), z) + QUARTER_TURN) * _PIXELS_PER_RADIAN + _HALF_PIXEL
    return cython.cast(cython.int, position if position < ROWS else _HALF_PIXEL)


@cython.cfunc
@cython.inline
@cython.nogil
def is_covered(coverage: Coverage, row: cython.Py_ssize_t, column: cython.Py_ssize_t) -> cython.bint:
    if not 0 <= row < ROWS or coverage.last_column[row] < 0:
        return False
    return column == ANY_COLUMN or coverage.first_column[row] <= column <= coverage.last_column[row]


@cython.cfunc
@cython.inline
@cython.nogil
def cover(coverage: Coverage, row: cython.Py_ssize_t, column: cython.Py_ssize_t) -> cython.bint:
    """Note that this pixel has returned. Returns whether that extends the coverage."""
    if coverage.column_used[column] and coverage.first_column[row] <= column <= coverage.last_column[row]:
        return False
    coverage.grew = coverage.grew or coverage.last_column[row] < 0 or not coverage.column_used[column]
    coverage.first_column[row] = min(coverage.first_column[row], column)
    coverage.last_column[row] = max(coverage.last_column[row], column)
    coverage.column_used[column] = True
    return True
