"""Both nodes together, as plain processes."""

import contextlib
import json
import subprocess
import sys

import numpy as np
import pytest

with contextlib.suppress(ImportError):  # the fixtures skip these tests without ROS
    from geometry_msgs.msg import AccelStamped, Twist, Vector3
    from visualization_msgs.msg import MarkerArray


def demo(*words):
    command = [sys.executable, "-m", "hcbf_ros.cli", "demo", *words, "--json"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=200)
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr + done.stdout
    return json.loads(done.stdout)


def test_the_agv_arrives_without_contact(domain):
    summary = demo("agv")
    assert summary["final_distance"] < 0.1 and summary["least_clearance"] > 0.7
    assert 0 < summary["rate"] < 60 and summary["solve_time_median"] > 0


def test_the_base_is_brought_past_the_clutter(domain):
    assert demo("diff_drive")["least_clearance"] > 0.03


def test_a_real_robots_file_runs_though_its_sensors_cannot_be_simulated(domain):
    sensors = ["observation_sources:=[scan, camera]", "scan.mount:=[0.1, 0, 0.2, 0, 0, 0]", "camera.type:=pointcloud"]
    summary = demo("diff_drive", "-psim_goal:=[0.4, 0]", *(f"-p{word}" for word in sensors))
    assert summary["final_distance"] < 0.1


def test_the_demo_uses_no_topic_outside_its_own_namespace(graph):
    """On a robot's computer, simulated scans and mounts must not reach the robot's own topics."""
    words = ["scan.topic:=/front/scan", "footprint_topic:=/shape", "state_topic:=/state", "odom_topic:=/ekf"]
    words += ["polygons:=[a]", "a.polygon_sub_topic:=/field", "a.visualize:=true", "a.polygon_pub_topic:=/drawn"]
    command = [sys.executable, "-m", "hcbf_ros.cli", "demo", "diff_drive", "--teleop", *(f"-p{word}" for word in words)]

    def used():
        return {name for name, _ in graph.node.get_topic_names_and_types()} - {"/rosout", "/parameter_events"}

    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            graph.until(lambda: {f"/hcbf_demo/{name}" for name in ("front/scan", "shape", "field", "drawn")} <= used())
            assert all(name.startswith("/hcbf_demo/") for name in used()), used()
        finally:
            process.terminate()


def test_the_car_recovers_from_case_4_on_simulation_time(graph):
    for node in ("filter_node", "simulator_node"):
        graph.start("acc_case4", node=node, use_sim_time="true")
    status, plant = graph.status(), graph.status("simulator")
    graph.until(lambda: float(plant.get("time", 0)) > 6 and float(status.get("least_h", "nan")) > -0.01)
    assert float(plant["least_clearance"]) > 12


def test_commands_that_act_a_tick_late_neither_chatter_nor_touch(graph):
    sent, plant = graph.listen(AccelStamped, "cmd_accel"), graph.status("simulator")
    for node in ("filter_node", "simulator_node"):
        graph.start("agv_multi", node=node, latency=0.02)
    graph.until(lambda: float(plant.get("distance", 9)) < 0.1)
    steps = abs(np.diff([(m.accel.linear.x, m.accel.linear.y) for m in sent], axis=0)).sum(axis=1)
    assert float(plant["least_clearance"]) > 0.03
    assert np.percentile(steps, 75) < 0.5  # chatter is a swing of 14 at most ticks


def test_the_simulator_waits_for_teleop(graph):
    for node in ("filter_node", "simulator_node"):
        graph.start("diff_drive", node=node, sim_nominal="false")
    status, plant = graph.status(), graph.status("simulator")
    graph.until(lambda: status["reason"].startswith("/cmd_vel_in is missing") and "distance" in plant)
    assert float(plant["distance"]) == pytest.approx(9)
    graph.repeat("cmd_vel_in", lambda: Twist(linear=Vector3(x=0.5)))
    graph.until(lambda: float(plant["distance"]) < 8.5)


def test_a_cheap_lidar_and_its_walkers_cross_real_topics_and_show_in_the_markers(graph):
    drawn, walkers = graph.listen(MarkerArray, "safety_filter/markers"), graph.listen(MarkerArray, "simulator/walkers")
    for node in ("filter_node", "simulator_node"):
        graph.start("walkers", node=node)
    wanted = {"tracks", "track_velocities", "memory", "stopping_path", "stopped_footprint"}
    graph.until(lambda: wanted <= {marker.ns for message in drawn for marker in message.markers} and walkers)
    assert sum(marker.ns == "walkers" for marker in walkers[-1].markers) == 4


def test_the_demo_fails_on_a_contact_with_a_walker(domain):
    words = ["sim_walkers:=[[0, 1, 0, -9, 1]]", "max_velocity:=[0, 0, 0]", "min_velocity:=[0, 0, 0]", "sim_duration:=3"]
    command = [sys.executable, "-m", "hcbf_ros.cli", "demo", "diff_drive", "--json", *(f"-p{word}" for word in words)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 1 and json.loads(done.stdout)["least_clearance"] <= 0, done.stderr
