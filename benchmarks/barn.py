"""Bases in the BARN worlds and on Nav2's maps, beside no filter and a model of Nav2's approach rule."""

from pathlib import Path
from typing import Any

import numpy as np
from bases import CHEAP, NONE, OURS, RULE, Outcome, drive, millimetres
from common import data_parser, header, in_parallel, row

from hcbf_ros.arrays import Array
from hcbf_ros.settings.files import load
from hcbf_ros.settings.parameters import Settings
from hcbf_ros.sim.planners import Reckless, pursue
from hcbf_ros.sim.plants.base import BasePlant
from hcbf_ros.sim.tables import read_table
from hcbf_ros.sim.world import DiscWorld

GOAL = -2.25 + 13j
OTHER_SEEDS = 1000  # added to the seed of a mirrored world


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

    def __init__(self, corners: Array, speed: float) -> None:
        lengths = np.append(0, np.abs(np.diff(corners)).cumsum())
        self._path, self._speed = np.interp(np.arange(0, lengths[-1], 0.01), lengths, corners), speed
        self._index = 0

    def __call__(self, plant: BasePlant) -> Array:
        self._index += int(np.abs(self._path[self._index : self._index + 100] - complex(*plant.state[:2])).argmin())
        return pursue(plant.settings, plant.state, self._path[min(self._index + 50, len(self._path) - 1)], self._speed)


def follower_plant(
    world: Path, cheap: bool, speed: float, changes: dict[str, Any], mirrored: bool = False
) -> BasePlant:
    """A world is mirrored in the line from the start to the goal, and then gets another seed too."""
    start = {"sim_start": [GOAL.real, 3, 1.57, 0, 0], "sim_seed": int(world.stem[-3:]) + OTHER_SEEDS * mirrored}
    discs = read_table(world, ("x", "y", "radius"), 10_000)
    path = read_table(world.parents[1] / "paths" / world.name.replace("world", "path"), ("x", "y"), 10_000)
    for table in (discs, path) if mirrored else ():
        table[:, 0] = 2 * GOAL.real - table[:, 0]
    plant = BasePlant(jackal("diff_drive", world, **start | (CHEAP if cheap else {}) | changes), DiscWorld(discs))
    plant.planner = Follower(path.dot([1, 1j]), speed)
    return plant


def follow(
    world: Path, cheap: bool, speed: float, filter_name: str, changes: dict[str, Any], mirrored: bool = False
) -> Outcome:
    def arrived(plant: BasePlant) -> bool:
        return abs(complex(*plant.state[:2]) - GOAL) < 1

    return drive(follower_plant(world, cheap, speed, changes, mirrored), filter_name, 40, arrived, 20 if cheap else 50)


def rampage(world: Path, seed: int, model: str, cheap: bool, filter_name: str) -> Outcome:
    """Every other run has `steer` off."""
    plant = BasePlant(jackal(model, world, steer=seed % 4 < 2, sim_seed=seed, **CHEAP if cheap else {}))
    plant.state[:3] = -2.25, 3, 1.57
    if world.suffix == ".yaml":
        start_anywhere(plant, seed)
    driver = Reckless(plant.settings, seed)
    plant.planner = lambda plant: driver.command(plant.time)
    return drive(plant, filter_name, 20)


def start_anywhere(plant: BasePlant, seed: int, room: float = 0.3) -> None:
    """Where the base has this much room, and is walled in."""
    rng, walls, around = np.random.default_rng(seed), plant.world.discs[:, :2], np.exp(2j * np.pi * np.arange(36) / 36)
    while True:
        plant.state[:3] = *rng.uniform(walls.min(axis=0), walls.max(axis=0)), rng.uniform(-3, 3)
        if (
            plant.clearance() > room
            and np.isfinite(plant.world.cast(np.full(36, complex(*plant.state[:2])), around, 40)).all()
        ):
            return


def followers(worlds: list[Path]) -> None:
    header("Robot", "Filter", "Goal", "Contact", "Stuck", "Median time", "Least clearance")
    stuck = []
    for robot, cheap in (("cheap", True), ("ideal", False)):
        for filter_name, mirrored in ((NONE, False), (RULE, False), (OURS, False), (OURS, True)):
            runs = in_parallel(follow, [(world, cheap, 2.0, filter_name, {}, mirrored) for world in worlds])
            counts = [sum(run.end == end for run in runs) for end in ("goal", "contact", "stuck")]
            median = np.median([run.time for run in runs if run.end == "goal"])
            label = robot + ", mirrored" * mirrored
            row(label, filter_name, *counts, f"{median:.2f} s", millimetres(runs))
            failed = [world.stem for world, run in zip(worlds, runs, strict=True) if run.end != "goal"]
            stuck += [f"{label}: {name}" for name in failed if filter_name == OURS]
    print("\n".join(["", "Did not arrive:", *stuck]) if stuck else "\nAll arrived.")


def reckless(worlds: list[Path], maps: list[Path]) -> None:
    header("Reckless", "Filter", "Contacts, BARN", "Contacts, maps", "Least clearance")
    for model, cheap in (("diff_drive", False), ("omni", False), ("diff_drive", True)):
        for filter_name in (NONE, OURS):
            groups = [
                in_parallel(rampage, [(world, seed, model, cheap, filter_name) for seed, world in enumerate(group)])
                for group in (worlds[::10], maps * 2)
            ]
            contacts = [f"{sum(run.end == 'contact' for run in runs)} of {len(runs)}" for runs in groups]
            robot = f"`{model}`, {'cheap' if cheap else 'ideal'}"
            row(robot, filter_name, *contacts, millimetres(groups[0] + groups[1]))


if __name__ == "__main__":
    data = data_parser(__doc__).parse_args().data
    barn = sorted((data / "barn" / "worlds").glob("*.csv"))
    followers(barn)
    reckless(barn, sorted((data / "maps").glob("*.yaml")))
