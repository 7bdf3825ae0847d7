"""Kernel: a cloud's image as a fan and its returns, with heights kept apart.

The points that are neither floor nor outside the height band are sorted by level bearing and into layers. Each layer
of each beam keeps its nearest point. Layers that lie one on top of the other are then joined, so that a wall is one
return, and two shelves are two. A lid that is seen from above gives a second return, at its far edge.
"""

import cython
import numpy as np
from cython.cimports.libc.math import cos, sin

from hcbf_ros.arrays import Array
from hcbf_ros.geometry.distances import INFINITY, PI
from hcbf_ros.perception.sensors.cloud.levelling import NonGroundPoints
from hcbf_ros.perception.sensors.cloud.projection import Frames, Pixels
from hcbf_ros.perception.sensors.cloud.range_image import COLUMNS, PIXEL, RangeImage
from hcbf_ros.perception.sensors.fan import THINNEST, UNKNOWN, Fan, index_below, neighbour
from hcbf_ros.perception.sensors.placement import Placement, SourceFilter, levelled, new_x, new_y
from hcbf_ros.perception.sensors.returns import NONE, Returns, add_return, is_on_robot

_LAYERS = cython.declare(cython.Py_ssize_t, 16)
_THINNEST_LAYER = cython.declare(cython.double, 0.05)  # m; thicker where the points span more than all layers would
_SURFACE_DEPTH = cython.declare(cython.double, 0.05)  # m; points this little behind the nearest are of its surface
# m behind a lid's front edge, between which its far edge is sought. The longest is the diagonal of a pallet.
_SHORTEST_LID = cython.declare(cython.double, 0.2)
_LONGEST_LID = cython.declare(cython.double, 1.6)


@cython.final
@cython.cclass
class Layers:
    """The working arrays in which one source's clouds are sorted by beam and by height."""

    non_ground = cython.declare(NonGroundPoints, visibility="readonly")
    cell: cython.int[::1]  # for each non-ground point: `beam·_LAYERS + layer`
    # By cell: its nearest non-ground point; and the heights, the number and the steepness of that surface's points.
    nearest: cython.int[::1]
    length: cython.double[::1]  # +Inf in an empty cell
    low: cython.double[::1]
    high: cython.double[::1]
    pixels: cython.int[::1]
    upright: cython.uchar[::1]
    far_edge: cython.int[::1]  # the furthest non-ground point that may be on a lid behind that surface; or NONE
    beam_units: cython.doublecomplex[::1]  # each beam's direction in the base's level axes

    def __init__(self, beam_units: Array) -> None:
        self.non_ground, self.beam_units = NonGroundPoints(), beam_units
        self.cell = np.zeros(len(self.non_ground.pixel), dtype=np.intc)
        self.nearest, self.pixels, self.far_edge = np.zeros((3, COLUMNS * _LAYERS), dtype=np.intc)
        self.length, self.low, self.high = np.full((3, COLUMNS * _LAYERS), np.inf)
        self.upright = np.zeros(COLUMNS * _LAYERS, np.uint8)

    def new_returns(self) -> Returns:
        return Returns(COLUMNS, COLUMNS * _LAYERS)

    def read(
        self,
        points: Array,
        frames: Frames,
        image: RangeImage,
        pixels: Pixels,
        source_filter: SourceFilter,
        placement: Placement,
        looking: Array,
        masked: Array,
        returns: Returns,
    ) -> Fan:
        """Fill `returns` from a cloud's image, and return its fan.

        `looking` and `masked` tell by beam where the sensor is said to look, and not to.

        The beams run anticlockwise from straight behind the base.
        """
        fan = Fan(COLUMNS, PIXEL, 0.0, INFINITY)
        fan.spacing = image.coverage.column_spacing
        self.non_ground.find(points, frames, image, pixels, source_filter, placement)
        _sort_into_layers(self, self.non_ground, source_filter)
        _aim_beams(self, placement, fan)
        _join_layers(self, points, frames, pixels, source_filter, image.coverage.row_spacing, placement.z, fan, returns)
        _fill_beams(self.non_ground, fan, looking.view(np.uint8), masked.view(np.uint8), returns)
        return fan


