"""The clearance to keep when something is already inside the margin. This is the gate's only memory."""

import math

from hcbf_ros.methods.interface import Scene
from hcbf_ros.robots.base.safety.nearby import Nearby, with_points_as_measured

# The allowance: what a base inside its margin may lose once, so that it can slide along a rough wall.
_ALLOWANCE = 2e-3  # m
_ALLOWANCE_SIGMAS = 0.25  # of the range noise, on top of that
# An obstacle has really come nearer if its clearance falls by more than the map's estimate of a static one wanders.
_ARRIVAL = 0.02  # m
_ARRIVAL_SIGMAS = 3.0  # of the range noise, on top of that


class EffectiveMargin:
    """The margin; or, during an *intrusion*, the clearance from the intruder less a small allowance.

    An intrusion begins in three ways: the base starts inside its margin, something comes inside it while the base
    stands, or new parameters put something inside it. It ends when the base has left. In between, the effective margin
    follows the clearance outwards and never inwards, so neither noise nor the base's own motion can use it up.
    """

    def __init__(self, margin: float) -> None:
        self._margin = self._effective = margin
        self._is_intruded = False
        self._has_new_parameters = True
        self._clearance_at_rest = -math.inf  # m; the greatest since the base came to rest

    def take_over_from(self, earlier: "EffectiveMargin") -> None:
        """Go on with an intrusion that is under way, so that a change of parameters does not renew the allowance."""
        self._is_intruded, self._effective = earlier._is_intruded, min(earlier._effective, self._margin)

    def update(self, nearby: Nearby, scene: Scene, is_standing: bool) -> tuple[Nearby, float]:
        """Return the obstacles to check in this tick, and the clearance to keep from them, in metres."""
        clearance, allowance = nearby.least_clearance, _ALLOWANCE + _ALLOWANCE_SIGMAS * scene.noise
        self._clearance_at_rest = max(self._clearance_at_rest, clearance) if is_standing else clearance
        has_arrived = clearance < self._clearance_at_rest - _ARRIVAL - _ARRIVAL_SIGMAS * scene.noise
        if self._has_new_parameters and not self._is_intruded:
            has_arrived = clearance < self._margin
        self._has_new_parameters = False

        self._is_intruded = (self._is_intruded or has_arrived) and clearance < self._margin + allowance
        if not self._is_intruded:
            self._effective = self._margin
            return nearby, self._effective
        nearby = with_points_as_measured(nearby, scene.sensed)
        allowed = min(nearby.least_clearance - allowance, self._margin)
        self._effective = allowed if has_arrived else max(self._effective, allowed)
        return nearby, self._effective
