"""The installed launch files, under launch_testing and under `ros2 launch`."""

import contextlib
import json
import os
import signal
import subprocess
import sys

import pytest
import stand_in_programs
from helpers import ROOT, parameter_file

with contextlib.suppress(ImportError):  # the fixtures skip these tests without ROS
    from geometry_msgs.msg import TwistStamped

# Launch reads SIGINT from a socket. Python's own handler also raises KeyboardInterrupt, which could stall launch's
# event loop if it comes while a node's output is being handled.
QUIET_SIGINT = "import signal; signal.signal(signal.SIGINT, lambda *_: None)"
ROS2 = [sys.executable, "-c", f"{QUIET_SIGINT}; import sys; from ros2cli.cli import main; sys.exit(main())"]


@pytest.fixture
def packages(domain):
    """The prefix of each installed package. `launch` itself is no probe: our folder of that name imports too."""
    pytest.importorskip("launch_testing", reason="launch_testing is not installed")
    found = pytest.importorskip("ament_index_python").get_packages_with_prefixes()
    if "hcbf_ros" not in found:
        pytest.skip("hcbf_ros is not in a sourced colcon workspace")
    return found


@pytest.fixture
def ros2_launch(packages, graph):
    pytest.importorskip("ros2launch", reason="ros2launch is not installed")

    def start(*words):
        log = graph.enter_context(graph.log.open("a"))
        process = subprocess.Popen([*ROS2, "launch", "-n", *map(str, words)], stdout=log, stderr=log)
        graph.callback(process.wait, 60)
        graph.callback(process.send_signal, signal.SIGINT)
        return process

    return start


@pytest.mark.parametrize(
    "case",
    [
        "agv_sim",
        "agv_sim multi:=true namespace:=/robot1 use_sim_time:=true",
        "acc_sim case:=4",
        "diff_drive_sim",
        "diff_drive_sim config:=ackermann",
        "safety_filter namespace:=/robot1 cmd_vel_in:=planned",
    ],
)
def test_launch_file(packages, case):
    code = "import sys; from launch_testing.launch_test import main; sys.exit(main())"
    command = [sys.executable, "-c", code, "launch_case.py"]
    environment = os.environ | {"LAUNCH_CASE": case}
    done = subprocess.run(
        command, cwd=ROOT / "test" / "support", env=environment, capture_output=True, text=True, timeout=200
    )
    assert done.returncode == 0 and done.stderr.count("Ran 1 test") == 2, done.stdout + done.stderr


@pytest.mark.parametrize(
    ("pushed", "argument", "space"), [("r1", "r1", "/r1"), ("r1", "", "/r1"), ("a", "r1", "/a/r1")]
)
def test_a_pushed_namespace_counts_once_and_an_argument_wins_over_the_file(
    ros2_launch, graph, tmp_path, pushed, argument, space
):
    file = parameter_file(tmp_path / "robot.yaml", cmd_vel_in_topic="smoothed", odom_topic="ekf")
    (parent := tmp_path / "robot.launch.xml").write_text(
        f"""<launch><arg name="namespace" default="{argument}"/><group><push-ros-namespace namespace="{pushed}"/>
        <include file="$(find-pkg-share hcbf_ros)/launch/safety_filter.launch.py"/></group></launch>"""
    )
    ros2_launch(parent, f"params_file:={file}", "cmd_vel_in:=planned")
    status = graph.status(f"{space}/safety_filter")
    graph.until(
        lambda: status["reason"].startswith(f"{space}/ekf is missing") and f"{space}/planned" in status["reason"]
    )


@pytest.mark.parametrize("space", ["", "/sim"])
def test_a_simulation_runs_a_real_robots_file_inside_its_namespace(ros2_launch, graph, tmp_path, space):
    topics = {"cmd_vel_in_topic": "/smoothed", "cmd_vel_out_topic": "/motors", "odom_topic": "/ekf"}
    topics |= {"scan.topic": "/front/scan", "footprint_topic": "/shape", "zone.polygon_sub_topic": "/field"}
    file = parameter_file(tmp_path / "robot.yaml", polygons=["zone"], **topics)
    ros2_launch("hcbf_ros", "diff_drive_sim.launch.py", f"params_file:={file}", f"namespace:={space or '/'}")
    plant = graph.status(f"{space}/simulator")
    graph.until(lambda: float(plant.get("distance", 9)) < 8.8)

    def used():
        return {name for name, _ in graph.node.get_topic_names_and_types()} - {"/rosout", "/parameter_events"}

    expected = ("front/scan", "shape", "field", "cmd_vel", "odom", "diagnostics")
    graph.until(lambda: {f"{space}/{name}" for name in expected} <= used())
    assert all(name.startswith(f"{space}/") for name in used()), used()


