"""A 1:10 car and a tugger under reckless commands, and through a door."""

import itertools
import math
from pathlib import Path
from typing import Any

import numpy as np
from barn import start_anywhere
from bases import CHEAP, NONE, OURS, Outcome, drive, millimetres
from common import data_parser, header, in_parallel, row

from hcbf_ros.settings.files import load
from hcbf_ros.settings.parameters import Settings
from hcbf_ros.sim.planners import Reckless
from hcbf_ros.sim.plants.car import CarPlant, pure_pursuit
from hcbf_ros.sim.world import Room, furnished

CARS: dict[str, dict[str, Any]] = {
    "1:10 car": {},
    "tugger": {
        "footprint": [[1.6, 0.45], [-0.4, 0.45], [-0.4, -0.45], [1.6, -0.45]],
        "wheelbase": 1.2,
        "max_steering_angle": 0.9,
        "max_steering_rate": 0.8,
        "max_velocity": [1.5, 0, 1.6],
        "min_velocity": [-1.0, 0, -1.6],
        "max_accel": [0.8, 0, 1],
        "max_decel": [-1, 0, -1],
    },
}
LIDARS = {"ideal": {}, "cheap": {name: CHEAP[name] for name in CHEAP if name not in ("sim_drive", "sim_track")}}
AT_REST = ("centre", "hold", "carry_on")
ONLY_START = {("tugger", "tb3_sandbox"): (-0.73, -1.83, 0.01)}  # it has its margin almost nowhere else on that map
SEEDS = 6  # each with its own pair of `steer` and AT_REST


def rampage(car: str, lidar: str, world: Path | None, seed: int, filter_name: str) -> Outcome:
    changes = {"steer": bool(seed % 2), "sim_steering_at_rest": AT_REST[seed % 3], "sim_seed": seed}
    settings = load("ackermann", sim_world=world or "", **CARS[car], **LIDARS[lidar], **changes)
    reach = settings.reach
    plant = CarPlant(settings, None if world else furnished(np.random.default_rng(seed), 1.5 + 2 * reach, reach + 0.3))
    if world and (car, world.stem) in ONLY_START:
        plant.state[:3] = ONLY_START[car, world.stem]
    elif world:
        start_anywhere(plant, seed, room=0.1)
    driver = Reckless(settings, seed)
    plant.planner = lambda plant: driver.command(plant.time)
    return drive(plant, filter_name, 20)


def door(car: str, lidar: str, seed: int, filter_name: str) -> float:
    """Seconds to get through a door with 15 cm spare beyond the margin, from a start that is a little off."""
    changes = {"steer": bool(seed % 2), "sim_seed": seed, "sim_start": [0, 0.05, 0.05, 0, 0]}
    settings = load("ackermann", **CARS[car], **LIDARS[lidar], **changes)
    half = settings.track / 2 + settings.margin + 0.15 + 0.02
    plant = CarPlant(settings, Room([], [[4, side * half, 4, side * 4] for side in (1, -1)]))
    plant.planner = lambda plant: pure_pursuit(settings, plant.state, plant.state[0] + 3 + 0j)
    outcome = drive(plant, filter_name, 20, lambda plant: plant.state[0] > 6)
    return outcome.time if outcome.end == "goal" else math.inf


if __name__ == "__main__":
    worlds = [None, *sorted((data_parser(__doc__).parse_args().data / "maps").glob("*.yaml"))]
    header("Robot", "Lidar", "Contacts, no filter", "Contacts", "Least clearance", "Door, worst over no filter")
    cases, too_near = list(itertools.product(worlds, range(SEEDS))), []
    for car, lidar in itertools.product(CARS, LIDARS):
        free, runs = (in_parallel(rampage, [(car, lidar, *case, name) for case in cases]) for name in (NONE, OURS))
        contacts = [f"{sum(run.end == 'contact' for run in group)} of {len(group)}" for group in (free, runs)]
        times = in_parallel(door, [(car, lidar, seed, OURS) for seed in range(SEEDS)])
        row(car, lidar, *contacts, millimetres(runs), f"{max(times) / door(car, lidar, 0, NONE):.2f}")
        too_near += [
            f"{car}, {lidar}, {world.stem if world else 'room'}, seed {seed}: {millimetres([run])}"
            for (world, seed), run in zip(cases, runs, strict=True)
            if run.least_clearance < Settings.margin
        ]
    print("\n".join(["", "Inside the margin:", *too_near]) if too_near else "\nAll kept the margin.")
