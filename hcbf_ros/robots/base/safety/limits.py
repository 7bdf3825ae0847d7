"""The gate's first clause: the limits on a command, whatever the obstacles."""

from hcbf_ros.geometry.plane import Twist, as_twist, speed_of
from hcbf_ros.robots.base.braking.drive import Bounds, Drive
from hcbf_ros.settings.parameters import Settings

SAME_SPEED = 1e-9
"""m/s; a smaller difference is rounding."""


class Limits:
    """`min_velocity` and `max_velocity`, the caps of the zones that are triggered, and what the drive can follow."""

    def __init__(self, settings: Settings, drive: Drive, zone_speed: float, zone_turn: float) -> None:
        """The zones' caps are in m/s and rad/s. They are 0 in a stop zone, and infinite if no zone is triggered."""
        self._drive, self._deadband = drive, as_twist(settings.deadband_velocity)
        self.zone_speed = zone_speed
        sideways = zone_speed if settings.holonomic else 0.0
        (low_x, low_y, low_turn), (high_x, high_y, high_turn) = settings.min_velocity, settings.max_velocity
        lower = max(low_x, -zone_speed), max(low_y, -sideways), max(low_turn, -zone_turn)
        upper = min(high_x, zone_speed), min(high_y, sideways), min(high_turn, zone_turn)
        self.bounds = Bounds(lower, upper)

    def allow(self, command: Twist) -> bool:
        """Return whether the command is within all limits. NaN is within none."""
        for speed, lower, upper, deadband in zip(command, *self.bounds, self._deadband, strict=True):
            if not lower <= speed <= upper:
                return False
            if 0 < abs(speed) < deadband:  # the base would ignore this speed, and leave the path that is checked
                return False
        can_be_steered = self._drive.within_bounds(command, self.bounds) == command
        return can_be_steered and speed_of(command) <= self.zone_speed + SAME_SPEED
