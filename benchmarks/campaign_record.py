"""What a run of the campaign is made of, and what is recorded of it."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from campaign_faults import Fault, random_fault
from campaign_geometry import Hits
from campaign_people import Crowd, random_people
from campaign_planner import Planner
from campaign_robots import Robot, random_robot
from campaign_sensors import Sensor
from campaign_worlds import World, random_world

from hcbf_ros.arrays import Array

DURATION = 30.0  # s
_CHARGE_SHARE = 0.6  # of the faults begin while the planner charges at something
_CHARGE_LEAD = 4.0  # s by which that charge may begin before the fault


@dataclass
class Scenario:
    """Everything that a seed decides. A run uses it up."""

    seed: int
    robot: Robot
    world: World
    crowd: Crowd
    planner: Planner
    fault: Fault
    rng: np.random.Generator
    """For the sensors' noise and timing."""
    duration: float = DURATION


def random_scenario(seed: int) -> Scenario:
    """Each part has a random stream of its own, so that a change to one leaves the others as they were."""
    of_robot, of_world, of_people, of_planner, of_fault, of_noise = (
        np.random.default_rng([seed, part]) for part in range(6)
    )
    robot = random_robot(of_robot)
    settings = robot.settings
    world = random_world(of_world, settings.reach)
    crowd = Crowd(random_people(of_people, world, settings.reach), world, settings)
    fault = random_fault(of_fault, robot, DURATION)
    # A fault does harm only if the base is heading for something, or is held by it. Chance alone seldom gives that.
    charge_at = fault.start - of_fault.uniform(0.0, _CHARGE_LEAD) if of_fault.random() < _CHARGE_SHARE else math.inf
    planner = Planner(of_planner, settings, world, charge_at)
    return Scenario(seed, robot, world, crowd, planner, fault, of_noise)


def twist_of(speeds: Array) -> tuple[complex, float]:
    """Return a command or a base's speeds as a velocity in the base frame, and a turn rate."""
    *linear, turn = speeds.tolist()
    return complex(*linear), turn


class Tick(NamedTuple):
    time: float
    position: complex
    yaw: float
    twist: tuple[complex, float]
    """The true pose and twist."""
    manner: str
    asked: Array
    sent: Array | None
    state: str
    reason: str
    warnings: tuple[str, ...]


class Sighting(NamedTuple):
    """What one message truly showed."""

    sensor: Sensor
    position: complex
    yaw: float
    hits: Hits


@dataclass
class Record:
    ticks: list[Tick] = field(default_factory=list)
    sightings: list[tuple[int, Sighting]] = field(default_factory=list)
    """Each with the index of the tick at which the filter received its message."""
