"""Scenes from real robots in which a map loses something real, or is held by something that is not there."""

import math

import numpy as np
import pytest
from helpers import Rig
from scenes import EITHER_BASE, MARGIN, NOISY, SIDE, TUGGER, base, door, drive, room, wall_ahead
from solid_scenes import CAMERA, LIDAR_3D, on

from hcbf_ros.geometry.plane import Pose
from hcbf_ros.runtime.picture import picture_of
from hcbf_ros.settings.files import load
from hcbf_ros.sim.floor import Floor
from hcbf_ros.sim.loop import simulate
from hcbf_ros.sim.space import Space
from hcbf_ros.sim.world import Room, box

RAMP = Floor([[1.5, 4.5, 0.25]])


@pytest.mark.sampled
@pytest.mark.parametrize("gap", [0.02, 0.05, 0.07, 0.12])
@pytest.mark.parametrize("name", ["round", "oblong"])
def test_a_leg_just_in_front_of_a_wall_is_smoothed_into_it_by_two_centimetres_at_most(name, gap):
    front = 1.0 if name == "oblong" else 0.22  # a long nose keeps the lidar far off, so that few beams meet the leg
    shape = {"footprint": [[front, 0.2], [-0.3, 0.2], [-0.3, -0.2], [front, -0.2]]} if name == "oblong" else {}
    world = room([[front + 1 - gap - 0.016, 0.03, 0.016]], [wall_ahead(front + 1)])
    assert drive(base(name, steer=False, **NOISY, **shape), world, [0.5, 0], 8).clearance.min() > MARGIN - 0.02 - 0.005


@pytest.mark.parametrize(("aside", "steer"), [(0.16, True), (0.16, False), (0.02, False), (-0.3, False), (0.41, True)])
def test_the_tugger_keeps_its_margin_from_a_thin_post_for_as_long_as_it_waits(aside, steer):
    run = drive(load("ackermann", steer=steer, **TUGGER), room([[2.6, aside, 0.0125]]), [0.3, 0], 25)
    assert MARGIN <= run.clearance.min() < (0.2 if steer else 0.12)  # steering may lead it past


@pytest.mark.parametrize("wall", [[], [[4, 0, 0.1, 6, 0, 0, 2]]], ids=["open", "a wall behind"])
@pytest.mark.parametrize("lower_shelf", [(0.08, 0.14), (0.13, 0.18)])
def test_a_lidar_between_a_trolleys_shelves_does_not_erase_them(wall, lower_shelf):
    shelves = [[1.5, 0, 0.6, 0.8, 0, *heights] for heights in (lower_shelf, (0.34, 0.42))]
    sensors = CAMERA | {"observation_sources": ["scan", "camera"], "sim_scan_height": 0.2, "sim_camera_min_range": 0.35}
    run = on(base("round", steer=False, **sensors), Space(boxes=shelves + wall), [0.5, 0], 6)
    assert MARGIN - 0.005 < run.clearance.min() < 0.08
    assert "camera" in run.last.limiting


NOSE_LIDAR = {"sim_scan_mount": [0.28, 0, 0], "sim_scan_field_of_view": math.pi, "sim_beams": 181}


@pytest.mark.parametrize("way", [1, -1])
def test_a_spin_sweeps_what_was_never_seen_no_faster_than_unseen_speed(way):
    run = drive(base("oblong", **NOSE_LIDAR), room([[-0.1, 0.31, 0.01]]), [0, 1.5 * way], 8)
    assert 0.15 < abs(run.state[:, 4]).max() <= 0.1 / math.hypot(0.3, 0.2) + 0.01
    assert "that the sensors do not see" in run.decisions[0].reason


def test_the_picture_shows_the_space_behind_a_lidar_as_never_seen():
    settings = base("round", sim_scan_field_of_view=math.pi, sim_start=[3, 2, math.pi / 2, 0, 0])
    run = drive(settings, room(), [0, 0], 0.5)
    places = picture_of(run.guard, run.last, Pose(3 + 2j, math.pi / 2)).never_seen - (3 + 2j)
    half_a_ring = math.pi / 2 * (0.72**2 - 0.22**2)
    assert len(places) * 0.05**2 == pytest.approx(half_a_ring, rel=0.1)
    assert places.imag.max() < 0.03


def test_a_spin_is_not_slowed_where_the_lidar_has_seen_all_round_it():
    run = drive(base("oblong", **NOSE_LIDAR), room(), lambda plant: [1, 0] if plant.time < 1.5 else [0, 1.5], 6)
    assert (run.sent[run.time >= 1.5] == [0, 1.5]).all()


@pytest.mark.sampled
@pytest.mark.parametrize("frame", ["sensor", "base", "odom"])
@pytest.mark.parametrize("sensor", [CAMERA, LIDAR_3D], ids=["camera", "3D lidar"])
def test_a_crate_stops_the_base_whatever_the_clouds_frame(frame, sensor):
    settings = base("oblong", steer=False, sim_cloud_frame=frame, sim_start=[7, 2, 0, 0, 0], **sensor)
    run = on(settings, Space(boxes=[[10, 2, 0.5, 0.5, 0, 0, 0.3]]), [0.8, 0], 6)
    assert MARGIN - 0.005 < run.clearance.min() < 0.09


