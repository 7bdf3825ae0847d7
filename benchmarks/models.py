"""Users' own models beside cbfpy, on the same states in the same run; and the slowest steps, on both solvers."""

import gc
import itertools
import runpy
import time
import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import quadrotor as large
import sympy
from common import header, row
from rival import Batch, Cbfpy, cbfpy_python, race, ratio, spread
from scipy.integrate import solve_ivp

from hcbf_ros import Barrier, Level, SafetyFilter, System, solve_hierarchy
from hcbf_ros.arrays import Array

EXAMPLES = Path(__file__).parents[1] / "examples"
ARM = runpy.run_path(str(EXAMPLES / "arm.py"))
PERIOD, TICKS, TICKS_PER_COMMAND = 0.02, 1500, 50
BATCH, RUNS, CONFLICTS, FENCE_TICKS = 25, 5, 200, 250


class Case(NamedTuple):
    system: System
    start: Any
    rate: Callable[[Array, Array], Any]
    """The plant, written apart from the system."""
    clearance: Callable[[Array], float]
    """From geometry, before any raising of a barrier's order."""
    scene: dict[str, Array]


def arm() -> Case:
    def clearance(q: Array) -> float:
        return float(min(ARM["clearances"](q).min(), (q - ARM["LOWEST"]).min(), (ARM["HIGHEST"] - q).min()))

    names = "FRAMES", "LINKS", "PLACES", "OBSTACLES", "RADII", "LOWEST", "HIGHEST"
    return Case(ARM["arm"], ARM["HOME"], lambda q, u: u, clearance, {name: ARM[name] for name in names})


def pendulum() -> Case:
    system = runpy.run_path(str(EXAMPLES / "pendulum.py"))["pendulum"]
    return Case(system, [0, 0], lambda x, u: [x[1], u[0] - 9.81 * np.sin(x[0])], lambda x: 1 - abs(x[0]), {})


def quadrotor() -> Case:
    """Of 1 kg, in a plane, between a floor and a ceiling and within 0.5 rad of level. The inputs are two thrusts."""
    states = _, height, tilt, *speeds = sympy.symbols("x height tilt vx vz spin")
    system = System(
        states=states,
        f=[*speeds, 0, -9.81, 0],
        g=[[0, 0]] * 3 + [[-sympy.sin(tilt)] * 2, [sympy.cos(tilt)] * 2, [-10, 10]],
        lower=[0, 0],
        upper=[10, 10],
        barriers=[Barrier(sympy.Matrix([height, 2 - height, 0.5 - tilt, 0.5 + tilt]), alpha=4)],
    )

    def rate(x: Array, u: Array) -> list[float]:
        return [*x[3:], -np.sin(x[2]) * u.sum(), np.cos(x[2]) * u.sum() - 9.81, 10 * (u[1] - u[0])]

    return Case(system, [0, 1, 0, 0, 0, 0], rate, lambda x: min(x[1], 2 - x[1], 0.5 - abs(x[2])), {})


def three_links() -> System:
    """A planar arm of unit links with unit masses at their tips, driven by torque, whose hand keeps off a wall."""
    q, rates = sympy.Matrix(sympy.symbols("q:3")), sympy.Matrix(sympy.symbols("w:3"))
    tip, mass, height = sympy.zeros(2, 1), sympy.zeros(3), 0
    for link in range(3):
        angle = sum(q[: link + 1])
        tip = tip + sympy.Matrix([sympy.cos(angle), sympy.sin(angle)])
        mass, height = mass + tip.jacobian(q).T * tip.jacobian(q), height + tip[1]
    lagrangian = rates.T * mass * rates / 2 - sympy.Matrix([9.81 * height])
    forces = lagrangian.jacobian(q).T - (mass * rates).jacobian(q) * rates
    inverse = mass.adjugate(method="berkowitz") / mass.det(method="berkowitz")
    f, g = rates.col_join(inverse * forces), sympy.zeros(3).col_join(inverse)
    return System(states=[*q, *rates], f=f, g=g, lower=[-99] * 3, upper=[99] * 3, barriers=[Barrier(2.5 - tip[0])])


