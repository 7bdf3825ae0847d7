"""How a base follows velocity commands: each axis ramps towards its command at its own limit."""

import cmath
import math
from typing import NamedTuple

from hcbf_ros.plane import STILL, Twist
from hcbf_ros.settings.parameters import Settings

STEP = 0.04
"""The longest time between two samples of a curved path."""


class Sample(NamedTuple):
    time: float
    position: complex
    yaw: float
    twist: Twist


class Motion:
    def __init__(self, settings: Settings) -> None:
        self.accel = tuple(value or 1.0 for value in settings.max_accel)  # 0 marks an axis that is not used
        self.decel = tuple(-value or 1.0 for value in settings.max_decel)

    def follow(self, start: Sample, command: Twist, duration: float, timed: bool = False) -> list[Sample]:
        """The samples after `start` while `command` is held. A straight run is one leg, unless `timed`."""
        time, position, yaw, (vx, vy, turn) = start
        (ax, ay, spin), (dx, dy, unspin), (cx, cy, wanted) = self.accel, self.decel, command
        end, samples = time + duration, []
        while time < end - 1e-12:
            straight = not (timed or turn or wanted or vy or cy) and vx * cx >= 0
            dt = end - time if straight else (end - time) / math.ceil((end - time) / STEP - 1e-9)
            vx, ahead = _ramp(vx, cx, ax, dx, dt)
            vy, aside = _ramp(vy, cy, ay, dy, dt) if vy or cy else (0.0, 0.0)
            turn, turned = _ramp(turn, wanted, spin, unspin, dt)
            position += complex(ahead, aside) * cmath.rect(1 - turned * turned / 24, yaw + turned / 2)
            time, yaw = time + dt, yaw + turned
            samples.append(Sample(time, position, yaw, (vx, vy, turn)))
        return samples

    def brake(self, start: Sample, timed: bool = False) -> list[Sample]:
        """The samples after `start` until a zero command has brought the base to rest."""
        (vx, vy, turn), (dx, dy, unspin) = start.twist, self.decel
        return self.follow(start, STILL, max(abs(vx) / dx, abs(vy) / dy, abs(turn) / unspin), timed)


def _ramp(speed: float, target: float, accel: float, decel: float, dt: float) -> tuple[float, float]:
    """The speed after `dt` and the distance covered."""
    if speed == target:
        return speed, speed * dt
    rate = accel if speed * (target - speed) >= 0 else decel
    goal = 0.0 if speed * target < 0 else target
    needed = abs(goal - speed) / rate
    if needed > dt + 1e-12:
        final = speed + math.copysign(rate * dt, goal - speed)
        return final, (speed + final) / 2 * dt
    final, rest = _ramp(goal, target, accel, decel, max(dt - needed, 0.0))
    return final, (speed + goal) / 2 * needed + rest
