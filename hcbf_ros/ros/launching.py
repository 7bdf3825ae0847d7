"""What the launch files share."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ament_index_python.packages import PackageNotFoundError, get_package_prefix
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.launch_description import LaunchDescription
from launch_ros.actions import Node

from hcbf_ros.errors import HcbfError
from hcbf_ros.ros.isolation import OWN_REMAPPINGS, local_only, own_topics
from hcbf_ros.ros.optional import how_to_install
from hcbf_ros.settings.files import FILTER_NODE, SIMULATOR_NODE, config_directory, find_config, settle
from hcbf_ros.settings.sections import ParameterFile

Arguments = Mapping[str, str]
_REMAPPED = {
    "cmd_vel_in": "cmd_vel_in_topic",
    "cmd_vel": "cmd_vel_out_topic",
    "odom": "odom_topic",
    "scan": "scan.topic",
}
"""The topics that are launch arguments, and the parameter by which a file may have renamed each."""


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
    """The filter and the simulator, on a built-in config with the user's `params_file` on top."""

    def nodes(given: Arguments) -> list[Node]:
        files = _files(config(given), given["params_file"])
        options = {
            "additional_env": {} if is_set(given, "network") else local_only(),
            "remappings": list(OWN_REMAPPINGS),
        }
        together = {"on_exit": [Shutdown()], **options}  # half a simulation is of no use
        extra = parameters(given) | ({"sim_nominal": False} if is_set(given, "planner") else {})
        of_filter = _own_topics(given, files, FILTER_NODE)
        of_simulator = _own_topics(given, files, FILTER_NODE, SIMULATOR_NODE) | extra
        return [
            our_node(given, "safety_filter_node", FILTER_NODE, files, of_filter, **together),
            our_node(given, "simulator_node", SIMULATOR_NODE, files, of_simulator, **together),
            *rviz(given, **options),
        ]

    planner = flag("planner", False, "Your planner or teleop sends the nominal command.")
    network = flag("network", False, "Let the simulation reach other machines.")
    return description([*arguments, _params_file(), planner, network], nodes)


def filter_alone() -> LaunchDescription:
    def nodes(given: Arguments) -> list[Node]:
        files = _files(given["config"] or ("" if given["params_file"] else "diff_drive"), given["params_file"])
        written = _written(given, files)
        remappings = tf_remappings(is_set(given, "namespaced_tf"))
        for topic, parameter in _REMAPPED.items():
            if given[topic] != topic:  # an argument wins over the file
                remappings += [(name, given[topic]) for name in (topic, written.get(parameter)) if name]
        return [
            our_node(given, "safety_filter_node", FILTER_NODE, files, {}, remappings=remappings),
            *rviz(given, remappings=remappings),
        ]

    arguments = [
        DeclareLaunchArgument(
            "config", default_value="", description="A built-in config; diff_drive if no file is given."
        ),
        _params_file(),
        *(
            DeclareLaunchArgument(topic, default_value=topic, description=f"The topic for {topic}.")
            for topic in _REMAPPED
        ),
        flag("namespaced_tf", False, "Read tf and tf_static within the namespace, as Nav2's bringup does."),
    ]
    return description(arguments, nodes)


def description(arguments: list[DeclareLaunchArgument], actions: Callable[[Arguments], list[Any]]) -> LaunchDescription:
    """`actions` returns before any of them runs, so an error in it leaves no process behind."""
    return LaunchDescription(
        [
            *arguments,
            DeclareLaunchArgument("namespace", default_value="", description="The namespace of nodes and topics."),
            flag("use_sim_time", False, "Follow /clock."),
            flag("rviz", False, "Start RViz with the built-in view."),
            OpaqueFunction(function=lambda context: actions(context.launch_configurations)),
        ]
    )


def namespace_of(given: Arguments) -> str:
    """Absolute, or empty. A launch file that pushes its `namespace` argument also hands it down: it counts once."""
    pushed, own = (given.get("ros_namespace") or "").rstrip("/"), given["namespace"]
    if own.startswith("/"):
        return own.rstrip("/") or pushed
    own = own.rstrip("/")
    return pushed if not own or pushed.endswith(f"/{own}") else f"{pushed}/{own}"


def our_node(
    given: Arguments, executable: str, name: str, files: Sequence[Path], values: dict[str, Any], **options: Any
) -> Node:
    """Files go as plain arguments: launch_ros would skip a missing one with no more than a warning."""
    if is_set(given, "use_sim_time"):
        values = values | {"use_sim_time": True}
    return Node(
        package="hcbf_ros",
        executable=executable,
        name=name,
        namespace=namespace_of(given),
        ros_arguments=[word for file in files for word in ("--params-file", str(file))],
        parameters=[values] if values else [],
        output="screen",
        **options,
    )


def rviz(given: Arguments, **options: Any) -> list[Node]:
    if not is_set(given, "rviz"):
        return []
    require("rviz2", "rviz:=true")
    view, clock = str(config_directory() / "view.rviz"), {"use_sim_time": is_set(given, "use_sim_time")}
    return [
        Node(
            package="rviz2",
            executable="rviz2",
            namespace=namespace_of(given),
            arguments=["-d", view],
            parameters=[clock],
            **options,
        )
    ]


def require(package: str, purpose: str) -> None:
    try:
        get_package_prefix(package)
    except PackageNotFoundError:
        raise HcbfError(f"{purpose} {how_to_install(package)}") from None


def tf_remappings(namespaced: bool) -> list[tuple[str, str]]:
    return [("/tf", "tf"), ("/tf_static", "tf_static")] if namespaced else []


def _params_file() -> DeclareLaunchArgument:
    return DeclareLaunchArgument("params_file", default_value="", description="Your parameters, on top of the config.")


def _files(*configs: str) -> list[Path]:
    return [find_config(config) for config in configs if config]


def _written(given: Arguments, files: Sequence[Path]) -> dict[str, Any]:
    """What the files say to the filter."""
    node = f"{namespace_of(given)}/{FILTER_NODE}"
    return {name: value for path in files for name, value in ParameterFile(path).values_for(node).items()}


def _own_topics(given: Arguments, files: Sequence[Path], *sections: str) -> dict[str, Any]:
    """For the node that reads the sections of these names. It will print the files' warnings itself."""
    space = namespace_of(given)
    loaded = settle([ParameterFile(path) for path in files], [f"{space}/{name}" for name in sections], {}, lambda _: 0)
    return own_topics(loaded.settings, space)
