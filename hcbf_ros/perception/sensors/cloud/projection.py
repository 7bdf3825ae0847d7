"""Kernel: a cloud's points into its image. No point is passed over, however dense the cloud is.

The work is done a batch at a time. Each step over a batch either only computes, so that the compiler can vectorise it,
or only looks up and stores.

Each pixel keeps the point with the least *key*. That is the point's depth in whole steps, times `_MOST_POINTS`, plus
its index in the cloud. So one `min` finds both the depth and the point, with no branch that noise would decide.

Cython needs a plain number for a C array's length. `test_constants.py` checks that it is `BATCH`, and the keys' order.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import sqrt

from hcbf_ros.arrays import Array
from hcbf_ros.perception.sensors.cloud.range_image import (
    BLOCK,
    COLUMNS,
    OWN_BODY,
    ROWS,
    RangeImage,
    column_of,
    cover,
    row_of,
)
from hcbf_ros.perception.sensors.fan import bearing
from hcbf_ros.perception.sensors.placement import SourceFilter, Transform, is_ignored, is_masked, new_x, new_y, new_z

BATCH = cython.declare(cython.Py_ssize_t, 256)  # points; a batch fits in the processor's fastest cache
_MOST_POINTS = cython.declare(cython.Py_ssize_t, 1048576)  # 2²⁰, so that a key is a whole number below 2⁵³
_STEPS_PER_METRE = cython.declare(cython.float, 10000.0)
_MOST_STEPS = cython.declare(cython.float, 1e9)  # 100 km; whatever is further off counts as that far
_NO_STEPS = cython.declare(cython.float, 2e9)  # stands for the depth of a point that is no measurement
# In rising order: the keys of measurements, these two, and the keys that `_NO_STEPS` gives.
_OWN_KEY = cython.declare(cython.double, 1.5e15)  # for the robot's own parts
_NO_KEY = cython.declare(cython.double, 2e15)  # for nothing
_LEAST_DEPTH = cython.declare(cython.double, 1e-4)  # m; a point is divided by its depth, which may round to 0
_MOST_COORDINATE = cython.declare(cython.float, 1e15)  # m; more stands for infinity, and its square would overflow
_ON_ITS_RAY = cython.declare(cython.float, 1e-3)  # rad; a ninth of a pixel


@cython.final
@cython.cclass
class Batch:
    """Some points, in the cloud's own frame. C arrays have no bounds check, so only `range(count)` may index them."""

    first: cython.int  # the index in the cloud of the first
    count: cython.int  # at most BATCH
    x: cython.float[256]
    y: cython.float[256]
    z: cython.float[256]
    depth: cython.float[256]  # m from the sensor
    key: cython.double[256]  # at least `_NO_KEY` for a point that shows nothing

    def __init__(self) -> None:
        zeros = [0] * BATCH
        self.first, self.count, self.depth, self.key = 0, 0, zeros.copy(), zeros.copy()
        self.x, self.y, self.z = zeros.copy(), zeros.copy(), zeros.copy()


@cython.final
@cython.cclass
class Rays:
    """For the points of one batch: the pixel of each, and the unit vector that it lay along when that was worked out.

    A camera's points keep their directions from cloud to cloud. Checking that is cheaper than finding the pixels anew.
    """

    pixel: cython.int[256]  # row·COLUMNS + column
    x: cython.float[256]  # all three are 0 until the point has been a measurement
    y: cython.float[256]
    z: cython.float[256]

    def __init__(self) -> None:
        zeros = [0] * BATCH
        self.pixel, self.x, self.y, self.z = zeros.copy(), zeros.copy(), zeros.copy(), zeros.copy()


@cython.final
@cython.cclass
class Frames:
    """The transforms from a cloud's own frame to the other frames that reading it needs."""

    to_sensor: Transform  # the sensor's axes
    to_base: Transform
    to_masked: Transform  # the frame in which the masked sectors are angles
    to_level: Transform  # level offsets from the sensor, along the base's yaw; and heights above the base's origin

    def __init__(self, to_sensor: Array, to_base: Array, to_masked: Array, to_level: Array) -> None:
        self.to_sensor, self.to_base = Transform(to_sensor), Transform(to_base)
        self.to_masked, self.to_level = Transform(to_masked), Transform(to_level)


