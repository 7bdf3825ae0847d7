"""Kernel: the cells round the base that have ever been seen, and how fast a path enters the others.

This is where the third promise is kept: *never seen is not empty*. Lengths are in metres, in the map's frame.
"""

import cython
import numpy as np
from cython.cimports.libc.math import cos, sin, sqrt

from hcbf_ros.arrays import Array
from hcbf_ros.geometry.distances import PI, Shape, Sweep, distance_to, distance_to_chord, in_base_frame, stays_beyond
from hcbf_ros.perception.local_map.points import EXPIRED, ObstaclePoints
from hcbf_ros.perception.sensors.fan import Fan, cell_of, index_below

_WIDEST_BEAM = cython.declare(cython.double, 0.35)  # rad; a beam speaks for no direction that is over 10° from it
_SPARE_CELLS = cython.declare(cython.Py_ssize_t, 16)  # that the base may travel before the grid is moved along


@cython.final
@cython.cclass
class FreeSpace:
    """A square grid that follows the base. What lies outside it has never been seen."""

    cell = cython.declare(cython.double, visibility="readonly")
    radius = cython.declare(cython.double, visibility="public")  # from the sensor, within which cells are marked
    size: cython.Py_ssize_t
    corner_x: float
    corner_y: float
    cells: cython.uchar[:, ::1]  # by y and x: whether a beam has crossed it, or the base has stood on it

    def __init__(self, cell: float, cells_to_each_side: int) -> None:
        self.cell, self.radius, self.size = cell, 0.0, 2 * (cells_to_each_side + _SPARE_CELLS)
        self.cells, self.corner_x, self.corner_y = np.zeros((self.size, self.size), dtype=np.uint8), 0.0, 0.0

    def follow(self, position: complex) -> None:
        """Move the grid by whole cells, to have the base near its middle."""
        size = self.size
        right = round((position.real - self.corner_x) / self.cell) - size // 2
        up = round((position.imag - self.corner_y) / self.cell) - size // 2
        if max(abs(right), abs(up)) < _SPARE_CELLS:
            return
        moved = np.zeros((size, size), dtype=np.uint8)
        if max(abs(right), abs(up)) < size:
            kept = np.asarray(self.cells)[max(up, 0) : size + min(up, 0), max(right, 0) : size + min(right, 0)]
            moved[max(-up, 0) : size + min(-up, 0), max(-right, 0) : size + min(-right, 0)] = kept
        self.cells = moved
        self.corner_x, self.corner_y = self.corner_x + right * self.cell, self.corner_y + up * self.cell

    def mark(self, fan: Fan, shape: Shape, position: complex, yaw: float, reach: float) -> None:
        """Mark what a message has seen, and what the footprint covers. `reach` is that of its furthest part."""
        _mark_beams(self, fan)
        _mark_footprint(self, shape, position, yaw, reach)

    def is_complete(self, points: ObstaclePoints, position: complex, radius: float) -> bool:
        """Whether no place in the square of this radius is unseen or doubted."""
        return _is_complete(self, position, radius) and not _is_any_doubted(points, position, radius)

    def doubts_any(self, points: ObstaclePoints, position: complex, radius: float) -> bool:
        return _is_any_doubted(points, position, radius)

    def unseen_near(self, points: ObstaclePoints, position: complex, radius: float) -> Array:
        """To be drawn: the middles of the unseen cells within `radius`, and the doubted places."""
        offsets = (np.arange(self.size) + 0.5) * self.cell
        columns = np.flatnonzero(np.abs(self.corner_x + offsets - position.real) < radius)
        rows = np.flatnonzero(np.abs(self.corner_y + offsets - position.imag) < radius)
        middles = self.corner_x + offsets[columns] + 1j * (self.corner_y + offsets[rows, None])
        doubted = np.flatnonzero(np.asarray(points.state) == EXPIRED)
        doubts = np.asarray(points.x)[doubted] + 1j * np.asarray(points.y)[doubted]
        places = np.append(middles[np.asarray(self.cells)[np.ix_(rows, columns)] == 0], doubts)
        return places[np.abs(places - position) < radius]

    def entering_speeds(
        self, points: ObstaclePoints, sweep: Sweep, travel: complex, right: float, left: float
    ) -> Array:
        """For each leg from the start on, the greatest speed at which any part enters an unseen or a doubted place.

        Unseen cells are exempt in the lane that runs from the start along the unit vector `travel`, and reaches from
        `right` to `left` of that line. Doubted places are not.
        """
        speeds = np.zeros(sweep.poses - 2)
        _enter_cells(self, sweep, travel, right, left, speeds)
        _enter_doubts(points, sweep, speeds)
        return speeds


