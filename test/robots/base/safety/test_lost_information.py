"""Scenes in which the filter knows less than it seems to. The base may lose speed, but it must touch nothing.

Tests of one scene share its run. Contact is judged by the simulator's geometry alone.
"""

import functools
import itertools
import math

import numpy as np
import pytest
from scenes import EITHER_BASE, FRONT, MARGIN, TOP, base, drive, room, wall_ahead
from scipy.spatial.transform import Rotation
from solid_scenes import CAMERA, LIDAR_3D, on, points_of

from hcbf_ros.geometry.footprint import Footprint
from hcbf_ros.settings.files import load
from hcbf_ros.sim import messages
from hcbf_ros.sim.space import Space

# No other word of a status holds one of these topics.
ODOMETRY_TOPIC, CAMERA_TOPIC, RINGS_TOPIC = "wheels/odom", "depth/points", "rings/points"
CAMERA_VIEW = math.radians(87)
DEPTH_CAMERA = CAMERA | {
    "camera.topic": CAMERA_TOPIC,
    "sim_camera_field_of_view": [CAMERA_VIEW, math.radians(58)],
    "sim_camera_min_range": 0.28,
    "sim_camera_resolution": [48, 40],
}
RINGS = LIDAR_3D | {"lidar3d.topic": RINGS_TOPIC}  # 16 of them, from -15° to 15°, at a height of 0.4 m
WITH_LIDAR = {"observation_sources": ["scan", "camera"], "sim_scan_height": 0.25}
DESCRIBED_CAMERA = {"camera.field_of_view": CAMERA_VIEW, "camera.min_range": 0.28}
EITHER_DESCRIPTION = pytest.mark.parametrize("described", [False, True], ids=["undescribed", "described"])
ARRIVED = 3 * MARGIN  # m; a base that ends this near to an obstacle has driven all the way to it
UNSEEN_SPEED = load("diff_drive").unseen_speed + 1e-6


def fast_base(speed, braking, **changes):
    return base("oblong", max_velocity=[speed, 0, 1.5], max_decel=[-braking, 0, -2], **changes)


def camera(described=False, **changes):
    return DEPTH_CAMERA | (DESCRIBED_CAMERA if described else {}) | changes


def block(face, depth, width, height):
    """A row of `Space.boxes`, across the x axis."""
    return [face + depth / 2, 0, depth, width, 0, 0, height]


def wall(face):
    return block(face, 0.1, 40, 2)


def aisle(width):
    return [[5, side * (width / 2 + 0.05), 20, 0.1, 0, 0, 2] for side in (1, -1)]


def carry_on(run, command, seconds, sense=None, **more):
    """The same base and the same guard drive on, from wherever they are now."""
    return drive(run.plant.settings, None, command, seconds, sense, plant=run.plant, guard=run.guard, **more)


def speeds(run):
    return run.state[:, 3]


def travel(run):
    return math.dist(run.state[0, :2], run.state[-1, :2])


def stands_at_an_obstacle(plant):
    return plant.clearance() < ARRIVED and abs(plant.state[3]) < 1e-3


def status_of(decision):
    return "; ".join((decision.reason, *decision.warnings))


def without(name):
    """A `sense` that leaves out one input."""
    return lambda plant, stamp: [(topic, message) for topic, message in plant.messages(stamp) if topic != name]


# Odometry ends while scans go on.

EITHER_TIMEOUT = pytest.mark.parametrize("timeout", [1.0, 5.0])
STOP_ZONE = {"polygons": ["front"], "front.points": [[1.0, 0.3], [0.0, 0.3], [0.0, -0.3], [1.0, -0.3]]}


def cruise(name, timeout, world, **changes):
    """Ends at full speed, 1 m from the start."""
    settings = base(name, source_timeout=timeout, odom_topic=ODOMETRY_TOPIC, **changes)
    return drive(settings, world, [TOP[name], 0], 4, until=lambda plant: plant.state[0] >= 1)


@pytest.mark.parametrize("seconds_from_the_wall", [0.7, 2.0])
@EITHER_TIMEOUT
@EITHER_BASE
def test_a_base_whose_odometry_ends_does_not_touch_a_wall(name, timeout, seconds_from_the_wall):
    before = cruise(name, timeout, room(walls=[wall_ahead(1 + FRONT[name] + seconds_from_the_wall * TOP[name])]))
    assert speeds(before)[-1] > 0.9 * TOP[name]
    assert carry_on(before, [TOP[name], 0], 3.5, without("odom")).clearance.min() > 0


