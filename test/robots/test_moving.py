"""Moving obstacles."""

import numpy as np
import pytest

from hcbf_ros import SafetyFilter
from hcbf_ros.messages import inbound
from hcbf_ros.settings.files import load
from hcbf_ros.sim.plants.kinds import build_plant


def cross(config, walkers, with_velocities=True):
    """Drive along x through walkers.

    Return the least clearance, and the least at which the robot moved towards a walker that it had not yet touched.
    """
    agv = config == "double_integrator"
    changes = {"robot_radius": 0.22, "margin": 0.05, "solver": "daqp"}
    safety, plant = SafetyFilter.from_config(config, **changes), build_plant(load(config, **changes))
    least = at_fault = gaps = np.inf
    for t in np.arange(0, 12, 0.02):
        plant.advance_to(t)
        rows, robot = np.array(walkers, dtype=float), inbound.odometry(plant.messages(t)[0][1])
        rows[:, :2] += t * rows[:, 3:]
        offsets, velocity = (
            rows[:, :2].dot([1, 1j]) - robot.position,
            complex(*robot.twist[:2]) * np.exp(1j * robot.yaw),
        )
        apart, gaps = gaps > 0, abs(offsets) - rows[:, 2] - 0.22
        least = min(least, gaps.min())
        at_fault = gaps[apart & ((offsets * velocity.conjugate()).real > 0.01 * abs(offsets))].min(initial=at_fault)
        nominal = 2 * ([0.5, 0] - plant.state[2:]) if agv else [0.5, 0, 0][: len(plant.input_names)]
        plant.command(safety.step(plant.state, nominal, rows if with_velocities else rows[:, :3]).u)
    return least, at_fault


@pytest.mark.parametrize("config", ["double_integrator", "diff_drive", "omni"])
def test_a_crossing_walker_is_hit_only_if_taken_as_static(config):
    walker = [[2, -6, 0.25, 0, 1.45]]
    assert cross(config, walker)[0] > 0.04
    assert cross(config, walker, with_velocities=False)[0] < 0


@pytest.mark.parametrize("config", ["double_integrator", "diff_drive", "omni"])
def test_the_robot_never_moves_into_anyone_in_a_crowd(config):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        velocities = rng.uniform(0.5, 1.5, 25) * np.exp(1j * rng.uniform(0, 7, 25))
        starts = rng.uniform([0, -2], [5, 2], (25, 2)).dot([1, 1j]) - velocities * rng.uniform(3, 10, 25)
        walkers = np.column_stack([starts.real, starts.imag, np.full(25, 0.25), velocities.real, velocities.imag])
        assert cross(config, walkers[abs(starts) > 1.5])[1] > 0


@pytest.mark.parametrize("turn", [1e-7, 1e-5, -1e-4])
def test_a_dodge_with_a_tiny_turn_is_solved_without_the_fallback_to_decimal_arithmetic(turn):
    safety = SafetyFilter.from_config("omni", solver="daqp")
    result = safety.step([0, 0, 0, 0.5, 0, 0], [0.5, 0, turn], [[1.5, 0.1, 0.25, -1, 0], [1.5, -0.9, 0.25, -1, 0.4]])
    assert result.status == "filtered"
    assert result.finished_by == "daqp"
