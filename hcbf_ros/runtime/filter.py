"""`SafetyFilter`: the library's one call per tick."""

import math
import os
import warnings
from typing import Any

import numpy as np

from hcbf_ros.arrays import Array, bounded, vector
from hcbf_ros.errors import InputError
from hcbf_ros.geometry.obstacles import configured_obstacles, join_obstacles
from hcbf_ros.methods.interface import CommandLog, Scene
from hcbf_ros.methods.result import Result
from hcbf_ros.robots.custom.robot import CustomRobot
from hcbf_ros.robots.custom.system import System
from hcbf_ros.robots.custom.system_checks import checked_system
from hcbf_ros.robots.interface import Robot
from hcbf_ros.robots.kinds import build_robot, kinds_taking
from hcbf_ros.runtime.pace import Pace
from hcbf_ros.settings.files import load
from hcbf_ros.settings.parameters import MAX_COORDINATE, MAX_OBSTACLES
from hcbf_ros.settings.validation import validate


class SafetyFilter:
    """Changes a nominal command as little as safety allows.

    Call `step` once per tick, and send each result: for a base, or with `latency` or `comfort_jerk` set, the filter
    takes its earlier answers to be on their way to the robot. One filter serves one robot, from one thread.
    """

    def __init__(self, system: System, **parameters: Any) -> None:
        """A filter for your own system. Keywords are parameters; `latency` defaults to 0 here."""
        if not isinstance(system, System):
            raise InputError("system must be a System; for a built-in model use SafetyFilter.from_config")
        settings = validate({"latency": 0.0, **parameters, "model": "custom"})
        self._start(CustomRobot(settings, checked_system(system)))

    @classmethod
    def from_config(cls, config: str | os.PathLike[str], **parameters: Any) -> "SafetyFilter":
        """A filter from a shipped config's name or a parameter file's path. Keywords override parameters."""
        safety = cls.__new__(cls)
        safety._start(build_robot(load(config, **parameters)))
        return safety

    def _start(self, robot: Robot) -> None:
        settings = robot.settings
        self._robot, self._obstacles = robot, configured_obstacles(settings)
        self._remembers = bool(settings.latency or settings.comfort_jerk or settings.has("steer"))
        self._log, self._pace = CommandLog(), Pace(settings)
        self._data_size, self._timed, self._custom = 0, False, isinstance(robot, CustomRobot)
        if isinstance(robot, CustomRobot):
            self._data_size, self._timed = robot.model.layout.data, robot.model.layout.timed
            # Until our first command acts, the input is zero.
            self._log.record(-math.inf, robot.model.cruise(np.zeros(robot.model.layout.size)), 0.0)
            for warning in robot.model.system.warnings:
                warnings.warn(warning, stacklevel=3)

    def step(
        self,
        state: Any,
        nominal: Any,
        obstacles: Any = None,
        goal: Any = None,
        lead_speed: Any = None,
        *,
        data: Any = None,
        time: Any = None,
    ) -> Result:
        """The command for this tick.

        `obstacles` are rows `x, y[, radius[, vx, vy]]` in the state's frame, added to the configured ones.
        `goal` replaces, for this call, the AGV's configured `x, y` or the set speed of cruise control.
        `lead_speed` is the measured speed of the lead vehicle, in m/s.
        `data`, and `time` in seconds, are those at the state's instant, for a `System` that declares them. Any `System`
        may be given `time`: the filter then warns if the steps are too far apart for `rate`.
        """
        settings, controller = self._robot.settings, self._robot.controller
        state = vector("state", state, controller.states, largest=MAX_COORDINATE)
        nominal = vector("nominal", nominal, controller.inputs)
        scene = Scene(self._obstacles if obstacles is None else self._with(obstacles), self._robot.goal)
        if goal is not None:
            self._require("goal")
            scene.goal = vector("goal", goal, controller.inputs, largest=MAX_COORDINATE)
        if lead_speed is not None:
            self._require("lead_speed")
            scene.lead_speed = float(vector("lead_speed", lead_speed, 1, largest=MAX_COORDINATE)[0])
        if self._data_size or data is not None:
            scene.data = _declared("data", data, self._data_size)
        if self._timed or time is not None:
            scene.time = float(_declared("time", time, self._custom)[0])
            self._pace.note(scene.time)
        if not self._remembers:
            return controller.decide(state, [], nominal, scene)
        now, scene.previous = self._pace.now, self._log.last
        scene.sent, scene.now = self._log, now
        result = controller.decide(state, self._log.pending(now, now, settings.latency), nominal, scene)
        self._log.record(now, result.u.copy(), settings.latency + settings.period)
        self._pace.ticks += 1
        return result

    def _require(self, argument: str) -> None:
        if argument not in self._robot.step_arguments:
            models = ", ".join(kinds_taking(argument))
            raise InputError(f"{argument} is for {models}, but the model is {self._robot.settings.model}")

    def _with(self, obstacles: Any) -> Array:
        table = bounded("obstacles", obstacles)
        if not table.size:
            return self._obstacles
        self._require("obstacles")
        if table.ndim != 2 or table.shape[1] not in (2, 3, 5):
            raise InputError(f"obstacles must be rows of x, y[, radius[, vx, vy]], got shape {table.shape}")
        if len(table) > MAX_OBSTACLES:
            raise InputError(f"obstacles has {len(table)} rows; the limit is {MAX_OBSTACLES}")
        if table.shape[1] > 2 and table[table[:, 2].argmin(), 2] < 0:
            raise InputError("obstacles has a negative radius")
        return join_obstacles(self._obstacles, table) if len(self._obstacles) else table


def _declared(name: str, value: Any, size: int) -> Array:
    """An argument that must be given if, and only if, the system declares `size` numbers of it."""
    if not size:
        raise InputError(f"{name} is for a System that declares it")
    if value is None:
        raise InputError(f"the system declares {name}, so each step needs {name}=")
    return vector(name, value, int(size), largest=MAX_COORDINATE)
