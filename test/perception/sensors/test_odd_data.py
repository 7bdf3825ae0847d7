"""Whatever numbers a source sends, the kernels give an answer or a stop with a reason. They never raise."""

import math

import numpy as np
import pytest
from helpers import RECTANGLE, Rig
from scenes import cloud

from hcbf_ros.sim import messages

ODD = [0.0, -0.0, 1e-30, -1e-9, 1e-3, 0.22, 0.3, 1e6, -1e6, 3e38, math.inf, -math.inf, math.nan]
MOUNTS = [
    [],
    [0.1, 0, 0.2, 0, 0, 0],
    [0, 0, 0.3, math.pi / 2, 0, 0],
    [0.3, 0.2, 0, 0, math.pi / 2, 0],
    [0, 0, 1, 3, 1, 2],
]


def numbers(rng, *shape):
    usual = rng.uniform(-1, 1, shape) * rng.choice([0.01, 0.5, 3]) + rng.choice([0, 0.3, 1])
    return np.where(rng.random(shape) < rng.choice([0, 0.1, 1]), rng.choice(ODD, shape), usual)


@pytest.mark.sampled
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("mount", MOUNTS)
@pytest.mark.parametrize("kind", ["scan", "pointcloud"])
def test_odd_numbers_give_a_finite_command(kind, mount):
    rng = np.random.default_rng(len(kind) + MOUNTS.index(mount))
    source = {"scan.type": kind, "scan.mount": mount, "scan.min_height": -0.5, "scan.no_return": "clear"}
    rig, filtered = Rig("diff_drive", footprint=RECTANGLE if len(mount) else [], **source), 0
    for _ in range(60):
        rig.twist, rig.command = (rng.uniform(0, 0.3), 0, rng.uniform(-0.3, 0.3)), rng.uniform(-1, 1, 2)
        rig.step(0.1, without=["scan"])
        count = rng.choice([1, 2, 3, 50, 800])
        if kind == "scan":
            first, step = rng.choice([-3.14, 0, 1e9]), rng.choice([1e-300, 1e-6, 0.0174, -0.0174, 1.0, 100.0])
            limits = {"range_min": rng.choice([0, 0.3]), "range_max": rng.choice([0.3, 5, math.inf])}
            rig.scan(ranges=numbers(rng, count), angle_min=first, angle_increment=step, time_increment=1e-4, **limits)
        else:
            rig.send("scan", cloud(rig.now, "base_link", numbers(rng, count, 3)))
        decision = rig.tick()
        assert np.isfinite(decision.command).all()
        assert "solver" not in decision.reason
        assert not any(cause in decision.reason for cause in ("bounds", "division", "domain", "convert"))
        filtered += decision.state != "stopped"
    assert filtered > 30


def test_odometry_that_is_far_away_or_upside_down_still_places_the_scan():
    rig = Rig("diff_drive", steer=False)
    rig.position, rig.ranges[170:191] = 9e8 - 4e8j, 0.25
    rig.step(0.1)
    odometry = messages.odometry(rig.now, rig.position, 0.0, rig.twist, "base_link", math.nan, math.pi, 0.0)
    rig.send("odom", odometry)
    rig.scan()
    assert rig.tick().limiting == "scan"
    assert abs(rig.points() - rig.position) == pytest.approx(0.25, abs=1e-3)
