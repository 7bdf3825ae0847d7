"""The depth camera, the 3D lidar and the tilted planar lidar: their messages alone must lead to the true surfaces."""

import math

import numpy as np
import pytest
from scenes import base, drive
from solid_scenes import depth_outside, placed, points_of

from hcbf_ros.errors import InputError
from hcbf_ros.settings.files import load
from hcbf_ros.sim.loop import simulated
from hcbf_ros.sim.plants.base import BasePlant
from hcbf_ros.sim.plants.kinds import build_plant
from hcbf_ros.sim.space import Space

SOURCES = {
    "observation_sources": ["scan", "camera", "lidar"],
    "camera.type": "pointcloud",
    "lidar.type": "pointcloud",
    "sim_camera_sources": ["camera"],
    "sim_lidar3d_sources": ["lidar"],
}
FRAMES = {"camera": "camera_optical", "lidar": "lidar3d"}
WALL = [[4.5, 0, 1, 40, 0, 0, 9]]
EITHER_SENSOR = pytest.mark.parametrize("name", FRAMES)


def plant_in(world, **changes):
    return BasePlant(load("diff_drive", **SOURCES | changes), world)


def sent_at(plant, time=0.0):
    plant.advance_to(time)
    return dict(plant.messages(time))


def in_odometry_frame(points, frame, sent):
    points = points[np.isfinite(points).all(axis=1)]
    for link in sent["tf_static"].transforms:
        if link.child_frame_id == frame:
            points, frame = placed(points, link), link.header.frame_id
    return points if frame == "odom" else placed(points, sent["odom"])


def cloud_of(name, sent):
    return in_odometry_frame(points_of(sent[name]), sent[name].header.frame_id, sent)


@pytest.mark.parametrize("frame", ["sensor", "base", "odom"])
def test_every_point_lies_on_a_true_surface(frame):
    scene = load("clouds")
    posts, boxes, ramps = scene.sim_posts, scene.sim_boxes, scene.sim_ramps
    plant = plant_in(
        None,
        sim_posts=posts,
        sim_boxes=boxes,
        sim_ramps=ramps,
        sim_ramp_heading=0.2,
        sim_start=[1.5, -0.3, 0.3, 0.5, -0.05],
        sim_sway=0.04,
        sim_base_height=0.15,
        sim_cloud_frame=frame,
        sim_camera_mount=[0.2, 0.05, 0.2, 0.3, 0.2, -0.4],
        sim_lidar3d_mount=[-0.1, 0.02, 0.3, -0.1, 0.15, 2.0],
        sim_scan_mount=[0.1, -0.05, 1.0],
        sim_scan_height=0.05,
    )
    for time in (0.0, 1.1, 3.3, 7.2):
        sent = sent_at(plant, time)
        for name, sensor in (("camera", plant.camera), ("lidar", plant.lidar3d)):
            assert sent[name].header.frame_id == {"sensor": FRAMES[name], "base": "base_link", "odom": "odom"}[frame]
            points = cloud_of(name, sent)
            assert len(points) > 1000 and np.abs(depth_outside(points, posts, boxes, ramps, 0.2)).max() < 1e-5
            assert np.allclose(points, sensor.points, atol=1e-5)
        scan = sent["scan"]
        angles = scan.angle_min + scan.angle_increment * np.arange(len(scan.ranges))
        beams = np.column_stack((np.cos(angles), np.sin(angles), 0 * angles))
        points = in_odometry_frame(beams * np.where(scan.ranges < 9, scan.ranges, np.nan)[:, None], "laser", sent)
        assert len(points) > 200 and np.abs(depth_outside(points, posts, boxes, ramps, 0.2)).max() < 1e-9


def test_the_camera_is_a_pinhole_whose_limits_are_depths():
    view = {"sim_camera_resolution": [4, 2], "sim_camera_field_of_view": [math.pi / 2, 0.1]}
    cloud = sent_at(plant_in(Space(boxes=WALL), sim_camera_range=4.01, **view))["camera"]
    expected = [[x, y * 2 * math.tan(0.05), 4] for y in (-1, 1) for x in (-3, -1, 1, 3)]
    assert (cloud.height, cloud.width, cloud.is_dense) == (2, 4, True) and np.allclose(points_of(cloud), expected)
    for limit in ({"sim_camera_min_range": 4.01}, {"sim_camera_range": 3.99}):
        cloud = sent_at(plant_in(Space(boxes=WALL), **view, **limit))["camera"]
        assert np.isnan(points_of(cloud)).all() and (cloud.width, cloud.is_dense) == (4, False)
        assert sent_at(plant_in(Space(boxes=WALL), sim_camera_organised=False, **view, **limit))["camera"].data == b""


