"""Bases in the BARN worlds and on Nav2's maps, beside no filter and a model of Nav2's approach rule."""

import cmath
import math
from pathlib import Path
from typing import Any

import numpy as np
from common import data_parser, header, in_parallel, row

from hcbf_ros.arrays import Array
from hcbf_ros.perception.data import Scan
from hcbf_ros.runtime.guard import Runtime
from hcbf_ros.settings.files import load
from hcbf_ros.settings.parameters import Settings
from hcbf_ros.sim.loop import sense
from hcbf_ros.sim.planners import Reckless, pursue
from hcbf_ros.sim.plants import BasePlant
from hcbf_ros.sim.tables import read_table
from hcbf_ros.sim.world import beam_angles, outline_distance

GOAL = -2.25 + 13j


def jackal(model: str, world: Path, **changes: Any) -> Settings:
    side = float(model == "omni")
    return load(
        model,
        footprint=[[0.21, 0.165], [-0.21, 0.165], [-0.21, -0.165], [0.21, -0.165]],
        margin=0.03,
        max_velocity=[2, 2 * side, 1.57],
        min_velocity=[-2, -2 * side, -1.57],
        max_accel=[2, 2 * side, 4],
        max_decel=[-2, -2 * side, -4],
        latency=0.1,
        sim_world=world,
        **changes,
    )


class Follower:
    """Pure pursuit of the point 0.5 m along the path from the nearest one."""

    def __init__(self, path: Path, speed: float) -> None:
        corners = read_table(path, ("x", "y"), 10_000).dot([1, 1j])
        lengths = np.append(0, np.abs(np.diff(corners)).cumsum())
        self._path, self._speed = np.interp(np.arange(0, lengths[-1], 0.01), lengths, corners), speed
        self._index = 0

    def __call__(self, plant: BasePlant) -> Array:
        self._index += int(np.abs(self._path[self._index : self._index + 100] - complex(*plant.state[:2])).argmin())
        return pursue(plant.settings, plant.state, self._path[min(self._index + 50, len(self._path) - 1)], self._speed)


class TimeToCollision:
    """A model of the approach action of Nav2's collision monitor: scale so that the margin stays 1.2 s away."""

    def __init__(self) -> None:
        self._points = np.zeros(0, dtype=complex)

    def __call__(self, plant: BasePlant, scan: Scan | None, command: Array) -> Array:
        position, yaw = complex(*plant.state[:2]), plant.state[2]
        if scan is not None:
            hit = scan.ranges < 3
            self._points = position + scan.ranges[hit] * np.exp(1j * beam_angles(yaw, len(hit))[hit])
        points = self._points[np.abs(self._points - position) < 1.2 * abs(command[0]) + 0.3]
        for step in range(13 if len(points) else 0):
            if outline_distance(points, position, yaw, plant.settings).min() <= plant.settings.margin:
                return command * step / 12
            position, yaw = position + cmath.rect(0.1 * command[0], yaw), yaw + 0.1 * command[1]
        return command


def drive(plant: BasePlant, guard: str, duration: float) -> tuple[str, float, float]:
    """The outcome, its time, and the least clearance."""
    runtime, scaling, least = Runtime(plant.settings), TimeToCollision(), math.inf
    for tick in range(round(duration * 50)):
        now = tick / 50
        plant.advance_to(now)
        least = min(least, plant.clearance())
        if least <= 0:
            return "contact", now, least
        if isinstance(plant.planner, Follower) and abs(complex(*plant.state[:2]) - GOAL) < 1:
            return "goal", now, least
        command = plant.nominal()
        if guard == "hcbf":
            sense(plant, runtime, now)
            runtime.on_command(command, now)
            command = np.asarray(runtime.tick(now).command)
        elif guard == "scaling":
            command = scaling(plant, plant.scan(now), command)
        plant.command(command)
    return "stuck", duration, least


def follow(world: Path, speed: float, guard: str, steer: bool) -> tuple[str, float, float]:
    plant = BasePlant(jackal("diff_drive", world, steer=steer, sim_start=[-2.25, 3, 1.57, 0, 0]))
    plant.planner = Follower(world.parents[1] / "paths" / world.name.replace("world", "path"), speed)
    return drive(plant, guard, 40)


def rampage(world: Path, seed: int, model: str, guard: str, steer: bool) -> tuple[str, float, float]:
    plant = BasePlant(jackal(model, world, steer=steer))
    plant.state[:3] = -2.25, 3, 1.57
    if world.suffix == ".yaml":  # start anywhere free that is walled in
        rng, walls = np.random.default_rng(seed), plant.world.discs[:, :2]
        while True:
            plant.state[:3] = *rng.uniform(walls.min(axis=0), walls.max(axis=0)), rng.uniform(-3, 3)
            if plant.clearance() > 0.1 and np.isfinite(plant.world.ranges(complex(*plant.state[:2]), 0, 36, 40)).all():
                break
    driver = Reckless(plant.settings, seed)
    plant.planner = lambda plant: driver.command(plant.time)
    return drive(plant, guard, 20)


GUARDS = {
    "none": ("none", True),
    "time-to-collision scaling (a model of Nav2's rule)": ("scaling", True),
    "hcbf_ros, `steer: false`": ("hcbf", False),
    "hcbf_ros, `steer: true`": ("hcbf", True),
}


def followers(worlds: list[Path]) -> None:
    header("Follower", "Filter", "Goal", "Contact", "Stuck", "Median time", "Slower than no filter", "Least clearance")
    for speed in (2.0, 0.5):
        free: list[Any] = []
        for label, guard in GUARDS.items():
            runs = in_parallel(follow, [(world, speed, *guard) for world in worlds])
            free = free or runs
            counts = [sum(run[0] == outcome for run in runs) for outcome in ("goal", "contact", "stuck")]
            both = np.array([(a[1], b[1]) for a, b in zip(runs, free, strict=True) if a[0] == b[0] == "goal"])
            median, least = (np.median([run[1] for run in runs if run[0] == "goal"]), min(run[2] for run in runs))
            slower = both[:, 0].sum() / both[:, 1].sum() - 1
            row(f"{speed:g} m/s", label, *counts, f"{median:.1f} s", f"{slower:.1%}", f"{max(least, 0) * 1e3:.0f} mm")


def reckless(worlds: list[Path], maps: list[Path]) -> None:
    header("Reckless", "Filter", "Contacts, BARN", "Contacts, maps", "Least clearance")
    for model in ("diff_drive", "omni"):
        for label, guard in GUARDS.items():
            if model == "omni" and guard[0] == "scaling":
                continue
            groups = [
                in_parallel(rampage, [(w, seed, model, *guard) for seed, w in enumerate(g)])
                for g in (worlds, maps * 25)
            ]
            contacts = [f"{sum(run[0] == 'contact' for run in runs)} of {len(runs)}" for runs in groups]
            row(
                f"`{model}`", label, *contacts, f"{max(min(run[2] for runs in groups for run in runs), 0) * 1e3:.0f} mm"
            )


if __name__ == "__main__":
    data = data_parser(__doc__).parse_args().data
    barn = sorted((data / "barn" / "worlds").glob("*.csv"))
    followers(barn)
    reckless(barn, sorted((data / "maps").glob("*.yaml")))
