"""What was seen is still there; what is gone, or never was, does not hold the base."""

import math

import numpy as np
import pytest
from helpers import Rig
from scenes import (
    EITHER_BASE,
    EVERY_BASE,
    HALF_WALL,
    MARGIN,
    NOISY,
    SIDE,
    TOP,
    VERY_NOISY,
    base,
    camera_points,
    cloud,
    door,
    drive,
    room,
    unfiltered_time,
    wall_ahead,
    with_cloud,
)

from hcbf_ros.perception.local_map.local_map import MAX_ENTRIES
from hcbf_ros.sim import messages
from hcbf_ros.sim.planners import Reckless
from hcbf_ros.sim.world import box, furnished, outline_distance

CLOUD = {"scan.type": "pointcloud", "scan.mount": [0, 0, 0.3, 0, 0, 0]}


@pytest.mark.sampled
@EVERY_BASE
@pytest.mark.parametrize(("blind", "reading"), [(0.3, "far"), (0.45, "far"), (0.45, "no_number"), (0.45, "zero")])
def test_a_wall_in_the_blind_zone_is_still_there(name, steer, blind, reading):
    settings = base(name, steer=steer, sim_scan_min_range=blind, sim_scan_blind_reading=reading)
    run = drive(settings, room(walls=[wall_ahead(1.2)]), [TOP[name], 0], 5)
    assert MARGIN - 0.005 < run.clearance.min() < 0.07


def test_a_wall_in_the_blind_zone_is_remembered_after_a_clock_pause_and_an_odometry_reset():
    settings, world = base("round", sim_scan_min_range=0.45, sim_scan_blind_reading="far"), room(walls=[wall_ahead(1)])
    run = drive(settings, world, [0.5, 0], 8)
    assert "scan (remembered)" in run.last.reason
    now, origin = 1.7e9 + run.plant.time, run.plant.state[0]
    assert not run.guard.clock_paused(now, 0.0)
    assert run.guard.clock_paused(now, 9.0)

    def restarted(plant, stamp):
        sent = plant.messages(stamp)
        sent[0][1].pose.pose.position.x -= origin * (plant.time > 9)
        return sent

    assert drive(settings, world, [0.5, 0], 3, restarted, plant=run.plant, guard=run.guard).clearance.min() > 0.045


@pytest.mark.parametrize("steer", [True, False])
@pytest.mark.parametrize("aside", [0.0, 0.08])
def test_the_base_keeps_clear_of_a_post_in_the_blind_zone_of_a_front_lidar(steer, aside):
    lidar = {"sim_scan_mount": [0.17, 0, 0], "sim_scan_min_range": 0.15, "sim_scan_blind_reading": "far"}
    run = drive(base("round", steer=steer, **lidar), room([[1, aside, 0.05]]), [0.5, 0], 4)
    assert run.clearance.min() > 0.04


@EVERY_BASE
@pytest.mark.parametrize("world", [room(walls=[wall_ahead(1.2)]), room([[1.2, 0.02, 0.05]])], ids=["wall", "post"])
def test_the_base_keeps_clear_of_a_dark_obstacle_that_one_scan_in_five_misses(name, steer, world):
    assert drive(base(name, steer=steer, sim_scan_missed=0.2), world, [TOP[name], 0], 5).clearance.min() > 0.04


@EVERY_BASE
def test_the_base_keeps_clear_of_a_post_that_has_left_a_narrow_view(name, steer):
    def pass_then_turn(plant):
        return [0.4, 0] if plant.time < 2.6 else [0.3, 1.5]

    settings = base(name, steer=steer, sim_scan_field_of_view=math.radians(87), sim_beams=88)
    assert 0.04 < drive(settings, room([[1.25, SIDE[name] + 0.17, 0.05]]), pass_then_turn, 6).clearance.min() < 0.13


@EVERY_BASE
def test_a_cloud_in_twelve_pieces_stops_the_base_at_a_wall_without_false_tracks(name, steer):
    world, sent = room([[1.5, 0.6, 0.1]], [wall_ahead(1.5)]), [0]

    def pieces(plant, stamp):
        found = [("odom", plant.odometry(stamp))]
        while sent[0] <= plant.time * 120:
            beams = np.exp(1j * np.radians(30 * sent[0] + np.arange(30)))
            ranges = world.cast(np.full(30, complex(*plant.state[:2])), beams * np.exp(1j * plant.state[2]), 8.0)
            points = ranges[ranges < 9] * beams[ranges < 9]
            found.append(("scan", cloud(stamp, "lidar", np.column_stack((points.real, points.imag, 0 * points.real)))))
            sent[0] += 1
        return found

    run = drive(base(name, steer=steer, **CLOUD), world, [TOP[name], 0], 4.5, pieces)
    assert 0.04 < run.clearance.min() < 0.07
    assert not any("track" in decision.limiting for decision in run.decisions)