@EITHER_TIMEOUT
def test_a_stop_zone_acts_on_fresh_scans_after_odometry_has_ended(timeout):
    before = cruise("round", timeout, room(walls=[wall_ahead(2.1)]), **STOP_ZONE)
    assert speeds(before)[-1] == pytest.approx(TOP["round"])
    after = carry_on(before, [TOP["round"], 0], 2, without("odom"))
    well_inside = 2.1 - after.state[:, 0] < 1.0 - 0.1  # by two scans' travel
    assert not after.sent[well_inside].any()


@EITHER_TIMEOUT
def test_a_stop_zone_acts_on_what_steps_into_it_after_odometry_has_ended(timeout):
    before = cruise("round", timeout, room(), **STOP_ZONE)
    assert speeds(before)[-1] == pytest.approx(TOP["round"])
    carry_on(before, [TOP["round"], 0], 0.6, without("odom"))
    before.plant.world = room([[before.plant.state[0] + 0.9, 0, 0.1]])
    assert not carry_on(before, [TOP["round"], 0], 0.2, without("odom")).last.command.any()


@functools.cache
def odometry_outage(timeout):
    """On an open floor: the outage, which outlasts the timeout, and the time after it."""
    before = cruise("round", timeout, room())
    return carry_on(before, [0.5, 0], timeout + 0.5, without("odom")), carry_on(before, [0.5, 0], 1.5)


@EITHER_TIMEOUT
def test_the_status_names_odometry_whenever_its_end_slows_the_base(timeout):
    outage, _ = odometry_outage(timeout)
    slowed = [status_of(decision) for decision in outage.decisions if decision.command[0] < 0.45]
    assert slowed
    assert [status for status in slowed if ODOMETRY_TOPIC not in status] == []


@EITHER_TIMEOUT
def test_the_base_drives_on_once_odometry_is_back(timeout):
    _, after = odometry_outage(timeout)
    assert speeds(after)[-1] == pytest.approx(0.5)


# The base's driver restarts, while the base stands at a box that is below its camera's view.

SILENCES = pytest.mark.parametrize("silence", [0.8, 1.3, 1.9])
DISTANCES_DRIVEN = pytest.mark.parametrize("driven", [0.35, 0.7])


@functools.cache
def driver_restart(silence, driven):
    """The drive to the box, the push against it after the restart, and then a drive away."""
    settings = base("round", **camera(sim_camera_mount=[0.15, 0, 0.3, 0, 0, 0]))
    world = Space(boxes=[block(driven + FRONT["round"] + MARGIN, 0.3, 0.6, 0.15), *aisle(1.2)])
    approach = on(settings, world, [0.5, 0], 3)
    origin, yaw = approach.plant.pose

    def from_the_origin(plant, stamp):
        position, speed, turn = (plant.pose.position - origin) * np.exp(-1j * yaw), *plant.state[3:]
        odometry = messages.odometry(stamp, position, plant.state[2] - yaw, (speed, 0, turn))
        return [("odom", odometry), *without("odom")(plant, stamp)]

    carry_on(approach, [0.5, 0], silence, without("odom"))
    push = carry_on(approach, [0.5, 0], 2, from_the_origin)
    return approach, push, carry_on(approach, [-0.5, 0], 2, from_the_origin)


@DISTANCES_DRIVEN
@SILENCES
def test_a_restart_of_odometry_at_rest_does_not_move_a_box_that_is_out_of_view(silence, driven):
    approach, push, _ = driver_restart(silence, driven)
    assert 0 < approach.clearance[-1] < ARRIVED
    assert push.clearance.min() > 0


@DISTANCES_DRIVEN
@SILENCES
def test_the_base_can_back_away_from_the_box_after_a_restart_of_odometry(silence, driven):
    *_, away = driver_restart(silence, driven)
    assert away.clearance[-1] > ARRIVED


