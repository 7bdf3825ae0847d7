"""What the benchmarks of bases share: the robots, the model of Nav2's rule, and the closed loop."""

import cmath
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from hcbf_ros import Guard
from hcbf_ros.arrays import Array
from hcbf_ros.settings.files import load
from hcbf_ros.settings.parameters import Settings
from hcbf_ros.settings.validation import flatten
from hcbf_ros.sim.loop import command_message, sense
from hcbf_ros.sim.plants.base import BasePlant
from hcbf_ros.sim.world import outline_distance

NOISY = {"sim_scan_noise": 0.01, "sim_scan_dropouts": 0.05, "sim_scan_mixed": 0.3, "sim_twist_noise": [0.01, 0.02]}
CHEAP = {
    name: value
    for name, value in flatten(load("cheap_lidar")).items()
    if name.startswith(("sim_scan", "sim_beams", "sim_twist", "sim_drive", "sim_track"))
}
OBLONG = {
    "footprint": [[0.3, 0.2], [-0.3, 0.2], [-0.3, -0.2], [0.3, -0.2]],
    "max_velocity": [1, 0, 1.5],
    "min_velocity": [-1, 0, -1.5],
    "max_decel": [-1, 0, -2],
}
TOWARDS = 0.01  # m/s; a robot that closes on a person faster than this is moving towards them
_INSTANT = 1e-4  # s, for a finite difference
VARIATION = "Variation of v, in / out", "Of ω"
NONE, RULE, OURS = "none", "a model of Nav2's rule", "hcbf_ros"


class Outcome(NamedTuple):
    end: str
    """`goal`, `contact` or `stuck`."""
    time: float
    least_clearance: float
    variation: Array
    """As `variation` gives it."""


def variation(asked: list[Array], sent: list[Array]) -> Array:
    """Shape (2, 2): the summed changes of the speed and of ω from tick to tick, in the input and in the output."""
    changes = [np.diff(commands or [[0.0, 0.0]], axis=0) for commands in (asked, sent)]
    return np.array([[np.linalg.norm(one[:, :-1], axis=1).sum(), np.abs(one[:, -1]).sum()] for one in changes])


def variation_cells(summed: Array, seconds: float) -> list[str]:
    """For the columns `VARIATION`."""
    return [f"{summed[0, axis] / seconds:.2f} / {summed[1, axis] / seconds:.2f}" for axis in (0, 1)]


def gap_to(discs: Array, plant: BasePlant, later: float = 0.0) -> float:
    """m from a differential base to the nearest of the rows `x, y, radius`, after `later` seconds of its own motion."""
    x, y, yaw, speed, turn = plant.state
    position, centres = complex(x, y) + cmath.rect(later * speed, yaw), discs[:, :2].dot([1, 1j])
    return float((outline_distance(centres, position, yaw + later * turn, plant.settings) - discs[:, 2]).min())


def is_moving_towards(discs: Array, plant: BasePlant) -> bool:
    """Whether the base's own motion closes on the nearest of these discs."""
    return (gap_to(discs, plant) - gap_to(discs, plant, _INSTANT)) / _INSTANT > TOWARDS


class TimeToCollision:
    """A model of the approach action of Nav2's collision monitor, as its stock parameters set it.

    The command is scaled so that the footprint, driven along it, holds `min_points` of the latest scan no sooner than
    in 1.2 s. Returns that are not finite, or below `range_min`, are dropped.
    """

    HORIZON, STEP, MIN_POINTS = 1.2, 0.1, 6

    def __init__(self, settings: Settings) -> None:
        self._settings, self._points = settings, np.zeros(0, dtype=complex)

    def __call__(self, plant: BasePlant, command: Array) -> Array:
        if plant.scan(plant.time) is not None:
            self._points = plant.lidar.returns
        return self.scaled(command, self._points, complex(*plant.state[:2]), plant.state[2])

    def scaled(self, command: Array, points: Array, position: complex, yaw: float) -> Array:
        travel = self.HORIZON * abs(command[0]) + self._settings.reach
        points, steps = points[np.abs(points - position) < travel], round(self.HORIZON / self.STEP)
        for step in range(steps + 1 if len(points) >= self.MIN_POINTS else 0):
            if np.count_nonzero(outline_distance(points, position, yaw, self._settings) <= 0) >= self.MIN_POINTS:
                return command * max(step - 1, 0) / steps
            position, yaw = position + cmath.rect(self.STEP * command[0], yaw), yaw + self.STEP * command[-1]
        return command


def drive(
    plant: BasePlant,
    filter_name: str,
    duration: float,
    arrived: Callable[[BasePlant], Any] = lambda _: False,
    planner_rate: float = 50.0,
) -> Outcome:
    settings, least, planned = plant.settings, math.inf, -1
    slack, fastest_point = 0.0, sum(settings.top_speeds[:2]) + settings.top_speeds[2] * settings.reach
    guard, rule, asked, sent = Guard(settings), TimeToCollision(settings), [], []
    for tick in range(round(duration * settings.rate)):
        now = tick * settings.period
        plant.advance_to(now)
        if slack <= 0:  # until then no part of the base can have come nearer than it has been
            clearance = plant.clearance()
            least, slack = min(least, clearance), clearance - least
        slack -= fastest_point * settings.period
        if least <= 0 or arrived(plant):
            return Outcome("goal" if least > 0 else "contact", now, least, variation(asked, sent))
        fresh = math.floor(now * planner_rate + 1e-6) > planned
        if fresh:
            planned, command = planned + 1, plant.nominal()
        if filter_name == OURS:
            sense(plant, guard, now)
            if fresh:
                guard.receive(guard.command_name, command_message(guard.robot, command, now), now)
            sent.append(np.asarray(guard.tick(now).command))
        else:
            sent.append(rule(plant, command) if filter_name == RULE else command)
        asked.append(command)
        plant.command(sent[-1])
    return Outcome("stuck", duration, least, variation(asked, sent))


def millimetres(outcomes: list[Outcome]) -> str:
    return f"{max(min(outcome.least_clearance for outcome in outcomes), 0) * 1e3:.0f} mm"
