"""When a library's user steps the filter: at `rate`, unless `time=` shows otherwise."""

import math
import warnings

from hcbf_ros.methods.interface import HOLD_TICKS
from hcbf_ros.settings.parameters import Settings

_ON_TIME = 1e-3  # of a period; more than the rounding of Unix time


class Pace:
    def __init__(self, settings: Settings) -> None:
        self._rate, self._period = settings.rate, settings.period
        self.ticks = 0
        """The steps that have been answered."""
        self._lateness = 0.0  # s by which the steps have fallen behind `rate`, in all
        self._last: tuple[int, float] | None = None  # a step and its time
        self._warned = False

    @property
    def now(self) -> float:
        """Seconds since the first step, which tell how long each command in flight acts."""
        return self.ticks * self._period + self._lateness

    def note(self, time: float) -> None:
        """This step's `time=`. One that stands still or goes back, as at the start of a new run, tells nothing."""
        last, self._last = self._last, (self.ticks, time)
        if last is None or time <= last[1]:
            return
        gap, expected = time - last[1], (self.ticks - last[0]) * self._period  # a step that raised is no tick
        if not math.isclose(gap, expected, rel_tol=_ON_TIME):
            self._lateness += gap - expected
        if gap > (HOLD_TICKS + _ON_TIME) * self._period and not self._warned:
            self._warned = True
            warnings.warn(
                f"steps are {gap:.3g} s apart, but with rate={self._rate:g} a command is checked for at most "
                f"{HOLD_TICKS * self._period:.3g} s, so a barrier may be crossed. Set rate={1 / gap:.3g}",
                stacklevel=3,
            )
