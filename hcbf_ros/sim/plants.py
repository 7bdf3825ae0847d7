"""Simulated robots. Each follows its commands `latency` late, and reports as its real sensors would."""

import cmath
import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from pathlib import Path

import numpy as np

from hcbf_ros.arrays import Array, vector
from hcbf_ros.control.base.motion import as_twist
from hcbf_ros.control.factory import build_model, configured_goal, configured_obstacles
from hcbf_ros.errors import InputError
from hcbf_ros.runtime.data import Odometry, Scan
from hcbf_ros.settings.parameters import BASES, Settings
from hcbf_ros.sim.planners import head_for
from hcbf_ros.sim.tables import read_table
from hcbf_ros.sim.world import DiscWorld, World, load_world

MAX_PROFILE_ROWS = 1_000_000


class Plant(ABC):
    state_names: tuple[str, ...]
    input_names: tuple[str, ...]
    goal: complex | None = None
    world: World | None = None

    def __init__(self, settings: Settings, start: list[float]) -> None:
        self.settings, self.time = settings, 0.0
        self.state = vector("sim_start", settings.sim_start or start, len(start)).copy()
        self._queue: deque[tuple[float, Array]] = deque()
        self._acting: Array | None = None

    def command(self, u: Array) -> None:
        self._queue.append((self.time + self.settings.latency, u))

    def advance_to(self, time: float) -> None:
        while self.time < time - 1e-9:
            while self._queue and self._queue[0][0] <= self.time + 1e-9:
                self._acting = self._queue.popleft()[1]
            until = min(time, self._queue[0][0]) if self._queue else time
            self._move(self._acting, until - self.time)
            self.time = until

    @abstractmethod
    def _move(self, u: Array | None, duration: float) -> None:
        """Hold `u`; or, before the first command, carry on unchanged."""

    @abstractmethod
    def nominal(self) -> Array:
        """The command of a planner that knows nothing of safety."""

    def brake(self) -> Array:
        return np.zeros(len(self.input_names))

    def odometry(self, stamp: float) -> Odometry | None:
        return None

    def clearance(self) -> float:
        """The true distance to the nearest obstacle, from geometry rather than from a barrier."""
        return math.inf

    def distance_to_goal(self) -> float:
        return math.nan if self.goal is None else abs(complex(*self.state[:2]) - self.goal)


class ModelPlant(Plant):
    """A plant that is exactly its filter's model."""

    def __init__(self, settings: Settings, start: list[float] | None = None) -> None:
        self.model = build_model(settings)
        super().__init__(settings, start or [0.0] * self.model.states)
        if start is None:
            self.state_names = tuple(f"x{index}" for index in range(self.model.states))
            self.input_names = tuple(f"u{index}" for index in range(len(self.model.limits.lower)))

    def nominal(self) -> Array:
        return self.model.cruise(self.state)

    def brake(self) -> Array:
        return self.model.brake(self.state)

    def _move(self, u: Array | None, duration: float) -> None:
        held = (
            self.model.cruise(self.state) if u is None else np.clip(u, self.model.limits.lower, self.model.limits.upper)
        )
        self.state = self.model.advance(self.state, held, duration)


class AgvPlant(ModelPlant):
    state_names, input_names = ("x", "y", "vx", "vy"), ("ax", "ay")

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings, [0.0] * 4)
        self.world = DiscWorld(configured_obstacles(settings))
        goal = configured_goal(settings)
        self.goal = None if goal is None else complex(*goal)

    def odometry(self, stamp: float) -> Odometry:
        x, y, vx, vy = self.state.tolist()
        return Odometry(stamp, complex(x, y), 0.0, (vx, vy, 0.0), "odom")

    def clearance(self) -> float:
        return self.world.clearance(complex(*self.state[:2]), 0.0, self.settings) if self.world else math.inf


class AccPlant(ModelPlant):
    """The car and its lead, whose speed is linear between the rows `t, speed` of `profile`."""

    state_names, input_names = ("position", "speed", "gap"), ("force",)

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings, [0.0, 20.0, 150.0])
        self.profile = (
            read_profile(Path(settings.sim_lead)) if settings.sim_lead else np.array([[0, settings.lead_speed]]).T
        )

    def lead_speed(self, ahead: float = 0.0) -> float:
        return float(np.interp(self.time + ahead, *self.profile))

    def odometry(self, stamp: float) -> Odometry:
        return Odometry(stamp, complex(self.state[0]), 0.0, (float(self.state[1]), 0.0, 0.0), "odom")

    def lead(self, stamp: float) -> Odometry:
        return Odometry(stamp, complex(self.state[0] + self.state[2]), 0.0, (self.lead_speed(), 0.0, 0.0), "odom")

    def clearance(self) -> float:
        return float(self.state[2])

    def _move(self, u: Array | None, duration: float) -> None:
        super()._move(u, duration)
        self.state[2] += self.lead_speed(duration / 2) * duration


class BasePlant(Plant):
    """A base whose wheels ramp to each command at the configured limits, with a lidar at its origin."""

    world: World

    def __init__(self, settings: Settings, world: World | None = None) -> None:
        self._axes = settings.axes
        self.input_names = ("cmd_vx", "cmd_vy", "cmd_w") if settings.model == "omni" else ("cmd_v", "cmd_w")
        self.state_names = ("x", "y", "yaw", *(name[4:] for name in self.input_names))
        super().__init__(settings, [0.0] * len(self.state_names))
        self.world, self.goal = world or load_world(settings), complex(*settings.sim_goal)
        self.planner: Callable[[BasePlant], Array] = lambda plant: head_for(settings, plant.state, plant.goal or 0j)
        self._next_scan = -math.inf

    def nominal(self) -> Array:
        return self.planner(self)

    def odometry(self, stamp: float) -> Odometry:
        return Odometry(
            stamp, complex(*self.state[:2]), math.remainder(self.state[2], math.tau), as_twist(self.state[3:]), "odom"
        )

    def scan(self, stamp: float) -> Scan | None:
        """The next scan, if one is due."""
        settings = self.settings
        if 0 < self._next_scan - stamp - settings.period / 2 <= 1 / settings.sim_scan_rate:
            return None
        self._next_scan = stamp + 1 / settings.sim_scan_rate
        ranges = self.world.ranges(complex(*self.state[:2]), self.state[2], settings.sim_beams, settings.sim_scan_range)
        return Scan(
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


def read_profile(path: Path) -> Array:
    """Times from zero, and speeds."""
    rows = read_table(path.expanduser(), ("t", "speed"), MAX_PROFILE_ROWS)
    if not len(rows) or (np.diff(rows[:, 0]) <= 0).any() or (rows[:, 1] < 0).any():
        raise InputError(f"{path} needs at least one row, rising times and no negative speed")
    return np.array([rows[:, 0] - rows[0, 0], rows[:, 1]])


def build_plant(settings: Settings) -> Plant:
    if settings.model in BASES:
        plant = BasePlant(settings)
        if plant.clearance() <= 0:
            raise InputError(f"the base starts in an obstacle at {plant.state[:2].tolist()}: set sim_start")
        return plant
    return {"agv": AgvPlant, "acc": AccPlant, "custom": ModelPlant}[settings.model](settings)
