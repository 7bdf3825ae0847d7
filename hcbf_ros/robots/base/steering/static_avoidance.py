"""The heading that takes a base past a static obstacle. Angles are anticlockwise from the commanded heading.

A *reach* is the distance from the base's origin to its furthest part.
"""

import cmath
import math
from typing import NamedTuple

from hcbf_ros.geometry.footprint import Footprint
from hcbf_ros.geometry.plane import Pose, heading
from hcbf_ros.robots.base.safety.gate import Situation
from hcbf_ros.robots.base.steering.course import Course
from hcbf_ros.robots.base.steering.edge_watch import EdgeWatch
from hcbf_ros.robots.base.steering.lanes import Lanes

FADE_IN_SHARE = 0.25
"""The far share of the lookahead distance, over which steering fades in."""

_FREE_BEYOND = 0.5  # reaches for which a way must be free beyond the obstacle that it passes
_SPARE_ANGLE = 0.05  # rad by which an edge is cleared, so that it leaves the lane in finite time
_SPARE_WIDTH = 0.06  # reaches by which the lane is wider once a side is chosen, so that noise does not undo the pass
_SIDE_HOLD_TIME = 1.0  # s for which a side stays chosen after the lane has cleared
# rad that a way may need beyond the steering limit, as the angle falls while the base moves aside
_ANGLE_ALLOWANCE = math.radians(15)
_GRAZING_DEPTH = 0.01  # m; a point that is no deeper in the lane, such as a narrow door's jamb, needs no room to turn


class Way(NamedTuple):
    """The heading that static obstacles leave the base at one tick."""

    lanes: Lanes
    is_open: bool
    """Whether the lane is free, or what blocks it can be passed."""
    angle: float = 0.0
    """rad to steer by."""
    obstacle: int | None = None
    """The obstacle that is being passed."""


class StaticAvoidance:
    """Chooses the side on which to pass a static obstacle, and keeps to that side from tick to tick."""

    def __init__(self, footprint: Footprint, course: Course, margin: float) -> None:
        self._footprint, self._course, self._margin = footprint, course, margin
        self._edge = EdgeWatch()
        self._side = 0
        """1 or −1 while obstacles are passed on the left or on the right."""
        self._clear_for = math.inf
        """s for which the commanded lane has been free."""

    @property
    def is_blocked(self) -> bool:
        return self._clear_for == 0

    def forget(self) -> None:
        self._side, self._clear_for = 0, math.inf
        self._edge.reset()

    def way(
        self,
        ahead: complex,
        commanded: complex,
        lookahead: float,
        extra_width: float,
        situation: Situation,
        elapsed: float,
    ) -> Way:
        """Return the way past whatever blocks the commanded lane.

        `ahead` is the direction of travel and `commanded` the commanded heading, as unit vectors in the base frame. An
        obstacle is in the way if the base's margin would meet it within `lookahead` metres. It is then passed with
        `extra_width` metres to spare, or with less if there is no room for that.
        """
        if situation.nearby.moving:  # another robot that sidesteps the same way would be taken for a glint
            self._edge.reset()
        min_spare = _SPARE_WIDTH * self._footprint.reach
        for spare in dict.fromkeys([max(extra_width, min_spare), min_spare, 0.0] if self._side else [0.0]):
            lanes = Lanes(situation.nearby, ahead, commanded, self._lane_margin(situation) + spare)
            if lanes.free_distance >= lookahead:
                self._edge.reset()
                self._clear_for += elapsed
                self._side = self._side if self._clear_for < _SIDE_HOLD_TIME else 0
                return Way(lanes, is_open=True)
            self._clear_for = 0.0
            # What only grazes the lane may turn out to leave room, so it is worth a nudge and no detour.
            narrower = Lanes(situation.nearby, ahead, commanded, self._lane_margin(situation) / 2)
            grazes = narrower.free_distance >= lookahead
            max_sidestep = self._margin + spare if grazes else math.inf
            if (angle := self._angle_past(lanes, commanded, max_sidestep, situation)) is not None:
                fade_in = min((lookahead - lanes.free_distance) / (FADE_IN_SHARE * lookahead), 1.0)
                return Way(lanes, True, angle * fade_in, lanes.obstacle)
        return Way(lanes, is_open=False)

    def room_to_turn(self, ahead: complex, situation: Situation) -> tuple[float, int | None]:
        """Return the metres that the base can go straight on before a leading corner could no longer swing past an
        obstacle; and the obstacle that blocks its lane, if any."""
        margin = self._lane_margin(situation)
        leading = self._footprint.leading_reach(ahead)
        lanes = Lanes(situation.nearby, ahead, ahead, margin)
        room = lanes.room_to_turn(leading + self._footprint.radius + margin, _GRAZING_DEPTH)
        return room, lanes.obstacle if lanes.obstacle >= 0 else None

    def _lane_margin(self, situation: Situation) -> float:
        """Return the margin of the lane, in metres. It is less than the full margin while the base is inside that.

        So an obstacle that is too near already is not in the way while the base slides along it. A base with corners
        would swing its tail in by turning away, so it gets half, and is steered only for what juts out well.
        """
        return (
            situation.effective_margin
            if situation.effective_margin == self._margin or self._footprint.round
            else situation.effective_margin / 2
        )

    def _angle_past(self, lanes: Lanes, commanded: complex, max_sidestep: float, situation: Situation) -> float | None:
        """Return the heading that passes the obstacle on its nearer side, or None if no side is within `max_sidestep`.

        Once a side is chosen, the other must be nearer by half a lane to be taken instead.
        """
        ways, beyond = [], _FREE_BEYOND * self._footprint.reach
        for side in () if self._edge.has_followed else (1, -1):
            sidestep_leeway, angle_leeway = self._course.leeway(side, lanes.half_width)
            if way := lanes.way_past(side, min(max_sidestep, sidestep_leeway), beyond, _SPARE_ANGLE):
                sidestep, angle, edge = way
                if abs(angle) < angle_leeway + _ANGLE_ALLOWANCE:
                    distance = sidestep - lanes.half_width * (side == self._side)
                    ways.append((distance, side, side * min(abs(angle), angle_leeway), edge))
        if not ways:
            return None
        _, self._side, angle, edge = min(ways)
        start = situation.forecast.start
        lane = Pose(start.position, start.yaw + cmath.phase(commanded))
        self._edge.note(lane.place(edge), lane.position, heading(lane.yaw), self._side, lanes.half_width)
        return angle
