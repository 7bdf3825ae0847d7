"""Messages to plain data. rclpy's messages, rosbags' and any other object with their fields all fit."""

import math
from typing import Any

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.errors import InputError
from hcbf_ros.perception.data import LEVEL, Arc, Cloud, Link, Odometry, Ranging, Scan, Up, check_size
from hcbf_ros.settings.parameters import MAX_COORDINATE

_FIELD_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 8: "f8"}
_USUAL_LAYOUT = [(0, 7), (4, 7), (8, 7)]  # the offsets and the types of x, y and z
_USUAL_STEPS = (12, 16, 20)  # bytes; of longer points it is cheaper to copy only the three fields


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
    z = float(getattr(pose.position, "z", 0.0))
    attitude = z if abs(z) < MAX_COORDINATE else 0.0, _up(q) if q.x or q.y else LEVEL
    return Odometry(seconds(message.header.stamp), position, yaw, velocity, frame_of(message), child_frame, *attitude)


def _up(q: Any) -> Up:
    """The last row of a quaternion's rotation."""
    x, y, z = 2 * (q.x * q.z - q.w * q.y), 2 * (q.y * q.z + q.w * q.x), q.w * q.w - q.x * q.x - q.y * q.y + q.z * q.z
    length = math.hypot(x, y, z)
    return (x / length, y / length, z / length) if 0 < length < math.inf else LEVEL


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


def ranges(message: Any, kind: str, with_intensities: bool = False) -> Ranging:
    """A message of a source whose `type` is `kind`."""
    if kind in ("range", "bumper"):
        return _arc(message)
    if not with_intensities:
        return _scan(message) if kind == "scan" else _cloud(message)
    if kind == "scan":
        intensities = np.asarray(getattr(message, "intensities", ()), dtype=float)
        return _scan(message)._replace(intensities=intensities if intensities.size else None)
    cloud = _cloud(message)
    has_field = any(field.name == "intensity" for field in message.fields)
    return cloud._replace(intensities=_field(message, "intensity")) if has_field else cloud


def _scan(message: Any) -> Scan:
    beams = np.asarray(message.ranges, dtype=float), float(message.angle_min), float(message.angle_increment)
    optional = float(getattr(message, "range_min", 0.0)), float(getattr(message, "time_increment", 0.0))
    return Scan(seconds(message.header.stamp), frame_of(message), *beams, float(message.range_max), *optional)


def _arc(message: Any) -> Arc:
    figures = message.range, message.field_of_view, message.min_range, message.max_range
    return Arc(seconds(message.header.stamp), frame_of(message), *map(float, figures))


def _usual_points(message: Any, fields: dict[str, Any]) -> Array | None:
    """Shape (3, points), in one plain copy, if the points are short and begin with x, y and z as floats. Else None."""
    count, step = int(message.height) * int(message.width), int(message.point_step)
    layout = [(fields[axis].offset, fields[axis].datatype) for axis in "xyz" if axis in fields]
    has_gaps = int(message.row_step) > int(message.width) * step
    if layout != _USUAL_LAYOUT or step not in _USUAL_STEPS or has_gaps or message.is_bigendian or not count:
        return None
    try:
        return np.ndarray((count, step // 4), "<f4", message.data).copy()[:, :3].T
    except (TypeError, ValueError):
        return None


def _cloud(message: Any) -> Cloud:
    count = int(message.height) * int(message.width)
    check_size(count)
    points = _usual_points(message, {field.name: field for field in message.fields})
    if points is None:
        points = np.empty((3, count), np.float32)
        for row, axis in enumerate("xyz"):
            points[row] = _field(message, axis)
    return Cloud(seconds(message.header.stamp), frame_of(message), points)


def _field(message: Any, name: str) -> Array:
    """A copy of one field of a cloud, shape (points,)."""
    height, width, step = int(message.height), int(message.width), int(message.point_step)
    if not height * width:
        return np.zeros(0)
    field = {field.name: field for field in message.fields}.get(name)
    if field is None or field.datatype not in _FIELD_TYPES:
        raise InputError(f"it has no numeric field {name}")
    kind = np.dtype(("<", ">")[bool(message.is_bigendian)] + _FIELD_TYPES[field.datatype])
    strides = max(int(message.row_step), width * step), step
    try:
        if field.offset + kind.itemsize > step:
            raise ValueError
        return np.ndarray((height, width), kind, message.data, int(field.offset), strides).flatten()
    except (TypeError, ValueError):
        raise InputError("its data does not match its width, height and point_step") from None
