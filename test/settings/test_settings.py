"""Parameters, and parameter files as people save them."""

import subprocess
import sys

import pytest
from helpers import ROOT, parameter_file

from hcbf_ros import InputError
from hcbf_ros.settings.files import load, ros_document
from hcbf_ros.settings.reference import reference_page

CLEAN = """# größe
/**:
  ros__parameters:
    rate: 50.0
    margin: 0.001
    solver: daqp
    max_velocity: [1.0, 0.0, 2.0]
"""
SAVED = {
    "clean": CLEAN.encode(),
    "bom": CLEAN.encode("utf-8-sig"),
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "code page": CLEAN.encode("cp1252"),
    "exponent": CLEAN.replace("0.001", "1e-3").encode(),
    "integers": CLEAN.replace(".0,", ",").replace("2.0", "2").replace("50.0", "50").encode(),
    "mixed list": CLEAN.replace("0.0,", "0,").encode(),
    "letter case": CLEAN.replace("daqp", "DAQP").encode(),
    "named node": CLEAN.replace("/**", "/robot1/safety_filter").encode(),
    "nested list": (CLEAN + "    obstacles: [[1, 2], [3, 4]]\n").encode(),
    "empty list": (CLEAN + "    sim_start: []\n").encode(),
    "alias": (CLEAN + "    cmd_timeout: &t 0.5\n    source_timeout: *t\n").encode(),
}


@pytest.mark.parametrize("form", SAVED)
def test_saved_forms_give_the_same_settings(tmp_path, form):
    (tmp_path / "clean.yaml").write_bytes(SAVED["clean"])
    (tmp_path / "saved.yaml").write_bytes(SAVED[form])
    assert load(tmp_path / "saved.yaml", obstacles=[]) == load(tmp_path / "clean.yaml")


@pytest.mark.parametrize("form", SAVED)
def test_check_predicts_what_ros_can_read(domain, hcbf, tmp_path, form):
    (path := tmp_path / "saved.yaml").write_bytes(SAVED[form])
    code = (
        "import rclpy; rclpy.init(); node = rclpy.create_node('safety_filter', namespace='robot1',"
        "automatically_declare_parameters_from_overrides=True); assert node.get_parameter('margin').value == 0.001"
    )
    ros = subprocess.run([sys.executable, "-c", code, "--ros-args", "--params-file", path], capture_output=True)
    status, _, errors = hcbf("check", path)
    assert (ros.returncode != 0) == (status != 0) == ("ROS's own parser will reject" in errors), ros.stderr


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"robot_raduis": 0.3}, "'robot_raduis'. Did you mean 'robot_radius'"),
        ({"margin": -1}, "margin must be from 0 to 20 m"),
        ({"margin": "0,05"}, "decimal point, not a comma"),
        ({"margin": ".nan"}, "margin must be a number"),
        ({"margin": "true"}, "margin must be a number"),
        ({"rate": "050"}, "octal"),
        ({"solver": "dapq"}, "Did you mean 'daqp'"),
        ({"steer": "maybe"}, "true or false"),
        ({"max_velocity": "[0,5, 0, 2,5]"}, "must have 3 numbers"),
        ({"max_decel": [2.5, 0.0, 3.2]}, "max_decel must be from -1000 to 0"),
        ({"max_decel": [0.0, 0.0, -3.2]}, "max_decel must be at least"),
        ({"footprint": '"[[1, 1], [-1, -1], [-1, 1], [1, -1]]"'}, "footprint crosses itself"),
        ({"footprint": '"[[1, 1], [2, 2], [3, 3]]"'}, "no area"),
        ({"footprint": '"[[1, 1], [2"'}, "footprint must be rows"),
        ({"gamma": 2}, "but model is diff_drive"),
        ({"method": "hard"}, "method must be safety_first"),
        ({"model": "omni"}, "no motion in y"),
        ({"rear.topic": "x"}, "list it in observation_sources"),
        ({"observation_sources": "[state]"}, "cannot be named"),
        ({"margin": "0.1\n    margin: 0.2"}, "line 4: margin is given twice"),
        ({"margin": "0.1\n\tsteer: true"}, "tabs"),
        ({"margin": "[" * 5000}, "nest"),
        ({"margin": "0.1 #" + "x" * 2**20}, "larger than the limit"),
        ({"section": "collision_monitor", "margin": 0.1}, "no section for /safety_filter, only for /collision_monitor"),
    ],
)
def test_mistakes_are_refused_by_name(tmp_path, values, message):
    with pytest.raises(InputError, match=message):
        load(parameter_file(tmp_path / "robot.yaml", **values))


def test_one_legacy_byte_does_not_spoil_the_names_in_a_utf8_file(tmp_path):
    path = parameter_file(tmp_path / "robot.yaml", margin=0.1)
    path.write_bytes(path.read_bytes() + "    base_frame: châssis\n".encode() + "# 5°\n".encode("cp1252"))
    assert load(path).base_frame == "châssis"


def test_an_unknown_config_lists_the_shipped_ones():
    with pytest.raises(InputError, match=r"Did you mean 'diff_drive'.*agv_multi"):
        load("diffdrive")


@pytest.mark.parametrize("config", sorted(path.stem for path in (ROOT / "config").glob("*.yaml")))
def test_shipped_configs_pass_check_and_survive_being_written_out(hcbf, tmp_path, config):
    status, text, _ = hcbf("check", config)
    assert status == 0 and "stopping distance" in text
    (tmp_path / "copy.yaml").write_text(ros_document(load(config)))
    assert load(tmp_path / "copy.yaml") == load(config)


def test_the_reference_page_is_current():
    assert (ROOT / "docs" / "parameters.md").read_text(encoding="utf-8") == reference_page()
