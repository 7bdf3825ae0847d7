"""Never seen is not empty: no part of the footprint enters such space faster than `unseen_speed`.

The lane straight ahead of the base is exempt. It holds the blind zone in front of a sensor, and travel along it has
a cap of its own, by what the sensors see in that direction.
"""

import math

import numpy as np

from hcbf_ros.arrays import Array, greatest, least
from hcbf_ros.geometry.footprint import Footprint
from hcbf_ros.geometry.plane import LEFT, STILL, Twist, direction_of, heading, headings, scaled
from hcbf_ros.methods.braking import safe_speed
from hcbf_ros.methods.interface import Scene
from hcbf_ros.methods.model import HOLD_TICKS
from hcbf_ros.perception.local_map.local_map import Lane, LocalMap
from hcbf_ros.robots.base.braking.drive import Drive, Forecast, Paths
from hcbf_ros.robots.base.braking.rollout import STEP
from hcbf_ros.settings.parameters import Settings

_MEASURABLE = 0.01  # m/s; a speed that is too high by less is within the rounding of a path into legs
_EVERYWHERE, _NOWHERE = Lane(1 + 0j, -math.inf, math.inf), Lane(1 + 0j, math.inf, -math.inf)


class Unseen:
    """For one tick."""

    def __init__(
        self, settings: Settings, footprint: Footprint, drive: Drive, scene: Scene, forecast: Forecast
    ) -> None:
        self._settings, self._footprint, self._drive = settings, footprint, drive
        self._map: LocalMap | None = scene.local_map
        self._sees_all = scene.sight is None
        self._forecast, self._measured, self._start = forecast, forecast.measured, forecast.start
        self._reaction = settings.latency + HOLD_TICKS * settings.period

    def slowed(self, command: Twist) -> Twist:
        """The greatest share of a command from which the base can slow down in time, along the command's own arc.

        With `T` the time that the whole command takes to stop, slowing from the share `s` to `c` covers as much of the
        arc as the whole command would in `s·reaction + (s² − c²)·T/2` seconds.
        """
        if not self._may_matter(command, command):
            return command
        half_stop = max(self._drive.coast_time(command))
        legs = math.ceil((self._reaction + half_stop) / STEP)
        times = np.arange(legs + 1) * ((self._reaction + half_stop) / legs)
        speeds = self._entering_speeds(self._arc(command, times), command)
        if greatest(speeds) <= self._settings.unseen_speed + _MEASURABLE:
            return command
        too_fast = speeds > self._settings.unseen_speed + _MEASURABLE
        crawls = self._settings.unseen_speed / speeds[too_fast]
        shares = safe_speed(times[:-1][too_fast] + crawls * crawls * half_stop, 0.5 / half_stop, self._reaction)
        return scaled(command, min(least(np.maximum(shares, crawls)), 1.0))

    def is_entered_too_fast(self, command: Twist) -> bool:
        """Whether that happens on the stop after a tick of this command, under any law; and more than on a stop now."""
        if not self._may_matter(command, self._start.twist):
            return False

        def fastest(held: Twist) -> float:
            return greatest(self._entering_speeds(self._forecast.stopping_paths(held, timed=True), command))

        speed = fastest(command) - _MEASURABLE
        return speed > self._settings.unseen_speed and speed > fastest(STILL)

    def _may_matter(self, command: Twist, twist: Twist) -> bool:
        """Whether any place that is not exempt lies within a stop from the faster of the two."""
        if self._map is None or not any(command):
            return False
        vx, vy = max(abs(command[0]), abs(twist[0])), max(abs(command[1]), abs(twist[1]))
        turn = max(abs(command[2]), abs(twist[2]))
        speed = math.hypot(vx, vy)
        if speed + turn * self._footprint.reach * (not self._footprint.round) <= self._settings.unseen_speed:
            return False
        radius = self._footprint.reach + speed * (self._reaction + self._drive.coast_time((vx, vy, turn)).travel)
        in_lane = self._sees_all or not (turn or vy)
        return self._map.has_unseen_near(self._start.position, radius, doubted_only=in_lane)

    def _arc(self, command: Twist, times: Array) -> Paths:
        """The command held from the start."""
        yaws = self._start.yaw + command[2] * times
        legs = complex(command[0], command[1]) * times[1] * headings(yaws - command[2] * times[1] / 2)
        legs[0] = self._start.position
        return Paths(times, legs.cumsum()[:, None], yaws[:, None])

    def _entering_speeds(self, paths: Paths, command: Twist) -> Array:
        assert self._map is not None
        return self._map.entering_speeds(self._measured.position, self._measured.yaw, *paths, self._lane(command))

    def _lane(self, command: Twist) -> Lane:
        """As wide as the footprint, and a cell. On a curve it narrows by as much as it swings aside within the base's
        reach, since what it swings over has not been ahead of any sensor."""
        if self._sees_all:
            return _EVERYWHERE
        if not (command[0] or command[1]):
            return _NOWHERE
        assert self._map is not None
        footprint, ahead = self._footprint, direction_of(complex(command[0], command[1]))
        spare = self._map.cell - abs(command[2]) / math.hypot(command[0], command[1]) * footprint.reach**2
        right, left = -footprint.support(-LEFT * ahead) - spare, footprint.support(LEFT * ahead) + spare
        return Lane(ahead * heading(self._start.yaw), right, left)
