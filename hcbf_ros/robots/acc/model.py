"""Adaptive cruise control: the car, its set speed, its comfort limits and the paper's barrier."""

import math
from dataclasses import replace

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.hierarchy.limits import Limits
from hcbf_ros.methods.interface import Scene
from hcbf_ros.methods.model import Barriers, Goal, Model, metric, runge_kutta
from hcbf_ros.settings.parameters import Settings

GRAVITY = 9.81


class Acc(Model):
    """State position, speed, gap; input force. The lead is assumed to keep its speed."""

    states = 3
    steers_while_braking = False

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.mass, self.braking = settings.mass, settings.brake_limit * GRAVITY
        lower, upper = (np.array([c * self.mass * GRAVITY]) for c in (-settings.brake_limit, settings.throttle_limit))
        self.limits = Limits(lower, upper, metric(settings, 1))

    def drag(self, speed: float) -> float:
        f0, f1, f2 = self.settings.drag
        return f0 + f1 * speed + f2 * speed * speed if speed > 0 else 0.0

    def lead_speed(self, scene: Scene) -> float:
        return self.settings.lead_speed if scene.lead_speed is None else scene.lead_speed

    def advance(self, state: Array, u: Array, duration: float) -> Array:
        """The gap changes by the car's own travel alone. Brakes stop the car; they do not reverse it."""

        def rate(x: Array) -> Array:
            speed = max(x[1], 0.0)
            return np.array([speed, (u[0] - self.drag(speed)) / self.mass, -speed])

        state = runge_kutta(rate, state, duration, 0.05)
        state[1] = max(state[1], 0.0)
        return state

    def lead_travel(self, speed: float, duration: float) -> tuple[float, float]:
        """The least distance that the lead covers, and its speed then."""
        return speed * duration, speed

    def move_scene(self, state: Array, scene: Scene, delay: float) -> tuple[Array, Scene]:
        travel, speed = self.lead_travel(self.lead_speed(scene), delay)
        return state + np.array([0, 0, travel]), replace(scene, lead_speed=speed)

    def barriers(self, state: Array, scene: Scene, guess: Array) -> Barriers:
        """`h = z − τv − (v − v_lead)² / 2D`, for the gap `z`, the time gap τ and the deceleration `D`.

        Under a held acceleration `a`, `ḧ = −a − a²/D ≥ −(a + D/2)²/D`. The condition at the end of the hold is
        then a parabola in `a`, and implies it throughout. The two rows are its roots; where it has none they
        cross at its peak, so that the input stays continuous where `Lg h` changes sign.
        """
        _, speed, gap = state.tolist()
        closing, D, drag = speed - self.lead_speed(scene), self.braking, self.drag(speed)
        h = gap - self.settings.time_gap * speed - closing * closing / (2 * D)
        slope, level = -self.settings.time_gap - closing / D, self.gamma * h - closing
        if not self.settings.sampled_data:
            return Barriers(
                np.array([[slope / self.mass]]), np.array([slope * drag / self.mass - level]), np.array([h])
            )
        T, (_, f1, f2) = self.hold, self.settings.drag
        strongest = (2 * self.limits.half[0] + drag) / self.mass
        level -= (
            T * (abs(slope) + T * strongest / D) * strongest * (f1 + 2 * f2 * abs(speed)) / self.mass
        )  # drag drifts
        bend = T / (2 * D)
        peak = slope / (2 * bend) - D / 2
        height = level + slope * peak - bend * (peak + D / 2) ** 2
        reach = math.copysign(math.sqrt(abs(height) / bend), height)
        gain = max(2 * bend * abs(reach), bend)
        A, b = np.array([[gain], [-gain]]) / self.mass, gain * np.array([peak - reach, -peak - reach])
        return Barriers(A, b + A[:, 0] * drag, np.array([h]))

    def goals(self, state: Array, scene: Scene, guess: Array, sampled: bool) -> list[Goal]:
        """`V = (v − v_set)²`."""
        if scene.goal is None:
            return []
        error, coasting = float(state[1] - scene.goal[0]), -self.drag(state[1]) / self.mass
        value, rate, T = error * error, self.settings.clf_rate, self.hold
        if not sampled:
            return [Goal(value, np.array([-2 * error / self.mass]), 2 * error * coasting + rate * value)]
        drift = error + T * coasting
        excess = (drift * drift - math.exp(-rate * T) * value) / T
        return [Goal(value, np.array([-2 * drift / self.mass]), excess, np.array([[T / self.mass**2]]))]

    def comfort(self, state: Array, scene: Scene) -> list[tuple[Array, Array]]:
        """Acceleration first, then jerk, then easing off early enough not to overshoot the set speed."""
        settings, drag = self.settings, self.drag(state[1])
        bands = []
        if settings.comfort_accel or settings.comfort_decel:
            bands.append((-(settings.comfort_decel or 1e3), settings.comfort_accel or 1e3))
        if jerk := settings.comfort_jerk:
            last = 0.0 if scene.previous is None else (scene.previous[0] - drag) / self.mass
            bands.append((last - jerk * settings.period, last + jerk * settings.period))
            if scene.goal is not None:
                error = scene.goal[0] - state[1]
                ease = math.sqrt(jerk * abs(error))
                bands.append((-1e3, ease) if error > 0 else (-ease, 1e3))
        A = np.array([[1.0], [-1.0]]) / self.mass
        return [(A, np.array([low, -high]) + A[:, 0] * drag) for low, high in bands]

    def cruise(self, state: Array) -> Array:
        return np.array([self.drag(state[1])])

    def brake(self, state: Array | None) -> Array:
        if state is None:
            return self.limits.lower.copy()
        return np.clip(self.drag(state[1]) - self.mass * state[1] / self.hold, self.limits.lower, 0.0)
