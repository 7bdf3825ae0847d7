"""A base's tick: a command is suggested, and goes out only if the gate admits it.

suggestion ─ admitted ──────────────────────────────→ sent
           └ refused → a second suggestion ─ admitted → sent
                                           └ refused → zero
"""

import numpy as np

from hcbf_ros.arrays import Array, least
from hcbf_ros.geometry.footprint import Footprint
from hcbf_ros.geometry.plane import STILL, Twist, as_twist
from hcbf_ros.methods.interface import Pending, Scene
from hcbf_ros.methods.result import Result, Status
from hcbf_ros.robots.base.braking.drive import Drive, Forecast, Paths
from hcbf_ros.robots.base.safety.gate import Gate, Situation
from hcbf_ros.robots.base.safety.stopping import overshoot
from hcbf_ros.robots.base.suggester import Suggester, Suggestion
from hcbf_ros.settings.parameters import Settings


class BaseController:
    """The state is x, y, yaw, and then the body velocities that the input commands: `v, ω` or `vx, vy, ω`."""

    def __init__(self, settings: Settings, drive: Drive) -> None:
        self._margin, self._axes = settings.margin, settings.axes
        self.inputs, self.states = len(self._axes), 3 + len(self._axes)
        self.footprint = Footprint(settings)
        self.gate = Gate(settings, self.footprint, drive)
        self.suggester = Suggester(settings, self.footprint, drive, self.gate)
        self._last: tuple[Forecast, Twist] | None = None

    def decide(self, state: Array, pending: Pending, nominal: Array, scene: Scene) -> Result:
        """Return the command to send: one that the gate has admitted, or zero."""
        gate, suggester, asked = self.gate, self.suggester, as_twist(nominal.tolist())
        situation = gate.assess(state, pending, scene)
        chosen = suggester.suggest(asked, situation, scene)
        if (refusal := gate.refusal(situation, chosen.command)) is not None:
            chosen = suggester.instead_of(chosen.command, refusal, situation)
            if not gate.admits(situation, chosen.command):
                chosen = chosen._replace(command=STILL)

        suggester.note_sent(chosen.command, chosen.limiting is not None and situation.nearby.moves(chosen.limiting))
        self._last = situation.forecast, chosen.command
        return self._result(nominal, chosen, situation)

    def stop(self, state: Array | None, pending: Pending, scene: Scene | None) -> Array:
        """Return zero, on which a base stops by itself."""
        self.suggester.note_stop()
        return np.zeros(self.inputs)

    def stopping_paths(self) -> Paths | None:
        """Return where the last command leads, if a stop follows it."""
        return None if self._last is None else self._last[0].stopping_paths(self._last[1], timed=True)

    def _result(self, nominal: Array, chosen: Suggestion, situation: Situation) -> Result:
        """Describe the chosen command for the status."""
        command, limiting, cause = chosen
        barriers, finished_by = situation.clearances - self._margin, self.suggester.solver.finished_by
        result = Result(nominal.copy(), Status.PASSED, barriers, np.zeros(len(barriers)), None, finished_by)
        if command == as_twist(nominal.tolist()):
            result.note = "an obstacle is inside the margin" if len(barriers) and least(barriers) < 0 else ""
            return result
        result.u = np.array([command[axis] + 0.0 for axis in self._axes])  # adding zero turns −0 into 0
        result.status, result.limiting, result.note = Status.FILTERED, limiting, cause
        if limiting is not None and not any(command) and any(situation.forecast.start.twist):  # it may be too late
            depth = overshoot(self.gate.sweep(situation, STILL), situation.nearby, limiting, self._margin)
            result.status, result.slacks[limiting] = Status.RELAXED if depth else Status.FILTERED, depth
        return result
