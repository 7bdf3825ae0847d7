"""Rays climb over a low obstacle as the base comes near. Its front edge must stay where it was seen."""

import math

import numpy as np
import pytest
from scenes import FRONT, MARGIN, base
from solid_scenes import CAMERA, LIDAR_3D, on

from hcbf_ros.sim import messages
from hcbf_ros.sim.space import Space

FACE, DEPTH, TOP = 3.0, 0.8, 0.2  # m; of a box across the base's way
BOX = [FACE + DEPTH / 2, 0, DEPTH, 2.0, 0, 0, TOP]
ANGLES = np.linspace(-math.pi / 2, math.pi / 2, 361)
SPEEDS = pytest.mark.parametrize("speed", [0.08, 0.5])


def tilted_scans(height, pitch, noise, is_there=lambda time: True):
    """A `sense` with the scans of a lidar that looks down, for a base that drives along the x axis."""
    rng, along = np.random.default_rng(0), np.maximum(np.cos(ANGLES), 1e-9)
    ahead, left, down = along * math.cos(pitch), np.sin(ANGLES), along * math.sin(pitch)

    def sense(plant, stamp):
        yield "odom", plant.odometry(stamp)
        if round(plant.time * 50) % 5:
            return
        to_face, to_lid, to_floor = (FACE - plant.state[0]) / ahead, (height - TOP) / down, height / down
        to_box = np.maximum(to_face, to_lid)
        hits = (to_box < to_floor) & (plant.state[0] + to_box * ahead < FACE + DEPTH) & (abs(to_box * left) < 1.0)
        ranges = np.where(hits & is_there(plant.time), to_box, to_floor) + rng.normal(0, noise, len(ANGLES))
        ranges[ranges > 10] = np.inf
        yield "scan", messages.scan(stamp, "laser", ranges, ANGLES[0], ANGLES[1] - ANGLES[0], 10.0)

    return sense


def approach(speed):
    """Fast while the box is far, so that a slow approach does not take long."""
    return lambda plant: [0.5 if plant.state[0] < FACE - 1.2 else speed, 0]


@SPEEDS
@pytest.mark.parametrize("noise", [0.0, 0.01])
@pytest.mark.parametrize(("height", "pitch"), [(0.29, 0.045), (0.35, 0.2), (0.45, 0.5)])
def test_a_tilted_lidar_keeps_the_edge_that_its_beams_have_climbed_over(height, pitch, noise, speed):
    settings = base("round", steer=False, **{"scan.mount": [0, 0, height, 0, pitch, 0]})
    run = on(settings, Space(boxes=[BOX]), approach(speed), 8 + 1.2 / speed, tilted_scans(height, pitch, noise))
    assert 0.8 * MARGIN < run.clearance.min() < 3 * MARGIN


def test_a_tilted_lidar_clears_a_box_that_is_taken_from_its_beams():
    height, pitch = 0.22, 0.2  # so low that it still sees the box from the margin
    settings = base("round", steer=False, **{"scan.mount": [0, 0, height, 0, pitch, 0]})
    run = on(settings, Space(), [0.5, 0], 12, tilted_scans(height, pitch, 0.01, lambda time: time < 9))
    assert run.state[run.time < 9, 0].max() == pytest.approx(FACE - FRONT["round"] - MARGIN, abs=MARGIN)
    assert run.state[-1, 0] > FACE


@SPEEDS
@pytest.mark.parametrize(
    "rig",
    [
        LIDAR_3D | {"sim_lidar3d_mount": [0, 0, 0.32, 0, 0, 0], "sim_lidar3d_noise": 0.008},
        CAMERA | {"sim_camera_mount": [0.2, 0, 0.45, 0.08, 0, 0], "sim_camera_resolution": [48, 40]},
    ],
    ids=["rings", "camera"],
)
def test_a_cloud_keeps_the_edge_of_a_shelf_when_it_shows_only_the_top(rig, speed):
    shelf = [*BOX[:5], TOP - 0.03, TOP]
    run = on(base("round", steer=False, **rig), Space(boxes=[shelf]), approach(speed), 8 + 1.2 / speed)
    assert 0.8 * MARGIN < run.clearance.min() < 3 * MARGIN


