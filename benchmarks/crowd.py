"""People who do not react to the robot: recorded crowds, and single walkers. And four bases that swap corners."""

import cmath
import functools
import math
from collections import Counter
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from bases import NOISY, OBLONG, TOWARDS, VARIATION, gap_to, is_moving_towards, variation, variation_cells
from common import data_parser, header, in_parallel, row

from hcbf_ros import Guard
from hcbf_ros.arrays import Array
from hcbf_ros.settings.files import load
from hcbf_ros.sim import messages
from hcbf_ros.sim.loop import command_message, sense
from hcbf_ros.sim.planners import ARRIVED, LikeNav2, pursue
from hcbf_ros.sim.plants.agv import AgvPlant
from hcbf_ros.sim.plants.base import BasePlant
from hcbf_ros.sim.plants.plant import Plant
from hcbf_ros.sim.tables import read_table
from hcbf_ros.sim.walkers import Walkers
from hcbf_ros.sim.world import DiscWorld

PERSON, ROBOT, SPEED, LIMIT = 0.25, 0.25, 1.0, 60.0
SHOWN_SCANS = 10  # a second of scans running, each with a return from the person
EMPTY = DiscWorld(np.zeros((0, 3)))
SENSING: dict[str, dict[str, Any]] = {
    "no filter": {"observation_sources": []},
    "markers": {"observation_sources": []},
    "lidar, tracking off": {"track_motion": False},
    "lidar": {},
    "noisy lidar": NOISY,
    "noisy lidar, planner in steps": NOISY,
    "noisy lidar, planner wavering": NOISY,
}


@functools.cache
def scene(path: Path) -> tuple[Array, Array]:
    """Each person's position at every tick, NaN while unseen; and when each first appears."""
    t, who, x, y = read_table(path, ("t", "id", "x", "y"), 10**6).T
    clock, people = np.arange(0, t.max(), 0.02), [who == person for person in np.unique(who)]
    places = [np.interp(clock, t[rows], (x + 1j * y)[rows], np.nan, np.nan) for rows in people]
    return np.array(places).T.copy(), np.array([t[rows][0] for rows in people])


def robot(model: str, sensing: str, seed: int) -> Plant:
    common = {"robot_radius": ROBOT, "margin": 0.1, "latency": 0.1, "solver": "daqp"}
    if model == "agv":
        return AgvPlant(load("double_integrator", **common))
    axes = np.array([1, model == "omni", 2.0])
    limits = {
        "max_velocity": SPEED * axes,
        "min_velocity": -SPEED * axes,
        "max_accel": 2 * axes,
        "max_decel": -2 * axes,
    }
    return BasePlant(load(model, sim_seed=seed, **common, **limits, **SENSING[sensing]), EMPTY)


def as_discs(centres: Array, radius: float) -> Array:
    centres = centres[np.isfinite(centres)]
    return np.column_stack((centres.real, centres.imag, np.full(len(centres), radius)))


def filtered(plant: Plant, guard: Guard, command: Array, now: float) -> Array:
    sense(plant, guard, now)
    guard.receive(guard.command_name, command_message(guard.robot, command, now), now)
    return np.asarray(guard.tick(now).command)


def cross(path: Path, model: str, sensing: str, seed: int) -> tuple[Counter[str], Array]:
    """Ten metres through the middle of the scene, from a random side at a random time. Also gives the variation."""
    (places, appeared), rng, plant = scene(path), np.random.default_rng(seed), robot(model, sensing, seed)
    seen = places[::50][np.isfinite(places[::50])]
    middle = complex(np.median(seen.real), np.median(seen.imag))
    while True:
        first, heading = rng.integers(len(places) - round(LIMIT * 50)), rng.uniform(-np.pi, np.pi)
        start = middle + complex(*rng.uniform(-1, 1, 2)) - cmath.rect(5, heading)
        if not (np.abs(places[first] - start) < 1.5).any():
            break
    goal, guard, counts = start + cmath.rect(10, heading), Guard(plant.settings), Counter[str]()
    plant.state[:3] = start.real, start.imag, 0.0 if model == "agv" else heading
    if isinstance(plant, BasePlant):
        plant.movers = lambda time: as_discs(places[first + round(time * 50)], PERSON)
    touching, shown = np.zeros(len(appeared), dtype=bool), np.zeros(len(appeared))
    manner, asked, sent = sensing.partition("planner ")[2], [], []
    nav2 = LikeNav2(plant.settings, manner, seed)
    for tick in range(round(LIMIT * 50)):
        counts["all ticks"] += 1
        now, people = tick / 50, places[first + tick]
        plant.advance_to(now)
        position = complex(*plant.state[:2])
        velocity = (
            complex(*plant.state[2:]) if model == "agv" else complex(*plant.state[3:-1]) * cmath.rect(1, plant.state[2])
        )
        before, touching = touching, np.abs(people - position) < PERSON + ROBOT
        for person in np.flatnonzero(touching & ~before):
            closing = (velocity.conjugate() * (people[person] - position)).real / abs(people[person] - position)
            known = shown[person] >= SHOWN_SCANS if "lidar" in sensing else now + first / 50 - appeared[person] >= 1
            counts["contacts"] += 1
            counts["at fault"] += closing > TOWARDS and known
        if abs(goal - position) < 0.5:
            return counts + Counter(finished=1, ticks=tick), variation(asked, sent)
        if model == "agv":
            accel = 2 * (SPEED * (goal - position) / abs(goal - position) - velocity)
            command = np.array([accel.real, accel.imag])
        else:
            command = pursue(plant.settings, plant.state, goal, SPEED)
            command = nav2.command(now, command) if manner else command
        present = np.flatnonzero(np.isfinite(people))
        if sensing == "markers" and tick % 5 == 0:
            markers = [messages.cylinder("people", int(i), now, complex(people[i]), PERSON, 0.15) for i in present]
            guard.receive("obstacles", SimpleNamespace(markers=markers), now)
        asked.append(command)
        sent.append(command if sensing == "no filter" else filtered(plant, guard, command, now))
        plant.command(sent[-1])
        if isinstance(plant, BasePlant) and "lidar" in sensing and tick % 5 == 0:
            hit = (np.abs(people[present, None] - plant.lidar.returns) < PERSON + 0.04).any(axis=1)
            shown[present] = (shown[present] + 1) * hit
    return counts, variation(asked, sent)


