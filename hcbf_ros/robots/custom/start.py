"""A user's system at the instant when a new command takes effect, and the paper's rows there."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.errors import InputError
from hcbf_ros.hierarchy.limits import Limits
from hcbf_ros.robots.custom.certificates import Reading
from hcbf_ros.robots.custom.checked import CheckedSystem
from hcbf_ros.robots.custom.flow import Motion, integrate
from hcbf_ros.robots.custom.quick import all_finite


class Start(NamedTuple):
    state: Array
    """The predicted full state."""
    spread: Array
    """The true state is the predicted one plus `spread·w`, for some `w` within ±1. Of shape (states, any)."""
    h: Array
    """Each barrier's least value within that spread."""
    gradients: Array
    decay: Array
    """α(h)."""
    A: Array
    b: Array
    """The tangent rows `A u ≥ b`: `∇h·g u ≥ −α(h) − ∇h·f − (what data and time add) + Σ|∇h·E|`."""


def start_of_hold(
    system: CheckedSystem,
    limits: Limits,
    decay_of: Callable[[Array], Array],
    measured: Array,
    acting: list[tuple[float, Array]],
    deadline: float,
) -> Start:
    """`acting` holds the duration of each command that acts between the `measured` state and the new command."""
    dynamics, barriers = system.dynamics, system.barriers
    state, spread = measured, np.zeros((dynamics.layout.states, 0))
    for duration, u in acting:
        motion = integrate(dynamics, state, u, duration, deadline)
        state, spread = motion.state, spread_after(spread, motion, dynamics.inputs)

    drift, effect = dynamics.drift(state), dynamics.effect(state)
    if not (all_finite(drift) and all_finite(effect)):  # the prediction has ended at the edge of their domain
        dynamics.require_defined(measured)
        drift, effect = dynamics.drift(measured), dynamics.effect(measured)
    reading = barriers.read(state)
    lost = None if reading.whole else reading.undefined()
    if lost is not None and lost.any():
        _read_as_measured(system, measured, reading, lost)

    h = reading.values - worst_loss(reading.gradients, spread)
    decay = decay_of(h)
    pushes = reading.gradients.dot(effect)
    A, b = pushes[:, : dynamics.inputs], -decay - barriers.drift_rates(state, reading, drift)
    if dynamics.disturbance is not None:
        b += np.abs(pushes[:, dynamics.inputs :]).sum(axis=1)
    if lost is not None:
        b[lost] = beyond_reach(limits, A[lost])
    if not all_finite(b):
        name = barriers.names[int(np.isfinite(b).argmin())]
        raise InputError(f"the alpha of {name}, or its rate of change, is NaN or infinite at this state")
    return Start(state, spread, h, reading.gradients, decay, A, b)


def spread_after(spread: Array, motion: Motion, inputs: int) -> Array:
    """The spread carried through a motion, beside that which the disturbance adds during it."""
    if motion.effect.shape[1] == inputs:
        return spread
    return np.hstack((motion.transition.dot(spread), motion.effect[:, inputs:]))


def worst_loss(gradients: Array, spread: Array) -> Array | float:
    """The most that each barrier loses within a spread, to first order."""
    return np.abs(gradients.dot(spread)).sum(axis=1) if spread.size else 0.0


def beyond_reach(limits: Limits, A: Array) -> Array:
    """Bounds that no input meets. The hierarchy then does its utmost for these rows, and reports them relaxed."""
    return A.dot(limits.mid) + 2 * np.abs(A).dot(limits.half) + 1.0


def _read_as_measured(system: CheckedSystem, measured: Array, reading: Reading, lost: Array) -> None:
    """Fill in the entries whose domain the commands in flight will leave. They still tell which way is back."""
    earlier = system.barriers.read(measured)
    undefined = earlier.undefined() & lost
    if undefined.any():
        raise system.barriers.undefined(measured, int(undefined.argmax()))
    reading.values[lost], reading.gradients[lost] = earlier.values[lost], earlier.gradients[lost]
