"""Nav2's parameter files, as the tests write them."""

import copy

import pytest
import yaml

from hcbf_ros.settings.files import load
from hcbf_ros.settings.sections import ParameterFile

BOX = "[[0.4, 0.3], [-0.2, 0.3], [-0.2, -0.3], [0.4, -0.3]]"
COSTMAP = {
    "robot_base_frame": "chassis",
    "footprint": BOX,
    "robot_radius": 0.1,
    "plugins": ["marks", "sonars"],
    "marks": {
        "observation_sources": "lidar camera eraser",
        "lidar": {"topic": "/lidar", "data_type": "LaserScan"},
        "camera": {"topic": "/points", "data_type": "PointCloud2", "max_obstacle_height": 1.5},
        "eraser": {"topic": "/rays", "marking": False},
    },
    "sonars": {"topics": ["/sonar/1"]},
    "unused": {"observation_sources": "old", "old": {"topic": "/old"}},
}
SMOOTHER = {
    "max_velocity": [0.9, 0.0, 1.1],
    "min_velocity": [-0.2, 0.0, -1.1],
    "max_accel": [0.7, 0.0, 1.3],
    "max_decel": [-0.8, 0.0, -1.4],
    "odom_topic": "wheels/odom",
    "enable_stamped_cmd_vel": True,
}
MONITOR = {
    "base_frame_id": "chassis",
    "cmd_vel_out_topic": "drive",
    "state_topic": "state",
    "source_timeout": 0.4,
    "polygons": ["Halt", "Slow", "Near", "Moving", "Sent"],
    "Halt": {"type": "circle", "radius": 0.6, "action_type": "stop", "min_points": 2, "release_consecutive_points": 3},
    "Slow": {"type": "polygon", "points": BOX, "action_type": "slowdown", "slowdown_ratio": 0.3, "enabled": False},
    "Near": {"type": "polygon", "action_type": "approach", "time_before_collision": 1.0},
    "Moving": {"type": "velocity_polygon", "action_type": "stop"},
    "Sent": {"type": "polygon", "action_type": "stop", "polygon_sub_topic": "shape"},
    "observation_sources": ["front", "sonar", "grid"],
    "front": {"source_timeout": 0.3},
    "sonar": {"type": "range", "topic": "sonar", "enabled": False},
    "grid": {"type": "costmap", "topic": "costmap"},
}


def mppi(model, **more):
    limits = {"vx_max": 1.5, "vx_min": -0.3, "vy_max": 0.4, "wz_max": 1.2, "ax_max": 1.0, "ax_min": -2.0, "ay_max": 0.5}
    return {"FollowPath": {"motion_model": model, **limits, **more}}


@pytest.fixture
def nav2(tmp_path, monkeypatch):
    """Writes a file of these servers, beside a local costmap."""
    monkeypatch.delenv("ROS_DISTRO", raising=False)

    def write(name="nav2.yaml", local_costmap=COSTMAP, **servers):
        content = {server: {"ros__parameters": copy.deepcopy(values)} for server, values in servers.items()}
        if local_costmap:
            content["local_costmap"] = {"local_costmap": {"ros__parameters": local_costmap}}
        (tmp_path / name).write_text(yaml.safe_dump(content), encoding="utf-8")
        return tmp_path / name

    return write


@pytest.fixture
def imported(hcbf, tmp_path):
    """The settings that the output gives, and the notes at its top."""

    def run(*words):
        status, text, errors = hcbf("import", *words)
        assert status == 0, errors
        (path := tmp_path / "filter.yaml").write_text(text, encoding="utf-8")
        ParameterFile(path).require_ros_syntax()
        notes, _, values = text.partition("\n/**:\n  ros__parameters:\n")
        assert list(yaml.safe_load(text)) == ["/**"] and all("  # " in line for line in values.splitlines())
        return load(path), " ".join(notes.replace("#", "").split())

    return run
