"""Car-like robots. The plant's steering servo and geometry share no code with the filter."""

import math

import numpy as np
import pytest
from scenes import HALF_WALL, MARGIN, TUGGER, door, drive, room, unfiltered_time

from hcbf_ros import InputError, SafetyFilter
from hcbf_ros.settings.files import load
from hcbf_ros.settings.validation import flatten
from hcbf_ros.sim.loop import simulate
from hcbf_ros.sim.planners import Reckless
from hcbf_ros.sim.plants.car import pure_pursuit
from hcbf_ros.sim.world import furnished

CARS = {"racer": ({}, 0.15, 2.5, 0.8), "tugger": (TUGGER, 0.45, 5.0, 1.9)}
"""Parameters, half the width, and the sizes of a room and of its clear middle."""
CHEAP = {
    name: value
    for name, value in flatten(load("cheap_lidar")).items()
    if name.startswith(("sim_scan", "sim_beams", "sim_twist"))
}
MAX_CURVATURE = math.tan(0.4) / 0.33
REST = [0, 0, 0, 0, 0]


@pytest.mark.sampled
@pytest.mark.parametrize("name", CARS)
@pytest.mark.parametrize(
    ("steer", "at_rest", "lidar"),
    [(True, "centre", {}), (False, "hold", {}), (True, "carry_on", CHEAP), (False, "centre", CHEAP)],
)
def test_reckless_commands_touch_nothing_and_only_followable_ones_go_out(name, steer, at_rest, lidar):
    car, _, size, clear = CARS[name]
    seed = len(at_rest) + steer
    settings = load("ackermann", steer=steer, sim_steering_at_rest=at_rest, **car | lidar)
    planner, max_curvature = Reckless(settings, seed), math.tan(settings.max_steering_angle) / settings.wheelbase
    run = drive(
        settings, furnished(np.random.default_rng(seed), size, clear), lambda plant: planner.command(plant.time), 12
    )
    assert run.clearance.min() > (0.01 if lidar else MARGIN - 0.01)
    assert abs(run.state[:, 3]).mean() > 0.05
    assert (abs(run.sent[:, 1]) <= abs(run.sent[:, 0]) * max_curvature * (1 + 1e-8)).all()
    curvature = np.clip(run.asked[:, 1] / run.asked[:, 0], -max_curvature, max_curvature)
    assert steer or run.sent[:, 1] == pytest.approx(curvature * run.sent[:, 0], abs=1e-9)


@pytest.mark.parametrize("name", CARS)
@pytest.mark.parametrize(("steer", "lidar"), [(True, CHEAP), (False, {})])
def test_a_door_with_fifteen_centimetres_spare_is_passed_in_time(name, steer, lidar):
    car, half_width, *_ = CARS[name]
    settings = load("ackermann", steer=steer, sim_start=[0, 0.05, 0.05, 0, 0], **car | lidar)
    world = room(walls=door(4, half_width + MARGIN + 0.15))

    def planner(plant):
        return pure_pursuit(settings, plant.state, plant.state[0] + 3 + 0j)

    def through(plant):
        return plant.state[0] > 6

    assert drive(settings, world, planner, 15, until=through).time[-1] <= 1.25 * unfiltered_time(
        settings, world, planner, through
    )


@pytest.mark.parametrize("command", [[1.3, 0.7], [-0.4, 0.4 * MAX_CURVATURE], [0.1, -0.1 / 3], [0, 0]])
def test_a_command_within_the_limits_passes_bit_for_bit(command):
    result = SafetyFilter.from_config("ackermann").step(REST, command, [[30, 0, 1]])
    assert result.status == "passed"
    assert result.u.tolist() == command


@pytest.mark.parametrize(("asked", "sent"), [([0, 1], [0, 0]), ([-1, 5], [-1, MAX_CURVATURE]), ([4, 2], [2, 1])])
def test_a_command_beyond_the_limits_is_cut_to_the_maximum_steering_angle_and_slowed_along_its_arc(asked, sent):
    assert SafetyFilter.from_config("ackermann").step(REST, asked).u == pytest.approx(sent)


@pytest.mark.parametrize("direction", [1, -1], ids=["the tail", "the nose"])
def test_the_swing_of_the_far_end_is_protected(direction):
    settings = load(
        "ackermann", steer=False, **TUGGER | {"footprint": [[1.6, 0.45], [-0.9, 0.45], [-0.9, -0.45], [1.6, -0.45]]}
    )
    run = drive(settings, room(walls=[[-6, -0.57, 6, -0.57]]), [0.8 * direction, 0.8 * direction], 5)
    assert MARGIN - 0.005 < run.clearance.min() < 0.08


@pytest.mark.parametrize("side", [1, -1], ids=["left", "right"])
def test_a_car_beside_a_wall_is_not_held_by_a_turn_that_its_tail_has_no_room_for(side):
    """Steering turns away from a post that juts out of the wall. The full turn would swing the tail into the wall."""
    half_width = CARS["racer"][1]
    wall = side * (half_width + MARGIN + 0.01 + HALF_WALL)
    world = room([[1.5, side * (half_width + 0.06), 0.05]], [[-3, wall, 2, wall]])
    run = drive(load("ackermann"), world, [0.6, 0], 8, until=lambda plant: plant.state[0] > 2.5)
    assert run.state[-1, 0] > 2.5
    assert run.clearance.min() > MARGIN


def test_the_shipped_car_is_steered_through_the_clutter():
    summary = simulate(load("ackermann")).summary()
    assert summary["arrival"]
    assert summary["least_clearance"] >= MARGIN
    assert summary["ticks"]["filtered"] > 10


def test_a_car_without_a_wheelbase_is_refused():
    with pytest.raises(InputError, match="wheelbase must be set"):
        load("ackermann", wheelbase=0)
