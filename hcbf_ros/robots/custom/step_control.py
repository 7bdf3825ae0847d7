"""How long the steps of an integration may be."""

import numpy as np

from hcbf_ros.arrays import Array, greatest

_ABSOLUTE_ERROR, _RELATIVE_ERROR = 1e-7, 1e-3  # in the state's units, and of its change; the estimate is an order high
_SINGLE_ERROR = 1e-6  # in single precision the estimate holds rounding of about this size, for rates near 10
_SHRINK, _GROW = 0.1, 5.0  # the most by which one step's length differs from the last's
_CAUTION = 0.8  # of the length that would just meet the tolerance
_STEPS_OVER_JUMPS = 16  # in the whole duration
_SAME_RATE = 0.3  # relative; how closely two tries' errors must follow their lengths to show a jump
_WORST_CROSSING = 4.0  # how much greater the same jump's error may be when a step meets it at another point


class StepControl:
    """Keeps each step's estimated error within a tolerance, except at a jump in the dynamics.

    Dry friction, say, jumps back and forth without end, and no number of steps would meet the tolerance. A jump
    shows as an error that falls only in proportion to the length. From then on errors of that size pass, in steps
    of a sixteenth of the duration. The result is then accurate to about the jump times such a step.
    """

    def __init__(self, duration: float, single: bool) -> None:
        """`single` says that the dynamics have only single precision."""
        self._absolute = _SINGLE_ERROR if single else _ABSOLUTE_ERROR
        self.length = self._longest = self._duration = duration
        """For the next try."""
        self._jumps: Array | float = 0.0  # the error per second that passes, for each state
        self._rejected: tuple[float, Array] | None = None  # the last try's length and error per second

    def shrink(self, length: float) -> None:
        """After a try that has no result."""
        self.length, self._rejected = _SHRINK * length, None

    def accepts(self, length: float, errors: Array, change: Array, fastest: float) -> bool:
        """Judge a try. `fastest` bounds the rates of the linearised modes, in 1/s."""
        tolerance = (self._absolute + self._jumps * length) + _RELATIVE_ERROR * change
        excess = greatest(errors / tolerance)
        if excess > 1 and fastest * length < 1 and self._note_jumps(length, errors, errors > tolerance):
            self.length = self._longest = self._duration / _STEPS_OVER_JUMPS
            self._rejected = None
            return False
        factor = _CAUTION * max(excess, 1e-9) ** -0.25  # the error of a smooth step goes as length⁴
        self.length = min(length * min(max(factor, _SHRINK), _GROW), self._longest)
        self._rejected = None if excess <= 1 else (length, errors / length)
        return excess <= 1

    def _note_jumps(self, length: float, errors: Array, failing: Array) -> bool:
        if self._rejected is None or length > self._rejected[0] / 2:
            return False
        rates, earlier = errors / length, self._rejected[1]
        if not (failing & (np.abs(rates - earlier) < _SAME_RATE * earlier)).any():
            return False
        self._jumps = np.maximum(self._jumps, _WORST_CROSSING * np.maximum(rates, earlier))
        return True
