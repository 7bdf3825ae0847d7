"""Steering must earn its place: it is no more drastic than braking, gentle at speed, and not for foliage."""

import numpy as np
import pytest
from scenes import base, drive, room
from solid_scenes import on

from hcbf_ros.settings.files import load
from hcbf_ros.sim.plants.kinds import PLANTS
from hcbf_ros.sim.space import Space

GENTLE = 0.5  # m/s²
CAR = {
    "footprint": [[2.05, 0.76], [-0.5, 0.76], [-0.5, -0.76], [2.05, -0.76]],
    "wheelbase": 1.83,
    "max_velocity": [5, 0, 1.5],
    "max_decel": [-4, 0, -3.2],
    "sim_scan_range": 20.0,
    "sim_scan_height": 0.4,
    "sim_scan_noise": 0.01,
}


def car(speed, **changes):
    return load("ackermann", **CAR, sim_start=[0, 0, 0, speed, 0], **changes)


def sideways(run):
    """The true sideways acceleration of a base that is told to drive straight."""
    return np.abs(run.state[:, 3] * run.state[:, 4])


def among(settings, mover, seconds, speed):
    plant = PLANTS[settings.model](settings, room())
    plant.movers = lambda time: np.array([mover(time)])
    return drive(settings, None, [speed, 0], seconds, plant=plant)


@pytest.mark.sampled
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("speed", [3.0, 4.5])
def test_bushes_get_tracks_but_neither_swerve_a_car_nor_slow_it_much(speed, seed):
    rng = np.random.default_rng(seed)
    bushes = [[x, rng.uniform(2.5, 3.5), rng.uniform(0.3, 0.6), 0, 1.2] for x in np.arange(5, 40, 2.5)]
    settings = car(speed, sim_seed=seed, sim_sway=[0.02, 0.02], sim_scan_mount=[2, 0, 0])
    run = on(settings, Space(bushes=bushes), [speed, 0], 7)
    assert any(decision.obstacles[:, 3:5].any() for decision in run.decisions[1:])
    assert sideways(run).max() <= GENTLE
    assert np.abs(run.state[:, 1]).max() < 0.1
    assert run.state[-1, 0] > 0.9 * 7 * speed


def test_a_track_that_is_no_faster_than_parallax_is_not_steered_for():
    run = among(car(4.0), lambda time: [24 - 1.3 * time, 1.4, 0.25], 5, 4.0)
    assert any(decision.obstacles[:, 3:5].any() for decision in run.decisions[1:])
    assert np.abs(run.state[run.state[:, 3] > 3, 1]).max() < 0.01


def test_a_car_keeps_its_line_past_a_walker_on_the_pavement():
    run = among(car(4.0), lambda time: [20 - 1.3 * time, 2.2, 0.25], 5, 4.0)
    assert np.abs(run.state[:, 1]).max() < 0.01


def test_a_fast_car_gives_way_to_a_runner_gently():
    run = among(car(4.0), lambda time: [24 - 3.0 * time, 1.2, 0.25], 5, 4.0)
    assert sideways(run)[run.state[:, 3] >= 3].max() <= GENTLE
    assert run.state[:, 1].min() < -0.05


@pytest.mark.parametrize("braking", [0.4, 0.8])
def test_a_sidestep_takes_no_more_acceleration_than_braking_would(braking):
    settings = base("oblong", max_decel=[-braking, 0, -2], sim_start=[0, 0, 0, 1, 0])
    run = drive(settings, room([[4, 0.05, 0.15]]), [1, 0], 12)
    assert sideways(run).max() <= 1.05 * braking  # the speed may rise while the turn still ramps down
    assert run.state[-1, 0] > 5


def test_steering_does_not_hold_a_base_still_by_cancelling_a_turn_that_is_free():
    """The way past is on the left, the command turns right as hard as it may, and there is no room to go ahead."""
    posts = [[0.55, y, 0.05] for y in np.arange(-1.5, 0.01, 0.075)]
    run = drive(base("oblong"), room(posts), [1.0, -1.5], 4)
    assert run.state[:, 2].min() < -1.0


def test_a_car_that_passes_clear_of_an_oncoming_runner_does_not_brake():
    run = among(car(5.0, steer=False), lambda time: [20 - 3.0 * time, 3.0, 0.25], 3, 5.0)
    assert any(decision.obstacles[:, 3:5].any() for decision in run.decisions[1:])
    assert run.state[:, 3].min() > 4.9