@cython.cfunc
@cython.nogil
def _sort_into_layers(layers: Layers, non_ground: NonGroundPoints, source_filter: SourceFilter) -> cython.void:
    layers_per_metre = 1 / max(_THINNEST_LAYER, (non_ground.top - non_ground.bottom) / _LAYERS)
    layers.length[:], layers.low[:], layers.high[:] = INFINITY, INFINITY, -INFINITY
    layers.pixels[:], layers.upright[:], layers.far_edge[:] = 0, source_filter.max_slope == 0, NONE
    for index in range(non_ground.count):
        layer = index_below((non_ground.height[index] - non_ground.bottom) * layers_per_metre, _LAYERS)
        cell = non_ground.beam[index] * _LAYERS + layer
        is_nearer: cython.int = non_ground.length[index] < layers.length[cell]
        layers.nearest[cell] += is_nearer * (index - layers.nearest[cell])  # with no branch, as in `projection.py`
        layers.length[cell] = min(layers.length[cell], non_ground.length[index])
        layers.cell[index] = cell
    for index in range(non_ground.count):
        cell = layers.cell[index]
        if non_ground.length[index] < layers.length[cell] + _SURFACE_DEPTH:
            layers.low[cell] = min(layers.low[cell], non_ground.height[index])
            layers.high[cell] = max(layers.high[cell], non_ground.height[index])
            layers.pixels[cell] += 1
            layers.upright[cell] |= non_ground.ground.steep[non_ground.bin[index]]
        elif _may_be_on_lid(layers, non_ground, index):
            furthest = layers.far_edge[cell]
            if furthest == NONE or non_ground.length[index] > non_ground.length[furthest]:
                layers.far_edge[cell] = index


@cython.cfunc
@cython.inline
@cython.nogil
def _may_be_on_lid(layers: Layers, non_ground: NonGroundPoints, index: cython.Py_ssize_t) -> cython.bint:
    """Return whether a point lies behind the nearest of its layer, below the sensor, and on nothing that rises."""
    cell, length = layers.cell[index], non_ground.length[index]
    if not _SHORTEST_LID < length - layers.length[cell] < _LONGEST_LID:
        return False
    if non_ground.height[index] >= non_ground.sensor_height:
        return False
    return (cell + 1) % _LAYERS == 0 or abs(length - layers.length[cell + 1]) > _SURFACE_DEPTH


@cython.cfunc
@cython.nogil
def _sensor(placement: Placement, axis: cython.Py_ssize_t) -> cython.double:
    """Return a coordinate of the sensor in the base's level axes."""
    return levelled(placement, axis, placement.mount[0, 3], placement.mount[1, 3], placement.mount[2, 3])


@cython.cfunc
@cython.nogil
def _aim_beams(layers: Layers, placement: Placement, fan: Fan) -> cython.void:
    facing = cos(placement.poses[0, 2]) + 1j * sin(placement.poses[0, 2])
    base = placement.poses[0, 0] + 1j * placement.poses[0, 1]
    sensor = base + facing * (_sensor(placement, 0) + 1j * _sensor(placement, 1))
    fan.z = placement.z + _sensor(placement, 2)
    fan.along_x, fan.along_y, fan.aside_x, fan.aside_y = facing.real, facing.imag, -facing.imag, facing.real
    for beam in range(COLUMNS):
        unit = facing * layers.beam_units[beam]
        fan.x[beam], fan.y[beam], fan.dx[beam], fan.dy[beam] = sensor.real, sensor.imag, unit.real, unit.imag
        fan.bearing[beam] = beam * PIXEL - PI


