"""The level below safety: it leads a base round an obstacle instead of up to it. Nothing here is needed for safety.

Steering picks a heading, and adds to the command what takes the base there: a turn, or for a holonomic base a speed
square to its travel. What it adds is a state that ramps at `max_accel`. Lengths scale with the footprint.
"""

import math
from typing import NamedTuple

from hcbf_ros.geometry.footprint import Footprint
from hcbf_ros.geometry.plane import LEFT, Twist, direction_of, heading
from hcbf_ros.robots.base.braking.drive import Bounds, Drive, clipped
from hcbf_ros.robots.base.safety.gate import Situation
from hcbf_ros.robots.base.shaping.envelope import Envelope
from hcbf_ros.robots.base.shaping.qp import STANDING
from hcbf_ros.robots.base.steering.course import MOST_DEVIATION, Course
from hcbf_ros.robots.base.steering.moving_avoidance import MovingAvoidance
from hcbf_ros.robots.base.steering.static_avoidance import FADE, StaticAvoidance, Way
from hcbf_ros.robots.base.steering.turn_room import TURNING_ROOM, TurnRoom
from hcbf_ros.settings.parameters import Settings

_TURN_TIME = 0.4  # s; a turn rate over this long is the heading that it is meant to reach
_LONGEST_LOOK = 2.0  # reaches beyond the base's stop, which is as far as a driver is taken to mean a straight line
_PACE_LENGTH = 4.0  # reaches of travel over which a command's earlier speed is forgotten
_STRAIGHT_ON = 0.1  # rad; a base that is to turn by less needs no room to turn
_SHARP_TURN = 0.3  # rad; one that is told to turn by more does, even if no way can be seen yet
_BERTH = 2.0  # reaches from the base's origin to a moving obstacle's edge, besides the margin
_USEFUL_SHARE = 0.5  # of the speed that the plain command would be allowed; a turn that leaves less is dropped
_RESTORED = 0.005  # rad of deviation that is not worth giving back


class Steered(NamedTuple):
    command: Twist
    """With what steering adds, at no more than the speed that was asked for."""
    share: float = 1.0
    """Of that travel, which steering wants."""
    obstacle: int | None = None
    """What is being steered for."""


class _Heading(NamedTuple):
    away: float
    """rad, anticlockwise from the heading that the driver means."""
    share: float
    obstacle: int | None


