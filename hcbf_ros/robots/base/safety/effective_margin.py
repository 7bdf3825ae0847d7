"""The clearance to keep, for a base that has something put down inside its margin, or that starts there."""

import math

from hcbf_ros.methods.interface import Scene
from hcbf_ros.robots.base.safety.nearby import Nearby

_SLIDING = 2e-3  # m that such a base may lose once, to slide along a rough wall
_SLIDING_BY_NOISE = 0.25  # σ of the ranges that it may lose besides
_CAME_NEARER, _CAME_NEARER_BY_NOISE = 0.02, 3.0  # m and σ; the map's own estimate of a fixed thing changes by less


class EffectiveMargin:
    """It is the margin, or a little less than the clearance from what has come inside that.

    It comes down only for what has come nearer while the base was standing. Otherwise it follows the clearance outwards
    and never inwards, so neither noise nor the base's own motion can eat it.
    """

    def __init__(self, margin: float) -> None:
        self._margin, self._effective_margin = margin, -math.inf
        self._when_it_stopped, self._is_intruded = math.inf, True

    def follow(self, nearby: Nearby, scene: Scene, is_standing: bool) -> float:
        """m. While something is inside the margin, `nearby` has its points narrowed."""
        noise = scene.noise
        clearance, sliding = nearby.least_clearance, _SLIDING + _SLIDING_BY_NOISE * noise
        self._when_it_stopped = max(self._when_it_stopped, clearance) if is_standing else clearance
        has_come_nearer = clearance < self._when_it_stopped - _CAME_NEARER - _CAME_NEARER_BY_NOISE * noise
        self._is_intruded = (self._is_intruded or has_come_nearer) and clearance < self._margin + sliding
        if not self._is_intruded:
            self._effective_margin = self._margin
            return self._effective_margin
        nearby.take_points_as_measured(scene.sensed)
        lowest = min(nearby.least_clearance - sliding, self._margin)
        if lowest > self._effective_margin or has_come_nearer:
            self._effective_margin = lowest
        return self._effective_margin
