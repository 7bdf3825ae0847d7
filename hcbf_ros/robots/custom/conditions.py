"""The rows of one tick for a user's system.

Each barrier has the paper's row, `ḣ + α(h) ≥ 0` at the instant when the command takes effect: the tangent row.
With sampled data it must also meet `h(t) ≥ h − t·α(h)` at the end of the hold. That is not linear in the input,
so each answer is tried on the integrated model. If it fails, the condition is linearised about it, and the
hierarchy is solved again. Throughout, `h` is the least that a disturbance can have made of it.
"""

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.hierarchy.solver import Solver, slacks_at
from hcbf_ros.methods.interface import Scene
from hcbf_ros.methods.model import Conditions, Goal
from hcbf_ros.robots.custom.goals import sampled_goals
from hcbf_ros.robots.custom.hold import Hold, Trial
from hcbf_ros.robots.custom.quick import every

_ROUNDS = 8  # of linearising; Newton's method takes two or three
_SURE_ROUNDS, _MOST_WORK = 3, 15e3  # later rounds begin only until the step has spent this: see `work.py`
_IMPROVING_ROUNDS = 4  # after these, an answer that is safe is taken as it is
_FRESH_ROUNDS = 3  # after these, earlier rows are kept, which ends any swinging between the sides of a corner
_SETTLED = 1e-4  # of an input's half range; an answer this close to the last is the same


class HeldConditions(Conditions):
    """The tangent rows at first. `refine` adds those for the rest of the hold, where an answer needs them."""

    def __init__(self, hold: Hold, scene: Scene, goals: list[Goal], with_sampled_goals: bool) -> None:
        start = hold.start
        super().__init__(start.state, scene, start.rows(start.A, start.b), goals)
        self._hold, self._with_sampled_goals = hold, with_sampled_goals
        self._round = 0
        self._guess: Array | None = None
        self._later: list[tuple[Array, Array]] = []

    def refine(self, u: Array, solver: Solver) -> bool:
        hold = self._hold
        with np.errstate(all="ignore"):
            trial = hold.attempt(u)
            settled = self._guess is not None and every(np.abs(u - self._guess) <= _SETTLED * hold.limits.half)
            if (settled and trial.defined) or (trial.safe and not (self._could_improve(u) and self._has_time(solver))):
                return False
            again = self._has_time(solver)
            self._linearise(trial)
        return again  # if not, the rows now tell by how much `u` falls short

    def _has_time(self, solver: Solver) -> bool:
        """For another round. Work is counted, so the clock has no say."""
        return self._round < _SURE_ROUNDS or (self._round < _ROUNDS and self._hold.work + solver.work < _MOST_WORK)

    def _could_improve(self, u: Array) -> bool:
        """Whether an answer that is safe may still be the wrong one."""
        if self._round >= _IMPROVING_ROUNDS:
            return False
        if self._with_sampled_goals:
            return True
        if not self._round:
            return self._hold.stiff  # the tangent rows are then too strict
        relaxed = (slacks_at(self._hold.limits, A, b, u).any() for A, b in self._later)
        return any(relaxed)  # by rows that the trial has just shown to be too strict

    def _linearise(self, trial: Trial) -> None:
        hold, start = self._hold, self._hold.start
        kept = self._later if self._round >= _FRESH_ROUNDS else []
        self._later = kept + hold.rows_about(trial)
        blocks = [(start.A, hold.tangent_bounds(trial)), *self._later]
        A, b = (np.concatenate(part) for part in zip(*blocks, strict=True))
        self.barriers = start.rows(A, b, trial.defined)
        if self._with_sampled_goals:
            self.goals = sampled_goals(hold.system, start.state, trial.u, trial.checks[-1].motion, hold.duration)
        self._round, self._guess = self._round + 1, trial.u
