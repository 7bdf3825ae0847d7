"""A state carried on through our own commands, for when no measured one is coming in."""

import contextlib

from hcbf_ros.arrays import Array
from hcbf_ros.errors import FAILURES
from hcbf_ros.methods.interface import CommandLog, Pending
from hcbf_ros.methods.model import Model


class Reckoning:
    def __init__(self, log: CommandLog) -> None:
        self._log = log
        self._stamp = 0.0
        self._reckoned: tuple[float, Array] | None = None

    def carry(self, model: Model, state: Array, stamp: float, now: float) -> tuple[Array, Pending]:
        """The newest state that follows from the one measured at `stamp`, and the commands that act after it."""
        if stamp != self._stamp:
            self._stamp, self._reckoned = stamp, None
        since, state = self._reckoned or (min(stamp, now), state)
        latency = model.settings.latency
        if now - since > model.settings.source_timeout:  # before the log forgets those commands
            with contextlib.suppress(*FAILURES):
                state = model.predict(state, self._log.pending(since - latency, now - latency, 0.0))
            since, self._reckoned = now, (now, state)
        return state, self._log.pending(since, now, latency)