def built(system: System) -> tuple[SafetyFilter, str]:
    sympy.core.cache.clear_cache()
    started = time.perf_counter()
    return SafetyFilter(system, solver="daqp"), f"{time.perf_counter() - started:.2f} s"


def closed_loop(case: Case, safety: SafetyFilter) -> tuple[list[Batch], float, Counter[str]]:
    """Under random commands that are each held for a second. The clearance is read four times in each tick."""
    system, rng = case.system, np.random.default_rng(0)
    commands = rng.uniform(system.lower, system.upper, (TICKS // TICKS_PER_COMMAND, len(system.lower)))
    nominals, states = commands.repeat(TICKS_PER_COMMAND, axis=0), [np.array(case.start, dtype=float)]
    least, statuses = np.inf, Counter[str]()
    for nominal in nominals:
        result = safety.step(states[-1], nominal)
        options = {"t_eval": np.linspace(0, PERIOD, 5)[1:], "args": (result.u,), "rtol": 1e-9, "atol": 1e-11}
        path = solve_ivp(lambda _, x, u: case.rate(x, u), (0, PERIOD), states[-1], **options).y.T
        least = min(least, *map(case.clearance, path))
        statuses[str(result.status)] += 1
        states.append(path[-1])
    starts = range(0, TICKS, BATCH)
    return (
        [(case.scene, np.array(states[at : at + BATCH]), nominals[at : at + BATCH]) for at in starts],
        least,
        statuses,
    )


class Stopwatch:
    """Adds up the time spent inside the functions that it wraps."""

    seconds = 0.0

    def around(self, function: Any) -> Any:
        def timed(state: Array) -> Any:
            started = time.perf_counter()
            value = function(state)
            self.seconds += time.perf_counter() - started
            return value

        return timed if callable(function) else function


def time_ours(safety: SafetyFilter, left_out: Stopwatch, batch: Batch) -> tuple[list[float], list[Array]]:
    (_, states, nominals), times, answers = batch, [], []
    safety.step(states[0], nominals[0])
    for state, nominal in zip(states, nominals, strict=True):
        left_out.seconds, started = 0.0, time.perf_counter()
        answers.append(safety.step(state, nominal).u)
        times.append(time.perf_counter() - started - left_out.seconds)
    return times, answers


def without_users_functions(system: System) -> Callable[[Batch], tuple[list[float], list[Array]]]:
    watch = Stopwatch()
    barriers = [replace(each, h=watch.around(each.h), gradient=watch.around(each.gradient)) for each in system.barriers]
    return partial(time_ours, SafetyFilter(replace(system, barriers=barriers), solver="daqp"), watch)


def beside_cbfpy(cbfpy: Cbfpy) -> None:
    loops, speeds = [], []
    for make in (arm, pendulum, quadrotor):
        name, case = make.__name__, make()
        safety, build = built(case.system)
        batches, least, statuses = closed_loop(case, safety)
        timers = {backend: partial(cbfpy.time, name, backend) for backend in ("qpax", "elastiqp")}
        timers[name] = partial(time_ours, safety, Stopwatch())
        timers[f"{name}, `sampled_data: false`"] = partial(
            time_ours, SafetyFilter(case.system, solver="daqp", sampled_data=False), Stopwatch()
        )
        if make is arm:
            timers["arm, without its own functions"] = without_users_functions(case.system)
        times, answers = race({label: (timer, batches) for label, timer in timers.items()}, RUNS)
        difference = np.abs(answers[f"{name}, `sampled_data: false`"] - answers["elastiqp"]).max(axis=1)
        loops.append(
            (name, build, f"{least:.1e}", statuses["filtered"], statuses["relaxed"], f"{np.median(difference):.0e}")
        )
        for label in list(timers)[2:]:
            theirs = [
                cell for key in ("qpax", "elastiqp") for cell in (spread(times[key]), ratio(times[label], times[key]))
            ]
            speeds.append((label, spread(times[label]), *theirs))

    header("Model", "Build", "Least clearance", f"Filtered, of {TICKS} ticks", "Relaxed", "Median difference in u")
    for cells in [*loops, ("three-link arm", built(three_links())[1], *[""] * 4)]:
        row(*cells)
    header("Model", "`daqp`", "cbfpy, default", "Ratio", "cbfpy, ElastiQP", "Ratio")
    for cells in speeds:
        row(*cells)


def at_a_fence() -> None:
    """The 12-state quadrotor, in closed loop. A step's time is its CPU time, so that other processes do not count."""
    pilots = {"PD, to a point beyond": large.at_the_fence, "a constant command": lambda _: large.RECKLESS}
    header(
        "Quadrotor at a fence",
        "Lean limited",
        "Solver",
        "Median",
        "Worst",
        "Relaxed",
        "Past the fence",
        "Passed while past",
    )
    for (name, pilot), upright, solver in itertools.product(pilots.items(), (False, True), ("daqp", "osqp")):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # that the torques act late
            safety = SafetyFilter(large.fenced(upright), solver=solver)
        gc.collect()
        gc.freeze()  # as the node does; a full collection of SymPy's objects takes longer than any step
        state, times, statuses, past = np.array(large.START, dtype=float), [], [], []
        for _ in range(FENCE_TICKS):
            nominal, started = pilot(state), time.process_time()
            result = safety.step(state, nominal)
            times.append(1e3 * (time.process_time() - started))
            statuses.append(str(result.status))
            past.append(state[0] - large.FENCE)
            state = solve_ivp(lambda _, x, u: large.rate(x, u), (0, PERIOD), state, args=(result.u,), rtol=1e-8).y[
                :, -1
            ]
        flattering = sum(status == "passed" and beyond > 0 for status, beyond in zip(statuses, past, strict=True))
        speed = f"{np.median(times):.1f} ms", f"{max(times):.0f} ms"
        limited = "yes" if upright else "no"
        row(name, limited, f"`{solver}`", *speed, statuses.count("relaxed"), f"{max(0, *past):.2f} m", flattering)


def large_conflicts() -> None:
    """30 inputs, and five levels of 10 to 30 random rows whose scales differ by up to a factor of 100."""
    rng, inputs = np.random.default_rng(0), 30
    times: dict[str, list[float]] = {"daqp": [], "osqp": []}
    finishers = {solver: Counter[str]() for solver in times}
    solve_hierarchy([], [2], [0], [1])  # which imports OSQP
    for _ in range(CONFLICTS):
        levels = []
        for count in rng.integers(10, 31, 5):
            scales = 10 ** rng.uniform(-1, 1, count)
            levels.append(
                Level(rng.normal(size=(count, inputs)) * scales[:, None], 3 * rng.normal(size=count) * scales)
            )
        for solver, samples in times.items():
            started = time.perf_counter()
            solution = solve_hierarchy(levels, np.zeros(inputs), -np.ones(inputs), np.ones(inputs), solver=solver)
            samples.append(1e3 * (time.perf_counter() - started))
            finishers[solver][solution.finished_by] += 1
    header("Large conflicts", "Median", "Worst", "Worst over `daqp`'s median", "Finished by")
    for solver, samples in times.items():
        by = ", ".join(f"`{name}` {count}" for name, count in finishers[solver].most_common())
        worst = max(samples)
        row(
            f"`{solver}`",
            f"{np.median(samples):.1f} ms",
            f"{worst:.1f} ms",
            f"{worst / np.median(times['daqp']):.1f}",
            by,
        )


if __name__ == "__main__":
    rival = Cbfpy(cbfpy_python(__doc__))
    beside_cbfpy(rival)
    rival.close()
    at_a_fence()
    large_conflicts()
