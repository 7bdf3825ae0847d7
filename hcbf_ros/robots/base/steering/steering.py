"""The level below safety: it leads a base round an obstacle instead of up to it. Nothing here is needed for safety.

Steering picks a heading, and adds to the command what takes the base there: a turn, or for a holonomic base a speed
at right angles to its travel. What it adds is a state that ramps at `max_accel`. Lengths scale with the footprint:
a *reach* is the distance from the base's origin to its furthest part.
"""

import math
from typing import NamedTuple

from hcbf_ros.geometry.footprint import Footprint
from hcbf_ros.geometry.plane import LEFT, Twist, direction_of, heading
from hcbf_ros.robots.base.braking.drive import Bounds, Drive, clipped
from hcbf_ros.robots.base.safety.gate import Situation
from hcbf_ros.robots.base.shaping.envelope import Envelope
from hcbf_ros.robots.base.shaping.qp import STANDING
from hcbf_ros.robots.base.steering.course import MAX_DEVIATION, Course
from hcbf_ros.robots.base.steering.moving_avoidance import MovingAvoidance
from hcbf_ros.robots.base.steering.static_avoidance import FADE_IN_SHARE, StaticAvoidance, Way
from hcbf_ros.robots.base.steering.turn_room import TURNING_ROOM, TurnRoom
from hcbf_ros.settings.parameters import Settings

_TURN_TIME = 0.4  # s; the commanded heading is the one that the commanded turn rate reaches in this time
_MAX_LOOKAHEAD = 2.0  # reaches beyond the stopping distance; a command is not taken to hold for further than that
_PEAK_SPEED_DECAY_LENGTH = 4.0  # reaches of travel over which an earlier, higher commanded speed is forgotten
_STRAIGHT_ON = 0.1  # rad; a base that is to turn by less needs no room to turn
_SHARP_TURN = 0.3  # rad; a base that is commanded to turn by more needs room to turn, even if no way past is seen yet
_PASSING_DISTANCE = 2.0  # reaches from the base's origin to a moving obstacle's edge, besides the margin
_WIDEST_BERTH = 0.6  # m from the base's side to a moving obstacle's edge, besides the margin, however long the base is
# m/s² and m/s. At this speed, steering adds no more sideways acceleration than a gentle change of lane takes. The limit
# falls with the square of the speed, as the harm that an unexpected swerve can do grows with that.
_GENTLE_ACCELERATION, _GENTLE_FROM = 0.5, 3.0
_USEFUL_SHARE = 0.5  # of the speed that the plain command would be allowed; a turn that leaves less is dropped
_HEADING_TOLERANCE = 0.005  # rad; a smaller deviation from the commanded heading is not worth turning back for


class Steered(NamedTuple):
    """What steering suggests at one tick."""

    command: Twist
    """The command with what steering adds, at no more than the commanded speed."""
    share: float = 1.0
    """The factor, at most 1, by which steering wants that command's travel slowed."""
    obstacle: int | None = None
    """The obstacle that is being steered for."""


class _Heading(NamedTuple):
    """The heading that steering picks, with `share` and `obstacle` as in `Steered`."""

    angle: float
    """rad, anticlockwise from the commanded heading."""
    share: float
    obstacle: int | None


