"""A long sequence of decisions as episodes and a trace, both of bounded size."""

import math
from collections import Counter
from dataclasses import asdict, dataclass
from typing import Any

from hcbf_ros.runtime.decision import Decision

MAX_EPISODES = 2000
_MAX_SAMPLES = 6000
_BRIDGED = 0.3  # s; episodes of one cause with less than this between them are one


@dataclass(slots=True)
class Episode:
    start: float
    end: float
    kind: str
    """`filtered`, `relaxed` or `disabled`; `stopped`, for a fault or a pause in the commands; or `waiting`, for an
    input's first message."""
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
        self.trace: list[tuple[float, ...]] = []
        """Time; speed asked and sent; turn rate asked and sent; clearance beyond the margin."""
        self._stride = 1

    def add(self, time: float, decision: Decision, waiting: set[str]) -> None:
        """`waiting` holds the causes that are no fault: those of inputs that have yet to start."""
        state = decision.state
        if state in ("stopped", "idle"):
            state = "waiting" if all(reason.cause in waiting for reason in decision.reasons) else "stopped"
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

    def _sample(self, time: float, decision: Decision) -> None:
        asked, sent = (
            (math.nan,) * 2 if u is None else u[[0, -1]].tolist() for u in (decision.nominal, decision.command)
        )
        room = math.nan if decision.result is None else float(decision.result.barriers.min(initial=math.inf))
        self.trace.append((time, asked[0], sent[0], asked[1], sent[1], room))
        if len(self.trace) >= _MAX_SAMPLES:
            self.trace, self._stride = self.trace[::2], 2 * self._stride