def test_the_lidar_draws_its_lower_rings_on_the_floor():
    cloud = sent_at(plant_in(Space(), sim_lidar3d_organised=True, sim_lidar3d_min_range=1.6))["lidar"]
    ranges = np.linalg.norm(points_of(cloud), axis=1).reshape(16, 360)
    assert np.allclose(ranges[1:7].T, 0.4 / np.sin(np.radians([13, 11, 9, 7, 5, 3])), rtol=1e-4)
    assert np.isnan(ranges[0]).all() and np.isnan(ranges[7:]).all()


@EITHER_SENSOR
def test_a_map_and_what_moves_are_seen_as_upright_things(name, tmp_path):
    image = pytest.importorskip("PIL.Image").new("L", (2, 40))
    image.save(tmp_path / "wall.png")
    fields = "image: wall.png\nresolution: 0.1\norigin: [3, -2, 0]\noccupied_thresh: 0.65\nnegate: 0\n"
    (tmp_path / "wall.yaml").write_text(fields)
    plant = plant_in(None, sim_world=tmp_path / "wall.yaml", sim_world_height=0.8)
    plant.movers = lambda time: np.array([[1.5, time, 0.2]])
    points = cloud_of(name, sent_at(plant, 0.5))
    on_mover = np.abs(np.hypot(points[:, 0] - 1.5, points[:, 1] - 0.5) - 0.2) < 1e-4
    assert on_mover.sum() > 50 and np.count_nonzero(np.abs(points[:, 0] - 3) < 1e-4) > 300
    assert np.abs(depth_outside(points, [[1.5, 0.5, 0.2, 0, 0.8]], [[3.1, 0, 0.2, 4, 0, 0, 0.8]])).max() < 1e-5


def test_each_sensor_keeps_its_own_rate():
    plant = plant_in(Space(), sim_camera_rate=25, sim_lidar3d_rate=5)
    names = [name for tick in range(100) for name in sent_at(plant, tick / 50)]
    assert [names.count(name) for name in ("odom", "camera", "scan", "lidar")] == [100, 50, 20, 10]


def test_noise_has_its_stated_size():
    views = [
        sent_at(plant_in(Space(boxes=WALL), sim_lidar3d_organised=True, **noise))
        for noise in ({}, {"sim_camera_noise": 0.002, "sim_lidar3d_noise": 0.02})
    ]
    true, noisy = (points_of(view["camera"])[:, 2] for view in views)
    assert np.nanstd((noisy - true) / true**2) == pytest.approx(0.002, rel=0.05)
    true, noisy = (np.linalg.norm(points_of(view["lidar"]), axis=1) for view in views)
    assert np.nanstd(noisy - true) == pytest.approx(0.02, rel=0.05)


@EITHER_SENSOR
def test_raindrops_replace_their_rays_and_fall_anew_in_each_cloud(name):
    dry = points_of(sent_at(plant_in(Space(boxes=WALL), sim_lidar3d_organised=True))[name])
    plant, rays = plant_in(Space(boxes=WALL), sim_lidar3d_organised=True, sim_cloud_raindrops=40), set()
    for time in (0.0, 0.1):
        wet = points_of(sent_at(plant, time)[name])
        drops = ~np.isclose(wet, dry, equal_nan=True).all(axis=1)
        ranges = np.linalg.norm(wet[drops], axis=1)
        assert len(ranges) == 40 and ranges.min() >= 0.5 and ranges.max() <= 3
        assert not (ranges > np.linalg.norm(dry[drops], axis=1)).any()
        assert np.nanmax(np.abs(np.cross(wet[drops], dry[drops]))) < 1e-4
        rays |= set(np.flatnonzero(drops))
    assert len(rays) > 70


