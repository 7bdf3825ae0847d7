"""A base with a lidar."""

import cmath
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.errors import InputError
from hcbf_ros.plane import as_twist
from hcbf_ros.settings.parameters import Settings
from hcbf_ros.sim import messages
from hcbf_ros.sim.planners import head_for
from hcbf_ros.sim.plants.plant import Plant
from hcbf_ros.sim.world import World
from hcbf_ros.sim.world_files import load_world


class BasePlant(Plant):
    """A base whose wheels ramp to each command at the configured limits, with a lidar at its origin."""

    world: World
    ends_on_arrival = True

    def __init__(self, settings: Settings, world: World | None = None) -> None:
        self._axes = settings.axes
        self.input_names = ("cmd_vx", "cmd_vy", "cmd_w") if settings.holonomic else ("cmd_v", "cmd_w")
        self.state_names = ("x", "y", "yaw", *(name[4:] for name in self.input_names))
        super().__init__(settings, [0.0] * len(self.state_names))
        self.world, self.goal = world or load_world(settings), complex(*settings.sim_goal)
        self.planner: Callable[[BasePlant], Array] = lambda plant: head_for(settings, plant.state, plant.goal or 0j)
        self._next_scan = -math.inf

    def nominal(self) -> Array:
        return self.planner(self)

    def check_start(self) -> None:
        if self.clearance() <= 0:
            raise InputError(f"the base starts in an obstacle at {self.state[:2].tolist()}: set sim_start")

    def messages(self, stamp: float) -> list[tuple[str, Any]]:
        scan = self.scan(stamp)
        return [("odom", self.odometry(stamp)), *((name, scan) for name in self.settings.sources if scan)]

    def odometry(self, stamp: float) -> Any:
        position, twist = complex(*self.state[:2]), as_twist(self.state[3:])
        return messages.odometry(stamp, position, self.state[2], twist, self.settings.base_frame)

    def scan(self, stamp: float) -> Any:
        """The next scan, if one is due."""
        settings = self.settings
        if 0 < self._next_scan - stamp - settings.period / 2 <= 1 / settings.sim_scan_rate:
            return None
        self._next_scan = stamp + 1 / settings.sim_scan_rate
        ranges = self.world.ranges(complex(*self.state[:2]), self.state[2], settings.sim_beams, settings.sim_scan_range)
        return messages.scan(
            stamp, settings.base_frame, ranges, -math.pi, math.tau / settings.sim_beams, settings.sim_scan_range
        )

    def clearance(self) -> float:
        return self.world.clearance(complex(*self.state[:2]), self.state[2], self.settings)

    def _move(self, u: Array | None, duration: float) -> None:
        """In steps of 5 ms, apart from the filter's own closed-form ramps."""
        settings = self.settings
        x, y, yaw, *speeds = self.state.tolist()
        position, targets = complex(x, y), list(speeds) if u is None else u.tolist()
        steps = math.ceil(duration / 0.005 - 1e-9) or 1
        dt = duration / steps
        for _ in range(steps):
            mean = [0.0] * 3
            for index, axis in enumerate(self._axes):
                speed, change = speeds[index], targets[index] - speeds[index]
                most = dt * (settings.max_accel[axis] if speed * change >= 0 else -settings.max_decel[axis])
                final = targets[index] if abs(change) <= most else speed + math.copysign(most, change)
                speeds[index] = 0.0 if final * speed < 0 else final
                mean[axis] = (speed + speeds[index]) / 2
            position += complex(mean[0], mean[1]) * cmath.rect(dt, yaw + mean[2] * dt / 2)
            yaw += mean[2] * dt
        self.state = np.array([position.real, position.imag, yaw, *speeds])
