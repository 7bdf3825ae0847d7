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

    def barriers(self, state: Array, scene: Scene) -> Barriers:
        """One row: the greatest acceleration that keeps both terms of `h` above `(1 − γt)·h` over the hold T."""
        speed, lead = max(float(state[1]), 0.0), self.lead_speed(scene)
        gap, T, D = float(state[2]), self.hold, self.braking
        h = gap - self.safe_gap(speed, lead)
        # What is left of the gap, in m, once the car has gone on for T and h has been given its due.
        room = gap - self.settings.standstill_gap - (1 - self.gamma * T) * h - speed * T
        lever = max(self._tau, speed / D)  # s; F′(v), by which acceleration lowers ḣ
        accel = min(self._to_keep_time_gap(room, speed, lead), self._to_stop_in_time(room, speed, lead, lever))
        slowest = speed - T * (D + self.drag(speed) / self.mass)  # in the hold; drag helps least there
        force = self.mass * accel + self.drag(slowest)
        return Barriers(np.array([[-lever / self.mass]]), np.array([-lever * force / self.mass]), np.array([h]))

    def _to_keep_time_gap(self, room: float, speed: float, lead: float) -> float:
        """The greatest acceleration for the term `τv`.

        A term that is concave in time is least at the end of the hold. One that is convex lies above its tangent
        at the start. Which it is depends on the acceleration, so both are asked for.
        """
        T, tau = self.hold, self._tau
        spare = room - tau * speed
        at_the_end = (spare + self.lead_travel(lead, T)[0]) / (T * (tau + T / 2))
        along_the_tangent = (spare + lead * T) / (T * tau)
        return min(at_the_end, along_the_tangent)

    def _to_stop_in_time(self, room: float, speed: float, lead: float, lever: float) -> float:
        """The greatest acceleration for the term `F(v) − v_lead²/2L`, at the end and along the tangent likewise."""
        T, D, tau = self.hold, self.braking, self._tau
        spare = room + lead * lead / (2 * self._lead_braking)  # up to where the lead stops
        # The final speed w uses that up where w·T/2 + F(w) = spare + v·T/2, on one or the other branch of F.
        budget = spare + speed * T / 2
        final = budget / (tau + T / 2)
        if final > tau * D:
            final = D * (math.sqrt(T * T / 4 + 2 * budget / D - tau * tau) - T / 2)
        at_the_end = (final - speed) / T
        along_the_tangent = (spare - self._reserve(speed)) / (T * lever)
        return min(at_the_end, along_the_tangent)

    def _reserve(self, speed: float) -> float:
        """F(v), in m."""
        knee = self._tau * self.braking
        return self._tau * speed if speed <= knee else (speed * speed + knee * knee) / (2 * self.braking)