def crowds(folder: Path, crossings: int) -> None:
    header(
        "Robot", "Scene", "People are seen by", "Contacts", "While moving towards", "Finished", "Mean time", *VARIATION
    )
    ways = {"agv": ("no filter", "markers"), "diff_drive": tuple(SENSING), "omni": ("markers", "lidar", "noisy lidar")}
    for model, sensings in ways.items():
        for path in sorted(folder.glob("*.csv"), reverse=True):
            for sensing in sensings:
                runs = in_parallel(cross, [(path, model, sensing, seed) for seed in range(crossings)])
                total, varied = sum((counts for counts, _ in runs), Counter()), sum(varied for _, varied in runs)
                figures = (
                    f"{total['finished']} of {crossings}",
                    f"{total['ticks'] / 50 / max(total['finished'], 1):.1f} s",
                    *(["", ""] if model == "agv" else variation_cells(varied, total["all ticks"] / 50)),
                )
                row(f"`{model}`", path.stem, sensing, total["contacts"], total["at fault"], *figures)


def meet(oblong: bool, degrees: float, early: float, legs: bool, changes: dict[str, Any]) -> tuple[bool, bool]:
    """Whether a walker at 1.2 m/s and a base at top speed touch, and whether the base is then closing."""
    settings = load("diff_drive", **OBLONG if oblong else {}, **changes)
    top, way = settings.max_velocity[0], cmath.rect(1.2, math.radians(degrees))
    start, plant, guard = top * 4 - way * (4 - early), BasePlant(settings, EMPTY), Guard(settings)
    walker = Walkers(((start.real, start.imag, (start + 20 * way).real, (start + 20 * way).imag, 1.2),))
    plant.movers = walker.legs if legs else lambda time: as_discs(np.array([start + way * time]), PERSON)
    plant.state[3] = top

    for tick in range(300):
        plant.advance_to(tick / 50)
        discs = plant.movers(plant.time)
        if gap_to(discs, plant) <= 0:
            return True, is_moving_towards(discs, plant)
        plant.command(filtered(plant, guard, np.array([top, 0.0]), plant.time))
    return False, False


def walkers() -> None:
    header("One walker, seen by", "Runs", "Contacts", "While moving towards")
    for sensing in ("lidar, tracking off", "lidar", "noisy lidar"):
        jobs = [
            (oblong, degrees, early, legs, SENSING[sensing])
            for oblong in (False, True)
            for degrees in (180, 160, 135, 90, -110)
            for early in (0.0, 0.2)
            for legs in (False, True)
        ]
        row(sensing, len(jobs), *np.sum(in_parallel(meet, jobs), axis=0))


def swap(seed: int, changes: dict[str, Any]) -> tuple[int, float]:
    """Four round bases cross a 4 m square, each seeing the others by lidar. How many arrive, and the least gap."""
    rng, plants = np.random.default_rng(seed), []
    for corner in 2 * (1 + 1j) * 1j ** np.arange(4):
        start = corner + complex(*rng.uniform(-0.2, 0.2, 2))
        state, goal = [start.real, start.imag, cmath.phase(-corner), 0, 0], [-corner.real, -corner.imag]
        plants.append(BasePlant(load("diff_drive", sim_start=state, sim_goal=goal, sim_seed=seed, **changes), EMPTY))
    radius, guards, least = plants[0].settings.robot_radius, [Guard(plant.settings) for plant in plants], math.inf
    for index, plant in enumerate(plants):
        plant.movers = lambda _, own=index: as_discs(np.delete(places, own), radius)
    for tick in range(40 * 50):
        for plant in plants:
            plant.advance_to(tick / 50)
        places = np.array([complex(*plant.state[:2]) for plant in plants])
        least = min(least, np.abs(places[:, None] - places)[np.triu_indices(4, 1)].min() - 2 * radius)
        arrived = sum(plant.distance_to_goal() < ARRIVED for plant in plants)
        if arrived == len(plants):
            break
        for plant, guard in zip(plants, guards, strict=True):
            plant.command(filtered(plant, guard, plant.nominal(), plant.time))
    return arrived, least


def swaps() -> None:
    header("Four bases, with a", "Runs", "With contact", "Least gap", "Bases that arrive in 40 s")
    for sensing in ("lidar", "noisy lidar"):
        arrived, least = np.transpose(in_parallel(swap, [(seed, SENSING[sensing]) for seed in range(10)]))
        row(
            sensing,
            len(least),
            (least <= 0).sum(),
            f"{least.min() * 1e3:.0f} mm",
            f"{arrived.sum():.0f} of {4 * len(least)}",
        )


if __name__ == "__main__":
    parser = data_parser(__doc__)
    parser.add_argument("--crossings", type=int, default=20)
    options = parser.parse_args()
    walkers()
    swaps()
    crowds(options.data / "pedestrians", options.crossings)
