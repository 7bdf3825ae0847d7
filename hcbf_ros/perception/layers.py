"""Kernel: a cloud's image as a fan and its returns, with heights kept apart.

The points that are neither floor nor outside the height band are sorted by level bearing and into layers. Each layer
of each beam keeps its nearest point. Layers that lie one on top of the other are then joined, so that a wall is one
return, and two shelves are two.
"""

import cython
import numpy as np
from cython.cimports.libc.math import cos, sin, sqrt

from hcbf_ros.arrays import Array
from hcbf_ros.perception.distances import INFINITY, PI
from hcbf_ros.perception.fan import THINNEST, UNKNOWN, Fan, index_below, neighbour
from hcbf_ros.perception.ground import DIRECTIONS, ROUGHNESS, Ground, empty_bins, follow_floor, put_in_bin
from hcbf_ros.perception.placement import Placement, Rules, levelled
from hcbf_ros.perception.range_image import COLUMNS, PIXEL, ROWS, Pixels, RangeImage, column_of
from hcbf_ros.perception.returns import NONE, Returns, add_return, is_on_robot

_LAYERS = cython.declare(cython.Py_ssize_t, 16)
_THINNEST_LAYER = cython.declare(cython.double, 0.05)  # m; thicker where the points span more than all layers would
_SURFACE_DEPTH = cython.declare(cython.double, 0.05)  # m; points this little behind the nearest are of its surface


@cython.final
@cython.cclass
class Layers:
    """Room to sort one source's clouds in."""

    ground = cython.declare(Ground, visibility="readonly")
    # The pixels' points that may be obstacles: level offsets from the sensor, and heights above the base's origin.
    count: cython.Py_ssize_t
    pixel: cython.Py_ssize_t[::1]
    beam: cython.Py_ssize_t[::1]
    ring: cython.Py_ssize_t[::1]
    x: cython.double[::1]
    y: cython.double[::1]
    length: cython.double[::1]
    height: cython.double[::1]
    on_robot: cython.uchar[::1]
    # Shape (COLUMNS, _LAYERS): the nearest of those; and the heights, the number and the steepness of its surface's.
    nearest: cython.Py_ssize_t[:, ::1]
    low: cython.double[:, ::1]
    high: cython.double[:, ::1]
    pixels: cython.Py_ssize_t[:, ::1]
    upright: cython.uchar[:, ::1]
    furthest: cython.double[::1]  # by beam: the level distance of its furthest point of any kind; 0 if it has none

    def __init__(self) -> None:
        self.ground, self.count, self.furthest = Ground(), 0, np.zeros(COLUMNS)
        self.pixel, self.beam, self.ring = np.zeros((3, ROWS * COLUMNS), dtype=np.intp)
        self.x, self.y, self.length, self.height = np.zeros((4, ROWS * COLUMNS))
        self.on_robot, self.upright = np.zeros(ROWS * COLUMNS, np.uint8), np.zeros((COLUMNS, _LAYERS), np.uint8)
        self.nearest, self.pixels = np.zeros((2, COLUMNS, _LAYERS), dtype=np.intp)
        self.low, self.high = np.zeros((2, COLUMNS, _LAYERS))

    def new_returns(self) -> Returns:
        return Returns(COLUMNS, COLUMNS * _LAYERS)

    def read(
        self,
        points: Array,
        to_base: Array,
        image: RangeImage,
        pixels: Pixels,
        rules: Rules,
        placement: Placement,
        looking: Array,
        masked: Array,
        returns: Returns,
    ) -> Fan:
        """`to_base` takes `points` to the base frame. `looking` and `masked` tell by beam where the sensor is said
        to look, and not to.

        The beams run anticlockwise from straight behind the base.
        """
        fan = Fan(COLUMNS, PIXEL, 0.0, INFINITY)
        fan.spacing = image.coverage.column_spacing
        _level(self, points, to_base, image, pixels, rules, placement)
        _sort_into_layers(self, image, rules, placement)
        _join_layers(self, image, placement, fan, returns)
        _fill_beams(self, fan, looking.view(np.uint8), masked.view(np.uint8), returns)
        return fan


