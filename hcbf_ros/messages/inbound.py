"""Messages to plain data. rclpy's messages, rosbags' and any other object with their fields all fit."""

import math
from typing import Any

import numpy as np

from hcbf_ros.errors import InputError
from hcbf_ros.perception.data import Cloud, Disc, Link, Odometry, Scan
from hcbf_ros.perception.ranging import check_size
from hcbf_ros.settings.parameters import MAX_MARKERS

_FIELD_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 8: "f8"}
_CUBE, _SPHERE, _CYLINDER, _DELETE, _DELETE_ALL = 1, 2, 3, 2, 3
SOLID_MARKERS = (_CUBE, _SPHERE, _CYLINDER)


def seconds(time: Any) -> float:
    return float(time.sec + time.nanosec * 1e-9)


def frame_of(message: Any) -> str:
    return str(message.header.frame_id).lstrip("/")


def odometry(message: Any) -> Odometry:
    pose, twist = message.pose.pose, message.twist.twist
    q, position = pose.orientation, complex(pose.position.x, pose.position.y)
    yaw = math.atan2(2 * (q.w * q.z + q.x * q.y), q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z)
    velocity = float(twist.linear.x), float(twist.linear.y), float(twist.angular.z)
    child_frame = str(getattr(message, "child_frame_id", "")).lstrip("/")
    return Odometry(seconds(message.header.stamp), position, yaw, velocity, frame_of(message), child_frame)


def planar_part(message: Any) -> tuple[float, float, float]:
    """x, y and θ of a Twist or an Accel. A non-finite number anywhere in the message spoils x."""
    linear, angular = message.linear, message.angular
    x, y, turn = float(linear.x), float(linear.y), float(angular.z)
    if not all(map(math.isfinite, (y, turn, linear.z, angular.x, angular.y))):
        x = math.nan
    return x, y, turn


def links(message: Any) -> list[Link]:
    """The transforms of a TFMessage."""
    found = []
    for link in message.transforms:
        t, q = link.transform.translation, link.transform.rotation
        frames = frame_of(link), str(link.child_frame_id).lstrip("/")
        found.append(Link(seconds(link.header.stamp), *frames, (t.x, t.y, t.z), (q.x, q.y, q.z, q.w)))
    return found


def discs(message: Any) -> tuple[list[Disc], str]:
    """The solid markers of a MarkerArray, and a warning if it has others."""
    if len(message.markers) > 2 * MAX_MARKERS:  # more than could delete every track and add as many
        raise InputError(f"there are more markers than the limit of {MAX_MARKERS}")
    found, warning = [], ""
    for marker in message.markers:
        name = f"{marker.ns}/{marker.id}"
        if marker.action in (_DELETE, _DELETE_ALL):
            found.append(Disc(name, "delete" if marker.action == _DELETE else "clear"))
        elif marker.type in SOLID_MARKERS:
            size, at = marker.scale, marker.pose.position
            width = math.hypot(size.x, size.y) if marker.type == _CUBE else float(np.maximum(abs(size.x), abs(size.y)))
            stamp, lifetime = seconds(marker.header.stamp), seconds(marker.lifetime)
            found.append(Disc(name, "add", stamp, complex(at.x, at.y), width / 2, lifetime, frame_of(marker), at.z))
        else:
            warning = "obstacles: markers other than cylinders, spheres and cubes are ignored"
    return found, warning


def ranges(message: Any) -> Scan | Cloud:
    return _scan(message) if hasattr(message, "ranges") else _cloud(message)


def _scan(message: Any) -> Scan:
    limits = message.angle_min, message.angle_increment, message.range_max
    return Scan(seconds(message.header.stamp), frame_of(message), np.asarray(message.ranges), *map(float, limits))


def _cloud(message: Any) -> Cloud:
    height, width, step = int(message.height), int(message.width), int(message.point_step)
    check_size(height * width)
    points, fields = (np.empty((3, height * width), np.float32), {field.name: field for field in message.fields})
    for row, axis in enumerate("xyz" if points.size else ""):
        if axis not in fields or fields[axis].datatype not in _FIELD_TYPES:
            raise InputError(f"it has no numeric field {axis}")
        kind = np.dtype(("<", ">")[bool(message.is_bigendian)] + _FIELD_TYPES[fields[axis].datatype])
        strides = max(int(message.row_step), width * step), step
        try:
            if fields[axis].offset + kind.itemsize > step:
                raise ValueError
            points[row] = np.ndarray((height, width), kind, message.data, int(fields[axis].offset), strides).ravel()
        except (TypeError, ValueError):
            raise InputError("its data does not match its width, height and point_step") from None
    return Cloud(seconds(message.header.stamp), frame_of(message), points)
