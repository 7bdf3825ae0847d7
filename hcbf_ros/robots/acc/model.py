"""Adaptive cruise control: the car, its set speed, its comfort limits and the paper's barrier."""

import math
from dataclasses import replace

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.hierarchy.limits import Limits
from hcbf_ros.methods.interface import Scene
from hcbf_ros.methods.model import Barriers, ClosedFormModel, Goal, metric, runge_kutta
from hcbf_ros.settings.parameters import Settings

GRAVITY = 9.81
_LONGEST_STEP = 0.05  # s, of the integration; drag changes the speed over tens of seconds
_NO_LIMIT = 1e3  # m/s²; beyond any car, for the open side of a comfort band


class Acc(ClosedFormModel):
    """State position, speed, gap; input force. The lead is assumed to keep its speed."""

    states = 3
    steers_while_braking = False

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.mass, self.braking = settings.mass, settings.brake_limit * GRAVITY
        lower = np.array([-settings.brake_limit * self.mass * GRAVITY])
        upper = np.array([settings.throttle_limit * self.mass * GRAVITY])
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

        state = runge_kutta(rate, state, duration, _LONGEST_STEP)
        state[1] = max(state[1], 0.0)
        return state

    def lead_travel(self, speed: float, duration: float) -> tuple[float, float]:
        """The least distance that the lead covers, and its speed then."""
        return speed * duration, speed

    def move_scene(self, state: Array, scene: Scene, delay: float) -> tuple[Array, Scene]:
        travel, speed = self.lead_travel(self.lead_speed(scene), delay)
        return state + np.array([0, 0, travel]), replace(scene, lead_speed=speed)

    def barriers(self, state: Array, scene: Scene) -> Barriers:
        """`h = z − τv − (v − v_lead)² / 2D`, for the gap `z`, the time gap τ and the deceleration `D`.

        In the acceleration `a = (u − drag)/mass`, its condition is `ḣ + γh = slope·a + spare ≥ 0`.
        """
        _, speed, gap = state.tolist()
        closing, D, drag = speed - self.lead_speed(scene), self.braking, self.drag(speed)
        h = gap - self.settings.time_gap * speed - closing * closing / (2 * D)
        slope = -self.settings.time_gap - closing / D  # s
        spare = self.gamma * h - closing  # m/s
        if not self.settings.sampled_data:
            A, b = np.array([[slope / self.mass]]), np.array([slope * drag / self.mass - spare])
            return Barriers(A, b, np.array([h]))
        rows, bounds = self._over_the_hold(slope, spare - self._lost_to_drag(speed, slope))
        return Barriers(*self._in_force(rows, bounds, drag), np.array([h]))

    def _lost_to_drag(self, speed: float, slope: float) -> float:
        """The most that `ḣ` loses, in m/s, because drag changes during the hold and the acceleration with it."""
        T, (_, f1, f2) = self.hold, self.settings.drag
        strongest = (2 * self.limits.half[0] + self.drag(speed)) / self.mass  # m/s²; no acceleration is greater
        steepest = abs(slope) + T * strongest / self.braking  # s; nor is any slope
        drag_by_speed = f1 + 2 * f2 * abs(speed)  # N s/m
        return float(T * steepest * strongest * drag_by_speed / self.mass)

    def _over_the_hold(self, slope: float, spare: float) -> tuple[Array, Array]:
        """Two rows on the acceleration `a` that keep the barrier's condition throughout the hold T.

        Under a held `a`, `ḧ = −a − a²/D ≥ −(a + D/2)²/D`. The condition at the end of the hold is then a
        parabola, `spare + slope·a − bend·(a + D/2)² ≥ 0` with `bend = T/2D`, and implies it throughout. The two
        rows are its roots; where it has none they cross at its peak, so that the input stays continuous where
        `slope` changes sign.
        """
        D = self.braking
        bend = self.hold / (2 * D)
        peak = slope / (2 * bend) - D / 2
        height = spare + slope * peak - bend * (peak + D / 2) ** 2
        half_width = math.copysign(math.sqrt(abs(height) / bend), height)  # negative where there are no roots
        gain = max(2 * bend * abs(half_width), bend)  # the parabola's slope at a root, so that slack is in m/s
        return np.array([gain, -gain]), gain * np.array([peak - half_width, -peak - half_width])

    def _in_force(self, rows: Array, bounds: Array, drag: float) -> tuple[Array, Array]:
        """`rows·a ≥ bounds` on the acceleration, as `A u ≥ b` on the force."""
        A = rows[:, None] / self.mass
        return A, bounds + A[:, 0] * drag

    def goal(self, state: Array, target: Array, sampled: bool) -> Goal:
        """`V = (v − v_set)²`."""
        error, coasting = float(state[1] - target[0]), -self.drag(state[1]) / self.mass
        value, rate, T = error * error, self.settings.clf_rate, self.hold
        if not sampled:
            return Goal(value, np.array([-2 * error / self.mass]), 2 * error * coasting + rate * value)
        coasted = error + T * coasting  # the error after the hold is this plus T·u/mass
        excess = (coasted * coasted - math.exp(-rate * T) * value) / T
        return Goal(value, np.array([-2 * coasted / self.mass]), excess, np.array([[T / self.mass**2]]))

    def comfort(self, state: Array, scene: Scene) -> list[tuple[Array, Array]]:
        """Acceleration first, then jerk, then easing off early enough not to overshoot the set speed."""
        settings, drag = self.settings, self.drag(state[1])
        bands = []  # the least and the greatest acceleration
        if settings.comfort_accel or settings.comfort_decel:
            bands.append((-(settings.comfort_decel or _NO_LIMIT), settings.comfort_accel or _NO_LIMIT))
        if jerk := settings.comfort_jerk:
            last = 0.0 if scene.previous is None else (scene.previous[0] - drag) / self.mass
            bands.append((last - jerk * settings.period, last + jerk * settings.period))
            if scene.goal is not None:
                error = scene.goal[0] - state[1]
                ease = math.sqrt(jerk * abs(error))  # from this, half the jerk limit reaches 0 at the set speed
                bands.append((-_NO_LIMIT, ease) if error > 0 else (-ease, _NO_LIMIT))
        return [self._in_force(np.array([1.0, -1.0]), np.array([low, -high]), drag) for low, high in bands]

    def cruise(self, state: Array) -> Array:
        return np.array([self.drag(state[1])])

    def brake(self, state: Array | None) -> Array:
        if state is None:
            return self.limits.lower.copy()
        return np.clip(self.drag(state[1]) - self.mass * state[1] / self.hold, self.limits.lower, 0.0)
