"""The line that a held command would have driven, and how far steering has taken the base from it."""

import math

from hcbf_ros.geometry.plane import Twist, cross, dot, heading
from hcbf_ros.robots.base.braking.drive import Sample

MAX_DEVIATION = math.radians(50)
"""Steering turns the base no further than this from the commanded heading, in rad."""

_MAX_ANGLE_WITHOUT_LINE = math.radians(75)  # from each tick's commanded heading, if the planner reacts to the steering
_MAX_OFFSET = 4.0  # half widths of a lane by which steering may take the base off its line
_SAME_TURN = 0.1  # rad/s; a command that changes by more is the planner's reaction, and sets a new course
_SAME_DIRECTION = math.cos(math.radians(10))  # likewise, for the direction of travel
_GENTLE_CURVATURE = 0.5  # 1/m; a tighter arc is a turn, and has no line to come back to
_STRAIGHT_CURVATURE = 0.02  # 1/m; a wider arc is a straight line
_POSE_JUMP = 0.3  # m or rad between two ticks; no base drives that far, so the odometry has jumped


class Course:
    """Tracks the base's deviation from the line of a held command, so that steering can limit it and turn back."""

    def __init__(self, heading_tolerance: float) -> None:
        """Within `heading_tolerance` rad of the line's heading, the base counts as turned back."""
        self._heading_tolerance = heading_tolerance
        self.deviation = 0.0
        """rad by which steering has turned the base, to the left."""
        self.offset = 0.0
        """m by which steering has moved it to the left of its line."""
        self._held_command: Twist | None = None
        self._position, self._yaw = 0j, 0.0  # where the base would be on its line
        self._has_command_changed = False  # whether the command has changed since steering began
        self._last: Sample | None = None

    @property
    def has_line(self) -> bool:
        """Whether steering is under way on a held command, so that there is a line to measure from."""
        return self._held_command is not None

    def follow(self, limited_command: Twist, start: Sample) -> None:
        """Update `deviation` and `offset`, or forget the line if the command has changed or the pose has jumped.

        Call it at every tick, with the pose at which that tick's command will act.
        """
        last, self._last = self._last, start
        if self._held_command is None or last is None:
            return
        pose_change = max(abs(start.position - last.position), abs(math.remainder(start.yaw - last.yaw, math.tau)))
        if pose_change > _POSE_JUMP or not _is_same_command(limited_command, self._held_command):
            self._forget()
            self._has_command_changed = True
            return
        travel = complex(limited_command[0], limited_command[1])
        along = travel / abs(travel) * heading(self._yaw)
        advance = dot(along, start.position - self._position)
        self._position += advance * along
        self._yaw += limited_command[2] / abs(travel) * advance
        self.deviation = math.remainder(start.yaw - self._yaw, math.tau)
        self.offset = cross(along, start.position - self._position)

    def note(self, limited_command: Twist, steering_angle: float, is_blocked: bool) -> None:
        """Lay the line when steering first heads away from a command, and forget it once the heading is back.

        `steering_angle` is in rad from the commanded heading. A planner that pulls back towards its path settles on a
        steady turn against the steering. That is not a held curve, so it gets no line.
        """
        speed, turn = math.hypot(limited_command[0], limited_command[1]), limited_command[2]
        if not (steering_angle or is_blocked):
            self._has_command_changed = False
            if abs(self.deviation) < self._heading_tolerance:
                self._forget()
        elif steering_angle and self._held_command is None and self._last and abs(turn) <= _GENTLE_CURVATURE * speed:
            turn_against_steering = -math.copysign(1.0, steering_angle) * turn
            pulls_back = self._has_command_changed and turn_against_steering > _STRAIGHT_CURVATURE * speed
            if not pulls_back:
                self._held_command, self._position, self._yaw = limited_command, self._last.position, self._last.yaw

    def leeway(self, side: int, half_width: float) -> tuple[float, float]:
        """Return the sidestep in m and the angle in rad that steering may take to the left (`side` 1) or right (−1)."""
        sidestep = _MAX_OFFSET * half_width - max(side * self.offset, 0.0)
        return sidestep, 0.0 if sidestep <= 0 else MAX_DEVIATION if self.has_line else _MAX_ANGLE_WITHOUT_LINE

    def _forget(self) -> None:
        self._held_command, self.deviation, self.offset = None, 0.0, 0.0


def _is_same_command(limited_command: Twist, held: Twist) -> bool:
    """Return whether the command is still the held one: about the same direction and turn, and no tight arc."""
    travel, before = complex(limited_command[0], limited_command[1]), complex(held[0], held[1])
    same_way = dot(travel, before) > _SAME_DIRECTION * abs(travel) * abs(before)
    return (
        bool(same_way)
        and abs(limited_command[2] - held[2]) <= _SAME_TURN
        and abs(limited_command[2]) <= 2 * _GENTLE_CURVATURE * abs(travel)
    )
