"""How a topic is described to whatever carries its messages."""

from typing import NamedTuple

ODOMETRY = "nav_msgs/Odometry"
ACCEL = "geometry_msgs/AccelStamped"
NUMBERS = "std_msgs/Float64MultiArray"
SOURCE_MESSAGES = {
    "scan": "LaserScan",
    "pointcloud": "PointCloud2",
    "range": "Range",
    "depth": "Image",
    "bumper": "Range",
}
"""The message in sensor_msgs for each type of source."""


class Port(NamedTuple):
    topic: str
    """Relative, and before any remapping."""
    type: str
    """The message type, as `package/Name`."""
    depth: int = 1
    """How many messages may wait."""
    reliable: bool = False
    """Best effort hears any publisher. Reliable is for what is sent only once."""
    latched: bool = False
    """Whether it also takes a message from before the start, and so hears only publishers that keep theirs."""


def camera_info_topic(image_topic: str) -> str:
    """The topic beside an image's, in the same namespace."""
    namespace, slash, _ = image_topic.rpartition("/")
    return f"{namespace}{slash}camera_info"
