"""How simulated drivers ramp a base's speeds towards a command, one small step at a time."""

import math
from collections.abc import Callable

from hcbf_ros.settings.parameters import Settings

Speeds = list[float]
"""vx, vy, ω."""


def ramp(speed: float, target: float, up: float, down: float, dt: float) -> float:
    """One step towards the target, at the rate `up` away from rest and `down` towards it."""
    change = target - speed
    most = dt * (up if speed * change >= 0 else down)
    final = target if abs(change) <= most else speed + math.copysign(most, change)
    return 0.0 if final * speed < 0 else final


class Wheels:
    """`step(speeds, command, dt)` follows `sim_drive`."""

    def __init__(self, settings: Settings) -> None:
        self._rates = [(up, -down) for up, down in zip(settings.max_accel, settings.max_decel, strict=True)]
        self._track = settings.sim_track or settings.track
        self._rims: list[float] = []  # m/s of each mecanum wheel
        wheels = self._mecanum if settings.holonomic else self._two_wheels
        drives = {"axes": self._axes, "wheels": wheels, "scaled": self._scaled}
        self.step: Callable[[Speeds, Speeds, float], Speeds] = drives[settings.sim_drive]

    def _axes(self, speeds: Speeds, command: Speeds, dt: float) -> Speeds:
        return [ramp(now, wanted, *rates, dt) for now, wanted, rates in zip(speeds, command, self._rates, strict=True)]

    def _scaled(self, speeds: Speeds, command: Speeds, dt: float) -> Speeds:
        """Every axis makes the same share of its change: the share that the slowest one can."""
        axes = list(zip(speeds, command, self._axes(speeds, command, dt), strict=True))
        share = min(((final - now) / (wanted - now) for now, wanted, final in axes if wanted != now), default=1.0)
        return [now + share * (wanted - now) for now, wanted, _ in axes] if share < 1 else command

    def _two_wheels(self, speeds: Speeds, command: Speeds, dt: float) -> Speeds:
        left, right = (
            ramp(speeds[0] + arm * speeds[2], command[0] + arm * command[2], *self._rates[0], dt)
            for arm in (-self._track / 2, self._track / 2)
        )
        return [(left + right) / 2, 0.0, (right - left) / self._track]

    def _mecanum(self, speeds: Speeds, command: Speeds, dt: float) -> Speeds:
        """Four wheels on a square. Where they disagree they slip, and the base takes the least-squares motion."""
        signs = (-1, -1), (1, 1), (1, -1), (-1, 1)
        now, wanted = ([x + side * y + spin * self._track * w for side, spin in signs] for x, y, w in (speeds, command))
        self._rims = [ramp(rim, aim, *self._rates[0], dt) for rim, aim in zip(self._rims or now, wanted, strict=True)]
        vy, turn = (sum(rim * sign[axis] for rim, sign in zip(self._rims, signs, strict=True)) / 4 for axis in (0, 1))
        return [sum(self._rims) / 4, vy, turn / self._track]
