"""A whole `SafetyFilter.step` beside cbfpy, on the same states in the same run."""

import os
import subprocess
import sys
import time
import tracemalloc
from functools import cache, partial

import numpy as np
from common import header, row
from rival import CBFPY_SETTINGS, Batch, Cbfpy, Timer, cbfpy_python, race, ratio, spread

from hcbf_ros import SafetyFilter
from hcbf_ros.arrays import Array

COUNTS, BATCHES, STATES, RUNS = (1, 6, 50, 360, 3600), 8, 40, 5


def problems(count: int, conflict: bool, seed: int) -> Batch:
    """Discs at a fixed density, and states near one of them, heading for it.

    A state is kept if the nominal breaks a row and the rows can all be met; or, for `conflict`, if they
    cannot, for which the discs are packed until they overlap.
    """
    rng, judge = (
        np.random.default_rng(seed),
        SafetyFilter.from_config("double_integrator", solver="daqp", sampled_data=False),
    )
    side = (0.6 if conflict else 4) * np.sqrt(count)
    discs = rng.uniform((0, 0, 0.2), (side, side, 0.6), (count, 3))
    states, nominals = [], []
    for _ in range(2000 * STATES):
        disc, angle = discs[rng.integers(count)], rng.uniform(0, 2 * np.pi)
        out, heading = (np.array([np.cos(a), np.sin(a)]) for a in (angle, angle + np.pi + rng.uniform(-0.4, 0.4)))
        state = np.append(
            disc[:2] + out * (disc[2] + rng.uniform(0.2, 1.5) * (0.2 if conflict else 1)), rng.uniform(0.1, 1) * heading
        )
        nominal = heading * rng.uniform(1, 6)
        result = judge.step(state, nominal, discs)
        if result.slacks.any() == conflict and (conflict or (result.u != nominal).any()):
            states.append(state)
            nominals.append(nominal)
        if len(states) == STATES:
            return {"discs": discs}, np.array(states), np.array(nominals)
    raise SystemExit(f"too few suitable states among {count} discs")


@cache
def batches(count: int, conflict: bool) -> list[Batch]:
    return [problems(count, conflict, seed) for seed in range(BATCHES)]


def time_ours(safety: SafetyFilter, batch: Batch) -> tuple[list[float], list[Array]]:
    (scene, states, nominals), times, answers = batch, [], []
    discs = scene["discs"]
    safety.step(states[0], nominals[0], discs)
    for state, nominal in zip(states, nominals, strict=True):
        started = time.perf_counter()
        u = safety.step(state, nominal, discs).u
        times.append(time.perf_counter() - started)
        answers.append(u)
    return times, answers


def ours(solver: str, sampled_data: bool) -> Timer:
    return partial(time_ours, SafetyFilter.from_config("double_integrator", solver=solver, sampled_data=sampled_data))


def peak_memory(safety: SafetyFilter, batch: Batch) -> str:
    tracemalloc.start()
    for state, nominal in zip(*batch[1:], strict=True):
        safety.step(state, nominal, batch[0]["discs"])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{peak / 1024:.0f} KiB"


def first_result(python: str) -> None:
    """From starting the interpreter to one answer: the median of three."""
    scene, states, nominals = problems(6, False, 0)
    arguments = f"{states[0].tolist()}, {nominals[0].tolist()}, {scene['discs'].tolist()}"
    times: dict[str, list[float]] = {"cbfpy": [], "osqp": [], "daqp": []}
    for _ in range(3):
        for name, samples in times.items():
            started = time.perf_counter()
            if name == "cbfpy":
                worker = Cbfpy(python)
                worker.time("discs", "qpax", (scene, states[:1], nominals[:1]))
                samples.append(time.perf_counter() - started)
                worker.close()
            else:
                safety = f"hcbf_ros.SafetyFilter.from_config('double_integrator', solver='{name}')"
                code = f"import hcbf_ros; {safety}.step({arguments})"
                subprocess.run([sys.executable, "-c", code], check=True, env=os.environ | CBFPY_SETTINGS)
                samples.append(time.perf_counter() - started)
    header("Import to first result", "Time", "Over cbfpy")
    for name, samples in times.items():
        row(name, f"{np.median(samples):.2f} s", f"{np.median(samples) / np.median(times['cbfpy']):.2f}")


def beside_cbfpy(cbfpy: Cbfpy) -> None:
    timers: dict[str, Timer] = {name: partial(cbfpy.time, "discs", name) for name in ("elastiqp", "qpax")}
    timers |= {solver: ours(solver, False) for solver in ("daqp", "osqp")}
    header("Discs", "`daqp`", "cbfpy, ElastiQP", "Ratio", "`osqp`", "cbfpy, default", "Ratio", "Median difference in u")
    for count in COUNTS:
        times, answers = race({name: (timer, batches(count, False)) for name, timer in timers.items()}, RUNS)
        cells = []
        for mine, theirs in (("daqp", "elastiqp"), ("osqp", "qpax")):
            cells += [spread(times[mine]), spread(times[theirs]), ratio(times[mine], times[theirs])]
        difference = max(np.median(np.abs(u - answers["daqp"]).max(axis=1)) for u in answers.values())
        row(count, *cells, f"{difference:.0e}")


def conflicts() -> None:
    """Steps with and without a conflict take turns too, so that their ratio is free of the machine's drift."""
    timers = {
        f"`{solver}`" + ", sampled" * sampled: ours(solver, sampled)
        for solver in ("daqp", "osqp")
        for sampled in (False, True)
    }
    ratios = {}
    header("Discs", "Conflict", *timers, "Peak memory")
    for count in COUNTS:
        kinds = {"no": False, "yes": True} if count > 1 else {"no": False}
        entries = {f"{name} {kind}": (timers[name], batches(count, kinds[kind])) for name in timers for kind in kinds}
        times = race(entries, RUNS)[0]
        for kind, conflict in kinds.items():
            memory = peak_memory(
                SafetyFilter.from_config("double_integrator", solver="daqp"), batches(count, conflict)[0]
            )
            row(count, kind, *(spread(times[f"{name} {kind}"]) for name in timers), memory)
        if "yes" in kinds:
            ratios[count] = [ratio(times[f"{name} yes"], times[f"{name} no"], digits=1) for name in timers]
    header("Discs: a conflict over none", *timers)
    for count, cells in ratios.items():
        row(count, *cells)


if __name__ == "__main__":
    python = cbfpy_python(__doc__)
    rival = Cbfpy(python)
    beside_cbfpy(rival)
    rival.close()
    conflicts()
    first_result(python)
