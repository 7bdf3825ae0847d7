"""A fast, oblong base keeps room to turn. Each test needs one part of `TurnRoom`, and is judged by true geometry."""

import math

import pytest
from scenes import HALF_WALL, along, drive, room

from hcbf_ros.settings.files import load

HALF_LENGTH, HALF_WIDTH, MARGIN, TOP_SPEED = 0.21, 0.165, 0.03, 2.0
ROOM_TO_TURN = math.hypot(HALF_LENGTH, HALF_WIDTH) + MARGIN
"""m from the base's origin to an obstacle, with which a turn on the spot keeps the margin."""
EITHER_SIDE = pytest.mark.parametrize(("side", "seed"), [(1, 0), (-1, 1)], ids=["left", "right"])


def fast_base(**changes):
    """Return the settings of a base that needs 1 m to stop, which is more than twice its length."""
    return load(
        "diff_drive",
        footprint=[[x * HALF_LENGTH, y * HALF_WIDTH] for x, y in [(1, 1), (-1, 1), (-1, -1), (1, -1)]],
        margin=MARGIN,
        max_velocity=[TOP_SPEED, 0, 1.57],
        min_velocity=[-TOP_SPEED, 0, -1.57],
        max_accel=[2, 0, 4],
        max_decel=[-2, 0, -4],
        latency=0.1,
        sim_scan_noise=0.005,
        **changes,
    )


def wall_alongside(y):
    """Return a long wall, parallel to the x axis, whose face is at `y`."""
    middle = y + math.copysign(HALF_WALL, y)
    return [-2, middle, 9, middle]


@EITHER_SIDE
@pytest.mark.parametrize("yaw", [0.8, 1.2])
def test_a_base_that_starts_askew_in_a_corridor_speeds_up_no_faster_than_its_wheels_can_turn_it(yaw, side, seed):
    """Without `top_speed` both wheels ramp at their limit, so the base runs on to the wall and cannot turn there."""
    settings = fast_base(sim_drive="wheels", sim_start=[0, 0, side * yaw, 0, 0], sim_seed=seed)
    corridor = room(walls=[wall_alongside(0.43), wall_alongside(-0.43)])
    run = drive(settings, corridor, along([0, 12], TOP_SPEED), 5, until=lambda plant: plant.state[0] > 4)
    assert run.state[-1, 0] > 4
    assert 0.43 - abs(run.state[:, 1]).max() > ROOM_TO_TURN


@EITHER_SIDE
@pytest.mark.parametrize("aside", [0.0, 0.15])
def test_at_speed_a_post_is_passed_widely_enough_to_turn_on_the_spot_beside_it(aside, side, seed):
    """Without `spare_width` the base passes at little more than its margin."""
    post, radius = complex(4, side * aside), 0.1
    settings, world = fast_base(sim_drive="wheels", sim_seed=seed), room([[post.real, post.imag, radius]])
    run = drive(settings, world, [TOP_SPEED, 0], 5, until=lambda plant: plant.state[0] > 4.6)
    assert run.state[-1, 0] > 4.6
    assert abs(run.state[:, :2].dot([1, 1j]) - post).min() - radius > ROOM_TO_TURN


@EITHER_SIDE
@pytest.mark.parametrize("wall", [0.35, 0.45])
def test_a_base_told_to_turn_on_the_spot_at_speed_coasts_to_a_place_with_room_for_that(wall, side, seed):
    """Without `coasting_turn` the base curves up to the wall as it brakes, and cannot turn there."""

    def planner(plant):
        return [TOP_SPEED, 0] if plant.time < 1.3 else [0, side * 1.5]

    settings, world = fast_base(sim_drive="axes", sim_seed=seed), room(walls=[wall_alongside(side * wall)])
    run = drive(settings, world, planner, 6, until=lambda plant: side * plant.state[2] > math.pi)
    assert side * run.state[-1, 2] > math.pi
    assert wall - side * run.state[-1, 1] > ROOM_TO_TURN
    assert run.clearance.min() > MARGIN
