"""The node in the place of Nav2's collision monitor, on real topics."""

import contextlib
import importlib.util
import itertools
import signal
import subprocess
import sys

import numpy as np
import pytest
import yaml
from helpers import parameter_file

from hcbf_ros import Guard

with contextlib.suppress(ImportError):  # the fixtures skip these tests without ROS
    from geometry_msgs.msg import Point32, Polygon, PolygonStamped, TransformStamped, TwistStamped
    from lifecycle_msgs.msg import Transition
    from rcl_interfaces.srv import GetParameters, ListParameters
    from rclpy.exceptions import ParameterNotDeclaredException
    from rclpy.parameter import parameter_value_to_python
    from rclpy.qos import ReliabilityPolicy
    from sensor_msgs.msg import CameraInfo, Image, PointCloud2, PointField, Range
    from std_msgs.msg import Bool, Header
    from std_srvs.srv import Trigger

    from hcbf_ros.ros.outbound import stamp

LOAD = ((0.97, 0.25), (-0.3, 0.25), (-0.3, -0.25), (0.97, -0.25))
ZONE = {"polygons": "[near]", "near.type": "circle", "near.radius": 1.2, "near.action_type": "slowdown"}


def speed(sent):
    return sent[-1].linear.x if sent else None


def test_zones_the_switch_the_outline_and_clearing_memory(graph):
    graph.start("diff_drive", steer="false", footprint_topic="outline", **ZONE, **{"near.visualize": "true"})
    (sent, status, *_), drawn = graph.driving(ahead=1.0), graph.listen(PolygonStamped, "near")
    graph.until(lambda: speed(sent) == 0.15 and status["limiting"] == "zone near" and drawn)
    assert all(abs(complex(point.x, point.y)) == pytest.approx(1.2) for point in drawn[0].polygon.points)
    assert graph.set(**{"near.enabled": False}).successful
    graph.until(lambda: speed(sent) == 0.3)
    load = Polygon(points=[Point32(x=x, y=y) for x, y in LOAD])
    graph.repeat("outline", lambda: PolygonStamped(header=Header(frame_id="base_link"), polygon=load), 1)
    graph.until(lambda: speed(sent) == 0 and status["limiting"] == "/scan")
    cleared = graph.call(Trigger, "safety_filter/clear_memory")
    assert cleared.success and cleared.message.split()[-1].isdigit()
    assert graph.set(enabled=False).successful
    graph.until(
        lambda: speed(sent) == 0.3 and status["state"] == "disabled" and "SWITCHED OFF" in graph.log.read_text()
    )
    assert graph.set(enabled=True).successful
    graph.until(lambda: speed(sent) == 0 and status["limiting"] == "/scan")


def test_a_costmaps_outline_is_placed_by_tf(graph):
    tf2_ros = pytest.importorskip("tf2_ros", reason="tf2_ros is not installed")
    graph.start("diff_drive", steer="false", footprint_topic="outline")
    sent, status, *_ = graph.driving(ahead=1.0)
    graph.until(lambda: speed(sent) == 0.3)
    broadcaster, link = tf2_ros.TransformBroadcaster(graph.node), TransformStamped(child_frame_id="base_link")
    link.transform.translation.x, link.transform.rotation.z, link.transform.rotation.w = 50.0, 1.0, 0.0
    load = Polygon(points=[Point32(x=50 - x, y=-y) for x, y in LOAD])

    def outline():
        link.header = Header(stamp=stamp(graph.now()), frame_id="map")
        broadcaster.sendTransform(link)
        return PolygonStamped(header=link.header, polygon=load)

    graph.repeat("outline", outline, 1)
    graph.until(lambda: speed(sent) == 0 and status["limiting"] == "/scan" and "configured" not in status["warnings"])