def test_a_cloud_in_the_odometry_frame_needs_no_tf():
    def without_tf(plant, stamp):
        return [(topic, message) for topic, message in plant.messages(stamp) if not topic.startswith("tf")]

    settings = base("oblong", steer=False, sim_cloud_frame="odom", sim_start=[7, 2, 0, 0, 0], **LIDAR_3D)
    run = on(settings, Space(boxes=[[10, 2, 0.5, 0.5, 0, 0, 0.3]]), [0.8, 0], 6, without_tf)
    assert MARGIN - 0.005 < run.clearance.min() < 0.09


@pytest.mark.parametrize("stand_in", [6.0, math.inf])
def test_a_filter_that_writes_nothing_in_range_over_the_rear_does_not_erase_a_wall(stand_in):
    def filtered(plant, stamp):
        sent = plant.messages(stamp)
        for scan in (message for topic, message in sent if topic == "scan"):
            scan.ranges[:45] = scan.ranges[-45:] = stand_in
        return sent

    def turn_about_and_reverse(plant):
        return [0, 1.0] if plant.state[2] < math.pi - 0.25 else [-0.5, 0]

    run = drive(base("round", steer=False), room(walls=[wall_ahead(1)]), turn_about_and_reverse, 8, filtered)
    assert MARGIN - 0.005 < run.clearance.min() < 0.09
    assert any("scan.masked_sectors" in warning for warning in run.last.warnings) == (stand_in < math.inf)


@pytest.mark.parametrize("sensor", [CAMERA, LIDAR_3D], ids=["camera", "3D lidar"])
def test_a_raised_base_frame_gives_a_warning_with_the_min_height_that_shows_low_obstacles(sensor):
    (name,) = sensor["observation_sources"]
    legged = sensor | {"sim_base_height": 0.32, f"sim_{name}_mount": [0, 0, 0.05, 0, 0, 0], "steer": False}
    crate = Space(boxes=[[2.5, 0, 0.5, 0.5, 0, 0, 0.3]])
    (warning,) = on(base("round", **legged), crate, [0.5, 0], 0.1).last.warnings
    assert f"Set {name}.min_height to -0.27" in warning
    run = on(base("round", **legged, **{f"{name}.min_height": -0.27}), crate, [0.5, 0], 6)
    assert MARGIN - 0.005 < run.clearance.min() < 0.09
    assert not run.last.warnings


@pytest.mark.sampled
@pytest.mark.parametrize("odometry", ["full", "flat", "tilt_on_tf"])
@pytest.mark.parametrize("sensor", [CAMERA, LIDAR_3D], ids=["camera", "3D lidar"])
def test_a_ramp_is_climbed_in_time_and_a_box_on_it_stops_the_base(odometry, sensor):
    settings = base("round", steer=False, sim_odom_pose=odometry, **sensor)
    assert on(settings, Space(RAMP), [0.5, 0], 12).state[-1, 0] > 12 * 0.5 / 1.25
    run = on(settings, Space(RAMP, boxes=[[3.5, 0, 0.3, 0.3, 0, 0, 0.2]]), [0.5, 0], 9)
    assert MARGIN - 0.01 < run.clearance.min() < 0.1


def test_a_max_slope_of_zero_takes_a_ramp_for_an_obstacle():
    run = on(base("round", steer=False, **LIDAR_3D, **{"lidar3d.max_slope": 0}), Space(RAMP), [0.5, 0], 2)
    assert len(run.last.obstacles) > 20


@pytest.mark.parametrize("odometry", ["full", "flat"])
def test_a_planar_lidar_climbs_a_ramp_that_it_took_for_a_wall(odometry):
    settings = base("round", steer=False, sim_scan_height=0.15, sim_odom_pose=odometry)
    assert on(settings, Space(RAMP), [0.5, 0], 12).state[-1, 0] > 12 * 0.5 / 1.25


@pytest.mark.parametrize("seed", range(3))
def test_rain_does_not_hold_the_base_and_does_not_hide_a_post(seed):
    settings = base("round", sim_cloud_raindrops=40, sim_seed=seed, steer=bool(seed), **LIDAR_3D)
    assert on(settings, Space(), [0.5, 0], 15).state[-1, 0] > 15 * 0.5 / 1.25
    assert on(settings, Space(posts=[[2, 0.05, 0.02, 0, 1]]), [0.5, 0], 6).clearance.min() > MARGIN - 0.005


