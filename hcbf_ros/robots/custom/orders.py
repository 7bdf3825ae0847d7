"""Higher-order barriers from a state that is too fast for their gains.

A barrier of order r is a chain: `ψ₀ = h` and `ψⱼ₊₁ = ψ̇ⱼ + αⱼ(ψⱼ)`. Its row is on the last, `ψᵣ₋₁`. That keeps `h ≥ 0`
only from a state where the whole chain is at or above zero. Elsewhere it lets a negative link decay at its leisure,
while `h` runs out.

But wherever `h > 0`, greater gains have a chain that is at or above zero. So all gains are raised by the least amount
for which that holds, and the row of that chain is asked for too. For `ẍ = u` this brakes at `v²/h`, which is twice what
it takes to stop in time, so it is relaxed only to full braking. The amount is found anew at each step, and falls.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hcbf_ros.arrays import Array, least
from hcbf_ros.robots.custom.alphas import Alphas
from hcbf_ros.robots.custom.certificates import Certificates

_STIFFEST = 2.0  # the order times what is added to a gain times the period; a held input would overshoot by more
_BISECTIONS = 16  # to within 0.002/s at 50 Hz
_NEAR_ZERO = 1e-9  # in a link's units; where its gain is read if it is zero, and the least shortfall that counts


class Chain(NamedTuple):
    side: int
    """The index of `ψᵣ₋₁` among the barriers' sides."""
    links: slice
    """Where `ψ₀` to `ψᵣ₋₂` are among the lower orders."""


@dataclass(frozen=True)
class LowerOrders:
    """All links but the last, of all barriers whose order was raised."""

    links: Certificates
    alphas: Alphas
    chains: list[Chain]


class Standing(NamedTuple):
    """Each is of shape (sides,)."""

    given: Array
    """`h` as the user wrote it."""
    reported: Array
    """The last link; or the least, if a lower one is negative."""
    decay: Array
    """The row asks that the last link fall no faster than this."""


def standing(orders: LowerOrders, lower: Array, last: Array, decay: Array, period: float) -> Standing:
    """From the values of the `lower` links, of the `last` ones, and α of those."""
    result = Standing(last.copy(), last.copy(), decay.copy())
    away_from_zero = np.where(lower == 0, _NEAR_ZERO, lower)
    gains = orders.alphas(away_from_zero) / away_from_zero
    for side, links in orders.chains:
        chain = [*lower[links].tolist(), float(last[side])]
        result.given[side] = chain[0]
        if least(lower[links]) < 0:
            result.reported[side] = min(chain)
        if min(chain) < -_NEAR_ZERO:
            last_gain = float(decay[side]) / chain[-1] if chain[-1] else 0.0
            urgent = _urgent_decay(chain, [*gains[links].tolist(), last_gain], period)
            if math.isfinite(urgent):
                result.decay[side] = min(decay[side], urgent)
    return result


def _urgent_decay(chain: list[float], gains: list[float], period: float) -> float:
    """How fast the last link may fall under the least raised gains. Each α is taken as its secant through zero."""
    if chain[0] < 0:  # too late for h ≥ 0, so keep h from falling further: this is the chain of h − h(now)
        chain = [link - math.prod(gains[:order]) * chain[0] for order, link in enumerate(chain)]
    too_little, enough = 0.0, _STIFFEST / (len(chain) * period)
    for _ in range(_BISECTIONS):
        extra = (too_little + enough) / 2
        if min(_raised_chain(chain, gains, extra)[:-1]) >= 0:
            enough = extra
        else:
            too_little = extra
    return gains[-1] * chain[-1] + _raised_chain(chain, gains, enough)[-1]


def _raised_chain(chain: list[float], gains: list[float], extra: float) -> list[float]:
    """`φ₁` to `φᵣ`, where `φ₀ = ψ₀` and `φₖ₊₁ = φ̇ₖ + (aₖ + extra)·φₖ`. The last lacks `ψᵣ`, which holds the input.

    Each is a sum `Σ pⱼψⱼ`. Since `ψ̇ⱼ = ψⱼ₊₁ − aⱼψⱼ`, the next has the shares `pⱼ₋₁ + (aₖ + extra − aⱼ)·pⱼ`.
    """
    shares, raised = [1.0], []
    for gain in gains:
        kept = [(gain + extra - own) * share for own, share in zip(gains, shares, strict=False)]
        shares = [same + passed_on for same, passed_on in zip([*kept, 0.0], [0.0, *shares], strict=True)]
        raised.append(sum(share * link for share, link in zip(shares, chain, strict=False)))
    return raised
