"""The filter node, as a process on real topics."""

import contextlib
import math
import signal
import subprocess
import sys

import pytest
from helpers import PENDULUM, parameter_file

from hcbf_ros.settings.files import find_config

with contextlib.suppress(ImportError):  # the fixtures skip these tests without ROS
    from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
    from geometry_msgs.msg import AccelStamped, PoseStamped, TransformStamped, Twist, TwistStamped, Vector3
    from lifecycle_msgs.msg import Transition
    from lifecycle_msgs.srv import GetState
    from nav_msgs.msg import Odometry
    from rcl_interfaces.srv import DescribeParameters, GetParameters
    from rosgraph_msgs.msg import Clock
    from sensor_msgs.msg import PointCloud2, PointField
    from std_msgs.msg import Float64MultiArray, Header
    from visualization_msgs.msg import Marker, MarkerArray

    from hcbf_ros.ros.outbound import stamp


def forward():
    return Twist(linear=Vector3(x=0.3))


def speed(sent):
    return sent[-1].linear.x if sent else None


def test_it_stops_on_a_dead_lidar_and_a_dead_planner_and_says_so_once(graph):
    graph.start("diff_drive")
    (sent, status, planner, lidar), diagnostics = (graph.driving(), graph.listen(DiagnosticArray, "/diagnostics"))
    graph.until(lambda: speed(sent) == 0.3 and status["state"] == "passed")
    assert "more CPU" not in graph.log.read_text()  # the kept wait set works on this release
    assert {"blocked_for", "least_h", "slack", "solve_time", "overruns"} < set(status)
    lidar.cancel()
    graph.until(lambda: speed(sent) == 0 and "/scan is stale" in status["reason"] and float(status["blocked_for"]) > 2)
    graph.until(lambda: diagnostics and "/scan is stale" in diagnostics[-1].status[0].message)
    assert 1 <= graph.log.read_text().count("/scan is stale") <= 10  # of a hundred ticks and more
    lidar.reset()
    graph.until(lambda: speed(sent) == 0.3)
    planner.cancel()
    graph.until(lambda: status["state"] == "idle" and speed(sent) == 0)


@pytest.mark.parametrize("why", ["asked for", "the private API has changed"])
def test_on_rclpys_own_executor_it_drives_answers_and_stops_on_a_signal(graph, monkeypatch, why):
    code = "from hcbf_ros.ros import filter_node, wait_set; filter_node.main()"
    if why == "asked for":
        monkeypatch.setenv("HCBF_PUBLIC_EXECUTOR", "1")
        code = code.replace("; ", "; wait_set.KeptWaitSet.spin_once = None; ")
    else:
        code = code.replace("; ", "; wait_set.rclpy_implementation = None; ")
    with graph.log.open("a") as log:
        arguments = "--ros-args", "--params-file", find_config("diff_drive")
        process = subprocess.Popen([sys.executable, "-c", code, *arguments], stderr=log)
    graph.callback(process.kill)
    sent, *_ = graph.driving()
    graph.until(lambda: speed(sent) == 0.3)
    assert graph.set(margin=0.06).successful
    process.send_signal(signal.SIGINT)
    graph.until(lambda: speed(sent) == 0 and process.poll() is not None)
    assert process.returncode == 0 and ("more CPU" in graph.log.read_text()) == (why != "asked for")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_stop_goes_out_on_a_signal(graph, number):
    process, (sent, *_) = graph.start("diff_drive"), graph.driving()
    graph.until(lambda: speed(sent) == 0.3)
    process.send_signal(number)
    graph.until(lambda: speed(sent) == 0 and process.poll() is not None)
    assert process.returncode == 0 and "Traceback" not in graph.log.read_text()


def test_a_stop_goes_out_on_an_exception_in_a_callback(graph):
    code = (
        "from hcbf_ros.ros import filter_node; from hcbf_ros.messages import inbound; good = inbound.odometry\n"
        "inbound.odometry = lambda m: 1 / 0 if m.pose.pose.position.x else good(m); filter_node.main()"
    )
    with graph.log.open("a") as log:
        process = subprocess.Popen(
            [sys.executable, "-c", code, "--ros-args", "--params-file", find_config("diff_drive")], stderr=log
        )
    graph.callback(process.kill)
    sent, *_ = graph.driving()
    graph.until(lambda: speed(sent) == 0.3)
    graph.odometry(x=1.0)
    graph.until(lambda: speed(sent) == 0 and process.poll() is not None)
    assert process.returncode == 1 and "ZeroDivisionError" in graph.log.read_text()


