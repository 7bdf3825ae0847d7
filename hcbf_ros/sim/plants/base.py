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
from hcbf_ros.sim.lidar import Lidar
from hcbf_ros.sim.planners import head_for
from hcbf_ros.sim.plants.plant import Plant
from hcbf_ros.sim.plants.wheels import Speeds, Wheels
from hcbf_ros.sim.walkers import Walkers
from hcbf_ros.sim.world import DiscWorld, World
from hcbf_ros.sim.world_files import load_world

_STEP = 0.005  # s; small steps, so that the plant owes nothing to the filter's closed-form ramps


class BasePlant(Plant):
    """`planner` and `movers` may be replaced. Clearance is from the fixed world: people may walk into a base."""

    world: World
    ends_on_arrival = True

    def __init__(self, settings: Settings, world: World | None = None) -> None:
        self.input_names = ("cmd_vx", "cmd_vy", "cmd_w") if settings.holonomic else ("cmd_v", "cmd_w")
        self.state_names = ("x", "y", "yaw", *(name.removeprefix("cmd_") for name in self.input_names))
        super().__init__(settings, [0.0] * len(self.state_names))
        self.world, self.goal = world or load_world(settings), complex(*settings.sim_goal)
        self.planner: Callable[[BasePlant], Array] = lambda plant: head_for(settings, plant.state, plant.goal or 0j)
        self.movers: Callable[[float], Array] | None = None
        """Gives rows `x, y, radius` of what moves, at a time."""
        if settings.sim_walkers:
            self.movers = Walkers(settings.sim_walkers).legs
        self._rng = np.random.default_rng(settings.sim_seed)
        self.lidar, self._wheels = Lidar(settings, self._rng), Wheels(settings)
        self._ramp: Speeds | None = None  # where the driver's ramp is, while the motors lag behind it

    def nominal(self) -> Array:
        return self.planner(self)

    def check_start(self) -> None:
        if self.clearance() <= 0:
            raise InputError(f"the base starts in an obstacle at {self.state[:2].tolist()}: set sim_start")

    def messages(self, stamp: float) -> list[tuple[str, Any]]:
        sent = [("odom", self.odometry(stamp))]
        if self.settings.sources and (scan := self.scan(stamp)):
            if self.lidar.frame != self.settings.base_frame:
                sent.append(("tf_static", self.lidar.mount(stamp)))
            sent += [(name, scan) for name in self.settings.sources]
        return sent

    def odometry(self, stamp: float) -> Any:
        speeds, (of_speed, of_turn) = self.state[3:], self.settings.sim_twist_noise
        if of_speed or of_turn:
            speeds = self._rng.normal(speeds, [of_speed] * (len(speeds) - 1) + [of_turn])
        position = complex(*self.state[:2])
        return messages.odometry(stamp, position, self.state[2], as_twist(speeds), self.settings.base_frame)

    def scan(self, stamp: float) -> Any:
        """The next scan, if one is due. Call it at every tick, so that the lidar knows the base's path."""
        self.lidar.note_pose(self.time, *self.state[:3].tolist())
        if not self.lidar.is_due(stamp):
            return None
        mid_sweep = self.time - self.settings.sim_scan_sweep / 2
        moving = [DiscWorld(self.movers(mid_sweep))] if self.movers else []
        return self.lidar.scan(stamp, [self.world, *moving])

    def clearance(self) -> float:
        return self.world.clearance(complex(*self.state[:2]), self.state[2], self.settings)

    def moving_things(self) -> Array:
        return self.movers(self.time) if self.movers else super().moving_things()

    def _move(self, u: Array | None, duration: float) -> None:
        x, y, yaw, *values = self.state.tolist()
        position, speeds = complex(x, y), list(as_twist(values))
        command = speeds if u is None else list(as_twist(u))
        steps = math.ceil(duration / _STEP - 1e-9) or 1
        dt = duration / steps
        for _ in range(steps):
            (vx, vy, turn), speeds = speeds, self._drive(speeds, command, dt)
            turned = (turn + speeds[2]) / 2 * dt
            position += complex(vx + speeds[0], vy + speeds[1]) * cmath.rect(dt / 2, yaw + turned / 2)
            yaw += turned
        self.state = np.array([position.real, position.imag, yaw, *(speeds[axis] for axis in self.settings.axes)])

    def _drive(self, speeds: Speeds, command: Speeds, dt: float) -> Speeds:
        """The speeds after one small step."""
        return self._through_motors(speeds, lambda ramp: self._wheels.step(ramp, command, dt), dt)

    def _through_motors(self, speeds: Speeds, advance: Callable[[Speeds], Speeds], dt: float) -> Speeds:
        """The driver's ramp moves on by `advance`, and the motors follow it with their lag."""
        if not self.settings.sim_motor_lag:
            return advance(speeds)
        self._ramp = advance(self._ramp or speeds)
        left = math.exp(-dt / self.settings.sim_motor_lag)
        return [aim + left * (now - aim) for now, aim in zip(speeds, self._ramp, strict=True)]
