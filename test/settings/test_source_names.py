"""The names that the first release took for sources."""

import json

import pytest
from helpers import Rig

from hcbf_ros.settings.files import load, ros_document

INPUTS = {name: f"source/{name}" for name in ("odom", "tf", "tf_static", "cmd_vel_in")} | {"cámara": "cámara"}


def named(name):
    return {"observation_sources": [name], name: {"topic": "lidar"}}


@pytest.mark.parametrize("name", INPUTS)
def test_the_source_is_read_and_so_is_the_input_of_the_same_name(name):
    rig = Rig("diff_drive", steer=False, **named(name))

    def decision():
        for _ in range(5):
            rig.scan(INPUTS[name])
            last = rig.step()
        return last

    assert "lidar is missing" in rig.step().reason
    assert decision().state == "passed"
    rig.ranges[170:190] = 0.25
    assert decision().command[0] == 0 and rig.guard.ports["odom"].topic == "odom"
    rig.send(INPUTS[name], object())
    assert "lidar is unusable" in rig.tick().reason


@pytest.mark.parametrize("name", ["odom", "tf", "cámara"])
def test_the_tools_take_it(hcbf, record, tmp_path, name):
    (path := tmp_path / "robot.yaml").write_text(ros_document(load("diff_drive", **named(name))), encoding="utf-8")
    assert f"source {name}" in hcbf("check", path)[1]
    report = json.loads(hcbf("replay", record(scans=["/lidar"]), "--config", path, "--json")[1])
    assert report["topics"][name] == "/lidar" and report["topics"]["state"] == "/odom"
    kinds = {episode["kind"] for episode in report["episodes"] if "/lidar" in episode["cause"]}
    assert "stopped" in kinds and kinds & {"filtered", "relaxed"}