DOME = LIDAR_3D | {"sim_lidar3d_elevations": [math.radians(-7), math.radians(52)], "sim_lidar3d_min_range": 0.1}
LEVEL_CAMERA = CAMERA | {"sim_camera_mount": [0.2, 0, 0.7, 0, 0, 0], "sim_camera_resolution": [80, 48]}
PALLET = [3.6, 0, 1.2, 0.8, 0, 0, 0.144]


@pytest.mark.parametrize("height", [0.4, 0.5])
def test_a_dome_does_not_take_a_pallet_in_front_of_a_wall_for_a_ramp(height):
    settings = base("round", steer=False, sim_lidar3d_mount=[0, 0, height, 0, 0, 0], **DOME)
    run = on(settings, Space(boxes=[[4.6, *PALLET[1:]], [6, 0, 0.1, 10, 0, 0, 2]]), [0.5, 0], 10)
    assert 0.8 * MARGIN < run.clearance.min() < 3 * MARGIN


@pytest.mark.parametrize("rig", [LEVEL_CAMERA, LIDAR_3D], ids=["camera", "rings"])
def test_the_back_of_a_pallets_deck_stays_in_the_map_once_it_has_passed_below_the_view(rig):
    run = on(base("round", steer=False, **rig), Space(boxes=[PALLET]), [0.3, 0], 10)
    rows = run.guard.inputs.surroundings.table(complex(*run.state[-1, :2]), 0.0)
    back_edge = PALLET[0] + PALLET[2] / 2 + 1j * np.linspace(-0.35, 0.35, 15)
    gaps = np.abs(back_edge[:, None] - rows[:, :2].dot([1, 1j])) - rows[:, 2]
    assert gaps.min(axis=1).max() < 2 * MARGIN


def test_a_lidar_just_below_a_shelf_does_not_clear_what_one_just_above_it_has_seen():
    """The upper lidar sees the shelf for a second. Then a cover hides it from that one."""
    shelf, heights = (
        Space(boxes=[[1.2, 0, 0.4, 2, 0, 0.12, 0.2], [3, 0, 0.1, 9, 0, 0, 2]]),
        {"upper": 0.13, "lower": 0.11},
    )
    mounts = {f"{name}.mount": [0, 0, height, 0, 0, 0] for name, height in heights.items()}

    def sense(plant, stamp):
        yield "odom", plant.odometry(stamp)
        for name, height in heights.items() if round(plant.time * 50) % 5 == 0 else ():
            ranges = shelf.cast(np.full(len(ANGLES), complex(*plant.state[:2])), np.exp(1j * ANGLES), 10, height)
            ranges[(np.abs(ANGLES) < 1.4) & (name == "upper") & (plant.time > 1)] = np.nan
            yield name, messages.scan(stamp, name, ranges, ANGLES[0], ANGLES[1] - ANGLES[0], 10.0)

    run = on(base("round", steer=False, observation_sources=list(heights), **mounts), shelf, [0.3, 0], 12, sense)
    assert 0.8 * MARGIN < run.clearance.min() < 3 * MARGIN


@pytest.mark.parametrize("radius", [0.01, 0.015])
@pytest.mark.parametrize("drift", [0.03, -0.04])
def test_a_leg_in_the_blind_zone_of_rings_stays_although_odometry_has_misplaced_it(drift, radius):
    """Rays pass where the leg is thought to be. Only those that end on it, and so return nothing, show it."""
    settings = base("round", steer=False, sim_lidar3d_min_range=0.5, **LIDAR_3D)

    def sense(plant, stamp):
        x, y, yaw, speed, turn = plant.state
        place = complex(x, y + drift * np.clip(plant.time - 3, 0, 1))
        drifted = messages.odometry(stamp, place, yaw, (speed, 0.0, turn), "base_link")
        return [(topic, drifted if topic == "odom" else message) for topic, message in plant.messages(stamp)]

    run = on(settings, Space(posts=[[1.2, 0, radius, 0, 0.7]]), [0.5, 0], 9, sense)
    assert 0.5 * MARGIN < run.clearance.min() < 3 * MARGIN
