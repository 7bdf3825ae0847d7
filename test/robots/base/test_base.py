"""Bases. Clearance is judged by the simulator's geometry, never by the filter's."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import RECTANGLE, run, wall

from hcbf_ros import Guard, SafetyFilter
from hcbf_ros.geometry.distances import Sweep
from hcbf_ros.geometry.footprint import Footprint
from hcbf_ros.robots.base.safety.nearby import Nearby
from hcbf_ros.robots.base.safety.stopping import overshoot
from hcbf_ros.settings.files import load
from hcbf_ros.sim.loop import ticks
from hcbf_ros.sim.planners import Reckless
from hcbf_ros.sim.plants.base import BasePlant
from hcbf_ros.sim.world import DiscWorld, clutter, outline_distance

REST = [0, 0, 0, 0, 0]
ROBOTS = {
    "small disc": ({"robot_radius": 0.11, "margin": 0.03}, 0.22, 2.8, 2.5, 2.5),
    "fast rectangle": ({"footprint": RECTANGLE, "margin": 0.03}, 2.0, 1.57, 2.0, 2.0),
    "cart with weak brakes": ({"footprint": 2 * np.array(RECTANGLE), "latency": 0.2}, 1.5, 1.0, 1.0, 0.4),
}


def robot(name, model, **changes):
    shape, speed, turn, accel, decel = ROBOTS[name]
    axes = np.array([1, model == "omni", 0.0])
    top = speed * axes + [0, 0, turn]
    limits = {"max_accel": accel * (axes + np.array([0, 0, 2])), "max_decel": -decel * (axes + np.array([0, 0, 2]))}
    return load(model, max_velocity=top, min_velocity=-top, **limits | shape | changes)


def drive(settings, discs, planner, seconds, start=(0, 0, 0), true_settings=None):
    """The plant at the end, and each tick's nominal, command and clearance."""
    plant, log = BasePlant(true_settings or settings, DiscWorld(np.array(discs, dtype=float))), []
    plant.state[:3], plant.planner = start, lambda plant: np.array(planner(plant.time), dtype=float)
    for decision, _ in ticks(plant, Guard(settings), seconds):
        assert decision.result is not None, decision.reason
        log.append((decision.nominal, decision.command, plant.clearance()))
    return plant, *map(np.array, zip(*log, strict=True))


def pen(seed, size):
    """Posts and a ring round a clear middle."""
    posts = clutter(seed, 0.3).discs * [size, size, 1] - [4.5 * size, 0, 0]
    ring = 2.5 * size * np.exp(1j * np.linspace(0, 2 * np.pi, 120))
    posts = posts[np.hypot(*posts[:, :2].T) > 0.7 * size + posts[:, 2]]
    return np.vstack([posts, np.column_stack([ring.real, ring.imag, np.full(120, 0.1 * size)])])


@pytest.mark.sampled
@pytest.mark.parametrize("steer", [True, False])
@pytest.mark.parametrize("model", ["diff_drive", "omni"])
@pytest.mark.parametrize(("name", "size"), [("small disc", 0.3), ("fast rectangle", 1), ("cart with weak brakes", 1.5)])
def test_reckless_commands_keep_the_margin_and_are_never_reversed_or_sped_up(name, size, model, steer):
    for seed, solver in enumerate(["daqp", "osqp"]):
        settings = robot(name, model, steer=steer, solver=solver)
        _, asked, sent, clearance = drive(settings, pen(seed, size), Reckless(settings, seed).command, 20)
        assert clearance.min() > settings.margin - 0.005
        assert (sent != asked).any(axis=1).mean() > 0.2
        assert abs(sent).mean() > 0.02
        travel, wanted = (commands[:, :-1].dot([1, 1j][: len(settings.axes) - 1]) for commands in (sent, asked))
        assert ((travel / wanted).real >= -1e-9).all()
        assert (abs(travel / wanted) <= 1 + 1e-9).all()
        share = sent[:, :1] / asked[:, :1]
        assert steer or sent == pytest.approx(share * asked, abs=1e-12)


@pytest.mark.parametrize("stronger", ["max_accel", "max_decel"])
def test_a_base_that_is_brisker_than_its_limits_does_not_touch(stronger):
    settings = robot("fast rectangle", "diff_drive")
    true = robot("fast rectangle", "diff_drive", **{stronger: 3 * np.array(getattr(settings, stronger))})
    assert drive(settings, pen(2, 1), Reckless(settings, 2).command, 20, true_settings=true)[3].min() > 0


@pytest.mark.parametrize("model", ["diff_drive", "omni"])
def test_with_steering_the_base_passes_a_post_at_which_it_would_stop_without(model):
    command = [0.5, 0, 0][: 2 + (model == "omni")]
    ends = [drive(load(model, steer=steer), [[1.5, 0.1, 0.1]], lambda _: command, 10)[0] for steer in (True, False)]
    assert ends[0].state[0] > 2
    assert ends[1].clearance() == pytest.approx(0.05, abs=0.01)


@pytest.mark.parametrize("steer", [True, False])
def test_the_base_stops_at_the_margin_of_a_wall(steer):
    _, _, sent, clearance = drive(load("diff_drive", steer=steer), [[102, 0, 100]], lambda _: [0.5, 0], 8)
    assert 0.05 <= clearance[-1] < 0.06
    assert not sent[-1].any()


def test_the_base_drives_through_a_narrow_door():
    jambs = [[1.5, side * 0.49, 0.2] for side in (1, -1)]
    assert drive(load("diff_drive"), jambs, lambda _: [0.5, 0], 8)[0].state[0] > 2.2


