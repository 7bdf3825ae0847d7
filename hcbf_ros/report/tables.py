"""Results as text, JSON and CSV."""

import csv
import json
import math
from collections.abc import Mapping, Sequence
from typing import Any, TextIO

from hcbf_ros.sim.record import Run

_WIDEST = 60  # characters
_FIGURES = {
    "duration": ("duration", "{:.2f} s", 1),
    "arrival": ("arrival (within 0.1 m)", "{:.2f} s", 1),
    "final_distance": ("distance left", "{:.3f} m", 1),
    "least_clearance": ("least clearance", "{:.3f} m", 1),
    "contact": ("contact at", "{:.2f} s", 1),
    "least_h": ("least h", "{:.3g}", 1),
    "recovery": ("back to h >= -0.01 at", "{:.2f} s", 1),
    "first_infeasible": ("first infeasible at", "{:.2f} s", 1),
    "total_variation": ("total variation of u", "{:.1f}", 1),
    "rate": ("rate", "{:.1f} Hz", 1),
    "solver_share": ("solved by the chosen solver", "{:.1f} %", 100),
    "solve_time_median": ("solve time, median", "{:.0f} us", 1e6),
    "solve_time_p99": ("solve time, p99", "{:.0f} us", 1e6),
}


def columns(rows: Sequence[Sequence[str]]) -> str:
    """A cell that is wider than `_WIDEST` pushes only its own row aside."""
    widths = [min(max(map(len, column)), _WIDEST) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def summaries(runs: Sequence[Mapping[str, Any]]) -> str:
    """One column for each run. A figure that no run has is left out, unless it is a goal that was missed."""
    runs = [without_nan(run) for run in runs]
    rows = [[key, *(run[key] for run in runs)] for key in ("method", "solver") if key in runs[0]]
    for key, (label, form, scale) in _FIGURES.items():
        values = [run.get(key) for run in runs]
        if any(value is not None for value in values) or (key == "arrival" and runs[0]["final_distance"] is not None):
            rows.append([label, *("never" if value is None else form.format(value * scale) for value in values)])
    states = dict.fromkeys(state for run in runs for state in run.get("ticks", ()))
    return columns(rows + [[f"ticks {state}", *(str(run["ticks"].get(state, 0)) for run in runs)] for state in states])


def without_nan(value: Any) -> Any:
    """JSON has no NaN or infinity, so a figure that does not apply is null."""
    if isinstance(value, Mapping):
        return {key: without_nan(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [without_nan(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_json(value: Any, file: TextIO) -> None:
    print(json.dumps(without_nan(value), indent=2), file=file)


def write_csv(run: Run, file: TextIO) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow([*run.columns, "status"])
    writer.writerows([*without_nan(row), state] for row, state in zip(run.rows, run.states, strict=True))
