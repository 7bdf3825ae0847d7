"""What the runtime takes in and gives out, free of ROS types. Times are in seconds."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from hcbf_ros.arrays import Array
from hcbf_ros.control.base.motion import Twist
from hcbf_ros.control.result import Result


class Reason(NamedTuple):
    """Why the filter acts. `cause` stays the same while the fault lasts; `detail` may hold changing figures."""

    cause: str
    detail: str = ""

    def __str__(self) -> str:
        return f"{self.cause}: {self.detail}" if self.detail else self.cause


class Odometry(NamedTuple):
    stamp: float
    position: complex
    yaw: float
    twist: Twist
    frame: str = ""


class Scan(NamedTuple):
    stamp: float
    frame: str
    ranges: Array
    angle_min: float
    angle_increment: float
    range_max: float


class Cloud(NamedTuple):
    stamp: float
    frame: str
    points: Array
    """Shape (3, count)."""


class Disc(NamedTuple):
    """One marker of the `obstacles` topic."""

    name: str
    action: Literal["add", "delete", "clear"] = "add"
    stamp: float = 0.0
    position: complex = 0j
    radius: float = 0.0
    lifetime: float = 0.0
    in_base_frame: bool = False
    problem: str = ""
    """Why its position is not known, if it is not."""


@dataclass(slots=True)
class Decision:
    command: Array | None
    """None: stay silent."""
    state: str
    """A `Status`, or `stopped` for a fault, or `idle` once commands have ceased and the robot is at rest."""
    reasons: tuple[Reason, ...]
    """Why; every fault, if there are several."""
    nominal: Array | None = None
    result: Result | None = None
    obstacles: Array | None = None
    """The rows that `result`'s indices refer to, in the odometry frame."""
    limiting: str = ""
    blocked_for: float = 0.0
    warnings: tuple[str, ...] = ()

    @property
    def reason(self) -> str:
        return "; ".join(map(str, self.reasons))
