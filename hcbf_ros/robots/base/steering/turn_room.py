"""Keeps room to turn for a differential base that is too fast to turn as commanded. Nothing here is needed for safety.

While both wheels ramp as hard as they can, the turn rate cannot change. And an oblong base that comes to rest right
beside something cannot turn on the spot, and does not drive out again unless it is commanded to.
"""

import math

from hcbf_ros.geometry.distances import Sweep
from hcbf_ros.geometry.footprint import Footprint
from hcbf_ros.geometry.plane import LEFT, Points, Pose, Twist
from hcbf_ros.robots.base.braking.drive import Drive, clipped, up_to
from hcbf_ros.robots.base.safety.gate import Situation
from hcbf_ros.robots.base.safety.stopping import static_blocker
from hcbf_ros.robots.base.shaping.envelope import Envelope

TURNING_ROOM = 0.03
"""m to spare round the circle that a turn on the spot sweeps, where steering keeps that circle clear."""

_TURN_NOISE = 0.05  # rad/s by which odometry's turn rate may be off
_LAGGING_TURN = 0.15  # rad/s that the base turns beyond its command, at which its wheels are taken to lag
_MIN_TURN = 0.3  # rad/s; a smaller turn, or a smaller difference from the commanded turn, is ignored
_LEAD_TIME = 0.04  # s of acceleration by which a command may lead the base, and leave the wheels room to turn it
_HOLD_TIME = 0.06  # s for which a command is taken to act, before the stop whose end is checked for room
_COASTING_SPEED, _COASTING_SHARE = 0.3, 0.5  # m/s; a faster base that is asked for less than this share is coasting
_TURN_SHARES = (1.0, 0.75, 0.5, 0.25, 0.0, -0.25, -0.5, -0.75, -1.0)  # of the commanded turn, tried while coasting


class TurnRoom:
    """Three ways to keep room to turn: a cap on the speed, a wider pass, and less turn while coasting."""

    def __init__(self, footprint: Footprint, drive: Drive, envelope: Envelope) -> None:
        self._footprint, self._drive, self._envelope = footprint, drive, envelope
        self._needed_room = footprint.reach + envelope.margin + TURNING_ROOM
        """m from the origin to the nearest obstacle that a turn on the spot needs."""
        self._extra_turning_width = 0.0
        """m by which a turn on the spot needs more room than driving straight on."""
        if drive.turns_on_the_spot and not footprint.round:
            self._extra_turning_width = footprint.reach + TURNING_ROOM - min(map(footprint.support, (LEFT, -LEFT)))

    def top_speed(self, command: Twist, situation: Situation) -> float:
        """Return a cap on the speed, in m/s, that lets the wheels follow the commanded turn; infinite if none is
        needed.

        The speed is held while the base turns where it is not commanded to. It falls where a long stop from there would
        end without room to turn.
        """
        actual = situation.forecast.start.twist
        speed = max(actual[0] * math.copysign(1.0, command[0]), 0.0)
        excess_turn = abs(actual[2] - clipped(actual, up_to(command))[2])
        if excess_turn > _TURN_NOISE and self._stop_in_reaches(speed) > 1 and not self._footprint.round:
            _, positions, _ = situation.forecast.rollout.stopping_paths(*command, _HOLD_TIME, False)
            if self._room_at(positions[-1], situation) < self._needed_room:
                return max(speed - self._drive.decel[0] * self._drive.settings.period, 0.0)
        lags = excess_turn > _LAGGING_TURN
        if not lags and abs(command[2] - actual[2]) > _MIN_TURN:
            lags = self._envelope.rows((command[0], 0.0, actual[2]), situation).limiting >= 0
        return speed + self._drive.accel[0] * _LEAD_TIME if lags else math.inf

    def spare_width(self, speed: float) -> float:
        """Return the metres by which to pass wider than the margin, as a long stop may end beside what is passed."""
        return self._extra_turning_width * min(max(self._stop_in_reaches(speed) - 1, 0.0), 1.0)

    def coasting_turn(self, command: Twist, situation: Situation) -> float:
        """Return the share of the commanded turn to send, for an oblong base that is told to turn on the spot at speed.

        It is the share nearest to 1 with which the base comes to rest with room to turn, or else the one with the most
        room. In every other case it is 1.
        """
        start = situation.forecast.start
        speed = abs(start.twist[0])
        is_coasting = speed > _COASTING_SPEED and abs(command[0]) < _COASTING_SHARE * speed
        if self._footprint.round or not is_coasting or abs(command[2]) < _MIN_TURN:
            return 1.0
        frame, until_rest = (start.position, start.yaw), speed / self._drive.decel[0]
        best, best_room = 1.0, -math.inf
        for share in _TURN_SHARES:
            turn = command[2] * share
            times, positions, yaws = situation.forecast.rollout.stopping_paths(0.0, 0.0, turn, until_rest, True)
            if (room := self._room_at(positions[-1, :1], situation)) <= best_room:
                continue
            first_ramp_model = Sweep(self._footprint.shape, *frame, *frame, times, positions[:, :1], yaws[:, :1])
            if static_blocker(first_ramp_model, situation.nearby, situation.effective_margin, may_slide=True) < 0:
                best, best_room = share, room
                if room >= self._needed_room:
                    break
        return best

    def _stop_in_reaches(self, speed: float) -> float:
        """Return the braking distance from this speed, as a multiple of the footprint's reach."""
        return speed * speed / (2 * self._drive.decel[0]) / self._footprint.reach

    @staticmethod
    def _room_at(positions: Points, situation: Situation) -> float:
        """Return the least distance in metres from any of these odometry-frame positions to a static obstacle."""
        frame = Pose(situation.forecast.start.position, situation.forecast.start.yaw)
        return min(situation.nearby.room_at(frame.local(position)) for position in positions.tolist())
