"""Kernel: the points of a cloud's image in level axes, less the floor and what is outside the height band."""

import cython
import numpy as np
from cython.cimports.libc.math import sqrt

from hcbf_ros.arrays import Array
from hcbf_ros.geometry.distances import INFINITY
from hcbf_ros.perception.sensors.cloud.ground import (
    DIRECTIONS,
    ROUGHNESS,
    Ground,
    empty_bins,
    follow_floor,
    put_above_bin,
    put_in_bin,
    ring_of,
)
from hcbf_ros.perception.sensors.cloud.projection import BATCH, Frames, Pixels
from hcbf_ros.perception.sensors.cloud.range_image import COLUMNS, ROWS, RangeImage, column_of
from hcbf_ros.perception.sensors.fan import bearing
from hcbf_ros.perception.sensors.placement import Placement, SourceFilter, Transform, levelled, new_x, new_y, new_z


@cython.final
@cython.cclass
class LevelBatch:
    """A batch of points with their levelled coordinates. C arrays have no bounds check: only `range(count)` may index
    them.
    """

    count: cython.Py_ssize_t  # at most BATCH
    x: cython.double[256]  # in the cloud's own frame
    y: cython.double[256]
    z: cython.double[256]
    length: cython.double[256]  # the level distance from the sensor
    height: cython.double[256]  # the true height above the base's origin
    base_z: cython.double[256]  # the height in the base frame, which may be tilted
    bearing: cython.double[256]  # rad from the base's heading
    beam: cython.int[256]
    ring: cython.int[256]

    def __init__(self) -> None:
        zeros = [0] * BATCH
        self.count, self.bearing, self.beam, self.ring = 0, zeros.copy(), zeros.copy(), zeros.copy()
        self.x, self.y, self.z = zeros.copy(), zeros.copy(), zeros.copy()
        self.length, self.height, self.base_z = zeros.copy(), zeros.copy(), zeros.copy()


@cython.final
@cython.cclass
class NonGroundPoints:
    """The points of a source's latest image that are obstacles. Only the first `count` of each array are in use.

    Beams run anticlockwise from straight behind the base. Lengths are in metres.
    """

    ground = cython.declare(Ground, visibility="readonly")
    count: cython.Py_ssize_t
    pixel: cython.int[::1]  # its place in the list of `Pixels`
    beam: cython.int[::1]
    bin: cython.int[::1]  # of the ground
    length: cython.double[::1]
    height: cython.double[::1]
    bottom: float  # the least and the greatest of those heights
    top: float
    furthest: cython.double[::1]  # by beam: the level distance of its furthest point of any kind; 0 if it has none
    furthest_low: cython.double[::1]  # the same, of the points that are floor or are in the band and below the sensor
    nearest_floor: cython.double[::1]  # by beam: that of its nearest point below the band; +Inf if it has none
    sensor_height: float  # above the base's origin
    batch: LevelBatch

    def __init__(self) -> None:
        self.ground, self.batch, self.count, self.furthest = Ground(), LevelBatch(), 0, np.zeros(COLUMNS)
        self.pixel, self.beam, self.bin = np.zeros((3, ROWS * COLUMNS), dtype=np.intc)
        self.length, self.height = np.zeros((2, ROWS * COLUMNS))
        self.furthest_low, self.nearest_floor = np.zeros((2, COLUMNS))

    def find(
        self,
        points: Array,
        frames: Frames,
        image: RangeImage,
        pixels: Pixels,
        source_filter: SourceFilter,
        placement: Placement,
    ) -> None:
        """Find the points that are within the height band and are not floor.

        `image` and `pixels` have been drawn from `points`. The image learns which of its pixels are floor.
        """
        self.sensor_height = levelled(placement, 2, placement.mount[0, 3], placement.mount[1, 3], placement.mount[2, 3])
        _level(self, points, frames, image, pixels, source_filter)
        _drop_floor(self, image, pixels, source_filter, placement)


