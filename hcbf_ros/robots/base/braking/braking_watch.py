"""How the base really stops, beside how `latency` and `max_decel` say that it does.

It is read off odometry, so it cannot see wheels that skid.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.perception.data import Odometry
from hcbf_ros.settings.parameters import Settings

_AT_REST = 0.02  # m/s
_LEAST_SPEED = 0.1  # m/s; a slower stop is lost in the noise
_STRAIGHT = 0.25  # the most of a wheel's speed that may be due to turning, in a stop that is judged
_LONGEST = 2000  # samples of one stop; a base that runs on for longer is being driven by someone else
_SLOPE_LEVELS = np.arange(0.9, 0.05, -0.1)  # shares of the first speed, at which the time is read
_SLOPE_SPAN = 3  # of those steps, over which a slope is taken
_TOLERANCE, _TOLERATED_SHARE = 0.015, 0.1  # m, and a share of the distance: the timing of ticks and of odometry
_KEPT = 8  # stops


class Stop(NamedTuple):
    """A hard stop: from a zero command until rest. `distance = speed·latency + speed² / (2·decel)`."""

    speed: float
    distance: float
    latency: float
    decel: float

    def excess(self, settings: Settings) -> float:
        """m by which it was longer than these settings allow for."""
        braking = -max(settings.max_decel[: 2 if settings.holonomic else 1])
        return self.distance - self.speed * (settings.latency + self.speed / (2 * braking))

    def advice(self) -> str:
        """Rounded to the safe side."""
        latency, decel = math.ceil(100 * self.latency) / 100, max(math.floor(100 * self.decel), 1) / 100
        return f"latency {latency:g} and max_decel -{decel:g} in x"


class BrakingWatch:
    def __init__(self) -> None:
        self.stops: deque[Stop] = deque(maxlen=_KEPT)
        self.count = 0
        self.worst: Stop | None = None
        """Of all so far, the one that took longest for its speed."""
        self._sent: tuple[float, Array | None] = -math.inf, None
        self._moving_command = False
        self._trace: list[tuple[float, float]] | None = None  # seconds and speeds since the zero
        self._speed, self._straight = 0.0, True

    def note_sent(self, command: Array | None, now: float) -> None:
        """A later call for the same instant replaces an earlier one, so each is taken up at the next instant."""
        (then, before), self._sent = self._sent, (now, command)
        if now == then or before is None:
            return
        moving = any(before.tolist())
        if moving or now < then:
            self._trace = None
        elif self._moving_command and self._straight:
            self._trace = [(then, self._speed)]
        self._moving_command = moving

    def note_odometry(self, sample: Odometry, now: float, track: float) -> None:
        vx, vy, turn = sample.twist
        self._speed = math.hypot(vx, vy)
        self._straight = abs(turn) * track / 2 + min(abs(vx), abs(vy)) <= _STRAIGHT * self._speed
        time = min(sample.stamp, now)
        if self._trace is None or time <= self._trace[-1][0]:
            return
        self._trace.append((time, self._speed))
        if self._speed < _AT_REST or len(self._trace) > _LONGEST:
            times, speeds = np.transpose(self._trace)
            self._trace = None
            if speeds.max() >= _LEAST_SPEED and speeds[-1] < _AT_REST:
                self._record(_measured(times, speeds))

    def warning(self, settings: Settings) -> str:
        """About the worst of the last few stops, if that was worse than configured."""
        if not self.stops:
            return ""
        stop = max(self.stops, key=lambda stop: stop.excess(settings))
        if stop.excess(settings) <= _TOLERANCE + _TOLERATED_SHARE * stop.distance:
            return ""
        return (
            f"the base took {stop.distance:.2f} m to stop from {stop.speed:.2f} m/s, which is "
            f"{stop.excess(settings):.2f} m more than configured. Set {stop.advice()}"
        )

    def _record(self, stop: Stop) -> None:
        self.stops.append(stop)
        self.count += 1
        if self.worst is None or stop.distance / stop.speed > self.worst.distance / self.worst.speed:
            self.worst = stop


def _measured(times: Array, speeds: Array) -> Stop:
    """The steepest slope is taken for the braking, and all the rest of the distance for latency.

    A lag adds distance in proportion to speed, as latency does, so this also holds at lower speeds.
    """
    speed = float(speeds.max())
    distance = float(((speeds[1:] + speeds[:-1]) / 2).dot(np.diff(times)))
    falling = np.maximum.accumulate(speeds[::-1])  # rising, with the noise taken out, back from the end
    passed_at = np.interp(_SLOPE_LEVELS * speed, falling, times[::-1])
    quickest = float((passed_at[_SLOPE_SPAN:] - passed_at[:-_SLOPE_SPAN]).min())
    slope = speed * float(_SLOPE_LEVELS[0] - _SLOPE_LEVELS[_SLOPE_SPAN]) / max(quickest, 1e-3)
    decel = max(slope, speed * speed / (2 * distance))
    return Stop(speed, distance, distance / speed - speed / (2 * decel), decel)