def test_the_state_topic_and_the_toggle_service(graph):
    pytest.importorskip("nav2_msgs", reason="nav2_msgs is not installed")
    from nav2_msgs.msg import CollisionMonitorState as State

    states = graph.listen(State, "state")
    graph.start("diff_drive", state_topic="state", **ZONE)
    graph.until(lambda: graph.node.count_publishers("state"))
    sent, _, _, lidar = graph.driving(ahead=1.0)

    def last_state_is(action, name):
        graph.until(lambda: states and (states[-1].action_type, states[-1].polygon_name) == (action, name))

    last_state_is(State.SLOWDOWN, "near")
    toggle = getattr(importlib.import_module("nav2_msgs.srv"), "Toggle", None)  # which Humble and Kilted lack
    assert graph.call(toggle, "safety_filter/toggle", enable=False).success if toggle else graph.set(enabled=False)
    last_state_is(State.DO_NOTHING, "")
    graph.until(lambda: speed(sent) == 0.3)
    lidar.cancel()
    last_state_is(State.STOP, "invalid source")
    assert all(one != other for one, other in itertools.pairwise(states))


@pytest.mark.parametrize("autostart", ["true", "false"])
def test_a_lifecycle_manager_can_start_it_whatever_autostart_is(graph, autostart):
    """And what needs a package that is missing says so, while the rest works."""
    graph.start("diff_drive", autostart=autostart, state_topic="state")
    sent, status, *_ = graph.driving()
    assert graph.transition(Transition.TRANSITION_CONFIGURE) == (True, "inactive")
    assert graph.transition(Transition.TRANSITION_ACTIVATE) == (True, "active")
    assert graph.transition(Transition.TRANSITION_CONFIGURE) == (False, "active")
    graph.until(lambda: speed(sent) == 0.3 and status["state"] == "passed")
    for package in ("bond", "nav2_msgs"):
        missing = importlib.util.find_spec(package) is None
        graph.until(lambda: (f"needs the {package}" in graph.log.read_text()) == missing)  # noqa: B023


def test_a_bond_forms_at_each_activation_and_breaks_when_the_node_dies(graph):
    bondpy = pytest.importorskip("bondpy.bondpy", reason="bondpy is not installed")

    def bond():
        """The manager's end. It watches for silence only from the second heartbeat on."""
        ours, beats = bondpy.Bond(graph.node, "bond", "safety_filter"), graph.listen(bondpy.Status, "bond")
        ours.heartbeat_period, ours.connect_timeout = 0.1, 60.0
        ours.start()
        graph.callback(ours.shutdown)
        graph.until(lambda: sum(beat.instance_id == ours.sister_instance_id for beat in beats) > 5)
        assert not ours.is_broken()
        return ours

    process = graph.start("diff_drive")
    sent, *_ = graph.driving()
    graph.transition(Transition.TRANSITION_CONFIGURE)
    graph.transition(Transition.TRANSITION_ACTIVATE)
    first = bond()
    graph.transition(Transition.TRANSITION_DEACTIVATE)
    graph.until(first.is_broken)
    with contextlib.suppress(ParameterNotDeclaredException):  # bondpy declares it at a timeout, and can only once
        graph.node.undeclare_parameter("/bond_disable_heartbeat_timeout")
    graph.transition(Transition.TRANSITION_ACTIVATE)
    second, count = bond(), len(sent)
    graph.until(lambda: len(sent) > count + 400 and speed(sent) == 0.3)  # for longer than a bond's timeout
    assert not second.is_broken() and "Traceback" not in graph.log.read_text()
    process.send_signal(signal.SIGKILL)
    graph.until(second.is_broken)


def test_a_file_that_is_shared_with_nav2(graph, tmp_path):
    file = parameter_file(
        tmp_path / "nav2.yaml", enable_stamped_cmd_vel=True, transform_tolerance=0.2, cmd_vel_in_topic="smoothed"
    )
    with file.open("a") as text:
        text.write("amcl:\n  ros__parameters:\n    alpha1: 0.1\n    alpha1: 0.2\n    names: []\n")
        text.write("safety_filter:\n  ros__parameters:\n    cmd_vel_out_topic: drive\n")
    graph.start(file)
    sent, command = graph.listen(TwistStamped, "drive"), TwistStamped()
    command.twist.linear.x = 0.3
    graph.robot()
    graph.repeat("smoothed", lambda: command)
    graph.until(lambda: sent and sent[-1].twist.linear.x == 0.3)
    assert "left to other nodes: transform_tolerance" in graph.log.read_text()
    graph.start(file, "-r", "__ns:=/r1")
    graph.until(lambda: "/**/safety_filter" in graph.log.read_text())


def values_of(graph, node):
    names = graph.call(ListParameters, f"{node}/list_parameters").result.names
    values = graph.call(GetParameters, f"{node}/get_parameters", names=names).values
    return dict(zip(names, map(parameter_value_to_python, values), strict=True))


