"""What the driver means: the line that a held command would have driven."""

import math

from hcbf_ros.geometry.plane import Twist, cross, dot, heading
from hcbf_ros.robots.base.braking.drive import Sample

MOST_DEVIATION = math.radians(50)
"""Steering turns the base no further than this from the heading that its driver has given it."""

_MOST_TURNED_ASIDE = math.radians(75)  # from where a driver who answers the steering is heading at each tick
_MOST_OFFSET = 4.0  # half widths of a lane by which steering may take the base off its line
_SAME_TURN = 0.1  # rad/s; a command that changes by more is the driver's answer, and sets a new course
_SAME_DIRECTION = math.cos(math.radians(10))  # likewise, for the direction of travel
_GENTLE_CURVE = 0.5  # 1/m; a tighter arc is a turn, and has no line to come back to
_STRAIGHT = 0.02  # 1/m; a wider arc is a straight line
_JUMP = 0.3  # m or rad between two ticks, which no base drives


class Course:
    def __init__(self, restored: float) -> None:
        """Within `restored` rad, the heading counts as given back."""
        self._restored = restored
        self.deviation = 0.0
        """rad by which steering has turned the base, to the left."""
        self.offset = 0.0
        """m by which steering has moved it to the left of its line."""
        self._held: Twist | None = None
        self._position, self._yaw = 0j, 0.0  # where the base would be on its line
        self._was_answered = False  # whether the command has changed since steering began
        self._last: Sample | None = None

    @property
    def is_open(self) -> bool:
        """Whether steering is under way on a held command."""
        return self._held is not None

    def follow(self, limited_command: Twist, start: Sample) -> None:
        """Call at every tick, with the pose at which its command will act."""
        last, self._last = self._last, start
        if self._held is None or last is None:
            return
        jumped = max(abs(start.position - last.position), abs(math.remainder(start.yaw - last.yaw, math.tau))) > _JUMP
        if jumped or not _is_same(limited_command, self._held):
            self._forget()
            self._was_answered = True
            return
        travel = complex(limited_command[0], limited_command[1])
        along = travel / abs(travel) * heading(self._yaw)
        advance = dot(along, start.position - self._position)
        self._position += advance * along
        self._yaw += limited_command[2] / abs(travel) * advance
        self.deviation = math.remainder(start.yaw - self._yaw, math.tau)
        self.offset = cross(along, start.position - self._position)

    def note(self, limited_command: Twist, away: float, is_blocked: bool) -> None:
        """The line is laid when steering heads `away` from a command, and forgotten once the heading is back.

        A planner that pulls back towards its path settles on a steady turn against the steering. That is no held curve.
        """
        speed = math.hypot(limited_command[0], limited_command[1])
        if not (away or is_blocked):
            self._was_answered = False
            if abs(self.deviation) < self._restored:
                self._forget()
        elif away and self._held is None and self._last and abs(limited_command[2]) <= _GENTLE_CURVE * speed:
            pulls_back = self._was_answered and -math.copysign(1.0, away) * limited_command[2] > _STRAIGHT * speed
            if not pulls_back:
                self._held, self._position, self._yaw = limited_command, self._last.position, self._last.yaw

    def leeway(self, side: int, half_width: float) -> tuple[float, float]:
        """m of sidestep and rad of heading that steering may take to the left (`side` 1) or the right (−1)."""
        sidestep = _MOST_OFFSET * half_width - max(side * self.offset, 0.0)
        return sidestep, 0.0 if sidestep <= 0 else MOST_DEVIATION if self.is_open else _MOST_TURNED_ASIDE

    def _forget(self) -> None:
        self._held, self.deviation, self.offset = None, 0.0, 0.0


def _is_same(limited_command: Twist, held: Twist) -> bool:
    travel, before = complex(limited_command[0], limited_command[1]), complex(held[0], held[1])
    same_way = dot(travel, before) > _SAME_DIRECTION * abs(travel) * abs(before)
    return (
        bool(same_way)
        and abs(limited_command[2] - held[2]) <= _SAME_TURN
        and abs(limited_command[2]) <= 2 * _GENTLE_CURVE * abs(travel)
    )
