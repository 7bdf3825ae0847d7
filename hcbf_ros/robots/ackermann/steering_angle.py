"""What can be known of an Ackermann robot's steering angle, which no message gives."""

import math

from hcbf_ros.methods.interface import CommandLog
from hcbf_ros.robots.ackermann.bicycle import Bicycle
from hcbf_ros.settings.parameters import Settings

_TURN_RATE_ERROR = 0.05  # rad/s by which odometry's ω may be off; at a crawl it tells nothing of the steering
_CLOCK_JUMP = 1.0  # rad of steering; time that goes back by less than that takes is jitter in odometry's stamps
_PLAY = 0.02  # rad by which the wheels may be off the angle that they were sent to


class SteeringAngle:
    """The range of angles that the commands sent so far can have led to, in rad."""

    def __init__(self, settings: Settings, car: Bicycle) -> None:
        self._car, self._most, self._rate = car, settings.max_steering_angle, settings.max_steering_rate
        self._least, self._greatest, self._until = -self._most, self._most, math.inf
        self.asked = math.nan
        """The last angle that was asked for, if that is known."""

    def follow(self, sent: CommandLog | None, until: float) -> None:
        """Take in the commands up to this time of sending."""
        since, self._until = self._until, until
        has_gone_back = until < since - _CLOCK_JUMP / self._rate  # as it has at the first call
        if sent is None or has_gone_back:
            self._least, self._greatest, self.asked = -self._most, self._most, math.nan
            return
        self._until = max(since, until)
        for seconds, command in sent.pending(since, until, 0.0):
            if command is None:  # someone else may be driving
                self.asked = math.nan
            elif command[0]:
                self.asked = self._car.angle_for(*command.tolist())
            self._move(self._rate * seconds, is_stop=command is not None and not command[0])

    def bounds(self, speed: float, turn: float) -> tuple[float, float]:
        """The angles that both the commands and a measured twist allow. Where they disagree, odometry is believed."""
        low, high = sorted(self._car.angle_for(speed, turn + side * _TURN_RATE_ERROR) for side in (-1, 1))
        least, greatest = max(low, self._least - _PLAY), min(high, self._greatest + _PLAY)
        return (least, greatest) if least <= greatest else (low, high)

    def _move(self, most: float, is_stop: bool) -> None:
        """By at most this angle. On a stop the steering may centre, stay, or carry on."""
        aims = [-self._most, self._most] if math.isnan(self.asked) else [self.asked]
        ends = self._least, self._greatest
        aims += [0.0, *ends] if is_stop else []
        reached = [end + min(max(aim - end, -most), most) for end in ends for aim in aims]
        self._least, self._greatest = min(reached), max(reached)
