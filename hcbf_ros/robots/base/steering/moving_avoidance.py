"""What steering has to add to give way to moving obstacles, after what the driver has done itself."""

import cmath
import math
from typing import NamedTuple

from hcbf_ros.geometry.plane import heading
from hcbf_ros.robots.base.safety.gate import Situation
from hcbf_ros.robots.base.steering.dodging import Dodge

_ARC_TIME = 1.0  # s of travel in which the base must reach a dodge's heading; a slow turn gains no distance in time


class Remainder(NamedTuple):
    angle: float
    """rad, anticlockwise from the velocity that the driver means."""
    share: float
    """Of that velocity's speed."""
    obstacle: int
    """The one that is most in the way, or −1."""


class MovingAvoidance:
    """A dodge is planned from the velocity that the driver meant when it began. If the driver then turns the same way,
    or slows down, that counts as part of the dodge. Any other change of the command is planned from at once.

    A planner that starts from the measured velocity, as MPPI does, asks again for whatever steering has added. A dodge
    on top of that command would be added to itself, until the base spins in place.
    """

    def __init__(self, berth: float, radius: float) -> None:
        """In metres. `radius` is of the tightest arc on which to give way; 0 if the base sidesteps without a turn."""
        self._dodge, self._radius = Dodge(berth), radius
        self._speed, self._heading = 0.0, 0.0
        """m/s, and rad in the odometry frame: the velocity from which the dodge is planned."""

    def remainder(self, meant: complex, right: float, left: float, situation: Situation, elapsed: float) -> Remainder:
        """`meant` is a velocity in the base frame. There is room from `right` to `left`, in rad anticlockwise of it."""
        dodge, start = self._dodge, situation.forecast.start
        is_under_way = dodge.share < 1 or dodge.angle != 0
        self._speed = max(self._speed, abs(meant)) if is_under_way else abs(meant)
        if self._radius:  # so a base that waits is hardly turned
            speed_while_dodging = min(dodge.share * self._speed, abs(meant))
            widest = speed_while_dodging * _ARC_TIME / self._radius  # rad
            right, left = max(right, -widest), min(left, widest)

        meant_heading = start.yaw + cmath.phase(meant)
        turned = math.remainder(meant_heading - self._heading, math.tau)
        drivers_part = min(max(turned, right), left) if turned * dodge.angle > 0 else 0.0
        self._heading = meant_heading - drivers_part

        planned_from = self._speed * heading(self._heading - start.yaw)
        dodge.choose(situation.nearby, planned_from, complex(*start.twist[:2]), right, left, elapsed)
        angle = math.copysign(max(abs(dodge.angle) - abs(drivers_part), 0.0), dodge.angle)
        share = min(dodge.share * self._speed / abs(meant), 1.0)  # the dodge's speed is a cap on the driver's
        return Remainder(angle, share, dodge.obstacle)