@pytest.mark.parametrize("dumper", ["services", "ros2 param"])
def test_a_dump_of_its_parameters_starts_the_node(graph, tmp_path, dumper):
    if dumper == "ros2 param":
        pytest.importorskip("ros2param", reason="ros2param is not installed")
    process = graph.start("diff_drive", margin=0.4, **ZONE)
    status = graph.status()
    graph.until(lambda: status["state"])

    def ros2_param(*words):
        code = "import sys; from ros2cli.cli import main; sys.exit(main())"
        command = [sys.executable, "-c", code, "param", *words, "--no-daemon", "--spin-time", "3"]
        return subprocess.check_output(command, text=True, timeout=120)

    if dumper == "ros2 param":
        assert "successful" in ros2_param("set", "/safety_filter", "max_velocity", "[0.7, 0, 2]")
        text = ros2_param("dump", "/safety_filter")
    else:
        text = yaml.safe_dump({"/safety_filter": {"ros__parameters": values_of(graph, "safety_filter")}})
    (dump := tmp_path / "dump.yaml").write_text(text.replace("/safety_filter:", "/copy:"))
    before = values_of(graph, "safety_filter")
    process.terminate()
    graph.start(dump, "-r", "__node:=copy")
    after = values_of(graph, "copy")
    assert after["margin"] == 0.4 and after["max_velocity"][0] == (0.7 if dumper == "ros2 param" else 0.5)
    assert after | {"max_velocity": None} == before | {"max_velocity": None}


def test_qos_overrides_make_an_input_reliable_for_a_cameras_clouds(graph):
    overrides = {"qos_overrides./scan.subscription.reliability": "reliable", "qos_overrides.odom.subscription.depth": 5}
    graph.start("diff_drive", source_timeout=5.0, **{"scan.type": "pointcloud"}, **overrides)
    points = np.zeros((480, 640, 4), "f4")
    points[..., 0], points[..., 1], points[..., 2] = 3.0, np.linspace(-1, 1, 640), 0.2
    fields = [PointField(name=name, offset=4 * i, datatype=PointField.FLOAT32, count=1) for i, name in enumerate("xyz")]
    cloud = PointCloud2(height=480, width=640, point_step=16, row_step=16 * 640, fields=fields)
    cloud.data.frombytes(points.tobytes())
    publisher, status = graph.node.create_publisher(PointCloud2, "scan", 1), graph.status()
    graph.odometry()
    graph.until(lambda: status["state"] and publisher.get_subscription_count())
    for index in range(2):  # each is sent once, and the status names the frame of the last that came
        cloud.header = Header(stamp=stamp(graph.now()), frame_id=f"frame{index}")
        publisher.publish(cloud)
        graph.until(lambda: cloud.header.frame_id in status["reason"])

    def reliability(topic):
        graph.until(lambda: graph.node.get_subscriptions_info_by_topic(topic))
        return graph.node.get_subscriptions_info_by_topic(topic)[0].qos_profile.reliability

    assert (reliability("/scan"), reliability("/odom")) == (ReliabilityPolicy.RELIABLE, ReliabilityPolicy.BEST_EFFORT)
    assert "no input uses qos_overrides.odom" in graph.log.read_text()
    values, ports = (
        values_of(graph, "safety_filter"),
        Guard.from_config("diff_drive", scan={"type": "pointcloud"}).ports,
    )
    assert all(values[f"qos_overrides./{port.topic}.subscription.depth"] == port.depth for port in ports.values())


