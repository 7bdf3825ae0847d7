"""What every simulated robot does: it follows its commands `latency` late, and reports as its sensors would."""

import math
from abc import ABC, abstractmethod
from collections import deque
from typing import Any

import numpy as np

from hcbf_ros.arrays import Array, vector
from hcbf_ros.geometry.plane import Pose
from hcbf_ros.settings.parameters import Settings
from hcbf_ros.sim.world import DiscWorld, World

_SAME_TIME = 1e-9  # s


class Plant(ABC):
    state_names: tuple[str, ...]
    input_names: tuple[str, ...]
    goal: complex | None = None
    world: World | None = None
    ends_on_arrival = False

    def __init__(self, settings: Settings, start: list[float]) -> None:
        self.settings, self.time = settings, 0.0
        self.state = vector("sim_start", settings.sim_start or start, len(start)).copy()
        self._queue: deque[tuple[float, Array]] = deque()
        self._acting: Array | None = None

    def command(self, u: Array) -> None:
        self._queue.append((self.time + self.settings.latency, u))

    def advance_to(self, time: float) -> None:
        while self.time < time - _SAME_TIME:
            while self._queue and self._queue[0][0] <= self.time + _SAME_TIME:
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

    @abstractmethod
    def messages(self, stamp: float) -> list[tuple[str, Any]]:
        """What its sensors send at this tick, by the name of the filter's input."""

    def brake(self) -> Array:
        return np.zeros(len(self.input_names))

    def clearance(self) -> float:
        """The true distance to the nearest fixed obstacle, from geometry rather than from a barrier."""
        return math.inf

    def clearance_with_people(self) -> float:
        """What a run reports. A contact counts whoever moved into the other."""
        people = self.moving_things()
        if not len(people):
            return self.clearance()
        return min(self.clearance(), DiscWorld(people).clearance(*self.pose, self.settings))

    @property
    def pose(self) -> Pose:
        """For a plant that has a `world`."""
        yaw = self.state[self.state_names.index("yaw")] if "yaw" in self.state_names else 0.0
        return Pose(complex(*self.state[:2]), float(yaw))

    def moving_things(self) -> Array:
        """Rows `x, y, radius` of the people round it."""
        return np.zeros((0, 3))

    def distance_to_goal(self) -> float:
        return math.nan if self.goal is None else abs(complex(*self.state[:2]) - self.goal)

    def check_start(self) -> None:
        """Raise `InputError` if no run can start from here."""
        return
