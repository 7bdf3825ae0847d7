"""The simulator's clouds on real topics."""

import contextlib
import importlib.util

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from solid_scenes import depth_outside, placed, points_of

from hcbf_ros.settings.files import load

with contextlib.suppress(ImportError):  # the fixtures skip these tests without ROS
    from nav_msgs.msg import Odometry
    from rclpy.qos import qos_profile_sensor_data
    from sensor_msgs.msg import PointCloud2


def test_clouds_from_a_ramp_lie_on_the_true_surfaces(graph):
    scene, odometry, clouds = load("clouds"), graph.listen(Odometry, "odom"), {"camera": [], "lidar": []}
    for name, heard in clouds.items():
        graph.node.create_subscription(PointCloud2, f"{name}/points", heard.append, qos_profile_sensor_data)
    exact = {"sim_camera_noise": 0.0, "sim_lidar3d_noise": 0.0}
    graph.start("clouds", node="simulator_node", sim_start=[4.0, 0.0, 0.3, 0.0, 0.0], **exact)
    graph.until(lambda: odometry and all(clouds.values()))
    camera, lidar = clouds["camera"][-1], clouds["lidar"][-1]
    assert (camera.header.frame_id, camera.height, camera.width, camera.is_dense) == ("camera_optical", 60, 96, False)
    assert (lidar.header.frame_id, lidar.height, lidar.is_dense) == ("lidar3d", 1, True)
    right, down, ahead = points_of(camera).T
    in_camera = np.column_stack((ahead, -right, -down))[np.isfinite(ahead)]
    for points, mount in ((in_camera, scene.sim_camera_mount), (points_of(lidar), scene.sim_lidar3d_mount)):
        points = placed(Rotation.from_euler("xyz", mount[3:]).apply(points) + mount[:3], odometry[-1])
        depths = depth_outside(points, scene.sim_posts, scene.sim_boxes, scene.sim_ramps)
        assert len(points) > 1000 and np.abs(depths).max() < 1e-5


@pytest.mark.parametrize("mounts", [{}, {"camera.mount": "'[]'", "lidar.mount": "'[]'"}], ids=["given", "on TF"])
def test_the_filter_drives_up_a_ramp_on_the_simulators_clouds(graph, mounts):
    if mounts:
        pytest.importorskip("tf2_msgs", reason="tf2_msgs is not installed")
    plant = graph.status("simulator")
    for node in ("filter_node", "simulator_node"):
        graph.start("clouds", node=node, sim_start=[1.5, 0.0, 0.0, 0.0, 0.0], **mounts)
    graph.until(lambda: float(plant.get("distance", 9)) < 6)


def test_a_mount_that_cannot_be_told_is_refused(graph):
    if importlib.util.find_spec("tf2_msgs"):
        pytest.skip("tf2_msgs is installed")
    process = graph.start("clouds", node="simulator_node", **{"lidar.mount": "'[]'"})
    graph.until(lambda: process.poll() is not None)
    assert "sim_lidar3d_mount is published on TF, which needs tf2_msgs; or set lidar.mount" in graph.log.read_text()
