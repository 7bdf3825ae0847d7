"""What the library and the runtime hand to a controller, and what they may ask of it."""

import math
from collections import deque
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeAlias

from hcbf_ros.arrays import Array
from hcbf_ros.methods.result import Result

HOLD_TICKS = 3
"""Sampled-data rows look this many ticks ahead. They then survive two missed ticks, and the goal corrects a
third of an error per tick, which stays well damped when the true delay is a tick off `latency`."""

Pending: TypeAlias = list[tuple[float, Array | None]]
"""(duration, command) from the state's instant until a new command acts. None: nothing of ours was sent."""


def delay_of(pending: Pending) -> float:
    return sum(duration for duration, _ in pending)


@dataclass(slots=True)
class Scene:
    """The surroundings at the state's instant, in the state's frame."""

    obstacles: Array
    """Rows `x, y[, radius[, vx, vy[, doubt, mean vx, mean vy]]]`, the configured ones included. Only a sensor's track
    has the last three: how far its speed may be off, and its velocity over the last second."""
    goal: Array | None = None
    lead_speed: float | None = None
    previous: Array | None = None
    """The last command sent."""
    sent: "CommandLog | None" = None
    """All that was sent lately, for a base."""
    now: float = 0.0
    """The time of this tick, on the clock of `sent`."""
    local_map: Any = None
    """The `LocalMap` of a robot with range sensors, which tells what has been seen to be empty."""
    sources: list[Any] = field(default_factory=list)
    """The `SourceState` of each of those sensors that is enabled."""
    state_topic: str = "odom"
    """Where the state comes from, for the status."""
    sensed: slice = field(default_factory=lambda: slice(0, 0))
    """The rows of `obstacles` that are points of that map."""
    tentative: Array | None = None
    """The rows of `obstacles` that are kept clear of, but are too doubtful to steer for."""
    noise: float = 0.0
    """σ of the sensors' ranges, in metres."""
    speed_limits: tuple[float, float] = (math.inf, math.inf)
    """The most that a base may be sent for now, in m/s of travel and rad/s of turn, whatever it is asked."""
    data: Any = None
    """The run-time data of a user's system."""
    time: float = 0.0
    """The state's instant in seconds, for barriers that depend on it."""
    deadline: float = math.inf
    """The reading of `time.perf_counter` at which a controller gives up with `OutOfTimeError`."""


class Controller(Protocol):
    states: int
    inputs: int

    def decide(self, state: Array, pending: Pending, nominal: Array, scene: Scene) -> Result:
        """The safe command nearest to the nominal."""

    def stop(self, state: Array | None, pending: Pending, scene: Scene | None) -> Array:
        """The command that brings the robot to rest. With a scene the barriers apply; without, no solver runs."""


class CommandLog:
    """The commands sent lately. Each acts from `latency` after it was sent until the next one does."""

    def __init__(self) -> None:
        self._sent: deque[tuple[float, Array | None]] = deque()

    @property
    def last(self) -> Array | None:
        return self._sent[-1][1] if self._sent else None

    @property
    def last_time(self) -> float:
        return self._sent[-1][0] if self._sent else -math.inf

    def record(self, time: float, command: Array | None, keep: float) -> None:
        """Note a command, or silence, and forget what stopped acting more than `keep` seconds before."""
        self._sent.append((time, command))
        while len(self._sent) > 1 and self._sent[1][0] < time - keep:
            self._sent.popleft()

    def pending(self, since: float, now: float, latency: float) -> Pending:
        """What acts on the robot from `since` until a command sent `now` does."""
        start, end = since - latency, now
        spans: Pending = []
        for time, command in reversed(self._sent):
            if end - start < 1e-9:
                break
            if end - time > 1e-9:
                spans.append((end - max(time, start), command))
                end = time
        if end - start >= 1e-9:
            spans.append((end - start, None))
        spans.reverse()
        return spans
