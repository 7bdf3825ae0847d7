"""People, seen by the lidar alone."""

import math
from dataclasses import replace

import numpy as np
import pytest
from helpers import Rig
from scenes import BASES, NOISY, TOP, base, camera_points, cloud, door, drive, room, with_cloud
from solid_scenes import CAMERA, on

from hcbf_ros import Guard
from hcbf_ros.sim import messages
from hcbf_ros.sim.planners import Reckless
from hcbf_ros.sim.plants.base import BasePlant
from hcbf_ros.sim.space import Space
from hcbf_ros.sim.surfaces import Surfaces
from hcbf_ros.sim.walkers import Walkers
from hcbf_ros.sim.world import DiscWorld, box, furnished, outline_distance

LIDARS = {"clean": {}, "noisy": NOISY}
HALL = box(-2, -4, 9, 4)
OPEN_HALL = [[-2, 2, 30, 2], [-2, -2, 30, -2], [-2, -2, -2, 2]]
POOR = {
    "glancing": {"sim_scan_max_incidence": 0.7},
    "glinting": {"sim_scan_max_incidence": 0.12},
    "dark": {"sim_scan_dark_share": 0.8, "sim_scan_dark_range": 1.8},
    "jittering yaw": {"sim_yaw_jitter": 0.028},
    "wandering yaw": {"sim_yaw_walk": 0.04, "sim_gyro_bias": 0.02, "sim_distance_error": 0.05},
}
"""What real drives show of surfaces and of odometry."""


def tracks(run):
    return [track for track in run.guard.inputs.surroundings.sources.tracker.tracks if track.is_moving]


def meets(name, degrees, legs, walls, **changes):
    """The speed at which the base is closing on a walker when they touch, who would meet it after 3.2 s; else 0."""
    way = 1.2 * np.exp(1j * math.radians(degrees))
    start = TOP[name] * 3.2 - way * 3.2
    walker = Walkers([(start.real, start.imag, (start + 20 * way).real, (start + 20 * way).imag, 1.2)])
    settings = base(name, sim_start=[0, 0, 0, TOP[name], 0], **changes)
    plant = BasePlant(settings, room(walls=walls))
    plant.movers = walker.legs if legs else lambda t: np.array([[(start + way * t).real, (start + way * t).imag, 0.25]])

    def gap(plant, later=0.0):
        discs, (x, y, yaw, speed, turn) = plant.movers(plant.time), plant.state
        position = complex(x, y) + later * speed * np.exp(1j * yaw)
        return (outline_distance(discs[:, :2].dot([1, 1j]), position, yaw + later * turn, settings) - discs[:, 2]).min()

    drive(settings, None, [TOP[name], 0], 5, until=lambda plant: gap(plant) <= 0, plant=plant)
    return (gap(plant) - gap(plant, 1e-4)) / 1e-4 if gap(plant) <= 0 else 0.0


@pytest.mark.sampled
@pytest.mark.parametrize("name", BASES)
@pytest.mark.parametrize("degrees", [180, 135, 90])
@pytest.mark.parametrize(("lidar", "legs", "walls"), [("clean", False, []), ("noisy", True, HALL)])
def test_the_base_is_never_moving_towards_a_walker_at_contact(name, degrees, lidar, legs, walls):
    assert meets(name, degrees, legs, walls, **LIDARS[lidar]) < 0.01


@pytest.mark.sampled
@pytest.mark.parametrize("name", BASES)
@pytest.mark.parametrize("lidar", LIDARS)
@pytest.mark.parametrize(("degrees", "legs"), [(180, True), (170, False), (160, True)])
def test_the_base_does_not_drive_into_a_walker_from_the_open_end_of_a_hall(name, lidar, degrees, legs):
    assert meets(name, degrees, legs, OPEN_HALL, **LIDARS[lidar]) < 0.01


def lose_beams_only_on_the_halls_walls(monkeypatch):
    """Make the simulator's poor surfaces apply to the walls of `HALL` alone, so that a walker returns every beam."""
    lost_anywhere = Surfaces.lost

    def lost(self, ranges, origins, directions, cast):
        ends = origins + np.where(np.isfinite(ranges), ranges, 0) * directions
        on_a_wall = (ends.real < -1.9) | (ends.real > 8.9) | (abs(ends.imag) > 3.9)
        return lost_anywhere(self, ranges, origins, directions, cast) & on_a_wall

    monkeypatch.setattr(Surfaces, "lost", lost)


@pytest.mark.parametrize("fault", POOR)
def test_the_base_does_not_drive_into_a_walker_where_walls_or_odometry_are_poor(fault, monkeypatch):
    """The walker must still return. So glancing and dark surfaces are milder than in `POOR`, and only walls glint."""
    milder = {"glancing": {"sim_scan_max_incidence": 1.2}, "dark": {"sim_scan_dark_range": 3.5}}
    if fault == "glinting":
        lose_beams_only_on_the_halls_walls(monkeypatch)
    faults = POOR[fault] | milder.get(fault, {})
    assert meets("round", 160, False, HALL, **NOISY, **faults) < 0.01


