"""A user's system at the instant when a new command takes effect, and the paper's rows there."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hcbf_ros.arrays import Array, least
from hcbf_ros.errors import InputError
from hcbf_ros.hierarchy.limits import Limits
from hcbf_ros.methods.model import Barriers
from hcbf_ros.robots.custom.certificates import Certificates, Reading, SomeEntries
from hcbf_ros.robots.custom.checked import CheckedSystem
from hcbf_ros.robots.custom.flow import Motion, integrate
from hcbf_ros.robots.custom.orders import LowerOrders, Standing, standing
from hcbf_ros.robots.custom.quick import all_finite
from hcbf_ros.robots.custom.unions import Unions

_NO_EFFECT = 1e-100  # keeps the room of a row that no input changes finite


class Start(NamedTuple):
    """Each array but `state` and `spread` has an entry or a row for each barrier."""

    state: Array
    """The predicted full state."""
    spread: Array
    """The true state is the predicted one plus `spread·w`, for some `w` within ±1. Of shape (states, any)."""
    barriers: Certificates
    """What the rows are on: each barrier at its highest order, and of a union the side that is kept."""
    h: Array
    """Their least values within that spread."""
    given: Array
    """Those of their lowest orders, wherever an order is negative."""
    reported: Array
    """As `h`, but negative if a lower order is; and for a union that of its best side."""
    gradients: Array
    alpha: Array
    """α(h)."""
    decay: Array
    """How fast `h` may fall: α(h), or less where a lower order is about to run out."""
    A: Array
    b: Array
    """The tangent rows `A u ≥ b`: `∇h·g u ≥ −decay − ∇h·f − (what data and time add) + Σ|∇h·E|`."""
    in_domain: bool
    """Whether the commands in flight stay within every barrier's domain."""

    def rows(self, A: Array, b: Array, in_domain: bool = True) -> Barriers:
        """`in_domain` is false for rows that follow from a trial which left a barrier's domain."""
        return Barriers(A, b, self.reported, decay=self.alpha, has_unreachable_row=not (self.in_domain and in_domain))


def start_of_hold(
    system: CheckedSystem,
    limits: Limits,
    decay_of: Callable[[Array], Array],
    period: float,
    measured: Array,
    acting: list[tuple[float, Array]],
    deadline: float,
) -> Start:
    """With every side of a union: see `with_one_side_each`.

    `acting` holds the duration of each command that acts between the `measured` state and the new command.
    """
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
    in_domain = lost is None or not lost.any()
    if lost is not None and not in_domain:
        _read_as_measured(system, measured, reading, lost)

    h = reading.values - worst_loss(reading.gradients, spread) if spread.size else reading.values
    alpha = decay_of(h)
    given, reported, decay = _standing(system.lower_orders, state, spread, h, alpha, period)
    pushes = reading.gradients.dot(effect)
    A, b = pushes[:, : dynamics.inputs], -decay - barriers.drift_rates(state, reading, drift)
    if dynamics.disturbance is not None:
        b += np.abs(pushes[:, dynamics.inputs :]).sum(axis=1)
    if lost is not None:
        b[lost] = beyond_reach(limits, A[lost])
    if not all_finite(b):
        name = barriers.names[int(np.isfinite(b).argmin())]
        raise InputError(f"the alpha of {name}, or its rate of change, is NaN or infinite at this state")
    return Start(state, spread, barriers, h, given, reported, reading.gradients, alpha, decay, A, b, in_domain)


def with_one_side_each(start: Start, unions: Unions, limits: Limits, wanted: Array | None) -> Start:
    """Of a union's safe sides, the one whose row leaves most room to the `wanted` input, or else to the middle one."""
    u = limits.mid if wanted is None else np.clip(wanted, limits.lower, limits.upper)
    room = (start.A.dot(u) - start.b) / (np.abs(start.A).dot(limits.half) + _NO_EFFECT)
    kept = unions.chosen(start.given, start.reported, room)
    return start._replace(
        barriers=SomeEntries(start.barriers, kept),
        reported=unions.greatest(start.reported),
        **{name: getattr(start, name)[kept] for name in ("h", "given", "gradients", "alpha", "decay", "A", "b")},
    )


def _standing(
    orders: LowerOrders | None, state: Array, spread: Array, h: Array, decay: Array, period: float
) -> Standing:
    if orders is None:
        return Standing(h, h, decay)
    lower = orders.links.values(state)
    if spread.size:
        lower = lower - np.nan_to_num(worst_loss(orders.links.read(state, lower).gradients, spread))
    if least(lower) >= 0 and least(h) >= 0:
        return Standing(h, h, decay)
    return standing(orders, lower, h, decay, period)


def spread_after(spread: Array, motion: Motion, inputs: int) -> Array:
    """The spread carried through a motion, beside that which the disturbance adds during it."""
    if motion.effect.shape[1] == inputs:
        return spread
    return np.hstack((motion.transition.dot(spread), motion.effect[:, inputs:]))


def worst_loss(gradients: Array, spread: Array) -> Array:
    """The most that each barrier loses within a spread, to first order."""
    return np.abs(gradients.dot(spread)).sum(axis=1)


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
