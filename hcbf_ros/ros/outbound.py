"""Data to messages. Every number passes through `float`, since any other type can abort the process."""

import array
import math
from typing import Any

from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from geometry_msgs.msg import AccelStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Float64MultiArray

from hcbf_ros.arrays import Array
from hcbf_ros.control.base.motion import as_twist
from hcbf_ros.runtime import data
from hcbf_ros.settings.parameters import BASES, Settings


def stamp(seconds: float) -> Time:
    whole = math.floor(seconds)
    return Time(sec=whole, nanosec=min(round((seconds - whole) * 1e9), 999_999_999))


def command_type(settings: Settings, side: str) -> Any:
    """The message type of the `in` or the `out` side."""
    if settings.model in BASES:
        return TwistStamped if getattr(settings, f"cmd_vel_{side}_stamped") else Twist
    return Float64MultiArray if settings.model == "custom" else AccelStamped


def fill_command(message: Any, u: Array, settings: Settings, now: float, odometry_frame: str) -> Any:
    """Write the input into a message of the side's type, and stamp it anew."""
    values = u.tolist()
    if settings.model == "custom":
        message.data = values
        return message
    if hasattr(message, "header"):
        message.header.stamp = stamp(now)
        message.header.frame_id = odometry_frame if settings.model == "agv" else settings.base_frame
    if settings.model in BASES:
        twist = getattr(message, "twist", message)
        twist.linear.x, twist.linear.y, twist.angular.z = as_twist(values)
    elif settings.model == "agv":
        message.accel.linear.x, message.accel.linear.y = map(float, values)
    else:
        message.accel.linear.x = values[0] / settings.mass
    return message


def odometry(sample: data.Odometry, child_frame: str) -> Odometry:
    message = Odometry(child_frame_id=child_frame)
    message.header.stamp, message.header.frame_id = stamp(sample.stamp), sample.frame
    pose, twist = message.pose.pose, message.twist.twist
    pose.position.x, pose.position.y = float(sample.position.real), float(sample.position.imag)
    pose.orientation.z, pose.orientation.w = math.sin(sample.yaw / 2), math.cos(sample.yaw / 2)
    twist.linear.x, twist.linear.y, twist.angular.z = map(float, sample.twist)
    return message


def scan(sample: data.Scan) -> LaserScan:
    message = LaserScan(angle_min=float(sample.angle_min), angle_increment=float(sample.angle_increment))
    message.header.stamp, message.header.frame_id = stamp(sample.stamp), sample.frame
    message.angle_max = float(sample.angle_min + (len(sample.ranges) - 1) * sample.angle_increment)
    message.range_max, message.ranges = float(sample.range_max), array.array("f", sample.ranges.tolist())
    return message


def status(name: str, level: bytes, text: str, values: dict[str, Any]) -> DiagnosticStatus:
    pairs = [
        KeyValue(key=key, value=f"{value:.6g}" if isinstance(value, float) else str(value))
        for key, value in values.items()
    ]
    return DiagnosticStatus(level=level, name=name, message=text, hardware_id=name, values=pairs)
