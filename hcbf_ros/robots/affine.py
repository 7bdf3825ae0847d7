"""What the robots that are control-affine models share: their controller, and being braked to rest."""

import contextlib
from typing import Any

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.errors import FAILURES, SolverError
from hcbf_ros.methods.affine import AffineController
from hcbf_ros.methods.interface import Controller, Pending, Scene
from hcbf_ros.methods.model import Model
from hcbf_ros.methods.reckoning import Reckoning
from hcbf_ros.robots.interface import Robot, Stop
from hcbf_ros.settings.parameters import METHODS

_STILL_BRAKING = 0.05  # of the input's half range; a stop that is gentler than this finds the robot at rest
ARROW = 0.25
"""The length in metres that pictures an acceleration of 1 m/s²."""


class AffineRobot(Robot):
    def __init__(self, model: Model) -> None:
        super().__init__(model.settings)
        self.model, self.controller = model, AffineController(model)

    def stop(self, state: Array | None, stamp: float, scene: Scene, now: float, past: Reckoning) -> Stop:
        """From the state if that works, else as from no state."""
        if state is not None:
            state, pending = past.carry(self.model, self.model.full_state(state, scene), stamp, now)
        if state is not None and not past.is_lost:
            with contextlib.suppress(*FAILURES):
                command = best_stop(self.controller, state, pending, scene)
                return command, bool((np.abs(command) > _STILL_BRAKING * self.model.limits.half).any())
        return self.controller.stop(None, [], None), False

    def describe(self) -> list[tuple[str, str]]:
        limits = self.model.limits
        return [("input limits", f"{limits.lower.round(3).tolist()} to {limits.upper.round(3).tolist()}")]

    def variants(self) -> dict[str, dict[str, Any]]:
        return {method: {"method": method} for method in sorted(METHODS, key=lambda name: name == "hard")}


def best_stop(controller: Controller, state: Array, pending: Pending, scene: Scene) -> Array:
    """Under the barriers if that works, else without them, else with no prediction. Raises if even that fails."""
    for around in (scene, None):
        with contextlib.suppress(*FAILURES):
            return _finite(controller.stop(state, pending, around))
    return _finite(controller.stop(state, [], None))


def _finite(command: Array) -> Array:
    if not np.isfinite(command).all():
        raise SolverError("the stop is not finite")
    return command
