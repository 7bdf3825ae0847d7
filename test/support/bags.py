"""Bags that the tests write."""

import dataclasses
import functools

import numpy as np
import pytest

START = 1_700_000_000
BEARINGS = np.radians(np.arange(-10, 10))


@functools.cache
def typestore(release):
    from rosbags.typesys import Stores, get_typestore

    return get_typestore(Stores[release])


@functools.cache
def ros1_types(tf_type):
    """Noetic's, with the type of /tf under this name."""
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    types = get_typestore(Stores.ROS1_NOETIC)
    types.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", tf_type))
    return types


def blank(types, name):
    """A message of zeros."""

    def value(kind, detail):
        if kind.name == "NAME":
            return blank(types, detail)
        if kind.name == "BASE":
            return "" if detail[0] == "string" else 0
        (item_kind, item), size = detail
        if item_kind.name == "NAME":
            return []
        return np.zeros(size if kind.name == "ARRAY" else 0, item[0])

    return types.types[name](**{field: value(*kind) for field, kind in types.fielddefs[name][1]})


def sensed(types, kind, distance):
    """The message of a sensor with a wall at this distance ahead. An `optical` cloud has z forward."""
    if kind == "scan":
        ranges = np.full(360, np.inf, "f4")
        ranges[170:190] = distance
        fields = {"ranges": ranges, "angle_min": -np.pi, "angle_increment": np.pi / 180, "range_max": 5.0}
        return dataclasses.replace(blank(types, "sensor_msgs/msg/LaserScan"), **fields)
    if kind == "range":
        fields = {"range": distance, "field_of_view": 0.3, "min_range": 0.02, "max_range": 5.0}
        return dataclasses.replace(blank(types, "sensor_msgs/msg/Range"), **fields)
    if kind == "depth":
        to_floor = 0.3 * 40 / np.maximum(np.arange(48) - 23.5, 1e-9)  # by row, from a height of 0.3 m
        pixels = np.repeat(1000 * np.minimum(to_floor, distance), 64).astype("<u2").view("u1")
        fields = {"height": 48, "width": 64, "step": 128, "encoding": "16UC1", "data": pixels}
        return dataclasses.replace(blank(types, "sensor_msgs/msg/Image"), **fields)
    ahead, left, up = distance * np.cos(BEARINGS), distance * np.sin(BEARINGS), np.full(len(BEARINGS), 0.1)
    points = np.column_stack((-left, -up, ahead) if kind == "optical" else (ahead, left, up)).astype("<f4")
    fields = [types.types["sensor_msgs/msg/PointField"](name, 4 * i, 7, 1) for i, name in enumerate("xyz")]
    sizes = {"height": 1, "width": len(points), "point_step": 12, "row_step": points.nbytes}
    cloud = blank(types, "sensor_msgs/msg/PointCloud2")
    return dataclasses.replace(cloud, fields=fields, data=points.ravel().view("u1"), **sizes)


def camera_info(types):
    """Of the image that `sensed` gives."""
    info = dataclasses.replace(blank(types, "sensor_msgs/msg/CameraInfo"), width=64, height=48)
    (info.k if hasattr(info, "k") else info.K)[:] = 40, 0, 31.5, 0, 40, 23.5, 0, 0, 1
    return info


def post(types, x):
    marker = blank(types, "visualization_msgs/msg/Marker")
    marker.header.frame_id, marker.ns, marker.type, marker.pose.position.x = "odom", "post", marker.CYLINDER, x
    marker.scale.x = marker.scale.y = marker.scale.z = 0.2
    marker.pose.orientation.w = 1.0
    return types.types["visualization_msgs/msg/MarkerArray"]([marker])


@pytest.fixture
def record(tmp_path):
    """Six seconds of driving at 0.3 m/s. A wall is just ahead from 1 s to 2 s, and no scan comes from 3 s to 5 s."""
    rosbag2 = pytest.importorskip("rosbags.rosbag2")
    from rosbags import rosbag1

    def write(
        storage="SQLITE3",
        scans=("/scan",),
        epoch=START,
        backwards=None,
        sensor="scan",
        near=0.32,
        commanded=range(300),
        markers=None,
        release="ROS2_HUMBLE",
        stop=None,
        radius=None,
        held=None,
        tf=("/tf_static", "tf2_msgs/msg/TFMessage"),
    ):
        """`commanded` are the ticks of 20 ms that have a command. `markers` is a topic with a post at x = 2.15 m.

        `radius` is sent once on /radius. `tf` is the topic and the type of the mount, if that is `backwards`.
        `held` are the ticks at which /hold is true.
        With `stop`, a latency and a deceleration, the commands turn to zero at 4 s and the base stops by those.
        """
        if storage == "ROS1":
            types, path = ros1_types(tf[1]), tmp_path / "run.bag"
            writer, serialize = rosbag1.Writer(path), types.serialize_ros1
        else:
            types, path = typestore(release), tmp_path / "bag"
            writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage])
            serialize = types.serialize_cdr
        connections = {}

        def put(topic, message, tick, frame=""):
            if frame:
                message.header.frame_id, stamp = frame, message.header.stamp
                stamp.sec, stamp.nanosec = epoch + tick // 50, tick % 50 * 20_000_000
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, message.__msgtype__, typestore=types)
            writer.write(connections[topic], START * 10**9 + tick * 20_000_000, serialize(message, message.__msgtype__))

        with writer:
            if backwards:
                link = blank(types, "geometry_msgs/msg/TransformStamped")
                link.header.frame_id, link.child_frame_id, link.transform.rotation.z = ("base_link", "laser", 1.0)
                for tick in range(300 if tf[0] == "/tf" else 1):
                    link.header.stamp.sec, link.header.stamp.nanosec = epoch + tick // 50, tick % 50 * 20_000_000
                    put(tf[0], types.types[tf[1]]([link]), tick)
            odometry, twist = blank(types, "nav_msgs/msg/Odometry"), blank(types, "geometry_msgs/msg/Twist")
            odometry.pose.pose.orientation.w, odometry.twist.twist.linear.x, twist.linear.x = 1.0, 0.3, 0.3
            for tick in range(300):
                if stop and tick >= 200:
                    latency, deceleration = stop
                    braked = max(0.02 * (tick - 200) - latency, 0.0)
                    twist.linear.x, odometry.twist.twist.linear.x = 0.0, max(0.3 - deceleration * braked, 0.0)
                odometry.pose.pose.position.x += 0.02 * odometry.twist.twist.linear.x if tick else 0.0
                put("/odom", odometry, tick, "odom")
                if tick in commanded:
                    put("/cmd_vel", twist, tick)
                if radius and tick == 1:
                    put("/radius", types.types["std_msgs/msg/Float32"](radius), tick)
                if held:
                    put("/hold", types.types["std_msgs/msg/Bool"](tick in held), tick)
                if sensor == "depth" and tick == 0:
                    put("/front/camera_info", camera_info(types), tick)
                if markers and tick == 1:
                    put(markers, post(types, 2.15), tick)
                for topic in scans if tick % 5 == 0 and not 150 < tick < 250 else ():
                    frame = "camera_optical_frame" if sensor in ("optical", "depth") else "laser"
                    put(topic, sensed(types, sensor, near if 50 <= tick < 100 else 3.0), tick, frame)
        return path

    return write