def test_corners_are_protected_when_turning_on_the_spot():
    plant, _, sent, clearance = drive(
        load("diff_drive", footprint=RECTANGLE), [[0, 100.32, 100]], lambda _: [0, 2.5], 3
    )
    assert clearance.min() >= 0.05
    assert 0.1 < plant.state[2] < 0.5
    assert not sent[:, 0].any()


@pytest.mark.parametrize("steer", [True, False])
@pytest.mark.parametrize("footprint", [[], RECTANGLE])
@pytest.mark.parametrize("gap", [0.02, 0.0, -0.02])
def test_inside_the_margin_only_motion_away_is_allowed(steer, footprint, gap):
    def step(command):
        front = (0.3 if footprint else 0.22) + gap
        safety = SafetyFilter.from_config("diff_drive", steer=steer, footprint=footprint)
        return safety.step(REST, command, wall([front, -1], [front, 1]))

    assert step([0.5, 0]).u[0] == 0
    assert step([0.5, 0]).limiting is not None
    assert step([-0.3, 0]).status == step([0, 0]).status == "passed"


@pytest.mark.parametrize("footprint", [[], RECTANGLE])
def test_a_command_that_leads_away_from_a_wall_inside_the_margin_passes(footprint):
    side = (0.2 if footprint else 0.22) + 0.02
    safety = SafetyFilter.from_config("diff_drive", footprint=footprint)
    assert safety.step(REST, [0.4, 0], wall([-0.3, side - 0.01], [3, side + 0.1], 661)).status == "passed"


@pytest.mark.parametrize("steer", [True, False])
def test_a_base_may_curve_round_a_post_that_is_inside_its_margin_beside_its_axle(steer):
    """The flank first moves towards the post, so the post's linear barrier bars the command. The true arc leaves it."""
    settings, command, post = load("diff_drive", footprint=RECTANGLE, steer=steer), [0.4, -0.5], [0.03, -0.23]
    safety = SafetyFilter.from_config("diff_drive", footprint=RECTANGLE, steer=steer)
    assert safety.step([0, 0, 0, *command], command, [post]).status == "passed"
    _, _, _, clearance = drive(replace(settings, sim_start=(0, 0, 0, *command)), [[*post, 0.001]], lambda _: command, 2)
    assert clearance.min() > 0.028


def test_a_wall_too_near_alongside_does_not_shrink_the_margin_ahead():
    settings = load("diff_drive", footprint=RECTANGLE, steer=False)
    plant = drive(settings, [[0, 1000.22, 1000], [101.5, 0, 100]], lambda _: [0.5, 0], 6)[0]
    assert 1.5 - plant.state[0] - 0.3 == pytest.approx(0.055, abs=0.006)


def test_the_base_leaves_its_margin_unasked_only_with_a_back_out_speed():
    off, on = (drive(load("diff_drive", back_out_speed=v), [[1.23, 0, 1]], lambda _: [0, 0], 3) for v in (0, 0.1))
    assert not off[2].any()
    assert 0.05 <= on[3][-1] < 0.07
    assert abs(on[2]).max() <= 0.1


def test_measured_speed_counts_though_the_command_is_slow():
    def step(speed):
        safety = SafetyFilter.from_config("diff_drive", max_velocity=[2, 0, 2], steer=False)
        return safety.step([0, 0, 0, speed, 0], [0.1, 0], [[0.9, 0]])

    assert step(0.1).status == "passed"
    assert step(2.0).status == "relaxed"
    assert not step(2.0).u.any()


@pytest.mark.parametrize(("steer", "expected"), [(True, [0.5, 2.5]), (False, [0.5, 0.25])])
def test_a_huge_command_meets_the_limits_exactly(steer, expected):
    assert SafetyFilter.from_config("diff_drive", steer=steer).step(REST, [1e6, 5e5]).u.tolist() == expected


@pytest.mark.parametrize("footprint", [[], RECTANGLE, [[0.5, 0], [-0.1, -0.3], [-0.2, 0.25]]])
def test_distances_match_dense_sampling(footprint):
    settings = load("diff_drive", footprint=footprint)
    ends = np.random.default_rng(0).uniform(-1, 1, (2, 300, 2)).dot([1, 1j])
    sampled = np.array([outline_distance(points, 0j, 0.0, settings) for points in np.linspace(*ends, 2001)])
    shape, still = Footprint(settings).shape, np.zeros((2, 1))
    distance = np.array([shape.nearest(points)[0] for points in ends])
    # A fixed point at the origin, as a base sees it that moves the other way.
    sweeps = [Sweep(shape, 0j, 0.0, 0j, 0.0, np.zeros(2), -chord[:, None], still) for chord in ends.T]
    point = Nearby(shape, np.zeros((1, 2)), 0j, 0.0, 0.0, 0.0, None)
    least = distance[:1] - [overshoot(sweep, point, 0, margin=9.0) for sweep in sweeps]
    clear = sampled.min(axis=0) > 1e-3
    assert distance == pytest.approx(sampled[[0, -1]], abs=1e-9)
    assert least[0, clear] == pytest.approx(sampled.min(axis=0)[clear], abs=1e-3)
    assert (least[0, ~clear] < 1e-3).all()


@pytest.mark.parametrize("config", ["diff_drive", "omni"])
def test_the_blind_planner_is_brought_through_the_clutter(config):
    summary = run(config).summary()
    assert summary["arrival"]
    assert summary["least_clearance"] >= 0.05
    assert summary["ticks"]["filtered"] > 50
