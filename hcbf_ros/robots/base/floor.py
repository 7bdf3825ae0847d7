"""The clearance to keep, for a base that finds itself inside its margin."""

import math

_SLIDING = 2e-3  # m that such a base may lose once, to slide along a rough wall
_SLIDING_BY_NOISE = 0.25  # σ of the ranges that it may lose besides
_BEYOND_NOISE = 3.0  # σ; what comes nearer by more than this has really come


class Floor:
    """It is the margin, or a little less than the clearance from what has come inside that.

    It comes down only while the base stands. Once the base has moved with it, it only follows the clearance outwards,
    so neither noise nor sliding can eat it; unless something comes nearer by more than noise can explain.
    """

    def __init__(self, margin: float) -> None:
        self._margin, self._floor, self._is_spent = margin, -math.inf, False

    def follow(self, clearance: float, noise: float, is_standing: bool) -> float:
        """Lengths are in metres. `noise` is the σ of the sensors' ranges."""
        self._is_spent = self._floor < self._margin and (self._is_spent or not is_standing)
        lowest = min(clearance - _SLIDING - _SLIDING_BY_NOISE * noise, self._margin)
        has_come_nearer = is_standing and clearance < self._floor - _BEYOND_NOISE * noise * self._is_spent
        if lowest > self._floor or has_come_nearer:
            self._floor = lowest
        return self._floor
