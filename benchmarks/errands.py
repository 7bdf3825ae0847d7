"""Everyday errands that a good planner does without any filter, beside no filter and a model of Nav2's rule."""

import cmath
import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from bases import NOISY, NONE, OBLONG, OURS, RULE, VARIATION, Outcome, drive, millimetres, variation_cells
from common import header, in_parallel, row

from hcbf_ros.arrays import Array
from hcbf_ros.settings.files import load
from hcbf_ros.settings.parameters import Settings
from hcbf_ros.sim.planners import MANNERS, LikeNav2, pursue
from hcbf_ros.sim.plants.base import BasePlant
from hcbf_ros.sim.world import Room

HALF_WALL, LIMIT, IN_TIME = 0.02, 25.0, 1.25


class Errand(NamedTuple):
    kind: str
    detail: str
    world: Room
    planner: Callable[[BasePlant], Array]
    done: Callable[[BasePlant], Any]


def walls(*corners: complex) -> list[list[float]]:
    return [[a.real, a.imag, b.real, b.imag] for a, b in itertools.pairwise(corners)]


def going_to(goal: complex) -> Callable[[BasePlant], Array]:
    def command(plant: BasePlant) -> Array:
        settings, distance = plant.settings, abs(goal - complex(*plant.state[:2]))
        speed = min(settings.max_velocity[0], distance, math.sqrt(-settings.max_decel[0] * distance))
        return pursue(settings, plant.state, goal, speed)

    return command


def following(*corners: complex, speed: float) -> Callable[[BasePlant], Array]:
    """Pure pursuit of the point 0.4 m further along a path."""
    lengths = np.append(0, np.abs(np.diff(corners)).cumsum())
    path = np.interp(np.arange(0, lengths[-1], 0.01), lengths, corners)

    def command(plant: BasePlant) -> Array:
        nearest = int(np.abs(path - complex(*plant.state[:2])).argmin())
        return pursue(plant.settings, plant.state, path[min(nearest + 40, len(path) - 1)], speed)

    return command


def errands(settings: Settings) -> Iterator[Errand]:
    """*Spare* is room beyond the margin, on each side."""
    front, side = (0.3, 0.2) if settings.footprint else (settings.robot_radius,) * 2
    top, pad = settings.max_velocity[0], settings.margin + HALF_WALL
    straight_on = following(0, 9, speed=top)

    def past(x: float) -> Callable[[BasePlant], Any]:
        return lambda plant: plant.state[0] > x

    for spare, degrees in ((0.03, 0), (0.06, 0), (0.1, 15), (0.15, -30), (0.25, 45)):
        along = 1j * cmath.rect(1, math.radians(degrees))
        half = (side + pad + spare) / along.imag
        jambs = walls(2 + half * along, 2 + 3 * along) + walls(2 - half * along, 2 - 3 * along)
        yield Errand("a door", f"{spare} m spare, {degrees}° off", Room([], jambs), straight_on, past(3.2))
    for left, right in ((0.02, 2.0), (0.04, 0.04), (0.1, 0.1)):
        sides = [[-2, y, 8, y] for y in (side + pad + left, -side - pad - right)]
        yield Errand("a corridor or a wall", f"{left} m spare", Room([], sides), straight_on, past(4))
    for half in (0.55, 0.7):
        bend = [
            *walls(-1 + half * 1j, 2 - half + half * 1j, 2 - half + 4j),
            *walls(-1 - half * 1j, 2 + half - half * 1j, 2 + half + 4j),
        ]
        planner = following(0, 2, 2 + 5j, speed=0.5)
        yield Errand("a corner", f"{2 * half} m wide", Room([], bend), planner, lambda plant: plant.state[1] > 2)
    for gap, degrees in ((0.1, 0), (0.1, 10), (0.08, -20), (0.15, 35), (0.12, 55), (0.1, None)):
        goal = 2 + 0j
        if degrees is None:
            world = Room([[2 + front + gap + 0.15, 0.03, 0.15]], [])
        else:
            normal = cmath.rect(1, math.radians(degrees))
            extent = front * normal.real + side * abs(normal.imag) if settings.footprint else front
            foot = goal + (extent + gap + HALF_WALL) * normal
            world = Room([], walls(foot - 5j * normal, foot + 5j * normal))
        detail = f"{gap} m off, {'a post' if degrees is None else f'{degrees}°'}"
        yield Errand(
            "a goal by a wall", detail, world, going_to(goal), lambda plant: abs(complex(*plant.state[:2]) - 2) < 0.02
        )
    for spare in (0.02, 0.05, 0.1):
        half = settings.reach + pad + spare
        pocket = Room([], walls(-2 + half * 1j, half + half * 1j, half - half * 1j, -2 - half * 1j))
        yield Errand(
            "turning in a tight place",
            f"{spare} m spare",
            pocket,
            going_to(-3 + 0.001j),
            lambda plant: plant.state[0] < -1.5,
        )
    for spare in (0.02, 0.08):
        end, half = front + pad + spare, side + pad + spare
        pocket = Room([], walls(-1 + half * 1j, end + half * 1j, end - half * 1j, -1 - half * 1j))
        yield Errand(
            "backing out of a pocket",
            f"{spare} m spare",
            pocket,
            lambda _: np.array([-0.3, 0.0]),
            lambda plant: plant.state[0] < -1.5,
        )


