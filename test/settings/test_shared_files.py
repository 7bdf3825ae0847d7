"""Parameter files that also serve other nodes, and the parameters of zones."""

import json
import random
import subprocess
import sys

import pytest
from helpers import parameter_file

from hcbf_ros import InputError
from hcbf_ros.settings.files import load, ros_document, settle
from hcbf_ros.settings.sections import ParameterFile

SQUARE = [[1, 1], [-1, 1], [-1, -1], [1, -1]]


def section(name, *lines):
    return f"{name}:\n  ros__parameters:\n" + "".join(f"    {line}\n" for line in lines)


def settled(tmp_path, node, *sections, warn=pytest.fail):
    (path := tmp_path / "robot.yaml").write_text("".join(sections))
    file = ParameterFile(path)
    file.require_ros_syntax()
    return settle([file], [node], {}, warn)


@pytest.mark.parametrize(
    ("name", "node"),
    [
        ("safety_filter", "/r1/safety_filter"),
        ("/r1/safety_filter", "/safety_filter"),
        ("/r1/safety_filter", "/fleet/r1/safety_filter"),
        ("/*/safety_filter", "/safety_filter"),
        ("safety_filter_node", "/safety_filter"),
        ("saftey_filter", "/safety_filter"),
    ],
)
def test_a_section_that_just_misses_the_node_is_warned_of_with_the_fix(tmp_path, name, node):
    shared, warnings = section("/**", "margin: 0.1"), []
    assert settled(tmp_path, node, shared, section(name, "margin: 0.4"), warn=warnings.append).settings.margin == 0.1
    assert len(warnings) == 1 and "name it `/**/safety_filter:`" in warnings[0]
    assert settled(tmp_path, node, shared, section("/**/safety_filter", "margin: 0.4")).settings.margin == 0.4


@pytest.mark.parametrize(
    "name", ["/r2/safety_filter", "/r1/safety_filter_rear", "loopback_simulator", "safety_limiter", "emulator"]
)
def test_another_robots_or_nodes_section_is_left_alone(hcbf, tmp_path, name):
    sections = section("/**", "margin: 0.1"), section(name, "margin: 0.4")
    assert settled(tmp_path, "/r1/safety_filter", *sections).settings.margin == 0.1
    assert hcbf("check", tmp_path / "robot.yaml")[::2] == (0, "")


def test_a_later_section_wins_with_a_warning_that_names_both(hcbf, tmp_path):
    path = tmp_path / "robot.yaml"
    path.write_text(section("safety_filter", "robot_radius: 0.2") + section("/**", "robot_radius: 0.5"))
    both = "robot_radius is 0.2 under /safety_filter, but 0.5 under /**"
    with pytest.warns(UserWarning, match=both[:-2]):
        assert load(path).robot_radius == 0.5
    status, text, errors = hcbf("check", path)
    assert status == 0 and "up to 0.500 m" in text and both in errors
    assert both in hcbf("sim", path, "-p", "sim_duration:=0.1")[2]


def test_a_later_shared_value_that_cannot_be_ours_is_left_to_its_node(tmp_path):
    sections, warnings = (section("safety_filter", "max_velocity: [1, 0, 1]"), section("/**", "max_velocity: 0.5")), []
    assert settled(tmp_path, "/safety_filter", *sections, warn=warnings.append).settings.max_velocity == (1, 0, 1)
    assert len(warnings) == 1 and "max_velocity must have 3 numbers" in warnings[0]


def test_sections_are_ranked_as_rclpy_ranks_them(domain, tmp_path):
    names = ["/**", "/*/*", "/r1/**", "/**/safety_filter", "/r1/safety_filter", "r1/safety_filter", "r1", "/r2/*"]
    rng, paths = random.Random(0), [tmp_path / f"{index}.yaml" for index in range(40)]
    for path in paths:
        chosen = rng.choices(names, k=4)
        chosen.insert(rng.randrange(5), "/**")
        texts = [section(name, f"a: {index}") for index, name in enumerate(chosen)]
        nested = [f"r1:\n  safety_filter:\n    ros__parameters:\n      a: {index}\n" for index in range(5)]
        path.write_text("".join(nested[i] if name == "r1" else texts[i] for i, name in enumerate(chosen)))
    code = (
        "import rclpy, sys; rclpy.init(args=[]); print([rclpy.create_node('safety_filter', namespace='r1', "
        "cli_args=['--ros-args', '--params-file', path], start_parameter_services=False, enable_rosout=False, "
        "automatically_declare_parameters_from_overrides=True).get_parameter('a').value for path in sys.argv[1:]])"
    )
    of_ros = json.loads(subprocess.run([sys.executable, "-c", code, *paths], capture_output=True, check=True).stdout)
    assert [ParameterFile(path).values_for("/r1/safety_filter")["a"] for path in paths] == of_ros


@pytest.mark.parametrize("model", ["diff_drive", "agv"])
def test_nav2s_settings_under_a_wildcard_are_honoured_or_left_to_it(tmp_path, model):
    others = ("transform_tolerance", "bond_timeout", "robot_base_frame", "base_frame_id", "FollowPath.plugin")
    lines = "enable_stamped_cmd_vel: true", f"model: {model}", *(f"{name}: x" for name in others)
    settings, foreign = settled(tmp_path, "/safety_filter", section("/**", *lines))
    assert set(others) <= set(foreign) and settings.cmd_vel_in_stamped == settings.cmd_vel_out_stamped == (
        model != "agv"
    )
    with pytest.raises(InputError, match=r"unknown parameter|is a parameter of"):
        settled(tmp_path, "/safety_filter", section("safety_filter", *lines))