@cython.cfunc
@cython.nogil
def _level(
    non_ground: NonGroundPoints,
    points: cython.float[:, :],
    frames: Frames,
    image: RangeImage,
    pixels: Pixels,
    source_filter: SourceFilter,
) -> cython.void:
    non_ground.count = 0
    non_ground.furthest[:], non_ground.furthest_low[:], non_ground.nearest_floor[:] = 0.0, 0.0, INFINITY
    empty_bins(non_ground.ground)
    for number in range((pixels.count + BATCH - 1) // BATCH):
        first = number * BATCH
        non_ground.batch.count = min(BATCH, pixels.count - first)
        for one in range(non_ground.batch.count):
            point = pixels.point[first + one]
            non_ground.batch.x[one], non_ground.batch.y[one] = float(points[0, point]), float(points[1, point])
            non_ground.batch.z[one] = float(points[2, point])
        _find_beams(non_ground.batch, frames.to_level, frames.to_base)
        _put_in_bins(non_ground, first, image, pixels, source_filter)


@cython.cfunc
@cython.nogil
def _find_beams(batch: LevelBatch, to_level: Transform, to_base: Transform) -> cython.bint:
    for one in range(batch.count):
        x, y, z = batch.x[one], batch.y[one], batch.z[one]
        level_x, level_y = new_x(to_level, x, y, z), new_y(to_level, x, y, z)
        batch.length[one] = sqrt(level_x * level_x + level_y * level_y)
        batch.height[one], batch.base_z[one] = new_z(to_level, x, y, z), new_z(to_base, x, y, z)
        batch.bearing[one] = bearing(level_x, level_y)
        batch.beam[one], batch.ring[one] = column_of(level_x, level_y), ring_of(batch.length[one])
    return True


@cython.cfunc
@cython.nogil
def _put_in_bins(
    non_ground: NonGroundPoints,
    first: cython.Py_ssize_t,
    image: RangeImage,
    pixels: Pixels,
    source_filter: SourceFilter,
) -> cython.bint:
    """Put a batch into the ground's bins, and keep the points that are within the height band."""
    for one in range(non_ground.batch.count):
        beam, length, height = non_ground.batch.beam[one], non_ground.batch.length[one], non_ground.batch.height[one]
        non_ground.furthest[beam] = max(non_ground.furthest[beam], length)
        pixel = pixels.pixel[first + one]
        if length > 0:
            image.rise[pixel] = (height - non_ground.sensor_height) / length
            image.bearing[pixel] = non_ground.batch.bearing[one]
        direction, ring = beam * DIRECTIONS // COLUMNS, non_ground.batch.ring[one]
        above_band = non_ground.batch.base_z[one] - source_filter.max_height
        if above_band > 0:
            if above_band < length * image.coverage.row_spacing:  # only the next row, and not a ceiling
                put_above_bin(non_ground.ground, direction, ring, height)
            continue
        bin = put_in_bin(non_ground.ground, direction, ring, length, height)
        if non_ground.batch.base_z[one] < source_filter.min_height:
            image.is_floor[pixel] = True
            non_ground.furthest_low[beam] = max(non_ground.furthest_low[beam], length)
            non_ground.nearest_floor[beam] = min(non_ground.nearest_floor[beam], length)
            continue
        new = non_ground.count
        non_ground.pixel[new], non_ground.beam[new], non_ground.bin[new] = first + one, beam, bin
        non_ground.length[new], non_ground.height[new] = length, height
        non_ground.count += 1
    return True


@cython.cfunc
@cython.nogil
def _drop_floor(
    non_ground: NonGroundPoints, image: RangeImage, pixels: Pixels, source_filter: SourceFilter, placement: Placement
) -> cython.void:
    under_sensor = levelled(placement, 2, placement.mount[0, 3], placement.mount[1, 3], source_filter.floor)
    for direction in range(DIRECTIONS):
        follow_floor(non_ground.ground, direction, under_sensor, source_filter.max_slope)
    least_rise: float = max(source_filter.kerb, ROUGHNESS) if source_filter.max_slope > 0 else -INFINITY
    bottom: float = INFINITY
    top: float = -INFINITY
    kept: cython.Py_ssize_t = 0
    for index in range(non_ground.count):
        height, bin = non_ground.height[index], non_ground.bin[index]
        is_floor: cython.bint = height - non_ground.ground.floor[bin] < least_rise
        if is_floor or height <= non_ground.sensor_height:
            beam = non_ground.beam[index]
            non_ground.furthest_low[beam] = max(non_ground.furthest_low[beam], non_ground.length[index])
        if is_floor:
            image.is_floor[pixels.pixel[non_ground.pixel[index]]] = True
            continue
        non_ground.pixel[kept], non_ground.beam[kept], non_ground.bin[kept] = (
            non_ground.pixel[index],
            non_ground.beam[index],
            bin,
        )
        non_ground.length[kept], non_ground.height[kept] = non_ground.length[index], height
        bottom, top = min(bottom, height), max(top, height)
        kept += 1
    non_ground.count, non_ground.bottom, non_ground.top = kept, bottom, top
