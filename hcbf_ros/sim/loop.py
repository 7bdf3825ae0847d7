"""A plant and the filter's runtime in a closed loop, on a simulated clock."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace

from hcbf_ros.runtime.data import Decision
from hcbf_ros.runtime.runtime import Runtime
from hcbf_ros.settings.parameters import Settings, Source
from hcbf_ros.sim.planners import ARRIVED
from hcbf_ros.sim.plants import AccPlant, BasePlant, Plant, build_plant
from hcbf_ros.sim.record import Run


def ticks(plant: Plant, runtime: Runtime, duration: float) -> Iterator[tuple[Decision, float]]:
    """Each tick's decision and the seconds it took, while the plant is still at that tick."""
    period = runtime.settings.period
    for index in range(round(duration / period)):
        now = index * period
        plant.advance_to(now)
        sense(plant, runtime, now)
        runtime.on_command(plant.nominal(), now)
        started = time.perf_counter()
        decision = runtime.tick(now)
        yield decision, time.perf_counter() - started
        if decision.command is not None:
            plant.command(decision.command)


def sense(plant: Plant, runtime: Runtime, now: float) -> None:
    inputs = runtime.inputs
    if odometry := plant.odometry(now):
        inputs.on_odometry(odometry, now)
    else:
        inputs.on_state(plant.state, len(plant.state), now)
    if isinstance(plant, AccPlant):
        inputs.on_lead(plant.lead(now), now)
    if isinstance(plant, BasePlant) and (scan := plant.scan(now)):
        for name in runtime.settings.sources:
            inputs.surroundings.on_ranges(name, scan, now, None)


def simulate(settings: Settings, plant: Plant | None = None, progress: Callable[[float], None] | None = None) -> Run:
    """Run for `sim_duration`, or until contact, or until a base arrives."""
    plant = plant or build_plant(settings)
    run = Run(plant)
    for decision, seconds in ticks(plant, Runtime(simulated(settings)), settings.sim_duration):
        run.add(decision, seconds)
        if progress:
            progress(plant.time / settings.sim_duration)
        if run.contact or (isinstance(plant, BasePlant) and plant.distance_to_goal() < ARRIVED):
            break
    return run


def simulated(settings: Settings) -> Settings:
    """The settings with the robot's own sensors replaced by the simulator's one lidar."""
    if not settings.sources:
        return settings
    return replace(settings, observation_sources=("scan",), sources={"scan": Source()})
