"""`hcbf import`, on files in the forms that Nav2's releases read."""

import subprocess
import sys

import pytest
import yaml
from nav2_files import BOX, COSTMAP, MONITOR, SMOOTHER, mppi

from hcbf_ros.nav2.parking import with_monitor_parked
from hcbf_ros.settings.files import load


@pytest.mark.parametrize(
    ("given", "carried"), [([0.1, 0.2, -0.3], (0.1, 0, 0.3)), ([0.1, 0, 0, 0, 0, 0.2], (0.1, 0, 0.2))]
)
def test_the_smoothers_deadband_is_carried_over(nav2, imported, given, carried):
    assert imported(nav2(velocity_smoother=SMOOTHER | {"deadband_velocity": given}))[0].deadband_velocity == carried


def test_a_whole_robot_is_carried_over_and_the_rest_is_listed(nav2, imported, hcbf, tmp_path):
    monitor = nav2("monitor.yaml", None, collision_monitor=MONITOR)
    settings, notes = imported(nav2(velocity_smoother=SMOOTHER, controller_server=mppi("DiffDrive")), monitor)
    assert settings == load(
        "diff_drive",
        **SMOOTHER,
        footprint=BOX,
        base_frame="chassis",
        cmd_vel_in_topic="cmd_vel_smoothed",
        cmd_vel_out_topic="drive",
        state_topic="state",
        footprint_topic="local_costmap/published_footprint",
        source_timeout=0.4,
        observation_sources=["front", "sonar"],
        front={"topic": "scan", "source_timeout": 0.3},
        sonar=MONITOR["sonar"],
        polygons=["Halt", "Slow", "Sent"],
        Halt={"type": "circle", "radius": 0.6, "min_points": 2, "release_consecutive_points": 3},
        Slow=MONITOR["Slow"],
        Sent=MONITOR["Sent"],
        sim_duration=20.0,
    )
    for item in (
        "latency",
        "zone Near",
        "zone Moving",
        "zone Sent",
        "source grid",
        "camera",
    ):
        assert item in notes
    assert "# nav2.yaml: velocity_smoother.max_decel" in (tmp_path / "filter.yaml").read_text()
    status, text, _ = hcbf("check", tmp_path / "filter.yaml")
    assert status == 0 and "stops on 2 points within 0.6 m" in text and "-> drive (TwistStamped)" in text


def test_without_monitor_or_smoother_the_costmap_and_the_controller_serve(nav2, imported):
    settings, notes = imported(nav2(local_costmap=COSTMAP | {"footprint_padding": 0.1}, controller_server=mppi("Omni")))
    assert {name: (source.type, source.topic) for name, source in settings.sources.items()} == {
        "lidar": ("scan", "/lidar"),
        "camera": ("pointcloud", "/points"),
        "sonar_1": ("range", "/sonar/1"),
    }
    assert (settings.model, settings.margin, settings.sources["camera"].max_height) == ("omni", 0.1, 1.5)
    assert (settings.min_velocity, settings.max_decel) == ((-0.3, -0.4, -1.2), (-2, -0.5, -1.0))
    assert "max_decel in θ: these files have none" in notes and "no collision_monitor section" in notes


def test_humbles_flat_corners_and_max_points(nav2, imported):
    zone = {"type": "polygon", "action_type": "stop", "points": [0.3, 0.3, 0.3, -0.3, 0.0, 0.0], "max_points": 3}
    settings, _ = imported(nav2(collision_monitor={"polygons": ["Stop"], "Stop": zone}))
    assert settings.zones["Stop"].points == ((0.3, 0.3), (0.3, -0.3), (0, 0)) and settings.zones["Stop"].min_points == 4


@pytest.mark.parametrize(("release", "stamped"), [("jazzy", False), ("kilted", True), ("", False)])
def test_where_the_files_do_not_say_the_release_decides_on_stamps(nav2, imported, monkeypatch, release, stamped):
    monkeypatch.setenv("ROS_DISTRO", release)
    settings, notes = imported(nav2())
    assert settings.cmd_vel_in_stamped == stamped and ("enable_stamped_cmd_vel" in notes) == (not release)


PLANNED_RADIUS = {"GridBased": {"minimum_turning_radius": 0.8}}


