"""Never seen is not empty: no part of the footprint enters such space faster than `unseen_speed`.

The lane straight ahead of the base is exempt. It holds the blind zone in front of a sensor, and travel along it has
a cap of its own, by what the sensors see in that direction.
"""

import math

from hcbf_ros.arrays import Array, greatest
from hcbf_ros.geometry.footprint import Footprint
from hcbf_ros.geometry.plane import LEFT, STILL, Twist, direction_of, heading, speed_of
from hcbf_ros.methods.braking import safe_speed
from hcbf_ros.methods.interface import HOLD_TICKS, Scene
from hcbf_ros.perception.local_map.local_map import Lane, LocalMap
from hcbf_ros.robots.base.braking.drive import Drive, Forecast, Paths
from hcbf_ros.robots.base.safety.limits import SAME_SPEED
from hcbf_ros.settings.parameters import Settings

MEASURABLE = 0.01  # m/s; a speed that is too high by less is within the rounding of a path into legs
_EVERYWHERE, _NOWHERE = Lane(1 + 0j, -math.inf, math.inf), Lane(1 + 0j, math.inf, -math.inf)


class Unseen:
    """For one tick."""

    def __init__(
        self, settings: Settings, footprint: Footprint, drive: Drive, scene: Scene, forecast: Forecast
    ) -> None:
        self._settings, self._footprint, self._drive = settings, footprint, drive
        self._map: LocalMap | None = scene.local_map
        self._sight, self._second_look, self._sees_all = scene.sight, scene.second_look, scene.sight is None
        self._forecast, self._measured, self._start = forecast, forecast.measured, forecast.start
        self._reaction = settings.latency + HOLD_TICKS * settings.period

    def allows(self, command: Twist) -> bool:
        """Return whether the base stops within what its sensors see, or else is no faster than `unseen_speed`."""
        return speed_of(command) <= self.top_speed(command) + SAME_SPEED and not self._is_entered_too_fast(command)

    def top_speed(self, command: Twist) -> float:
        """Return the speed from which the base stops within the sensors' range, in the command's direction of travel.

        It leaves time for two more messages, which an isolated point may need to count as an obstacle.
        """
        sight, settings = self._sight, self._settings
        if sight is None:
            return math.inf
        sector = math.atan2(command[1], command[0]) / math.tau * len(sight)
        seen = min(sight[math.floor(sector - 0.5) % len(sight)], sight[math.floor(sector + 0.5) % len(sight)])
        room = float(seen) - self._footprint.reach - settings.margin
        return max(
            float(safe_speed(room, self._drive.braking, self._reaction + self._second_look)), settings.unseen_speed
        )

    def _is_entered_too_fast(self, command: Twist) -> bool:
        """Return whether a stopping path enters unknown space too fast, and faster than it would after a zero."""
        if not self.may_matter(command, self._start.twist):
            return False

        def fastest(held: Twist) -> float:
            return greatest(self.entering_speeds(self._forecast.stopping_paths(held, timed=True), command))

        speed = fastest(command) - MEASURABLE
        return speed > self._settings.unseen_speed and speed > fastest(STILL)

    def may_matter(self, command: Twist, twist: Twist) -> bool:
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

    def entering_speeds(self, paths: Paths, command: Twist) -> Array:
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
