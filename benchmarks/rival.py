"""Racing cbfpy, which runs in an environment of its own: see `cbfpy_worker.py`."""

import argparse
import json
import os
import subprocess
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hcbf_ros.arrays import Array

CBFPY_SETTINGS = {  # as cbfpy recommends for speed on a CPU
    "JAX_PLATFORMS": "cpu",
    "JAX_ENABLE_X64": "1",
    "XLA_FLAGS": "--xla_cpu_multi_thread_eigen=false",
    "OPENBLAS_NUM_THREADS": "1",
}
Batch = tuple[dict[str, Array], Array, Array]
"""What describes the scene, by name; the states; the nominal commands."""
Timer = Callable[[Batch], tuple[list[float], list[Any]]]
"""Gives the seconds and the answer of each step."""


def cbfpy_python(description: str | None) -> str:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("python", help="the interpreter of an environment that has cbfpy and elastiqp")
    return str(parser.parse_args().python)


class Cbfpy:
    def __init__(self, python: str) -> None:
        command = [python, str(Path(__file__).with_name("cbfpy_worker.py"))]
        self._process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=os.environ | CBFPY_SETTINGS
        )

    def time(self, model: str, backend: str, batch: Batch) -> tuple[list[float], list[Any]]:
        assert self._process.stdin and self._process.stdout
        request = json.dumps([model, backend, *batch], default=np.ndarray.tolist)
        print(request, file=self._process.stdin, flush=True)
        for line in self._process.stdout:
            if line.startswith("RESULT"):
                return json.loads(line.removeprefix("RESULT"))
        raise SystemExit("cbfpy's worker has ended")

    def close(self) -> None:
        self._process.communicate()


def race(entries: dict[str, tuple[Timer, Sequence[Batch]]], runs: int) -> tuple[dict[str, Array], dict[str, Array]]:
    """Microseconds, of shape (runs, steps), and answers, by contestant.

    They take turns batch by batch, so that all meet the same noise.
    """
    times: dict[str, list[float]] = {name: [] for name in entries}
    answers: dict[str, list[Any]] = {name: [] for name in entries}
    for _ in range(runs):
        for turn in zip(*(batches for _, batches in entries.values()), strict=True):
            for (name, (timer, _)), batch in zip(entries.items(), turn, strict=True):
                seconds, commands = timer(batch)
                times[name] += seconds
                answers[name] += commands
    return (
        {name: 1e6 * np.reshape(values, (runs, -1)) for name, values in times.items()},
        {name: np.array(values) for name, values in answers.items()},
    )


def spread(times: Array) -> str:
    return f"{np.median(times):.0f} / {np.percentile(times, 99):.0f}"


def ratio(times: Array, others: Array, digits: int = 2) -> str:
    """Of the medians over all runs; then the least and the greatest in a single run."""
    each = np.median(times, axis=1) / np.median(others, axis=1)
    return f"{np.median(times) / np.median(others):.{digits}f} ({each.min():.{digits}f} to {each.max():.{digits}f})"
