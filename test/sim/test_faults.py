"""Odometry that drifts, and surfaces that send the planar lidar nothing back."""

import math

import numpy as np
import pytest
from scenes import room, wall_ahead
from solid_scenes import pose_of

from hcbf_ros.settings.files import load
from hcbf_ros.sim.plants.base import BasePlant
from hcbf_ros.sim.space import Space
from hcbf_ros.sim.world import DiscWorld

ANGLES = np.radians(np.arange(-180, 180))


def plant_in(world=None, **changes):
    return BasePlant(load("diff_drive", **changes), world or room())


def reported(plant, time):
    plant.advance_to(time)
    position, rotation = pose_of(plant.odometry(time))
    return complex(*position[:2]), rotation.as_euler("xyz")[2]


def scans(plant, count):
    return np.array([plant.scan(index / 10).ranges for index in range(count)])


def test_a_gyro_bias_turns_the_pose_of_a_base_at_rest():
    plant = plant_in(sim_gyro_bias=0.005, sim_start=[3, 4, 0, 0, 0])
    assert reported(plant, 40) == pytest.approx((3 + 4j, 0.2)) and not plant.state[2:].any()
    assert plant.odometry(40).twist.twist.angular.z == 0.005


def test_the_drifting_pose_is_the_integral_of_the_reported_twist():
    plant = plant_in(sim_gyro_bias=0.02, sim_distance_error=0.05, sim_start=[0, 0, 0, 0.5, 0.1])
    position, yaw = [reported(plant, tick / 50) for tick in range(501)][-1]
    twist = plant.odometry(10).twist.twist
    assert (twist.linear.x, twist.angular.z, yaw) == pytest.approx((0.525, 0.12, 1.2))
    assert position == pytest.approx(0.525 / 0.12j * (np.exp(1.2j) - 1), abs=1e-5)


def test_the_yaw_walks_as_the_root_of_time():
    plants = [plant_in(sim_yaw_walk=0.01, sim_seed=seed) for seed in range(150)]
    yaws = [[reported(plant, time)[1] for time in (0.1, 0.25, 0.5, 1.0)] for plant in plants]
    assert np.std(yaws, axis=0) == pytest.approx(0.01 * np.sqrt([0.1, 0.25, 0.5, 1.0]), rel=0.2)


def test_jitter_is_bounded_and_drawn_once_for_each_scan():
    plant = plant_in(sim_yaw_jitter=0.026)
    yaws = np.reshape([reported(plant, tick / 50)[1] for tick in range(1000)], (-1, 5))
    assert not np.ptp(yaws, axis=1).any() and np.diff(yaws[:, 0]).all() and 0.024 < np.abs(yaws).max() <= 0.026


def test_a_true_place_converts_to_where_odometry_and_a_scan_put_it():
    faults = {"sim_gyro_bias": 0.05, "sim_yaw_walk": 0.02, "sim_yaw_jitter": 0.02, "sim_distance_error": -0.1}
    plant = plant_in(room(walls=[wall_ahead(4)]), sim_start=[0, 1, 0, 0.5, 0.1], **faults)
    position, yaw = [reported(plant, tick / 50) for tick in range(200)][-1]
    ranges = plant.scan(4).ranges
    seen = position + (ranges * np.exp(1j * (yaw + ANGLES)))[ranges < 9]
    assert np.allclose(plant.to_true(seen).real, 4) and np.ptp(seen.real) > 0.5
    assert np.allclose(plant.to_odometry(plant.lidar.returns), seen)


@pytest.mark.parametrize("world", [room(walls=[wall_ahead(1)]), Space(boxes=[[1.5, 0, 1, 60, 0, 0, 1]])])
def test_a_wall_returns_only_near_square_on_with_a_soft_edge(world):
    ranges = scans(plant_in(world, sim_scan_max_incidence=math.radians(40), sim_scan_incidence_edge=0.05), 200)
    share, degrees = np.isfinite(ranges).mean(axis=0), np.abs(np.arange(-180, 180))
    assert (share[degrees < 25] == 1).all() and np.isposinf(ranges[:, degrees > 55]).all()
    assert share[degrees == 40] == pytest.approx([0.5, 0.5], abs=0.12)


def test_a_thin_post_met_square_on_still_returns():
    ranges = scans(plant_in(DiscWorld(np.array([[2, 0, 0.01]])), sim_scan_max_incidence=0.5), 20)
    assert ranges[:, 180] == pytest.approx(1.99)


@pytest.mark.parametrize(("distance", "chance"), [(0.5, 0.96), (2, 0.5), (4, 0.06)])
def test_dark_surfaces_fade_with_distance_and_flicker_in_patches(distance, chance):
    seen = np.isfinite(scans(plant_in(room(walls=[wall_ahead(distance)]), sim_scan_dark_share=1), 300))[:, 175:186]
    assert seen.mean() == pytest.approx(chance, abs=0.06)
    assert (seen[:, 1:] == seen[:, :-1]).mean() > 0.85


def test_the_same_surfaces_stay_dark():
    plant = plant_in(room(walls=[wall_ahead(2)]), sim_scan_dark_share=0.5, sim_scan_dark_range=0.1)
    seen = np.isfinite(scans(plant, 20))[:, 120:240]
    assert (seen == seen[0]).all() and 0.2 < seen.mean() < 0.8
