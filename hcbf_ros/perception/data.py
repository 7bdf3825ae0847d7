"""Messages as plain data, free of ROS types. Times are in seconds."""

from typing import Literal, NamedTuple

from hcbf_ros.arrays import Array
from hcbf_ros.plane import Twist


class Odometry(NamedTuple):
    stamp: float
    position: complex
    yaw: float
    twist: Twist
    frame: str = ""
    child_frame: str = ""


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
    """One solid of the `obstacles` topic, as the disc that covers it from above."""

    name: str
    action: Literal["add", "delete", "clear"] = "add"
    stamp: float = 0.0
    position: complex = 0j
    radius: float = 0.0
    lifetime: float = 0.0
    frame: str = ""
    """The odometry frame if empty."""
    height: float = 0.0


class Link(NamedTuple):
    """One transform of TF: where the `child` frame is in its `parent`."""

    stamp: float
    parent: str
    child: str
    translation: tuple[float, float, float]
    rotation: tuple[float, float, float, float]
    """A quaternion x, y, z, w."""
