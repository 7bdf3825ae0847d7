"""The heading that takes a base past a fixed obstacle. Angles are anticlockwise from the one that its driver means."""

import cmath
import math
from typing import NamedTuple

from hcbf_ros.geometry.footprint import Footprint
from hcbf_ros.geometry.plane import Pose, heading
from hcbf_ros.robots.base.safety.gate import Situation
from hcbf_ros.robots.base.steering.course import Course
from hcbf_ros.robots.base.steering.edge_watch import EdgeWatch
from hcbf_ros.robots.base.steering.lanes import Lanes

FADE = 0.25
"""The far part of the distance looked ahead, over which steering sets in."""

_BEYOND = 0.5  # reaches that a way must lead beyond what it passes
_SPARE_ANGLE = 0.05  # rad by which an edge is cleared, so that it leaves the lane in finite time
_SPARE_WIDTH = 0.06  # reaches by which the lane is wider once a side is chosen, so that noise does not undo the pass
_SIDE_TIME = 1.0  # s for which a side stays chosen after the lane has cleared
_STILL_PASSABLE = math.radians(15)  # beyond the most that may be steered; the angle falls as the base moves aside
_GRAZING = 0.01  # m; a point that is no deeper in the lane, such as a narrow door's jamb, needs no room to turn


class Way(NamedTuple):
    lanes: Lanes
    is_open: bool
    """Whether the lane is free, or what blocks it can be passed."""
    angle: float = 0.0
    obstacle: int | None = None
    """What is being passed."""


class StaticAvoidance:
    def __init__(self, footprint: Footprint, course: Course, margin: float) -> None:
        self._footprint, self._course, self._margin = footprint, course, margin
        self._edge = EdgeWatch()
        self._side = 0
        """1 or −1 while obstacles are passed on the left or on the right."""
        self._clear_for = math.inf

    @property
    def is_blocked(self) -> bool:
        return self._clear_for == 0

    def forget(self) -> None:
        self._side, self._clear_for = 0, math.inf
        self._edge.reset()

    def way(
        self, ahead: complex, meant: complex, look: float, wider: float, situation: Situation, elapsed: float
    ) -> Way:
        """The base travels along the unit vector `ahead` of its own frame, and is meant to go along `meant`.

        An obstacle is in the way if the base's margin would meet it within `look` metres. It is then passed `wider` by
        that many metres, or as much less as there is room for.
        """
        least_spare = _SPARE_WIDTH * self._footprint.reach
        for spare in dict.fromkeys([max(wider, least_spare), least_spare, 0.0] if self._side else [0.0]):
            lanes = Lanes(situation.nearby, ahead, meant, self._lane_margin(situation) + spare)
            if lanes.free >= look:
                self._edge.reset()
                self._clear_for += elapsed
                self._side = self._side if self._clear_for < _SIDE_TIME else 0
                return Way(lanes, is_open=True)
            self._clear_for = 0.0
            # What only grazes the lane may turn out to leave room, so it is worth a nudge and no detour.
            grazes = Lanes(situation.nearby, ahead, meant, self._lane_margin(situation) / 2).free >= look
            most_sidestep = self._margin + spare if grazes else math.inf
            if (angle := self._angle_past(lanes, meant, most_sidestep, situation)) is not None:
                return Way(lanes, True, angle * min((look - lanes.free) / (FADE * look), 1.0), lanes.obstacle)
        return Way(lanes, is_open=False)

    def room_to_turn(self, ahead: complex, situation: Situation) -> tuple[float, int | None]:
        """m that the base can go straight on before a leading corner could not swing past; and what is ahead."""
        margin = self._lane_margin(situation)
        leading = self._footprint.leading_reach(ahead)
        lanes = Lanes(situation.nearby, ahead, ahead, margin)
        room = lanes.room_to_turn(leading + self._footprint.radius + margin, _GRAZING)
        return room, lanes.obstacle if lanes.obstacle >= 0 else None

    def _lane_margin(self, situation: Situation) -> float:
        """What a base is too near to already is not in its way while it slides along that.

        One with corners would swing its tail in by turning away, so it is steered only for what juts out well.
        """
        return (
            situation.effective_margin
            if situation.effective_margin == self._margin or self._footprint.round
            else situation.effective_margin / 2
        )

    def _angle_past(self, lanes: Lanes, meant: complex, most: float, situation: Situation) -> float | None:
        """Of the nearer way past within a sidestep of `most`, if there is one.

        The other side must be nearer by half a lane to be taken instead.
        """
        ways = []
        for side in () if self._edge.has_followed else (1, -1):
            sidestep_left, angle_left = self._course.leeway(side, lanes.half_width)
            if way := lanes.way_past(side, min(most, sidestep_left), _BEYOND * self._footprint.reach, _SPARE_ANGLE):
                sidestep, angle, edge = way
                if abs(angle) < angle_left + _STILL_PASSABLE:
                    distance = sidestep - lanes.half_width * (side == self._side)
                    ways.append((distance, side, side * min(abs(angle), angle_left), edge))
        if not ways:
            return None
        _, self._side, angle, edge = min(ways)
        start = situation.forecast.start
        lane = Pose(start.position, start.yaw + cmath.phase(meant))
        self._edge.note(lane.place(edge), lane.position, heading(lane.yaw), self._side, lanes.half_width)
        return angle
