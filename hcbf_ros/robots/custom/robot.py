"""The topics of a user's own system: plain vectors, which have no stamps."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.messages.ports import NUMBERS, Port
from hcbf_ros.methods.interface import Scene
from hcbf_ros.perception.feed import Feed, Reason
from hcbf_ros.perception.obstacles import NO_OBSTACLES
from hcbf_ros.perception.transforms import Transforms
from hcbf_ros.robots.affine import AffineRobot
from hcbf_ros.robots.custom.model import Custom
from hcbf_ros.robots.custom.system import System
from hcbf_ros.robots.custom.system_checks import load_system
from hcbf_ros.robots.interface import Inputs
from hcbf_ros.settings.parameters import MAX_COORDINATE, Settings

STATE = "state"


class CustomRobot(AffineRobot):
    model: Custom
    command_in, command_out = Port("cmd_in", NUMBERS), Port("cmd", NUMBERS)

    def __init__(self, settings: Settings, system: System | None = None) -> None:
        super().__init__(Custom(settings, system or load_system(settings.system)))
        self.ports = {STATE: Port(STATE, NUMBERS)}

    def make_inputs(self, topics: Mapping[str, str], transforms: Transforms) -> "CustomInputs":
        return CustomInputs(self, topics)

    def read_command(self, message: Any) -> Array:
        return np.array(message.data, dtype=float).ravel()

    def write_command(self, message: Any, u: Array, odometry_frame: str) -> None:
        message.data = u.astype(float).tolist()


class CustomInputs(Inputs):
    def __init__(self, robot: CustomRobot, topics: Mapping[str, str]) -> None:
        self._robot, self._topics = robot, topics
        self.drop()

    def receive(self, name: str, message: Any, now: float) -> None:
        state, size = np.array(message.data, dtype=float).ravel(), self._robot.controller.states
        if len(state) != size:
            self.state_feed.reject(now, "has the wrong length", f"{len(state)} numbers, not {size}")
        elif not np.abs(state).max() < MAX_COORDINATE:
            self.state_feed.reject(now, "is not finite")
        else:
            self._state: Array | None = state
            self.state_feed.accept(now)

    def feed(self, name: str) -> Feed | None:
        return self.state_feed

    def configure(self, robot: CustomRobot) -> None:
        self._robot = robot

    def drop(self) -> None:
        self.state_feed, self._state = Feed(self._topics[STATE]), None

    def faults(self, now: float) -> list[Reason | None]:
        return [self.state_feed.fault(now, self._robot.settings.source_timeout)]

    def snapshot(self, now: float) -> tuple[Array | None, Scene]:
        return self._state, Scene(NO_OBSTACLES)

    def name_of(self, barrier: int) -> str:
        return self._robot.model.system.barriers[barrier].name or f"barrier {barrier}"