@cython.cfunc
@cython.inline
@cython.nogil
def _is_seen(seen: FreeSpace, x: float, y: float) -> cython.bint:
    column, row = cell_of((x - seen.corner_x) / seen.cell), cell_of((y - seen.corner_y) / seen.cell)
    return 0 <= column < seen.size and 0 <= row < seen.size and seen.cells[row, column]


@cython.cfunc
@cython.nogil
def _mark_beams(seen: FreeSpace, fan: Fan) -> cython.void:
    """Each beam marks the cell at each cell's length along it. Where beams spread further, rays fill in between."""
    width, size = min(fan.step, _WIDEST_BEAM), seen.size
    for beam in range(fan.beams):
        if not fan.observed_range[beam] > 0:
            continue
        steps = index_below(min(fan.observed_range[beam], seen.radius) / seen.cell + 0.5, size) + 1
        rays = index_below(steps * width, size) + 1
        for ray in range(rays):
            sideways = ((ray + 0.5) / rays - 0.5) * width
            dx, dy = fan.dx[beam] - sideways * fan.dy[beam], fan.dy[beam] + sideways * fan.dx[beam]
            x, y = (fan.x[beam] - seen.corner_x) / seen.cell, (fan.y[beam] - seen.corner_y) / seen.cell
            for _ in range(steps):
                if not (0 <= x < size and 0 <= y < size):
                    break
                seen.cells[cython.cast(cython.Py_ssize_t, y), cython.cast(cython.Py_ssize_t, x)] = True
                x, y = x + dx, y + dy


@cython.cfunc
@cython.nogil
def _mark_footprint(
    seen: FreeSpace, shape: Shape, position: cython.doublecomplex, yaw: float, reach: float
) -> cython.void:
    heading = cos(yaw) + 1j * sin(yaw)
    middle_x, middle_y = (position.real - seen.corner_x) / seen.cell, (position.imag - seen.corner_y) / seen.cell
    cells = reach / seen.cell
    for row in range(index_below(middle_y - cells, seen.size), index_below(middle_y + cells, seen.size) + 1):
        for column in range(index_below(middle_x - cells, seen.size), index_below(middle_x + cells, seen.size) + 1):
            if not seen.cells[row, column]:
                x, y = seen.corner_x + (column + 0.5) * seen.cell, seen.corner_y + (row + 0.5) * seen.cell
                x, y = in_base_frame(position, heading, x, y)
                seen.cells[row, column] = distance_to(shape, x, y) < 0


@cython.cfunc
@cython.nogil
def _is_complete(seen: FreeSpace, position: cython.doublecomplex, radius: float) -> cython.bint:
    middle_x, middle_y = (position.real - seen.corner_x) / seen.cell, (position.imag - seen.corner_y) / seen.cell
    cells = radius / seen.cell
    if not (cells <= middle_x < seen.size - cells and cells <= middle_y < seen.size - cells):
        return False
    for row in range(index_below(middle_y - cells, seen.size), index_below(middle_y + cells, seen.size) + 1):
        for column in range(index_below(middle_x - cells, seen.size), index_below(middle_x + cells, seen.size) + 1):
            if not seen.cells[row, column]:
                return False
    return True


