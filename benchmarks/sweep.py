"""The stopping check's sweep and the footprint's distance, beside the numpy code that came before the kernels."""

import importlib
import timeit
from collections.abc import Callable
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from bases import OBLONG
from common import header, row
from release import RELEASE, released

from hcbf_ros.arrays import Array

CASES, POINTS, RUNS, REPEATS = 100, 150, 5, 10
SCATTERED, LINED, WALKERS = "scattered", "lining the path", "lining the path, and 3 moving"


class Case(NamedTuple):
    sweep: Callable[[], int | None]
    """The whole check of one command, but for predicting its paths."""
    distances: Callable[[], Any]


def turns(rng: np.random.Generator, count: int) -> Array:
    return np.exp(2j * np.pi * rng.random(count))


def lining(paths: Any, footprint: Any, gap: float, rng: np.random.Generator) -> Array:
    """Points that the footprint passes at between `gap` and 0.1 m more."""
    tried = paths.positions[0, 0] + rng.uniform(0, 1.5, 40 * POINTS) * turns(rng, 40 * POINTS)
    seen = (tried - paths.positions[:, :1]) * np.exp(-1j * paths.yaws[:, :1])
    least = footprint.nearest(seen.ravel())[0].reshape(seen.shape).min(axis=0)
    return np.asarray(tried[(least > gap) & (least < gap + 0.1)][:POINTS])


def case(module: Callable[[str], ModuleType], changes: dict[str, Any], scene: str, seed: int) -> Case:
    """A base at a random twist, among points that are scattered round it or that line its stopping path."""
    rng, settings = np.random.default_rng(seed), module("settings.files").load("diff_drive", **changes)
    stopping, footprint = module("robots.base.stopping"), module("perception.footprint").Footprint(settings)
    drive = module("robots.base.wheels").WheeledDrive(settings)
    twist = tuple((rng.uniform(-1, 1, 3) * settings.max_velocity).tolist())
    forecast = stopping.Forecast(drive, module("robots.base.drive").Sample(0.0, 0j, 0.0, twist), [(0.1, twist)])
    movers = 3 * (scene == WALKERS)
    paths = drive.stopping_paths(forecast.starts, twist, movers > 0)
    places = (settings.reach + rng.uniform(0.05, 0.8) + rng.uniform(0, 0.5, POINTS)) * turns(rng, POINTS)
    if scene != SCATTERED:
        places = lining(paths, footprint, settings.margin + rng.uniform(-0.02, 0.05), rng)
    rows = np.zeros((POINTS, 5))
    rows[:, 0], rows[:, 1], rows[:movers, 2], rows[:movers, 3:] = places.real, places.imag, 0.1, rng.normal(0, 0.5, 2)
    rows[:movers, :2] *= 2
    obstacles = module("methods.interface").Scene(rows)
    nearby = module("robots.base.nearby").Nearby(obstacles, forecast.start, footprint, 10.0, 0.5)
    check = stopping.StopCheck(settings, footprint, drive)
    check.raise_floor(nearby, 0.0)
    drive.stopping_paths = lambda *_: paths
    return Case(lambda: check.blocker(forecast, twist, nearby), lambda: footprint.nearest(places))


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
            ours, theirs = (
                [case(module, changes, scene, seed) for seed in range(CASES)]
                for module in (lambda name: importlib.import_module(f"hcbf_ros.{name}"), released)
            )
            answers = [(new.sweep(), old.sweep()) for new, old in zip(ours, theirs, strict=True)]
            same, refused = sum(new == old for new, old in answers), sum(old is not None for _, old in answers)
            times = race([one.sweep for one in ours], [one.sweep for one in theirs])
            row(name, f"sweep, points {scene}", *times, f"{same} of {CASES} answers; {refused} are refusals")
        worst = max(
            np.abs(np.subtract(new.distances(), old.distances())).max() for new, old in zip(ours, theirs, strict=True)
        )
        times = race([one.distances for one in ours], [one.distances for one in theirs])
        row(name, "distances and normals", *times, f"to {worst:.0e}")