@pytest.mark.parametrize(("tallness", "blind", "told"), [(0.08, 0, 0), (2, 0.5, 0), (2, 0.5, 0.5)])
def test_an_obstacle_is_remembered_below_a_cameras_view_or_in_its_blind_zone(tallness, blind, told):
    world = room([[1.3, 0.0, 0.15]])
    camera = with_cloud(lambda plant, stamp: cloud(stamp, "camera", camera_points(plant, world, tallness, blind)))
    run = drive(base("round", steer=False, **CLOUD, **{"scan.min_range": told}), world, [0.5, 0], 5, camera)
    assert 0.04 < run.clearance.min() < 0.08


def test_a_lidar_does_not_clear_what_a_camera_saw_at_another_height():
    sources = {
        "observation_sources": ["scan", "depth"],
        "depth.type": "pointcloud",
        "depth.mount": [0, 0, 0.3, 0, 0, 0],
    }
    world = room([[1.3, 0.0, 0.15]])
    camera = with_cloud(lambda plant, stamp: cloud(stamp, "camera", camera_points(plant, world, 0.08)), "depth")

    def both(plant, stamp):
        return [
            *camera(plant, stamp),
            ("scan", messages.scan(stamp, "laser", np.full(360, 4.0), -np.pi, np.pi / 180, 5)),
        ]

    settings = base("round", steer=False, **sources, **{"scan.mount": [0, 0, 0.2, 0, 0, 0]})
    assert 0.04 < drive(settings, world, [0.5, 0], 5, both).clearance.min() < 0.08


@EITHER_BASE
@pytest.mark.parametrize("sensor", ["open lidar", "noisy lidar in a hall", "camera"])
def test_someone_who_leaves_leaves_no_ghost(name, sensor):
    person, hall = [[1.0, 0, 0.2]], box(-4, -2, 4.5, 2) if "hall" in sensor else []
    settings = base(name, steer=False, **{"open lidar": {}, "camera": CLOUD}.get(sensor, NOISY))
    camera = with_cloud(lambda plant, stamp: cloud(stamp, "camera", camera_points(plant, plant.world, 2)))
    sense = camera if sensor == "camera" else None
    held = drive(settings, room(person, hall), [TOP[name], 0], 5, sense)
    held.plant.world = room([], hall)
    freed = drive(settings, None, [TOP[name], 0], 1, sense, plant=held.plant, guard=held.guard)
    assert held.clearance[-1] < 0.08
    assert not freed.last.limiting
    assert freed.sent[-1, 0] > 0.8 * TOP[name]


def test_what_cannot_be_seen_again_stays_until_it_is_cleared_by_hand():
    settings = base("round", steer=False, sim_scan_min_range=0.45, sim_scan_blind_reading="far")
    held = drive(settings, room([[1.0, 0, 0.1]]), [0.5, 0], 3)
    held.plant.world, again = room(), {"plant": held.plant, "guard": held.guard}
    assert not drive(settings, None, [0.5, 0], 8, **again).sent.any()
    assert held.guard.inputs.surroundings.clear_memory() > 0
    assert drive(settings, None, [0.5, 0], 0.5, **again).last.state == "passed"


def test_without_obstacle_memory_the_base_hits_a_post_in_the_blind_zone():
    settings = base("round", obstacle_memory=False, sim_scan_min_range=0.45, sim_scan_blind_reading="far", steer=False)
    assert drive(settings, room([[1.0, 0, 0.1]]), [0.5, 0], 3).clearance.min() <= 0


SUNLIGHT = {"sim_scan_false_returns": 3, "sim_scan_false_ranges": [0.05, 1.0]}


@EVERY_BASE
def test_sunlight_neither_slows_nor_turns_the_base(name, steer):
    run = drive(base(name, steer=steer, **SUNLIGHT), room(), [TOP[name], 0], 12)
    assert run.state[-1, 0] / 12 > 0.88 * TOP[name]
    assert abs(run.state[:, 2]).max() < math.radians(5)


@EITHER_BASE
@pytest.mark.parametrize("seed", range(3))
def test_in_sunlight_the_base_keeps_clear_of_a_thin_leg_that_few_beams_hit(name, seed):
    """At 0.5 m/s. From 1 m/s the base needs 0.9 m, and beams 2° apart seldom meet such a leg twice before that."""
    settings = base(name, steer=False, sim_beams=180, sim_seed=seed, sim_scan_missed=0.3, **SUNLIGHT)
    assert drive(settings, room([[1.6, 0.03 + 0.05 * seed, 0.008]]), [0.5, 0], 6).clearance.min() > 0.02


