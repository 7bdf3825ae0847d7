"""Objects with the fields of ROS messages, as the simulator's robots send them. They need no ROS."""

import math
from types import SimpleNamespace
from typing import Any

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.geometry.plane import Twist

ODOMETRY_FRAME = "odom"
_FLOAT32 = 7  # PointField's code
_POINT_FLOATS = 4  # x, y, z and padding, as PCL lays a point out


def time(seconds: float) -> Any:
    whole = math.floor(seconds)
    return SimpleNamespace(sec=whole, nanosec=min(round((seconds - whole) * 1e9), 999_999_999))


def header(stamp: float, frame: str) -> Any:
    return SimpleNamespace(stamp=time(stamp), frame_id=frame)


def vector(x: float = 0.0, y: float = 0.0, z: float = 0.0) -> Any:
    return SimpleNamespace(x=float(x), y=float(y), z=float(z))


def turned(yaw: float) -> Any:
    """The quaternion of a turn about z."""
    return SimpleNamespace(x=0.0, y=0.0, z=math.sin(yaw / 2), w=math.cos(yaw / 2))


def quaternion(roll: float, pitch: float, yaw: float) -> Any:
    """Of the rotation `Rz(yaw)·Ry(pitch)·Rx(roll)`."""
    if not roll and not pitch:
        return turned(yaw)
    about_x = SimpleNamespace(x=math.sin(roll / 2), y=0.0, z=0.0, w=math.cos(roll / 2))
    about_y = SimpleNamespace(x=0.0, y=math.sin(pitch / 2), z=0.0, w=math.cos(pitch / 2))
    return product(turned(yaw), product(about_y, about_x))


def product(a: Any, b: Any) -> Any:
    """The quaternion that turns by `b`, and then by `a`."""
    return SimpleNamespace(
        x=a.w * b.x + a.x * b.w + a.y * b.z - a.z * b.y,
        y=a.w * b.y - a.x * b.z + a.y * b.w + a.z * b.x,
        z=a.w * b.z + a.x * b.y - a.y * b.x + a.z * b.w,
        w=a.w * b.w - a.x * b.x - a.y * b.y - a.z * b.z,
    )


def twist(vx: float = 0.0, vy: float = 0.0, turn: float = 0.0) -> Any:
    return SimpleNamespace(linear=vector(vx, vy), angular=vector(z=turn))


def odometry(
    stamp: float,
    position: complex,
    yaw: float,
    speeds: Twist,
    child_frame: str = "base_link",
    z: float = 0.0,
    roll: float = 0.0,
    pitch: float = 0.0,
) -> Any:
    pose = SimpleNamespace(position=vector(position.real, position.imag, z), orientation=quaternion(roll, pitch, yaw))
    return SimpleNamespace(
        header=header(stamp, ODOMETRY_FRAME),
        child_frame_id=child_frame,
        pose=SimpleNamespace(pose=pose),
        twist=SimpleNamespace(twist=twist(*speeds)),
    )


def scan(
    stamp: float, frame: str, ranges: Array, angle_min: float, angle_increment: float, range_max: float, **more: float
) -> Any:
    """`more` may set `range_min`, `time_increment` and `scan_time`."""
    return SimpleNamespace(
        header=header(stamp, frame),
        ranges=ranges,
        angle_min=float(angle_min),
        angle_max=float(angle_min + (len(ranges) - 1) * angle_increment),
        angle_increment=float(angle_increment),
        range_max=float(range_max),
        **{"range_min": 0.0, "time_increment": 0.0, "scan_time": 0.0} | {key: float(more[key]) for key in more},
    )


def cloud(stamp: float, frame: str, points: Array) -> Any:
    """A PointCloud2 of `points`, which has shape (rows, columns, 3)."""
    rows, columns, _ = points.shape
    data = np.zeros((rows, columns, _POINT_FLOATS), dtype="<f4")
    data[..., :3] = points
    return SimpleNamespace(
        header=header(stamp, frame),
        height=rows,
        width=columns,
        fields=[
            SimpleNamespace(name=name, offset=index * data.itemsize, datatype=_FLOAT32, count=1)
            for index, name in enumerate("xyz")
        ],
        is_bigendian=False,
        point_step=_POINT_FLOATS * data.itemsize,
        row_step=_POINT_FLOATS * data.itemsize * columns,
        data=data.tobytes(),
        is_dense=not np.isnan(data).any(),
    )


def link(stamp: float, parent: str, child: str, translation: Any, rotation: Any) -> Any:
    """A TransformStamped."""
    motion = SimpleNamespace(translation=translation, rotation=rotation)
    return SimpleNamespace(header=header(stamp, parent), child_frame_id=child, transform=motion)


def transforms(links: list[Any]) -> Any:
    """A TFMessage."""
    return SimpleNamespace(transforms=links)


def transform(stamp: float, parent: str, child: str, position: complex, yaw: float) -> Any:
    """A TFMessage of one link in the plane."""
    return transforms([link(stamp, parent, child, vector(position.real, position.imag), turned(yaw))])


def odometry_transform(message: Any) -> Any:
    """The TFMessage that goes with an Odometry."""
    pose = message.pose.pose
    motion = SimpleNamespace(translation=pose.position, rotation=pose.orientation)
    return transforms([SimpleNamespace(header=message.header, child_frame_id=message.child_frame_id, transform=motion)])


def cylinder(name: str, number: int, stamp: float, centre: complex, radius: float, lifetime: float = 0.0) -> Any:
    """A Marker in the odometry frame, as a tracker of people sends it."""
    return SimpleNamespace(
        header=header(stamp, ODOMETRY_FRAME),
        ns=name,
        id=number,
        type=3,
        action=0,
        pose=SimpleNamespace(position=vector(centre.real, centre.imag), orientation=turned(0.0)),
        scale=vector(2 * radius, 2 * radius, 1.0),
        lifetime=time(lifetime),
        frame_locked=False,
        points=[],
    )


def numbers(values: Array) -> Any:
    return SimpleNamespace(data=values.tolist())


def blank_command(kind: str, stamp: float) -> Any:
    """A command of a port's type, for `Robot.write_command` to fill."""
    if kind == "geometry_msgs/Twist":
        return twist()
    if kind == "geometry_msgs/TwistStamped":
        return SimpleNamespace(header=header(stamp, ""), twist=twist())
    if kind == "geometry_msgs/AccelStamped":
        return SimpleNamespace(header=header(stamp, ""), accel=twist())
    return SimpleNamespace(data=[])