@pytest.mark.parametrize("ramps", ["axes", "wheels", "scaled"])
@pytest.mark.parametrize("turn", [0.6, -0.6])
def test_a_restart_of_odometry_while_the_base_brakes_in_a_curve_leaves_a_remembered_box_covered(ramps, turn):
    """Where the base has stopped depends on how its driver ramps the wheels, which the filter is not told."""
    settings = base("oblong", steer=False, sim_drive=ramps, **camera(sim_camera_mount=[0.25, 0, 0.4, 0, 0, 0]))
    corner = 1.6 - 0.5j * np.sign(turn)
    world = Space(boxes=[[corner.real + 0.1, corner.imag * 1.2, 0.2, 0.2, 0, 0, 0.15]])
    run = on(
        settings, world, lambda plant: [1, turn * (plant.state[0] > 1)], 4, until=lambda plant: plant.state[0] > 1.2
    )
    carry_on(run, [0.1, -turn], 2.5, without("odom"))
    origin, yaw = run.plant.pose

    def from_the_origin(plant, stamp):
        position = (plant.pose.position - origin) * np.exp(-1j * yaw)
        return [
            ("odom", messages.odometry(stamp, position, plant.state[2] - yaw, (0, 0, 0))),
            *without("odom")(plant, stamp),
        ]

    rows = carry_on(run, [0, 0], 0.2, from_the_origin).guard.inputs.surroundings.table(0j, 0.0)
    true_place = (corner - origin) * np.exp(-1j * yaw)
    assert (np.abs(rows[:, :2].dot([1, 1j]) - true_place) - rows[:, 2]).min() < 0.02


# A base crawls into unknown space with a corner first.


@pytest.mark.parametrize("degrees", [-20, -45, -70])
def test_a_corner_enters_unknown_space_no_faster_than_unseen_speed(degrees):
    """The lidar looks back. The turn adds to the travel at the front right corner, and most along the diagonal."""
    footprint, corner = [[0.3, 0.3], [-0.3, 0.3], [-0.3, -0.3], [0.3, -0.3]], 0.3 - 0.3j
    lidar = {"sim_scan_mount": [-0.3, 0, math.pi], "sim_scan_field_of_view": 2.0}
    travel, settings = 0.4 * np.exp(1j * math.radians(degrees)), load("omni", footprint=footprint, steer=False, **lidar)
    vx, vy, turn = drive(settings, room(), [travel.real, travel.imag, -0.7], 1.5).state[:, 3:].T
    of_corner = np.abs(vx + 1j * vy + 1j * turn * corner)
    assert UNSEEN_SPEED / 2 < of_corner.max() <= 1.15 * UNSEEN_SPEED


def test_the_edge_has_a_normal_close_to_every_direction_in_which_a_corner_can_lead():
    points, normals = Footprint(base("oblong")).edge
    at_corner, directions = normals[np.isclose(points, 0.3 + 0.2j)], np.exp(1j * np.linspace(0, math.pi / 2, 50))
    assert (directions[:, None] * at_corner.conjugate()).real.max(axis=1).min() > 0.96


# Something covers the 60° ahead of a 3D lidar, floor included.

EVERY_BLANK = pytest.mark.parametrize("blank", ["absent", "NaN", "zero"])


def blanked(blank, half_angle=0.0):
    """A `sense` whose clouds have `blank` for beams with no return, and for those within `half_angle` of ahead."""

    def spoilt(cloud, stamp):
        points = points_of(cloud).reshape(cloud.height, cloud.width, 3)
        points[:, abs(np.linspace(-math.pi, math.pi, cloud.width, endpoint=False)) < half_angle] = np.nan
        if blank == "absent":
            points = points[np.isfinite(points[..., 0])][None]
        return messages.cloud(stamp, cloud.header.frame_id, np.nan_to_num(points) if blank == "zero" else points)

    return lambda plant, stamp: [
        (topic, spoilt(message, stamp) if topic == "lidar3d" else message) for topic, message in plant.messages(stamp)
    ]


def covered(blank):
    return blanked(blank, math.radians(30))


def base_with_rings():
    return base("oblong", sim_lidar3d_organised=True, **RINGS)


@EVERY_BLANK
def test_a_cover_on_the_rings_does_not_clear_a_crate_that_the_base_has_stopped_for(blank):
    world = Space(boxes=[block(1.5, 0.4, 0.4, 0.6), *aisle(1.0)])
    approach = on(base_with_rings(), world, [1, 0], 4, blanked(blank), until=stands_at_an_obstacle)
    assert 0 < approach.clearance[-1] < ARRIVED
    assert carry_on(approach, [1, 0], 3, covered(blank)).clearance.min() > 0


