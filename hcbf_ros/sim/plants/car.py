"""A car with a lidar. Its steering servo follows `atan(ω·wheelbase / v)` at a limited rate."""

import cmath
import math

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.settings.parameters import Settings
from hcbf_ros.sim.planners import ARRIVED
from hcbf_ros.sim.plants.base import BasePlant
from hcbf_ros.sim.plants.wheels import Speeds, ramp
from hcbf_ros.sim.world import World

_LOOK_AHEAD = 3.0  # wheelbases; the planner steers as for a goal that is no further off


class CarPlant(BasePlant):
    def __init__(self, settings: Settings, world: World | None = None) -> None:
        super().__init__(settings, world)
        self.planner = lambda plant: pure_pursuit(settings, plant.state, plant.goal or 0j)
        speed, turn = self.state[3:].tolist()
        self.steering = self._aim = self._angle_for(speed, turn) if speed else 0.0

    def _drive(self, speeds: Speeds, command: Speeds, dt: float) -> Speeds:
        settings = self.settings
        if command[0]:
            self._aim = self._angle_for(command[0], command[2])
        elif settings.sim_steering_at_rest != "carry_on":
            self._aim = 0.0 if settings.sim_steering_at_rest == "centre" else self.steering
        most = settings.max_steering_rate * dt
        self.steering += min(max(self._aim - self.steering, -most), most)
        rates = settings.max_accel[0], -settings.max_decel[0]
        speed = self._through_motors(speeds, lambda now: [ramp(now[0], command[0], *rates, dt), 0.0, 0.0], dt)[0]
        return [speed, 0.0, speed * math.tan(self.steering) / settings.wheelbase]

    def _angle_for(self, speed: float, turn: float) -> float:
        lock = self.settings.max_steering_angle
        return min(max(math.atan(turn * self.settings.wheelbase / speed), -lock), lock)


def pure_pursuit(settings: Settings, state: Array, goal: complex) -> Array:
    """Forwards on an arc towards the goal, slowing on arrival."""
    distance, bearing = cmath.polar((goal - complex(*state[:2])) * cmath.rect(1.0, -state[2]))
    if distance < ARRIVED / 2:
        return np.zeros(2)
    speed = min(settings.max_velocity[0], distance, math.sqrt(-settings.max_decel[0] * distance))
    sideways = math.sin(bearing) if abs(bearing) < math.pi / 2 else math.copysign(1.0, bearing)
    sharpest = math.tan(settings.max_steering_angle) / settings.wheelbase
    curvature = min(max(2 * sideways / min(distance, _LOOK_AHEAD * settings.wheelbase), -sharpest), sharpest)
    return np.array([speed, speed * curvature])