def test_without_rviz2_nothing_is_started(ros2_launch, packages, graph):
    if "rviz2" in packages:
        pytest.skip("rviz2 is installed")
    assert ros2_launch("hcbf_ros", "agv_sim.launch.py", "rviz:=true").wait(90) == 1
    assert (
        "rviz:=true needs the rviz2 package" in graph.log.read_text() and "process started" not in graph.log.read_text()
    )


@pytest.fixture
def nav2(packages, tmp_path, monkeypatch):
    """Puts a stand-in in the place of each of Nav2's programs. Gives what they wrote down, by their full names."""
    pytest.importorskip("bondpy", reason="bondpy is not installed")
    for package in ("nav2_bringup", "composition_interfaces"):
        if package not in packages:
            pytest.skip(f"{package} is not installed")
    stand_in_programs.install(stand_in_programs.NAV2_PROGRAMS, "main", tmp_path, monkeypatch)
    monkeypatch.setenv("STAND_INS", str(tmp_path))
    return lambda: {path.stem.replace("+", "/"): json.loads(path.read_text()) for path in tmp_path.glob("+*.json")}


@pytest.mark.parametrize("composed", [False, True])
@pytest.mark.parametrize("space", ["", "/r1"])
def test_nav2s_own_launch_file_runs_with_the_filter_in_the_monitors_place(
    ros2_launch, nav2, packages, graph, hcbf, tmp_path, space, composed
):
    share = f"{packages['nav2_bringup']}/share/nav2_bringup"
    with open(f"{share}/params/nav2_params.yaml", encoding="utf-8") as stock:
        text = stock.read() + "\n'**':\n  ros__parameters:\n    enable_stamped_cmd_vel: true\n"
    (theirs := tmp_path / "nav2.yaml").write_text(text)
    (ours := tmp_path / "filter.yaml").write_text(hcbf("import", theirs, "-p", "scan.topic:=scan")[1])
    words = [f"params_file:={theirs}", f"filter_params_file:={ours}", f"use_composition:={composed}".lower()]
    ros2_launch("hcbf_ros", "navigation.launch.py", *words, *([f"namespace:={space[1:]}"] if space else []))
    graph.until(lambda: nav2().get(f"{space}/lifecycle_manager_safety_filter", {}).get("bonded"))
    graph.until(lambda: f"{space}/lifecycle_manager_navigation" in nav2())
    managed = [f"{space}/{name}" for name in nav2()[f"{space}/lifecycle_manager_navigation"]["node_names"]]
    graph.until(lambda: set(managed) <= set(nav2()))

    nodes = {name.removeprefix(f"{space}/"): wiring for name, wiring in nav2().items()}
    smoother, smoothed = nodes["velocity_smoother"], f"{space}/cmd_vel_smoothed"
    assert smoother["cmd_vel_smoothed"] == smoothed and smoother["max_decel"] and ("composed" in smoother) == composed
    assert nodes["controller_server"]["cmd_vel"] == nodes["behavior_server"]["cmd_vel"] == smoother["cmd_vel"]
    assert all(nodes[name]["cmd_vel"] == smoothed for name in ("docking_server", "following_server") if name in nodes)
    assert nodes["lifecycle_manager_safety_filter"]["bond_timeout"] > 0
    if monitor := nodes.get("collision_monitor"):  # Humble starts none
        assert (
            "parked" in monitor["cmd_vel_out_topic"] and "parked" in monitor["~/toggle"] and not monitor["state_topic"]
        )

    sent, command = graph.listen(TwistStamped, f"{space}/cmd_vel"), TwistStamped()
    command.twist.linear.x = 0.2
    graph.repeat(smoothed, lambda: command)
    lidar = graph.robot(space)
    graph.until(lambda: sent and sent[-1].twist.linear.x == 0.2)
    lidar.cancel()
    graph.until(lambda: sent[-1].twist.linear.x == 0)


@pytest.mark.parametrize(("topic", "message"), [("mux_out", "nav2_cmd_vel:="), ("/cmd_vel", "bypass the filter")])
def test_neither_a_mux_nor_the_filter_is_bypassed_in_silence(ros2_launch, nav2, graph, tmp_path, topic, message):
    theirs = parameter_file(tmp_path / "nav2.yaml", "amcl", alpha1=0.2)
    ours = parameter_file(tmp_path / "filter.yaml", cmd_vel_in_topic=topic)
    process = ros2_launch("hcbf_ros", "navigation.launch.py", f"params_file:={theirs}", f"filter_params_file:={ours}")
    assert process.wait(90) == 1 and message in graph.log.read_text() and not nav2()
