"""`obstacle_min_range`: what is nearer to the sensor is the robot's own, as in Nav2."""

import numpy as np
import pytest
from helpers import Rig

from hcbf_ros.sim import messages

ZONE = {"polygons": ["near"], "near": {"type": "circle", "radius": 0.33, "min_points": 1}}


def speed_with_something_at(kind, distance, **source):
    rig = Rig("diff_drive", scan={"type": kind, **source}, steer=False, **ZONE)
    ahead = np.arange(175, 186)
    rig.ranges[:] = 4.0
    rig.ranges[ahead] = distance
    bearings = np.radians(np.arange(360) - 180)
    points = np.stack([rig.ranges * np.cos(bearings), rig.ranges * np.sin(bearings), np.full(360, 0.1)], axis=1)
    for _ in range(10):
        if kind == "pointcloud":
            rig.send("scan", messages.cloud(rig.now, "base_link", points[None]))
        decision = rig.step(without=("scan",) if kind == "pointcloud" else ())
    return decision.command[0]


@pytest.mark.parametrize("kind", ["scan", "pointcloud"])
def test_points_within_obstacle_min_range_count_neither_as_obstacles_nor_in_zones(kind):
    assert speed_with_something_at(kind, 0.26) == 0
    assert speed_with_something_at(kind, 0.26, obstacle_min_range=0.3) == pytest.approx(0.3)
    assert speed_with_something_at(kind, 0.31, obstacle_min_range=0.3) == 0
