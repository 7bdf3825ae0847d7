"""What one tick of `Guard` gives."""

import enum
from dataclasses import dataclass
from typing import NamedTuple

from hcbf_ros.arrays import Array
from hcbf_ros.methods.result import Result, Status
from hcbf_ros.perception.feed import Reason

_PASSED = Reason("the command is safe")


class Action(enum.IntEnum):
    """The `action_type` of nav2_msgs/CollisionMonitorState."""

    DO_NOTHING = 0
    STOP = 1
    SLOWDOWN = 2
    APPROACH = 3
    LIMIT = 4


class MonitorState(NamedTuple):
    """A decision as Nav2's collision monitor would report it."""

    action: Action
    polygon_name: str


NO_ACTION = MonitorState(Action.DO_NOTHING, "")
APPROACHING = MonitorState(Action.APPROACH, "footprint")
STOP_INPUT = MonitorState(Action.STOP, "stop input")
INVALID_SOURCE = MonitorState(Action.STOP, "invalid source")


@dataclass(slots=True)
class Decision:
    command: Array | None
    """None: stay silent. If the state is `stopped` too, no safe command is known."""
    state: str
    """A `Status`; `stopped` for a fault; `disabled` while commands pass unchecked; or `idle` once commands have
    ceased and the robot is at rest. After a zero command, `idle` begins while stops are still sent."""
    reasons: tuple[Reason, ...]
    """Why; every fault, if there are several."""
    nominal: Array | None = None
    result: Result | None = None
    obstacles: Array | None = None
    """The rows that `result`'s indices refer to, in the odometry frame."""
    limiting: str = ""
    blocked_for: float = 0.0
    warnings: tuple[str, ...] = ()
    monitor: MonitorState = NO_ACTION

    @property
    def reason(self) -> str:
        return "; ".join(map(str, self.reasons))


def explain(result: Result, limiting: str) -> Reason:
    """A controller's result in words. `limiting` names the barrier that held the command back, if one did."""
    if result.status is Status.PASSED:
        return Reason(f"the command is unchanged, but {result.note}") if result.note else _PASSED
    if result.status is Status.INFEASIBLE:
        return Reason("the method's QP is infeasible, so the robot brakes")
    if result.status is Status.RELAXED and not result.slacks.any():
        return Reason(f"the barrier of {limiting} is negative", f"h = {result.barriers.min():.3g}")
    if result.status is Status.RELAXED:
        return Reason(f"no command keeps the required distance from {limiting}", f"short by {result.slacks.max():.3g}")
    if limiting:
        return Reason(f"limited by {limiting}")
    return Reason(f"changed by {result.note or 'the goal or the input limits'}")
