"""The controller for control-affine models: predict, build the rows, run the method, report."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.hierarchy.deadline import check_deadline
from hcbf_ros.hierarchy.first_rows import tightest_row
from hcbf_ros.hierarchy.limits import Limits
from hcbf_ros.hierarchy.open_limits import OpenLimits
from hcbf_ros.hierarchy.solver import Solver, without_rounding
from hcbf_ros.methods.interface import Pending, Scene
from hcbf_ros.methods.model import Barriers, Conditions, Goal, Model, Pursuit
from hcbf_ros.methods.result import Result, Status
from hcbf_ros.methods.rivals import unified
from hcbf_ros.methods.safety_first import safety_first

_Comfort: TypeAlias = list[tuple[Array, Array]]
_Method: TypeAlias = Callable[[Solver, Model, Limits, Barriers, _Comfort, list[Goal], Array], Array | None]

_ACTIVE = 1e-7  # of 1 + |bound|; a row with less room than this holds the command back
_PLAINLY_ROUNDING = 1e-13  # a shortfall below this needs no comparison with its row's range
# A barrier that is kept at zero strays by the rounding of the solver and of the integration. This is in its own units,
# and less for a barrier that the input changes by less than 1 a second.
_ON_THE_EDGE = 1e-6


class AffineController:
    def __init__(self, model: Model) -> None:
        settings = model.settings
        self.model = model
        self.states, self.inputs = model.states, len(model.limits.lower)
        self._solver = Solver(settings.solver)
        first = settings.method == "safety_first"
        self._method: _Method = safety_first if first else unified
        self._braking: _Method = safety_first
        if isinstance(model.limits, OpenLimits):
            self._method, self._braking = _in_finite_boxes(self._method), _in_finite_boxes(self._braking)
        # A rival's goal is a soft row as it is.
        self._pursuit = Pursuit.SAMPLED if first and settings.sampled_data else Pursuit.INSTANT

    def decide(self, state: Array, pending: Pending, nominal: Array, scene: Scene) -> Result:
        model = self.model
        conditions = model.conditions(model.full_state(state, scene), pending, scene, self._pursuit, nominal)
        limits, comfort = model.limits_at(conditions.state), model.comfort(conditions.state, conditions.scene)
        u = self._meet(self._method, conditions, limits, comfort, nominal)

        barriers, finished_by = conditions.barriers, self._solver.finished_by
        slacks = np.zeros(len(barriers.h))
        if u is nominal:
            result = Result(nominal.copy(), Status.PASSED, barriers.h, slacks, None, finished_by)
        else:
            status = Status.FILTERED
            if u is None:
                u, status = model.brake(conditions.state), Status.INFEASIBLE
            limits = limits.around(u)
            limiting = _tightest(limits, barriers, u, slacks) if len(slacks) else None
            if status is Status.FILTERED and limiting is not None and slacks[limiting]:
                status = Status.RELAXED
            result = Result(u, status, barriers.h, slacks, limiting, finished_by)
        if len(slacks) and (h := barriers.h.item(lowest := int(barriers.h.argmin()))) < 0:
            reach = 1.0 if h < -_ON_THE_EDGE else min(float(np.abs(barriers.A[lowest]).dot(limits.half)), 1.0)
            result.own_up(lowest, _ON_THE_EDGE * reach)
        if model.names and result.limiting is not None:
            result.limiting_name = model.names[result.limiting]
        if conditions.goals:
            result.lyapunov = tuple(goal.value for goal in conditions.goals)
            result.goal_slacks = tuple(goal.slack(limits, result.u) for goal in conditions.goals)
        return result

    def stop(self, state: Array | None, pending: Pending, scene: Scene | None) -> Array:
        """`state` is the model's full state here."""
        model = self.model
        if state is None:
            return model.brake(None)
        if scene is None or not model.steers_while_braking:
            return model.brake(model.predict(state, pending))
        check_deadline(scene.deadline, "about to brake under the barriers")
        conditions = model.conditions(state, pending, scene, Pursuit.NONE)
        brake = model.brake(conditions.state)
        u = self._meet(self._braking, conditions, model.limits_at(conditions.state), [], brake)
        return brake if u is None else u

    def _meet(
        self, method: _Method, conditions: Conditions, limits: Limits, comfort: _Comfort, nominal: Array
    ) -> Array | None:
        """The method's answer, once the conditions accept it. It is `nominal` itself if that meets them all."""
        solver = self._solver
        solver.begin_step(conditions.scene.deadline)
        while True:
            rows = conditions.barriers
            u = method(solver, self.model, limits, rows, comfort, conditions.goals, nominal)
            if u is None or not conditions.refine(u, solver):
                return u if u is None or conditions.barriers is rows else u.copy()  # which has not met the new rows


def _in_finite_boxes(method: _Method) -> _Method:
    """The method, for limits of which some are infinite."""

    def search(
        solver: Solver,
        model: Model,
        limits: Limits,
        rows: Barriers,
        comfort: _Comfort,
        goals: list[Goal],
        nominal: Array,
    ) -> Array | None:
        if rows.has_unreachable_row:
            return method(solver, model, limits.around(nominal), rows, comfort, goals, nominal)
        return limits.search(nominal, lambda box: method(solver, model, box, rows, comfort, goals, nominal))

    return search


def _tightest(limits: Limits, barriers: Barriers, u: Array, slacks: Array) -> int | None:
    """The barrier with the most slack, else one whose row is active. Fills in `slacks`."""
    row, room = tightest_row(barriers.A, barriers.b, u)
    worst = -room
    if worst > _PLAINLY_ROUNDING:
        of_rows = without_rounding(limits, barriers.A, barriers.b - barriers.A.dot(u))
        slacks[:] = of_rows if len(of_rows) == len(slacks) else of_rows.reshape(-1, len(slacks)).max(axis=0)
        if slacks.any():
            return int(slacks.argmax())
    return int(row) % len(slacks) if worst > -_ACTIVE * (1 + abs(float(barriers.b[row]))) else None
