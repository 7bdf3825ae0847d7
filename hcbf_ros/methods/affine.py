"""The controller for control-affine models: predict, build the rows, run the method, report."""

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.hierarchy.limits import Limits
from hcbf_ros.hierarchy.solver import Solver, slacks_at
from hcbf_ros.methods.interface import Pending, Scene, delay_of
from hcbf_ros.methods.model import Barriers, Model
from hcbf_ros.methods.result import Result, Status
from hcbf_ros.methods.rivals import unified
from hcbf_ros.methods.safety_first import safety_first


class AffineController:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.states, self.inputs = model.states, len(model.limits.lower)
        self._solver = Solver(model.settings.solver)
        first = model.settings.method == "safety_first"
        self._method = safety_first if first else unified
        self._sampled_goals = first and model.settings.sampled_data  # a rival's goal is a soft row as it is
        self._rounds = 1 if model.exact_rows or not model.settings.sampled_data else 4

    def decide(self, state: Array, pending: Pending, nominal: Array, scene: Scene) -> Result:
        model, solver = self.model, self._solver
        if pending:
            state, scene = model.move_scene(model.predict(state, pending), scene, delay_of(pending))
        limits, comfort = model.limits_at(state), model.comfort(state, scene)
        solver.finished_by = solver.name
        guess = nominal
        for remaining in range(self._rounds - 1, -1, -1):
            barriers = model.barriers(state, scene, guess)
            goals = model.goals(state, scene, guess, self._sampled_goals)
            u = self._method(solver, model, limits, barriers, comfort, goals, nominal)
            if not remaining or u is None or (np.abs(u - guess) <= 1e-4 * limits.half).all():
                break
            guess = u

        status = Status.PASSED if u is nominal else Status.FILTERED
        if u is None:
            u, status = model.brake(state), Status.INFEASIBLE
        slacks, limiting = np.zeros(len(barriers.h)), None
        if u is not nominal and len(slacks):
            limiting = _tightest(limits, barriers, u, slacks)
            if status is Status.FILTERED and limiting is not None and slacks[limiting]:
                status = Status.RELAXED
        result = Result(u.copy() if u is nominal else u, status, barriers.h, slacks, limiting, solver.finished_by)
        if goals:
            result.lyapunov = tuple(goal.value for goal in goals)
            result.goal_slacks = tuple(goal.slack(limits, u) for goal in goals)
        return result

    def stop(self, state: Array | None, pending: Pending, scene: Scene | None) -> Array:
        model = self.model
        if state is None:
            return model.brake(None)
        state = model.predict(state, pending)
        brake = model.brake(state)
        if scene is None or not model.steers_while_braking:
            return brake
        barriers = model.barriers(*model.move_scene(state, scene, delay_of(pending)), brake)
        return safety_first(self._solver, model, model.limits_at(state), barriers, [], [], brake)


def _tightest(limits: Limits, barriers: Barriers, u: Array, slacks: Array) -> int | None:
    """The barrier with the most slack, else one whose row is active. Fills in `slacks`."""
    shortfall = barriers.b - barriers.A.dot(u)
    row = int(shortfall.argmax())
    worst = float(shortfall[row])
    if worst > 1e-13 and worst > np.abs(barriers.A[row]).dot(limits.half) * 1e-9:
        slacks[:] = slacks_at(limits, barriers.A, barriers.b, u).reshape(-1, len(slacks)).max(axis=0)
    return row % len(slacks) if worst > -1e-7 * (1 + abs(float(barriers.b[row]))) else None
