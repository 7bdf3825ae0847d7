"""A base's one level of barriers: the nearest command to the steered one that meets every obstacle's row.

Zero meets all rows, so they never conflict, and none is ever relaxed.
"""

import math
from typing import NamedTuple

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.errors import SolverError
from hcbf_ros.geometry.footprint import Footprint
from hcbf_ros.geometry.plane import STILL, Twist, as_twist, cross, scaled
from hcbf_ros.hierarchy.limits import Limits
from hcbf_ros.hierarchy.solver import Solver
from hcbf_ros.robots.base.braking.drive import Drive, up_to
from hcbf_ros.robots.base.safety.gate import Situation
from hcbf_ros.robots.base.shaping.envelope import Envelope
from hcbf_ros.robots.base.shaping.rows import SafetyRows
from hcbf_ros.settings.parameters import Settings

STANDING = 1e-3
"""m/s; a command that is slower than this at every point of the base is a stop, once it is limited."""

_TIE_BREAK = 1e-9  # of two rows that are met exactly, the one that is driven at is named


class Proposal(NamedTuple):
    """A command as the barriers leave it."""

    command: Twist
    limiting: int | None = None
    """The obstacle that holds it back most."""


class BarrierQp:
    """Solves for the command that meets the barriers. Where it can only be scaled, no QP is needed."""

    def __init__(self, settings: Settings, footprint: Footprint, drive: Drive, envelope: Envelope) -> None:
        self._settings, self._reach, self._drive, self._envelope = settings, footprint.reach, drive, envelope
        self._metric = np.diag((1.0, 1.0, footprint.reach**2))
        """A change of turn counts as the speed that it gives the furthest part of the footprint."""
        self.solver = Solver(settings.solver)

    def propose(self, target: Twist, situation: Situation, with_moving: bool = True) -> Proposal:
        """Return the nearest command to `target` that meets the rows, with each speed between zero and its own."""
        if not (any(target) and situation.nearby.count):
            return Proposal(target)
        rows = self._envelope.rows(target, situation, with_moving)
        if rows.limiting < 0:
            return Proposal(target)
        usable = self._usable(target)
        if self._drive.keeps_arc or usable.count(0.0) >= 2:  # the only freedom is a scale
            if usable != target and not self._drive.keeps_arc:
                target, rows = usable, self._envelope.rows(usable, situation, with_moving)
            return Proposal(self._rounded(scaled(target, rows.share)), rows.limiting if rows.limiting >= 0 else None)
        return self._nearest(usable, rows)

    def backing_out(self, limited_command: Twist, situation: Situation) -> Proposal:
        """Return a command that leaves the margin at up to `back_out_speed`; or this one, if the base is outside it."""
        bounds = situation.limits.bounds
        nearby, settings, envelope = situation.nearby, self._settings, self._envelope
        if not settings.back_out_speed or nearby.nearest < 0 or nearby.clearances[nearby.nearest] >= settings.margin:
            return Proposal(limited_command)
        speed = min(
            (envelope.stop_clearance - nearby.clearances[nearby.nearest]) / envelope.reaction, settings.back_out_speed
        )
        centre, normal = nearby.place_of(nearby.nearest)
        leaving = -np.array([[normal.real, normal.imag, cross(centre, normal)]])
        limited_command = self._usable(limited_command)
        unasked = settings.back_out_speed * np.array([1.0, settings.holonomic, 0.0])
        lower = np.maximum(np.minimum(limited_command, -unasked), bounds.lower)
        upper = np.minimum(np.maximum(limited_command, unasked), bounds.upper)
        command = self._solve(Limits(lower, upper, self._metric), leaving, np.array([speed]), limited_command)
        return Proposal(self._drive.within_bounds(self._rounded(as_twist(command)), bounds), nearby.nearest)

    def _usable(self, target: Twist) -> Twist:
        """Drop an axis that is asked for next to nothing, rather than solve for it at a scale of its own."""
        vx, vy, turn = target
        return vx * (abs(vx) > STANDING), vy * (abs(vy) > STANDING), turn * (abs(turn) * self._reach > STANDING)

    def _nearest(self, target: Twist, rows: SafetyRows) -> Proposal:
        closing, allowed, obstacles = rows.as_arrays()
        lower, upper = up_to(target)
        limits = Limits(np.array(lower), np.array(upper), self._metric)
        command = self._solve(limits, -closing, -allowed, target)
        tightness = closing.dot(command + _TIE_BREAK * np.array(target)) - allowed
        return Proposal(self._rounded(as_twist(command)), int(obstacles[tightness.argmax()]))

    def _solve(self, limits: Limits, A: Array, b: Array, target: Twist) -> Array:
        """Return the nearest command to `target` within the limits, for one level of rows `A u ≥ b`."""
        command = self.solver.solve(limits, A, b, np.array(target), lambda: (np.zeros(len(b)), np.ones(len(b))))
        if not math.isfinite(sum(command.tolist())):  # the gate would refuse it too, but could not say why
            raise SolverError("its answer is not finite")
        return command

    def _rounded(self, twist: Twist) -> Twist:
        vx, vy, turn = twist
        return STILL if max(abs(vx), abs(vy), abs(turn) * self._reach) < STANDING else twist