@pytest.mark.parametrize("fault", POOR)
def test_poor_walls_and_odometry_do_not_brake_a_base_in_a_corridor(fault):
    doors = [[x, side * 1.2, x + 2.2, side * 1.2] for x in range(-3, 18, 3) for side in (1, -1)]
    world = room([[4, 0.9, 0.15], [8.5, -0.95, 0.1], [11, 0.95, 0.02]], doors + box(-3, -2, 20, 2))
    run = drive(base("oblong", **NOISY, **POOR[fault]), world, lambda plant: [1, -plant.state[2]], 12)
    assert run.state[-1, 0] > 11
    assert not any("track" in decision.limiting for decision in run.decisions)


@pytest.mark.parametrize("lidar", LIDARS)
@pytest.mark.parametrize("apart", [0.45, 0.6])
def test_two_people_side_by_side_are_both_tracked(lidar, apart):
    settings = base("round", **LIDARS[lidar])
    plant = BasePlant(settings, room(walls=HALL))
    plant.movers = lambda time: np.array([[3.5 - time, y, 0.25] for y in (0.2, 0.2 + apart)])
    found = sorted(tracks(drive(settings, None, [0, 0], 1.5, plant=plant)), key=lambda track: track.position.imag)
    assert [track.position for track in found] == pytest.approx([2 + 0.2j, 2 + (0.2 + apart) * 1j], abs=0.25)
    assert [track.velocity for track in found] == pytest.approx([-1, -1], abs=0.3)


def test_something_wide_and_flat_that_comes_nearer_is_tracked():
    settings = base("round")
    plant = BasePlant(settings, room(walls=HALL))
    plant.movers = lambda time: np.array([[3.5 - time, y, 0.03] for y in np.linspace(-0.6, 0.6, 41)])
    found = tracks(drive(settings, None, [0, 0], 1.5, plant=plant))
    assert found
    assert all(abs(track.velocity + 1) < 0.3 for track in found)


def test_a_sensor_that_sends_pieces_tracks_against_a_background():
    rig, walker = Rig("diff_drive"), 0j
    for piece in range(6 * 15):
        rig.step(without=["scan"])
        walker, angles = 2.5 + 0.5j - 0.8 * piece / 50, np.radians(60 * (piece % 6) + np.arange(60) - 180)
        world = room([[walker.real, walker.imag, 0.25]], box(-3, -3, 3, 3))
        rig.scan(ranges=world.cast(np.zeros(60, complex), np.exp(1j * angles), 10), angle_min=angles[0])
    (track,) = rig.inputs.surroundings.sources.tracker.tracks
    assert abs(track.position - walker) < 0.3
    assert abs(track.velocity + 0.8) < 0.3


@pytest.mark.parametrize(("jitter", "warned"), [(0.005, False), (0.04, True)])
def test_odometry_that_is_too_poor_to_track_by_is_warned_of(jitter, warned):
    run = drive(base("oblong", sim_yaw_jitter=jitter), room(walls=box(-2, -2, 6, 2)), [0.5, 0], 6)
    assert any("may not be tracked" in text for decision in run.decisions for text in decision.warnings) == warned


def test_tracking_takes_no_obstacle_away():
    settings = base("round", sim_walkers=[[3, 0.6, -3, 0.6, 1.0], [1, -2, 1, 2, 0.8]], sim_scan_min_range=0.3, **NOISY)
    plant, untracked = BasePlant(settings, room(walls=HALL)), Guard(replace(settings, track_motion=False))

    def to_both(plant, stamp):
        sent = plant.messages(stamp)
        for topic, message in [*sent, ("cmd_vel_in", messages.twist())]:
            untracked.receive(topic, message, stamp)
        without.append({*map(tuple, untracked.tick(stamp).obstacles[:, :2])})
        return sent

    without = []
    run = drive(settings, None, [0, 0], 5, to_both, plant=plant)
    assert any(decision.obstacles.shape[1] > 3 for decision in run.decisions)
    for points, decision in zip(without, run.decisions, strict=True):
        assert points <= {*map(tuple, decision.obstacles[:, :2])}


def test_something_slow_is_tracked_through_noise_with_nothing_behind_it():
    settings = base("round", **NOISY)
    plant = BasePlant(settings, room())
    plant.movers = lambda t: np.array([[2.5 - 0.5 * t, 0.0, 0.22]])
    (track,) = tracks(drive(settings, None, [0, 0], 2, plant=plant))
    assert abs(track.velocity + 0.5) < 0.2


def test_without_tracking_the_base_drives_into_a_walker():
    assert meets("oblong", 180, False, [], track_motion=False) > 0.2


