"""`hcbf replay`, on bags that the tests write."""

import json
import re

import pytest
from bags import START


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
    assert acted[0][1] == 1.0 and "assumed" in text
    assert 2.0 <= max(end for _, _, end in acted) <= 2.5  # the wall is remembered until scans have seen past it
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
    assert "conflicts with another file" in hcbf("replay", bag, "--json", bag / "metadata.yaml")[2]


@pytest.mark.parametrize("storage", ["SQLITE3", "MCAP"])
def test_a_truncated_bag_gets_a_clear_message(hcbf, record, storage):
    bag = record(storage)
    data = next(path for path in bag.iterdir() if path.suffix != ".yaml")
    data.write_bytes(data.read_bytes()[: data.stat().st_size // 2])
    status, _, errors = hcbf("replay", bag)
    assert status == 2 and "truncated" in errors


def report(hcbf, bag, *words):
    status, text, errors = hcbf("replay", "--json", bag, "-p", "steer:=false", *words)
    assert status == 0, errors
    return text


def test_a_ros_1_bag_gives_the_same_report(hcbf, record):
    old, new = (json.loads(report(hcbf, record(storage))) for storage in ("ROS1", "MCAP"))
    assert old["episodes"] == new["episodes"] and len(old["episodes"]) > 1


def test_a_pause_in_the_commands_is_the_stop_that_it_would_be(hcbf, record):
    text = report(hcbf, record(commanded=[*range(10, 101), *range(140, 300)]))
    assert ("/cmd_vel is stale", 2.5, 2.8) in episodes(text, "stopped")
    assert ("/cmd_vel is missing", 0.0, 0.2) in episodes(text, "waiting")


def test_without_commands_the_twist_of_odometry_stands_in(hcbf, record):
    text = report(hcbf, record(commanded=()))
    assert "the twist of /odom is used" in text and episodes(text, "filtered", "relaxed")[0][1] == 1.0


@pytest.mark.parametrize(
    ("sensor", "kind", "release"),
    [
        ("cloud", "pointcloud", "ROS2_HUMBLE"),
        ("optical", "pointcloud", "ROS2_HUMBLE"),
        ("range", "range", "ROS2_HUMBLE"),
        ("range", "range", "ROS2_JAZZY"),  # where the message is longer
    ],
)
def test_clouds_and_sonars_are_found_and_read(hcbf, record, sensor, kind, release):
    text = report(hcbf, record(scans=["/front"], sensor=sensor, release=release, near=0.28))
    acted = [start for cause, start, _ in episodes(text, "filtered", "relaxed") if "/front" in cause]
    assert f"scan.type is changed to {kind}" in text and 1.0 <= acted[0] <= 1.1


@pytest.mark.parametrize(
    ("topic", "words", "read"), [("/obstacles", [], True), ("/plan", [], False), ("/plan", ["--markers", "plan"], True)]
)
def test_the_obstacles_topic_is_replayed_but_not_any_markers(hcbf, record, topic, words, read):
    assert ("marker post/0" in report(hcbf, record(markers=topic, near=3.0), *words)) == read


def test_a_radius_that_is_too_large_is_named_with_what_fits(hcbf, record):
    bag = record()
    (warning,) = json.loads(report(hcbf, bag, "-p", "robot_radius:=0.4"))["warnings"]
    assert "robot_radius 0.4 may be too large" in warning and "0.320 m" in warning
    assert json.loads(report(hcbf, bag))["warnings"] == []


def test_zones_are_replayed(hcbf, record):
    zone = ["-p", "polygons:=[near]", "-p", "near.type:=circle", "-p", "near.radius:=1.0"]
    assert ("limited by the stop zone near", 1.0, 2.0) in episodes(report(hcbf, record(near=0.9), *zone), "filtered")


def test_two_zones_take_their_shape_from_one_topic_of_the_bag(hcbf, record):
    words = ["polygons:=[far,near]", "far.action_type:=slowdown"]
    words += [f"{zone}.{rule}" for zone in ("far", "near") for rule in ("type:=circle", "polygon_sub_topic:=radius")]
    text = report(hcbf, record(near=0.9, radius=1.0), *(f"-p{word}" for word in words))
    assert ("limited by the stop zone near", 1.0, 2.0) in episodes(text, "filtered")
    assert json.loads(text)["topics"].items() >= {"zone/far": "/radius", "zone/near": "/radius"}.items()


def test_a_bag_without_a_hard_stop_says_so(hcbf, record):
    assert "there is no hard stop" in hcbf("replay", record())[1]


def test_latency_and_braking_are_estimated_from_a_hard_stop(hcbf, record):
    report = hcbf("replay", record(stop=(0.24, 0.5)))[1]
    latency, decel = map(float, re.findall(r"which means latency (\S+) and max_decel (\S+)", report)[0])
    assert latency == pytest.approx(0.24, abs=0.03) and decel == pytest.approx(-0.5, abs=0.03)
    assert "more than configured" in report


@pytest.mark.parametrize("kind", ["tf/msg/tfMessage", "tf2_msgs/msg/TFMessage", "our_msgs/msg/TFMessage"])
@pytest.mark.parametrize("topic", ["/tf", "/tf_static"])
def test_tf_is_read_from_a_ros1_bag_whichever_package_names_its_type(hcbf, record, topic, kind):
    text = report(hcbf, record("ROS1", backwards=True, tf=(topic, kind)))
    assert "by the bag's TF" in text


@pytest.mark.parametrize("storage", ["MCAP", "ROS1"])
def test_depth_images_are_read_with_the_camera_info_beside_them(hcbf, record, storage):
    bag = record(storage, scans=("/front/image",), sensor="depth", near=0.26)
    camera = "-p", "scan.type:=depth", "-p", "scan.mount:=[0,0,0.3,0,0,0]"
    status, text, _ = hcbf("replay", bag, "--json", *camera)
    assert status == 0
    assert 1.0 in [start for cause, start, _ in episodes(text, "filtered", "relaxed") if "/front/image" in cause]
    assert episodes(text, "stopped") == [("/front/image is stale", 3.5, 5.0)]


def test_a_recorded_stop_input_is_an_episode_and_its_latch_is_left_out(hcbf, record):
    stop = "-p", "stop_topic:=hold", "-p", "stop_latches:=true"
    _, text, _ = hcbf("replay", record(held=range(110, 130)), "--json", *stop)
    assert ("/hold asks for a stop", 2.2, 2.6) in episodes(text, "stopped")
    assert "resume are not recorded" in text


def test_a_stop_input_that_the_bag_lacks_is_left_out(hcbf, record):
    _, text, _ = hcbf("replay", record(), "--json", "-p", "stop_topic:=hold", "-p", "stop_timeout:=0.2")
    assert episodes(text, "stopped") == [("/scan is stale", 3.5, 5.0)]
    assert "no Bool on hold" in text


def test_a_range_is_replayed_as_a_bumper_if_the_file_says_so(hcbf, record):
    _, text, _ = hcbf("replay", record(sensor="range"), "--json", "-p", "scan.type:=bumper")
    assert "is changed" not in text
    assert any("/scan (remembered)" in cause for cause, _, _ in episodes(text, "filtered", "relaxed"))