@cython.final
@cython.cclass
class Pixels:
    """The pixels of a source's latest image that hold a point, row by row. Only the first `count` are in use."""

    count: cython.Py_ssize_t
    pixel: cython.int[::1]  # row·COLUMNS + column
    point: cython.int[::1]  # the index in the cloud of its nearest point
    measured = cython.declare(cython.Py_ssize_t, visibility="readonly")  # points of the cloud that were measurements

    keys: cython.double[::1]  # by pixel; all `_NO_KEY`, but while an image is drawn
    row_used: cython.uchar[::1]  # whether any point has ever fallen in it
    batch: Batch
    found: Rays  # the pixels that have just been worked out
    # The cloud that is being drawn.
    points: cython.float[:, :]
    frames: Frames
    source_filter: SourceFilter

    def __init__(self) -> None:
        self.count, self.measured, self.batch, self.found = 0, 0, Batch(), Rays()
        self.pixel, self.point = np.zeros((2, ROWS * COLUMNS), dtype=np.intc)
        self.keys, self.row_used = np.full(ROWS * COLUMNS, _NO_KEY), np.zeros(ROWS, dtype=np.uint8)

    def begin(self, points: Array, frames: Frames, source_filter: SourceFilter) -> int:
        """Start on a cloud, and return the number of its batches. Then `add` each, and `finish`.

        `points` has shape (3, count).
        """
        if points.shape[1] > _MOST_POINTS:
            raise ValueError(f"it has more than {_MOST_POINTS} points")
        self.points, self.frames, self.source_filter, self.measured = points, frames, source_filter, 0
        return (self.points.shape[1] + BATCH - 1) // BATCH

    def add(self, number: cython.int, known: Any) -> None:
        """Project the batch of this number. `known` are its cached `Rays`, or None."""
        _load_batch(self.batch, self.points, number * BATCH)
        rays: Rays = self.found if known is None else known
        self.measured += _draw_batch(self, rays, known is not None, self.frames, self.source_filter)

    def finish(self, image: RangeImage) -> None:
        _collect(self, image)


def points_in_band(points: Array, frames: Frames, source_filter: SourceFilter) -> Array:
    """Return every point within the height band, floor or not, in the base frame. Zones count these, as Nav2's do."""
    found = np.empty(points.shape[1], dtype=complex)
    return found[: _keep_in_band(points, frames, source_filter, found)]


@cython.cfunc
@cython.nogil
def _keep_in_band(
    points: cython.float[:, :], frames: Frames, source_filter: SourceFilter, found: cython.doublecomplex[::1]
) -> cython.Py_ssize_t:
    count: cython.Py_ssize_t = 0
    for point in range(points.shape[1]):
        x, y, z = float(points[0, point]), float(points[1, point]), float(points[2, point])
        if not (
            _is_measured(x, y, z)
            and source_filter.min_height <= new_z(frames.to_base, x, y, z) <= source_filter.max_height
        ):
            continue
        if not (_lies_masked(frames, source_filter, x, y, z) or _is_own(frames, source_filter, x, y, z)):
            found[count] = new_x(frames.to_base, x, y, z) + 1j * new_y(frames.to_base, x, y, z)
            count += 1
    return count


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)  # it has no index
def _is_measured(x: cython.float, y: cython.float, z: cython.float) -> cython.bint:
    """Return whether a point is a measurement.

    Drivers write NaN, infinity or the origin where they measured nothing.
    """
    size: cython.float = abs(x) + abs(y) + abs(z)
    return (size > 0) & (size < _MOST_COORDINATE)


@cython.cfunc
@cython.inline
@cython.nogil
def _lies_masked(frames: Frames, source_filter: SourceFilter, x: float, y: float, z: float) -> cython.bint:
    if not len(source_filter.masked):
        return False
    return is_masked(source_filter, bearing(new_x(frames.to_masked, x, y, z), new_y(frames.to_masked, x, y, z)))


