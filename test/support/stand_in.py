"""Takes the place of one of Nav2's C++ programs under `ros2 launch`, and writes down how it was wired.

Each is a real rclpy node, so it is ROS that applies the namespace, the remappings and the parameter files.
"""

import contextlib
import json
import os
import sys
from pathlib import Path

import rclpy
from bondpy.bondpy import Bond
from composition_interfaces.srv import LoadNode
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from rclpy.executors import ExternalShutdownException
from rclpy.lifecycle import LifecycleNode
from rclpy.parameter import Parameter

from hcbf_ros.ros.management import Management

TOPICS = ("cmd_vel", "cmd_vel_smoothed", "~/toggle")


def write_down(node, **more):
    values = {name: parameter.value for name, parameter in node.get_parameters_by_prefix("").items()}
    wiring = {topic: node.resolve_topic_name(topic) for topic in TOPICS}
    path = Path(os.environ["STAND_INS"], node.get_fully_qualified_name().replace("/", "+"))
    path.with_suffix(".part").write_text(json.dumps(values | wiring | more, default=list))
    path.with_suffix(".part").rename(path.with_suffix(".json"))


def load(request, response):
    loaded = rclpy.create_node(
        request.node_name,
        namespace=request.node_namespace,
        cli_args=["--ros-args", *(word for rule in request.remap_rules for word in ("-r", rule))],
        use_global_arguments=False,
        parameter_overrides=[Parameter.from_parameter_msg(message) for message in request.parameters],
        automatically_declare_parameters_from_overrides=True,
    )
    write_down(loaded, composed=True)
    response.success, response.full_node_name = True, loaded.get_fully_qualified_name()
    loaded.destroy_node()
    return response


def manage(node):
    """What Nav2's lifecycle manager does at start, for the filter."""

    def ask(kind, service, **request):
        client = node.create_client(kind, f"safety_filter/{service}")
        client.wait_for_service()
        future = None
        while future is None or not future.done():
            future = client.call_async(kind.Request(**request))
            rclpy.spin_until_future_complete(node, future, timeout_sec=10)
        return future.result()

    for number, state in ((Transition.TRANSITION_CONFIGURE, "inactive"), (Transition.TRANSITION_ACTIVATE, "active")):
        ask(ChangeState, "change_state", transition=Transition(id=number))
        assert ask(GetState, "get_state").current_state.label == state
    bond = Bond(node, "bond", "safety_filter", on_formed=lambda: write_down(node, bonded=True))
    bond.start()
    return bond


def main():
    rclpy.init()
    node = rclpy.create_node(Path(sys.argv[0]).name, automatically_declare_parameters_from_overrides=True)
    write_down(node)
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        if "container" in node.get_name():
            node.create_service(LoadNode, "~/_container/load_node", load)
        elif node.get_name() == "lifecycle_manager_safety_filter":
            node.bond = manage(node)
        else:
            return
        rclpy.spin(node)


def managed():
    """A server that does nothing but obey Nav2's own lifecycle manager."""
    rclpy.init()
    node = LifecycleNode(Path(sys.argv[0]).name)
    Management(node, heartbeat_period=0.1)
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)
