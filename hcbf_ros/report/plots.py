"""Figures of simulated runs. matplotlib is imported on first use, and needs no display."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hcbf_ros.errors import InputError, missing_extra
from hcbf_ros.geometry.plane import Pose
from hcbf_ros.runtime.picture import outline_of
from hcbf_ros.sim.plants.plant import Plant
from hcbf_ros.sim.record import Run
from hcbf_ros.sim.space import Space

METHOD_NAMES = {
    "safety_first": "Safety-first",
    "hard": "Hard CLF-CBF QP",
    "clf_cbf": "CLF-CBF QP",
    "optimal_decay": "Optimal-decay",
    "limit_weight": "Limit-weight",
}
COLOURS = ("#0072B2", "#E69F00", "#D55E00", "#009E73", "#CC79A7", "#555555")
_DASHES = ("-", "-", "--", ":", "-.", ":")
_LABELS = {
    "h": "barrier h",
    "V": "Lyapunov function V",
    "clearance": "clearance (m)",
    "distance": "distance to goal (m)",
    "slack": "barrier's slack",
    "goal_slack": "goal's slack",
    "gap": "gap (m)",
    "speed": "speed (m/s)",
    "force": "force (N)",
    "ax": "input ax (m/s²)",
    "ay": "input ay (m/s²)",
    "cmd_v": "command v (m/s)",
    "cmd_vx": "command vx (m/s)",
    "cmd_vy": "command vy (m/s)",
    "cmd_w": "command ω (rad/s)",
}


def new_figure(title: str, width: float, height: float) -> Any:
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise missing_extra("Plotting", "matplotlib") from None
    figure = Figure(figsize=(width, height), constrained_layout=True)
    figure.suptitle(literal(title))
    return figure


def literal(text: str) -> str:
    """Users' names must not be read as matplotlib's maths."""
    return text.replace("$", r"\$")


def check_plot(path: Path) -> None:
    """Raise now what drawing to this file would raise only after the run."""
    _format_of(new_figure("", 1, 1), path)


def save(figure: Any, path: Path) -> None:
    figure.savefig(path, format=_format_of(figure, path), dpi=100)


def _format_of(figure: Any, path: Path) -> str:
    kind = path.suffix[1:].lower() or "png"
    if kind not in figure.canvas.get_supported_filetypes():
        raise InputError(f"cannot draw a .{kind} file: use .png, .svg or .pdf")
    return kind


def plot_runs(
    title: str, runs: Mapping[str, Run], path: Path, series: list[str] | None = None, paths: bool = True
) -> None:
    """The runs' paths, if they are planar, and then one panel for each series."""
    plant = next(iter(runs.values())).plant
    paths = paths and plant.world is not None
    if series is None:
        lead = (
            ["clearance", "distance"] if plant.world else [name for name in plant.state_names if name != "position"][:4]
        )
        series = [
            name
            for name in (*lead, "h", "V", *plant.input_names[:3])
            if any(np.isfinite(run[name]).any() for run in runs.values())
        ]
    rows = (len(series) + 1) // 2
    figure = new_figure(title, 10, 2.5 * rows + 4.5 * paths + 0.7)
    grid = figure.add_gridspec(rows + paths, 2, height_ratios=[1.8] * paths + [1] * rows)
    if paths:
        _draw_paths(figure.add_subplot(grid[0, :]), runs)
    for index, name in enumerate(series):
        axes = figure.add_subplot(grid[paths + index // 2, index % 2])
        draw_series(axes, runs, name)
    figure.axes[0].legend(fontsize="small")
    save(figure, path)


def draw_series(axes: Any, runs: Mapping[str, Run], name: str) -> None:
    for index, (label, run) in enumerate(runs.items()):
        thin = name in run.plant.input_names
        _draw(axes, index, label, run, run["t"], run[name], 0.9 if thin else 1.7)
        if thin and "yaw" in run.columns:
            asked = np.array(run.nominals)[:, run.plant.input_names.index(name)]
            (line,) = axes.plot(run["t"], asked, color=COLOURS[index % len(COLOURS)], linewidth=3, alpha=0.25)
            axes.legend([line], ["nominal"], fontsize="small")
    if name in ("h", "gap", "clearance"):
        axes.axhline(0, color="black", linewidth=0.7)
    axes.set(xlabel="time (s)", ylabel=_LABELS.get(name, name))
    axes.grid(alpha=0.25)


def draw_world(axes: Any, plant: Plant) -> None:
    from matplotlib.collections import PatchCollection
    from matplotlib.patches import Circle

    if plant.world is not None:
        axes.add_collection(PatchCollection([Circle((x, y), r) for x, y, r in plant.world.discs], color="0.75"))
    if isinstance(plant.world, Space):  # the foot and the top of each ramp
        way = plant.world.floor.direction
        for edge in plant.world.floor.ramps[:, :2].ravel() * way:
            axes.axline((edge.real, edge.imag), (edge.real - way.imag, edge.imag + way.real), color="0.75", ls=":")
    if plant.goal is not None:
        axes.plot(plant.goal.real, plant.goal.imag, "k*", markersize=12, label="goal")


def _draw_footprints(axes: Any, run: Run, colour: str) -> None:
    """At even distances along the path, and at its end."""
    settings, places, yaws = run.plant.settings, run["x"] + 1j * run["y"], run["yaw"]
    travelled = np.append(0, np.abs(np.diff(places)).cumsum())
    ticks = np.searchsorted(travelled, np.arange(0, travelled[-1], max(2.5 * settings.reach, travelled[-1] / 60)))
    for tick in [*ticks, -1]:
        outline = outline_of(settings, Pose(places[tick], yaws[tick]))
        axes.plot(outline.real, outline.imag, color=colour, linewidth=0.6)


def _draw_paths(axes: Any, runs: Mapping[str, Run]) -> None:
    from matplotlib.lines import Line2D
    from matplotlib.patches import Circle

    first = next(iter(runs.values()))
    draw_world(axes, first.plant)
    for index, (label, run) in enumerate(runs.items()):
        _draw(axes, index, label, run, run["x"], run["y"], 1.7)
        if "yaw" in run.columns:
            _draw_footprints(axes, run, COLOURS[index % len(COLOURS)])
        for x, y, radius in run.plant.moving_things():  # where they are when the run ends
            axes.add_artist(Circle((x, y), radius, color=COLOURS[index % len(COLOURS)], alpha=0.5))
    for index, (x, y, to_x, to_y, _) in enumerate(first.plant.settings.sim_walkers):
        way = Line2D([x, to_x], [y, to_y], color="0.4", linestyle=":", label=None if index else "a walker's path")
        axes.add_artist(way)  # which, unlike a plot, leaves the view's limits alone
    axes.plot(first["x"][0], first["y"][0], "ko", label="start")
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", adjustable="datalim")


def _draw(axes: Any, index: int, label: str, run: Run, x: Any, y: Any, width: float) -> None:
    """The first run is drawn on top. A cross marks contact."""
    if (infeasible := run.first(np.array(run.states) == "infeasible")) is not None:
        label += f" (infeasible at {infeasible:g} s: brakes)"
    if run.contact:
        label += f" (contact at {run['t'][-1]:.2f} s)"
    colour = COLOURS[index % len(COLOURS)]
    axes.plot(
        x, y, _DASHES[index % len(COLOURS)], color=colour, linewidth=width, label=label, zorder=2.5 if index else 3
    )
    if run.contact:
        axes.plot(x[-1], y[-1], "X", color=colour, markersize=9)
