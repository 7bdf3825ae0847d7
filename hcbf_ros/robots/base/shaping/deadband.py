"""A base that ignores small commands is sent none: each speed is zero, or at least `deadband_velocity`."""

import math

from hcbf_ros.geometry.plane import Twist, as_twist
from hcbf_ros.robots.base.braking.drive import Bounds
from hcbf_ros.settings.parameters import Settings


class Deadband:
    """Rounds each speed of a command out of the band in which the base would ignore it."""

    def __init__(self, settings: Settings) -> None:
        self._band = as_twist(settings.deadband_velocity)

    def cut(self, command: Twist) -> Twist:
        """Return the command as the base follows it: each speed within the band is zero."""
        if not any(self._band):
            return command
        return as_twist([speed if abs(speed) >= band else 0.0 for speed, band in zip(command, self._band, strict=True)])

    def nearest(self, command: Twist, proposal: Twist, limited_command: Twist, bounds: Bounds) -> Twist:
        """Return the command with each speed that is within the band raised to the band's edge, or cut to zero.

        It is raised if the proposal is nearer to the edge than to zero. Travel is never raised above that of
        `limited_command`, and no speed above the bounds.
        """
        if not any(self._band):
            return command
        speeds = list(command)
        for axis, band in enumerate(self._band):
            edge = math.copysign(band, proposal[axis])
            if abs(speeds[axis]) < band <= 2 * abs(proposal[axis]) and bounds.lower[axis] <= edge <= bounds.upper[axis]:
                raised = [*speeds[:axis], edge, *speeds[axis + 1 :]]
                if math.hypot(raised[0], raised[1]) <= math.hypot(limited_command[0], limited_command[1]):
                    speeds = raised
        return self.cut(as_twist(speeds))
