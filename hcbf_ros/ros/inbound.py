"""Messages to the runtime's data. Only fields are read, so rclpy's messages and rosbags' both fit."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.errors import InputError
from hcbf_ros.runtime.data import Cloud, Disc, Odometry, Scan
from hcbf_ros.runtime.ranging import check_size
from hcbf_ros.runtime.surroundings import Surroundings
from hcbf_ros.settings.parameters import BASES, Settings

Lookup = Callable[[str], Array | None]
"""A frame's name to its 4×4 transform into the frame wanted, if that is known."""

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
    velocity = twist.linear.x, twist.linear.y, twist.angular.z
    return Odometry(seconds(message.header.stamp), position, yaw, velocity, frame_of(message))


def command(message: Any, settings: Settings) -> Array:
    """The model's input. A non-finite number anywhere in the message spoils all of it."""
    if settings.model == "custom":
        return np.array(message.data, dtype=float)
    body = getattr(message, "twist", message) if settings.model in BASES else message.accel
    linear, angular = body.linear, body.angular
    x, y, turn = linear.x, linear.y, angular.z
    if not all(map(math.isfinite, (y, turn, linear.z, angular.x, angular.y))):
        x = math.nan
    if settings.model == "acc":
        return np.array([x * settings.mass])
    return np.array((x, y) if settings.model == "agv" else (x, y, turn) if settings.model == "omni" else (x, turn))


def deliver_ranges(surroundings: Surroundings, name: str, message: Any, now: float, mount: Array | None) -> None:
    """Hand a LaserScan or a PointCloud2 to the runtime, or tell it why the message is unusable."""
    try:
        data = _scan(message) if hasattr(message, "ranges") else _cloud(message)
    except InputError as error:
        surroundings.feed(name).reject(now, "is unusable", str(error))
    else:
        surroundings.on_ranges(name, data, now, mount)


def marker_name(marker: Any) -> str:
    return f"{marker.ns}/{marker.id}"


def discs(markers: Iterable[Any], base_frame: str, to_odometry: Lookup) -> Iterator[Disc]:
    """The solid markers, each as the disc that covers it from above."""
    for marker in markers:
        name = marker_name(marker)
        if marker.action in (_DELETE, _DELETE_ALL):
            yield Disc(name, "delete" if marker.action == _DELETE else "clear")
        elif marker.type in SOLID_MARKERS:
            frame, size, position, problem = frame_of(marker), marker.scale, 0j, ""
            try:
                position = planar(marker.pose.position, frame, None if frame == base_frame else to_odometry)
            except InputError as error:
                problem = str(error)
            width = math.hypot(size.x, size.y) if marker.type == _CUBE else float(np.maximum(abs(size.x), abs(size.y)))
            stamp, lifetime = seconds(marker.header.stamp), seconds(marker.lifetime)
            yield Disc(name, "add", stamp, position, width / 2, lifetime, frame == base_frame, problem)


def planar(point: Any, frame: str, lookup: Lookup | None) -> complex:
    if lookup is None:
        return complex(point.x, point.y)
    if (matrix := lookup(frame)) is None:
        raise InputError(f"there is no transform from '{frame}' to the odometry frame")
    return complex(*matrix[:2].dot([point.x, point.y, point.z, 1.0]))


def transform(message: Any) -> Array | None:
    """A geometry_msgs/Transform as a 4×4 matrix; None if it is not a valid one."""
    q, t = message.rotation, message.translation
    size = math.hypot(q.x, q.y, q.z, q.w)
    if not (0.5 < size < 2 and math.isfinite(t.x + t.y + t.z)):
        return None
    cross = np.array([[0, -q.z, q.y], [q.z, 0, -q.x], [-q.y, q.x, 0]]) / size
    matrix = np.eye(4)
    matrix[:3, :3] += 2 * (q.w / size * cross + cross.dot(cross))
    matrix[:3, 3] = t.x, t.y, t.z
    return matrix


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