def test_an_agv_is_braked_to_rest_before_the_node_exits(graph):
    process, sent, plant = (graph.start("agv"), graph.listen(AccelStamped, "cmd_accel"), graph.status("simulator"))
    graph.start("agv", node="simulator_node")
    odometry = graph.listen(Odometry, "odom")
    graph.until(lambda: odometry and odometry[-1].twist.twist.linear.x > 1 and sent and "time" in plant)
    process.send_signal(signal.SIGTERM)
    graph.until(lambda: process.poll() is not None and sent[-1].accel.linear.x == sent[-1].accel.linear.y == 0)
    graph.until(lambda: abs(odometry[-1].twist.twist.linear.x) < 0.01)
    assert process.returncode == 0 and min(message.accel.linear.x for message in sent[-200:]) < -3


def test_lifecycle(graph):
    def change(transition):
        return graph.transition(transition)[0]

    graph.start("diff_drive", autostart="false")
    sent, status, *_ = graph.driving()
    graph.until(lambda: "not active" in status["reason"])
    assert not change(Transition.TRANSITION_ACTIVATE) and not change(99) and not sent
    assert change(Transition.TRANSITION_CONFIGURE) and change(Transition.TRANSITION_ACTIVATE)
    graph.until(lambda: speed(sent) == 0.3)
    assert change(Transition.TRANSITION_DEACTIVATE)
    graph.until(lambda: speed(sent) == 0 and status["state"] == "idle")
    assert graph.call(GetState, "safety_filter/get_state").current_state.label == "inactive"
    assert change(Transition.TRANSITION_ACTIVATE)
    graph.until(lambda: speed(sent) == 0.3)


def test_parameters_change_whole_or_not_at_all(graph):
    change = graph.set
    graph.start("diff_drive", rate=50, max_velocity=[1, 0, 2], steer="false")
    sent, status, *_ = graph.driving(ahead=1.0)
    graph.until(lambda: speed(sent) == 0.3)
    refused = change(margin=1.0, footprint="[[1, 1], [-1, -1], [-1, 1], [1, -1]]")
    assert not refused.successful and "crosses itself" in refused.reason and not change(rate=10.0).successful
    assert graph.call(GetParameters, "safety_filter/get_parameters", names=["margin"]).values[0].double_value == 0.05
    assert (
        "[m]"
        in graph.call(DescribeParameters, "safety_filter/describe_parameters", names=["margin"])
        .descriptors[0]
        .description
    )
    assert change(max_velocity=[1, 0, 2]).successful and change(max_velocity="[0.2, 0, 1]").successful
    graph.until(lambda: speed(sent) == pytest.approx(0.2))
    assert change(margin=1).successful
    graph.until(lambda: speed(sent) == 0 and status["limiting"] == "/scan")


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"margn": 0.1}, "Did you mean 'margin'"),
        ({"margin": -1.0}, "margin must be from"),
        ({"section": "other_node", "margin": 0.1}, "no section for /safety_filter"),
        ({"max_velocity": "[0.5, 0, 1]"}, "mixes types"),
        ({"rate": 50, "qos_overrides./scan.subscription.reliability": "sure"}, "/scan.subscription cannot be used"),
        ({"scan.topic": "two words"}, "not a valid topic name"),
        (None, "no parameters were given"),
    ],
)
def test_bad_parameters_are_refused_at_start(graph, tmp_path, values, message):
    process = graph.start(values and parameter_file(tmp_path / "robot.yaml", **values))
    assert process.wait(90) == 2 and message in graph.log.read_text() and "Traceback" not in graph.log.read_text()


def test_a_refused_node_has_left_the_network_before_python_exits(domain):
    code = (
        "import pathlib; from hcbf_ros.ros import filter_node\n"
        "print(filter_node.main(), *(path.read_text() for path in pathlib.Path('/proc/self/task').glob('*/comm')))"
    )
    arguments = "--ros-args", "--params-file", find_config("diff_drive"), "-p", "margin:=-1.0"
    done = subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True, timeout=90)
    assert done.stdout.startswith("2 ") and "dds.udp" not in done.stdout  # Fast DDS names its threads


def test_two_robots_are_independent_and_markers_show_why(graph):
    for space in ("/a", "/b"):
        graph.start("diff_drive", "-r", f"__ns:={space}")
    (free, *_), (held, status, *_) = graph.driving("/a"), graph.driving("/b", ahead=0.25)
    markers = graph.listen(MarkerArray, "/b/safety_filter/markers")
    graph.until(lambda: speed(free) == 0.3 and status["limiting"] == "/b/scan" and held)
    graph.until(
        lambda: markers and {"footprint", "limiting", "nominal", "filtered"} <= {m.ns for m in markers[-1].markers}
    )
    assert max(message.linear.x for message in held) < 0.01


