"""A replay's timeline as text and as a figure."""

from pathlib import Path

import numpy as np

from hcbf_ros.replay.timeline import MAX_EPISODES, Timeline
from hcbf_ros.report.plots import COLOURS, literal, new_figure, save
from hcbf_ros.report.tables import columns

_SHOWN = 40


def timeline_text(timeline: Timeline) -> str:
    """Faults are listed before any other episode is, when not all fit."""
    spent = ", ".join(f"{state} {seconds:.1f} s" for state, seconds in timeline.summary()["seconds"].items())
    shown = sorted(
        sorted(timeline.episodes, key=lambda episode: episode.kind != "stopped")[:_SHOWN], key=lambda e: e.start
    )
    rows = [
        [f"{e.start:.2f} s", f"{e.end - e.start:.2f} s", e.kind, e.cause + f": {e.detail}" * bool(e.detail)]
        for e in shown
    ]
    lines = [spent, *(f"warning: {warning}" for warning in sorted(timeline.warnings)), ""]
    lines.append(
        columns([["from", "for", "state", "why"], *rows]) if rows else "The filter would have changed nothing."
    )
    if more := len(timeline.episodes) + timeline.omitted - len(shown):
        lines.append(f"and {more} more; --json lists up to {MAX_EPISODES}")
    return "\n".join(lines)


def plot_timeline(timeline: Timeline, title: str, path: Path) -> None:
    figure, trace = new_figure(title, 11, 8), np.array(timeline.trace).reshape(-1, 6).T
    speed, turn, room, causes = figure.subplots(4, sharex=True)
    for axes, first, label in ((speed, 1, "forward speed (m/s)"), (turn, 3, "turn rate (rad/s)")):
        axes.plot(trace[0], trace[first], color="0.65", linewidth=3, label="recorded command")
        axes.plot(trace[0], trace[first + 1], color=COLOURS[0], linewidth=1, label="filtered")
        axes.set_ylabel(label)
    speed.legend(fontsize="small")
    room.plot(trace[0], trace[5], color=COLOURS[0])
    room.axhline(0, color="black", linewidth=0.7)
    room.set_ylabel("clearance beyond\nthe margin (m)")
    labels = list(dict.fromkeys(episode.cause for episode in timeline.episodes))
    for row, label in enumerate(labels):
        episodes = [episode for episode in timeline.episodes if episode.cause == label]
        colours = [{"stopped": COLOURS[2], "waiting": "0.65"}.get(e.kind, COLOURS[1]) for e in episodes]
        causes.broken_barh([(e.start, e.end - e.start) for e in episodes], (row - 0.4, 0.8), color=colours)
    causes.set_yticks(range(len(labels)), [literal(label[:48]) for label in labels], fontsize="small")
    causes.set_xlabel("time in the bag (s); red: stopped, amber: filtered, grey: waiting")
    save(figure, path)
