"""Where a held input takes a user's system, and how that depends on the input.

The method is the exponential Rosenbrock pair exprb43 (Hochbruck, Ostermann and Schweitzer). Each step solves the
linearised system exactly, so a stiff one is stable and a linear one takes a single step. scipy's stiff solvers
take milliseconds for one hold, give no derivatives, and cannot be bounded in work.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from hcbf_ros.arrays import Array, identity
from hcbf_ros.errors import SolverError
from hcbf_ros.hierarchy.deadline import check_deadline
from hcbf_ros.robots.custom.dynamics import Dynamics
from hcbf_ros.robots.custom.exponential import phi_functions
from hcbf_ros.robots.custom.quick import all_finite, row_norm
from hcbf_ros.robots.custom.step_control import StepControl

_SHORTEST = 1e-12  # of the duration; where even such a step is undefined, the dynamics' domain ends
_TRIES = 300  # steps, taken or rejected; enough for three cycles of a strongly nonlinear oscillation
_NUDGE = 1e-7  # of 1 + |value|, for the Jacobian: near the root of the machine's precision
_SINGLE_NUDGE = 3e-4  # likewise, for dynamics in single precision
_LARGEST_NUDGE = 1e-3  # a large value, such as Unix time or a map coordinate, does not mean a coarse scale
_STEEP = 1e3  # 1/s; a slope beyond this is measured again with twice the nudge
_SAME_SLOPE = 0.25  # relative; that of a jump halves
_REMAINDER_WEIGHTS = np.array([[16.0, -2.0], [-48.0, 12.0]])  # of D₂ and D₃, under φ₃ and under φ₄


class Motion(NamedTuple):
    state: Array
    """The full state at the end."""
    transition: Array
    """The end's derivative by the start, of shape (states, states)."""
    effect: Array
    """Its derivative by the held inputs, then by held disturbances, of shape (states, inputs + k)."""
    jacobian: Array
    """`∂ẋ/∂x` in the last step, of shape (states, states)."""
    fastest: float
    """In 1/s. No mode of `jacobian` is faster."""
    tries: int = 1
    """The steps that were tried, by the integration that gave this motion."""
    is_cut_short: bool = False
    """Whether that integration ended early, where the dynamics become undefined."""

    def then(self, later: "Motion") -> "Motion":
        """This motion followed by another under the same input."""
        effect = later.transition.dot(self.effect) + later.effect
        return Motion(later.state, later.transition.dot(self.transition), effect, later.jacobian, later.fastest)


def integrate(dynamics: Dynamics, state: Array, u: Array, duration: float, deadline: float = math.inf) -> Motion:
    """Hold `u` for `duration`. Where the dynamics become undefined, the motion ends."""
    states = dynamics.layout.states
    if dynamics.constant:
        end, effect = state + duration * dynamics.rate(state, u), duration * dynamics.effect(state)
        return Motion(end, identity(states), effect, np.zeros((states, states)), 0.0)

    motion: Motion | None = None
    left, control, start = duration, StepControl(duration, dynamics.single), _Linearised(dynamics, state, u)
    for tries in range(1, _TRIES + 1):
        check_deadline(deadline, "integrating the system")
        length = min(control.length, left)
        step = start.step(length)
        if step is None:
            if length <= _SHORTEST * duration:
                no_effect = np.zeros_like(dynamics.effect(state))
                motion = motion or Motion(state, identity(states), no_effect, np.zeros((states, states)), 0.0)
                return motion._replace(tries=tries, is_cut_short=True)
            control.shrink(length)
        elif control.accepts(length, step.errors, step.change, start.fastest):
            motion = step.motion if motion is None else motion.then(step.motion)
            left -= length
            if left <= 0:
                return motion if tries == 1 else motion._replace(tries=tries)
            start = _Linearised(dynamics, motion.state, u)
    raise SolverError(
        f"f and g could not be integrated over {duration:.3g} s in {_TRIES} steps: "
        "raise the rate, or leave the fastest oscillation out of the model"
    )


class _Step(NamedTuple):
    motion: Motion
    change: Array
    errors: Array
    """Estimated, for each entry of the full state."""


class _Linearised:
    """The dynamics about one state: `ż = rate + J·(z − state) + remainder(z)`."""

    def __init__(self, dynamics: Dynamics, state: Array, u: Array) -> None:
        self._dynamics, self._state, self._u = dynamics, state, u
        nudge = _SINGLE_NUDGE if dynamics.single else _NUDGE
        nudges = np.minimum(nudge + nudge * np.abs(state), _LARGEST_NUDGE)
        self._rate, jacobian = self._rate_and_slopes(nudges)
        fastest = row_norm(jacobian)
        if not fastest <= _STEEP:
            jacobian = self._without_jumps(jacobian, nudges)
            fastest = row_norm(jacobian)
        self._jacobian, self.fastest = jacobian, fastest
        """In 1/s. No mode is faster."""

    def _rate_and_slopes(self, nudges: Array) -> tuple[Array, Array]:
        """By forward differences."""
        points = self._state + _each_axis(len(nudges)) * nudges
        rates = self._dynamics.rates(points, self._u)
        return rates[0], (rates[1:] - rates[0]).T / (points.diagonal(-1) - self._state)

    def _without_jumps(self, slopes: Array, nudges: Array) -> Array:
        """A jump within the nudge is no slope, and would freeze the motion. The remainder takes up such slopes, and
        those that are undefined."""
        slopes = np.where(np.isfinite(slopes), slopes, 0.0)
        if np.abs(slopes).max() <= _STEEP:
            return slopes
        steady = np.abs(self._rate_and_slopes(2 * nudges)[1] - slopes) <= _SAME_SLOPE * np.abs(slopes)
        return np.where(steady, slopes, 0.0)

    def step(self, length: float) -> _Step | None:
        """None if the step leaves the domain.

        With `A = length·J`, the functions φ of `exponential.py`, and the remainders D₂ and D₃ half way and at the end:

            z⁺ = z + length·(φ₁(A)·rate + φ₃(A)·(16 D₂ − 2 D₃) + φ₄(A)·(12 D₃ − 48 D₂))

        The last term is the error estimate.
        """
        if not math.isfinite(length * self.fastest):
            return None
        dynamics, states = self._dynamics, self._dynamics.layout.states
        phi = phi_functions(self._jacobian, length, self.fastest)
        integral = length * phi.first
        linear = integral.dot(self._rate)
        middle = self._remainder(length / 2 * phi.first_of_half.dot(self._rate))
        last = self._remainder(linear + integral.dot(middle))
        weighted = (length * _REMAINDER_WEIGHTS).dot((middle, last))
        errors = phi.fourth.dot(weighted[1])
        end = self._state + linear + (phi.third.dot(weighted[0]) + errors)
        if not all_finite(end):
            return None
        transition, jacobian = phi.exponential, self._jacobian
        if len(end) > states:  # neither the input nor the state moves the data and the time
            transition, jacobian, integral = (part[:states, :states] for part in (transition, jacobian, integral))
        effect = integral.dot(dynamics.mean_effect(self._state, end))
        if not all_finite(effect):
            return None
        return _Step(Motion(end, transition, effect, jacobian, self.fastest), np.abs(linear), np.abs(errors))

    def _remainder(self, change: Array) -> Array:
        point = self._state + change
        return self._dynamics.rate(point, self._u) - self._rate - self._jacobian.dot(point - self._state)


@functools.cache
def _each_axis(size: int) -> Array:
    """A row of zeros, and below it the identity."""
    return np.eye(size + 1, size, k=-1)
