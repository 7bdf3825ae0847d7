"""Whether the configured outline fits the robot in the bag, which cannot have driven through what it saw."""

import math

from hcbf_ros.perception.footprint import Footprint
from hcbf_ros.plane import Points
from hcbf_ros.settings.parameters import Settings

_STEADY = 0.02  # m; the range of a part of the robot varies by less than this
_NEARLY_ALWAYS = 0.9  # of the messages; a part of the robot is seen in at least this many


class Fit:
    """Follows one source's nearest return."""

    def __init__(self) -> None:
        self._last = self._least = math.inf  # m outside the outline
        self._messages = self._steadily_inside = 0

    def add(self, returns: Points, footprint: Footprint) -> None:
        """A return counts once two messages running have shown one as near, so that a false one does not."""
        gap = float(footprint.nearest(returns)[0].min()) if len(returns) else math.inf
        self._least = min(self._least, max(gap, self._last))
        self._messages += 1
        self._steadily_inside += gap < 0 and abs(gap - self._last) < _STEADY
        self._last = gap

    @property
    def is_too_large(self) -> bool:
        return self._least < 0

    @property
    def may_be_own_part(self) -> bool:
        return self._steadily_inside >= _NEARLY_ALWAYS * self._messages

    def advice(self, topic: str, settings: Settings) -> str:
        if settings.footprint:
            return (
                f"footprint may be too large for the recorded robot: {topic} shows things {-self._least:.3f} m "
                f"inside it. One that is {settings.margin - self._least:.3f} m smaller there would keep its margin"
            )
        nearest = settings.robot_radius + self._least
        return (
            f"robot_radius {settings.robot_radius:g} may be too large for the recorded robot: {topic} shows things "
            f"{nearest:.3f} m from its centre. robot_radius and margin together fit up to that"
        )
