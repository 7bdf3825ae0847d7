"""Slows a command to what the gate's limits and its rule for unknown space are going to admit."""

import math

import numpy as np

from hcbf_ros.arrays import Array, greatest, least
from hcbf_ros.geometry.plane import Twist, headings, scaled, speed_of
from hcbf_ros.methods.braking import safe_speed
from hcbf_ros.robots.base.braking.drive import Drive, Paths, Sample
from hcbf_ros.robots.base.braking.rollout import STEP
from hcbf_ros.robots.base.safety.gate import Situation
from hcbf_ros.robots.base.safety.limits import SAME_SPEED
from hcbf_ros.robots.base.safety.unseen import MEASURABLE
from hcbf_ros.robots.base.shaping.envelope import Envelope
from hcbf_ros.settings.parameters import Settings


class SpeedCaps:
    """Each method returns the command, or a slower one."""

    def __init__(self, settings: Settings, drive: Drive, envelope: Envelope) -> None:
        self._unseen_speed, self._drive, self._reaction = settings.unseen_speed, drive, envelope.reaction

    def within_limits(self, command: Twist, situation: Situation) -> Twist:
        """Keep to the velocity limits and to the zones."""
        limits = situation.limits
        return _no_faster_than(self._drive.within_bounds(command, limits.bounds), limits.zone_speed)

    def within_range(self, command: Twist, situation: Situation) -> Twist:
        """Keep to the speed from which the base stops within its sensors' range."""
        return _no_faster_than(command, situation.unseen.top_speed(command))

    def before_unknown_space(self, command: Twist, situation: Situation) -> Twist:
        """Keep to the share of the command from which the base slows to `unseen_speed` in time, along its arc.

        With `T` the time that the whole command takes to stop, slowing from the share `s` to `c` covers as much of the
        arc as the whole command would in `s·reaction + (s² − c²)·T/2` seconds.
        """
        if not situation.unseen.may_matter(command, command):
            return command
        half_stop = max(self._drive.coast_time(command))
        legs = math.ceil((self._reaction + half_stop) / STEP)
        times = np.arange(legs + 1) * ((self._reaction + half_stop) / legs)
        speeds = situation.unseen.entering_speeds(_arc(situation.forecast.start, command, times), command)
        if greatest(speeds) <= self._unseen_speed + MEASURABLE:
            return command
        too_fast = speeds > self._unseen_speed + MEASURABLE
        crawls = self._unseen_speed / speeds[too_fast]
        shares = safe_speed(times[:-1][too_fast] + crawls * crawls * half_stop, 0.5 / half_stop, self._reaction)
        return scaled(command, min(least(np.maximum(shares, crawls)), 1.0))


def _no_faster_than(command: Twist, top_speed: float) -> Twist:
    speed = speed_of(command)
    if speed <= top_speed + SAME_SPEED:
        return command
    return command[0] / speed * top_speed, command[1] / speed * top_speed, command[2] * top_speed / speed


def _arc(start: Sample, command: Twist, times: Array) -> Paths:
    """Return the poses of a base that holds the command from `start` on, at evenly spaced `times` from 0."""
    yaws = start.yaw + command[2] * times
    legs = complex(command[0], command[1]) * times[1] * headings(yaws - command[2] * times[1] / 2)
    legs[0] = start.position
    return Paths(times, legs.cumsum()[:, None], yaws[:, None])
