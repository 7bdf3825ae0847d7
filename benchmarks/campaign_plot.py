"""A run of the campaign from above: the whole of it, and a close-up of where it ends."""

import cmath
import math
from pathlib import Path
from typing import Any

import numpy as np
from campaign_geometry import BOTTOM, RADIUS, TOP, Footprint, centres, corners, distances
from campaign_run import Run

from hcbf_ros.arrays import Array
from hcbf_ros.geometry.plane import Pose
from hcbf_ros.report.plots import new_figure
from hcbf_ros.runtime.picture import picture_of

_CIRCLE = np.exp(1j * np.linspace(0, math.tau, 40))
_CLOSE_UP = 1.3  # m shown beyond the footprint's reach
_SENSOR_FAN = 0.35  # m; the radius at which a sensor's view is drawn


def plot(run: Run, title: str, place: complex | None, file: Path) -> None:
    """Draw a run as it stands after its last tick. `place` is marked."""
    figure, last = new_figure(title, 15, 7.5), run.record.ticks[-1]
    whole, close = figure.subplots(1, 2)
    solids, half = run.scenario.crowd.with_world(), run.scenario.robot.settings.reach + _CLOSE_UP
    for axes in (whole, close):
        _draw_solids(axes, run, solids)
        path = _draw_base(axes, run)
        _draw_beliefs(axes, run)
        if place is not None:
            axes.plot(place.real, place.imag, "x", color="red", markersize=12, label="event")
        axes.set_aspect(1)
    _label_heights(close, solids[distances(solids, last.position) < half], last.position, run.scenario.robot.height)
    x, y = last.position.real, last.position.imag
    close.set(xlim=(x - half, x + half), ylim=(y - half, y + half), title="heights in m")
    close.legend(fontsize="x-small", loc="upper left", bbox_to_anchor=(1, 1))
    whole.set_title("brown: lower than 0.2 m; grey: taller; green: off the floor; dotted: above the robot", size=9)
    figure.colorbar(path, ax=whole, label="speed, m/s", shrink=0.6)
    figure.savefig(file)


def _outlines(solids: Array) -> list[Array]:
    shapes = zip(solids[:, RADIUS], centres(solids), corners(solids), strict=True)
    return [centre + radius * _CIRCLE if radius else ends for radius, centre, ends in shapes]


def _draw_solids(axes: Any, run: Run, solids: Array) -> None:
    for (bottom, top), outline in zip(solids[:, [BOTTOM, TOP]], _outlines(solids), strict=True):
        if bottom >= run.scenario.robot.height:
            axes.fill(outline.real, outline.imag, fill=False, edgecolor="grey", linestyle=":")
        else:
            colour = "peru" if top < 0.2 else "dimgrey" if bottom < 0.1 else "seagreen"
            axes.fill(outline.real, outline.imag, color=colour, alpha=0.4, linewidth=0.7)


def _label_heights(axes: Any, solids: Array, position: complex, height: float) -> None:
    """Label the nearest solid of each span of heights that begins below `height`."""
    solids = solids[solids[:, BOTTOM] < height]
    nearest_first = solids[np.argsort(distances(solids, position))]
    _, firsts = np.unique(nearest_first[:, [BOTTOM, TOP]].round(2), axis=0, return_index=True)
    chosen = nearest_first[firsts]
    for number, (solid, outline) in enumerate(zip(chosen, _outlines(chosen), strict=True)):
        rim = np.linspace(outline, np.roll(outline, 1), 50).ravel()
        at, text = rim[np.abs(rim - position).argmin()], f"{solid[BOTTOM]:.2f}–{solid[TOP]:.2f}"
        arrow = {"arrowstyle": "-", "linewidth": 0.4}
        offset = cmath.rect(45, cmath.phase(at - position) + 0.6 * (number % 3 - 1))
        axes.annotate(
            text, (at.real, at.imag), (offset.real, offset.imag), textcoords="offset points", size=7, arrowprops=arrow
        )


def _draw_base(axes: Any, run: Run) -> Any:
    """Draw the path, the footprint and the sensors. Returns the path, for a colour bar."""
    robot, ticks = run.scenario.robot, run.record.ticks
    path, speeds = np.array([tick.position for tick in ticks]), [abs(tick.twist[0]) for tick in ticks]
    footprint, heading = Footprint(robot.settings), cmath.rect(1.0, ticks[-1].yaw)
    outline = path[-1] + heading * (footprint.corners if footprint.lever else footprint.radius * _CIRCLE)
    axes.fill(outline.real, outline.imag, fill=False, edgecolor="tab:blue", linewidth=1.5)
    for sensor in robot.sensors:
        origin, (x, y, _, _, _, yaw) = path[-1], sensor.mount
        fan = _SENSOR_FAN * np.exp(1j * (yaw + np.linspace(sensor.bearings.min(), sensor.bearings.max())))
        view = origin + heading * (complex(x, y) + np.concatenate(([0], fan, [0])))
        axes.plot(view.real, view.imag, "--", linewidth=0.7, label=f"{sensor.name}, {sensor.mount.z:g} m up")
    return axes.scatter(path.real, path.imag, c=speeds, s=5, vmin=0, vmax=robot.settings.max_velocity[0])


def _draw_beliefs(axes: Any, run: Run) -> None:
    """Draw the filter's points where they lie relative to the base."""
    last, (position, yaw) = run.record.ticks[-1], run.odometry_pose()
    picture = picture_of(run.guard, run.decision, Pose(position, yaw))
    for label, points, style in (
        ("never seen", picture.never_seen, {"color": "lightblue", "markersize": 2}),
        ("remembered", picture.remembered, {"color": "tab:purple", "markersize": 3}),
        ("latest", picture.returns, {"color": "black", "markersize": 3}),
        ("limiting", picture.limiting, {"color": "red", "markersize": 14, "fillstyle": "none"}),
        ("command", picture.nominal, {"color": "tab:orange", "markersize": 0, "linestyle": "-"}),
    ):
        true = last.position + (points - position) * cmath.rect(1.0, last.yaw - yaw)
        axes.plot(true.real, true.imag, label=label, **{"marker": ".", "linestyle": ""} | style)
