"""What to suggest when the gate refuses a proposal: the nearest command that it admits.

In one tick a base can change its speeds only a little. So all that a command can do lies between a tick of braking
and a tick towards the proposal, and that is where the search looks.
"""

import math
from collections.abc import Callable

from hcbf_ros.geometry.plane import STILL, Twist, as_twist, scaled
from hcbf_ros.robots.base.braking.drive import Drive, clipped, up_to

_BISECTIONS = 4  # which leave a sixteenth of what a few ticks can change
_BRAKING_TICKS = 2  # a command this far below the base's speed brakes it in full


class Search:
    """A bisection for one refused proposal. Each speed of an answer lies between zero and the proposal's."""

    def __init__(self, proposal: Twist, actual: Twist, drive: Drive, reach: float) -> None:
        """`actual` is the base's twist at the start, and `reach` the lever at which a turn counts as a speed."""
        self._proposal, self._keeps_arc, self._reach = proposal, drive.keeps_arc, reach
        period, faster, slower = drive.settings.period, [], []
        for proposed, now, accel, decel in zip(proposal, actual, drive.accel, drive.decel, strict=True):
            way = math.copysign(1.0, proposed)
            speed = max(way * now, 0.0)
            faster.append(way * (speed + accel * period))
            slower.append(way * max(speed - decel * _BRAKING_TICKS * period, 0.0))
        ends = [clipped(as_twist(speeds), up_to(proposal)) for speeds in (faster, slower)]
        if drive.keeps_arc and any(proposal):
            axis = max(range(3), key=lambda axis: abs(proposal[axis]) / drive.decel[axis])  # the one that sets the pace
            ends = [scaled(proposal, end[axis] / proposal[axis]) for end in ends]
        self._onwards, self._braking = ends

    def nearest(self, admits: Callable[[Twist], bool]) -> Twist:
        """Return the admitted command that is nearest to the proposal; or zero, if none is found."""
        for start in self._starting_points():
            if start != self._proposal and admits(start):
                return _bisect(start, self._onwards, admits)
        return _bisect(STILL, self._braking, admits)

    def _starting_points(self) -> list[Twist]:
        """Return commands that brake on one axis or on all, the nearest to the proposal first."""
        onwards, braking = self._onwards, self._braking
        if self._keeps_arc:
            return [braking]
        keep_one = [(braking[0], braking[1], onwards[2]), (onwards[0], onwards[1], braking[2])]
        if abs(onwards[2] - braking[2]) * self._reach <= math.dist(onwards[:2], braking[:2]):
            keep_one.reverse()
        return list(dict.fromkeys([*keep_one, braking]))


def _bisect(admitted: Twist, beyond: Twist, admits: Callable[[Twist], bool]) -> Twist:
    for _ in range(_BISECTIONS if admitted != beyond else 0):
        middle = as_twist([(one + other) / 2 for one, other in zip(admitted, beyond, strict=True)])
        admitted, beyond = (middle, beyond) if admits(middle) else (admitted, middle)
    return admitted
