"""Scans and clouds, on a fake clock."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import RECTANGLE, Rig
from scenes import HALF_WALL, base, cloud, drive, room, wall_ahead
from scipy.spatial.transform import Rotation

from hcbf_ros.settings.files import load
from hcbf_ros.sim import messages
from hcbf_ros.sim.world import box

CLOUD = {"observation_sources": ["scan", "depth"], "depth.type": "pointcloud"}


def send_cloud(rig, points, kind="<f4", frame="base_link", **changes):
    rig.send("depth", cloud(rig.now, frame, points, kind, **changes))
    return rig.tick()


@pytest.mark.parametrize("changes", [{}, {"depth.masked_sectors": [[0.1, 0.3]]}], ids=["plain", "masked"])
def test_a_dense_cloud_shows_the_same_whether_or_not_its_points_keep_their_rays(changes):
    """A camera's points come in the same order each time, which is made use of. A shuffled cloud's do not."""
    rng, shown = np.random.default_rng(0), []
    left, up = (axis.ravel() for axis in np.meshgrid(np.linspace(-0.7, 0.7, 320), np.linspace(-0.1, 0.1, 160)))
    rays = np.column_stack((np.ones(len(left)), left, up))
    for shuffled in (False, True):
        mount = {"depth.mount": [0, 0, 0.3, 0, 0, 0], "obstacle_memory": False, "track_motion": False}
        rig = Rig("diff_drive", **CLOUD, **mount, **changes)
        for post in (-0.4, 0.5):
            rig.step(0.1)
            points = rays * np.where(abs(left - post) < 0.05, 1.0, 2.0)[:, None]
            send_cloud(rig, rng.permutation(points) if shuffled else points, frame="camera")
        shown.append(rig.points())
    apart = abs(shown[0][:, None] - shown[1])
    assert max(apart.min(axis=0).max(), apart.min(axis=1).max()) < 0.03
    assert abs(shown[0] - (1 + 0.5j)).min() < 0.01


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


def test_a_scan_without_a_transform_stops_the_base():
    rig = Rig("diff_drive")
    rig.step()
    rig.scan(frame="laser")
    assert "no transform: from 'laser' to 'base_link'" in rig.tick().reason
    assert not rig.tick().command.any()


@pytest.mark.parametrize("footprint", [[], RECTANGLE])
def test_nan_zero_and_infinite_ranges_are_read_as_in_rep_117(footprint):
    rig = Rig("diff_drive", footprint=footprint)
    rig.ranges[[10, 20, 30]] = np.nan, 0, 11
    assert rig.step().state == "passed"
    assert not len(rig.points())
    rig.ranges[180] = -np.inf
    assert rig.step(0.2).command[0] == 0
    assert rig.points() == pytest.approx([0.3 if footprint else 0.22])
    for unknown in (np.nan, 0):
        rig.ranges[:] = unknown
        assert "dead sensor" in rig.step().reason
    assert "scan is stale" in rig.step(0.6, without=["scan"]).reason


@pytest.mark.parametrize(("count", "first", "span"), [(361, -math.pi, math.tau), (217, 0.03, 6.25), (90, 2.0, -4.0)])
def test_each_beam_is_placed_at_its_own_angle_whatever_the_scans_span(count, first, span):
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
    assert "that the sensors do not see" in rig.tick().reason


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
    assert decision.command[0] < 0.01
    assert "scan.masked_sectors" in decision.warnings[0]
    masked = Rig("diff_drive", **{"scan.masked_sectors": [[0.45, 0.6]]})
    masked.ranges = rig.ranges
    assert masked.step().state == "passed"
    assert not masked.step().warnings


@pytest.mark.parametrize("kind", ["<f4", ">f4", "<f8"])
def test_a_cloud_beside_a_scan_counts_within_its_height_band(kind):
    rig = Rig("diff_drive", steer=False, **CLOUD)
    assert "depth is missing" in rig.step().reason
    assert send_cloud(rig, [[0.26, 0, 0.01], [0.26, 0, 1.5], [np.nan, 0, 0.2]], kind).state == "passed"
    decision = send_cloud(rig, [[0.26, 0, 0.2]], kind)
    assert decision.limiting == "depth"
    assert not decision.command.any()


def test_one_point_in_a_dense_cloud_is_not_lost():
    rig, points = (Rig("diff_drive", **CLOUD), np.random.default_rng(0).uniform([2, -3, 0.1], [4, 3, 0.4], (30_000, 3)))
    rig.step()
    points[12_345] = 0.7, -0.31, 0.2
    rows = send_cloud(rig, points).obstacles
    assert len(rows) <= 720
    assert (abs(rows[:, :2].dot([1, 1j]) - (0.7 - 0.31j)) <= rows[:, 2] + 1e-6).any()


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
    assert cause in decision.reason
    assert not decision.command.any()


def test_a_camera_sees_only_its_field_of_view():
    rig = Rig("diff_drive", **CLOUD | {"observation_sources": ["depth"], "depth.field_of_view": 1.2})
    for asked, sent in ((0.4, 0.4), (-0.4, -0.1)):
        rig.command = np.array([asked, 0])
        rig.step()
        send_cloud(rig, [[3, 1, 0.2]])
        assert send_cloud(rig, []).command[0] == pytest.approx(sent)


@pytest.mark.parametrize(("no_return", "sent"), [("unknown", 0.1), ("clear", 0.3)])
def test_a_lone_source_whose_clouds_have_all_been_empty_vouches_for_nothing_unless_no_return_is_clear(no_return, sent):
    rig = Rig("diff_drive", **CLOUD | {"observation_sources": ["depth"], "depth.no_return": no_return})
    rig.step()
    decision = send_cloud(rig, [])
    assert decision.command[0] == pytest.approx(sent)
    assert any("depth.no_return: clear" in warning for warning in decision.warnings) == (no_return == "unknown")


@pytest.mark.parametrize("beams", [[180], list(range(170, 190))])
def test_a_lidars_error_code_is_not_an_obstacle(beams):
    rig = Rig("diff_drive", **{"scan.mount": [0.25, 0, 0.2, 0, 0, 0]})
    rig.ranges[beams] = 0.007
    for _ in range(5):
        rig.step(without=["scan"])
        rig.scan(range_min=0.02)
    assert not len(rig.points())
    assert rig.tick().command[0] >= 0.1


def test_a_range_below_range_min_counts_only_off_the_robot():
    rig = Rig("diff_drive")
    rig.step()
    for distance, count in ((0.1, 0), (0.25, 5)):
        rig.ranges[178:183] = distance
        rig.scan(range_min=0.3)
        assert len(rig.points()) == count


@pytest.mark.parametrize("nothing", [np.nan, 0.0])
def test_nan_or_zero_for_nothing_in_range_slows_the_base_unless_no_return_is_clear(nothing):
    with np.errstate(divide="ignore"):
        corridor = 1 / abs(np.sin(np.radians(np.arange(-180, 180))))
    doubting, told = Rig("diff_drive"), Rig("diff_drive", **{"scan.no_return": "clear"})
    for rig in (doubting, told):
        rig.ranges, rig.command = np.where(corridor < 4, corridor, nothing), np.array([0.5, 0])
    slow, fast = doubting.step(0.2), told.step(0.2)
    assert slow.command[0] == pytest.approx(0.1)
    assert "scan.no_return: clear" in slow.warnings[0]
    assert fast.state == "passed"
    assert not fast.warnings


def test_points_at_the_origin_are_no_measurement():
    rig = Rig("diff_drive", **CLOUD, **{"depth.mount": [0.25, 0, 0.3, 0, 0, 0]})
    rig.step()
    assert send_cloud(rig, [[0, 0, 0]] * 20 + [[3, 0, 0]]).state == "passed"
    assert rig.points() == pytest.approx([3.25])
    assert "depth is unusable" in send_cloud(rig, [[0, 0, 0]] * 20).reason
    assert "dead sensor" in rig.tick().reason


def test_the_robots_own_bumper_is_ignored_and_a_post_beyond_it_is_not():
    area = [[0.2, -0.2], [0.27, -0.2], [0.27, 0.2], [0.2, 0.2]]
    rig = Rig("diff_drive", steer=False, **CLOUD, **{"depth.ignored_area": area})
    bumper, post = ([[x, y, 0.1] for y in np.linspace(-width, width, 60)] for x, width in ((0.24, 0.15), (0.29, 0.02)))
    rig.step()
    assert send_cloud(rig, bumper).state == "passed"
    assert send_cloud(rig, bumper + post).limiting == "depth"
    assert rig.points().real == pytest.approx(0.29, abs=1e-3)


@pytest.mark.parametrize("angles", [[0, 0, 0], [-math.pi / 2, 0, -math.pi / 2]], ids=["of the body", "of the lens"])
def test_an_optical_frame_looks_ahead_however_its_mount_is_given(angles):
    rig = Rig("diff_drive", **CLOUD, **{"depth.mount": [0.1, 0, 0.3, *angles]})
    rig.step()
    send_cloud(rig, [[0.4, 0.1, 1.5], [0, -0.5, 1.0]], frame="camera_depth_optical_frame")  # the second is overhead
    assert rig.points() == pytest.approx([1.6 - 0.4j])


def test_points_behind_an_optical_frames_lens_are_a_stop_that_names_the_cause():
    rig = Rig("diff_drive", **CLOUD)
    rig.step()
    rig.send("tf_static", messages.transform(0, "base_link", "lens_optical", 0j, 0.0))
    assert "is an optical frame" in send_cloud(rig, [[2, 0, -0.2], [2, 0, 0.2]], frame="lens_optical").reason


@pytest.mark.parametrize("sweep", [0.1, 0.2])
def test_each_beam_of_a_sweep_is_placed_at_its_own_time(sweep):
    world = room(walls=box(-2, -2, 2, 2))
    run = drive(base("oblong", sim_scan_sweep=sweep, sim_scan_rate=1 / sweep), world, [0.8, 1.5], 1.5)
    rows = run.last.obstacles
    assert abs(rows[:, :2]).max(axis=1) == pytest.approx(2 - HALF_WALL, abs=0.01)
    assert len(rows) >= 360


@pytest.mark.parametrize("lead", [0.3, -0.06], ids=["TF ahead", "TF behind"])
def test_a_pan_head_is_taken_where_it_was_at_the_stamp(lead):
    rig = Rig("diff_drive", obstacle_memory=False)
    start, pans = rig.now, []
    for tick in range(60):
        rig.step(without=["scan"])
        rig.send("tf", messages.transform(rig.now + lead, "base_link", "head", 0j, 2 * (rig.now + lead - start)))
        if tick % 5 == 0 and tick < 55:
            rig.scan(frame="head", ranges=np.full(3, 2.0), angle_min=-0.01, angle_increment=0.01)
            pans.append(2 * (rig.now - start))
    assert rig.tick().state != "stopped"
    assert np.angle(rig.points()[1]) == pytest.approx(pans[-1], abs=1e-3)


def test_a_moving_mount_whose_tf_has_ceased_is_a_stop():
    rig = Rig("diff_drive")
    for pan in (0.0, 0.1):
        rig.step(without=["scan"])
        rig.send("tf", messages.transform(rig.now, "base_link", "head", 0j, pan))
    for _ in range(10):
        rig.step(0.1, without=["scan"])
        rig.scan(frame="head")
    assert "scan has no transform" in rig.tick().reason


def test_stamps_that_count_from_power_on_stop_the_base_unless_arrival_time_is_used():
    for changes, state in (({}, "stopped"), ({"scan.stamp": "arrival"}, "passed")):
        rig = Rig("diff_drive", **changes)
        rig.step(without=["scan"])
        rig.scan(stamp=83.2)
        decision = rig.tick()
        assert decision.state == state
        assert "use_sim_time" not in decision.reason
        assert changes or "power-on; set scan.stamp to arrival" in decision.reason


def sonar(rig, distance, least=0.02, most=4.0):
    fields = {"field_of_view": 0.5, "min_range": least, "max_range": most, "range": distance}
    rig.step(without=["scan"])
    rig.send("scan", SimpleNamespace(header=messages.header(rig.now, "sonar"), **fields))
    return rig.tick()


def test_a_sonars_echo_is_an_arc_for_as_long_as_it_is_the_latest():
    rig = Rig("diff_drive", **{"scan.type": "range", "scan.mount": [0.2, 0, 0.1, 0, 0, 0]})
    assert sonar(rig, 0.08).limiting == "scan"
    arc = rig.points() - 0.2
    assert abs(arc) == pytest.approx(0.08)
    assert np.angle(arc[[0, -1]]) == pytest.approx([-0.25, 0.25])
    for nothing in (4.0, math.inf):
        assert not sonar(rig, nothing).limiting
        assert not len(rig.points())
    assert not sonar(rig, -math.inf, 0.3, 0.3).command.any()
    assert "dead sensor" in sonar(rig, math.nan).reason


def test_a_source_can_be_switched_off_and_given_its_own_timeout_while_running():
    def change(**values):
        rig.guard.configure(load("diff_drive", steer=False, **{f"scan.{key}": values[key] for key in values}))

    rig = Rig("diff_drive", steer=False)
    rig.ranges[170:191] = 0.25
    assert not rig.step(0.1).command.any()
    change(enabled=False)
    assert rig.step(1, without=["scan"]).state == "passed"
    assert "scan.enabled is false" in rig.tick().warnings[0]
    change(source_timeout=2.0)
    assert "scan is missing" in rig.step(without=["scan"]).reason
    rig.ranges[:] = np.inf
    assert rig.step().state == rig.step(0.4, without=["scan"]).state == "passed"
    late = rig.step(1.5, without=["scan"])
    assert late.command[0] == pytest.approx(0.1)
    assert "scan is late" in late.reason
    assert "scan is stale" in rig.step(0.2, without=["scan"]).reason
    change(source_timeout=0)
    blind = rig.step(without=["scan"])
    assert blind.command[0] == pytest.approx(0.1)
    assert "scan is stale" in blind.warnings[0]


def test_a_narrow_sensor_that_is_blinded_by_a_known_wall_lets_the_base_back_away():
    lidar = {"sim_scan_field_of_view": 1.2, "sim_beams": 70, "sim_scan_min_range": 0.45}
    run = drive(base("round", **lidar), room(walls=[wall_ahead(1)]), lambda plant: [0.5 - (plant.time > 5), 0], 6)
    assert 0.04 < run.clearance.min() < 0.07
    assert run.clearance[-1] > 0.1


@pytest.mark.parametrize("sources", [["depth"], ["scan", "depth"]], ids=["alone", "with a lidar"])
@pytest.mark.parametrize("field_of_view", [0.0, 1.2])
def test_a_camera_that_dies_beside_a_wall_slows_the_base_and_says_so(sources, field_of_view):
    """The wall is near enough to be in its blind zone, so the filter cannot tell that it has failed."""
    camera = {"depth.type": "pointcloud", "depth.field_of_view": field_of_view}
    rig = Rig("diff_drive", steer=False, observation_sources=sources, **camera)
    wall = [(x, 0.5, z) for x in np.linspace(0.3, 2, 60) for z in (0.2, 0.22)]

    def sent_for(points, speed):
        rig.command[0] = speed
        for _ in range(3):
            rig.step()
            decision = send_cloud(rig, points)
        return decision

    assert sent_for(wall, 0.3).command[0] == pytest.approx(0.3)
    dead = sent_for(np.full((120, 3), np.nan), 0.3)
    assert dead.command[0] == pytest.approx(rig.settings.unseen_speed)
    assert "no valid data" in dead.warnings[0]
    sees_behind = "scan" in sources and field_of_view > 0
    backwards = sent_for(np.full((120, 3), np.nan), -0.2).command[0]
    assert backwards == pytest.approx(-0.2 if sees_behind else -rig.settings.unseen_speed)
    alive = sent_for(wall, 0.3)
    assert alive.command[0] == pytest.approx(0.3)
    assert not alive.warnings


@pytest.mark.parametrize(("start", "wall_at", "is_excused"), [(5.0, 5.5, True), (-2.0, 0.0, False)])
def test_the_blind_zone_of_a_cloud_in_the_odometry_frame_is_round_the_base(start, wall_at, is_excused):
    rig = Rig("diff_drive", observation_sources=["depth"], **{"depth.type": "pointcloud"})
    rig.position = complex(start)
    wall = [(wall_at, y, 0.2) for y in np.linspace(-0.3, 0.3, 60)]
    for points in (wall, wall, wall, np.full((60, 3), np.nan)):
        rig.step()
        decision = send_cloud(rig, points, frame="odom")
    assert ("dead sensor" not in decision.reason) == is_excused
