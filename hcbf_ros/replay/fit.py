"""Whether the configured outline fits the robot in the bag, which cannot have driven through what it saw."""

import math

from hcbf_ros.geometry.footprint import Footprint
from hcbf_ros.geometry.plane import Points
from hcbf_ros.settings.parameters import Settings

_STEADY = 0.02  # m; the range of a part of the robot varies by less than this
_MOSTLY = 0.5  # of the messages; a part of the robot is seen in more than this many, though some beams are lost


class Fit:
    """Follows one source's nearest return. Gaps are in metres, and negative inside the outline."""

    def __init__(self) -> None:
        self._last = self._last_inside = math.inf
        self._least = self._least_twice = math.inf  # the second in two messages running, which no false return is
        self._messages = self._steadily_inside = 0

    def add(self, returns: Points, footprint: Footprint) -> None:
        gap = float(footprint.nearest(returns)[0].min()) if len(returns) else math.inf
        self._least, self._least_twice = min(self._least, gap), min(self._least_twice, max(gap, self._last))
        self._messages, self._last = self._messages + 1, gap
        if gap < 0:
            self._steadily_inside += abs(gap - self._last_inside) < _STEADY
            self._last_inside = gap

    @property
    def is_too_large(self) -> bool:
        return self._least < 0

    @property
    def may_be_own_part(self) -> bool:
        return self._steadily_inside > _MOSTLY * self._messages

    def advice(self, topic: str, settings: Settings) -> str:
        gap, seen = self._least_twice, f"{topic} shows points"
        if gap >= 0:
            gap, seen = self._least, f"{topic} shows a brief point, which may be false,"
        if settings.footprint:
            return (
                f"footprint may be too large for the recorded robot: {seen} {-gap:.3f} m inside it. "
                f"A footprint that is {settings.margin - gap:.3f} m smaller there would keep the margin"
            )
        return (
            f"robot_radius {settings.robot_radius:g} may be too large for the recorded robot: {seen} "
            f"{settings.robot_radius + gap:.3f} m from its centre. robot_radius plus margin should be at most that "
            "distance"
        )
