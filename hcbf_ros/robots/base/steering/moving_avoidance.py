"""Gives way to moving obstacles, by adding only what the nominal command does not do already."""

import cmath
import math
from typing import NamedTuple

from hcbf_ros.geometry.plane import heading
from hcbf_ros.robots.base.safety.gate import Situation
from hcbf_ros.robots.base.steering.dodging import Dodge

_ARC_TIME = 1.0  # s of travel in which the base must reach a dodge's heading; a slow turn gains no distance in time


class Remainder(NamedTuple):
    """The part of a dodge that steering has to add to the command."""

    angle: float
    """rad, anticlockwise from the commanded velocity."""
    share: float
    """The factor on the commanded speed."""
    obstacle: int
    """The obstacle that is most in the way, or −1."""


class MovingAvoidance:
    """Plans a dodge round moving obstacles, and subtracts the part of it that the planner or teleop has taken over.

    A dodge is planned from the velocity that was commanded when it began. If the command then turns the same way, or
    slows down, that counts as part of the dodge. Any other change of the command is planned from at once.

    A planner that starts from the measured velocity, as MPPI does, asks again for whatever steering has added. A dodge
    on top of that command would be added to itself, until the base spins in place.
    """

    def __init__(self, passing_distance: float, min_turn_radius: float) -> None:
        """Both are in metres. `min_turn_radius` is of the tightest arc on which to give way; 0 if the base sidesteps
        without a turn."""
        self._dodge, self._min_turn_radius = Dodge(passing_distance), min_turn_radius
        self._speed, self._heading = 0.0, 0.0
        """m/s, and rad in the odometry frame: the velocity from which the dodge is planned."""

    def remainder(
        self, commanded: complex, right: float, left: float, situation: Situation, elapsed: float
    ) -> Remainder:
        """Return what to add to `commanded`, a velocity in the base frame, to give way.

        The dodge stays between the angles `right` and `left`, in rad anticlockwise from that velocity.
        """
        dodge, start = self._dodge, situation.forecast.start
        is_under_way = dodge.share < 1 or dodge.angle != 0
        self._speed = max(self._speed, abs(commanded)) if is_under_way else abs(commanded)
        if self._min_turn_radius:  # so a base that waits is hardly turned
            speed_while_dodging = min(dodge.share * self._speed, abs(commanded))
            widest = speed_while_dodging * _ARC_TIME / self._min_turn_radius  # rad
            right, left = max(right, -widest), min(left, widest)

        commanded_heading = start.yaw + cmath.phase(commanded)
        turned = math.remainder(commanded_heading - self._heading, math.tau)
        commanded_part = min(max(turned, right), left) if turned * dodge.angle > 0 else 0.0
        self._heading = commanded_heading - commanded_part

        planned_from = self._speed * heading(self._heading - start.yaw)
        dodge.choose(situation.nearby, planned_from, complex(*start.twist[:2]), right, left, elapsed)
        angle = math.copysign(max(abs(dodge.angle) - abs(commanded_part), 0.0), dodge.angle)
        share = min(dodge.share * self._speed / abs(commanded), 1.0)  # the dodge's speed is a cap on the commanded one
        return Remainder(angle, share, dodge.obstacle)