def test_zones_take_their_shapes_from_topics_and_from_the_command(graph, tmp_path):
    from rclpy.qos import DurabilityPolicy, QoSProfile
    from std_msgs.msg import Float32

    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    corners = [[1.5, 0.5], [0.0, 0.5], [0.0, -0.5], [1.5, -0.5]]
    shape = Polygon(points=[Point32(x=x, y=y) for x, y in corners])
    early = graph.node.create_publisher(PolygonStamped, "shape", latched)
    early.publish(PolygonStamped(header=Header(frame_id="odom"), polygon=shape))
    aisle = {"polygon_sub_topic": "shape", "polygon_subscribe_transient_local": True, "action_type": "slowdown"}
    fast = {"points": str(corners), "linear_min": 0.4, "linear_max": 1.0, "theta_min": -1.0, "theta_max": 1.0}
    slow = fast | {"points": str((np.array(corners) / 2).tolist()), "linear_min": 0.0}
    zones = {
        "aisle": aisle | {"visualize": True},
        "twin": aisle | {"action_type": "none"},
        "ring": {"type": "circle", "polygon_sub_topic": "radius", "action_type": "limit", "linear_limit": 0.1},
        "paced": {"type": "velocity_polygon", "velocity_polygons": ["fast", "slow"], "fast": fast, "slow": slow},
    }
    values = {"model": "diff_drive", "steer": False, "polygons": list(zones), **zones}
    (tmp_path / "zones.yaml").write_text(yaml.safe_dump({"/**": {"ros__parameters": values}}))
    graph.start(tmp_path / "zones.yaml")
    (sent, status, *_), drawn = graph.driving(ahead=1.0), graph.listen(PolygonStamped, "aisle")
    graph.until(lambda: speed(sent) == 0.15 and "until its shape arrives on /radius" in status["warnings"] and drawn)
    assert drawn[0].polygon == shape and drawn[0].header.frame_id == "base_link"
    graph.repeat("radius", lambda: Float32(data=1.2), 1)
    graph.until(lambda: speed(sent) == pytest.approx(0.1) and status["limiting"] == "zone ring")
    assert "cannot change while running" in graph.set(**{"ring.radius": 1.0}).reason
    assert graph.set(**{"paced.fast.linear_min": 0.2}).successful
    graph.until(lambda: speed(sent) == 0 and status["limiting"] == "zone paced")


def test_a_latched_stop_is_released_by_the_resume_service(graph):
    graph.start("diff_drive", stop_topic="hold", stop_timeout=5.0, stop_latches="true")
    (sent, status, *_), flag = graph.driving(), Bool(data=False)
    graph.repeat("hold", lambda: flag)
    graph.until(lambda: graph.call(Trigger, "safety_filter/resume").success)
    graph.until(lambda: speed(sent) == 0.3)
    flag.data = True
    graph.until(lambda: speed(sent) == 0 and "/hold asks for a stop" in status["reason"])
    assert not graph.call(Trigger, "safety_filter/resume").success
    flag.data = False
    graph.until(lambda: "latched" in status["reason"])
    assert graph.call(Trigger, "safety_filter/resume").success
    graph.until(lambda: speed(sent) == 0.3)


def test_a_depth_image_of_a_near_wall_stops_the_base(graph):
    camera = {"scan.type": "depth", "scan.topic": "front/image", "scan.mount": "[0.0, 0.0, 0.3, 0.0, 0.0, 0.0]"}
    graph.start("diff_drive", steer="false", **camera)
    (sent, status, *_), pixels = graph.driving(), np.full((48, 64), 260, "<u2").tobytes()

    def image():
        header = Header(frame_id="camera_optical", stamp=stamp(graph.now()))
        return Image(header=header, height=48, width=64, step=128, encoding="16UC1", data=pixels)

    graph.repeat("front/image", image)
    graph.until(lambda: "no CameraInfo has arrived on /front/camera_info" in status["reason"])
    k = [40.0, 0.0, 31.5, 0.0, 40.0, 23.5, 0.0, 0.0, 1.0]
    graph.repeat("front/camera_info", lambda: CameraInfo(width=64, height=48, k=k))
    graph.until(lambda: speed(sent) == 0 and status["limiting"] == "/front/image")


def test_a_bumpers_touch_holds_the_base_until_the_memory_is_cleared(graph):
    graph.start("diff_drive", steer="false", observation_sources="[scan, bumper]", **{"bumper.type": "bumper"})
    (sent, status, *_), reading = graph.driving(), [np.inf]
    graph.repeat(
        "bumper",
        lambda: Range(
            header=Header(frame_id="base_link", stamp=stamp(graph.now())), field_of_view=1.0, range=reading[0]
        ),
    )
    graph.until(lambda: speed(sent) == 0.3)
    reading[0] = -np.inf
    graph.until(lambda: speed(sent) == 0 and status["limiting"] == "/bumper (remembered)")
    reading[0] = np.inf
    graph.until(lambda: graph.call(Trigger, "safety_filter/clear_memory").success and speed(sent) == 0.3)
