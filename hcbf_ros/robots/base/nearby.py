"""The obstacles that can matter this tick, as the base will see them when the command takes effect."""

import cmath

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.perception.footprint import Footprint
from hcbf_ros.robots.base.motion import Sample

TOUCHING = 1e-3
"""A point nearer than this is on or in the footprint. It lowers the margin for no other point."""

_NONE = np.zeros(0, dtype=int)


class Nearby:
    """Arrays over all obstacles, and the indices of the `fixed` ones within `travel` and of the `moving` ones."""

    def __init__(self, obstacles: Array, start: Sample, footprint: Footprint, travel: float) -> None:
        columns = obstacles.shape[1]
        turn = cmath.rect(1.0, -start.yaw)
        self.points = (np.ascontiguousarray(obstacles[:, :2]).view(complex)[:, 0] - start.position) * turn
        self.radii = obstacles[:, 2] if columns > 2 else np.zeros(len(obstacles))
        self.moving = _NONE
        if columns == 5:
            self.velocities = (obstacles[:, 3] + 1j * obstacles[:, 4]) * turn
            self.points += self.velocities * start.time
            self.moving = self.velocities.nonzero()[0]
        distance, self.normals = footprint.nearest(self.points)
        self.clearance = distance - self.radii
        close = self.clearance < travel
        close[self.moving] = False
        self.fixed = close.nonzero()[0]
