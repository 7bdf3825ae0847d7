"""Distances and the rule for fixed obstacles, against the simulator's geometry."""

import numpy as np
import pytest
from helpers import RECTANGLE

from hcbf_ros.geometry.distances import Sweep
from hcbf_ros.geometry.footprint import Footprint
from hcbf_ros.geometry.plane import as_discs
from hcbf_ros.robots.base.safety.nearby import Nearby
from hcbf_ros.robots.base.safety.stopping import static_blocker
from hcbf_ros.settings.files import load
from hcbf_ros.sim.world import outline_distance

EVERY_SHAPE = pytest.mark.parametrize("footprint", [[], RECTANGLE, [[0.5, 0], [-0.1, -0.3], [-0.2, 0.25]]])


@EVERY_SHAPE
def test_a_normal_is_the_gradient_of_the_distance(footprint):
    settings, points = load("diff_drive", footprint=footprint), np.random.default_rng(0).uniform(-1, 1, (200, 2))
    points = points.dot([1, 1j])
    distances, normals = Footprint(settings).nearest(points)
    slopes = [(outline_distance(points + 1e-7 * axis, 0j, 0.0, settings) - distances) / 1e-7 for axis in (1, 1j)]
    assert normals == pytest.approx(slopes[0] + 1j * slopes[1], abs=1e-4)


@EVERY_SHAPE
def test_a_sweep_is_refused_exactly_when_it_loses_the_margin(footprint):
    settings, rng, refusals = load("diff_drive", footprint=footprint), np.random.default_rng(1), 0
    for _ in range(30):
        shares, (speed, turn) = np.linspace(0, 1, 241)[:, None], rng.uniform(-1, 1, (2, 3))
        yaws = turn * shares
        positions = speed * (np.exp(1j * yaws) - 1) / (1j * turn)  # an arc for each of three ramp models
        points, radii = rng.uniform(-1.2, 1.2, (8, 2)).dot([1, 1j]), rng.uniform(0, 0.05, 8)
        clear_at_first = outline_distance(points, 0j, 0.0, settings) - radii > 0.05
        points, radii = points[clear_at_first], radii[clear_at_first]
        poses = zip(positions.ravel(), yaws.ravel(), strict=True)
        least = np.min([outline_distance(points, *pose, settings) for pose in poses], axis=0) - radii
        sweep = Sweep(Footprint(settings).shape, 0j, 0.0, 0j, 0.0, shares[::8, 0], positions[::8], yaws[::8])
        nearby = Nearby(Footprint(settings).shape, as_discs(points, radii), 0j, 0.0, 0.0, 0.0, None)
        blocker = static_blocker(sweep, nearby, 0.05, may_slide=False)
        assert least.min() > 0.049 if blocker < 0 else least[blocker] < 0.051
        refusals += blocker >= 0
    assert 5 < refusals < 30


def test_a_kernel_checks_its_bounds():
    with pytest.raises(IndexError):
        Nearby(Footprint(load("diff_drive")).shape, np.ones((3, 4)), 0j, 0.0, 0.0, 0.0, None)
