"""Depth images give the map that their clouds give. The simulator's camera makes both, by its own geometry."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import parameter_file
from scenes import MARGIN, base, drive
from solid_scenes import CAMERA, points_of

from hcbf_ros import Guard
from hcbf_ros.sim.plants.base import BasePlant
from hcbf_ros.sim.space import Space

COLUMNS, ROWS, WIDE, TALL = 96, 60, 1.52, 1.0
MOUNT = [0.15, 0.02, 0.4, 0.1, 0.3, 0.05]
RIG = CAMERA | {"sim_camera_mount": MOUNT, "steer": False, "camera.topic": "front/depth/image"}
WORLD = Space(boxes=[[1.8, 0.1, 0.3, 0.5, 0.3, 0, 0.15], [3, 0, 0.1, 8, 0, 0, 2]], posts=[[1.2, 0.6, 0.03, 0, 1]])


def camera_info(scale=1, **changes):
    fx, fy = scale * COLUMNS / 2 / math.tan(WIDE / 2), scale * ROWS / 2 / math.tan(TALL / 2)
    cx, cy = (scale * COLUMNS - 1) / 2, (scale * ROWS - 1) / 2
    usual = {"width": scale * COLUMNS, "height": scale * ROWS, "k": [fx, 0, cx, 0, fy, cy, 0, 0, 1], "p": [0] * 12}
    return SimpleNamespace(**usual | changes)


def image_of(cloud, kind="<f4", padding=0, **changes):
    depths = points_of(cloud)[:, 2].reshape(ROWS, COLUMNS)
    is_float = np.dtype(kind).kind == "f"
    values = (depths if is_float else np.nan_to_num(depths * 1000).round()).astype(kind)
    data = np.pad(values.view("u1"), ((0, 0), (0, padding)))
    usual = {"header": cloud.header, "height": ROWS, "width": COLUMNS, "step": data.shape[1], "data": data.tobytes()}
    usual |= {"encoding": "32FC1" if is_float else "16UC1", "is_bigendian": kind[0] == ">"}
    return SimpleNamespace(**usual | changes)


def with_images(make_image=image_of, info=camera_info, seconds=4, **changes):
    """A base that drives at a low box, with a `depth` source."""

    def sense(plant, stamp):
        for topic, message in plant.messages(stamp):
            if topic == "camera" and info:
                yield "camera/camera_info", info()
            yield topic, make_image(message) if topic == "camera" else message

    simulated, guard = base("round", **RIG), Guard(base("round", **RIG | {"camera.type": "depth"} | changes))
    return drive(simulated, None, [0.5, 0], seconds, sense, plant=BasePlant(simulated, WORLD), guard=guard)


def map_of(run):
    return run.last.obstacles[:, :2].dot([1, 1j])


def assert_same_map(run, tolerance):
    from_clouds = drive(base("round", **RIG), WORLD, [0.5, 0], 4)
    gaps = np.abs(map_of(run)[:, None] - map_of(from_clouds))
    assert np.quantile(gaps.min(axis=0), 0.95) < tolerance
    assert np.quantile(gaps.min(axis=1), 0.95) < tolerance
    assert run.state[-1, 0] == pytest.approx(from_clouds.state[-1, 0], abs=0.01)
    assert MARGIN <= run.clearance.min() < 2 * MARGIN


@pytest.mark.parametrize(("kind", "padding"), [("<f4", 0), (">f4", 4), ("<u2", 0), (">u2", 3)])
def test_an_image_gives_the_map_of_its_cloud(kind, padding):
    assert_same_map(with_images(lambda cloud: image_of(cloud, kind, padding)), 0.03)


def rectified():
    fx, _, cx, _, fy, cy, *_ = camera_info().k
    return camera_info(k=[1.0] * 9, p=[fx, 0, cx, 0, 0, fy, cy, 0, 0, 0, 1, 0])


def cropped():
    info = camera_info(width=200, height=100, roi=SimpleNamespace(x_offset=30, y_offset=7, width=COLUMNS, height=ROWS))
    info.k[2], info.k[5] = info.k[2] + 30, info.k[5] + 7
    return info


def of_ros1():
    return SimpleNamespace(width=COLUMNS, height=ROWS, K=camera_info().k, P=[0] * 12)


@pytest.mark.parametrize("info", [rectified, cropped, of_ros1, lambda: camera_info(4)], ids=["p", "roi", "1", "binned"])
def test_each_way_to_describe_the_camera_gives_that_map(info):
    assert_same_map(with_images(info=info), 0.03)


def test_an_image_that_is_stamped_with_the_frame_of_the_cameras_body_gives_that_map():
    def in_body_frame(cloud):
        return image_of(cloud, header=SimpleNamespace(stamp=cloud.header.stamp, frame_id="camera_link"))

    assert_same_map(with_images(in_body_frame, **{"camera.mount": MOUNT}), 0.03)


@pytest.mark.parametrize(
    ("image", "info", "text"),
    [
        ({}, None, "no CameraInfo has arrived on front/depth/camera_info"),
        ({}, lambda: camera_info(k=[0] * 9), "front/depth/camera_info cannot be used: its focal lengths"),
        ({}, lambda: camera_info(k=[math.nan] * 9), "front/depth/camera_info cannot be used"),
        ({}, SimpleNamespace, "front/depth/camera_info cannot be used"),
        ({}, lambda: camera_info(width=640, height=480), "it is 96 x 60, but front/depth/camera_info is for 640 x 480"),
        ({"encoding": "rgb8"}, camera_info, "its encoding is 'rgb8'"),
        ({"data": b"\0" * 10}, camera_info, "does not match"),
        ({"step": 0}, camera_info, "does not match"),
        ({"height": 0}, camera_info, "no pixels"),
        ({"height": 10**5, "width": 10**5}, camera_info, "the limit is"),
        ({"data": bytes(4 * ROWS * COLUMNS)}, camera_info, "dead sensor"),
    ],
)
def test_an_unusable_image_stops_the_base_and_names_the_source(image, info, text):
    run = with_images(lambda cloud: image_of(cloud, **image), info, seconds=0.3)
    assert not run.sent.any()
    assert run.last.reason.startswith("front/depth/image is unusable")
    assert text in run.last.reason


def test_one_camera_info_serves_for_good():
    run = with_images(seconds=0.3)
    run.guard.configure(base("round", **RIG | {"camera.type": "depth", "camera.max_height": 0.6}))

    def sense(plant, stamp):
        return [(topic, image_of(sent) if topic == "camera" else sent) for topic, sent in plant.messages(stamp)]

    assert drive(run.plant.settings, None, [0.5, 0], 1, sense, plant=run.plant, guard=run.guard).last.state != "stopped"


def test_check_names_both_topics(hcbf, tmp_path):
    camera = {"scan.type": "depth", "scan.topic": "/cam/depth/image_rect_raw"}
    _, text, _ = hcbf("check", parameter_file(tmp_path / "depth.yaml", **camera))
    assert "depth on /cam/depth/image_rect_raw, with /cam/depth/camera_info" in " ".join(text.split())