def test_stamped_commands_are_stamped_anew_on_a_cloud(graph):
    source = {"scan.type": "pointcloud", "scan.no_return": "clear"}
    graph.start("omni", cmd_vel_in_stamped="true", cmd_vel_out_stamped="true", steer="false", **source)
    sent, point = graph.listen(TwistStamped, "cmd_vel"), bytearray([90, 0, 0])
    fields = [PointField(name=name, offset=i, datatype=PointField.UINT8, count=1) for i, name in enumerate("xyz")]
    cloud = {"height": 1, "width": 1, "point_step": 3, "fields": fields}
    graph.repeat(
        "scan",
        lambda: PointCloud2(header=Header(stamp=stamp(graph.now()), frame_id="base_link"), data=bytes(point), **cloud),
    )
    graph.repeat("cmd_vel_in", lambda: TwistStamped(twist=forward()))
    graph.odometry()
    graph.until(lambda: sent and sent[-1].twist.linear.x == 0.3)
    assert sent[-1].header.stamp.sec > graph.now() - 60 and sent[-1].header.frame_id == "base_link"


def test_wiring_mistakes_are_named_with_their_fix(graph):
    graph.start("diff_drive")
    graph.start("diff_drive", "-r", "__ns:=/loop", "-r", "cmd_vel_in:=cmd_vel")
    status, loop = graph.status(), graph.status("loop/safety_filter")
    graph.repeat("cmd_vel_in", TwistStamped)
    graph.repeat("cmd_vel", Twist)
    expected = "on /cmd_vel_in", "set cmd_vel_in_stamped to true", "/tester also publishes on /cmd_vel"
    graph.until(lambda: all(text in status["warnings"] for text in expected))
    graph.until(lambda: "remapped onto the output /loop/cmd_vel" in loop["warnings"])
    graph.until(lambda: "set cmd_vel_in_stamped to true" in graph.log.read_text())


def test_a_clock_that_pauses_or_jumps_back(graph):
    graph.start("diff_drive", use_sim_time="true")
    real, origin = graph.now, [graph.now() - 500]
    graph.now = lambda: real() - origin[0]
    clock, (sent, status, *_) = (graph.repeat("/clock", lambda: Clock(clock=stamp(graph.now())), 1), graph.driving())
    graph.until(lambda: speed(sent) == 0.3)
    clock.cancel()
    graph.until(lambda: speed(sent) == 0 and "clock is paused" in status["reason"])
    origin[0] += 400
    clock.reset()
    graph.until(lambda: speed(sent) == 0.3)


def settles_at(graph, status, planner, least_h):
    """h is taken where the commands in flight will have put the base, so it is read with the base told to stand."""
    planner.cancel()
    graph.repeat("cmd_vel_in", Twist)
    graph.until(lambda: float(status["least_h"]) == least_h)


def test_a_mount_from_parameters_needs_no_tf(graph):
    graph.start("diff_drive", **{"scan.mount": "[0.0, 0.0, 0.2, 0.0, 0.0, 3.14159]"})
    sent, status, planner, _ = graph.driving(ahead=0.25, frame="laser")
    graph.until(lambda: speed(sent) == 0.3 and status["state"] == "passed")
    up_to_the_next_beam = 0.25 * math.radians(1)  # by which the wall's ends may reach further
    settles_at(graph, status, planner, pytest.approx(0.25 - 0.27 - up_to_the_next_beam))


def test_no_motion_until_the_mount_arrives_on_tf(graph):
    graph.start("diff_drive")
    sent, status, planner, _ = graph.driving(ahead=0.25, frame="laser")
    graph.until(lambda: "no transform" in status["reason"] and sent)
    assert not any(message.linear.x for message in sent)
    tf2_ros = pytest.importorskip("tf2_ros", reason="tf2_ros is not installed")
    link = TransformStamped(header=Header(frame_id="base_link"), child_frame_id="laser")
    link.transform.translation.x, link.transform.rotation.z, link.transform.rotation.w = -0.5, 1.0, 0.0
    broadcaster = tf2_ros.StaticTransformBroadcaster(graph.node)
    broadcaster.sendTransform(link)
    graph.until(lambda: speed(sent) == 0.3 and status["state"] == "passed")
    settles_at(graph, status, planner, pytest.approx(0.45, abs=0.02))


