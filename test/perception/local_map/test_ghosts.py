"""What has gone must not hold the base, unless no sensor can tell. Then the status says so."""

import math
import re

import numpy as np
import pytest
from scenes import MARGIN, TOP, base, drive
from solid_scenes import CAMERA, LIDAR_3D, on

from hcbf_ros.sim import messages
from hcbf_ros.sim.space import Space

RINGS = LIDAR_3D | {"sim_lidar3d_mount": [0, 0, 0.45, 0, 0, 0]}
DOME = LIDAR_3D | {
    "sim_lidar3d_mount": [0, 0, 0.3, 0, 0, 0],
    "sim_lidar3d_elevations": [math.radians(-7), math.radians(52)],
    "sim_lidar3d_min_range": 0.1,
}
LOW_CAMERA = CAMERA | {"sim_camera_min_range": 0.28, "sim_camera_mount": [0.2, 0, 0.3, 0, 0, 0]}
HALL = [[4, side * 5, 20, 0.1, 0, 0, 2] for side in (1, -1)] + [[9, 0, 0.1, 10, 0, 0, 2]]
STRIDE, HIP, SHOE = 1.3, 0.85, 0.08  # m


def person(x, y):
    """The capsules and boxes of someone who walks along y: legs that slant from the hips, shoes, and a trunk."""
    swing = STRIDE / math.tau * math.sin(math.tau * y / STRIDE)
    ankles = [(x + side * 0.1, y + side * swing) for side in (1, -1)]
    legs = [[across, y, HIP, across, along, SHOE, 0.06] for across, along in ankles]
    shoes = [[across, along + 0.07, 0.1, 0.26, 0, 0, SHOE] for across, along in ankles]
    return [*legs, [x, y, HIP + 0.15, x, y, 1.55, 0.19]], shoes


def carry_on(run, command, seconds, sense=None, **more):
    return drive(run.plant.settings, None, command, seconds, sense, plant=run.plant, guard=run.guard, **more)


def after_a_crossing(rig, distance, speed, walls):
    """A round base that has stood while someone crossed, `distance` ahead of its sensor."""
    settings = base("round", steer=False, **rig)
    x = distance + rig.get("sim_camera_mount", [0])[0]

    def sense(plant, stamp):
        capsules, shoes = person(x, -2.5 + speed * plant.time)
        plant.world = Space(boxes=[*shoes, *walls], capsules=capsules)
        return plant.messages(stamp)

    waited = on(settings, Space(), [0, 0], 5 / speed, sense)
    waited.plant.world = Space(boxes=walls)
    return waited


def drives_on_in_time(waited, length):
    top, start = TOP["round"], waited.plant.state[0]
    unfiltered = length / top + 0.2  # s, with the latency and the ramp
    run = carry_on(waited, [top, 0], 1.25 * unfiltered, until=lambda plant: plant.state[0] - start >= length)
    assert run.state[-1, 0] - start >= length, run.last.reason
    return run


@pytest.mark.sampled
@pytest.mark.parametrize("walls", [[], HALL], ids=["yard", "hall"])
@pytest.mark.parametrize("speed", [0.6, 1.0, 1.4])
@pytest.mark.parametrize(
    ("rig", "distance"),
    [(RINGS, 2.2), (LOW_CAMERA, 0.8), (DOME, 0.6), (DOME, 1.2)],
    ids=["rings", "camera", "dome, near", "dome"],
)
def test_the_base_drives_on_in_time_after_a_person_has_crossed(rig, distance, speed, walls):
    drives_on_in_time(after_a_crossing(rig, distance, speed, walls), 3.0)


