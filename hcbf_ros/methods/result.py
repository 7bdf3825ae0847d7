"""What one step of a filter returns."""

import enum
from dataclasses import dataclass

from hcbf_ros.arrays import Array


class Status(str, enum.Enum):
    PASSED = "passed"
    """The nominal command, bit for bit. No barrier is negative, except for a base, whose `note` then says so."""
    FILTERED = "filtered"
    """Changed by a limit, a barrier or the goal. Every barrier holds, but for rounding."""
    RELAXED = "relaxed"
    """A barrier is negative; or its condition could not be met, and gave way."""
    INFEASIBLE = "infeasible"
    """A rival method has no answer. The command brakes."""

    def __str__(self) -> str:
        return self.value


_CLAIMING_SAFETY = (Status.PASSED, Status.FILTERED)


@dataclass(slots=True, eq=False)
class Result:
    u: Array
    status: Status
    barriers: Array
    """Each barrier's value h, once the command takes effect. Configured obstacles come first.

    For a barrier whose order was raised it is that of the highest order; or the least, if a lower one is negative."""
    slacks: Array
    """By how much each barrier's condition is missed."""
    limiting: int | None
    """The index of the barrier that holds the command back most, if one does; or of the most negative one,
    if the status is owed to that."""
    finished_by: str
    """The solver asked for; or `daqp`, then `decimal`, where its answer could not be certified."""
    lyapunov: tuple[float, ...] = ()
    """Each goal's value V."""
    goal_slacks: tuple[float, ...] = ()
    """By how much each goal's condition is missed."""
    note: str = ""
    """What changed the command, where no barrier did and the controller can tell. Or that a base whose command has
    passed is inside its margin."""
    limiting_name: str = ""
    """For a user's system, the name of that barrier, with the entry's index if it is an array."""

    def own_up(self, barrier: int, rounding: float) -> None:
        """Let the status say that this barrier is negative. Within `rounding` of zero, it is merely not `passed`."""
        if self.status in _CLAIMING_SAFETY and self.barriers.item(barrier) < -rounding:
            self.status, self.limiting = Status.RELAXED, barrier
        elif self.status is Status.PASSED:
            self.status, self.limiting = Status.FILTERED, barrier
