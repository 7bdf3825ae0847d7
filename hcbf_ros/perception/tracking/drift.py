"""The frame in which walls stand still, whatever odometry says; and how far that frame can be trusted."""

import math
from collections import deque
from typing import NamedTuple

from hcbf_ros.geometry.plane import Pose, heading
from hcbf_ros.perception.sensors.fan import Fan
from hcbf_ros.perception.tracking.scan_matching import misalignment

# σ of odometry's error between two messages: a share of the motion, and some more for each second in motion.
_SLIP = 0.1
_SHIFT_DRIFT = 0.02  # m/s
_TURN_DRIFT = 0.1  # rad/s; more, where the walls have shown that
_DRIFT_SMOOTHING = 0.1  # the weight of each correction in the running mean of the yaw drift
_AT_REST = 1e-3  # m or rad between two messages

RECENT_WINDOW = 0.55
"""s over which recent errors are summed. Most arrivals in empty space are proved by a view that is no older."""


class DriftErrors(NamedTuple):
    """Odometry's errors as scan matching finds them.

    They are sums since the start, so that the difference of two is for the time between them.
    """

    unresolved_turn_sigma: float = 0.0
    """rad; σ of the turns that scan matching could not resolve."""
    corrected_shift: float = 0.0
    """m; the sizes of the corrections. Where those are large, so is what they leave."""
    corrected_turn: float = 0.0
    """rad; the sizes of the corrections of the yaw."""

    def since(self, earlier: "DriftErrors") -> "DriftErrors":
        return DriftErrors(self[0] - earlier[0], self[1] - earlier[1], self[2] - earlier[2])

    def in_any_direction(self, distance: float) -> float:
        """Return the metres by which something at this distance from the sensor may seem to move."""
        return self.corrected_shift + self.corrected_turn * distance


class DriftFreeFrame:
    """The frame in which walls stand still: the map's frame, with odometry's drift taken out by scan matching."""

    def __init__(self) -> None:
        self.pose = Pose(0j, 0.0)
        """Where the map's frame is in this one, as of the latest message."""
        self.errors = DriftErrors()
        self._history: deque[tuple[float, DriftErrors]] = deque()
        self._yaw = 0.0
        self._turn_drift = 0.0  # rad/s; the mean size of the corrections, where there were walls

    def follow(self, earlier: Fan | None, fan: Fan, stamp: float, yaw: float) -> None:
        """Correct the frame by matching `fan` to `earlier`, the message before. `yaw` is the base's.

        Odometry makes no error at rest, so what moves then is never taken for drift.
        """
        history, turned, self._yaw = self._history, abs(yaw - self._yaw), yaw
        if earlier is not None and stamp > history[-1][0]:
            travelled = abs(fan.origin() - earlier.origin())
            if travelled + turned > _AT_REST:
                self._align(earlier, fan, stamp - history[-1][0], travelled, turned)
        history.append((stamp, self.errors))
        while not 0 <= stamp - history[0][0] < RECENT_WINDOW:
            history.popleft()

    def recent_errors(self) -> DriftErrors:
        return self.errors.since(self._history[0][1])

    def apparent_speed(self, distance: float) -> float:
        """Return the speed in m/s at which, by the recent corrections, something fixed at this distance may seem to
        move.
        """
        return self.recent_errors().in_any_direction(distance) / RECENT_WINDOW

    def _align(self, earlier: Fan, fan: Fan, elapsed: float, travelled: float, turned: float) -> None:
        shift_sigma = _SLIP * travelled + _SHIFT_DRIFT * elapsed
        turn_sigma = _SLIP * turned + max(2 * self._turn_drift, _TURN_DRIFT) * elapsed
        shift, turn, unresolved = misalignment(earlier, fan, shift_sigma, turn_sigma)
        if not math.isfinite(abs(shift) + turn + unresolved):
            return
        corrected = abs(turn)
        if unresolved < turn_sigma / 2:  # the walls have told how good this odometry is
            self._turn_drift += _DRIFT_SMOOTHING * (corrected / elapsed - self._turn_drift)
        else:  # it is taken to be as poor as it was
            corrected = max(corrected, self._turn_drift * elapsed)
        sensor, errors = fan.origin(), self.errors
        self.pose = Pose(self.pose.place(sensor + shift - sensor * heading(turn)), self.pose.yaw + turn)
        self.errors = DriftErrors(errors[0] + unresolved, errors[1] + abs(shift), errors[2] + corrected)
