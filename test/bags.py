"""Bags that the tests write."""

import dataclasses

import numpy as np
import pytest

START = 1_700_000_000


def blank(types, name):
    """A message of zeros."""

    def value(kind, detail):
        if kind.name == "NAME":
            return blank(types, detail)
        if kind.name == "BASE":
            return "" if detail[0] == "string" else 0
        return np.zeros(detail[1] if kind.name == "ARRAY" else 0, "f8" if kind.name == "ARRAY" else "f4")

    return types.types[name](**{field: value(*kind) for field, kind in types.fielddefs[name][1]})


@pytest.fixture
def record(tmp_path):
    """Six seconds of driving at 0.3 m/s. A wall is just ahead from 1 s to 2 s, and no scan comes from 3 s to 5 s."""
    rosbag2 = pytest.importorskip("rosbags.rosbag2")
    from rosbags.typesys import Stores, get_typestore

    types = get_typestore(Stores.ROS2_HUMBLE)

    def write(storage="SQLITE3", scans=("/scan",), epoch=START, backwards=None):
        with rosbag2.Writer(tmp_path / "bag", version=8, storage_plugin=rosbag2.StoragePlugin[storage]) as writer:
            connections = {}

            def put(topic, message, tick, frame=""):
                if frame:
                    message.header.frame_id, stamp = frame, message.header.stamp
                    stamp.sec, stamp.nanosec = epoch + tick // 50, tick % 50 * 20_000_000
                if topic not in connections:
                    connections[topic] = writer.add_connection(topic, message.__msgtype__, typestore=types)
                writer.write(
                    connections[topic],
                    START * 10**9 + tick * 20_000_000,
                    types.serialize_cdr(message, message.__msgtype__),
                )

            if backwards:
                link = blank(types, "geometry_msgs/msg/TransformStamped")
                link.header.frame_id, link.child_frame_id, link.transform.rotation.z = ("base_link", "laser", 1.0)
                put("/tf_static", types.types["tf2_msgs/msg/TFMessage"]([link]), 0)
            odometry, twist, scan = (
                blank(types, n)
                for n in ("nav_msgs/msg/Odometry", "geometry_msgs/msg/Twist", "sensor_msgs/msg/LaserScan")
            )
            odometry.pose.pose.orientation.w, odometry.twist.twist.linear.x, twist.linear.x = 1.0, 0.3, 0.3
            for tick in range(300):
                odometry.pose.pose.position.x = 0.006 * tick
                put("/odom", odometry, tick, "odom")
                put("/cmd_vel", twist, tick)
                ranges = np.full(360, np.inf, "f4")
                ranges[170:190] = 0.32 if 50 <= tick < 100 else 3.0
                for topic in scans if tick % 5 == 0 and not 150 < tick < 250 else ():
                    sample = dataclasses.replace(
                        scan, ranges=ranges, angle_min=-np.pi, angle_increment=np.pi / 180, range_max=5.0
                    )
                    put(topic, sample, tick, "laser")
        return tmp_path / "bag"

    return write
