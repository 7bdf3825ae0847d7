"""A camera's cloud is read by the rays that its points had before. That must never change what it shows."""

import numpy as np
import pytest

from hcbf_ros.geometry.footprint import Footprint
from hcbf_ros.geometry.plane import Pose
from hcbf_ros.perception.data import Cloud
from hcbf_ros.perception.localization.tf_tree import mount_matrix
from hcbf_ros.perception.sensors.cloud.reader import CloudReader
from hcbf_ros.perception.sensors.placement import Placement
from hcbf_ros.perception.sensors.reading import source_filter_of
from hcbf_ros.settings.files import load

ACROSS, DOWN = np.meshgrid(np.linspace(-0.9, 0.9, 301), np.linspace(-0.1, 0.1, 181))  # the last batch is not full
RAYS = np.array([np.ones(ACROSS.size), ACROSS.ravel(), DOWN.ravel()])


def reader(**source):
    parameters = {f"camera.{name}": value for name, value in {"type": "pointcloud", **source}.items()}
    settings = load("diff_drive", observation_sources=["camera"], **parameters)
    return CloudReader(settings.sources["camera"], source_filter_of(settings.sources["camera"], Footprint(settings)))


def shown(reader, points, yaw=0.0):
    """Where the beams end, in the base frame, for a camera 0.3 m above the base's origin."""
    cloud = Cloud(0.0, "camera", points.astype(np.float32))
    viewpoint = reader.viewpoint(cloud, mount_matrix(0, 0, 0.3, 0, 0, yaw), carried=True)
    placement = Placement(viewpoint.mount, np.eye(3), 0.0, np.zeros((1, 3)))
    return reader.read(cloud, viewpoint, placement, Pose(0j, 0.0), np.eye(4)).fan.ends()


def wall(seed):
    """2 m ahead, with noise along the rays, and holes of each kind that drivers write."""
    rng = np.random.default_rng(seed)
    points = RAYS * (2 + 0.003 * rng.standard_normal(ACROSS.size))
    for hole in (np.nan, 0.0, np.inf, np.finfo(np.float32).max):
        points[:, rng.random(ACROSS.size) < 0.05] = hole
    return points


@pytest.mark.parametrize("index", [0, 255, 256, 30_000, ACROSS.size - 1])
@pytest.mark.parametrize("is_on_its_ray", [True, False])
def test_one_near_point_anywhere_in_a_dense_cloud_is_found(index, is_on_its_ray):
    camera, points = reader(), wall(2)
    assert shown(camera, RAYS * 2).real.min() == pytest.approx(2, abs=0.01)
    points[:, index] = RAYS[:, index] * 0.8 if is_on_its_ray else (0.8, 0.123, 0.01)
    ends = shown(camera, points)
    over_the_truth = ends[ends.real.argmin()] / complex(*points[:2, index])
    assert abs(over_the_truth) == pytest.approx(1, abs=1e-6)
    assert abs(np.angle(over_the_truth)) < np.radians(0.26)  # beams are half a degree apart
    assert np.median(ends.real) == pytest.approx(2, abs=0.01)


@pytest.mark.parametrize("source", [{}, {"masked_sectors": [[0.2, 0.4]]}, {"obstacle_min_range": 2.2}])
def test_the_ray_cache_changes_no_result_even_after_the_camera_has_turned(source):
    camera = reader(**source)
    for seed, yaw in enumerate((0.0, 0.0, 0.7)):
        ends = shown(camera, wall(seed), yaw)
        assert len(ends) > 50
        assert ends == pytest.approx(shown(reader(**source), wall(seed), yaw), abs=1e-6)
        assert (ends * np.exp(-1j * yaw)).real == pytest.approx(2, abs=0.02)