@EITHER_SENSOR
def test_an_injected_patch_shows_in_one_cloud(name):
    plant = plant_in(Space())
    (plant.camera if name == "camera" else plant.lidar3d).inject_patch(0.5, 0.1, bearing=0.3, elevation=0.1)
    first, second = (cloud_of(name, sent_at(plant, time)) for time in (0.0, 0.1))
    way = np.array([math.cos(0.1) * math.cos(0.3), math.cos(0.1) * math.sin(0.3), math.sin(0.1)])
    patch = first[first[:, 2] > 1e-4] - [0, 0, 0.3 if name == "camera" else 0.4] - 0.5 * way
    assert len(patch) > 40 and np.abs(patch.dot(way)).max() < 1e-5
    assert 0.05 < np.linalg.norm(patch, axis=1).max() < 0.0708 and second[:, 2].max() < 1e-4


def test_clouds_and_drift_leave_the_planar_lidars_random_stream_alone():
    more = SOURCES | {"sim_cloud_raindrops": 9, "sim_camera_noise": 0.01, "sim_yaw_walk": 0.1}
    plants = [build_plant(load("cheap_lidar", **changes)) for changes in ({}, more)]
    for time in (0.0, 0.1, 0.2):
        np.testing.assert_array_equal(*(sent_at(plant, time)["scan"].ranges for plant in plants))


@pytest.mark.parametrize("source", ["camera", "lidar3d"])
def test_the_filter_reads_the_clouds_and_stops_for_a_crate(source):
    sensor = {"observation_sources": ["cloud"], "cloud.type": "pointcloud", f"sim_{source}_sources": ["cloud"]}
    run = drive(base("round", steer=False, **sensor), Space(boxes=[[2.3, 0, 0.6, 2, 0, 0, 0.45]]), [0.5, 0], 6)
    assert 0 < run.clearance.min() < 0.3


def test_a_files_own_sources_are_simulated_only_if_it_names_their_sensors():
    own = {name: value for name, value in SOURCES.items() if not name.startswith("sim_")}
    assert list(simulated(load("diff_drive", **own)).sources) == ["scan"]
    assert list(simulated(load("clouds")).sources) == ["camera", "lidar"]


def test_the_shipped_scene_is_plotted_and_animated(hcbf, tmp_path):
    pytest.importorskip("matplotlib")
    plot, film = tmp_path / "run.png", tmp_path / "run.gif"
    status, _, errors = hcbf("sim", "clouds", "-p", "sim_duration:=0.4", "--plot", plot, "--animate", film)
    assert status == 0 and plot.stat().st_size and film.stat().st_size, errors


def test_a_real_drivers_parameters_are_not_taken_for_the_simulators(tmp_path):
    file = tmp_path / "robot.yaml"
    file.write_text("/**:\n  ros__parameters: {margin: 0.1, resolution: 0.05, gyro_bias: 0.1, camera_rate: 30}\n")
    assert load(file).margin == 0.1
    file.write_text("safety_filter:\n  ros__parameters: {margin: 0.1, sim_camera_rat: 30}\n")
    with pytest.raises(InputError, match="sim_camera_rate"):
        load(file)


@pytest.mark.parametrize(
    ("changes", "text"),
    [
        ({"sim_camera_sources": ["kamera"]}, "'kamera', which is not in observation_sources"),
        ({"sim_camera_sources": ["scan"]}, "scan.type must be pointcloud"),
        ({"sim_camera_sources": []}, "list the cloud 'camera' once"),
        ({"sim_camera_sources": ["camera", "lidar"]}, "list the cloud 'lidar' once"),
        ({"scan.type": "range"}, "set scan.enabled to false"),
        ({"sim_camera_resolution": [64.5, 48]}, "sim_camera_resolution must be whole"),
        ({"sim_lidar3d_rings": 256, "sim_lidar3d_columns": 9000}, "at most 1000000 points"),
        ({"sim_lidar3d_min_range": 30}, "sim_lidar3d_min_range must be below"),
        ({"sim_camera_mount": [0] * 6}, "sim_camera_mount must be above the floor"),
    ],
)
def test_a_sensor_that_cannot_be_simulated_is_refused(changes, text):
    with pytest.raises(InputError, match=text):
        plant_in(None, **changes)
