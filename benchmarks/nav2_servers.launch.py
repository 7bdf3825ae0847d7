"""The part of Nav2 that follows a path, wired as nav2_bringup wires it. It serves as `nav2_launch` too."""

from typing import Any

from launch.actions import OpaqueFunction
from launch.launch_description import LaunchDescription
from launch_ros.actions import LoadComposableNodes, Node
from launch_ros.descriptions import ComposableNode, ParameterFile
from nav2_common.launch import RewrittenYaml

SERVERS = [
    ("nav2_controller", "controller_server", "ControllerServer"),
    ("nav2_velocity_smoother", "velocity_smoother", "VelocitySmoother"),
    ("nav2_collision_monitor", "collision_monitor", "CollisionMonitor"),
]
MANAGER = ("nav2_lifecycle_manager", "lifecycle_manager", "LifecycleManager")


def _nodes(context: Any) -> list[Any]:
    given = {"namespace": "", "autostart": "true", "use_composition": "false", **context.launch_configurations}
    file = RewrittenYaml(source_file=given["params_file"], root_key=given["namespace"], param_rewrites={})
    managed = {"node_names": [name for _, name, _ in SERVERS], "autostart": given["autostart"].lower() == "true"}
    processes, components = [], []
    for package, program, plugin in (*SERVERS, MANAGER):
        options = {"package": package, "parameters": [ParameterFile(file)]}
        options["remappings"] = [("/tf", "tf"), ("/tf_static", "tf_static")]
        if program in ("controller_server", "velocity_smoother"):
            options["remappings"].append(("cmd_vel", "cmd_vel_nav"))
        if program == "lifecycle_manager":
            options |= {"name": "lifecycle_manager_navigation", "parameters": [managed]}
        processes.append(Node(executable=program, output="screen", **options))
        components.append(ComposableNode(plugin=f"{package}::{plugin}", **{"name": program} | options))
    if given["use_composition"].lower() != "true":
        return processes
    container = f"{given['namespace']}/{given['container_name']}"
    return [LoadComposableNodes(target_container=container, composable_node_descriptions=components)]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription([OpaqueFunction(function=_nodes)])
