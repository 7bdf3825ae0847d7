"""How odometry's pose drifts away from the true one."""

import cmath
import math
from typing import Any

from hcbf_ros.geometry.plane import Twist
from hcbf_ros.settings.parameters import Settings
from hcbf_ros.sim.body import Placement
from hcbf_ros.sim.chance import stream

_SAME_TIME = 1e-6  # s; a tick that rounding puts just before a scan's time still belongs to that scan


class Drift:
    """The odometry frame starts as the true one. Without jitter, a true place p is at `shift + p·exp(i·turn)` in it."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._rng = settings, stream(settings, "odometry")
        self._acts = any(
            (settings.sim_gyro_bias, settings.sim_yaw_walk, settings.sim_yaw_jitter, settings.sim_distance_error)
        )
        self._shift, self._turn, self._jitter, self._scan = 0j, 0.0, 0.0, 0

    @property
    def yaw_error(self) -> float:
        """rad; odometry's yaw less the true one."""
        return self._turn + self._jitter

    def follow(self, start: complex, end: complex, duration: float, time: float) -> None:
        """The base has truly moved from `start` to `end`, in the `duration` that ends at `time`."""
        if not self._acts:
            return
        settings = self._settings
        turn = self._turn + settings.sim_gyro_bias * duration
        turn += settings.sim_yaw_walk * math.sqrt(duration) * self._rng.normal()
        step = (end - start) * cmath.rect(1 + settings.sim_distance_error, (self._turn + turn) / 2)
        self._shift, self._turn = self._reckoned(start) + step - end * cmath.rect(1.0, turn), turn
        if (scan := math.floor((time + _SAME_TIME) * settings.sim_scan_rate)) != self._scan:
            self._scan, self._jitter = scan, settings.sim_yaw_jitter * self._rng.uniform(-1, 1)

    def pose(self, body: Placement) -> Placement:
        """A true pose, as odometry has it."""
        if not self._acts:
            return body
        position = self._reckoned(complex(body.x, body.y))
        return body._replace(x=position.real, y=position.imag, yaw=body.yaw + self.yaw_error)

    def twist(self, true: Twist) -> Twist:
        if not self._acts:
            return true
        scale = 1 + self._settings.sim_distance_error
        return true[0] * scale, true[1] * scale, true[2] + self._settings.sim_gyro_bias

    def to_odometry(self, places: Any, base: complex) -> Any:
        """Where odometry puts true places, as seen from the base's true position."""
        return self._reckoned(base) + (places - base) * cmath.rect(1.0, self.yaw_error)

    def to_true(self, places: Any, base: complex) -> Any:
        return base + (places - self._reckoned(base)) * cmath.rect(1.0, -self.yaw_error)

    def _reckoned(self, position: complex) -> complex:
        return self._shift + position * cmath.rect(1.0, self._turn)
