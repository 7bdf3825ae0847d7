"""The topics of a user's own system: plain vectors, which have no stamps."""

import contextlib
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.errors import FAILURES
from hcbf_ros.geometry.obstacles import NO_OBSTACLES
from hcbf_ros.messages.ports import NUMBERS, Port
from hcbf_ros.methods.interface import Scene
from hcbf_ros.methods.model import runge_kutta
from hcbf_ros.methods.reckoning import Reckoning
from hcbf_ros.perception.feed import Feed, Reason
from hcbf_ros.perception.localization.tf_tree import Transforms
from hcbf_ros.robots.affine import AffineRobot
from hcbf_ros.robots.custom.braking import Braking
from hcbf_ros.robots.custom.checked import CheckedSystem
from hcbf_ros.robots.custom.loading import load_checked
from hcbf_ros.robots.custom.model import Custom
from hcbf_ros.robots.interface import Inputs, Stop
from hcbf_ros.settings.parameters import MAX_COORDINATE, Settings

STATE, DATA = "state", "data"
_DATA_STEP = 0.1  # s; the longest step in which data is carried to the state's instant


class CustomRobot(AffineRobot):
    model: Custom
    command_in, command_out = Port("cmd_in", NUMBERS), Port("cmd", NUMBERS)

    def __init__(self, settings: Settings, system: CheckedSystem | None = None) -> None:
        self.use(settings, system or load_checked(settings.system))

    def use(self, settings: Settings, system: CheckedSystem) -> None:
        """Become the robot of this system."""
        super().__init__(Custom(settings, system))
        layout = self.model.layout
        self.sizes = {STATE: layout.states} | ({DATA: layout.data} if layout.data else {})
        """How many numbers each input topic carries."""
        self.ports = {name: Port(name, NUMBERS) for name in self.sizes}
        self._braking = None if system.brake is None else Braking(self.model, self.controller)

    def make_inputs(self, topics: Mapping[str, str], transforms: Transforms) -> "CustomInputs":
        return CustomInputs(self, topics)

    def read_command(self, message: Any) -> Array:
        return _numbers(message)

    def write_command(self, message: Any, u: Array, odometry_frame: str) -> None:
        message.data = u.astype(float).tolist()

    def stop(self, state: Array | None, stamp: float, scene: Scene, now: float, past: Reckoning) -> Stop:
        if self._braking is None:
            return super().stop(state, stamp, scene, now, past)
        return self._braking.stop(state, stamp, scene, now, past)

    def last_stop(self, inputs: Inputs, now: float) -> Array | None:
        if self._braking is None:
            return super().last_stop(inputs, now)
        with contextlib.suppress(*FAILURES):
            state, _ = inputs.snapshot(now)
            if state is not None and now - inputs.state_feed.stamp <= self.settings.source_timeout:
                return self.model.brake(state)
        return None

    def describe(self) -> list[tuple[str, str]]:
        return [*super().describe(), *(("warning", warning) for warning in self.model.system.warnings)]


class CustomInputs(Inputs):
    def __init__(self, robot: CustomRobot, topics: Mapping[str, str]) -> None:
        self._robot, self._topics = robot, topics
        self.drop()

    def receive(self, name: str, message: Any, now: float) -> None:
        numbers, size, feed = _numbers(message), self._robot.sizes[name], self._feeds[name]
        if len(numbers) != size:
            feed.reject(now, "has the wrong length", f"{len(numbers)} numbers, not {size}")
        elif not np.abs(numbers).max() < MAX_COORDINATE:
            feed.reject(now, "is not finite")
        else:
            self._latest[name] = numbers
            feed.accept(now)

    def feed(self, name: str) -> Feed | None:
        return self._feeds[name]

    def configure(self, robot: CustomRobot) -> None:
        """The system stays the one that was started with, even if its file has been edited since."""
        running = self._robot.model.system
        if robot.model.system is not running:
            robot.use(robot.settings, running)
        self._robot = robot

    def drop(self) -> None:
        self._feeds = {name: Feed(self._topics[name]) for name in self._robot.sizes}
        self._latest: dict[str, Array] = {}
        self.state_feed = self._feeds[STATE]

    def faults(self, now: float) -> list[Reason | None]:
        return [feed.fault(now, self._robot.settings.source_timeout) for feed in self._feeds.values()]

    def snapshot(self, now: float) -> tuple[Array | None, Scene]:
        state = self._latest.get(STATE)
        if state is None:
            return None, Scene(NO_OBSTACLES)
        stamp = self.state_feed.stamp
        return state, Scene(NO_OBSTACLES, data=self._data_at(stamp) if DATA in self._feeds else None, time=stamp)

    def name_of(self, barrier: int) -> str:
        return self._robot.model.names[barrier]

    def warnings(self) -> tuple[str, ...]:
        return self._robot.model.system.warnings

    def _data_at(self, time: float) -> Array:
        """The last data, carried on by its rate for as long as it counts as fresh. NaN if there is none."""
        dynamics, timeout = self._robot.model.system.dynamics, self._robot.settings.source_timeout
        if DATA in self._latest:
            stamp = self._feeds[DATA].stamp
            age = min(max(time - stamp, -timeout), timeout)
            # If `data_rate` fails here, the controller meets the same failure and reports it.
            with contextlib.suppress(*FAILURES), np.errstate(all="ignore"):
                start = np.append(self._latest[DATA], [stamp] * dynamics.layout.timed)
                return runge_kutta(dynamics.outside_rate, start, age, _DATA_STEP)[: dynamics.layout.data]
        return np.full(dynamics.layout.data, math.nan)


def _numbers(message: Any) -> Array:
    return np.array(message.data, dtype=float).ravel()
