"""Whether a model is at rest, judged from the rate of its state. A small input does not tell: it may be coasting."""

import math
from collections import deque

import numpy as np

from hcbf_ros.arrays import Array

_STILL = 0.01  # of each state's own unit, per second
_KEPT = 25  # measurements; half a second at the usual rate
_ENOUGH = 10  # measurements; of fewer, a quick decay could pass for noise
_NOISE_STEPS = 2.0  # the median step of white noise is 0.95 σ, so this leaves room for chance


class RateWatch:
    """The latest values of `ẋ`, one for each measured state."""

    def __init__(self) -> None:
        self._rates: deque[Array] = deque(maxlen=_KEPT)
        self._stamp = -math.inf

    def is_still(self, rate: Array, stamp: float, longest_gap: float) -> bool:
        """Take the rate that follows from the state measured at `stamp`. Returns whether each entry is small or noise.

        An entry is noise if `rms(ẋ) ≤ 0.01 + 2·median|Δẋ|`: motion changes little from one measurement to the next.
        A NaN is neither.
        """
        if abs(stamp - self._stamp) > longest_gap:
            self._rates.clear()
        elif stamp == self._stamp:
            self._rates.pop()
        self._rates.append(rate)
        self._stamp = stamp
        is_small = np.abs(rate) <= _STILL
        if is_small.all() or len(self._rates) < _ENOUGH:
            return bool(is_small.all())
        rates = np.array(self._rates)  # shape (measurements, states)
        with np.errstate(all="ignore"):
            size, noise = np.sqrt((rates * rates).mean(axis=0)), np.median(np.abs(np.diff(rates, axis=0)), axis=0)
        is_noise = np.isfinite(size) & (size <= _STILL + _NOISE_STEPS * noise)
        return bool((is_small | is_noise).all())


class Rest:
    def __init__(self) -> None:
        self._braked, self._unpowered = RateWatch(), RateWatch()
        self.needs_input = False
        """Whether zero input would set it moving, as it would a hovering drone. Silence is then no stop."""

    def is_reached(self, braked: Array, unpowered: Array, stamp: float, longest_gap: float) -> bool:
        """Take `ẋ` under the stop that is sent, and under zero input. Older rates count for `longest_gap` seconds."""
        self.needs_input = not self._unpowered.is_still(unpowered, stamp, longest_gap)
        return self._braked.is_still(braked, stamp, longest_gap)
