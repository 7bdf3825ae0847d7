"""One map round the base, for all range sources. Of a place it tells: occupied, seen empty, or never seen.

`docs/sensors.md` states its four promises. They are kept in `update.py` (the first two), `free_space.py` and
`ground.py`.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from hcbf_ros.arrays import Array
from hcbf_ros.geometry.distances import Sweep
from hcbf_ros.geometry.footprint import Footprint
from hcbf_ros.geometry.plane import Points, Pose, heading
from hcbf_ros.perception.local_map.free_space import FreeSpace
from hcbf_ros.perception.local_map.points import ObstaclePoints
from hcbf_ros.perception.local_map.update import add_empty_evidence, take_in
from hcbf_ros.perception.localization.map_frame import MapFrame
from hcbf_ros.perception.localization.pose_history import PoseHistory
from hcbf_ros.perception.sensors.returns import Returns
from hcbf_ros.perception.sensors.view import View
from hcbf_ros.settings.parameters import Settings

MAX_ENTRIES = 6000
"""The most points that the map holds. Beyond this the furthest are forgotten."""

_MOST_RETURNS = 12_000  # of one message: 720 beams with 16 layers each
_REMEMBERED = 5.0  # m from the base, or twice the distance at which an obstacle can matter if that is more
_LOOK_AHEAD = 4.0  # times the footprint's reach, beyond the stopping distance, in which steering looks for a way past
_PICK_SLACK = 0.25  # m that the base may travel before the obstacles near it are picked anew
_CELL, _CELLS = 0.05, 120  # m, and how many lie to each side of the base. One that needs more room gets larger cells
_SEEN_AHEAD = 1.0  # m beyond the longest stop; a narrow view shows what will be beside the base only from afar
# s, or so many intervals of a slower sensor, between two detections that count as consecutive.
_REVISIT_TIME, _REVISIT_MESSAGES = 0.25, 1.5


class Obstacles(NamedTuple):
    """The map's points that the controller gets."""

    rows: Array
    """`x, y, radius` in the odometry frame. The next two arrays are over these."""
    sources: Array
    latest: Array
    """Whether the row comes from its source's latest message."""
    tentative: Array
    """The indices of the rows that are small, and seen so seldom that they may yet turn out to be nothing."""


class Lane(NamedTuple):
    """A strip along the unit vector `ahead` of the odometry frame, from `right` to `left` of a path's start, in m."""

    ahead: complex
    right: float
    left: float


class LocalMap:
    """The obstacle points and the observed free space round the base, in a frame that odometry's jumps do not move."""

    def __init__(self, settings: Settings, poses: PoseHistory) -> None:
        self.frame = MapFrame(poses)
        self.points = ObstaclePoints(MAX_ENTRIES + _MOST_RETURNS if settings.sources else 0)
        self._free_space = FreeSpace(_CELL, _CELLS)
        self.configure(settings)

    def __len__(self) -> int:
        return len(self.points)

    @property
    def cell(self) -> float:
        return float(self._free_space.cell)

    def configure(self, settings: Settings) -> None:
        self._footprint, self._near = Footprint(settings), settings.stopping_reach
        self._horizon = self._near + _LOOK_AHEAD * settings.reach
        radius = self._near + _SEEN_AHEAD
        cell = _CELL * math.ceil(radius / (_CELLS * _CELL))
        if cell != self.cell:
            self._free_space = FreeSpace(cell, _CELLS)
        self._free_space.radius = radius
        self._picked: tuple[Obstacles, complex, Pose] | None = None

    def take_in(self, view: View, returns: Returns, earlier: Sequence[View], base: Pose, interval: float) -> None:
        """Update the obstacle points and the free space with one message.

        `earlier` are the source's last views, and `interval` the seconds between them. `base` is in the map.
        """
        for other in earlier:
            add_empty_evidence(other, view, returns)
        self.expire(view.stamp)
        kept, revisit_time = max(_REMEMBERED, 2 * self._horizon), max(_REVISIT_TIME, _REVISIT_MESSAGES * interval)
        take_in(self.points, view, returns, base.position, self._near, kept, revisit_time)
        self.points.drive_over(self._footprint.shape, *base)
        self.points.bound(base.position, MAX_ENTRIES)
        self._free_space.follow(base.position)
        self._free_space.mark(view.fan, self._footprint.shape, *base, self._footprint.reach)
        self._picked = None

    def confirm(self, returns: Returns, beams: tuple[int, int]) -> None:
        """Confirm the points just added from the first to the last of these beams, for a caller that knows them to be
        real.
        """
        self.points.confirm(returns.slots_between(*beams))
        self._picked = None

    def expire(self, now: float) -> None:
        if now >= self.points.next_expiry:
            self.points.expire(now)
            self._picked = None

    def obstacles(self, position: complex) -> Obstacles:
        """Return the latest returns, and what is remembered near enough to matter.

        `position` is in the odometry frame.
        """
        odometry = self.frame.odometry
        if self._picked is None or abs(position - self._picked[1]) > _PICK_SLACK or odometry != self._picked[2]:
            within = self._horizon + _PICK_SLACK
            rows, sources, latest, is_tentative = self.points.pick(odometry.place(position), within, *odometry)
            self._picked = Obstacles(rows, sources, latest, is_tentative.nonzero()[0]), position, odometry
        return self._picked[0]

    def has_unseen_near(self, position: complex, radius: float, doubted_only: bool) -> bool:
        """Return whether a place within `radius` of a position of the odometry frame may count as never seen."""
        centre = self.frame.odometry.place(position)
        if doubted_only:
            return bool(self._free_space.doubts_any(self.points, centre, radius))
        return not self._free_space.is_complete(self.points, centre, radius)

    def unseen_near(self, position: complex, radius: float) -> Points:
        """Return the places within `radius` of a position that count as never seen, in the odometry frame."""
        odometry = self.frame.odometry
        return odometry.local(self._free_space.unseen_near(self.points, odometry.place(position), radius))

    def entering_speeds(
        self, measured: complex, measured_yaw: float, times: Array, positions: Array, yaws: Array, exempt: Lane
    ) -> Array:
        """Return, for each leg of some paths, how fast any part of the footprint enters a place that counts as never
        seen. The result is in m/s, with shape (samples − 1,). `positions` and `yaws` are in the odometry frame, with
        shape (samples, paths).
        """
        odometry = self.frame.odometry
        frame = odometry.local(0j), -odometry.yaw
        sweep = Sweep(self._footprint.shape, *frame, measured, measured_yaw, times, positions, yaws)
        ahead = exempt.ahead * heading(odometry.yaw)
        return self._free_space.entering_speeds(self.points, sweep, ahead, exempt.right, exempt.left)

    def forget_source(self, source: int) -> None:
        self.points.forget_source(source)
        self._picked = None

    def forget_outside(self, source: int, bottom: float, top: float) -> None:
        """Forget a source's points that lie wholly outside these heights above the base's origin."""
        self.points.forget_outside(source, self.frame.height + bottom, self.frame.height + top)
        self._picked = None

    def forget_latest(self, source: int) -> None:
        self.points.forget_latest(source)
        self._picked = None

    def forget_remembered(self) -> int:
        self._picked = None
        return self.points.forget_remembered()
