"""Scans and clouds, on a fake clock."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import RECTANGLE, Rig
from scipy.spatial.transform import Rotation

from hcbf_ros.sim import messages

CLOUD = {"observation_sources": ["scan", "depth"], "depth.type": "pointcloud"}


def send_cloud(rig, points, kind="<f4", padding=4, **changes):
    data = np.pad(np.array(points, dtype=kind).reshape(-1, 3).view("u1"), ((0, 0), (0, padding)))
    size = np.dtype(kind).itemsize
    message = {
        "header": SimpleNamespace(stamp=SimpleNamespace(sec=rig.now, nanosec=0), frame_id="base_link"),
        "fields": [SimpleNamespace(name=name, offset=size * i, datatype=6 + size // 4) for i, name in enumerate("xyz")],
        "height": 1,
        "width": len(data),
        "point_step": data.shape[1],
        "row_step": data.size,
        "is_bigendian": kind[0] == ">",
        "data": data.tobytes(),
    }
    rig.send("depth", SimpleNamespace(**message | changes))
    return rig.tick()


@pytest.mark.parametrize("angles", [(0, 0, 0), (0, 0, math.pi), (math.pi, 0, 0), (0.3, -0.2, 1.0)])
def test_the_full_mount_is_applied_and_the_parameter_wins_over_tf(angles):
    rotation = Rotation.from_euler("xyz", angles)
    expected = complex(*(rotation.apply([2 * math.cos(0.5), 2 * math.sin(0.5), 0]) + np.array([0.1, -0.2, 0.3]))[:2])
    link = SimpleNamespace(
        rotation=SimpleNamespace(**dict(zip("xyzw", rotation.as_quat(), strict=True))),
        translation=SimpleNamespace(x=0.1, y=-0.2, z=0.3),
    )
    for mount in ([0.1, -0.2, 0.3, *angles], []):
        tf = messages.transform(0, "base_link", "laser", 0j, 0.0)
        if not mount:
            tf.transforms[0].transform = link
        rig = Rig("diff_drive", **{"scan.mount": mount})
        rig.step()
        rig.send("tf_static", tf)
        rig.scan(frame="laser", ranges=np.array([2.0]), angle_min=0.5)
        assert rig.points() == pytest.approx([expected])


def test_no_transform_no_motion():
    rig = Rig("diff_drive")
    rig.step()
    rig.scan(frame="laser")
    assert "no transform: from 'laser' to 'base_link'" in rig.tick().reason and not rig.tick().command.any()


@pytest.mark.parametrize("footprint", [[], RECTANGLE])
def test_special_ranges(footprint):
    rig = Rig("diff_drive", footprint=footprint)
    rig.ranges[[10, 20, 30]] = np.nan, 0, 11
    assert rig.step().state == "passed" and not len(rig.points())
    rig.ranges[180] = -np.inf
    assert rig.step(0.2).command[0] == 0 and rig.points() == pytest.approx([0.3 if footprint else 0.22])
    for unknown in (np.nan, 0):
        rig.ranges[:] = unknown
        assert "dead sensor" in rig.step().reason
    assert "scan is stale" in rig.step(0.6, without=["scan"]).reason


@pytest.mark.parametrize(("count", "first", "span"), [(361, -math.pi, math.tau), (217, 0.03, 6.25), (90, 2.0, -4.0)])
def test_beams_are_read_as_given(count, first, span):
    rig, ranges = Rig("diff_drive"), np.linspace(1, 3, count)
    rig.step()
    rig.scan(ranges=ranges, angle_min=first, angle_increment=span / (count - 1))
    assert rig.points() == pytest.approx(ranges * np.exp(1j * np.linspace(first, first + span, count)))


def test_an_old_scan_is_placed_by_the_pose_at_its_stamp():
    rig = Rig("diff_drive", max_velocity=[2, 0, 2])
    rig.twist = (2.0, 0, 0)
    rig.step(1)
    rig.ranges[180] = 3.0
    rig.scan(stamp=rig.now - 0.21)
    assert rig.points() == pytest.approx([2 - 0.42 + 3], abs=1e-4)


def test_speed_into_unseen_directions_is_capped():
    rig = Rig("diff_drive", unseen_speed=0.07)
    for asked, sent in (([0.5, 0.1], [0.5, 0.1]), ([-0.5, 1.0], [-0.07, 0.14])):
        rig.command = np.array(asked)
        rig.step()
        rig.scan(ranges=np.full(271, np.inf), angle_min=-0.75 * math.pi)
        assert rig.tick().command == pytest.approx(sent)
    assert "beyond what the sensors see" in rig.tick().reason


def test_speed_is_capped_to_stop_within_the_sensors_range():
    rig = Rig("diff_drive", max_velocity=[3, 0, 1], max_decel=[-0.5, 0, -1])
    rig.command = np.array([3.0, 0])
    rig.step()
    rig.scan(range_max=2.0)
    speed = rig.tick().command[0]
    assert 1.5 < 0.12 * speed + speed**2 <= 2 - 0.27


def test_struts_count_as_obstacles_are_reported_and_can_be_masked():
    rig = Rig("diff_drive")
    rig.ranges[208:213] = 0.15
    decision = rig.step()
    assert decision.command[0] < 0.01 and "scan.masked_sectors" in decision.warnings[0]
    masked = Rig("diff_drive", **{"scan.masked_sectors": [[0.45, 0.6]]})
    masked.ranges = rig.ranges
    assert masked.step().state == "passed" and not masked.step().warnings


@pytest.mark.parametrize("kind", ["<f4", ">f4", "<f8"])
def test_a_cloud_beside_a_scan_counts_within_its_height_band(kind):
    rig = Rig("diff_drive", steer=False, **CLOUD)
    assert "depth is missing" in rig.step().reason
    assert send_cloud(rig, [[0.26, 0, 0.01], [0.26, 0, 1.5], [np.nan, 0, 0.2]], kind).state == "passed"
    decision = send_cloud(rig, [[0.26, 0, 0.2]], kind)
    assert decision.limiting == "depth" and not decision.command.any()


def test_one_point_in_a_dense_cloud_is_not_lost():
    rig, points = (Rig("diff_drive", **CLOUD), np.random.default_rng(0).uniform([2, -3, 0.1], [4, 3, 0.4], (30_000, 3)))
    rig.step()
    points[12_345] = 0.7, -0.31, 0.2
    rows = send_cloud(rig, points).obstacles
    assert len(rows) <= 720 and (abs(rows[:, :2].dot([1, 1j]) - (0.7 - 0.31j)) <= rows[:, 2] + 1e-6).any()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"width": 10**8}, "the limit is 1000000"),
        ({"width": 9}, "does not match"),
        ({"fields": []}, "no numeric field x"),
    ],
)
def test_a_bad_cloud_stops_the_base(changes, cause):
    rig = Rig("diff_drive", **CLOUD)
    rig.step()
    assert send_cloud(rig, []).state == "passed"
    decision = send_cloud(rig, [[3, 0, 0.2]], **changes)
    assert cause in decision.reason and not decision.command.any()


def test_a_camera_sees_only_its_field_of_view():
    rig = Rig("diff_drive", **CLOUD | {"observation_sources": ["depth"], "depth.field_of_view": 1.2})
    for asked, sent in ((0.4, 0.4), (-0.4, -0.1)):
        rig.command = np.array([asked, 0])
        rig.step()
        assert send_cloud(rig, []).command[0] == pytest.approx(sent)