class Steering:
    def __init__(self, settings: Settings, footprint: Footprint, drive: Drive, envelope: Envelope) -> None:
        self._settings, self._footprint, self._drive, self._envelope = settings, footprint, drive, envelope
        self._course = Course(restored=max(_RESTORED, settings.deadband_velocity[2] * _TURN_TIME / 2))
        self._static_avoidance = StaticAvoidance(footprint, self._course, envelope.margin)
        berth = _BERTH * footprint.reach + envelope.aimed
        self._moving_avoidance = MovingAvoidance(berth, 0.0 if settings.holonomic else footprint.reach)
        self._turn_room = TurnRoom(footprint, drive, envelope)
        self._swerving_distance = (footprint.support(LEFT) + footprint.support(-LEFT)) / 2 + drive.swerving_distance
        self._pace = 0.0
        """m/s; the highest speed that was asked for lately."""
        self._added = 0.0
        """rad/s of turn; or for a holonomic base, m/s to the left of its travel."""

    def steer(self, limited_command: Twist, bounds: Bounds, situation: Situation, elapsed: float) -> Steered:
        """`elapsed` is the seconds since the last command was sent."""
        start, travel = situation.forecast.start, complex(limited_command[0], limited_command[1])
        self._course.follow(limited_command, start)
        forgotten = math.hypot(*start.twist[:2]) * elapsed / (_PACE_LENGTH * self._footprint.reach)
        self._pace = max(abs(travel), self._pace * math.exp(-forgotten)) if any(limited_command) else 0.0
        if abs(travel) <= STANDING:
            self._static_avoidance.forget()
            if self._settings.holonomic or not limited_command[2]:
                self._added = 0.0
                return Steered(limited_command)
            return Steered(self._with_turn(limited_command, 0.0, bounds, situation, elapsed))

        if self._settings.holonomic:
            away, share, obstacle = self._heading(limited_command, 0.0, situation, elapsed)
            return Steered(
                self._with_sidestep(limited_command, abs(travel) * math.sin(away), bounds, elapsed), share, obstacle
            )

        deviation = self._course.deviation
        away, share, obstacle = self._heading(
            limited_command, limited_command[2] * _TURN_TIME - deviation, situation, elapsed
        )
        most = self._settings.top_speeds[2]  # so a driver who turns as hard as they can is never turned the other way
        wanted = min(max((away - deviation) / _TURN_TIME, -most), most)
        command = self._with_turn(limited_command, wanted, bounds, situation, elapsed)
        if self._drive.turns_on_the_spot and situation.nearby.nearest >= 0:
            swerving_share = self._turn_room.top_speed(command, situation) / abs(travel)
            if swerving_share < share:
                share, obstacle = swerving_share, situation.nearby.nearest
        return Steered(command, share, obstacle)

    def _heading(self, limited_command: Twist, meant: float, situation: Situation, elapsed: float) -> _Heading:
        """First past what is fixed; and then out of the way of what moves, as far as what is fixed allows.

        `meant` is in rad, anticlockwise from the direction of travel.
        """
        speed, ahead = (
            math.hypot(limited_command[0], limited_command[1]),
            direction_of(complex(limited_command[0], limited_command[1])),
        )
        actual = complex(*situation.forecast.start.twist[:2])
        look = self._look_distance(speed, abs(actual))
        way = self._static_avoidance.way(
            ahead, ahead * heading(meant), look, self._turn_room.spare_width(abs(actual)), situation, elapsed
        )

        right, left = self._room_to_dodge(way, look) if situation.nearby.moving else (-MOST_DEVIATION, MOST_DEVIATION)
        dodge = self._moving_avoidance.remainder(
            speed * ahead * heading(meant + way.angle), right, left, situation, elapsed
        )
        away, share = way.angle + dodge.angle, dodge.share
        obstacle = dodge.obstacle if dodge.obstacle >= 0 else way.obstacle
        self._course.note(limited_command, away, self._static_avoidance.is_blocked)

        is_turning_away = (way.is_open and abs(meant + away) > _STRAIGHT_ON) or abs(
            limited_command[2]
        ) * _TURN_TIME > _SHARP_TURN
        if is_turning_away and self._drive.turns_on_the_spot:
            room, in_front = self._static_avoidance.room_to_turn(ahead, situation)
            if (turning_share := self._envelope.speed(room - TURNING_ROOM) / speed) < share:
                share, obstacle = turning_share, in_front
        return _Heading(away, share, obstacle)

    def _look_distance(self, asked: float, actual: float) -> float:
        """m from the margin, within which an obstacle is in the way. The arguments are speeds.

        It is room to stop, or to turn aside. A command that is slowing may be about to stop short, and gets less.
        """
        stop, reach = self._envelope.distance, self._footprint.reach
        steadiness = (asked / self._pace) ** 2
        needed = max(stop(asked), asked * _TURN_TIME + steadiness * self._swerving_distance) / (1 - FADE)
        return min(needed, stop(actual) + _LONGEST_LOOK * reach)

    def _room_to_dodge(self, way: Way, look: float) -> tuple[float, float]:
        """The angles to the right and to the left of a way that fixed obstacles and the driver's course leave."""
        if not way.is_open:
            return 0.0, 0.0
        right, left = way.lanes.open_angles(way.angle, look)
        most_right, most_left = (self._course.leeway(side, way.lanes.half_width)[1] for side in (-1, 1))
        right, left = max(right, -most_right) - way.angle, min(left, most_left) - way.angle
        return min(max(right, -MOST_DEVIATION), 0.0), max(min(left, MOST_DEVIATION), 0.0)

    def _with_turn(
        self, limited_command: Twist, wanted: float, bounds: Bounds, situation: Situation, elapsed: float
    ) -> Twist:
        """`wanted` is the turn to add, in rad/s."""
        if self._drive.keeps_arc:
            wanted = wanted if self._is_of_use(limited_command, bounds, situation) else 0.0
        elif limited_command[2] and situation.nearby.nearest >= 0:
            turning = self._drive.with_turn(limited_command, limited_command[2] + wanted, bounds)
            if (share := self._turn_room.coasting_turn(turning, situation)) < 1:
                wanted = share * turning[2] - limited_command[2]
                if (limited_command[2] + self._added) / turning[2] > max(share, 0.0):  # taking turn away is braking
                    self._added = max(share, 0.0) * turning[2] - limited_command[2]
        if not (wanted or self._added):
            return limited_command
        added = _towards(self._added, wanted, self._drive.accel[2] * elapsed)
        command = self._drive.with_turn(limited_command, limited_command[2] + added, bounds)
        self._added = command[2] - limited_command[2]
        return command

    def _is_of_use(self, limited_command: Twist, bounds: Bounds, situation: Situation) -> bool:
        """A base that keeps its arc would be held by a turn that it has no room for, where it could go straight on."""
        if not self._added:
            return True
        steered = self._drive.with_turn(limited_command, limited_command[2] + self._added, bounds)
        if_steered, if_not = (self._envelope.rows(command, situation).share for command in (steered, limited_command))
        return bool(if_steered >= _USEFUL_SHARE * if_not)

    def _with_sidestep(self, limited_command: Twist, wanted: float, bounds: Bounds, elapsed: float) -> Twist:
        """`wanted` is the speed to add, in m/s. The travel is turned, and not made longer."""
        if not (wanted or self._added):
            return limited_command
        travel = complex(limited_command[0], limited_command[1])
        widest = abs(travel) * math.sin(MOST_DEVIATION)
        most = min(self._drive.accel[:2]) * elapsed * math.cos(MOST_DEVIATION)  # the speed along it changes too
        self._added = min(max(_towards(self._added, wanted, most), -widest), widest)
        if not self._added:
            return limited_command
        turned = direction_of(travel) * (math.sqrt(abs(travel) ** 2 - self._added**2) + LEFT * self._added)
        return clipped((turned.real, turned.imag, limited_command[2]), bounds)


def _towards(value: float, target: float, most: float) -> float:
    return target if abs(target - value) <= most else value + math.copysign(most, target - value)
