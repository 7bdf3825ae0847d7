"""3D geometry that owes nothing to the simulator's or the filter's, and readers of the simulator's messages."""

import math

import numpy as np
from scenes import drive
from scipy.spatial.transform import Rotation

from hcbf_ros.sim.plants.kinds import PLANTS

CAMERA = {"observation_sources": ["camera"], "camera.type": "pointcloud", "sim_camera_sources": ["camera"]}
LIDAR_3D = {"observation_sources": ["lidar3d"], "lidar3d.type": "pointcloud", "sim_lidar3d_sources": ["lidar3d"]}


def on(settings, space, command, seconds, sense=None, **more):
    """`scenes.drive` in a world of three dimensions."""
    return drive(settings, None, command, seconds, sense, plant=PLANTS[settings.model](settings, space), **more)


def floor_height(points, ramps=(), heading=0.0):
    along = points[..., 0] * math.cos(heading) + points[..., 1] * math.sin(heading)
    return sum((rise * np.clip((along - start) / (end - start), 0, 1) for start, end, rise in ramps), 0 * along)


def depth_outside(points, posts=(), boxes=(), ramps=(), heading=0.0):
    """0 on a surface, negative inside a solid or under the floor, and near a surface about the distance from it."""
    x, y, height = points[..., 0], points[..., 1], points[..., 2] - floor_height(points, ramps, heading)
    depths = [height]
    for a, b, radius, bottom, top in posts:
        depths.append(np.max([np.hypot(x - a, y - b) - radius, bottom - height, height - top], axis=0))
    for a, b, length, width, yaw, bottom, top in boxes:
        local = (x - a + 1j * (y - b)) * np.exp(-1j * yaw)
        sides = [abs(local.real) - length / 2, abs(local.imag) - width / 2]
        depths.append(np.max([*sides, bottom - height, height - top], axis=0))
    return np.min(depths, axis=0)


def is_solid(*scene):
    return depth_outside(*scene) <= 0


def pose_of(message):
    """The translation and the rotation of an Odometry or a TransformStamped."""
    if hasattr(message, "transform"):
        place, turn = message.transform.translation, message.transform.rotation
    else:
        place, turn = message.pose.pose.position, message.pose.pose.orientation
    return np.array([place.x, place.y, place.z]), Rotation.from_quat([turn.x, turn.y, turn.z, turn.w])


def placed(points, message):
    position, rotation = pose_of(message)
    return position + rotation.apply(points)


def points_of(cloud):
    """Rows x, y, z, with NaN where the cloud has it."""
    assert len(cloud.data) == cloud.height * cloud.row_step == cloud.height * cloud.width * cloud.point_step
    assert [(field.name, field.datatype, field.count) for field in cloud.fields] == [(name, 7, 1) for name in "xyz"]
    layout = {"names": list("xyz"), "formats": ["<f4"] * 3, "offsets": [field.offset for field in cloud.fields]}
    rows = np.frombuffer(bytes(cloud.data), np.dtype(layout | {"itemsize": cloud.point_step}))
    return np.column_stack([rows[name] for name in "xyz"]).astype(float)
