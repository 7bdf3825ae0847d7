"""The limits on a base's speed: the configured ones, those of zones, and how far the sensors see."""

import cmath
import math

from hcbf_ros.geometry.footprint import Footprint
from hcbf_ros.geometry.plane import Twist, as_twist, scaled
from hcbf_ros.methods.interface import Scene
from hcbf_ros.robots.base.braking.drive import Bounds, Drive
from hcbf_ros.robots.base.shaping.envelope import Envelope
from hcbf_ros.settings.parameters import Settings

_SAME_SPEED = 1e-9  # m/s; less is rounding


class SpeedCaps:
    def __init__(self, settings: Settings, footprint: Footprint, drive: Drive, envelope: Envelope) -> None:
        self._settings, self._reach, self._drive, self._envelope = settings, footprint.reach, drive, envelope
        self._bounds = Bounds(as_twist(settings.min_velocity), as_twist(settings.max_velocity))

    def bounds(self, scene: Scene) -> Bounds:
        travel, turn = scene.speed_limits
        if travel == turn == math.inf:
            return self._bounds
        (low_x, low_y, low_turn), (high_x, high_y, high_turn) = self._bounds
        lower = max(low_x, -travel), max(low_y, -travel), max(low_turn, -turn)
        return Bounds(lower, (min(high_x, travel), min(high_y, travel), min(high_turn, turn)))

    def within_limits(self, twist: Twist, bounds: Bounds, scene: Scene) -> Twist:
        twist = self._drive.within_bounds(twist, bounds)
        speed, most = math.hypot(twist[0], twist[1]), scene.speed_limits[0]
        return twist if speed <= most + _SAME_SPEED else scaled(twist, most / speed)

    def within_sight(self, twist: Twist, scene: Scene) -> Twist:
        """Slowed to stop within what the sensors see that way, after a second look; or to `unseen_speed`."""
        speed, direction = cmath.polar(complex(twist[0], twist[1]))
        sight, settings = scene.sight, self._settings
        if sight is None or speed <= settings.unseen_speed:
            return twist
        sector = direction / math.tau * len(sight)
        seen = min(sight[math.floor(sector - 0.5) % len(sight)], sight[math.floor(sector + 0.5) % len(sight)])
        room = max(float(seen) - self._reach - settings.margin, 0.0)
        if room >= self._envelope.distance(speed) + speed * scene.second_look:
            return twist
        cap = max(self._envelope.speed(room, scene.second_look), settings.unseen_speed)
        return twist[0] / speed * cap, twist[1] / speed * cap, twist[2] * cap / speed
