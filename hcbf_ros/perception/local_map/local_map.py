"""One map round the base, for all range sources. Of a place it tells: occupied, seen empty, or never seen.

`docs/sensors.md` states its four promises. They are kept in `update.py` (the first two), `free_space.py` and
`ground.py`.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.geometry.footprint import Footprint
from hcbf_ros.geometry.plane import Points, Pose
from hcbf_ros.perception.local_map.clearing import add_empty_evidence
from hcbf_ros.perception.local_map.free_space import FreeSpace
from hcbf_ros.perception.local_map.load import Load
from hcbf_ros.perception.local_map.points import ObstaclePoints
from hcbf_ros.perception.local_map.update import take_in
from hcbf_ros.perception.localization.map_frame import MapFrame
from hcbf_ros.perception.localization.pose_history import PoseHistory
from hcbf_ros.perception.sensors.field_of_view import FieldOfView
from hcbf_ros.perception.sensors.returns import Returns
from hcbf_ros.perception.sensors.view import View
from hcbf_ros.settings.parameters import LATE, Settings

MAX_ENTRIES = 6000
"""The most points that the map holds. Beyond this, neighbouring points are merged into larger ones."""

_MOST_RETURNS = 12_000  # of one message: 720 beams with 16 layers each
_THINNED = 0.8  # the share of MAX_ENTRIES that merging leaves, so that it is not needed again at once
_FINEST_MERGE = 0.02  # m for each metre from the base; the width of the cells whose points are merged first
_REMEMBERED = 5.0  # m from the base, or twice the distance at which an obstacle can matter if that is more
_LOOK_AHEAD = 4.0  # times the footprint's reach, beyond the stopping distance, in which steering looks for a way past
_SAME_TOUCH = 0.005  # m between the places of two touches that are one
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


class LocalMap:
    """The obstacle points and the observed free space round the base, in a frame that odometry's jumps do not move."""

    def __init__(self, settings: Settings, poses: PoseHistory) -> None:
        self.frame, self._poses = MapFrame(poses), poses
        self.points = ObstaclePoints(MAX_ENTRIES + _MOST_RETURNS if settings.sources else 0)
        self.free_space = FreeSpace(len(settings.sources), _CELL, _CELLS)
        self._load, self._settings = Load(), settings
        self.configure(settings)

    def __len__(self) -> int:
        return len(self.points)

    def configure(self, settings: Settings) -> None:
        before, self._settings = self._settings, settings
        if robot := self._poses.latest:
            self._load.follow(self.points, before, settings, self.frame.pose_at(robot.stamp), self.frame.height)
        self._footprint, self._near = Footprint(settings), settings.stopping_reach(settings.longest_timeout)
        self._horizon = self._near + _LOOK_AHEAD * settings.reach
        radius = settings.stopping_reach(LATE) + _SEEN_AHEAD
        cell = _CELL * math.ceil(radius / (_CELLS * _CELL))
        if cell != self.free_space.cell:
            self.free_space = FreeSpace(len(settings.sources), cell, _CELLS)
        self.free_space.radius = radius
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
        if len(self.points) > MAX_ENTRIES:
            self._thin_out(base.position)
        self.free_space.follow(base.position)
        self.free_space.mark(view.source, view.stamp, view.fan, self._footprint.shape, *base, self._footprint.reach)
        self._picked = None

    def add_touch(self, source: int, places: Points, base: Pose, height: float) -> None:
        """Remember where a bumper is pressed, `height` above the base's origin. One that stays pressed adds nothing."""
        known = self.points.felt_places()
        places = places[np.abs(places[:, None] - known).min(axis=1, initial=math.inf) > _SAME_TOUCH]
        z = self.frame.height + height
        self.points.add_confirmed(places, np.tile([0.0, z, z, math.nan, source], (len(places), 1)), is_felt=True)
        if len(self.points) > MAX_ENTRIES:
            self._thin_out(base.position)
        self._picked = None

    def excuse_blind_spots(self, view: View, field: FieldOfView, base: Pose) -> None:
        """Let a base that drives straight on pass the blind spots beside a narrow field of view."""
        if facing := field.facing:
            self.free_space.excuse_blind_spots(view.source, view.stamp, field, facing, self._footprint.shape, *base)

    def confirm(self, returns: Returns, beams: tuple[int, int]) -> None:
        """Confirm the points just added from the first to the last of these beams, for a caller that knows them to be
        real.
        """
        self.points.confirm(returns.slots_between(*beams))
        self._picked = None

    def carry(self, jump: Pose) -> None:
        """Keep the map in place when odometry jumps. Its points grow by as much as that jump may be wrong."""
        self.frame.carry(jump)
        if base := self._poses.latest:
            self.points.widen(self.frame.odometry.place(base.position), *self._poses.jump_error)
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

    def height_of(self, place: complex) -> float:
        """Return the height above the base's origin of the obstacle nearest to a place in the odometry frame."""
        return self.points.height_near(self.frame.odometry.place(place)) - self.frame.height

    def unseen_near(self, position: complex, radius: float) -> Points:
        """Return the places within `radius` of a position that count as never seen, in the odometry frame."""
        odometry = self.frame.odometry
        centre, expired = odometry.place(position), self.points.expired_places()
        cells = self.free_space.never_seen_near(centre, radius)
        return odometry.local(np.append(cells, expired[np.abs(expired - centre) < radius]))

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

    def _thin_out(self, position: complex) -> None:
        """A full map loses detail, and never an obstacle."""
        width = _FINEST_MERGE
        while len(self.points) > _THINNED * MAX_ENTRIES:
            self.points.merge(position, width)
            width *= 2