@cython.cfunc
@cython.nogil
def _level(
    layers: Layers,
    points: cython.float[:, :],
    to_base: cython.double[:, :],
    image: RangeImage,
    pixels: Pixels,
    rules: Rules,
    placement: Placement,
) -> cython.void:
    """Put each pixel's point into the ground's bins, and keep those that are within the height band."""
    layers.count = 0
    layers.furthest[:] = 0.0
    empty_bins(layers.ground)
    sensor_x, sensor_y = _sensor(placement, 0), _sensor(placement, 1)
    xx, xy, xz, x0 = to_base[0, 0], to_base[0, 1], to_base[0, 2], to_base[0, 3]
    yx, yy, yz, y0 = to_base[1, 0], to_base[1, 1], to_base[1, 2], to_base[1, 3]
    zx, zy, zz, z0 = to_base[2, 0], to_base[2, 1], to_base[2, 2], to_base[2, 3]
    for index in range(pixels.count):
        pixel = pixels.pixel[index]
        if image.depth[pixel] < 0:
            continue
        point = pixels.point[pixel]
        given_x, given_y, given_z = float(points[0, point]), float(points[1, point]), float(points[2, point])
        base_x = xx * given_x + xy * given_y + xz * given_z + x0
        base_y = yx * given_x + yy * given_y + yz * given_z + y0
        base_z = zx * given_x + zy * given_y + zz * given_z + z0
        x = levelled(placement, 0, base_x, base_y, base_z) - sensor_x
        y = levelled(placement, 1, base_x, base_y, base_z) - sensor_y
        beam, length = column_of(x, y), sqrt(x * x + y * y)
        layers.furthest[beam] = max(layers.furthest[beam], length)
        if base_z > rules.max_height:
            continue
        height = levelled(placement, 2, base_x, base_y, base_z)
        ring = put_in_bin(layers.ground, beam * DIRECTIONS // COLUMNS, length, height)
        if base_z < rules.min_height:
            image.is_floor[pixel] = True
            continue
        new = layers.count
        layers.pixel[new], layers.beam[new], layers.ring[new] = pixel, beam, ring
        layers.x[new], layers.y[new], layers.length[new], layers.height[new] = x, y, length, height
        layers.on_robot[new] = is_on_robot(rules.shape, base_x, base_y)
        layers.count += 1


@cython.cfunc
@cython.nogil
def _sensor(placement: Placement, axis: cython.Py_ssize_t) -> cython.double:
    """A coordinate of the sensor in the base's level axes."""
    return levelled(placement, axis, placement.mount[0, 3], placement.mount[1, 3], placement.mount[2, 3])


@cython.cfunc
@cython.nogil
def _sort_into_layers(layers: Layers, image: RangeImage, rules: Rules, placement: Placement) -> cython.void:
    under_sensor = levelled(placement, 2, placement.mount[0, 3], placement.mount[1, 3], rules.floor)
    for direction in range(DIRECTIONS):
        follow_floor(layers.ground, direction, under_sensor, rules.max_slope)
    bottom: float = INFINITY
    top: float = -INFINITY
    for index in range(layers.count):
        floor_height = layers.ground.floor[layers.beam[index] * DIRECTIONS // COLUMNS, layers.ring[index]]
        if rules.max_slope > 0 and layers.height[index] - floor_height < max(rules.kerb, ROUGHNESS):
            image.is_floor[layers.pixel[index]] = True
        else:
            bottom, top = min(bottom, layers.height[index]), max(top, layers.height[index])

    thickness = max(_THINNEST_LAYER, (top - bottom) / _LAYERS)
    layers.nearest[:, :] = NONE
    for index in range(layers.count):
        if not image.is_floor[layers.pixel[index]]:
            beam, layer = layers.beam[index], index_below((layers.height[index] - bottom) / thickness, _LAYERS)
            if layers.nearest[beam, layer] == NONE or layers.length[index] < layers.length[layers.nearest[beam, layer]]:
                layers.nearest[beam, layer], layers.pixels[beam, layer], layers.upright[beam, layer] = index, 0, False
                layers.low[beam, layer], layers.high[beam, layer] = layers.height[index], layers.height[index]
    for index in range(layers.count):
        if not image.is_floor[layers.pixel[index]]:
            beam, layer = layers.beam[index], index_below((layers.height[index] - bottom) / thickness, _LAYERS)
            if layers.length[index] < layers.length[layers.nearest[beam, layer]] + _SURFACE_DEPTH:
                layers.low[beam, layer] = min(layers.low[beam, layer], layers.height[index])
                layers.high[beam, layer] = max(layers.high[beam, layer], layers.height[index])
                layers.pixels[beam, layer] += 1
                if rules.max_slope == 0 or layers.ground.steep[beam * DIRECTIONS // COLUMNS, layers.ring[index]]:
                    layers.upright[beam, layer] = True


@cython.cfunc
@cython.nogil
def _join_layers(layers: Layers, image: RangeImage, placement: Placement, fan: Fan, returns: Returns) -> cython.void:
    """A layer joins the return below it if the two are at one depth, and no row of the sensor fits between them."""
    cos_yaw, sin_yaw = cos(placement.poses[0, 2]), sin(placement.poses[0, 2])
    sensor_x, sensor_y = _sensor(placement, 0), _sensor(placement, 1)
    fan.z, returns.count = placement.z + _sensor(placement, 2), 0
    fan.along_x, fan.along_y, fan.aside_x, fan.aside_y = cos_yaw, sin_yaw, -sin_yaw, cos_yaw
    for beam in range(COLUMNS):
        fan.x[beam] = placement.poses[0, 0] + cos_yaw * sensor_x - sin_yaw * sensor_y
        fan.y[beam] = placement.poses[0, 1] + sin_yaw * sensor_x + cos_yaw * sensor_y
        angle = placement.poses[0, 2] - PI + beam * PIXEL
        fan.dx[beam], fan.dy[beam] = cos(angle), sin(angle)
        returns.first[beam], below = returns.count, NONE
        for layer in range(_LAYERS):
            index = layers.nearest[beam, layer]
            if index == NONE:
                continue
            length, low = layers.length[index], placement.z + layers.low[beam, layer]
            joins: cython.bint = (
                below != NONE
                and abs(length - returns.length[below]) < _SURFACE_DEPTH
                and low - returns.high[below] < THINNEST + 1.5 * length * image.coverage.row_spacing
            )
            if not joins:
                below = add_return(returns, beam, fan.dx[beam], fan.dy[beam], INFINITY, low)
                returns.pixels[below], returns.upright[below] = 0, False
            returns.high[below] = placement.z + layers.high[beam, layer]
            returns.pixels[below] += layers.pixels[beam, layer]
            returns.upright[below] = returns.upright[below] or layers.upright[beam, layer]
            if length < returns.length[below]:
                returns.length[below] = length
                returns.on_robot[below], returns.fleeting[below] = layers.on_robot[index], layers.on_robot[index]
                if length > 0:
                    returns.dx[below] = (cos_yaw * layers.x[index] - sin_yaw * layers.y[index]) / length
                    returns.dy[below] = (sin_yaw * layers.x[index] + cos_yaw * layers.y[index]) / length
    returns.first[COLUMNS] = returns.count


@cython.cfunc
@cython.nogil
def _fill_beams(
    layers: Layers, fan: Fan, looking: cython.uchar[:], masked: cython.uchar[:], returns: Returns
) -> cython.void:
    """Each beam ends at its nearest return. One that falls between the sensor's own columns does as its neighbours."""
    for beam in range(COLUMNS):
        fan.length[beam] = INFINITY if looking[beam] or layers.furthest[beam] > 0 else UNKNOWN
        fan.trusted[beam], front = not masked[beam], NONE
        for index in range(returns.first[beam], returns.first[beam + 1]):
            returns.front[index] = False
            if returns.length[index] < fan.length[beam]:
                fan.length[beam], front = returns.length[index], index
        if front != NONE:
            returns.front[front] = True
        fan.seen_to[beam] = min(INFINITY if looking[beam] else layers.furthest[beam], fan.length[beam])

    within = index_below(fan.spacing / fan.step + 0.5, COLUMNS)
    for beam in range(COLUMNS):
        if layers.furthest[beam] > 0:
            continue
        for offset in range(1 - within, within):
            other = neighbour(fan, beam, offset)
            if layers.furthest[other] > 0 and not fan.length[beam] <= fan.length[other]:
                fan.length[beam], fan.seen_to[beam] = fan.length[other], fan.seen_to[other]
