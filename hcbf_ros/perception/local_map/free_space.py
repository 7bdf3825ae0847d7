"""Kernel: when each source last saw each cell round the base to be empty.

The gate asks this for its evidence of free space. Lengths are in metres in the map's frame, and times in seconds.
"""

import cython
import numpy as np
from cython.cimports.libc.math import cos, sin

from hcbf_ros.arrays import Array
from hcbf_ros.geometry.distances import Shape, distance_to, extent_along, in_base_frame
from hcbf_ros.perception.sensors.fan import WIDEST_BEAM, Fan, cell_of, index_below
from hcbf_ros.perception.sensors.field_of_view import FieldOfView, is_in_view

_SPARE_CELLS = cython.declare(cython.Py_ssize_t, 16)  # that the base may travel before the grid is moved along
_SAMPLING = cython.declare(
    cython.double, 0.7
)  # cells between samples; below 1/√2 a lattice at any angle misses no cell
# m ahead of the footprint, by which a camera's view must have become as wide as the base. 1 m allows 23° for 0.4 m.
_LONGEST_BLIND_SPOT = cython.declare(cython.double, 1.0)


@cython.final
@cython.cclass
class FreeSpace:
    """A square grid for each source, which follows the base. What lies outside it has never been seen."""

    cell = cython.declare(cython.double, visibility="readonly")
    radius = cython.declare(cython.double, visibility="public")  # from the sensor, within which cells are marked
    sources: cython.Py_ssize_t
    size: cython.Py_ssize_t
    corner_x: float
    corner_y: float
    # By source, row (y) and column (x).
    was_seen: cython.uchar[:, :, ::1]  # a beam has crossed the cell at some time, or the base has stood on it
    free_at: cython.double[:, :, ::1]  # the last time of that, or at which it lay in the blind spots straight ahead

    def __init__(self, sources: int, cell: float, cells_to_each_side: int) -> None:
        self.sources, self.cell, self.radius, self.size = sources, cell, 0.0, 2 * (cells_to_each_side + _SPARE_CELLS)
        shape = sources, self.size, self.size
        self.was_seen, self.free_at = np.zeros(shape, dtype=np.uint8), np.full(shape, -np.inf)
        self.corner_x, self.corner_y = 0.0, 0.0

    def follow(self, position: complex) -> None:
        """Move the grid by whole cells, to have the base near its middle."""
        right = round((position.real - self.corner_x) / self.cell) - self.size // 2
        up = round((position.imag - self.corner_y) / self.cell) - self.size // 2
        if max(abs(right), abs(up)) >= _SPARE_CELLS:
            self.was_seen = _shifted(np.asarray(self.was_seen), right, up, 0)
            self.free_at = _shifted(np.asarray(self.free_at), right, up, -np.inf)
            self.corner_x, self.corner_y = self.corner_x + right * self.cell, self.corner_y + up * self.cell

    def mark(
        self, source: int, stamp: float, fan: Fan, shape: Shape, position: complex, yaw: float, reach: float
    ) -> None:
        """Mark what a message has shown to be empty, and what the footprint covers. `reach` is its furthest part's."""
        _mark_beams(self, source, stamp, fan)
        _mark_footprint(self, source, stamp, shape, position, yaw, reach)

    def excuse_blind_spots(
        self, source: int, stamp: float, view: FieldOfView, facing: complex, shape: Shape, position: complex, yaw: float
    ) -> None:
        """Count as free for travel what lies straight ahead of the base, but beside a narrow view.

        No message can show these cells to a base that starts there. `facing` is the view's unit axis in the base frame.
        """
        _mark_blind_spots(self, source, stamp, view, facing, shape, position, cos(yaw) + 1j * sin(yaw))

    def forget_times(self) -> None:
        """For a clock that has jumped: no cell is recent any more."""
        np.asarray(self.free_at).fill(-np.inf)

    def never_seen_near(self, position: complex, radius: float) -> Array:
        """Return the middles of the cells within `radius` that no source has ever seen, to be drawn."""
        offsets = (np.arange(self.size) + 0.5) * self.cell
        columns = np.flatnonzero(np.abs(self.corner_x + offsets - position.real) < radius)
        rows = np.flatnonzero(np.abs(self.corner_y + offsets - position.imag) < radius)
        middles = self.corner_x + offsets[columns] + 1j * (self.corner_y + offsets[rows, None])
        is_seen = np.asarray(self.was_seen)[:, rows[:, None], columns].any(axis=0)
        return np.asarray(middles[~is_seen & (np.abs(middles - position) < radius)])


