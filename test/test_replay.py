"""`hcbf replay`, on bags that the tests write."""

import dataclasses
import json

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


def episodes(text, *kinds):
    return [
        (e["cause"], round(e["start"], 1), round(e["end"], 1))
        for e in json.loads(text)["episodes"]
        if e["kind"] in kinds
    ]


@pytest.mark.parametrize(("storage", "epoch"), [("SQLITE3", START), ("MCAP", START), ("SQLITE3", 5)])
def test_interventions_and_faults_are_reported_and_the_bag_is_untouched(hcbf, record, storage, epoch):
    bag = record(storage, epoch=epoch)
    before = {path: path.read_bytes() for path in bag.iterdir()}
    status, text, _ = hcbf("replay", bag, "--json")
    assert status == 0 and episodes(text, "stopped") == [("/scan is stale", 3.5, 5.0)]
    acted = episodes(text, "filtered", "relaxed")
    assert acted[0][1] == 1.0 and max(end for _, _, end in acted) == 2.0 and "assumed" in text
    assert {path: path.read_bytes() for path in bag.iterdir()} == before


def test_the_mount_comes_from_the_bags_tf(hcbf, record, tmp_path):
    pytest.importorskip("matplotlib")
    status, text, _ = hcbf("replay", record(backwards=True), "--plot", tmp_path / "replay.png")
    assert status == 0 and "by the bag's TF" in text and "limited by" not in text and "/scan is stale" in text
    assert (tmp_path / "replay.png").read_bytes().startswith(b"\x89PNG")


def test_several_candidates_are_named(hcbf, record):
    bag = record(scans=("/front", "/rear"))
    assert "--scan. The candidates are: /front, /rear" in hcbf("replay", bag)[2]
    assert json.loads(hcbf("replay", bag, "--scan", "rear", "--json")[1])["topics"]["scan"] == "/rear"


def test_a_missing_topic_and_an_output_into_the_bag_are_refused(hcbf, record):
    bag = record(scans=())
    assert "has no LaserScan messages. It has: /cmd_vel (Twist)" in hcbf("replay", bag)[2]
    assert "would write over or into" in hcbf("replay", bag, "--json", bag / "metadata.yaml")[2]


@pytest.mark.parametrize("storage", ["SQLITE3", "MCAP"])
def test_a_truncated_bag_gets_a_clear_message(hcbf, record, storage):
    bag = record(storage)
    data = next(path for path in bag.iterdir() if path.suffix != ".yaml")
    data.write_bytes(data.read_bytes()[: data.stat().st_size // 2])
    status, _, errors = hcbf("replay", bag)
    assert status == 2 and "truncated" in errors
