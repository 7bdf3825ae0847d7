"""Crossings of recorded crowds, who do not react to the robot. The filter sees markers at 10 Hz."""

import cmath
import functools
from collections import Counter
from pathlib import Path

import numpy as np
from common import data_parser, header, in_parallel, row

from hcbf_ros.arrays import Array
from hcbf_ros.perception.data import Disc
from hcbf_ros.runtime.guard import Runtime
from hcbf_ros.settings.files import load
from hcbf_ros.sim.planners import pursue
from hcbf_ros.sim.plants import AgvPlant, BasePlant, Plant
from hcbf_ros.sim.tables import read_table
from hcbf_ros.sim.world import DiscWorld

PERSON, ROBOT, SPEED, LIMIT = 0.25, 0.25, 1.0, 60.0
TOWARDS = 0.01  # m/s; a robot that closes on a person faster than this is moving towards them


@functools.cache
def scene(path: Path) -> tuple[Array, Array]:
    """Each person's position at every tick, NaN while unseen; and when each first appears."""
    t, who, x, y = read_table(path, ("t", "id", "x", "y"), 10**6).T
    clock, people = np.arange(0, t.max(), 0.02), [who == person for person in np.unique(who)]
    places = [np.interp(clock, t[rows], (x + 1j * y)[rows], np.nan, np.nan) for rows in people]
    return np.array(places).T.copy(), np.array([t[rows][0] for rows in people])


def robot(model: str) -> Plant:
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
    return BasePlant(load(model, observation_sources=[], **common, **limits), DiscWorld(np.zeros((0, 3))))


def cross(path: Path, model: str, treatment: str, seed: int) -> Counter[str]:
    """Ten metres through the middle of the scene, from a random side at a random time."""
    (places, appeared), rng, plant = scene(path), np.random.default_rng(seed), robot(model)
    seen = places[::50][np.isfinite(places[::50])]
    while True:
        first, heading = rng.integers(len(places) - round(LIMIT * 50)), rng.uniform(-np.pi, np.pi)
        start = (
            complex(np.median(seen.real), np.median(seen.imag))
            + complex(*rng.uniform(-1, 1, 2))
            - cmath.rect(5, heading)
        )
        if not (np.abs(places[first] - start) < 1.5).any():
            break
    goal, runtime, counts = start + cmath.rect(10, heading), Runtime(plant.settings), Counter[str]()
    plant.state[:3] = start.real, start.imag, 0.0 if model == "agv" else heading
    touching = np.zeros(len(appeared), dtype=bool)
    for tick in range(round(LIMIT * 50)):
        now, people = tick / 50, places[first + tick]
        plant.advance_to(now)
        odometry = plant.odometry(now)
        assert odometry is not None
        position, velocity = odometry.position, complex(*odometry.twist[:2]) * cmath.rect(1, odometry.yaw)
        before, touching = touching, np.abs(people - position) < PERSON + ROBOT
        for person in np.flatnonzero(touching & ~before):
            closing = (velocity.conjugate() * (people[person] - position)).real / abs(people[person] - position)
            counts["contacts"] += 1
            counts["at fault"] += closing > TOWARDS and now + first / 50 - appeared[person] >= 1
        if abs(goal - position) < 0.5:
            return counts + Counter(finished=1, ticks=tick)
        if model == "agv":
            accel = 2 * (SPEED * (goal - position) / abs(goal - position) - velocity)
            command = np.array([accel.real, accel.imag])
        else:
            command = pursue(plant.settings, plant.state, goal, SPEED)
        if treatment != "no filter":
            runtime.inputs.on_odometry(odometry, now)
            if tick % 5 == 0:
                discs = [
                    Disc(str(i), "add", now, complex(people[i]), PERSON, 0.15)
                    for i in np.flatnonzero(np.isfinite(people))
                ]
                forget = [Disc("", "clear")] * (treatment == "people as static")
                runtime.inputs.surroundings.on_markers(forget + discs, now, runtime.inputs.poses)
            runtime.on_command(command, now)
            command = np.asarray(runtime.tick(now).command)
        plant.command(command)
    return counts


if __name__ == "__main__":
    parser = data_parser(__doc__)
    parser.add_argument("--crossings", type=int, default=200)
    parser.add_argument("--models", nargs="+", default=["agv", "diff_drive", "omni"])
    options = parser.parse_args()
    header("Robot", "Scene", "Filter", "Contacts", "While moving towards", "Finished", "Mean time")
    for model in options.models:
        for path in sorted((options.data / "pedestrians").glob("*.csv"), reverse=True):
            for treatment in ("no filter", "people as static", "with velocities"):
                jobs = [(path, model, treatment, seed) for seed in range(options.crossings)]
                total = sum(in_parallel(cross, jobs), Counter())
                finished, time = (total["finished"] / len(jobs), total["ticks"] / 50 / max(total["finished"], 1))
                row(
                    f"`{model}`",
                    path.stem,
                    treatment,
                    total["contacts"],
                    total["at fault"],
                    f"{finished:.1%}",
                    f"{time:.1f} s",
                )
