"""A plant and a `Guard` in a closed loop, on a simulated clock."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from hcbf_ros.arrays import Array
from hcbf_ros.robots.interface import Robot
from hcbf_ros.runtime.decision import Decision
from hcbf_ros.runtime.guard import Guard
from hcbf_ros.settings.parameters import Settings, Source
from hcbf_ros.sim import messages
from hcbf_ros.sim.planners import ARRIVED
from hcbf_ros.sim.plants.kinds import build_plant
from hcbf_ros.sim.plants.plant import Plant
from hcbf_ros.sim.record import Run
from hcbf_ros.sim.sources import has_clouds


def ticks(plant: Plant, guard: Guard, duration: float) -> Iterator[tuple[Decision, float]]:
    """Each tick's decision and the seconds it took, while the plant is still at that tick."""
    period = guard.settings.period
    for index in range(round(duration / period)):
        now = index * period
        plant.advance_to(now)
        sense(plant, guard, now)
        guard.receive(guard.command_name, command_message(guard.robot, plant.nominal(), now), now)
        started = time.perf_counter()
        decision = guard.tick(now)
        yield decision, time.perf_counter() - started
        if decision.command is not None:
            plant.command(decision.command)


def sense(plant: Plant, guard: Guard, now: float) -> None:
    for name, message in plant.messages(now):
        guard.receive(name, message, now)


def command_message(robot: Robot, u: Array, stamp: float) -> Any:
    """A nominal command as a planner would send it."""
    message = messages.blank_command(robot.command_in.type, stamp)
    robot.write_command(message, u, messages.ODOMETRY_FRAME)
    return message


def simulate(
    settings: Settings, plant: Plant | None = None, watch: Callable[[Plant, Guard, Decision], None] | None = None
) -> Run:
    """Run for `sim_duration`, or until contact, or until a base arrives. `watch` is called at every tick."""
    settings = simulated(settings)
    plant, guard = plant or build_plant(settings), Guard(settings)
    run = Run(plant)
    for decision, seconds in ticks(plant, guard, settings.sim_duration):
        run.add(decision, seconds)
        if watch:
            watch(plant, guard, decision)
        if run.contact or is_over(plant):
            break
    return run


def is_over(plant: Plant) -> bool:
    return plant.ends_on_arrival and plant.distance_to_goal() < ARRIVED


def simulated(settings: Settings) -> Settings:
    """The settings with the robot's own sensors replaced by the planar lidar, unless they name a cloud's sensor.

    Nobody sends a stop input here, so it is left out.
    """
    if settings.stop_topic:
        settings = replace(settings, stop_topic="")
    if not settings.sources or has_clouds(settings):
        return settings
    zones = {name: replace(zone, sources_names=()) for name, zone in settings.zones.items()}
    return replace(settings, observation_sources=("scan",), sources={"scan": Source()}, zones=zones)
