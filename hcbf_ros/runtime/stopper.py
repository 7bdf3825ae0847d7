"""The command that stops the robot, however little is known of it."""

import contextlib

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.control.affine import AffineController
from hcbf_ros.control.interface import CommandLog, Controller, Scene
from hcbf_ros.errors import HcbfError
from hcbf_ros.settings.parameters import Settings

FAILURES = (HcbfError, ArithmeticError, ValueError)
"""What a controller may raise on numbers that it cannot handle. numpy's LinAlgError is a ValueError."""


class Stopper:
    """A base stops by itself on a zero. An acceleration model has to be braked until it is at rest."""

    def __init__(self, log: CommandLog) -> None:
        self._log = log
        self._stamp = 0.0
        self._reckoned: tuple[float, Array] | None = None

    def command(
        self, controller: Controller, settings: Settings, state: Array | None, stamp: float, scene: Scene, now: float
    ) -> tuple[Array, bool]:
        """The stop for the state measured at `stamp`, and whether there is still motion to brake.

        It is taken under the barriers if that works, else without them, else as from an unknown state.
        """
        if state is None or not isinstance(controller, AffineController):
            return controller.stop(None, [], None), False
        if stamp != self._stamp:
            self._stamp, self._reckoned = stamp, None
        since, state = self._reckoned or (min(stamp, now), state)
        latency = settings.latency
        if now - since > settings.source_timeout:
            # No state is coming in, so it is carried on through our own commands before the log forgets them.
            with contextlib.suppress(*FAILURES):
                state = controller.model.predict(state, self._log.pending(since - latency, now - latency, 0.0))
            since, self._reckoned = now, (now, state)
        pending = self._log.pending(since, now, latency)
        for around in (scene, None):
            with contextlib.suppress(*FAILURES):
                command = controller.stop(state, pending, around)
                if np.isfinite(command).all():
                    return command, bool((np.abs(command) > 0.05 * controller.model.limits.half).any())
        return controller.stop(None, [], None), False