@cython.cfunc
@cython.inline
@cython.nogil
def _is_own(frames: Frames, source_filter: SourceFilter, x: float, y: float, z: float) -> cython.bint:
    """Return whether a point is taken for a part of the robot: it is too near to the sensor, or in the ignored area."""
    if source_filter.own_range > 0:
        ahead, left = new_x(frames.to_sensor, x, y, z), new_y(frames.to_sensor, x, y, z)
        up = new_z(frames.to_sensor, x, y, z)
        if ahead * ahead + left * left + up * up < source_filter.own_range * source_filter.own_range:
            return True
    return is_ignored(source_filter, new_x(frames.to_base, x, y, z), new_y(frames.to_base, x, y, z))


@cython.cfunc
@cython.nogil
def _load_batch(batch: Batch, points: cython.float[:, :], first: cython.int) -> cython.bint:
    batch.first, batch.count = first, min(BATCH, points.shape[1] - first)
    for one in range(batch.count):
        point: cython.Py_ssize_t = cython.cast(cython.Py_ssize_t, first) + one
        batch.x[one], batch.y[one], batch.z[one] = (
            float(points[0, point]),
            float(points[1, point]),
            float(points[2, point]),
        )
    return True


@cython.cfunc
@cython.nogil
def _draw_batch(
    pixels: Pixels, rays: Rays, are_kept: cython.bint, frames: Frames, source_filter: SourceFilter
) -> cython.int:
    """Project a batch into the pixels' keys.

    `rays` are this batch's own if they `are_kept`, and else `pixels.found`. Returns the number of measurements.
    """
    if not (are_kept and _lie_on_rays(pixels.batch, rays)):
        _find_pixels(pixels.batch, frames.to_sensor, pixels.found)
        for one in range(pixels.batch.count):
            pixels.row_used[pixels.found.pixel[one] // COLUMNS] = True
        if are_kept:
            _learn_rays(pixels.batch, pixels.found, rays)
    measured = _make_keys(pixels.batch)
    if len(source_filter.masked) or len(source_filter.ignored) or source_filter.own_range > 0:
        _screen(pixels.batch, rays, pixels.keys, frames, source_filter)
    _keep_nearest(pixels.batch, rays, pixels.keys)
    return measured


@cython.cfunc
@cython.nogil
def _lie_on_rays(batch: Batch, rays: Rays) -> cython.bint:
    """Fill in each point's depth, and say whether all measurements lie along their known rays."""
    strays: cython.int = 0
    for one in range(batch.count):
        x, y, z = batch.x[one], batch.y[one], batch.z[one]
        depth: cython.float = sqrt(x * x + y * y + z * z)
        off: cython.float = abs(x - depth * rays.x[one]) + abs(y - depth * rays.y[one]) + abs(z - depth * rays.z[one])
        strays += _is_measured(x, y, z) & (off >= _ON_ITS_RAY * depth)
        batch.depth[one] = depth
    return strays == 0


@cython.cfunc
@cython.nogil
def _find_pixels(batch: Batch, to_sensor: Transform, found: Rays) -> cython.bint:
    """Fill in each point's depth and pixel."""
    for one in range(batch.count):
        x, y, z = float(batch.x[one]), float(batch.y[one]), float(batch.z[one])
        ahead: cython.float = new_x(to_sensor, x, y, z)
        left: cython.float = new_y(to_sensor, x, y, z)
        up: cython.float = new_z(to_sensor, x, y, z)
        level_squared: cython.float = ahead * ahead + left * left
        batch.depth[one] = sqrt(level_squared + up * up)
        found.pixel[one] = row_of(sqrt(level_squared), up) * COLUMNS + column_of(ahead, left)
    return True


@cython.cfunc
@cython.nogil
def _learn_rays(batch: Batch, found: Rays, rays: Rays) -> cython.bint:
    """Store each measured point's ray and pixel.

    A point that is no measurement this time keeps what was known of it.
    """
    for one in range(batch.count):
        x, y, z, depth = batch.x[one], batch.y[one], batch.z[one], batch.depth[one]
        if _is_measured(x, y, z):
            scale = 1 / max(float(depth), _LEAST_DEPTH)
            rays.x[one], rays.y[one], rays.z[one] = x * scale, y * scale, z * scale
            rays.pixel[one] = found.pixel[one]
    return True


@cython.cfunc
@cython.nogil
def _make_keys(batch: Batch) -> cython.int:
    """Compute each point's key, and return the number of measurements."""
    measured: cython.int = 0
    for one in range(batch.count):
        is_measured: cython.bint = _is_measured(batch.x[one], batch.y[one], batch.z[one])
        steps: cython.float = min(batch.depth[one] * _STEPS_PER_METRE, _MOST_STEPS) if is_measured else _NO_STEPS
        batch.key[one] = float(cython.cast(cython.int, steps)) * _MOST_POINTS + float(batch.first + one)
        measured += is_measured
    return measured


@cython.cfunc
@cython.nogil
def _screen(
    batch: Batch, rays: Rays, keys: cython.double[::1], frames: Frames, source_filter: SourceFilter
) -> cython.bint:
    """Change the keys of the points that are masked, or are on the robot.

    A point in a masked sector shows nothing. One on the robot itself shows only where no other point does.
    """
    for one in range(batch.count):
        if batch.key[one] < keys[rays.pixel[one]]:  # else it is hidden anyway
            x, y, z = float(batch.x[one]), float(batch.y[one]), float(batch.z[one])
            if _lies_masked(frames, source_filter, x, y, z):
                batch.key[one] = _NO_KEY
            elif _is_own(frames, source_filter, x, y, z):
                batch.key[one] = _OWN_KEY
    return True


@cython.cfunc
@cython.nogil
def _keep_nearest(batch: Batch, rays: Rays, keys: cython.double[::1]) -> cython.bint:
    for one in range(batch.count):
        keys[rays.pixel[one]] = min(keys[rays.pixel[one]], batch.key[one])
    return True


@cython.cfunc
@cython.nogil
def _list_filled(
    keys: cython.double[::1], row: cython.Py_ssize_t, filled: cython.int[::1], count: cython.Py_ssize_t
) -> cython.Py_ssize_t:
    """Add a row's pixels that have a key to a list of `count`, and give its new length.

    So that there is no branch, each pixel is written just past the end of the list, which then grows or does not.
    """
    for pixel in range(row * COLUMNS, (row + 1) * COLUMNS):
        filled[count] = pixel
        count += keys[pixel] < _NO_KEY
    return count


@cython.cfunc
@cython.nogil
def _collect(pixels: Pixels, image: RangeImage) -> cython.void:
    """Turn the keys into the image's depths and the list of pixels, and extend the coverage with them."""
    keys, depths, least_depth = pixels.keys, image.depth, image.coverage.least_depth
    metres_per_step = 1 / float(_STEPS_PER_METRE)
    count: cython.Py_ssize_t = 0
    for row in range(ROWS):
        if not pixels.row_used[row]:
            continue
        first, end = count, _list_filled(keys, row, pixels.pixel, count)
        for listed in range(first, end):  # the list closes up over the pixels that show only the robot
            pixel = pixels.pixel[listed]
            column, key = pixel - row * COLUMNS, cython.cast(cython.longlong, keys[pixel])
            keys[pixel] = _NO_KEY
            cover(image.coverage, row, column)
            if key == _OWN_KEY:
                depths[pixel] = OWN_BODY
                continue
            depth = (key // _MOST_POINTS + 0.5) * metres_per_step
            depths[pixel], pixels.pixel[count], pixels.point[count] = depth, pixel, key % _MOST_POINTS
            count += 1
            least_depth[row // BLOCK, column // BLOCK] = min(least_depth[row // BLOCK, column // BLOCK], depth)
    pixels.count = count
