"""The obstacles that can matter this tick, as the base will see them when the command takes effect."""

import math

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.methods.interface import Scene
from hcbf_ros.perception.footprint import Footprint
from hcbf_ros.plane import Pose, as_points, heading
from hcbf_ros.robots.base.drive import Sample

TOUCHING = 1e-3
"""m; a point nearer than this is on or in the footprint. It lowers the margin for no other point."""

_NONE = np.zeros(0, dtype=int)


class Nearby:
    """Arrays over all obstacles, in the frame of the base at `start`.

    `fixed` holds the indices of those that stand within `travel` of the footprint, and `moving` of all that move.
    """

    def __init__(self, scene: Scene, start: Sample, footprint: Footprint, travel: float, doubt: float) -> None:
        obstacles, self._unsettled = scene.obstacles, scene.unsettled
        columns = obstacles.shape[1]
        self.frame = Pose(start.position, start.yaw)
        self.speed = math.hypot(start.twist[0], start.twist[1])
        self.points = self.frame.local(as_points(obstacles))
        self.radii = obstacles[:, 2] if columns > 2 else np.zeros(len(obstacles))
        self.moving = _NONE
        if columns > 3:
            self.moving = np.flatnonzero(obstacles[:, 3:].any(axis=1))
            rows = obstacles[self.moving]
            self.velocities = (rows[:, 3] + 1j * rows[:, 4]) * heading(-start.yaw)
            """m/s, for each of `moving`."""
            self.doubts = np.maximum(rows[:, 5], doubt) if columns > 5 else np.full(len(rows), doubt)
            """m/s by which each of those may be off."""
            self.points[self.moving] += self.velocities * start.time
        distance, self.normals = footprint.nearest(self.points)
        self.clearance = distance - self.radii
        close = self.clearance < travel
        close[self.moving] = False
        self.fixed = close.nonzero()[0]

    def settled(self, index: Array) -> Array:
        """Those of these obstacles that are sure to be there."""
        return index if self._unsettled is None or not len(self._unsettled) else index[self.are_settled(index)]

    def are_settled(self, index: Array) -> Array:
        sure = np.ones(len(self.points), dtype=bool)
        if self._unsettled is not None:
            sure[self._unsettled] = False
        return np.asarray(sure[index])

    def least_clearance(self) -> float:
        """Of the fixed obstacles that are not touching."""
        clearance = self.clearance[self.fixed]
        return float(clearance[clearance > TOUCHING].min(initial=np.inf))
