"""The second rule of evidence, in random scenes: less information never means more speed, and a further source never
means less safety. With `steer: false` a base keeps its arc, so two runs can be compared place by place."""

import copy
import math

import numpy as np
import pytest
from scenes import MARGIN, base, drive, room
from solid_scenes import CAMERA, on

from hcbf_ros.sim.space import Space

UNSEEN_SPEED = 0.1
SAME_SPEED = 0.05  # m/s; two runs get their scans at different places
LOSSES = ["sector of NaN", "sector of zeros", "lost beams", "short range", "late scans", "silent scans", "no odometry"]


def random_base(rng, **changes):
    speed, braking = rng.uniform(0.6, 2.0), rng.uniform(0.6, 2.0)
    limits = {"max_velocity": [speed, 0, 1.5], "max_decel": [-braking, 0, -2], "max_accel": [2, 0, 3]}
    return base(rng.choice(["round", "oblong"]), steer=False, source_timeout=3.0, **limits, **changes)


def random_arc(rng, settings):
    """A command, and a place on its arc."""
    speed, curvature, length = settings.max_velocity[0], rng.uniform(0.01, 0.3), rng.uniform(2.5, 4.0)
    place = (np.exp(1j * curvature * length) - 1) / (1j * curvature)
    return [speed, speed * curvature], place + rng.uniform(-0.15, 0.15) * 1j


def losing(loss, rng):
    """A `sense` that has the loss from a random time on."""
    start, middle, half_width = rng.uniform(0.0, 1.5), rng.uniform(-0.5, 0.5), rng.uniform(0.2, 1.2)
    reach, held = rng.uniform(0.8, 2.0), []

    def spoilt(scan):
        scan, ranges = copy.copy(scan), np.array(scan.ranges, dtype=np.float32)
        in_sector = abs(scan.angle_min + scan.angle_increment * np.arange(len(ranges)) - middle) < half_width
        if loss == "short range":
            ranges[ranges > reach], scan.range_max = np.inf, reach
        elif loss == "lost beams":
            ranges[rng.random(len(ranges)) < 0.5] = np.nan
        elif loss.startswith("sector"):
            ranges[in_sector] = np.nan if loss == "sector of NaN" else 0.0
        scan.ranges = ranges
        return scan

    def sense(plant, stamp):
        for topic, message in plant.messages(stamp):
            if plant.time < start or topic not in ("scan", "odom"):
                yield topic, message
            elif topic == "odom":
                yield from [] if loss == "no odometry" else [(topic, message)]
            elif loss == "late scans":
                held.append(message)
                yield from [(topic, held.pop(0))] if len(held) > 7 else []
            elif loss != "silent scans":
                yield topic, spoilt(message)

    return sense


def distances_driven(run):
    return np.append(0, np.hypot(*np.diff(run.state[:, :2], axis=0).T).cumsum())


@pytest.mark.sampled
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("loss", LOSSES)
def test_less_information_never_means_more_speed(loss, seed):
    rng = np.random.default_rng([seed, LOSSES.index(loss)])
    settings = random_base(rng, sim_scan_range=8.0)
    command, place = random_arc(rng, settings)
    world = room([[place.real, place.imag, rng.uniform(0.3, 0.6)]])
    informed, deprived = drive(settings, world, command, 7), drive(settings, world, command, 7, losing(loss, rng))
    assert informed.state[:, 3].max() > 0.5
    assert informed.clearance[-1] < 3 * MARGIN
    at_the_same_place = np.interp(distances_driven(deprived), distances_driven(informed), informed.state[:, 3])
    assert (deprived.state[:, 3] <= np.maximum(at_the_same_place, UNSEEN_SPEED) + SAME_SPEED).all()


@pytest.mark.sampled
@pytest.mark.parametrize("seed", range(6))
def test_a_further_source_never_means_less_safety(seed):
    """A lidar of short range gets a camera of any range and tilt beside it, which sees over or under the obstacle."""
    rng = np.random.default_rng(seed)
    lidar = {"sim_scan_range": rng.uniform(1.5, 3.0), "sim_scan_height": 0.25, "observation_sources": ["scan"]}
    mount = [0.2, 0, rng.uniform(0.1, 0.8), 0, rng.uniform(-0.3, 0.8), rng.choice([0, 0, 0.7, math.pi])]
    camera = CAMERA | {"sim_camera_mount": mount, "sim_camera_range": rng.uniform(1.5, 8.0)}
    camera |= {"sim_camera_resolution": [48, 40], "observation_sources": ["scan", "camera"]}
    alone, both = (random_base(np.random.default_rng(seed), **rig) for rig in (lidar, lidar | camera))
    command, place = random_arc(rng, alone)
    world = Space(boxes=[[place.real, place.imag, 0.3, 0.8, 0, 0.2, 0.3]])
    without, with_it = (on(settings, world, command, 8).clearance.min() for settings in (alone, both))
    assert MARGIN / 2 < without < 3 * MARGIN
    assert with_it > MARGIN / 2
