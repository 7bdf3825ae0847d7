"""Slows a command to what the gate's limits and its need for evidence are going to admit."""

import math

import numpy as np

from hcbf_ros.arrays import Array, greatest, least
from hcbf_ros.geometry.plane import Twist, headings, scaled, speed_of
from hcbf_ros.methods.braking import safe_speed
from hcbf_ros.perception.sensors.sensor import SourceState
from hcbf_ros.robots.base.braking.drive import Drive, Paths, Sample
from hcbf_ros.robots.base.braking.rollout import STEP
from hcbf_ros.robots.base.safety.evidence import MEASURABLE, Cap
from hcbf_ros.robots.base.safety.gate import Situation
from hcbf_ros.robots.base.safety.limits import SAME_SPEED
from hcbf_ros.robots.base.shaping.envelope import Envelope
from hcbf_ros.settings.parameters import Settings


class SpeedCaps:
    """Each method returns the command, or a slower one."""

    def __init__(self, settings: Settings, drive: Drive, envelope: Envelope) -> None:
        self._unseen_speed, self._drive, self._reaction = settings.unseen_speed, drive, envelope.reaction

    def within_limits(self, command: Twist, situation: Situation) -> Twist:
        """Keep to the velocity limits and to the zones."""
        limits = situation.limits
        command = self._drive.within_bounds(command, limits.bounds)
        speed = speed_of(command)
        return command if speed <= limits.zone_speed + SAME_SPEED else _resized(command, speed, limits.zone_speed)

    def within_caps(self, command: Twist, situation: Situation) -> tuple[Twist, Cap | None]:
        """Keep to what the state of odometry and of the sources allows. Also returns the cap that binds, if any."""
        binding = None
        for cap in situation.evidence.caps(command):
            if cap.measure(command) > cap.speed + SAME_SPEED:
                command, binding = _resized(command, cap.measure(command), cap.speed), cap
        return command, binding

    def before_unknown_space(self, command: Twist, situation: Situation) -> tuple[Twist, SourceState | None]:
        """Keep to the share of the command from which the base slows to `unseen_speed` in time, along its arc.

        Also returns the source whose evidence is lacking, unless all lack it.

        With `T` the time that the whole command takes to stop, slowing from the share `s` to `c` covers as much of the
        arc as the whole command would in `s·reaction + (s² − c²)·T/2` seconds.
        """
        if not situation.evidence.needs_free_cells(command):
            return command, None
        half_stop = self._drive.coast_time(command).travel
        legs = math.ceil((self._reaction + half_stop) / STEP)
        times = np.arange(legs + 1) * ((self._reaction + half_stop) / legs)
        least_share, lacking = 1.0, None
        for source, speeds in situation.evidence.entering_speeds(_arc(situation.forecast.start, command, times)):
            if greatest(speeds) <= self._unseen_speed + MEASURABLE:
                continue
            too_fast = speeds > self._unseen_speed + MEASURABLE
            crawls = self._unseen_speed / speeds[too_fast]
            shares = safe_speed(times[:-1][too_fast] + crawls * crawls * half_stop, 0.5 / half_stop, self._reaction)
            if (share := least(np.maximum(shares, crawls))) < least_share:
                least_share, lacking = share, source
        return scaled(command, least_share), lacking


def _resized(command: Twist, size: float, new_size: float) -> Twist:
    """Return the same arc at another speed. Dividing first makes a straight command come out exact."""
    return command[0] / size * new_size, command[1] / size * new_size, command[2] * new_size / size


def _arc(start: Sample, command: Twist, times: Array) -> Paths:
    """Return the poses of a base that holds the command from `start` on, at evenly spaced `times` from 0."""
    yaws = start.yaw + command[2] * times
    legs = complex(command[0], command[1]) * times[1] * headings(yaws - command[2] * times[1] / 2)
    legs[0] = start.position
    return Paths(times, legs.cumsum()[:, None], yaws[:, None])
