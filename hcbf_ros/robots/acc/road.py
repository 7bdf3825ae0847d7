"""The cruise-control barrier for a lead that may brake."""

import math

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.hierarchy.limits import Limits
from hcbf_ros.methods.interface import Scene
from hcbf_ros.methods.model import Barriers
from hcbf_ros.robots.acc.model import Acc
from hcbf_ros.settings.parameters import Settings


class RoadAcc(Acc):
    """`h` is the least that `gap − standstill_gap − τv` becomes if both cars now brake their hardest.

    That least value comes either at once, or when the lead has stopped and the car has slowed to `τD`:

        h = z − z₀ − max(τv, F(v) − v_lead²/2L),   F(v) = v²/2D + τ²D/2 above τD, and τv below.

    Full braking never lowers `h`, so from `h ≥ 0` the row can always be met.
    """

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.gamma = min(settings.gamma, 1 / self.hold)
        self._lead_braking = max(settings.lead_decel, self.braking)  # the formula needs L ≥ D
        self._tau = max(settings.time_gap, self.hold)  # the brakes ease off over one hold

    def safe_gap(self, speed: float, lead_speed: float) -> float:
        """The gap at which `h` is zero."""
        stopping = self._reserve(speed) - lead_speed**2 / (2 * self._lead_braking)
        return self.settings.standstill_gap + max(self._tau * speed, stopping)

    def lead_speed(self, scene: Scene) -> float:
        return max(super().lead_speed(scene), 0.0)

    def lead_travel(self, speed: float, duration: float) -> tuple[float, float]:
        final = max(speed - self._lead_braking * duration, 0.0)
        return (speed * speed - final * final) / (2 * self._lead_braking), final

    def limits_at(self, state: Array) -> Limits:
        """No more braking than stops the car within the hold, so that it never rolls backwards."""
        lower = self.brake(state)
        return self.limits if lower[0] == self.limits.lower[0] else Limits(lower, self.limits.upper, self.limits.H)

    def barriers(self, state: Array, scene: Scene, guess: Array) -> Barriers:
        """One row: the greatest acceleration that keeps both terms of `h` above `(1 − γt)·h` over the hold."""
        speed, lead = max(float(state[1]), 0.0), self.lead_speed(scene)
        T, D, tau = self.hold, self.braking, self._tau
        h = float(state[2]) - self.safe_gap(speed, lead)
        room = state[2] - self.settings.standstill_gap - (1 - self.gamma * T) * h - speed * T
        following, stopping = room - tau * speed, room + lead * lead / (2 * self._lead_braking)
        # The final speed w at which the car's travel plus F(w) uses up the room to the lead's stopping point.
        left = stopping + speed * T / 2
        final = left / (tau + T / 2)
        if final > tau * D:
            final = D * (math.sqrt(T * T / 4 + 2 * left / D - tau * tau) - T / 2)
        lever = max(tau, speed / D)
        accel = min(
            (following + self.lead_travel(lead, T)[0]) / (T * (tau + T / 2)),
            (final - speed) / T,
            # Where a term is convex in time, its tangent at the start bounds it from below.
            (following + lead * T) / (T * tau),
            (stopping - self._reserve(speed)) / (T * lever),
        )
        force = self.mass * accel + self.drag(speed - T * (D + self.drag(speed) / self.mass))
        return Barriers(np.array([[-lever / self.mass]]), np.array([-lever * force / self.mass]), np.array([h]))

    def _reserve(self, speed: float) -> float:
        knee = self._tau * self.braking
        return self._tau * speed if speed <= knee else (speed * speed + knee * knee) / (2 * self.braking)