@pytest.mark.parametrize("told", [0, 0.35])
def test_one_false_frame_by_the_blind_zone_holds_the_base_for_under_three_seconds(told):
    def forward_with_a_glitch(plant):
        if abs(plant.time - 1.98) < 1e-6:
            plant.camera.inject_patch(0.4, 0.1, elevation=0.1)  # so high that no ray through it returns from the floor
        return [0.5, 0]

    settings = base("round", steer=False, sim_camera_min_range=0.35, **CAMERA, **{"camera.min_range": told})
    run = on(settings, Space(), forward_with_a_glitch, 9)
    held = run.time[run.sent[:, 0] < 0.05]
    assert len(held) / 50 > 1
    assert held[-1] < 2 + 3
    assert run.last.state == "passed"
    front, patch = run.state[:, 0] + 0.22, run.state[100, 0] + 0.4
    assert run.state[abs(front - patch) < 0.01, 3].max() <= 0.11  # its place counts as never seen


def test_two_speckles_that_meet_by_the_blind_zone_do_not_hold_the_base_for_good():
    def with_speckles(plant, stamp):
        sent = plant.messages(stamp)
        for scan in (message for topic, message in sent if topic == "scan" and 1.95 < plant.time < 2.15):
            scan.ranges[180] = 1.2 - plant.state[0]
        return sent

    run = drive(base("round", steer=False, sim_scan_min_range=0.35), room(), [0.4, 0], 9, with_speckles)
    held = run.time[run.sent[:, 0] < 0.05]
    assert len(held) / 50 > 1
    assert held[-1] < 2.1 + 3
    assert run.state[-1, 0] > 1.5


@pytest.mark.sampled
@EITHER_BASE
@pytest.mark.parametrize("reading", ["zero", "far"])
@pytest.mark.parametrize("lidar", [{}, NOISY], ids=["clean", "noisy"])
def test_a_door_that_opens_within_the_blind_zone_is_driven_through(name, reading, lidar):
    nose = {"sim_scan_mount": [{"round": 0.2, "oblong": 0.28}[name], 0, 0], "sim_scan_min_range": 0.12}
    settings = base(name, steer=False, sim_scan_blind_reading=reading, **nose, **lidar)
    walls = box(-2, -2, 4, 2) + door(1, 0.45)
    waited = drive(settings, room(walls=[*walls, [1, -0.45, 1, 0.45]]), [0.5, 0], 6)
    waited.plant.world = room(walls=walls)
    run = drive(settings, None, [0.5, 0], 4, plant=waited.plant, guard=waited.guard)
    assert 0.04 < waited.clearance.min() < 0.08
    assert run.state[-1, 0] > 2


@EITHER_BASE
def test_a_gyros_bias_at_rest_does_not_turn_the_walls_into_the_way(name):
    half = SIDE[name] + 0.15 + 0.02
    lidar = {"sim_scan_field_of_view": 1.5 * math.pi, "sim_beams": 271, "sim_gyro_bias": 0.005}

    def in_wait_and_back(plant):
        return [0.5 if plant.time < 3 else 0 if plant.time < 43 else -0.3, 0]

    run = drive(base(name, **lidar), room(walls=[[-3, y, 9, y] for y in (half, -half)]), in_wait_and_back, 53)
    assert not run.sent[:, 1].any()
    assert run.state[-1, 0] < run.state[:, 0].max() - 0.95


@pytest.mark.parametrize(("meaning", "speed"), [("clear", 0.5), ("unknown", 0.1)])
def test_error_codes_count_as_free_space_only_if_no_return_is_set_to_clear(meaning, speed):
    rig = Rig("diff_drive", **{"scan.no_return": meaning})
    rig.ranges[:], rig.command = 2.0, np.array([0.5, 0])
    rig.ranges[160:200] = np.tile([0.006, 0.007], 20)
    rig.step(without=["scan"])
    rig.scan(range_min=0.02)
    assert rig.tick().command[0] == pytest.approx(speed)


def test_the_shipped_base_with_clouds_climbs_its_ramp_and_passes_its_trolley():
    summary = simulate(load("clouds")).summary()
    assert summary["arrival"] < 1.25 * 9 / 0.5
    assert summary["least_clearance"] >= MARGIN


def test_an_edge_that_was_seen_from_afar_is_still_covered_after_the_base_has_come_near_with_it_hidden():
    """From 4 m the beams are 7 cm apart, and the board ends 6 cm beyond the last one that meets it."""
    rig, edge = Rig("diff_drive", track_motion=False), 4 + 0.34j
    board, beams = [edge.real, 0.0, edge.real, edge.imag], np.exp(1j * np.radians(np.arange(-180, 180)))
    for tick in range(360):
        cart = [[rig.position.real + 0.5, 0.0, 0.25]] if tick >= 10 else []  # it goes ahead of the base
        rig.twist = (0.45 * bool(cart), 0.0, 0.0)
        rig.ranges = Room(cart, [board], 1e-3).cast(np.full(360, rig.position + 0.02 * rig.twist[0]), beams, 10)
        rig.step()
    discs = rig.tick().obstacles
    assert rig.position.real > 3
    assert (abs(discs[:, :2].dot([1, 1j]) - edge) - discs[:, 2]).min() < 0
