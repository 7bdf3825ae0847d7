"""The stopping check and the footprint's distance, beside the numpy code that came before the kernels."""

import timeit
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from bases import OBLONG
from common import header, row
from release import RELEASE, released

from hcbf_ros.arrays import Array
from hcbf_ros.geometry.plane import Twist, as_twist
from hcbf_ros.methods.interface import Scene
from hcbf_ros.robots.kinds import build_robot
from hcbf_ros.settings.files import load

CASES, POINTS, RUNS, REPEATS = 100, 150, 5, 10
SCATTERED, LINED, WALKERS = "scattered", "lining the path", "lining the path, and 3 moving"


class Case(NamedTuple):
    sweep: Callable[[], bool]
    """The whole check of one command: whether it is refused."""
    distances: Callable[[], Any]


def turns(rng: np.random.Generator, count: int) -> Array:
    return np.exp(2j * np.pi * rng.random(count))


def lining(paths: Any, footprint: Any, gap: float, rng: np.random.Generator) -> Array:
    """Points that the footprint passes at between `gap` and 0.1 m more."""
    tried = paths.positions[0, 0] + rng.uniform(0, 1.5, 40 * POINTS) * turns(rng, 40 * POINTS)
    seen = (tried - paths.positions[:, :1]) * np.exp(-1j * paths.yaws[:, :1])
    least = footprint.nearest(seen.ravel())[0].reshape(seen.shape).min(axis=0)
    return np.asarray(tried[(least > gap) & (least < gap + 0.1)][:POINTS])


def scene_for(changes: dict[str, Any], scene: str, seed: int) -> tuple[Twist, Array]:
    """A random twist, and rows of points that are scattered round the base or that line its stopping path."""
    rng, settings = np.random.default_rng(seed), load("diff_drive", **changes)
    twist, controller = as_twist(rng.uniform(-1, 1, 3) * settings.max_velocity), build_robot(settings).controller
    places = (settings.reach + rng.uniform(0.05, 0.8) + rng.uniform(0, 0.5, POINTS)) * turns(rng, POINTS)
    if scene != SCATTERED:
        paths = situation_of(controller, twist, np.zeros((0, 2))).forecast.stopping_paths(twist, timed=True)
        places = lining(paths, controller.footprint, settings.margin + rng.uniform(-0.02, 0.05), rng)
    rows, movers = np.zeros((len(places), 5)), 3 * (scene == WALKERS)
    rows[:, 0], rows[:, 1], rows[:movers, 2], rows[:movers, 3:] = places.real, places.imag, 0.1, rng.normal(0, 0.5, 2)
    rows[:movers, :2] *= 2
    return twist, rows


def situation_of(controller: Any, twist: Twist, rows: Array) -> Any:
    command = np.array(twist[::2])
    return controller.gate.assess(np.append([0.0, 0.0, 0.0], command), [(0.1, command)], Scene(rows))


def our_case(changes: dict[str, Any], twist: Twist, rows: Array) -> Case:
    controller, places = build_robot(load("diff_drive", **changes)).controller, rows[:, :2].dot([1, 1j])
    situation, gate, footprint = situation_of(controller, twist, rows), controller.gate, controller.footprint
    return Case(lambda: not gate.admits(situation, twist), lambda: footprint.nearest(places))


def released_case(changes: dict[str, Any], twist: Twist, rows: Array) -> Case:
    settings, stopping = released("settings.files").load("diff_drive", **changes), released("robots.base.stopping")
    footprint, drive = (
        released("perception.footprint").Footprint(settings),
        released("robots.base.wheels").WheeledDrive(settings),
    )
    forecast = stopping.Forecast(drive, released("robots.base.drive").Sample(0.0, 0j, 0.0, twist), [(0.1, twist)])
    obstacles, places = released("methods.interface").Scene(rows), rows[:, :2].dot([1, 1j])
    nearby = released("robots.base.nearby").Nearby(obstacles, forecast.start, footprint, 10.0, 0.5)
    check = stopping.StopCheck(settings, footprint, drive)
    check.raise_floor(nearby, 0.0)
    return Case(lambda: check.blocker(forecast, twist, nearby) is not None, lambda: footprint.nearest(places))


def race(ours: list[Callable[[], Any]], theirs: list[Callable[[], Any]]) -> tuple[str, str, str]:
    """Mean times over the cases. The two take turns case by case, and the best of a few runs counts."""
    times = [
        [[timeit.timeit(call, number=REPEATS) for call in pair] for _ in range(RUNS)]
        for pair in zip(ours, theirs, strict=True)
    ]
    now, before = np.min(times, axis=1).mean(axis=0) / REPEATS * 1e6
    return f"{now:.1f} µs", f"{before:.0f} µs", f"{before / now:.1f}"


if __name__ == "__main__":
    header("Base", "Work", "Kernel", RELEASE, "Times faster", "Agreement")
    for name, changes in (("round", {}), ("oblong", OBLONG)):
        for scene in (LINED, WALKERS, SCATTERED):
            scenes = [scene_for(changes, scene, seed) for seed in range(CASES)]
            ours, theirs = ([make(changes, *one) for one in scenes] for make in (our_case, released_case))
            answers = [(new.sweep(), old.sweep()) for new, old in zip(ours, theirs, strict=True)]
            same, refused = sum(new == old for new, old in answers), sum(old for _, old in answers)
            times = race([one.sweep for one in ours], [one.sweep for one in theirs])
            row(name, f"check, points {scene}", *times, f"{same} of {CASES} answers; {refused} are refusals")
        worst = max(
            np.abs(np.subtract(new.distances(), old.distances())).max() for new, old in zip(ours, theirs, strict=True)
        )
        times = race([one.distances for one in ours], [one.distances for one in theirs])
        row(name, "distances and normals", *times, f"to {worst:.0e}")
