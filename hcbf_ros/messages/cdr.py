"""The small messages that come most often, read straight from their bytes.

rclpy builds a tree of checked objects for each message, which costs more than the filter's own work on it. These
readers give plain tuples with the same fields. They read little-endian CDR, as middlewares send it on x86 and ARM.
In CDR each number is aligned to its own size, counted from the end of the 4-byte header.
"""

import struct
from collections.abc import Callable
from typing import Any, NamedTuple

_LITTLE_ENDIAN_CDR = b"\x00\x01"
_START = 4  # bytes before the first field
_COVARIANCE = 36 * 8  # bytes

_STAMP, _LENGTH = struct.Struct("<iI"), struct.Struct("<I")
_POSE, _TWIST = struct.Struct("<7d"), struct.Struct("<6d")


class _Vector(NamedTuple):
    x: float
    y: float
    z: float


class _Quaternion(NamedTuple):
    x: float
    y: float
    z: float
    w: float


class _Time(NamedTuple):
    sec: int
    nanosec: int


class _Header(NamedTuple):
    stamp: _Time
    frame_id: str


class _Twist(NamedTuple):
    linear: _Vector
    angular: _Vector


class _TwistStamped(NamedTuple):
    header: _Header
    twist: _Twist


class _Pose(NamedTuple):
    position: _Vector
    orientation: _Quaternion


class _PoseEstimate(NamedTuple):
    pose: _Pose


class _TwistEstimate(NamedTuple):
    twist: _Twist


class _Odometry(NamedTuple):
    header: _Header
    child_frame_id: str
    pose: _PoseEstimate
    twist: _TwistEstimate


class _Transform(NamedTuple):
    translation: _Vector
    rotation: _Quaternion


class _TransformStamped(NamedTuple):
    header: _Header
    child_frame_id: str
    transform: _Transform


class _Transforms(NamedTuple):
    transforms: list[_TransformStamped]


def can_read(kind: str) -> bool:
    """`kind` is `package/Name`."""
    return kind in _READERS


def read(kind: str, data: bytes) -> Any:
    """The message's fields, but for covariances; or None if the bytes are in another encoding, or malformed."""
    if not data.startswith(_LITTLE_ENDIAN_CDR):
        return None
    try:
        return _READERS[kind](data)
    except (struct.error, UnicodeDecodeError):
        return None


def _aligned(at: int, size: int) -> int:
    return at + (_START - at) % size


def _string(data: bytes, at: int) -> tuple[str, int]:
    """Also gives where the next field may start, as `_header` does. The length counts a closing zero."""
    at = _aligned(at, 4)
    start, (length,) = at + _LENGTH.size, _LENGTH.unpack_from(data, at)
    return data[start : start + max(length - 1, 0)].decode(), start + length


def _header(data: bytes, at: int) -> tuple[_Header, int]:
    at = _aligned(at, 4)
    frame, after = _string(data, at + _STAMP.size)
    return _Header(_Time(*_STAMP.unpack_from(data, at)), frame), after


def _twist(data: bytes, at: int = _START) -> _Twist:
    numbers = _TWIST.unpack_from(data, _aligned(at, 8))
    return _Twist(_Vector(*numbers[:3]), _Vector(*numbers[3:]))


def _twist_stamped(data: bytes) -> _TwistStamped:
    header, at = _header(data, _START)
    return _TwistStamped(header, _twist(data, at))


def _placed_frame(data: bytes, at: int) -> tuple[_Header, str, _Vector, _Quaternion, int]:
    """What an Odometry and a TransformStamped both begin with."""
    header, at = _header(data, at)
    child, at = _string(data, at)
    at = _aligned(at, 8)
    numbers = _POSE.unpack_from(data, at)
    return header, child, _Vector(*numbers[:3]), _Quaternion(*numbers[3:]), at + _POSE.size


def _odometry(data: bytes) -> _Odometry:
    header, child, position, orientation, at = _placed_frame(data, _START)
    twist = _twist(data, at + _COVARIANCE)
    return _Odometry(header, child, _PoseEstimate(_Pose(position, orientation)), _TwistEstimate(twist))


def _transforms(data: bytes) -> _Transforms:
    links, at = [], _START + _LENGTH.size
    for _ in range(_LENGTH.unpack_from(data, _START)[0]):
        header, child, translation, rotation, at = _placed_frame(data, at)
        links.append(_TransformStamped(header, child, _Transform(translation, rotation)))
    return _Transforms(links)


_READERS: dict[str, Callable[[bytes], Any]] = {
    "geometry_msgs/Twist": _twist,
    "geometry_msgs/TwistStamped": _twist_stamped,
    "nav_msgs/Odometry": _odometry,
    "tf2_msgs/TFMessage": _transforms,
}
