"""Steering helps the base past what can be passed, and takes it nowhere that the planner or teleop did not intend."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sampling import SEED_COUNT
from scenes import (
    BASES,
    EITHER_BASE,
    EVERY_BASE,
    FRONT,
    HALF_WALL,
    MARGIN,
    NOISY,
    SIDE,
    TOP,
    VERY_NOISY,
    base,
    door,
    drive,
    room,
    towards,
    unfiltered_time,
    wall_ahead,
)

from hcbf_ros import InputError, SafetyFilter
from hcbf_ros.settings.files import load
from hcbf_ros.sim.world import box


@EITHER_BASE
@pytest.mark.parametrize(("degrees", "lidar"), [(5, {}), (-18, NOISY), (30, {}), (-30, NOISY)])
def test_a_base_driven_straight_at_a_wall_stops_on_its_line(name, degrees, lidar):
    run = drive(base(name, **lidar), room(walls=[wall_ahead(1.5, degrees)]), [0.5, 0], 5)
    assert abs(run.state[:, 1]).max() < 0.05
    assert abs(run.state[-1, 3]) < 0.02
    assert 0.04 < run.clearance[-1] < 0.08


def test_steering_adds_no_turn_in_a_dead_end():
    run = drive(base("round"), room(walls=box(-1, -0.7, 1.5, 0.9)), [0.5, 0], 4)
    assert not run.sent[:, 1].any()
    assert run.clearance[-1] < 0.06


@EITHER_BASE
def test_a_base_that_glances_off_a_wall_stops_within_three_lanes_of_its_line(name):
    run = drive(base(name), room(walls=[wall_ahead(1.5, 55)]), [0.5, 0], 12)
    lane = 2 * (SIDE[name] + MARGIN)
    assert 0.3 < abs(run.state[:, 1]).max() < 3 * lane
    assert abs(run.state[-1, 3]) < 0.02
    assert abs(run.state[:, 2]).max() < math.radians(60)


@EITHER_BASE
@pytest.mark.parametrize("aside", [0.0, 0.1, -0.2])
def test_the_base_passes_a_post_and_returns_to_the_commanded_heading(name, aside):
    run = drive(base(name), room([[1.5, aside, 0.1]]), [0.5, 0], 10)
    assert run.state[-1, 0] > 3.5
    assert abs(run.state[-1, 2]) < math.radians(1)
    assert abs(run.state[-1, 1]) < 0.7
    assert run.last.state == "passed"
    assert run.clearance.min() > MARGIN


@EITHER_BASE
@pytest.mark.parametrize(
    "world", [{"walls": [wall_ahead(2)]}, {"walls": [wall_ahead(2, 10)]}, {"discs": [[2.1, 0.05, 0.1]]}]
)
def test_a_goal_ten_centimetres_from_an_obstacle_is_reached_in_time(name, world):
    settings, world = base(name, sim_scan_noise=0.01), room(**world)
    goal = max(x for x in np.arange(1, 2, 0.002) if world.clearance(x + 0j, 0.0, settings) >= 0.1 and x < 1.8)

    def there(plant):
        return abs(complex(*plant.state[:2]) - goal) < 0.02

    run = drive(settings, world, towards(goal), 12, until=there)
    assert run.time[-1] <= 1.25 * unfiltered_time(settings, world, towards(goal), there)


def alongside(name, gap):
    y = SIDE[name] + gap + HALF_WALL
    return room(walls=[[-3, y, 9, y]])


def past_three_metres(plant):
    return plant.state[0] > 3


@EVERY_BASE
def test_along_a_wall_with_two_centimetres_spare_noise_costs_no_time(name, steer):
    settings, world = base(name, steer=steer, **NOISY), alongside(name, MARGIN + 0.02)
    run = drive(settings, world, [TOP[name], 0], 10, until=past_three_metres)
    assert run.time[-1] <= 1.25 * unfiltered_time(settings, world, [TOP[name], 0], past_three_metres)


@EITHER_BASE
def test_noise_does_not_make_the_base_twitch_in_a_corridor_or_a_door(name):
    half = SIDE[name] + MARGIN + 0.05 + HALF_WALL
    world = room(walls=[[-2, half, 1, half], [-2, -half, 1, -half], *door(2.2, half - HALF_WALL)])
    run = drive(base(name, **NOISY), world, [TOP[name], 0], 10, until=past_three_metres)
    assert run.state[-1, 0] > 3
    assert abs(np.diff(run.sent[:, 1])).sum() < 0.5


@pytest.mark.parametrize("steer", [True, False])
def test_a_base_inside_its_margin_slides_along_a_wall_and_gets_no_closer(steer):
    settings, world = base("round", steer=steer), alongside("round", MARGIN - 0.02)
    run = drive(settings, world, [0.5, 0], 14, until=past_three_metres)
    assert run.time[-1] <= 2 * unfiltered_time(settings, world, [0.5, 0], past_three_metres)
    assert run.clearance.min() > 0.03 - 1e-6


@EVERY_BASE
def test_noise_does_not_eat_the_margin(name, steer):
    run = drive(base(name, steer=steer, **VERY_NOISY), room(walls=[wall_ahead(0.8)]), [0.5, 0.5], 25)
    assert run.clearance.min() >= 0.035


@EVERY_BASE
@pytest.mark.parametrize("speed", [0.05, 0.5])
def test_the_base_docks_at_no_more_than_creep_speed(name, steer, speed):
    world = room(walls=[wall_ahead(FRONT[name] + 1.5 * speed + 0.05)])
    run = drive(base(name, steer=steer, creep_speed=0.05), world, [speed, 0], 8)
    assert run.clearance[-1] <= 0
    assert abs(run.state[run.clearance < 0.04, 3]).max() <= 0.05 + 1e-9


def test_the_base_does_not_creep_into_someone_who_is_moving():
    safety = SafetyFilter.from_config("diff_drive", creep_speed=0.05, steer=False)
    assert not safety.step([0, 0, 0, 0, 0], [0.05, 0], [[0.5, 0, 0.2, -0.5, 0]]).u.any()


def test_a_base_that_is_told_to_stand_stands_though_steering_had_turned_it():
    run = drive(base("round"), room([[1.0, 0.1, 0.1]]), lambda plant: [0.5 * (plant.time < 1.5), 0], 3)
    assert abs(run.state[-1, 2]) > 0.1
    assert not run.sent[run.time >= 1.5].any()


def test_a_vanishingly_small_turn_gives_a_finite_command():
    assert np.isfinite(SafetyFilter.from_config("diff_drive").step([0] * 5, [0, 1e-11], [[0.3, 0]]).u).all()


@pytest.mark.filterwarnings("error")
def test_a_vanishingly_small_turn_gives_a_finite_command_while_backing_out():
    safety = SafetyFilter.from_config("diff_drive", **BASES["oblong"], back_out_speed=0.1)
    assert np.isfinite(safety.step([0.0625, 0, 0, 0, 0], [0, 1e-310], [[0.0, 0.0]]).u).all()


ANY = st.floats(allow_nan=False, allow_infinity=False)
TINY = st.sampled_from([0.0, -0.0, 5e-324, -1e-310, 1e-200, -1e-30, 1e-11, 0.22, 0.3])
NUMBER = st.one_of(st.floats(-1, 1), st.floats(-1, 1), st.floats(-3, 3), TINY, TINY, st.floats(-1e11, 1e11))
ROBOTS = [
    ("ackermann", {}),
    ("diff_drive", {}),
    ("diff_drive", BASES["oblong"] | {"steer": False, "creep_speed": 0.05}),
    ("diff_drive", BASES["oblong"] | {"solver": "osqp", "back_out_speed": 0.1}),
    ("omni", {"footprint": BASES["oblong"]["footprint"]}),
]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("config", "changes"), ROBOTS)
@settings(derandomize=True, database=None, deadline=None, max_examples=15 * SEED_COUNT)
@given(data=st.data())
def test_any_finite_input_gives_a_command_within_the_limits_or_an_input_error(config, changes, data):
    safety, limits = SafetyFilter.from_config(config, **changes), load(config, **changes)
    axes, columns = limits.axes, data.draw(st.sampled_from([2, 3, 5]))
    number = data.draw(st.sampled_from([NUMBER, NUMBER, NUMBER | ANY]))
    for _ in range(2):  # the second step has the first one's command on its way
        state = data.draw(st.tuples(*[number] * (3 + len(axes))))
        nominal = data.draw(st.tuples(*[number | ANY] * len(axes)))
        rows = data.draw(st.lists(st.tuples(number, number, number.map(abs), number, number), max_size=4))
        try:
            u = safety.step(state, nominal, [row[:columns] for row in rows]).u
        except InputError:
            continue
        assert (np.take(limits.min_velocity, axes) <= u).all()
        assert (u <= np.take(limits.max_velocity, axes)).all()
        if not limits.back_out_speed:
            wanted = np.clip(nominal, np.take(limits.min_velocity, axes), np.take(limits.max_velocity, axes))[:-1]
            assert u[:-1].dot(wanted) >= -1e-9
            assert math.hypot(*u[:-1]) <= math.hypot(*wanted) * (1 + 1e-9)