@pytest.mark.parametrize(
    "servers",
    [
        {"controller_server": mppi("Ackermann", AckermannConstraints={"min_turning_r": 0.8})},
        {"controller_server": mppi("car", car={"plugin": "mppi::AckermannMotionModel", "min_turning_r": 0.8})},
        {"controller_server": {"FollowPath": {"use_rotate_to_heading": False}}, "planner_server": PLANNED_RADIUS},
    ],
)
def test_a_car_is_recognised_and_its_wheelbase_asked_for(nav2, imported, hcbf, tmp_path, servers):
    status, text, errors = hcbf("import", nav2(**servers))
    assert status == 2 and not text and "--param wheelbase:=" in errors
    settings, notes = imported(nav2(**servers), "--param", "wheelbase:=0.33")
    assert (settings.model, settings.wheelbase, settings.max_steering_angle) == ("ackermann", 0.33, 0.3912)
    assert "max_steering_rate" in notes and "rear axle" in notes and hcbf("check", tmp_path / "filter.yaml")[0] == 0


def test_a_turning_radius_alone_makes_no_car(nav2, imported):
    controller = mppi("DiffDrive", AckermannConstraints={"min_turning_r": 0.2})
    assert imported(nav2(controller_server=controller, planner_server=PLANNED_RADIUS))[0].model == "diff_drive"


def test_a_template_is_named_and_can_be_filled_either_way(nav2, imported, hcbf):
    file = nav2(local_costmap=COSTMAP | {"footprint": BOX.replace("0.4", "<nose>")})
    status, text, errors = hcbf("import", file)
    assert status == 2 and not text and "local_costmap.footprint is a template" in errors and "--param nose:=" in errors
    assert (
        imported(file, "--param", "nose:=0.4")[0] == imported("-p", f"footprint:={BOX}", file)[0] == imported(nav2())[0]
    )


@pytest.mark.parametrize("text", ["007", "true", "1e3", "a: b # c", 'say "no"\n    margin: 0.0', "größe\u2028x", "*a"])
def test_text_stays_text(nav2, imported, text):
    monitor = {"base_frame_id": f"{text}!", "state_topic": text, f"note {text}": 1}
    file = nav2("a\nmargin: 9.yaml", COSTMAP | {"robot_base_frame": text}, collision_monitor=monitor)
    file.write_text(file.read_text().replace(": 1e3\n", ": '1e3'\n"))  # which PyYAML leaves bare
    settings, _ = imported(file)
    assert settings.base_frame == settings.state_topic == text and settings.margin == 0.05


def test_the_output_is_utf8_in_any_locale(nav2, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    file = nav2(local_costmap=COSTMAP | {"robot_base_frame": "châssis"})
    done = subprocess.run([sys.executable, "-m", "hcbf_ros.cli", "import", file], capture_output=True, check=True)
    assert 'base_frame: "châssis"' in done.stdout.decode("utf-8")


def test_namespaces_wildcards_aliases_and_repeats_are_read_as_nav2_gets_them(imported, tmp_path):
    (file := tmp_path / "fleet.yaml").write_text(
        "/**: {ros__parameters: {enable_stamped_cmd_vel: true}}\n"
        "r1:\n"
        "  global_costmap: {global_costmap: {ros__parameters: &shape {robot_radius: 0.3}}}\n"
        "  local_costmap: {local_costmap: {ros__parameters: {<<: *shape, robot_base_frame: a, robot_base_frame: b}}}\n"
    )
    settings, notes = imported(file)
    assert (settings.robot_radius, settings.base_frame, settings.cmd_vel_out_stamped) == (0.3, "b", True)
    assert "robot_base_frame is given twice" in notes


@pytest.mark.parametrize(
    ("servers", "words", "message"),
    [
        ({"local_costmap": None, "collision_monitor": MONITOR}, [], "--param robot_radius:="),
        (
            {"velocity_smoother": {"max_decel": [1.0, 0.0, 1.0]}},
            [],
            "nav2.yaml: velocity_smoother.max_decel must be from",
        ),
        ({"velocity_smoother": {"odom_topic": "$(env ODOM)"}}, [], "--param odom_topic:="),
        ({"a/velocity_smoother": SMOOTHER, "b/velocity_smoother": SMOOTHER}, [], "several robots"),
        ({}, ["-p", "margn:=0.1"], "Did you mean 'margin'"),
    ],
)
def test_what_cannot_be_imported_is_refused_with_the_cause(nav2, hcbf, servers, words, message):
    status, text, errors = hcbf("import", nav2(**servers), *words)
    assert status == 2 and not text and message in errors


def test_parking_replaces_the_monitors_section_and_no_other(nav2):
    file = nav2(velocity_smoother=SMOOTHER, **{"/**/collision_monitor": MONITOR})
    before, after = yaml.safe_load(file.read_text()), yaml.safe_load(with_monitor_parked(file))
    parked = after.pop("collision_monitor")["ros__parameters"]
    assert "parked" in parked["cmd_vel_out_topic"] and before.pop("/**/collision_monitor") and after == before
