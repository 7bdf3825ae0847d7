"""Bounds on an Ackermann robot's steering angle, which no message reports."""

import math

from hcbf_ros.methods.interface import CommandLog
from hcbf_ros.robots.ackermann.bicycle import Bicycle
from hcbf_ros.settings.parameters import Settings

_TURN_RATE_ERROR = 0.05  # rad/s by which odometry's ω may be off; at a crawl it tells nothing of the steering
# rad; time that goes back by less than the steering needs for this angle is jitter in odometry's stamps
_CLOCK_JUMP = 1.0
_BACKLASH = 0.02  # rad by which the wheels may be off the angle that they were sent to


class SteeringAngle:
    """The range of angles that the commands sent so far can have led to, in rad."""

    def __init__(self, settings: Settings, car: Bicycle) -> None:
        self._car, self._max_angle, self._rate = car, settings.max_steering_angle, settings.max_steering_rate
        self._low, self._high, self._until = -self._max_angle, self._max_angle, math.inf
        self.commanded_angle = math.nan
        """The last angle that was commanded, or NaN if that is not known."""

    def follow(self, sent: CommandLog | None, until: float) -> None:
        """Update the range with the commands that were sent up to the time `until`."""
        since, self._until = self._until, until
        has_gone_back = until < since - _CLOCK_JUMP / self._rate  # as it has at the first call
        if sent is None or has_gone_back:
            self._low, self._high, self.commanded_angle = -self._max_angle, self._max_angle, math.nan
            return
        self._until = max(since, until)
        for seconds, command in sent.pending(since, until, 0.0):
            if command is None:  # someone else may be driving
                self.commanded_angle = math.nan
            elif command[0]:
                self.commanded_angle = self._car.angle_for(*command.tolist())
            self._move(self._rate * seconds, is_stop=command is not None and not command[0])

    def bounds(self, speed: float, turn: float) -> tuple[float, float]:
        """Return the range of angles that both the commands and a measured twist allow.

        Where they disagree, odometry is believed.
        """
        low, high = sorted(self._car.angle_for(speed, turn + side * _TURN_RATE_ERROR) for side in (-1, 1))
        least, greatest = max(low, self._low - _BACKLASH), min(high, self._high + _BACKLASH)
        return (least, greatest) if least <= greatest else (low, high)

    def _move(self, max_change: float, is_stop: bool) -> None:
        """Move the range by at most `max_change` rad. On a stop the steering may centre, stay, or carry on."""
        targets = [-self._max_angle, self._max_angle] if math.isnan(self.commanded_angle) else [self.commanded_angle]
        ends = self._low, self._high
        targets += [0.0, *ends] if is_stop else []
        reached = [end + min(max(target - end, -max_change), max_change) for end in ends for target in targets]
        self._low, self._high = min(reached), max(reached)
