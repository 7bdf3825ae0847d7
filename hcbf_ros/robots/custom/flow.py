"""Where a held input takes a user's system, and how that depends on the input.

The method is the exponential Rosenbrock pair exprb43 (Hochbruck, Ostermann and Schweitzer). Each step solves the
linearised system exactly, so a stiff one is stable and a linear one takes a single step. scipy's stiff solvers
take milliseconds for one hold, give no derivatives, and cannot be bounded in work.
"""

import math
from typing import NamedTuple

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.errors import SolverError
from hcbf_ros.hierarchy.deadline import check_deadline
from hcbf_ros.robots.custom.dynamics import Dynamics
from hcbf_ros.robots.custom.exponential import exponential
from hcbf_ros.robots.custom.functions import all_finite
from hcbf_ros.robots.custom.step_control import StepControl

_SHORTEST = 1e-12  # of the duration; where even such a step is undefined, the dynamics' domain ends
_TRIES = 300  # steps, taken or rejected; enough for three cycles of a strongly nonlinear oscillation
_NUDGE = 1e-7  # of 1 + |value|, for the Jacobian: near the root of the machine's precision
_LARGEST_NUDGE = 1e-3  # a large value, such as Unix time or a map coordinate, does not mean a coarse scale
_STEEP = 1e3  # 1/s; a slope beyond this is measured again with twice the nudge
_SAME_SLOPE = 0.25  # relative; that of a jump halves


class Motion(NamedTuple):
    state: Array
    """The full state at the end."""
    transition: Array
    """The end's derivative by the start, of shape (states, states)."""
    effect: Array
    """Its derivative by the held inputs, then by held disturbances, of shape (states, inputs + k)."""
    jacobian: Array
    """`∂ẋ/∂x` in the last step, of shape (states, states)."""

    def then(self, later: "Motion") -> "Motion":
        """This motion followed by another under the same input."""
        effect = later.transition.dot(self.effect) + later.effect
        return Motion(later.state, later.transition.dot(self.transition), effect, later.jacobian)


def integrate(dynamics: Dynamics, state: Array, u: Array, duration: float, deadline: float = math.inf) -> Motion:
    """Hold `u` for `duration`. Where the dynamics become undefined, the motion ends."""
    states = dynamics.layout.states
    identity, zero = np.eye(states), np.zeros((states, states))
    if dynamics.constant:
        return Motion(state + duration * dynamics.rate(state, u), identity, duration * dynamics.effect(state), zero)

    motion: Motion | None = None
    left, control, start = duration, StepControl(duration), _Linearised(dynamics, state, u)
    for _ in range(_TRIES):
        check_deadline(deadline, "integrating the system")
        length = min(control.length, left)
        step = start.step(length)
        if step is None:
            if length <= _SHORTEST * duration:
                return motion or Motion(state, identity, np.zeros_like(dynamics.effect(state)), zero)
            control.shrink(length)
        elif control.accepts(length, step.errors, step.change, start.fastest):
            motion = step.motion if motion is None else motion.then(step.motion)
            left -= length
            if left <= 0:
                return motion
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
        self._rate = dynamics.rate(state, u)
        nudges = np.minimum(_NUDGE * (1 + np.abs(state)), _LARGEST_NUDGE)
        jacobian = self._slopes(nudges)
        if np.abs(jacobian).max() > _STEEP:  # a jump within the nudge is no slope, and would freeze the motion
            steady = np.abs(self._slopes(2 * nudges) - jacobian) <= _SAME_SLOPE * np.abs(jacobian)
            jacobian = np.where(steady, jacobian, 0.0)
        self._jacobian = jacobian
        self.fastest = float(np.abs(jacobian).sum(axis=1).max())
        """In 1/s. No mode is faster."""

    def _slopes(self, nudges: Array) -> Array:
        """Forward differences. The remainder takes up those that are undefined."""
        nudged = self._state + np.diag(nudges)
        changes = np.array([self._dynamics.rate(point, self._u) for point in nudged]) - self._rate
        slopes = changes.T / (nudged.diagonal() - self._state)
        return np.where(np.isfinite(slopes), slopes, 0.0)

    def step(self, length: float) -> _Step | None:
        """None if the step leaves the domain.

        With `φ₁(A) = (e^A − I)/A`, `A = length·J`, and the remainders D₂ and D₃ half way and at the end:

            z⁺ = z + length·(φ₁(A)·rate + φ₃(A)·(16 D₂ − 2 D₃) + φ₄(A)·(12 D₃ − 48 D₂))

        The last term is the error estimate.
        """
        size, states = len(self._state), self._dynamics.layout.states
        block = np.zeros((2 * size, 2 * size))
        block[:size, :size], block[:size, size:] = self._jacobian, np.eye(size)
        half_way = exponential(length / 2 * block)  # its top row of blocks is e^(Jt) and ∫e^(Jt) dt
        whole_way = half_way[:size].dot(half_way)
        transition, integral = whole_way[:, :size], whole_way[:, size:]

        linear = integral.dot(self._rate)
        middle = self._remainder(half_way[:size, size:].dot(self._rate))
        last = self._remainder(linear + integral.dot(middle))
        if not all_finite(middle + last):
            return None
        third, fourth = _phi_3_and_4(length * self._jacobian, 16 * middle - 2 * last, 12 * last - 48 * middle)
        end = self._state + linear + length * (third + fourth)
        mean_effect = (self._dynamics.effect(self._state) + self._dynamics.effect(end)) / 2
        effect = integral[:states, :states].dot(mean_effect)
        if not (all_finite(end) and all_finite(effect)):
            return None
        motion = Motion(end, transition[:states, :states], effect, self._jacobian[:states, :states])
        return _Step(motion, np.abs(linear), length * np.abs(fourth))

    def _remainder(self, change: Array) -> Array:
        point = self._state + change
        return self._dynamics.rate(point, self._u) - self._rate - self._jacobian.dot(point - self._state)


def _phi_3_and_4(A: Array, third: Array, fourth: Array) -> tuple[Array, Array]:
    """`φ₃(A)·third` and `φ₄(A)·fourth`.

    `φₖ(A)·v` is where `ẏ = A y + v·tᵏ⁻¹/(k − 1)!` takes y = 0 in unit time. So each vector feeds the system from
    the head of a chain of k integrators, and one exponential solves both.
    """
    size = len(A)
    block = np.eye(size + 7, k=1)
    block[:size] = 0.0
    block[:size, :size], block[:size, size], block[:size, size + 3] = A, third, fourth
    block[size + 2, size + 3] = 0.0  # parts the chain of three from the chain of four
    solved = exponential(block)
    return solved[:size, size + 2], solved[:size, size + 6]