class Steering:
    """Adds a turn or a sidestep to the command, to pass static obstacles and to give way to moving ones."""

    def __init__(self, settings: Settings, footprint: Footprint, drive: Drive, envelope: Envelope) -> None:
        self._settings, self._footprint, self._drive, self._envelope = settings, footprint, drive, envelope
        self._course = Course(heading_tolerance=max(_HEADING_TOLERANCE, settings.deadband_velocity[2] * _TURN_TIME / 2))
        self._static_avoidance = StaticAvoidance(footprint, self._course, envelope.margin)
        to_side = footprint.reach if settings.holonomic else max(map(footprint.support, (LEFT, -LEFT)))
        passing_distance = min(_PASSING_DISTANCE * footprint.reach, to_side + _WIDEST_BERTH) + envelope.stop_clearance
        self._moving_avoidance = MovingAvoidance(passing_distance, 0.0 if settings.holonomic else footprint.reach)
        self._turn_room = TurnRoom(footprint, drive, envelope)
        self._swerving_distance = (footprint.support(LEFT) + footprint.support(-LEFT)) / 2 + drive.swerving_distance
        self._peak_speed = 0.0
        """m/s; the highest speed that was asked for lately."""
        self._is_giving_up = False
        self._added = 0.0
        """rad/s of turn; or for a holonomic base, m/s to the left of its travel."""

    def steer(self, limited_command: Twist, bounds: Bounds, situation: Situation, elapsed: float) -> Steered:
        """Return the command with steering added. `elapsed` is the seconds since the last command was sent."""
        start, travel = situation.forecast.start, complex(limited_command[0], limited_command[1])
        self._course.follow(limited_command, start)
        self._is_giving_up = self._is_giving_up and self._added != 0
        speed = math.hypot(*start.twist[:2])
        decay = speed * elapsed / (_PEAK_SPEED_DECAY_LENGTH * self._footprint.reach)
        self._peak_speed = max(abs(travel), self._peak_speed * math.exp(-decay)) if any(limited_command) else 0.0
        if abs(travel) <= STANDING:
            self._static_avoidance.forget()
            if self._settings.holonomic or not limited_command[2]:
                self._added = 0.0
                return Steered(limited_command)
            return Steered(self._with_turn(limited_command, 0.0, bounds, situation, elapsed))

        if self._settings.holonomic:
            angle, share, obstacle = self._heading(limited_command, 0.0, situation, elapsed)
            within_accel = min(self._drive.accel[:2]) * math.cos(MAX_DEVIATION)  # the speed along it changes too
            max_change = min(within_accel, self._sideways_limit(speed)) * elapsed
            wanted = 0.0 if self._is_giving_up else abs(travel) * math.sin(angle)
            return Steered(self._with_sidestep(limited_command, wanted, bounds, max_change), share, obstacle)

        deviation = self._course.deviation
        angle, share, obstacle = self._heading(
            limited_command, limited_command[2] * _TURN_TIME - deviation, situation, elapsed
        )
        max_turn = self._settings.top_speeds[2]  # so a command at the maximum turn rate is never turned the other way
        max_turn = min(max_turn, self._sideways_limit(speed) / max(speed, STANDING))
        wanted = 0.0 if self._is_giving_up else min(max((angle - deviation) / _TURN_TIME, -max_turn), max_turn)
        command = self._with_turn(limited_command, wanted, bounds, situation, elapsed)
        if self._drive.turns_on_the_spot and situation.nearby.nearest >= 0:
            turn_room_share = self._turn_room.top_speed(command, situation) / abs(travel)
            if turn_room_share < share:
                share, obstacle = turn_room_share, situation.nearby.nearest
        return Steered(command, share, obstacle)

    def give_up(self) -> None:
        """Ramp back to the plain command before steering again."""
        self._is_giving_up = True

    def _sideways_limit(self, speed: float) -> float:
        """Return the sideways acceleration that steering may add, in m/s². It is never more than braking would take."""
        return min(self._drive.braking, _GENTLE_ACCELERATION * (_GENTLE_FROM / max(speed, STANDING)) ** 2)

    def _heading(
        self, limited_command: Twist, commanded_angle: float, situation: Situation, elapsed: float
    ) -> _Heading:
        """Return the heading past static obstacles, and out of the way of moving ones as far as there is room.

        `commanded_angle` is the commanded heading, in rad anticlockwise from the direction of travel.
        """
        vx, vy, turn = limited_command
        speed, ahead = math.hypot(vx, vy), direction_of(complex(vx, vy))
        actual = complex(*situation.forecast.start.twist[:2])
        lookahead = self._lookahead_distance(speed, abs(actual))
        commanded, extra_width = ahead * heading(commanded_angle), self._turn_room.spare_width(abs(actual))
        way = self._static_avoidance.way(ahead, commanded, lookahead, extra_width, situation, elapsed)

        right, left = (
            self._room_to_dodge(way, lookahead) if situation.nearby.moving else (-MAX_DEVIATION, MAX_DEVIATION)
        )
        dodge = self._moving_avoidance.remainder(
            speed * ahead * heading(commanded_angle + way.angle), right, left, situation, elapsed
        )
        angle, share = way.angle + dodge.angle, dodge.share
        obstacle = dodge.obstacle if dodge.obstacle >= 0 else way.obstacle
        self._course.note(limited_command, angle, self._static_avoidance.is_blocked)

        is_turning_away = way.is_open and abs(commanded_angle + angle) > _STRAIGHT_ON
        is_sharp_turn = abs(turn) * _TURN_TIME > _SHARP_TURN
        if (is_turning_away or is_sharp_turn) and self._drive.turns_on_the_spot:
            room, in_front = self._static_avoidance.room_to_turn(ahead, situation)
            if (turning_share := self._envelope.speed(room - TURNING_ROOM) / speed) < share:
                share, obstacle = turning_share, in_front
        return _Heading(angle, share, obstacle)

    def _lookahead_distance(self, asked: float, actual: float) -> float:
        """Return the distance from the margin, in metres, within which an obstacle is in the way.

        `asked` and `actual` are speeds. The distance is room to stop, or to turn aside. A command that is slowing may
        be about to stop short of the obstacle, and gets less.
        """
        stop, reach = self._envelope.distance, self._footprint.reach
        steadiness = (asked / self._peak_speed) ** 2
        needed = max(stop(asked), asked * _TURN_TIME + steadiness * self._swerving_distance) / (1 - FADE_IN_SHARE)
        return min(needed, stop(actual) + _MAX_LOOKAHEAD * reach)

    def _room_to_dodge(self, way: Way, lookahead: float) -> tuple[float, float]:
        """Return the angles to the right and left of a way that static obstacles and the course leave for a dodge."""
        if not way.is_open:
            return 0.0, 0.0
        right, left = way.lanes.open_angles(way.angle, lookahead)
        max_right, max_left = (self._course.leeway(side, way.lanes.half_width)[1] for side in (-1, 1))
        right, left = max(right, -max_right) - way.angle, min(left, max_left) - way.angle
        return min(max(right, -MAX_DEVIATION), 0.0), max(min(left, MAX_DEVIATION), 0.0)

    def _with_turn(
        self, limited_command: Twist, wanted: float, bounds: Bounds, situation: Situation, elapsed: float
    ) -> Twist:
        """Return the command with the added turn, which ramps towards `wanted` rad/s."""
        if self._drive.keeps_arc:
            wanted = wanted if self._is_added_turn_useful(limited_command, bounds, situation) else 0.0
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

    def _is_added_turn_useful(self, limited_command: Twist, bounds: Bounds, situation: Situation) -> bool:
        """Return whether the added turn leaves the base enough of the speed that it would be allowed without it.

        A base that keeps its arc would otherwise be held by a turn that it has no room for, such as one that swings
        its tail into a wall, where it could go straight on.
        """
        if not self._added:
            return True
        steered = self._drive.with_turn(limited_command, limited_command[2] + self._added, bounds)
        if_steered, if_not = (self._envelope.rows(command, situation).share for command in (steered, limited_command))
        return bool(if_steered >= _USEFUL_SHARE * if_not)

    def _with_sidestep(self, limited_command: Twist, wanted: float, bounds: Bounds, max_change: float) -> Twist:
        """Return the command with the added sideways speed, which moves towards `wanted` by `max_change`, in m/s.

        The travel is turned, and not made faster.
        """
        if not (wanted or self._added):
            return limited_command
        travel = complex(limited_command[0], limited_command[1])
        widest = abs(travel) * math.sin(MAX_DEVIATION)
        self._added = min(max(_towards(self._added, wanted, max_change), -widest), widest)
        if not self._added:
            return limited_command
        turned = direction_of(travel) * (math.sqrt(abs(travel) ** 2 - self._added**2) + LEFT * self._added)
        return clipped((turned.real, turned.imag, limited_command[2]), bounds)


def _towards(value: float, target: float, max_change: float) -> float:
    """Return `value` moved towards `target` by at most `max_change`."""
    return target if abs(target - value) <= max_change else value + math.copysign(max_change, target - value)