@EVERY_BASE
@pytest.mark.parametrize(("spare", "lidar"), [(0.06, VERY_NOISY), (0.1, {"sim_scan_false_returns": 0.3})])
def test_a_noisy_lidar_hardly_slows_the_base_through_a_narrow_door(name, steer, spare, lidar):
    def through(plant):
        return plant.state[0] > 3

    settings, world = base(name, steer=steer, **lidar), room(walls=door(1.8, SIDE[name] + MARGIN + spare))
    run = drive(settings, world, [TOP[name], 0], 10, until=through)
    assert run.time[-1] <= 1.25 * unfiltered_time(settings, world, [TOP[name], 0], through)
    assert run.clearance.min() > 0.04


def test_the_map_never_holds_more_than_max_entries():
    rig, rng = Rig("diff_drive", track_motion=False), np.random.default_rng(0)
    for shell in np.linspace(4.5, 0.6, 40):  # each hides the last, so that none is ever seen through
        rig.step(without=["scan"])
        rig.scan(ranges=shell + rng.normal(0, 0.001, 720), angle_increment=math.tau / 720)
        rig.tick()
        assert len(rig.inputs.surroundings.sources.map) <= MAX_ENTRIES


def random_robot(rng):
    """A footprint, a mount and a lidar's defects."""
    length, width, speed, braking = rng.uniform([0.15, 0.12, 0.4, 1.0], [0.4, 0.25, 1.2, 2.5])
    front = length * rng.uniform(0.7, 1.3)
    shape = {"footprint": [[front, width], [front - 2 * length, width], [front - 2 * length, -width], [front, -width]]}
    view = rng.choice([87, 180, 270, 360])
    return (shape if rng.random() < 0.7 else {"robot_radius": width}) | {
        "max_velocity": [speed, 0, 1.5],
        "min_velocity": [-speed, 0, -1.5],
        "max_decel": [-braking, 0, -2 * braking],
        "steer": rng.random() < 0.5,
        "sim_drive": rng.choice(["axes", "wheels", "scaled"]),
        "sim_scan_mount": [rng.uniform(-0.1, 0.1), rng.uniform(-0.05, 0.05), rng.choice([0, 0, 0.3, 3.1])],
        "sim_scan_field_of_view": math.radians(view) % math.tau,
        "sim_beams": int(view / rng.choice([0.5, 1, 1])),
        "sim_scan_min_range": rng.choice([0, 0.12, 0.25, 0.45]),
        "sim_scan_blind_reading": rng.choice(["zero", "no_number", "far"]),
        "sim_scan_sweep": rng.choice([0, 0.1]),
        "sim_scan_noise": rng.choice([0, 0.01, 0.02]),
        "sim_scan_dropouts": rng.choice([0, 0.05, 0.2]),
        "sim_scan_mixed": rng.choice([0, 0.3]),
        "sim_scan_false_returns": rng.choice([0, 0.3, 2]),
        "sim_scan_missed": rng.choice([0, 0.1]),
        "sim_twist_noise": [0.01, 0.02],
    }


def touches_what_was_shown(seed, seconds=12):
    """Whether it touched a place from which two scans had returned, while it could still have stopped.

    Also how far it drove.
    """
    rng = np.random.default_rng(seed)
    settings, scans = base("round", sim_seed=seed, **random_robot(rng)), []
    driver = Reckless(settings, seed)

    def sense(plant, stamp):
        sent = plant.messages(stamp)
        if len(sent) > 1:
            scans.append((plant.time, plant.lidar.returns))
        return sent

    run = drive(settings, furnished(rng), lambda plant: driver.command(plant.time), seconds, sense)
    travelled = abs(np.diff(run.state[:, :2].dot([1, 1j]))).sum()
    if run.clearance[-1] > 0:
        return False, travelled
    discs, here = run.plant.world.discs, run.state[-1]
    touched = discs[
        (outline_distance(discs[:, :2].dot([1, 1j]), complex(*here[:2]), here[2], settings) - discs[:, 2]).argmin()
    ]
    stop_time = 0.15 + max(settings.max_velocity[0] / -settings.max_decel[0], 1.5 / -settings.max_decel[2])
    early = [returns for time, returns in scans if time < run.time[-1] - stop_time]
    at_contact = [
        (outline_distance(returns, complex(*here[:2]), here[2], settings) < HALF_WALL)
        & (abs(returns - complex(*touched[:2])) < touched[2] + HALF_WALL)
        for returns in early
        if len(returns)
    ]
    return sum(map(np.any, at_contact)) >= 2, travelled


def test_random_robots_in_random_rooms_touch_nothing_that_was_shown_in_time():
    touched, travelled = zip(*map(touches_what_was_shown, range(6)), strict=True)
    assert not any(touched)
    assert sum(travelled) > 6