def test_a_mount_that_was_sent_once_outlives_a_jump_of_the_clock(graph):
    tf2_ros = pytest.importorskip("tf2_ros", reason="tf2_ros is not installed")
    graph.start("diff_drive", use_sim_time="true")
    real, origin = graph.now, [graph.now() - 500]
    graph.now = lambda: real() - origin[0]
    graph.repeat("/clock", lambda: Clock(clock=stamp(graph.now())), 1)
    link = TransformStamped(header=Header(frame_id="base_link"), child_frame_id="laser")
    link.transform.rotation.w = 1.0
    broadcaster = tf2_ros.StaticTransformBroadcaster(graph.node)
    broadcaster.sendTransform(link)
    graph.driving(frame="laser")
    diagnostics = graph.listen(DiagnosticArray, "/diagnostics")

    def passed_before(time):
        return any(m.header.stamp.sec < time and m.status[0].message.startswith("passed") for m in diagnostics)

    graph.until(lambda: passed_before(1000))
    origin[0] += 400
    graph.until(lambda: passed_before(400))


def test_the_agv_follows_goal_pose_and_obstacle_markers(graph):
    graph.start("double_integrator")
    sent, status, goal = graph.listen(AccelStamped, "cmd_accel"), graph.status(), PoseStamped()
    graph.odometry()
    graph.repeat("cmd_accel_in", AccelStamped)
    graph.until(lambda: status["state"] == "passed")
    goal.pose.position.y = 5.0
    graph.repeat("goal_pose", lambda: goal, 1)
    graph.until(lambda: sent and sent[-1].accel.linear.y > 1)
    marker = Marker(
        ns="people", id=7, type=Marker.CYLINDER, header=Header(frame_id="odom"), scale=Vector3(x=1.0, y=1.0)
    )
    marker.pose.position.y = 0.6
    graph.repeat("obstacles", lambda: MarkerArray(markers=[marker]))
    graph.until(lambda: status["limiting"] == "marker people/7")
    marker.header.frame_id = "nowhere"
    graph.until(lambda: "no transform from 'nowhere'" in status["reason"])
    marker.action = Marker.DELETE
    graph.until(lambda: status["state"] == "filtered" and not status["limiting"])


def test_a_marker_sent_once_waits_for_its_frame(graph):
    graph.start("double_integrator")
    status, publisher = graph.status(), graph.node.create_publisher(MarkerArray, "obstacles", 1)
    marker = Marker(type=Marker.SPHERE, header=Header(frame_id="base_link"))
    marker.pose.position.x = 2.0
    graph.until(lambda: publisher.publish(MarkerArray(markers=[marker])) or "no odometry" in status["reason"])
    graph.odometry(x=5.0)
    graph.repeat("cmd_accel_in", AccelStamped)
    graph.until(lambda: status["state"] == "passed")
    assert float(status["least_h"]) == pytest.approx(4)


def test_the_node_loads_a_users_system(graph):
    pytest.importorskip("sympy")
    graph.start(None, model="custom", system=PENDULUM, latency=0)
    sent, status = graph.listen(Float64MultiArray, "cmd"), graph.status()
    graph.repeat("state", lambda: Float64MultiArray(data=[0.9, 0.3]))
    graph.repeat("cmd_in", lambda: Float64MultiArray(data=[20.0]))
    graph.until(lambda: status["limiting"] == "upper stop" and sent and 5 < sent[-1].data[0] < 9)


def test_a_tick_that_runs_out_of_time_brakes_and_says_so(graph, tmp_path):
    (tmp_path / "slow.py").write_text(
        "import os, time\n"
        "from hcbf_ros import Barrier, System\n"
        "def h(x):\n"
        "    if os.path.exists(__file__ + '.stall'):\n"
        "        os.remove(__file__ + '.stall')\n"
        "        time.sleep(0.3)\n"
        "    return 1 - x[0]\n"
        "cart = System(states=1, f=[0], g=[1], lower=[-1], upper=[1], barriers=[Barrier(h, [-1])])\n"
    )
    graph.start(None, model="custom", system=f"{tmp_path}/slow.py:cart", latency=0, source_timeout=60, cmd_timeout=60)
    sent, statuses = graph.listen(Float64MultiArray, "cmd"), graph.listen(DiagnosticStatus, "safety_filter/status")
    graph.repeat("state", lambda: Float64MultiArray(data=[0.0]))
    graph.repeat("cmd_in", lambda: Float64MultiArray(data=[0.5]))
    graph.until(lambda: statuses and sent and sent[-1].data[0] == 0.5)
    before = len(sent)
    (tmp_path / "slow.py.stall").touch()
    graph.until(lambda: any("ran out of time" in status.message for status in statuses))
    graph.until(lambda: any(message.data[0] == 0 for message in sent[before:]))