def run(
    index: int, oblong: bool, lidar: dict[str, Any], filter_name: str, changes: dict[str, Any], manner: str = ""
) -> Outcome:
    """With a `manner`, the planner's commands come as Nav2's do."""
    settings = load("diff_drive", sim_seed=index, **OBLONG if oblong else {}, **lidar, **changes)
    errand, nav2 = list(errands(settings))[index], LikeNav2(settings, manner, index)
    plant = BasePlant(settings, errand.world)
    plant.planner = (lambda plant: nav2.command(plant.time, errand.planner(plant))) if manner else errand.planner
    return drive(plant, filter_name, LIMIT, errand.done, planner_rate=20 if manner else 50)


def compare(name: str, lidar: dict[str, Any], manner: str, filters: list[tuple[str, dict[str, Any]]]) -> list[str]:
    """Prints a row for each filter, of which the first is none. Gives a line for each of our runs that is late."""
    listed, late = list(errands(load("diff_drive"))), []
    cases = [(index, oblong) for index in range(len(listed)) for oblong in (False, True)]
    for filter_name, changes in filters:
        runs = in_parallel(run, [(*case, lidar, filter_name, changes, manner) for case in cases])
        done, times = np.array([one.end == "goal" for one in runs]), np.array([one.time for one in runs])
        if filter_name == NONE:
            free = np.where(done, times, np.nan)  # a run that ends in contact sets no time
        in_time = done & ~(times > IN_TIME * free)
        label = filter_name + "".join(f", `{key}: false`" for key in changes)
        counts = f"{done.sum()} of {len(runs)}", in_time.sum(), sum(one.end == "contact" for one in runs)
        figures = f"{np.median(times[done]):.2f} s", f"{np.nanmax((times / free)[done]):.2f}", millimetres(runs)
        row(name, label, *counts, *figures, *variation_cells(sum(one.variation for one in runs), times.sum()))
        for case in np.flatnonzero(~in_time) if filter_name == OURS else ():
            (index, oblong), ratio = cases[case], times[case] / free[case]
            errand, base = listed[index], "oblong" if oblong else "round"
            late.append(f"{label}, {name}, {base}: {errand.kind}, {errand.detail}: {runs[case].end}, {ratio:.2f}")
    return late


if __name__ == "__main__":
    times = "Median time", "Worst over no filter"
    header("Lidar and planner", "Filter", "Finished", "In time", "Contact", *times, "Least clearance", *VARIATION)
    filters = [(NONE, {}), (RULE, {}), (OURS, {}), (OURS, {"steer": False})]
    late = compare("clean", {}, "", filters) + compare("noisy", NOISY, "", filters)
    for manner in MANNERS:
        late += compare(f"noisy, {manner}", NOISY, manner, [(NONE, {}), (OURS, {})])
    print("\n".join(["", "Not in time:", *late]) if late else "\nAll were in time.")
