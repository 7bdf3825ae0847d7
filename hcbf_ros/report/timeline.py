"""A long sequence of decisions as episodes and a trace, both of bounded size."""

import math
from collections import Counter
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hcbf_ros.report.plots import COLOURS, literal, new_figure, save
from hcbf_ros.report.tables import columns
from hcbf_ros.runtime.data import Decision

MAX_EPISODES = 2000
_MAX_SAMPLES = 6000
_BRIDGED = 0.3  # s; episodes of one cause with less than this between them are one
_SHOWN = 40


@dataclass(slots=True)
class Episode:
    start: float
    end: float
    kind: str
    """`filtered` or `relaxed`; `stopped`, for a fault; or `waiting`, for a first message or the next command."""
    cause: str
    detail: str


class Timeline:
    def __init__(self, period: float) -> None:
        self._period = period
        self.episodes: list[Episode] = []
        self.omitted = 0
        self.warnings: set[str] = set()
        self._open: dict[tuple[str, str], Episode] = {}
        self._ticks: Counter[str] = Counter()
        self._trace: list[tuple[float, ...]] = []
        self._stride = 1

    def add(self, time: float, decision: Decision, waiting: set[str]) -> None:
        """`waiting` holds the causes that are no fault: an input that has yet to start, or a planner at rest."""
        faulty = decision.result is None and any(reason.cause not in waiting for reason in decision.reasons)
        state = decision.state if decision.result is not None else "stopped" if faulty else "waiting"
        for reason in decision.reasons if state != "passed" else ():
            key = "waiting" if reason.cause in waiting else state, reason.cause
            episode = self._open.get(key)
            if episode is None or time - episode.end > _BRIDGED:
                episode = self._open[key] = Episode(round(time, 3), time, *key, "")
                if len(self.episodes) < MAX_EPISODES:
                    self.episodes.append(episode)
                else:
                    self.omitted += 1
            episode.end, episode.detail = round(time + self._period, 3), reason.detail
        self.warnings.update(decision.warnings)
        if self._ticks.total() % self._stride == 0:
            self._sample(time, decision)
        self._ticks[state] += 1

    def summary(self) -> dict[str, Any]:
        return {
            "seconds": {state: round(count * self._period, 3) for state, count in self._ticks.items()},
            "episodes": [asdict(episode) for episode in self.episodes],
            "episodes_omitted": self.omitted,
            "warnings": sorted(self.warnings),
        }

    def text(self) -> str:
        """Faults are listed before any other episode is, when not all fit."""
        spent = ", ".join(f"{state} {seconds:.1f} s" for state, seconds in self.summary()["seconds"].items())
        shown = sorted(
            sorted(self.episodes, key=lambda episode: episode.kind != "stopped")[:_SHOWN], key=lambda e: e.start
        )
        rows = [
            [f"{e.start:.2f} s", f"{e.end - e.start:.2f} s", e.kind, e.cause + f": {e.detail}" * bool(e.detail)]
            for e in shown
        ]
        lines = [spent, *(f"warning: {warning}" for warning in sorted(self.warnings)), ""]
        lines.append(
            columns([["from", "for", "state", "why"], *rows]) if rows else "The filter would have changed nothing."
        )
        if more := len(self.episodes) + self.omitted - len(shown):
            lines.append(f"and {more} more; --json lists up to {MAX_EPISODES}")
        return "\n".join(lines)

    def plot(self, title: str, path: Path) -> None:
        figure, trace = new_figure(title, 11, 8), np.array(self._trace).reshape(-1, 6).T
        speed, turn, room, causes = figure.subplots(4, sharex=True)
        for axes, first, label in ((speed, 1, "forward speed (m/s)"), (turn, 3, "turn rate (rad/s)")):
            axes.plot(trace[0], trace[first], color="0.65", linewidth=3, label="recorded command")
            axes.plot(trace[0], trace[first + 1], color=COLOURS[0], linewidth=1, label="filtered")
            axes.set_ylabel(label)
        speed.legend(fontsize="small")
        room.plot(trace[0], trace[5], color=COLOURS[0])
        room.axhline(0, color="black", linewidth=0.7)
        room.set_ylabel("clearance beyond\nthe margin (m)")
        labels = list(dict.fromkeys(episode.cause for episode in self.episodes))
        for row, label in enumerate(labels):
            episodes = [episode for episode in self.episodes if episode.cause == label]
            colours = [{"stopped": COLOURS[2], "waiting": "0.65"}.get(e.kind, COLOURS[1]) for e in episodes]
            causes.broken_barh([(e.start, e.end - e.start) for e in episodes], (row - 0.4, 0.8), color=colours)
        causes.set_yticks(range(len(labels)), [literal(label[:48]) for label in labels], fontsize="small")
        causes.set_xlabel("time in the bag (s); red: stopped for a fault, amber: filtered, grey: waiting")
        save(figure, path)

    def _sample(self, time: float, decision: Decision) -> None:
        asked, sent = (
            (math.nan,) * 2 if u is None else u[[0, -1]].tolist() for u in (decision.nominal, decision.command)
        )
        room = math.nan if decision.result is None else float(decision.result.barriers.min(initial=math.inf))
        self._trace.append((time, asked[0], sent[0], asked[1], sent[1], room))
        if len(self._trace) >= _MAX_SAMPLES:
            self._trace, self._stride = self._trace[::2], 2 * self._stride
