"""What the launch files share."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.launch_description import LaunchDescription
from launch_ros.actions import Node

from hcbf_ros.ros.isolation import local_only
from hcbf_ros.settings.files import FILTER_NODE, SIMULATOR_NODE, config_directory, find_config

Arguments = Mapping[str, str]
_REMAPPED = ("cmd_vel_in", "cmd_vel", "odom", "scan")


def flag(name: str, default: bool, description: str) -> DeclareLaunchArgument:
    choices = ["true", "false", "True", "False"]
    return DeclareLaunchArgument(name, default_value=str(default).lower(), description=description, choices=choices)


def is_set(given: Arguments, name: str) -> bool:
    return given[name].lower() == "true"


def simulation(
    arguments: Sequence[DeclareLaunchArgument],
    config: Callable[[Arguments], str],
    parameters: Callable[[Arguments], dict[str, Any]] = lambda _: {},
) -> LaunchDescription:
    """The filter and the simulator, on a shipped config with the user's `params_file` on top."""

    def nodes(given: Arguments) -> list[Node]:
        options = {"additional_env": {} if is_set(given, "network") else local_only(), "remappings": _tf(True)}
        extra = {"sim_nominal": False} if is_set(given, "planner") else {}
        return [
            _node(given, "safety_filter_node", FILTER_NODE, config(given), {}, **options),
            _node(given, "simulator_node", SIMULATOR_NODE, config(given), extra | parameters(given), **options),
            *_rviz(given, **options),
        ]

    planner = flag("planner", False, "Your planner or teleop sends the nominal command.")
    network = flag("network", False, "Let the simulation reach other machines.")
    return _description([*arguments, planner, network], nodes)


def filter_alone() -> LaunchDescription:
    def nodes(given: Arguments) -> list[Node]:
        config = given["config"] or ("" if given["params_file"] else "diff_drive")
        remappings = [(topic, given[topic]) for topic in _REMAPPED] + _tf(is_set(given, "namespaced_tf"))
        return [
            _node(given, "safety_filter_node", FILTER_NODE, config, {}, remappings=remappings),
            *_rviz(given, remappings=remappings),
        ]

    arguments = [
        DeclareLaunchArgument(
            "config", default_value="", description="A shipped config; diff_drive if no file is given."
        ),
        *(
            DeclareLaunchArgument(topic, default_value=topic, description=f"The topic for {topic}.")
            for topic in _REMAPPED
        ),
        flag("namespaced_tf", False, "Read tf and tf_static within the namespace, as Nav2's bringup does."),
    ]
    return _description(arguments, nodes)


def _description(arguments: list[DeclareLaunchArgument], nodes: Callable[[Arguments], list[Node]]) -> LaunchDescription:
    return LaunchDescription(
        [
            *arguments,
            DeclareLaunchArgument(
                "params_file", default_value="", description="Your parameters, on top of the config."
            ),
            DeclareLaunchArgument("namespace", default_value="", description="The namespace of nodes and topics."),
            flag("use_sim_time", False, "Follow /clock."),
            flag("rviz", False, "Start RViz with the shipped view."),
            OpaqueFunction(function=lambda context: nodes(context.launch_configurations)),
        ]
    )


def _node(given: Arguments, executable: str, name: str, config: str, values: dict[str, Any], **options: Any) -> Node:
    """Files go as plain arguments: launch_ros would skip a missing one with no more than a warning."""
    files = [str(find_config(file)) for file in (config, given["params_file"]) if file]
    if is_set(given, "use_sim_time"):
        values = values | {"use_sim_time": True}
    return Node(
        package="hcbf_ros",
        executable=executable,
        name=name,
        namespace=given["namespace"],
        ros_arguments=[word for file in files for word in ("--params-file", file)],
        parameters=[values] if values else [],
        output="screen",
        on_exit=[Shutdown()] if "additional_env" in options else None,  # half a simulation is of no use
        **options,
    )


def _rviz(given: Arguments, **options: Any) -> list[Node]:
    if not is_set(given, "rviz"):
        return []
    view, clock = str(config_directory() / "view.rviz"), {"use_sim_time": is_set(given, "use_sim_time")}
    return [
        Node(
            package="rviz2",
            executable="rviz2",
            namespace=given["namespace"],
            arguments=["-d", view],
            parameters=[clock],
            **options,
        )
    ]


def _tf(namespaced: bool) -> list[tuple[str, str]]:
    return [("/tf", "tf"), ("/tf_static", "tf_static")] if namespaced else []