@pytest.mark.parametrize(
    "name",
    ["margn", "Margin", "safety_margin", "radius", "max_decell", "foot_print", "scan.mnt", "enable_stamped_cmdvel"],
)
def test_a_near_miss_under_a_wildcard_is_still_refused(tmp_path, name):
    with pytest.raises(InputError, match=f"unknown parameter '{name}'"):
        load(parameter_file(tmp_path / "robot.yaml", **{name: 0.4}))


def test_a_new_parameter_makes_no_near_miss_of_a_name_that_a_release_left_to_other_nodes(tmp_path):
    others = ("slope", "max_slopes", "ground.max_slope", "sim_ramp", "world_height", "deadband", "arm.holonomic")
    _, foreign = settled(tmp_path, "/safety_filter", section("/**", *(f"{name}: 1" for name in others)))
    assert set(others) <= set(foreign)


@pytest.mark.parametrize(("model", "value"), [("agv", "[0.0, 0.0, 0.0]"), ("diff_drive", "[-0.1, 0.0]")])
def test_a_newer_parameter_may_have_been_in_the_file_for_another_node(tmp_path, model, value):
    lines, warnings = (f"model: {model}", f"deadband_velocity: {value}"), []
    assert settled(tmp_path, "/safety_filter", section("/**", *lines), warn=warnings.append).foreign == (
        "deadband_velocity",
    )
    assert ["must have 3 numbers" in warning for warning in warnings] == [True] * (model != "agv")
    with pytest.raises(InputError, match="deadband_velocity"):
        settled(tmp_path, "/safety_filter", section("safety_filter", *lines))


def test_check_lists_what_was_left_to_other_nodes(hcbf, tmp_path):
    status, text, _ = hcbf("check", parameter_file(tmp_path / "robot.yaml", bond_timeout=4.0))
    assert status == 0 and "left to other nodes" in text and "bond_timeout" in text


def test_either_side_can_differ_from_enable_stamped_cmd_vel():
    settings = load("diff_drive", enable_stamped_cmd_vel=True, cmd_vel_out_stamped=False)
    assert settings.cmd_vel_in_stamped and not settings.cmd_vel_out_stamped


@pytest.mark.parametrize(
    "other",
    [
        section("amcl", "alpha1: 0.1", "alpha1: 0.2"),
        section("amcl", "a: 1") + section("amcl", "a: 2"),
        section("amcl", "mode: 010", "names: []"),
        "---\n" + section("amcl", "a: 1"),
        section("/**", "bond_timeout: 1.0", "bond_timeout: 2.0"),
    ],
)
def test_what_ros_accepts_of_other_nodes_is_accepted(tmp_path, other):
    assert settled(tmp_path, "/safety_filter", section("/**", "margin: 0.4"), other).settings.margin == 0.4


def test_our_own_parameter_is_not_given_twice_even_in_two_sections_of_one_name(tmp_path):
    with pytest.raises(InputError, match="line 6: margin is given twice"):
        settled(tmp_path, "/safety_filter", section("/**", "margin: 0.4"), section("/**", "margin: 0.1"))


def test_an_alias_of_itself_is_refused(tmp_path):
    with pytest.raises(InputError, match="without end"):
        load(parameter_file(tmp_path / "robot.yaml", goal="&a [*a]"))


def test_a_list_may_come_as_text_as_ros2_param_set_sends_a_mixed_one():
    assert load("diff_drive", max_velocity="[1, 0, 2.5]", sim_start="[]").max_velocity == (1, 0, 2.5)


@pytest.mark.parametrize(
    ("zone", "message"),
    [
        ({}, "z.points must have 3 to 64"),
        ({"type": "circle"}, "z.radius must be positive"),
        ({"points": SQUARE, "action_type": "approach"}, "the stopping check does that job"),
        ({"points": SQUARE, "slowdown_ratio": 1.5}, "z.slowdown_ratio must be from 0 to 1"),
        ({"points": SQUARE, "sources_names": ["rear"]}, "'rear', which is not in observation_sources"),
        ({"points": SQUARE, "max_points": 3}, "Did you mean 'z.min_points'"),
    ],
)
def test_a_bad_zone_is_refused_by_name(zone, message):
    with pytest.raises(InputError, match=message):
        load("diff_drive", polygons=["z"], z=zone)


def test_a_zone_must_be_listed_under_a_name_of_its_own():
    with pytest.raises(InputError, match="If 'z' is a zone, list it in polygons"):
        load("diff_drive", z={"points": SQUARE})
    with pytest.raises(InputError, match="cannot be named 'scan'"):
        load("diff_drive", polygons=["scan"])


def test_zones_survive_being_written_out(tmp_path):
    settings = load("diff_drive", polygons=["z"], z={"points": SQUARE, "action_type": "limit"})
    (tmp_path / "copy.yaml").write_text(ros_document(settings))
    assert load(tmp_path / "copy.yaml") == settings and settings.zones["z"].action_type == "limit"
