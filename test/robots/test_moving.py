"""Moving obstacles, and the tracks that give their velocities."""

import numpy as np
import pytest
from helpers import Rig

from hcbf_ros import SafetyFilter
from hcbf_ros.messages import inbound
from hcbf_ros.perception.data import Disc
from hcbf_ros.settings.files import load
from hcbf_ros.sim.plants.kinds import build_plant


def cross(config, walkers, with_velocities=True):
    """Along x: the least clearance, and the least at which it moved towards a walker not yet touched."""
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
def test_it_never_moves_into_anyone_in_a_crowd(config):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        velocities = rng.uniform(0.5, 1.5, 25) * np.exp(1j * rng.uniform(0, 7, 25))
        starts = rng.uniform([0, -2], [5, 2], (25, 2)).dot([1, 1j]) - velocities * rng.uniform(3, 10, 25)
        walkers = np.column_stack([starts.real, starts.imag, np.full(25, 0.25), velocities.real, velocities.imag])
        assert cross(config, walkers[abs(starts) > 1.5])[1] > 0


def see(rig, *discs, wait=0.1):
    rig.step(wait)
    rig.inputs.surroundings.on_markers([disc._replace(stamp=rig.now) for disc in discs], rig.now)
    rig.tick()
    return rig.inputs.snapshot(rig.now)[1].obstacles


def test_velocity_comes_from_the_same_id_and_never_from_a_jump():
    rig = Rig("double_integrator")
    assert not see(rig, Disc("a", position=5, radius=0.3))[0, 3:].any()
    assert see(rig, Disc("a", position=5 + 0.1j, radius=0.3))[0] == pytest.approx([5, 0.1, 0.3, 0, 1], abs=1e-4)
    assert not see(rig, Disc("a", position=9), Disc("b", position=5 + 0.2j))[:, 3:].any()
    assert not see(rig, Disc("c", position=3), Disc("c", position=3.09))[2, 3:].any()


def test_lifetime_and_deletion_are_honoured():
    rig = Rig("double_integrator")
    see(rig, Disc("brief", position=5, lifetime=0.25), Disc("kept", position=6), Disc("deleted", position=7))
    assert see(rig, Disc("deleted", "delete"))[:, 0].tolist() == [5, 6]
    assert see(rig, wait=5)[:, 0].tolist() == [6]
    assert not len(see(rig, Disc("", "clear")))


def test_bad_or_missing_markers_stop_the_robot():
    rig = Rig("double_integrator", require_obstacles=True)
    assert "obstacles is missing" in rig.step().reason
    see(rig, Disc("people/3", position=complex("nan")))
    see(rig, Disc("another/publisher", position=50))
    assert "marker people/3" in rig.step().reason
    see(rig, *(Disc(str(index), position=50) for index in range(5001)))
    assert "limit of 5000" in rig.step().reason
    see(rig, Disc("", "clear"))
    assert rig.step().state == "passed"