@cython.cfunc
@cython.nogil
def _join_layers(
    layers: Layers,
    points: cython.float[:, :],
    frames: Frames,
    pixels: Pixels,
    source_filter: SourceFilter,
    row_spacing: float,
    base_z: float,
    fan: Fan,
    returns: Returns,
) -> cython.void:
    """Join each beam's layers into returns.

    A layer joins the return below it if the two are at one depth, and no row of the sensor fits between them.

    `base_z` is the height of the base's origin in the map. A return lies where its nearest point does.
    """
    returns.count = 0
    for beam in range(COLUMNS):
        returns.first[beam], cell, end = returns.count, beam * _LAYERS, (beam + 1) * _LAYERS
        while cell < end:
            if layers.length[cell] == INFINITY:
                cell += 1
                continue
            nearest, low, high = cell, layers.low[cell], layers.high[cell]
            count: cython.Py_ssize_t = 0
            upright: cython.uchar = False
            far_edge: cython.Py_ssize_t = NONE
            while cell < end:
                length = layers.length[cell]
                if length < INFINITY:
                    at_one_depth: cython.bint = abs(length - layers.length[nearest]) < _SURFACE_DEPTH
                    if not (at_one_depth and layers.low[cell] - high < THINNEST + 1.5 * length * row_spacing):
                        break
                    nearest = cell if length < layers.length[nearest] else nearest
                    high, count = layers.high[cell], count + layers.pixels[cell]
                    upright, far_edge = upright | layers.upright[cell], layers.far_edge[cell]
                cell += 1
            new = add_return(returns, beam, fan.dx[beam], fan.dy[beam], layers.length[nearest], base_z + low)
            returns.high[new], returns.pixels[new], returns.upright[new] = base_z + high, count, upright
            returns.floor[new] = base_z + layers.non_ground.ground.floor[layers.non_ground.bin[layers.nearest[nearest]]]
            point = pixels.point[layers.non_ground.pixel[layers.nearest[nearest]]]
            _place_return(returns, new, frames, source_filter, fan, points, point)
            if far_edge == NONE or returns.count >= cell:  # there is room for one return for each cell
                continue
            length, height = layers.non_ground.length[far_edge], layers.non_ground.height[far_edge]
            new = add_return(returns, beam, fan.dx[beam], fan.dy[beam], length, base_z + height)
            returns.pixels[new], returns.upright[new] = count + 1, upright  # it is one object with the front edge
            returns.floor[new] = returns.floor[new - 1]
            point = pixels.point[layers.non_ground.pixel[far_edge]]
            _place_return(returns, new, frames, source_filter, fan, points, point)
    returns.first[COLUMNS] = returns.count


@cython.cfunc
@cython.nogil
def _place_return(
    returns: Returns,
    index: cython.Py_ssize_t,
    frames: Frames,
    source_filter: SourceFilter,
    fan: Fan,
    points: cython.float[:, :],
    point: cython.Py_ssize_t,
) -> cython.bint:
    """Turn a return from the middle of its beam to this point of the cloud.

    Note and return whether it is on the robot.
    """
    x, y, z = float(points[0, point]), float(points[1, point]), float(points[2, point])
    on_robot = is_on_robot(source_filter.shape, new_x(frames.to_base, x, y, z), new_y(frames.to_base, x, y, z))
    returns.on_robot[index], returns.is_transient[index] = on_robot, on_robot
    if returns.length[index] > 0:
        level_x, level_y = new_x(frames.to_level, x, y, z), new_y(frames.to_level, x, y, z)
        returns.dx[index] = (fan.along_x * level_x + fan.aside_x * level_y) / returns.length[index]
        returns.dy[index] = (fan.along_y * level_x + fan.aside_y * level_y) / returns.length[index]
    return on_robot


@cython.cfunc
@cython.nogil
def _fill_beams(
    non_ground: NonGroundPoints, fan: Fan, looking: cython.uchar[:], masked: cython.uchar[:], returns: Returns
) -> cython.void:
    """End each beam at its nearest return. A beam that falls between the sensor's own columns copies its neighbours."""
    for beam in range(COLUMNS):
        fan.length[beam] = INFINITY if looking[beam] or non_ground.furthest[beam] > 0 else UNKNOWN
        fan.trusts_no_return[beam], front = not masked[beam], NONE
        for index in range(returns.first[beam], returns.first[beam + 1]):
            returns.front[index] = False
            if returns.length[index] < fan.length[beam]:
                fan.length[beam], front = returns.length[index], index
        if front != NONE:
            returns.front[front] = True
        fan.observed_range[beam] = min(INFINITY if looking[beam] else non_ground.furthest[beam], fan.length[beam])

    within = index_below(fan.spacing / fan.step + 0.5, COLUMNS)
    for beam in range(COLUMNS):
        if non_ground.furthest[beam] > 0:
            continue
        for offset in range(1 - within, within):
            other = neighbour(fan, beam, offset)
            if non_ground.furthest[other] > 0 and not fan.length[beam] <= fan.length[other]:
                fan.length[beam], fan.observed_range[beam] = fan.length[other], fan.observed_range[other]