@EVERY_BLANK
def test_a_cover_on_the_rings_does_not_clear_a_crate_further_ahead_of_a_waiting_base(blank):
    wait = on(base_with_rings(), Space(boxes=[block(0.8, 0.4, 0.4, 0.6)]), [0, 0], 1, blanked(blank))
    carry_on(wait, [0, 0], 1.5, covered(blank))
    run = carry_on(wait, [1, 0], 6, covered(blank))
    assert run.clearance.min() > 0
    assert travel(run) > 0.2


@functools.cache
def cover_on_an_open_floor(blank):
    """Ahead under the cover, backwards under it, and ahead once it is off."""
    wait = on(base_with_rings(), Space(), [0, 0], 1, blanked(blank))
    carry_on(wait, [0, 0], 1, covered(blank))
    ahead, back = (carry_on(wait, [speed, 0], 2, covered(blank)) for speed in (1, -1))
    return ahead, back, carry_on(wait, [1, 0], 3, blanked(blank))


@EVERY_BLANK
def test_the_base_enters_a_covered_sector_at_unseen_speed(blank):
    ahead, *_ = cover_on_an_open_floor(blank)
    assert speeds(ahead).max() <= UNSEEN_SPEED
    assert speeds(ahead).max() > UNSEEN_SPEED / 2


@EVERY_BLANK
def test_a_warning_names_the_topic_of_covered_rings(blank):
    ahead, *_ = cover_on_an_open_floor(blank)
    assert RINGS_TOPIC in "; ".join(ahead.last.warnings)


@EVERY_BLANK
def test_a_cover_ahead_does_not_slow_the_base_in_reverse(blank):
    _, back, _ = cover_on_an_open_floor(blank)
    assert speeds(back)[-1] == pytest.approx(-1)


@EVERY_BLANK
def test_the_base_regains_its_speed_once_the_cover_is_off(blank):
    *_, uncovered = cover_on_an_open_floor(blank)
    assert speeds(uncovered)[-1] == pytest.approx(1)


# As many points are missing, because a person has left an open yard with nothing behind them.


def person(x, y, stride=0.0):
    """Rows of `Space.posts`: two legs, which are `stride` apart along y, and a trunk."""
    legs = [[x + side * 0.1, y + side * stride / 2, 0.06, 0, 0.85] for side in (1, -1)]
    return [*legs, [x, y, 0.2, 0.85, 1.7]]


@functools.cache
def person_leaves_an_open_yard(blank, distance):
    """The base waits while they stand, and while they walk off sideways at 1 m/s. Then it drives."""
    wait = on(base_with_rings(), Space(posts=person(distance, 0)), [0, 0], 1, blanked(blank))

    def walking(plant, stamp):
        walked = plant.time - 1
        plant.world = Space(posts=person(distance, walked, 0.5 * math.sin(math.tau * walked)))
        return blanked(blank)(plant, stamp)

    carry_on(wait, [0, 0], 2, walking)
    return carry_on(wait, [1, 0], 2.5, walking)


DISTANCES_OF_THE_PERSON = pytest.mark.parametrize("distance", [0.6, 1.2])


@DISTANCES_OF_THE_PERSON
@EVERY_BLANK
def test_the_base_drives_on_in_time_once_a_person_has_left_an_open_yard(blank, distance):
    unfiltered = 2.5 - 0.1 - 0.2  # m at 1 m/s, less the latency and the ramp
    assert person_leaves_an_open_yard(blank, distance).state[-1, 0] > unfiltered / 1.25


@DISTANCES_OF_THE_PERSON
@EVERY_BLANK
def test_an_open_yard_is_not_reported_as_a_cover(blank, distance):
    decisions = person_leaves_an_open_yard(blank, distance).decisions
    assert {text for decision in decisions for text in decision.warnings if RINGS_TOPIC in text} == set()


# The base needs more room to stop than its camera sees. At 1.8 m/s it needs 2.9 m.


@functools.cache
def run_at_a_wall(reach, described, with_lidar=False):
    """The camera has rows enough to show the floor nearly as far as it reaches."""
    lidar = WITH_LIDAR | {"sim_scan_range": 2.5} if with_lidar else {}
    settings = fast_base(
        1.8, 0.6, **camera(described, sim_camera_range=reach, sim_camera_resolution=[48, 120], **lidar)
    )
    return on(settings, Space(boxes=[wall(7)]), [1.8, 0], 12, until=stands_at_an_obstacle)


