"""A state carried on through our own commands, for when no measured one is coming in."""

from hcbf_ros.arrays import Array
from hcbf_ros.errors import FAILURES
from hcbf_ros.methods.interface import CommandLog, Pending
from hcbf_ros.methods.model import Model
from hcbf_ros.methods.rest import Rest


class Reckoning:
    def __init__(self, log: CommandLog) -> None:
        self._log = log
        self._stamp = 0.0
        self._reckoned: tuple[float, Array] | None = None
        self.is_lost = False
        """Whether the model has failed to carry the last measured state on, so that `carry` gives an old one."""
        self.rest = Rest()

    def carry(
        self, model: Model, state: Array, stamp: float, now: float, unsent: Array | None = None
    ) -> tuple[Array, Pending]:
        """The newest state that follows from the one measured at `stamp`, and the commands that act after it.

        `unsent` is the input that acted while nothing was sent, if that is not left to the model.
        """
        if stamp != self._stamp:
            self._stamp, self._reckoned, self.is_lost = stamp, None, False
        since, state = self._reckoned or (min(stamp, now), state)
        latency = model.settings.latency
        if now - since > model.settings.source_timeout:  # before the log forgets those commands
            try:
                state = model.predict(state, _filled(self._log.pending(since - latency, now - latency, 0.0), unsent))
            except FAILURES:
                self.is_lost = True
            since, self._reckoned = now, (now, state)
        return state, _filled(self._log.pending(since, now, latency), unsent)


def _filled(pending: Pending, unsent: Array | None) -> Pending:
    return [(duration, unsent if u is None else u) for duration, u in pending]
