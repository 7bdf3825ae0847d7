"""The stop input: a Bool by which another node holds the robot. It is no emergency stop."""

from typing import Any

from hcbf_ros.perception.feed import Feed, Reason
from hcbf_ros.settings.parameters import Settings


class StopInput:
    """Only `resume` ends a latched stop. A change of parameters or a jump of the clock does not."""

    def __init__(self, topic: str) -> None:
        self.feed = Feed(topic)
        self._is_true = False
        self._is_unserved = False  # a true has come since the last tick, which must stop even if a false has followed
        self._is_latched = False

    def receive(self, message: Any, now: float, settings: Settings) -> None:
        if message.data not in (True, False):
            raise TypeError(f"its data is {message.data!r:.40}, which is neither true nor false")
        self._is_true = bool(message.data)
        self._is_unserved |= self._is_true
        self._latch_if_due(now, settings)
        self.feed.accept(now)

    def fault(self, now: float, settings: Settings) -> Reason | None:
        """Return why the robot must stop, if it must. Call once in each tick."""
        was_true, self._is_unserved = self._is_true or self._is_unserved, False
        self._latch_if_due(now, settings)
        if was_true:
            return Reason(f"{self.feed.topic} asks for a stop")
        if reason := self._feed_fault(now, settings):
            return reason
        return Reason(f"the stop from {self.feed.topic} is latched", "call resume") if self._is_latched else None

    def resume(self, now: float, settings: Settings) -> bool:
        """Release a latched stop, unless its cause lasts. Returns whether this input now lets the robot move."""
        if self._is_true or self._feed_fault(now, settings):
            return False
        self._is_latched = self._is_unserved = False
        return True

    def forget_times(self) -> None:
        """For a clock that has jumped. With a `stop_timeout`, the robot then waits for the next message."""
        self.feed = Feed(self.feed.topic)

    def _feed_fault(self, now: float, settings: Settings) -> Reason | None:
        return self.feed.fault(now, settings.stop_timeout) if settings.stop_timeout else self.feed.problem

    def _latch_if_due(self, now: float, settings: Settings) -> None:
        """The wait for the first message does not count as silence, or each start would need a `resume`."""
        has_begun = self.feed.received is not None
        has_fallen_silent = has_begun and settings.stop_timeout > 0 and self.feed.silent(now, settings.stop_timeout)
        self._is_latched |= settings.stop_latches and (self._is_true or has_fallen_silent)