def _shifted(grids: Array, right: int, up: int, unseen: float) -> Array:
    """Return the grids with their corner moved by so many cells."""
    size, moved = grids.shape[1], np.full_like(grids, unseen)
    if max(abs(right), abs(up)) < size:
        kept = grids[:, max(up, 0) : size + min(up, 0), max(right, 0) : size + min(right, 0)]
        moved[:, max(-up, 0) : size + min(-up, 0), max(-right, 0) : size + min(-right, 0)] = kept
    return moved


@cython.cfunc
@cython.inline
@cython.nogil
def column_at(space: FreeSpace, x: float) -> cython.Py_ssize_t:
    return cell_of((x - space.corner_x) / space.cell)


@cython.cfunc
@cython.inline
@cython.nogil
def row_at(space: FreeSpace, y: float) -> cython.Py_ssize_t:
    return cell_of((y - space.corner_y) / space.cell)


@cython.cfunc
@cython.nogil
def _mark_beams(space: FreeSpace, source: cython.Py_ssize_t, stamp: float, fan: Fan) -> cython.void:
    """Each beam marks the wedge that it stands for, up to its `free_range`. Positions here are in cells."""
    width, size = min(fan.step, WIDEST_BEAM), space.size
    was_seen, free_at = space.was_seen[source], space.free_at[source]
    for beam in range(fan.beams):
        if not fan.free_range[beam] > 0:
            continue
        start_x, start_y = (fan.x[beam] - space.corner_x) / space.cell, (fan.y[beam] - space.corner_y) / space.cell
        dx, dy = fan.dx[beam], fan.dy[beam]
        for step in range(
            index_below(min(fan.free_range[beam], space.radius) / (space.cell * _SAMPLING), 2 * size) + 1
        ):
            along, rays = step * _SAMPLING, cython.cast(cython.Py_ssize_t, step * width) + 1
            for ray in range(rays):
                aside = 0.0 if rays == 1 else ((ray + 0.5) / rays - 0.5) * width * along
                x, y = start_x + along * dx - aside * dy, start_y + along * dy + aside * dx
                if 0 <= x < size and 0 <= y < size:
                    row, column = cython.cast(cython.Py_ssize_t, y), cython.cast(cython.Py_ssize_t, x)
                    was_seen[row, column], free_at[row, column] = True, stamp


@cython.cfunc
@cython.nogil
def _mark_footprint(
    space: FreeSpace,
    source: cython.Py_ssize_t,
    stamp: float,
    shape: Shape,
    position: cython.doublecomplex,
    yaw: float,
    reach: float,
) -> cython.void:
    heading = cos(yaw) + 1j * sin(yaw)
    first_row, last_row = row_at(space, position.imag - reach), row_at(space, position.imag + reach)
    first_column, last_column = column_at(space, position.real - reach), column_at(space, position.real + reach)
    for row in range(max(first_row, 0), min(last_row + 1, space.size)):
        for column in range(max(first_column, 0), min(last_column + 1, space.size)):
            if space.free_at[source, row, column] < stamp:
                x, y = space.corner_x + (column + 0.5) * space.cell, space.corner_y + (row + 0.5) * space.cell
                x, y = in_base_frame(position, heading, x, y)
                if distance_to(shape, x, y) < 0:
                    space.was_seen[source, row, column], space.free_at[source, row, column] = True, stamp


@cython.cfunc
@cython.nogil
def _mark_blind_spots(
    space: FreeSpace,
    source: cython.Py_ssize_t,
    stamp: float,
    view: FieldOfView,
    facing: cython.doublecomplex,
    shape: Shape,
    position: cython.doublecomplex,
    heading: cython.doublecomplex,
) -> cython.void:
    """Go along each line of the strip that is as wide as the footprint, and mark it up to where it enters the view."""
    spacing = _SAMPLING * space.cell
    right, left = extent_along(shape, facing.imag, -facing.real), extent_along(shape, -facing.imag, facing.real)
    steps = index_below((extent_along(shape, facing.real, facing.imag) + _LONGEST_BLIND_SPOT) / spacing, space.size)
    lines = index_below((left + right) / spacing, space.size) + 1
    for line in range(lines + 1):
        aside = (left + right) * line / lines - right
        entry: cython.Py_ssize_t = steps
        for step in range(steps, -1, -1):
            local = facing * (step * spacing + 1j * aside)
            if is_in_view(view, local.real, local.imag):
                entry = step
        for step in range(entry if entry < steps else 0):
            place = position + heading * facing * (step * spacing + 1j * aside)
            row, column = row_at(space, place.imag), column_at(space, place.real)
            if 0 <= row < space.size and 0 <= column < space.size:
                space.free_at[source, row, column] = stamp
