"""Messages as plain data, free of ROS types. Times are in seconds."""

import math
from typing import NamedTuple, TypeAlias

from hcbf_ros.arrays import Array
from hcbf_ros.errors import InputError
from hcbf_ros.geometry.plane import Twist
from hcbf_ros.settings.parameters import MAX_POINTS

Up: TypeAlias = tuple[float, float, float]
"""The unit vector that points up, in a body's own axes."""

LEVEL: Up = (0.0, 0.0, 1.0)


_ODOMETRY_NOISE = 0.1  # m/s at the footprint's edge that one sample of odometry may show of a robot that stands


def is_only_noise(twist: Twist, reach: float) -> bool:
    """Whether a robot that stands could show this twist. `reach` is in m, from its origin to its furthest part."""
    return math.hypot(twist[0], twist[1], twist[2] * reach) < _ODOMETRY_NOISE


class DeadSensorError(InputError):
    """A message holds no measurement at all: the sensor is dead, or an obstacle in its blind zone fills
    its whole view.
    """


def check_size(count: int) -> None:
    if count > MAX_POINTS:
        raise InputError(f"it has {count} points; the limit is {MAX_POINTS}")


class Odometry(NamedTuple):
    """One Odometry message: the base's pose in `frame`, and its twist."""

    stamp: float
    position: complex
    yaw: float
    twist: Twist
    frame: str = ""
    child_frame: str = ""
    z: float = 0.0
    up: Up = LEVEL


class Scan(NamedTuple):
    """One LaserScan, in metres and radians."""

    stamp: float
    frame: str
    ranges: Array
    angle_min: float
    angle_increment: float
    range_max: float
    range_min: float = 0.0
    time_increment: float = 0.0
    intensities: Array | None = None
    """None if the message has none, or they were not asked for."""


class Arc(NamedTuple):
    """A sonar's or an infrared sensor's one range."""

    stamp: float
    frame: str
    range: float
    field_of_view: float
    min_range: float
    max_range: float


class Cloud(NamedTuple):
    """The points of one PointCloud2 or depth image, in metres in `frame`."""

    stamp: float
    frame: str
    points: Array
    """Shape (3, count)."""
    intensities: Array | None = None
    """Shape (count,). None if the message has none, or they were not asked for."""
    is_depth_image: bool = False
    """Then the points are in the camera's optical axes, even if `frame` has those of its body."""


Ranging: TypeAlias = Scan | Arc | Cloud


class Solid(NamedTuple):
    """One marker: a shape at each of `centres`, in the marker's frame."""

    name: str
    namespace: str
    stamp: float
    frame: str
    """The odometry frame if empty."""
    shape: str
    """`box`, `cylinder` or `ellipsoid`."""
    centres: Array
    """Shape (3, count)."""
    half_axes: Array
    """Shape (3, 3): from the centre to the middle of each side, as columns."""
    sizes: Array
    """A factor on those, for all or for each."""
    is_list: bool
    lifetime: float
    frame_locked: bool
    problem: str
    """Why it cannot be understood, if it cannot."""

    @property
    def parts(self) -> int:
        return int(self.centres.shape[1])


class Deletion(NamedTuple):
    """A request to delete the marker of this name; without a name, its namespace; without a namespace, all markers."""

    name: str
    namespace: str


class Link(NamedTuple):
    """One transform of TF: where the `child` frame is in its `parent`."""

    stamp: float
    parent: str
    child: str
    translation: tuple[float, float, float]
    rotation: tuple[float, float, float, float]
    """A quaternion x, y, z, w."""