@cython.cfunc
@cython.nogil
def _is_any_doubted(points: ObstaclePoints, position: cython.doublecomplex, radius: float) -> cython.bint:
    for point in range(points.used):
        distance = max(abs(points.x[point] - position.real), abs(points.y[point] - position.imag))
        if points.state[point] == EXPIRED and distance < radius:
            return True
    return False


@cython.cfunc
@cython.nogil
def _enter_cells(
    seen: FreeSpace, sweep: Sweep, travel: cython.doublecomplex, right: float, left: float, speeds: cython.double[::1]
) -> cython.void:
    """The footprint's edge is followed at points that are at most a cell apart."""
    if sweep.shape.corners == 1:
        count = index_below(2 * PI * sweep.shape.radius / seen.cell, seen.size * 4) + 8
        for index in range(count):
            normal = cos(2 * PI * index / count) + 1j * sin(2 * PI * index / count)
            _follow_part(seen, sweep, sweep.shape.radius * normal, normal, travel, right, left, speeds)
        return
    for edge in range(sweep.shape.corners):
        corner = sweep.shape.corner_x[edge] + 1j * sweep.shape.corner_y[edge]
        tangent = sweep.shape.tangent_x[edge] + 1j * sweep.shape.tangent_y[edge]
        count = index_below(sweep.shape.edge_length[edge] / seen.cell, seen.size * 4) + 1
        for index in range(count + 1):
            part = corner + tangent * (sweep.shape.edge_length[edge] * index / count)
            _follow_part(seen, sweep, part, -1j * tangent, travel, right, left, speeds)


@cython.cfunc
@cython.nogil
def _follow_part(
    seen: FreeSpace,
    sweep: Sweep,
    part: cython.doublecomplex,
    normal: cython.doublecomplex,
    travel: cython.doublecomplex,
    right: float,
    left: float,
    speeds: cython.double[::1],
) -> cython.bint:
    """A part enters only where it moves outwards. Its speed then counts in full, but for the base's travel along
    that edge: a side that slides along itself enters nothing."""
    for ramp_model in range(sweep.ramp_models):
        start = ramp_model * sweep.poses + 1
        for leg in range(len(speeds)):
            pose, duration = start + leg, sweep.times[leg + 1] - sweep.times[leg]
            before = sweep.positions[pose] + sweep.headings[pose] * part
            after = sweep.positions[pose + 1] + sweep.headings[pose + 1] * part
            if _is_seen(seen, after.real, after.imag) or not duration > 0:
                continue
            to_the_left = (travel.conjugate() * (after - sweep.positions[start])).imag
            from_edge = (sweep.headings[pose] * normal).conjugate()  # x along the normal, y along the edge
            step = from_edge * (after - before)
            if right <= to_the_left <= left or step.real <= 0:
                continue
            along = step.imag - (from_edge * (sweep.positions[pose + 1] - sweep.positions[pose])).imag
            speeds[leg] = max(speeds[leg], sqrt(step.real * step.real + along * along) / duration)
    return True


@cython.cfunc
@cython.nogil
def _enter_doubts(points: ObstaclePoints, sweep: Sweep, speeds: cython.double[::1]) -> cython.void:
    for point in range(points.used):
        if points.state[point] != EXPIRED:
            continue
        x, y, radius = points.x[point], points.y[point], points.radius[point]
        for ramp_model in range(sweep.ramp_models):
            for leg in range(len(speeds)):
                pose, duration = ramp_model * sweep.poses + 1 + leg, sweep.times[leg + 1] - sweep.times[leg]
                from_x, from_y = in_base_frame(sweep.positions[pose], sweep.headings[pose], x, y)
                to_x, to_y = in_base_frame(sweep.positions[pose + 1], sweep.headings[pose + 1], x, y)
                if stays_beyond(sweep.shape, from_x, from_y, to_x, to_y, radius) or not duration > 0:
                    continue
                if distance_to_chord(sweep.shape, from_x, from_y, to_x, to_y) <= radius:
                    step = sqrt((to_x - from_x) * (to_x - from_x) + (to_y - from_y) * (to_y - from_y))
                    speeds[leg] = max(speeds[leg], step / duration)
                    break