SHORT_REACHES = pytest.mark.parametrize("reach", [2.0, 2.5])


@EITHER_DESCRIPTION
@SHORT_REACHES
def test_a_fast_base_stops_for_a_wall_that_its_camera_sees_late(reach, described):
    run = run_at_a_wall(reach, described)
    assert run.clearance.min() > 0
    assert run.clearance[-1] < ARRIVED


@EITHER_DESCRIPTION
@SHORT_REACHES
def test_a_camera_of_short_range_slows_the_base_no_more_than_it_must(reach, described):
    stops_in_half_the_range = math.sqrt(2 * 0.6 * reach / 2)
    assert speeds(run_at_a_wall(reach, described)).max() > 0.9 * stops_in_half_the_range


@EITHER_DESCRIPTION
@SHORT_REACHES
def test_the_status_names_a_camera_whose_range_slows_the_base(reach, described):
    run = run_at_a_wall(reach, described)
    before_the_wall_shows = run.decisions[np.argmax(run.state[:, 0] > 3)]
    assert CAMERA_TOPIC in status_of(before_the_wall_shows)


@EITHER_DESCRIPTION
def test_a_camera_that_sees_far_enough_leaves_the_base_its_speed(described):
    run = run_at_a_wall(6.0, described)
    assert speeds(run).max() == pytest.approx(1.8)
    assert run.clearance.min() > 0


def test_a_lidar_of_short_range_stops_a_fast_base_for_a_wall():
    settings = fast_base(1.8, 0.6, sim_scan_range=2.5, sim_scan_height=0.25)
    run = on(settings, Space(boxes=[wall(7)]), [1.8, 0], 12, until=stands_at_an_obstacle)
    assert 0 < run.clearance[-1] < ARRIVED


@EITHER_DESCRIPTION
@SHORT_REACHES
def test_a_camera_beside_that_lidar_does_not_make_the_base_less_safe(reach, described):
    run = run_at_a_wall(reach, described, with_lidar=True)
    assert run.clearance.min() > 0
    assert run.clearance[-1] < ARRIVED


# Only a camera that looks down sees a pallet. The lidar sees far, but over it.

TILTS = pytest.mark.parametrize("degrees_down", [45, 55])


@functools.cache
def run_at_a_pallet(degrees_down, described):
    mount = [0.25, 0, 0.4, 0, math.radians(degrees_down), 0]
    settings = fast_base(1.5, 0.8, **camera(described, sim_camera_mount=mount, **WITH_LIDAR))
    world = Space(boxes=[block(4.5, 0.8, 1.2, 0.14), *aisle(2.0)])
    return on(settings, world, [1.5, 0], 14, until=stands_at_an_obstacle)


@EITHER_DESCRIPTION
@TILTS
def test_the_base_does_not_outrun_the_camera_that_alone_sees_a_pallet(degrees_down, described):
    run = run_at_a_pallet(degrees_down, described)
    assert run.clearance.min() > 0
    assert run.clearance[-1] < ARRIVED


@EITHER_DESCRIPTION
@TILTS
def test_the_status_names_a_camera_whose_tilt_slows_the_base(degrees_down, described):
    run = run_at_a_pallet(degrees_down, described)
    before_the_pallet_shows = run.decisions[np.argmax(run.state[:, 0] > 2)]
    assert CAMERA_TOPIC in status_of(before_the_pallet_shows)


# The racks of an aisle give more points than the map holds.


def racks(aisle_width):
    """Rows of `Space.boxes`: on each side, uprights a metre apart and three empty shelves, 0.9 m deep."""
    near, sides = aisle_width / 2, (1, -1)
    uprights = itertools.product(range(-3, 12), sides, (near + 0.04, near + 0.9))
    shelves = itertools.product(sides, (0.08, 0.25, 0.45))
    return [
        *([x, side * y, 0.08, 0.08, 0, 0, 2] for x, side, y in uprights),
        *([4.5, side * (near + 0.45), 15, 0.9, 0, bottom, bottom + 0.05] for side, bottom in shelves),
    ]