@pytest.mark.parametrize("lidar", LIDARS)
def test_two_legs_are_one_track_with_the_walkers_velocity_and_the_status_names_it(lidar):
    run = drive(
        base("oblong", sim_walkers=[[4, 0.1, -9, 0.1, 1.2]], steer=False, **LIDARS[lidar]),
        room(walls=HALL),
        [1, 0],
        1.3,
    )
    (track,) = tracks(run)
    assert abs(track.velocity + 1.2) < 0.35
    assert run.last.limiting == f"track {track.number}"


def test_a_walker_is_tracked_in_a_cameras_cloud():
    def person(plant):
        return DiscWorld(np.array([[2.5, 1.2 - plant.time, 0.25]]))

    camera = with_cloud(lambda plant, stamp: cloud(stamp, "camera", camera_points(plant, person(plant), 2)), every=2)
    settings = base(
        "round", **{"scan.type": "pointcloud", "scan.mount": [0, 0, 0.3, 0, 0, 0], "scan.field_of_view": 1.5}
    )
    (track,) = tracks(drive(settings, room(), [0, 0], 1.5, camera))
    assert abs(track.velocity + 1j) < 0.2


def test_with_a_poor_lidar_false_tracks_seldom_hold_a_reckless_base_back():
    poor, held = NOISY | {"sim_scan_sweep": 0.1, "sim_scan_missed": 0.1, "sim_scan_false_returns": 0.3}, []
    for seed in range(6):
        settings = base("oblong", sim_seed=seed, **poor)
        command = Reckless(settings, seed).command
        run = drive(settings, furnished(np.random.default_rng(seed)), lambda plant, at=command: at(plant.time), 8)
        held += ["track" in decision.limiting for decision in run.decisions]
    assert np.mean(held) < 0.04


def test_walls_door_frames_and_posts_do_not_move_however_the_base_does():
    settings = base("oblong")
    driver = Reckless(settings, 0)
    for world, command in (
        (furnished(np.random.default_rng(0)), lambda plant: driver.command(plant.time)),
        (room([[3, 1, 0.1], [4, 1.5, 0.2], [4, -1, 0.05]], HALL + door(2, 0.45)), [0.7, 0]),
    ):
        run = drive(settings, world, command, 8)
        assert not any(decision.obstacles.shape[1] > 3 for decision in run.decisions)


def test_someone_who_stops_is_a_fixed_obstacle_again():
    settings = base("round", steer=False)
    plant = BasePlant(settings, room())
    plant.movers = lambda time: np.array([[2, max(1.5 - time, 0), 0.25]])
    assert tracks(drive(settings, None, [0.5, 0], 1, plant=BasePlant(settings, room()))) == []
    run = drive(settings, None, [0.5, 0], 6, plant=plant)
    assert any(decision.obstacles.shape[1] > 3 for decision in run.decisions)
    assert not tracks(run)
    assert run.last.limiting == "scan"
    assert run.state[-1, 0] == pytest.approx(2 - 0.25 - 0.27, abs=0.01)


@pytest.mark.parametrize(
    "walk", [[1, -3, 1, 9], [3, 0.8, -9, 0.8], [2, 0.45, -9, 0.45]], ids=["across", "out of view", "close by"]
)
def test_a_walker_leaves_no_trail(walk):
    lidar = NOISY | {
        "sim_scan_field_of_view": math.pi,
        "sim_beams": 181,
        "sim_scan_min_range": 0.25,
        "sim_scan_mixed": 0,
    }
    run = drive(base("round", sim_walkers=[[*walk, 1.2]], **lidar), room(), [0, 0], 5.5)
    assert not (abs(run.last.obstacles[:, :2].dot([1, 1j])) < 2).any()


def test_someone_who_walks_into_the_blind_zone_and_stays_is_still_there():
    settings = base("round", steer=False, sim_scan_min_range=0.6, sim_scan_blind_reading="far")
    plant = BasePlant(settings, room())
    plant.movers = lambda time: np.array([[max(2.5 - time, 0.66), 0, 0.08]])
    run = drive(settings, None, lambda plant: [0.5 * (plant.time > 4), 0], 6, plant=plant)
    assert run.state[-1, 0] + 0.22 < 0.66 - 0.08 + 0.1
    assert "remembered" in run.last.limiting


@pytest.mark.sampled
@pytest.mark.parametrize("seed", range(3))
def test_a_cameras_noise_on_a_far_wall_gives_no_track(seed):
    noise = {"sim_camera_noise": 0.004, "sim_camera_noise_patch": 8, "sim_camera_resolution": [160, 120]}
    settings = base("round", sim_seed=seed, sim_camera_range=7.0, **CAMERA, **noise)
    seen = []

    def stand(plant):
        seen.extend(guard.inputs.surroundings.sources.tracker.tracks)
        return [0, 0]

    guard = Guard(settings)
    run = on(settings, Space(boxes=[[5.55, 0, 0.1, 20, 0, 0, 2]]), stand, 8, guard=guard)
    assert np.std(run.plant.camera.points[run.plant.camera.points[:, 2] > 0.1, 0]) > 0.1
    assert not seen
