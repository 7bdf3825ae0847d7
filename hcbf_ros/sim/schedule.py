"""When a simulated sensor sends."""

import math


class Schedule:
    """At the tick nearest to `1 / rate` after its last message, and at once if the clock has jumped back."""

    def __init__(self, rate: float, tick: float) -> None:
        self._interval, self._tick, self._next = 1 / rate, tick, -math.inf

    def is_due(self, stamp: float) -> bool:
        return not 0 < self._next - stamp - self._tick / 2 <= self._interval

    def note(self, stamp: float) -> None:
        """A message was sent."""
        self._next = stamp + self._interval