@pytest.mark.parametrize(("columns", "noise"), [(720, 0.01), (900, 0.02)])
def test_a_map_that_is_full_of_racks_keeps_the_crate_that_the_base_brakes_for(columns, noise):
    settings = fast_base(2.0, 0.6, sim_lidar3d_columns=columns, sim_lidar3d_noise=noise, sim_seed=0, **RINGS)
    world = Space(boxes=[block(8, 0.6, 0.6, 0.4), *racks(1.4)])
    run = on(settings, world, [2, 0], 14, until=stands_at_an_obstacle)
    assert run.clearance.min() > 0
    assert run.state[-1, 0] > 8 - FRONT["oblong"] - 2 * ARRIVED  # noise adds to the margin


# A lidar sees the 180° ahead. What is now behind the base was seen empty, some time ago.

NOSE_LIDAR = {"sim_scan_mount": [0.28, 0, 0], "sim_scan_field_of_view": math.pi, "sim_beams": 181}
WAITS = pytest.mark.parametrize("wait", [3.5, 30.0])


def drive_in_and_wait(seconds):
    run = drive(base("oblong", **NOSE_LIDAR), room(), [1, 0], 2)
    return carry_on(run, [0, 0], seconds)


@WAITS
def test_a_turn_through_space_that_was_seen_once_stays_fast(wait):
    spin = carry_on(drive_in_and_wait(wait), [0, 1.5], 3)
    assert spin.sent[:, 1].min() == pytest.approx(1.5)


@WAITS
def test_the_base_reverses_at_unseen_speed_into_space_that_was_last_seen_over_three_seconds_ago(wait):
    back = carry_on(drive_in_and_wait(wait), [-1, 0], 2)
    assert -speeds(back).min() <= UNSEEN_SPEED
    assert -speeds(back).min() > UNSEEN_SPEED / 2


# A camera is rolled about its axis. Its clouds are in its optical frame, and `mount` says where it is.

OPTICAL_AXES = Rotation.from_matrix([[0, 0, 1], [-1, 0, 0], [0, -1, 0]])  # z ahead, x right and y down, by REP 103
ROLLS = [0.0, 0.19, 0.21, -0.21, 0.8, -0.8, math.pi / 2, -math.pi / 2, 2.4, -2.4, math.pi]


def mounted_camera(roll, pitch, yaw, mount_of):
    """`mount_of` says whose pose the filter is given: that of the camera's body, or of its optical frame."""
    angles = [roll, pitch, yaw]
    if mount_of == "optical frame":
        angles = (Rotation.from_euler("xyz", angles) * OPTICAL_AXES).as_euler("xyz").tolist()
    place = [-0.1, 0, 0.3]  # so far back that a wall never enters the blind zone
    return camera(sim_camera_mount=[*place, roll, pitch, yaw], **{"camera.mount": [*place, *angles]})


@pytest.mark.sampled
@pytest.mark.filterwarnings("ignore:Gimbal lock")  # the angles that scipy then picks are still that rotation's
@pytest.mark.parametrize("pitch", [0.0, 0.3])
@pytest.mark.parametrize("mount_of", ["body", "optical frame"])
@pytest.mark.parametrize("roll", ROLLS, ids="{:.2f}".format)
def test_a_rolled_camera_stops_the_base_for_a_wall(roll, mount_of, pitch):
    settings = base("round", **mounted_camera(roll, pitch, 0, mount_of))
    run = on(settings, Space(boxes=[wall(1.2)]), [0.5, 0], 3, without("tf_static"))
    assert run.clearance.min() > 0
    assert run.clearance[-1] < ARRIVED
    assert speeds(run)[-1] == pytest.approx(0, abs=0.02)


@pytest.mark.parametrize("mount_of", ["body", "optical frame"])
@pytest.mark.parametrize("side", [1, -1], ids=["left", "right"])
def test_a_camera_that_looks_sideways_is_not_taken_for_a_rolled_one(side, mount_of):
    """The optical frame of one that looks left has the same angles as the body of one that is rolled by -90°."""
    settings = load("omni", **mounted_camera(0, 0, side * math.pi / 2, mount_of))
    world = Space(boxes=[[0, side * 1.25, 40, 0.1, 0, 0, 2]])
    run = on(settings, world, [0, side * 0.5, 0], 4, without("tf_static"))
    assert run.clearance.min() > 0
    assert run.clearance[-1] < ARRIVED
