"""What the driver means: the line that a held command would have driven, and whether it is about to stop."""

import math
from collections import deque

from hcbf_ros.plane import Twist, cross, dot, heading
from hcbf_ros.robots.base.drive import Sample

MOST_DEVIATION = math.radians(50)
"""Steering turns the base no further than this from the heading that its driver has given it."""

_SAME_TURN = 0.1  # rad/s; a command that changes by more is the driver's answer, and sets a new course
_SAME_DIRECTION = math.cos(math.radians(10))  # likewise, for the direction of travel
_GENTLE_CURVE = 0.5  # 1/m; a tighter arc is a turn, and has no line to come back to
_JUMP = 0.3  # m or rad between two ticks, which no base drives
_RESTORED = 0.005  # rad
_TREND_LENGTH = 0.06  # m of travel over which a command's slowing is judged
_TREND_TICKS = 100
_SLOWING = 0.98  # the share of its earlier speed below which a command is slowing


class Course:
    def __init__(self) -> None:
        self.deviation = 0.0
        """rad by which steering has turned the base, to the left."""
        self.offset = 0.0
        """m by which steering has moved it to the left of its line."""
        self._held: Twist | None = None
        self._position, self._yaw = 0j, 0.0  # where the base would be on its line
        self._last: Sample | None = None
        self._speeds: deque[tuple[complex, float]] = deque(maxlen=_TREND_TICKS)

    @property
    def is_open(self) -> bool:
        """Whether steering is under way on a held command."""
        return self._held is not None

    def follow(self, wish: Twist, start: Sample) -> None:
        """Call at every tick, with the pose at which its command will act."""
        last, self._last = self._last, start
        self._speeds.append((start.position, math.hypot(wish[0], wish[1])))
        while len(self._speeds) > 2 and abs(self._speeds[1][0] - start.position) > _TREND_LENGTH:
            self._speeds.popleft()
        if self._held is None or last is None:
            return
        jumped = max(abs(start.position - last.position), abs(math.remainder(start.yaw - last.yaw, math.tau))) > _JUMP
        if jumped or not _is_same(wish, self._held):
            self._forget()
            return
        travel = complex(wish[0], wish[1])
        along = travel / abs(travel) * heading(self._yaw)
        advance = dot(along, start.position - self._position)
        self._position += advance * along
        self._yaw += wish[2] / abs(travel) * advance
        self.deviation = math.remainder(start.yaw - self._yaw, math.tau)
        self.offset = cross(along, start.position - self._position)

    def note(self, wish: Twist, steering: bool) -> None:
        """The account opens when steering adds to a command, and closes once the heading is back."""
        if not steering:
            if abs(self.deviation) < _RESTORED:
                self._forget()
        elif self._held is None and self._last and abs(wish[2]) <= _GENTLE_CURVE * math.hypot(wish[0], wish[1]):
            self._held, self._position, self._yaw = wish, self._last.position, self._last.yaw

    def remaining(self) -> float:
        """m until the command has fallen to zero, if it goes on falling as it has; infinite if it does not fall."""
        (there, before), (here, now) = self._speeds[0], self._speeds[-1]
        return now * abs(here - there) / (before - now) if now < _SLOWING * before else math.inf

    def _forget(self) -> None:
        self._held, self.deviation, self.offset = None, 0.0, 0.0


def _is_same(wish: Twist, held: Twist) -> bool:
    travel, before = complex(wish[0], wish[1]), complex(held[0], held[1])
    same_way = dot(travel, before) > _SAME_DIRECTION * abs(travel) * abs(before)
    return bool(same_way) and abs(wish[2] - held[2]) <= _SAME_TURN and abs(wish[2]) <= 2 * _GENTLE_CURVE * abs(travel)
