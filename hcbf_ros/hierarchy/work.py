"""Work that is counted, not timed, so that an answer is the same on a slow or a busy machine.

The unit is about a microsecond of a desktop core.
"""

from hcbf_ros.errors import OutOfTimeError
from hcbf_ros.hierarchy.deadline import check_deadline


class Allowance:
    """What one task may spend. Only the node has a `deadline` too, as a reading of `time.perf_counter`."""

    def __init__(self, most: float, deadline: float, doing: str) -> None:
        self._most, self._deadline, self._doing = most, deadline, doing
        self.spent = 0.0

    def spend(self, work: float) -> None:
        """Raises `OutOfTimeError` once either is exceeded."""
        check_deadline(self._deadline, self._doing)
        self.spent += work
        if self.spent > self._most:
            raise OutOfTimeError(f"it reached its limit of work while {self._doing}")
