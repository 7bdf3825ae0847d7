"""The paper's simulations: which runs it makes, and its figures of them."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from hcbf_ros.report.plots import METHOD_NAMES, draw_series, new_figure, plot_runs, save
from hcbf_ros.settings.files import load
from hcbf_ros.sim.loop import simulate
from hcbf_ros.sim.record import Run

Runs = dict[str, dict[str, Run]]
"""By scenario, then by method."""

COMPARED = ("safety_first", "clf_cbf", "optimal_decay")
SWEEP = (0.002, 0.02, 0.2, 2.0)


def run_paper(solver: str, progress: Callable[[float, str], None]) -> Runs:
    """Every run, with the paper's rows to the letter."""
    jobs: list[tuple[str, str, str, dict[str, Any]]] = []
    for case in (f"acc_case{number}" for number in range(1, 5)):
        jobs += [(case, method, case, {"method": method}) for method in COMPARED]
        jobs.append((case, "hard", case, {"method": "hard", "sim_duration": 1}))
    jobs += [("sweep", f"{p:g}", "acc_case1", {"method": "clf_cbf", "clf_weight": p, "sim_duration": 8}) for p in SWEEP]
    jobs += [
        ("limit", f"{q:g}", "acc_case1", {"method": "limit_weight", "limit_weight": q, "sim_duration": 8})
        for q in (0.1, 10, 1000)
    ]
    jobs += [("agv", method, "agv", {"method": method}) for method in COMPARED]
    jobs += [
        ("agv_second", method, "agv", {"method": method, "clf_weight": 0.01, "decay_weight": 1}) for method in COMPARED
    ]
    jobs.append(("agv_multi", "safety_first", "agv_multi", {}))
    runs: Runs = {}
    for index, (scenario, label, config, changes) in enumerate(jobs):
        progress(index / len(jobs), f"{scenario}, {label}")
        runs.setdefault(scenario, {})[label] = simulate(load(config, sampled_data=False, solver=solver, **changes))
    return runs


def draw_paper(runs: Runs, folder: Path, progress: Callable[[float, str], None]) -> list[Path]:
    figures: list[tuple[str, str, str, list[str], bool]] = []
    for number in range(1, 5):
        settings = runs[f"acc_case{number}"]["safety_first"].plant.settings
        title = f"ACC case {number}: {settings.sim_start[2]:g} m behind 14 m/s, set to {settings.set_speed:g} m/s"
        figures.append(
            (
                f"acc_case{number}",
                f"acc_case{number}",
                title,
                ["speed", "gap", "V", "h", "force", "goal_slack" if number < 3 else "slack"],
                False,
            )
        )
    for scenario, title in (("agv", "AGV, p = 1 and p_ω = 10"), ("agv_second", "AGV, p = 0.01 and p_ω = 1")):
        figures += [
            (f"{scenario}_values", scenario, title, ["V", "h", "distance", "clearance"], False),
            (f"{scenario}_paths", scenario, title, [], True),
        ]
    figures.append(("agv_six_obstacles", "agv_multi", "AGV among six obstacles", ["clearance", "h"], True))
    written = []
    for index, (name, scenario, title, series, paths) in enumerate(figures):
        progress(index / len(figures), f"{name}.png")
        written.append(folder / f"{name}.png")
        shown = {METHOD_NAMES[method]: run for method, run in runs[scenario].items() if method in COMPARED}
        plot_runs(title, shown, written[-1], series, paths)
    return [*written, _draw_sweep(runs, folder / "acc_sweep_p.png")]


def _draw_sweep(runs: Runs, path: Path) -> Path:
    figure, first = (
        new_figure("ACC case 1: as p grows, the CLF-CBF QP nears Safety-first", 8, 4.5),
        runs["acc_case1"]["safety_first"],
    )
    axes = figure.add_subplot()
    draw_series(axes, {"Safety-first": first} | {f"CLF-CBF QP, p = {p}": run for p, run in runs["sweep"].items()}, "V")
    axes.plot(
        first["t"],
        first["V"][0] * np.exp(-first.plant.settings.clf_rate * first["t"]),
        "k",
        linewidth=1,
        label="the decay that λ asks for",
    )
    axes.set(xlim=(0, 8), yscale="log", ylim=(1e-3, 2000))
    axes.legend(fontsize="small", loc="upper right", ncol=2)
    save(figure, path)
    return path
