"""Measures how the base really stops, and compares that with `latency` and `max_decel`.

The measurement comes from odometry, so it cannot see wheels that skid.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.perception.data import Odometry
from hcbf_ros.settings.parameters import Settings

_AT_REST = 0.02  # m/s; a slower base counts as standing
_MIN_JUDGED_SPEED = 0.1  # m/s; a slower stop is lost in the noise
_MAX_TURNING_SHARE = 0.25  # of a wheel's speed; a stop with more turning than this is not straight, and is not judged
_MAX_TRACE_SAMPLES = 2000  # samples of one stop; a base that runs on for longer is being driven by someone else
_SLOPE_LEVELS = np.arange(0.9, 0.05, -0.1)  # shares of the first speed, at which the time is read
_SLOPE_SPAN = 3  # steps of `_SLOPE_LEVELS` over which the deceleration is measured
# m, and a share of the distance, by which a stop may be too long; they cover the timing of ticks and odometry
_TOLERANCE, _TOLERATED_SHARE = 0.015, 0.1
_STOPS_KEPT = 8  # the latest stops, of which the worst is warned of


class Stop(NamedTuple):
    """A hard stop: from a zero command until rest. `distance = speed·latency + speed² / (2·decel)`."""

    speed: float
    distance: float
    latency: float
    decel: float

    def excess(self, settings: Settings) -> float:
        """Return the metres by which this stop was longer than the settings allow for."""
        braking = -max(settings.max_decel[: 2 if settings.holonomic else 1])
        return self.distance - self.speed * (settings.latency + self.speed / (2 * braking))

    def advice(self) -> str:
        """Return the settings that would cover this stop, as text. They are rounded to the safe side."""
        latency, decel = math.ceil(100 * self.latency) / 100, max(math.floor(100 * self.decel), 1) / 100
        return f"latency {latency:g} and max_decel -{decel:g} in x"


class BrakingWatch:
    """Records each straight, hard stop from odometry, and warns if the base brakes worse than configured."""

    def __init__(self) -> None:
        self.stops: deque[Stop] = deque(maxlen=_STOPS_KEPT)
        self.count = 0
        self.worst: Stop | None = None
        """The stop with the longest distance for its speed, of all stops so far."""
        self._sent: tuple[float, Array | None] = -math.inf, None
        self._was_commanded_to_move = False
        self._trace: list[tuple[float, float]] | None = None  # times and speeds since the zero command
        self._speed, self._is_straight = 0.0, True

    def note_sent(self, command: Array | None, now: float) -> None:
        """Record the command that was sent, and start a trace when the commands change from moving to zero.

        A later call for the same instant replaces an earlier one, so each command is processed at the next instant.
        """
        (then, before), self._sent = self._sent, (now, command)
        if now == then or before is None:
            return
        moving = any(before.tolist())
        if moving or now < then:
            self._trace = None
        elif self._was_commanded_to_move and self._is_straight:
            self._trace = [(then, self._speed)]
        self._was_commanded_to_move = moving

    def note_odometry(self, sample: Odometry, now: float, track: float) -> None:
        """Add a sample to the stop that is being traced, and record that stop once the base is at rest."""
        vx, vy, turn = sample.twist
        self._speed = math.hypot(vx, vy)
        self._is_straight = abs(turn) * track / 2 + min(abs(vx), abs(vy)) <= _MAX_TURNING_SHARE * self._speed
        time = min(sample.stamp, now)
        if self._trace is None or time <= self._trace[-1][0]:
            return
        self._trace.append((time, self._speed))
        if self._speed < _AT_REST or len(self._trace) > _MAX_TRACE_SAMPLES:
            times, speeds = np.transpose(self._trace)
            self._trace = None
            if speeds.max() >= _MIN_JUDGED_SPEED and speeds[-1] < _AT_REST:
                self._record(_fit_stop(times, speeds))

    def warning(self, settings: Settings) -> str:
        """Return a warning if the worst of the last few stops was longer than configured, or else an empty string."""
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


def _fit_stop(times: Array, speeds: Array) -> Stop:
    """Return the latency and the deceleration that explain a trace of speeds.

    The steepest slope is taken as the deceleration, and all the rest of the distance is put down to latency. A motor's
    lag adds distance in proportion to speed, as latency does, so the fit also holds at lower speeds.
    """
    speed = float(speeds.max())
    distance = float(((speeds[1:] + speeds[:-1]) / 2).dot(np.diff(times)))
    falling = np.maximum.accumulate(speeds[::-1])  # the speeds in reverse order, made monotonic to remove noise
    passed_at = np.interp(_SLOPE_LEVELS * speed, falling, times[::-1])
    quickest = float((passed_at[_SLOPE_SPAN:] - passed_at[:-_SLOPE_SPAN]).min())
    slope = speed * float(_SLOPE_LEVELS[0] - _SLOPE_LEVELS[_SLOPE_SPAN]) / max(quickest, 1e-3)
    decel = max(slope, speed * speed / (2 * distance))
    return Stop(speed, distance, distance / speed - speed / (2 * decel), decel)
