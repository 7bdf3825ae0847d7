"""Kernel: how fast the footprint's edge enters space for which there is no evidence, along some paths.

The base's travel needs cells that were seen to be empty recently. A part that swings out in a turn needs cells that
were seen at any time, or a base with a forward lidar could not turn round after a wait. Lengths are in metres.
"""

import cython
import numpy as np
from cython.cimports.libc.math import hypot

from hcbf_ros.arrays import Array
from hcbf_ros.geometry.distances import Shape, distance_to_chord, in_base_frame, stays_beyond
from hcbf_ros.perception.local_map.free_space import FreeSpace, column_at, row_at
from hcbf_ros.perception.local_map.points import EXPIRED, ObstaclePoints
from hcbf_ros.perception.sensors.field_of_view import FieldOfView, is_in_view

# Poses of a path between two at which a source's view is tried. They are about as far apart as its messages.
_POSES_PER_LOOK = cython.declare(cython.Py_ssize_t, 3)


@cython.final
@cython.cclass
class Edge:
    """Points of the footprint's edge, as they move along some paths in the map's frame.

    A *leg* joins one pose of a path to the next. Each method returns, for each leg, the greatest speed of entry on any
    path, in m/s.
    """

    shape: Shape
    points: cython.doublecomplex[::1]  # in the base frame
    normals: cython.doublecomplex[::1]  # outward, at those points
    times: cython.double[:]  # s, shape (poses,)
    positions: cython.doublecomplex[:, :]  # shape (poses, paths)
    headings: cython.doublecomplex[:, :]  # unit vectors, of the same shape
    # The question in hand: whose cells count, since when they are recent, and whether only those in a view matter.
    first_source: cython.Py_ssize_t
    end_source: cython.Py_ssize_t
    recent_from: float
    only_in_view: cython.bint
    view: FieldOfView

    def __init__(
        self, shape: Shape, points: Array, normals: Array, times: Array, positions: Array, headings: Array
    ) -> None:
        self.shape, self.points, self.normals = shape, points, normals
        self.times, self.positions, self.headings = times, positions, headings

    def into_unknown(self, space: FreeSpace, points: ObstaclePoints, recent_from: float) -> Array:
        """For what no source has seen, and for the places of points that expired without being seen again."""
        speeds = np.zeros(len(self.times) - 1)
        self.first_source, self.end_source, self.recent_from = 0, space.sources, recent_from
        self.only_in_view = False
        _enter_cells(self, space, speeds)
        _enter_expired(self, points, speeds)
        return speeds

    def ahead_of_source(self, space: FreeSpace, source: int, view: FieldOfView, recent_from: float) -> Array:
        """For what this source has not seen, although its field of view is going to pass over it on the way.

        The source could show an obstacle there too late, whatever other sources have seen at their own heights.
        """
        speeds = np.zeros(len(self.times) - 1)
        self.first_source, self.end_source, self.recent_from = source, source + 1, recent_from
        self.only_in_view, self.view = True, view
        _enter_cells(self, space, speeds)
        return speeds


@cython.cfunc
@cython.nogil
def _enter_cells(edge: Edge, space: FreeSpace, speeds: cython.double[::1]) -> cython.void:
    for path in range(edge.positions.shape[1]):
        for leg in range(len(speeds)):
            for point in range(len(edge.points)):
                place = edge.positions[leg + 1, path] + edge.headings[leg + 1, path] * edge.points[point]
                speed = _speed_of_entry(edge, space, path, leg, point, place)
                if speed > speeds[leg] and (not edge.only_in_view or _comes_into_view(edge, path, leg, place)):
                    speeds[leg] = speed


@cython.cfunc
@cython.nogil
def _speed_of_entry(
    edge: Edge,
    space: FreeSpace,
    path: cython.Py_ssize_t,
    leg: cython.Py_ssize_t,
    point: cython.Py_ssize_t,
    place: cython.doublecomplex,
) -> cython.double:
    """Return the speed of one point of the edge, counting only the motion that the cell at `place` does not vouch for.

    A point enters a cell only if it moves outwards. Travel along the edge does not count: a side that slides along
    itself enters nothing.
    """
    is_recent: cython.bint = False
    was_seen: cython.bint = False
    row, column = row_at(space, place.imag), column_at(space, place.real)
    if 0 <= row < space.size and 0 <= column < space.size:
        for source in range(edge.first_source, edge.end_source):
            is_recent = is_recent or space.free_at[source, row, column] >= edge.recent_from
            was_seen = was_seen or space.was_seen[source, row, column]
    if is_recent and was_seen:
        return 0.0

    # In these axes, the real part points out of the footprint and the imaginary part along its edge.
    to_edge_axes = (edge.headings[leg, path] * edge.normals[point]).conjugate()
    travel = to_edge_axes * (edge.positions[leg + 1, path] - edge.positions[leg, path])
    swing = to_edge_axes * (edge.headings[leg + 1, path] - edge.headings[leg, path]) * edge.points[point]
    if edge.shape.corners == 1:  # a disc that turns sweeps nothing new
        swing = 0j
    outwards = (0.0 if is_recent else travel.real) + (0.0 if was_seen else swing.real)
    duration = edge.times[leg + 1] - edge.times[leg]
    if outwards <= 0 or travel.real + swing.real <= 0 or duration <= 0:
        return 0.0
    return hypot(outwards, 0.0 if was_seen else swing.imag) / duration


@cython.cfunc
@cython.nogil
def _comes_into_view(
    edge: Edge, path: cython.Py_ssize_t, leg: cython.Py_ssize_t, place: cython.doublecomplex
) -> cython.bint:
    """Return whether the source covers a place from some pose of a path, up to this leg."""
    for look in range(leg // _POSES_PER_LOOK + 1):
        pose = look * _POSES_PER_LOOK
        x, y = in_base_frame(edge.positions[pose, path], edge.headings[pose, path], place.real, place.imag)
        if is_in_view(edge.view, x, y):
            return True
    return False


@cython.cfunc
@cython.nogil
def _enter_expired(edge: Edge, points: ObstaclePoints, speeds: cython.double[::1]) -> cython.void:
    for point in range(points.used):
        if points.state[point] != EXPIRED:
            continue
        x, y, radius = points.x[point], points.y[point], points.radius[point]
        for path in range(edge.positions.shape[1]):
            for leg in range(len(speeds)):
                duration = edge.times[leg + 1] - edge.times[leg]
                from_x, from_y = in_base_frame(edge.positions[leg, path], edge.headings[leg, path], x, y)
                to_x, to_y = in_base_frame(edge.positions[leg + 1, path], edge.headings[leg + 1, path], x, y)
                is_far_off: cython.bint = stays_beyond(edge.shape, from_x, from_y, to_x, to_y, radius) or duration <= 0
                if not is_far_off and distance_to_chord(edge.shape, from_x, from_y, to_x, to_y) <= radius:
                    speeds[leg] = max(speeds[leg], hypot(to_x - from_x, to_y - from_y) / duration)
                    break
