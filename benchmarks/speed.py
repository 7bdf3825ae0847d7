"""A whole `SafetyFilter.step` beside cbfpy, on the same states in the same run."""

import argparse
import json
import os
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from common import header, row

from hcbf_ros import SafetyFilter
from hcbf_ros.arrays import Array

COUNTS, ROUNDS, STATES, PASSES = (1, 6, 50, 360, 3600), 20, 50, 3
CBFPY_SETTINGS = {  # as cbfpy recommends for speed on a CPU
    "JAX_PLATFORMS": "cpu",
    "JAX_ENABLE_X64": "1",
    "XLA_FLAGS": "--xla_cpu_multi_thread_eigen=false",
    "OPENBLAS_NUM_THREADS": "1",
}
Problems = tuple[Array, Array, Array]
Timer = Callable[[Problems], tuple[list[float], list[Array]]]


def problems(count: int, conflict: bool, seed: int) -> Problems:
    """Discs at a fixed density, and states near one of them, heading for it.

    A state is kept if the nominal breaks a row and the rows can all be met; or, for `conflict`, if they
    cannot, for which the discs are packed until they overlap.
    """
    rng, judge = (np.random.default_rng(seed), SafetyFilter.from_config("double_integrator", sampled_data=False))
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
        if judge.step(state, nominal, discs).status == ("relaxed" if conflict else "filtered"):
            states.append(state)
            nominals.append(nominal)
        if len(states) == STATES:
            return discs, np.array(states), np.array(nominals)
    raise SystemExit(f"too few suitable states among {count} discs")


def time_ours(safety: SafetyFilter, batch: Problems) -> tuple[list[float], list[Array]]:
    (discs, states, nominals), times, answers = batch, [], []
    safety.step(states[0], nominals[0], discs)
    for state, nominal in zip(states, nominals, strict=True):
        started = time.perf_counter()
        u = safety.step(state, nominal, discs).u
        times.append(time.perf_counter() - started)
        answers.append(u)
    return times, answers


class Cbfpy:
    def __init__(self, python: str) -> None:
        command = [python, str(Path(__file__).with_name("cbfpy_worker.py"))]
        self.process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=os.environ | CBFPY_SETTINGS
        )

    def time(self, backend: str, batch: Problems) -> tuple[list[float], list[Array]]:
        assert self.process.stdin and self.process.stdout
        print(json.dumps([backend, *(part.tolist() for part in batch)]), file=self.process.stdin, flush=True)
        return json.loads(next(line for line in self.process.stdout if line.startswith("RESULT"))[6:])


def ours(solver: str, sampled_data: bool) -> Timer:
    return partial(time_ours, SafetyFilter.from_config("double_integrator", solver=solver, sampled_data=sampled_data))


def race(timers: dict[str, Timer], count: int, conflict: bool) -> tuple[dict[str, Array], dict[str, Array]]:
    """Microseconds and answers by contestant. They take turns, so that all meet the same noise."""
    batches = [problems(count, conflict, seed) for seed in range(ROUNDS)]
    rounds = [{name: timer(batch) for name, timer in timers.items()} for batch in batches * PASSES]
    times, answers = ({name: np.concatenate([r[name][part] for r in rounds]) for name in timers} for part in (0, 1))
    return {name: 1e6 * values for name, values in times.items()}, answers


def spread(times: Array) -> str:
    return f"{np.median(times):.0f} / {np.percentile(times, 99):.0f}"


def peak_memory(safety: SafetyFilter, batch: Problems) -> str:
    tracemalloc.start()
    for state, nominal in zip(*batch[1:], strict=True):
        safety.step(state, nominal, batch[0])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{peak / 1024:.0f} KiB"


def first_result(python: str) -> None:
    """From starting the interpreter to one answer: the median of five."""
    discs, states, nominals = problems(6, False, 0)
    arguments = f"{states[0].tolist()}, {nominals[0].tolist()}, {discs.tolist()}"
    times: dict[str, list[float]] = {"cbfpy": [], "osqp": [], "daqp": []}
    for _ in range(5):
        for name, samples in times.items():
            started = time.perf_counter()
            if name == "cbfpy":
                worker = Cbfpy(python)
                worker.time("qpax", (discs, states[:1], nominals[:1]))
                samples.append(time.perf_counter() - started)
                worker.process.communicate()
            else:
                safety = f"hcbf_ros.SafetyFilter.from_config('double_integrator', solver='{name}')"
                code = f"import hcbf_ros; {safety}.step({arguments})"
                subprocess.run([sys.executable, "-c", code], check=True, env=os.environ | CBFPY_SETTINGS)
                samples.append(time.perf_counter() - started)
    header("Import to first result", "Time", "Over cbfpy")
    for name, samples in times.items():
        row(name, f"{np.median(samples):.2f} s", f"{np.median(samples) / np.median(times['cbfpy']):.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", help="the interpreter of an environment that has cbfpy and elastiqp")
    python = parser.parse_args().python
    cbfpy = Cbfpy(python)
    timers = {name: partial(cbfpy.time, name) for name in ("elastiqp", "qpax")} | {
        s: ours(s, False) for s in ("daqp", "osqp")
    }
    header("Discs", "`daqp`", "cbfpy, ElastiQP", "Ratio", "`osqp`", "cbfpy, default", "Ratio", "Median difference in u")
    for count in COUNTS:
        times, answers = race(timers, count, False)
        cells = []
        for mine, theirs in (("daqp", "elastiqp"), ("osqp", "qpax")):
            cells += [
                spread(times[mine]),
                spread(times[theirs]),
                f"{np.median(times[mine]) / np.median(times[theirs]):.2f}",
            ]
        difference = max(np.median(np.abs(u - answers["daqp"]).max(axis=1)) for u in answers.values())
        row(count, *cells, f"{difference:.0e}")
    cbfpy.process.communicate()

    timers = {
        f"`{solver}`" + ", sampled" * sampled: ours(solver, sampled)
        for solver in ("daqp", "osqp")
        for sampled in (False, True)
    }
    header("Discs", "Conflict", *timers, "Peak memory")
    for conflict in (False, True):
        for count in COUNTS[conflict:]:
            row(
                count,
                "yes" if conflict else "no",
                *map(spread, race(timers, count, conflict)[0].values()),
                peak_memory(SafetyFilter.from_config("double_integrator", solver="daqp"), problems(count, conflict, 0)),
            )
    first_result(python)
