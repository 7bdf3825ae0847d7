"""The conditions on a user's Lyapunov functions. They ignore the disturbance: a goal promises nothing."""

import math

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.methods.model import Goal
from hcbf_ros.robots.custom.certificates import Reading
from hcbf_ros.robots.custom.checked import CheckedSystem
from hcbf_ros.robots.custom.flow import Motion
from hcbf_ros.robots.custom.quick import all_finite

_NUDGE = 1e-4  # of input, for the curvature by finite differences of the gradient
_SINGLE_NUDGE = 0.1  # likewise, for a gradient in single precision


def instant_goals(system: CheckedSystem, state: Array) -> list[Goal]:
    """The paper's rows, `V̇ + rate·V ≤ 0`."""
    dynamics, now = system.dynamics, _defined_reading(system, state)
    pushes = now.gradients.dot(dynamics.effect(state)[:, : dynamics.inputs])
    drifts = system.goals.drift_rates(state, now, dynamics.drift(state))
    return [
        Goal(value, -push, drift + goal.rate * value, None, goal.level, goal.weight)
        for goal, value, push, drift in zip(system.declared.goals, now.values.tolist(), pushes, drifts, strict=True)
    ]


def sampled_goals(system: CheckedSystem, state: Array, guess: Array, motion: Motion, hold: float) -> list[Goal]:
    """`V(x⁺) ≤ e^(−rate·hold)·V(x)`, over `hold`, where `motion` leads to x⁺ under the input `guess`.

    With `δ = u − guess` the left side is taken as `V(x⁺) + hold·(rise·δ + δᵀ·curvature·δ)`. If the motion leaves
    a goal's domain, the paper's rows stand in.
    """
    certificates, inputs = system.goals, len(guess)
    now, end = _defined_reading(system, state), certificates.read(motion.state)
    effect = motion.effect[:, :inputs]
    nudge = _SINGLE_NUDGE if certificates.single else _NUDGE
    shifts = np.zeros((inputs, len(state)))
    shifts[:, : len(effect)] = nudge * effect.T
    bends = np.stack([certificates.gradients(motion.state + shift) - end.gradients for shift in shifts], 1) / nudge
    if not (all_finite(bends) and all_finite(end.values)):
        return instant_goals(system, state)

    goals = []
    for index, goal in enumerate(system.declared.goals):
        value = float(now.values[index])
        curvature = _convex_part(bends[index].dot(effect) / 2) / hold
        rise = end.gradients[index].dot(effect) / hold
        excess = (end.values[index] - math.exp(-goal.rate * hold) * value) / hold
        a = 2 * curvature.dot(guess) - rise
        b = excess + guess.dot(curvature.dot(guess) - rise)
        goals.append(Goal(value, a, b, curvature, goal.level, goal.weight))
    return goals


def _defined_reading(system: CheckedSystem, state: Array) -> Reading:
    reading = system.goals.read(state)
    if reading.undefined().any():
        raise system.goals.undefined(state, int(reading.undefined().argmax()))
    return reading


def _convex_part(matrix: Array) -> Array:
    """The nearest symmetric matrix with no negative eigenvalue."""
    sizes, axes = np.linalg.eigh((matrix + matrix.T) / 2)
    return (axes * np.maximum(sizes, 0.0)).dot(axes.T)
