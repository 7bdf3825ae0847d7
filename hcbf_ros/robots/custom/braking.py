"""Stopping a user's system that has a `brake`. Zero may be no stop for it, so nothing is sent in place of that."""

import contextlib
import math

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.errors import FAILURES
from hcbf_ros.methods.interface import Controller, Scene
from hcbf_ros.methods.reckoning import Reckoning
from hcbf_ros.perception.feed import Reason
from hcbf_ros.robots.affine import best_stop
from hcbf_ros.robots.custom.model import Custom
from hcbf_ros.robots.interface import Stop

_NO_STATE = Reason("nothing is sent", "the system's brake needs a state, and a zero input may not stop the system")


class Braking:
    def __init__(self, model: Custom, controller: Controller) -> None:
        self._model, self._controller = model, controller

    def stop(self, measured: Array | None, stamp: float, scene: Scene, now: float, past: Reckoning) -> Stop:
        """As `Robot.stop`. A stale state is carried on only through our own commands: in silence, anything may act."""
        model, timeout = self._model, self._model.settings.source_timeout
        if measured is None or (scene.previous is None and now - stamp > timeout):
            return _NO_STATE, False
        state = model.full_state(measured, scene)
        state, pending = past.carry(model, state, stamp, now, model.input_in_silence(state))
        if past.is_lost:
            return _NO_STATE, False
        try:
            command = best_stop(self._controller, state, pending, scene)
        except FAILURES as error:
            return Reason("nothing is sent, since the system's brake failed", str(error)), True
        rates = self._rate(state, command), self._rate(state, model.cruise(state))
        return command, not past.rest.is_reached(*rates, stamp, timeout)

    def _rate(self, state: Array, u: Array) -> Array:
        """`ẋ`, without that of the data and the time. NaN where it is undefined."""
        with contextlib.suppress(*FAILURES), np.errstate(all="ignore"):
            return self._model.system.dynamics.rate(state, u)[: self._model.states]
        return np.full(self._model.states, math.nan)
