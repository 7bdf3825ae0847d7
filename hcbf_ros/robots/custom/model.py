"""A user's `System` as a model. Its state is the full one: the state, the run-time data and the time."""

import contextlib

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.errors import FAILURES, SolverError
from hcbf_ros.hierarchy.api import checked_limits, solve_hierarchy
from hcbf_ros.hierarchy.deadline import check_deadline
from hcbf_ros.methods.interface import Pending, Scene
from hcbf_ros.methods.model import Conditions, Model, Pursuit, metric
from hcbf_ros.robots.custom.checked import CheckedSystem
from hcbf_ros.robots.custom.conditions import HeldConditions
from hcbf_ros.robots.custom.flow import integrate
from hcbf_ros.robots.custom.goals import instant_goals
from hcbf_ros.robots.custom.hold import Hold
from hcbf_ros.robots.custom.quick import all_finite
from hcbf_ros.robots.custom.start import start_of_hold, with_one_side_each
from hcbf_ros.settings.parameters import Settings


class Custom(Model):
    def __init__(self, settings: Settings, system: CheckedSystem) -> None:
        super().__init__(settings)
        declared, inputs = system.declared, system.dynamics.inputs
        H = metric(settings, inputs) if settings.input_weight else declared.H
        self.limits = checked_limits(inputs, declared.lower, declared.upper, H, declared.polytope)
        self.system, self.layout = system, system.dynamics.layout
        self.states, self.names = self.layout.states, [name for names in system.entries for name in names]
        pairs = zip(declared.barriers, system.entries, strict=True)
        owners = [barrier for barrier, names in pairs for _ in names]
        self.levels = [barrier.level for barrier in owners]
        self.weights = [barrier.weight for barrier in owners]
        # A steeper α would carry h past zero within the hold.
        self._alphas = system.alphas.limited(1 / self.hold) if settings.sampled_data else system.alphas
        self._idle = self._within_limits(np.zeros(inputs))

    def full_state(self, state: Array, scene: Scene) -> Array:
        if self.layout.size == self.states:
            return state
        data = scene.data if self.layout.data else ()
        return np.concatenate((state, data, [scene.time] * self.layout.timed))

    def advance(self, state: Array, u: Array, duration: float) -> Array:
        with np.errstate(all="ignore"):
            return integrate(self.system.dynamics, state, u, duration).state

    def predict(self, state: Array, pending: Pending) -> Array:
        """Raises if the dynamics become undefined. A state that was frozen there would be braked from for ever.

        Data that has never arrived is NaN, and stays so. The state is still predicted if its rate needs no data.
        """
        dynamics, missing = self.system.dynamics, np.isnan(state)
        with np.errstate(all="ignore"):
            if missing.any() and all_finite(dynamics.rate(state, self._idle)[: self.states]):
                state = np.where(missing, 0.0, state)
            for duration, u in pending:
                motion = integrate(dynamics, state, self._idle if u is None else u, duration)
                if motion.is_cut_short or not all_finite(motion.state):
                    raise SolverError("the state cannot be predicted, since f or g is undefined on the way")
                state = motion.state
        return np.where(missing, np.nan, state)

    def conditions(
        self, state: Array, pending: Pending, scene: Scene, pursuit: Pursuit, nominal: Array | None = None
    ) -> Conditions:
        system, period = self.system, self.settings.period
        limits = self.limits if nominal is None else self.limits.around(nominal)
        acting = [(duration, self.input_in_silence(state) if u is None else u) for duration, u in pending]
        if not system.goals.names:
            pursuit = Pursuit.NONE
        with np.errstate(all="ignore"):  # NaN is looked for wherever a user's function may give it
            start = start_of_hold(system, limits, self._alphas, period, state, acting, scene.deadline)
            if system.unions is not None:
                start = with_one_side_each(start, system.unions, limits, nominal)
            goals = instant_goals(system, start.state) if pursuit is Pursuit.INSTANT else []
        check_deadline(scene.deadline, "evaluating the system's functions")
        if not self.settings.sampled_data:
            return Conditions(start.state, scene, start.rows(start.A, start.b), goals)
        hold = Hold(system, limits, start, period, scene.deadline)
        return HeldConditions(hold, scene, goals, with_sampled_goals=pursuit is Pursuit.SAMPLED)

    def cruise(self, state: Array) -> Array:
        return self._idle.copy()

    def input_in_silence(self, state: Array) -> Array:
        """What is taken to have acted while nothing was sent: zero or the brake, whichever changes the state less.

        So a puck was coasting, and a drone was hovering.
        """
        if self.system.brake is not None:
            with contextlib.suppress(*FAILURES), np.errstate(all="ignore"):
                brake = self.brake(state)
                braked, idle = (self.system.dynamics.rate(state, u)[: self.states] for u in (brake, self._idle))
                if braked.dot(braked) < idle.dot(idle):
                    return brake
        return self._idle.copy()

    def brake(self, state: Array | None) -> Array:
        brake = self.system.brake
        if state is None or brake is None:
            return self._idle.copy()
        with np.errstate(all="ignore"):
            u = brake(state[: self.states])
        if not all_finite(u):
            raise brake.undefined()
        return self._within_limits(u)

    def _within_limits(self, u: Array) -> Array:
        limits = self.limits
        if limits.polytope is None:
            return np.clip(u, limits.lower, limits.upper)
        return solve_hierarchy([], u, limits.lower, limits.upper, limits.H, limits.polytope, "daqp").u
