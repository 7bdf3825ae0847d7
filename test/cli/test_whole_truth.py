"""What the tools must not keep quiet about."""

import json
import math
import re
import sys

import pytest
from helpers import parameter_file
from solid_scenes import CAMERA, on

from hcbf_ros.settings.files import load
from hcbf_ros.sim.space import Space


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("scan.source_timeout", 0.0), ("scan.enabled", False), ("creep_speed", 0.05), ("margin", 0.0)],
        *[("track_motion", False), ("obstacle_memory", False), ("unseen_speed", 0.4), ("scan.no_return", "clear")],
        *[("scan.stamp", "arrival"), ("scan.ignored_area", '"[[1, 1], [1, 0], [0, 0]]"'), ("back_out_speed", 0.1)],
    ],
)
def test_check_states_each_setting_that_gives_up_protection(hcbf, tmp_path, name, value):
    status, text, _ = hcbf("check", parameter_file(tmp_path / "robot.yaml", **{name: value}))
    stated = [line for line in text.splitlines() if line.startswith("LESS PROTECTION")]
    assert status == 0 and any(f" {name} is " in line for line in stated)
    (travel,) = [line for line in text.splitlines() if line.startswith("travel if a sensor fails")]
    assert ("unlimited" in travel) == (name == "scan.source_timeout")


@pytest.mark.parametrize("config", ["diff_drive", "omni", "ackermann", "acc"])
def test_the_configs_for_real_robots_give_up_none(hcbf, config):
    assert "LESS PROTECTION" not in hcbf("check", config)[1]


def test_a_contact_with_a_walker_is_reported(hcbf):
    """The base cannot move, and someone walks through its place at 1 m/s from 1 m away."""
    words = ["sim_walkers:=[[0, 1, 0, -9, 1]]", "max_velocity:=[0, 0, 0]", "min_velocity:=[0, 0, 0]", "sim_duration:=2"]
    summary = json.loads(hcbf("sim", "diff_drive", "--json", *(f"-p{word}" for word in words))[1])
    assert 0.4 < summary["contact"] < 0.8 and summary["least_clearance"] <= 0


def test_a_zone_on_a_named_source_acts_in_a_simulation_too(hcbf):
    words = [
        "observation_sources:=[front]",
        "polygons:=[all]",
        "all.type:=circle",
        "all.radius:=4",
        "sim_duration:=0.5",
    ]
    summary = json.loads(
        hcbf("sim", "diff_drive", "--json", "-pall.sources_names:=[front]", *(f"-p{w}" for w in words))[1]
    )
    assert summary["final_distance"] == pytest.approx(9)


@pytest.mark.parametrize("words", [("sim", "agv"), ("compare", "agv"), ("replay", "absent.bag")])
def test_plot_without_matplotlib_fails_before_the_run(hcbf, tmp_path, monkeypatch, words):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    status, text, errors = hcbf(*words, "--plot", tmp_path / "run.png")
    assert (
        status == 2 and not text and errors == "error: Plotting needs the matplotlib package: pip install matplotlib\n"
    )


def test_a_plot_is_named_once_it_is_written(hcbf, tmp_path, monkeypatch):
    pytest.importorskip("matplotlib")
    monkeypatch.chdir(tmp_path)
    assert hcbf("sim", "agv", "--plot", "run.xyz")[:2] == (2, "")
    status, text, errors = hcbf("sim", "agv", "-p", "sim_duration:=0.1", "--plot", "--json")
    assert status == 0 and json.loads(text) and "wrote sim.png" in errors and (tmp_path / "sim.png").is_file()


@pytest.mark.parametrize("degrees_down", [45, 55])
def test_check_gives_the_speed_that_a_cameras_tilt_allows(hcbf, tmp_path, degrees_down):
    """The speed is compared with that of a simulated base, whose camera has the view and the rate that are stated."""
    mount = [0.2, 0.0, 0.4, 0.0, math.radians(degrees_down), 0.0]
    robot = {"observation_sources": ["camera"], "camera.type": "pointcloud", "camera.mount": mount}
    robot |= {"max_velocity": [2.0, 0.0, 1.0], "max_decel": [-0.8, 0.0, -2.0]}
    text = hcbf("check", parameter_file(tmp_path / "robot.yaml", **robot))[1]
    stated = float(re.search(r"speed with camera .* tilt limits it to \S+ m and (\S+) m/s", text)[1])
    camera = CAMERA | {"sim_camera_mount": mount, "sim_camera_field_of_view": [1.5, math.radians(58)]}
    run = on(load("diff_drive", **robot | camera), Space(), [2, 0], 4)
    assert run.state[:, 3].max() == pytest.approx(stated, rel=0.15)


def test_check_gives_speeds_from_which_the_base_stops_within_each_range(hcbf):
    (row,) = [line for line in hcbf("check", "diff_drive")[1].splitlines() if line.startswith("speed with scan")]
    listed, settings = re.findall(r"(\S+) m/s at (\S+) m", row), load("diff_drive")
    assert len(listed) == 4
    assert "tilt" not in row
    for speed, reach in (map(float, pair) for pair in listed):
        stop = speed * settings.latency + speed**2 / (-2 * settings.max_decel[0])
        assert reach / 3 < stop + settings.reach + settings.margin < reach