@pytest.mark.parametrize("noise", [0.0, 0.01])
@pytest.mark.parametrize("walls", [[], HALL], ids=["yard", "hall"])
@pytest.mark.parametrize(
    "capsules",
    [
        [[1.0, 0.1, HIP, 1.3, 0.1, 0, 0.06], [1.0, -0.1, HIP, 0.75, -0.1, 0, 0.06]],
        [[1.15, 0, 0.15, 1.15, 0, 0.15, 0.15]],
    ],
    ids=["slanting legs", "ball"],
)
def test_a_rounded_or_slanting_thing_that_vanishes_is_cleared(capsules, walls, noise):
    settings = base("round", steer=False, sim_lidar3d_noise=noise, **RINGS)
    waited = on(settings, Space(boxes=walls, capsules=capsules), [0, 0], 1.5)
    assert (np.abs(waited.guard.inputs.surroundings.table(0j, 0.0)[:, :2].dot([1, 1j]) - 1.0) < 0.3).any()
    waited.plant.world = Space(boxes=walls)
    drives_on_in_time(carry_on(waited, [0, 0], 1.5), 2.0)


def pitched_odometry(pitch):
    """A `sense` whose odometry reports this pitch on a level floor."""

    def sense(plant, stamp):
        x, y, yaw, speed, turn = plant.state
        wrong = messages.odometry(stamp, complex(x, y), yaw, (speed, 0.0, turn), "base_link", 0.0, 0.0, pitch)
        return [(topic, wrong if topic == "odom" else message) for topic, message in plant.messages(stamp)]

    return sense


def go_round(run, sense):
    """3 m off and back, nose first both ways, to end as it began."""
    for heading in (math.pi, 2 * math.pi):
        carry_on(run, lambda plant, to=heading: [0, min(3 * (to - plant.state[2]), 1.0)], 5, sense)
        carry_on(run, [0.5, 0], 6 if heading == math.pi else 3, sense)
    return run


@pytest.mark.parametrize("is_taken", [True, False], ids=["taken away", "left"])
@pytest.mark.parametrize("degrees", [2, -2])
@pytest.mark.parametrize("rig", [LOW_CAMERA, RINGS], ids=["camera", "rings"])
def test_a_wrong_pitch_in_odometry_neither_buries_a_totes_ghost_nor_loses_the_tote(rig, degrees, is_taken):
    sense, tote = pitched_odometry(math.radians(degrees)), [2.0, 0, 0.3, 0.4, 0, 0, 0.15]
    run = on(base("round", steer=False, **rig), Space(boxes=[tote]), [0.5, 0], 5, sense)
    assert run.last.limiting
    run.plant.world = Space(boxes=[] if is_taken else [tote])
    back = carry_on(go_round(run, sense), [0.5, 0], 6, sense)
    if is_taken:
        assert back.state[-1, 0] > 2.5, back.last.reason
    else:
        assert 0.8 * MARGIN < back.clearance.min() < 3 * MARGIN


def test_the_status_says_where_to_look_for_what_left_below_the_view_and_that_clear_memory_frees_the_base():
    face = 1.5
    run = on(
        base("round", steer=False, **LOW_CAMERA), Space(boxes=[[face + 0.15, 0, 0.3, 0.4, 0, 0, 0.1]]), [0.5, 0], 4
    )
    run.plant.world = Space()
    held = carry_on(run, [0.5, 0], 2)
    assert "move until camera sees its place, or call clear_memory" in held.last.reason
    x, y, z = map(float, re.search(r"x (\S+), y (\S+), z (\S+) m in base_link", held.last.reason).groups())
    assert held.state[-1, 0] + x == pytest.approx(face, abs=0.03)
    assert abs(y) < 0.2
    assert 0.05 <= z <= 0.1
    held.guard.clear_memory()
    assert carry_on(held, [0.5, 0], 2).state[-1, 0] > face


def test_the_status_does_not_offer_clear_memory_for_what_is_in_view():
    held = on(
        base("round", steer=False, **LOW_CAMERA | {"sim_camera_mount": [-0.2, 0, 0.3, 0, 0, 0]}),
        Space(boxes=[[1, 0, 0.1, 4, 0, 0, 1]]),
        [0.5, 0],
        5,
    )
    assert held.last.blocked_for > 1
    assert "clear_memory" not in held.last.reason
