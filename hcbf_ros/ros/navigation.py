"""Launching Nav2's navigation with the filter in the place of its collision monitor."""

import importlib.util
import inspect
import os
import tempfile
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_prefix, get_package_share_directory
from launch.actions import DeclareLaunchArgument, GroupAction, IncludeLaunchDescription, LogInfo, RegisterEventHandler
from launch.event_handlers import OnProcessStart, OnShutdown
from launch.launch_description import LaunchDescription
from launch.launch_description_sources import AnyLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node, PushRosNamespace, SetRemap
from launch_ros.descriptions import ParameterFile as LaunchParameterFile

from hcbf_ros.errors import InputError
from hcbf_ros.nav2.files import Nav2Files
from hcbf_ros.nav2.parking import MONITOR, with_monitor_parked
from hcbf_ros.nav2.wiring import SMOOTHED, STAMPED, stamped_commands
from hcbf_ros.ros import launching
from hcbf_ros.ros.launching import Arguments, flag, is_set
from hcbf_ros.ros.optional import how_to_install
from hcbf_ros.ros.recovery import OWN_MANAGER, Recovery
from hcbf_ros.ros.routing import SMOOTHER, Routing, route, smoother_loop
from hcbf_ros.settings.files import FILTER_NODE, find_config, settle
from hcbf_ros.settings.sections import ParameterFile

_OWN_CONTAINER = "navigation_container"
_BOND_TIMEOUT = 4.0  # s; the lifecycle manager's default
_RESPAWN_DELAY = 2.0  # s; as for Nav2's servers
_OWN_BOND = ("bond", f"{FILTER_NODE}/bond")  # apart from the heartbeats of Nav2's servers
_TOGGLE = ("~/toggle", f"{MONITOR}/toggle")  # as behaviour trees call it
_ZONE_SWITCHES = {"KEEPOUT_ZONE_ENABLED": "use_keepout_zones", "SPEED_ZONE_ENABLED": "use_speed_zones"}
"""From Lyrical on, words in Nav2's file that stand for these launch arguments."""


def navigation() -> LaunchDescription:
    def text(name: str, description: str) -> DeclareLaunchArgument:
        return DeclareLaunchArgument(name, default_value="", description=description)

    arguments = [
        text("params_file", "Nav2's parameters."),
        text("filter_params_file", "The filter's parameters, as `hcbf import` writes them."),
        text("nav2_launch", "Your launch file for Nav2; nav2_bringup's navigation_launch.py if empty."),
        text("nav2_cmd_vel", "Where Nav2's commands go, if a mux stands between it and the filter."),
        flag("autostart", True, "Activate Nav2 and the filter."),
        flag("use_composition", False, "Run Nav2's servers in one process."),
        text("container_name", "A container that something else starts; if empty, one is started."),
    ]
    return launching.description(arguments, _actions)


def _actions(given: Arguments) -> list[Any]:
    """All that can be refused from the files and arguments is, before any process starts."""
    for name in ("params_file", "filter_params_file"):
        if not given[name]:
            raise InputError(f"{name} is required. `hcbf import NAV2_PARAMS` writes the filter's file from Nav2's")
    nav2_params, space = Path(given["params_file"]).expanduser(), launching.namespace_of(given)
    launching.require("nav2_lifecycle_manager", "Managing the filter")
    file = ParameterFile(find_config(given["filter_params_file"]))
    file.require_ros_syntax()
    written = file.values_for(f"{space}/{FILTER_NODE}")

    values: dict[str, Any] = {"autostart": False}
    if not written.get("cmd_vel_in_topic"):
        values["cmd_vel_in_topic"] = SMOOTHED
    nav2_files = Nav2Files([nav2_params], {})
    stamped = stamped_commands(nav2_files, os.environ.get("ROS_DISTRO", ""))
    if stamped is not None and STAMPED not in written:
        values[STAMPED] = stamped.value
    settings = settle([file], [f"{space}/{FILTER_NODE}"], values).settings

    has_smoother = not given["nav2_launch"] or nav2_files.server(SMOOTHER).has_section
    output = settings.cmd_vel_out_topic or "cmd_vel"
    routing = route(space, settings.cmd_vel_in_topic, output, given["nav2_cmd_vel"], has_smoother)

    wants_bond, can_bond = settings.bond_heartbeat_period > 0, importlib.util.find_spec("bond") is not None
    notes = [routing.note] if routing.note else []
    if wants_bond and not can_bond:
        notes.append(f"The filter runs without a bond, which {how_to_install('bond')}")
    manager = _manager(given, has_bond=wants_bond and can_bond)
    options = {
        "remappings": [*launching.tf_remappings(True), _TOGGLE, _OWN_BOND],
        "respawn": LaunchConfiguration("use_respawn", default="False"),  # an argument of Nav2's launch file
        "respawn_delay": _RESPAWN_DELAY,
        "on_exit": Recovery(space, manager, is_set(given, "autostart")).on_exit,
    }
    return [
        *(LogInfo(msg=note) for note in notes),
        RegisterEventHandler(OnProcessStart(on_start=_refuse_a_loop)),
        *_nav2(given, nav2_params, routing),
        manager,
        launching.our_node(given, "safety_filter_node", FILTER_NODE, [file.path], values, **options),
        *launching.rviz(given, remappings=launching.tf_remappings(True)),
    ]


def _refuse_a_loop(event: Any, _: Any) -> None:
    """The error ends the launch."""
    if topic := smoother_loop(event.cmd):
        raise InputError(
            f"Nav2's smoother would read its own output on {topic}, and never stop. "
            f"Set the filter's cmd_vel_in_topic to {SMOOTHED}, or give nav2_cmd_vel:= the input of your mux"
        )


def _nav2(given: Arguments, params: Path, routing: Routing) -> list[Any]:
    """Nav2's launch file pushes its namespace only from Lyrical on. An absolute one can be pushed twice."""
    if not given["nav2_launch"]:
        launching.require("nav2_bringup", "Launching Nav2")
    path = given["nav2_launch"] or f"{get_package_share_directory('nav2_bringup')}/launch/navigation_launch.py"
    if not os.path.isfile(path := os.path.expanduser(path)):
        raise InputError(f"there is no launch file at {path}")
    text, space = with_monitor_parked(params), launching.namespace_of(given)
    with tempfile.NamedTemporaryFile("w", prefix="nav2_", suffix=".yaml", delete=False) as parked:
        parked.write(text)
    composed = is_set(given, "use_composition")
    arguments = {
        "namespace": space,
        "params_file": parked.name,
        "use_composition": str(composed),  # Nav2 evaluates it as Python, so the capital matters
        "container_name": given["container_name"] or _OWN_CONTAINER,
    }
    rules = routing.rules | {f"{MONITOR}:~/toggle": "~/parked_toggle"}
    group = [
        *([_container(given, parked.name)] if composed and not given["container_name"] else []),
        *([PushRosNamespace(space)] if space else []),
        *(SetRemap(source, target) for source, target in rules.items()),
        IncludeLaunchDescription(AnyLaunchDescriptionSource(path), launch_arguments=arguments.items()),
    ]
    tidy = OnShutdown(on_shutdown=lambda *_: Path(parked.name).unlink(missing_ok=True))
    return [RegisterEventHandler(tidy), GroupAction(group)]


def _container(given: Arguments, params: str) -> Node:
    """It gets Nav2's file too, as in Nav2's bringup: the costmaps are not loaded by name, and read it from there."""
    for package in ("rclcpp_components", "nav2_common"):
        launching.require(package, "use_composition")
    from nav2_common.launch import RewrittenYaml

    options = {}
    if "value_rewrites" in inspect.signature(RewrittenYaml).parameters:
        options["value_rewrites"] = {word: given.get(name, "True") for word, name in _ZONE_SWITCHES.items()}
    space, rewrites = launching.namespace_of(given), {name: given[name] for name in ("autostart", "use_sim_time")}
    rewritten = RewrittenYaml(
        source_file=params, root_key=space, param_rewrites=rewrites, convert_types=True, **options
    )
    executable, words = "component_container_isolated", []
    if not Path(get_package_prefix("rclcpp_components"), "lib", "rclcpp_components", executable).exists():
        executable, words = "component_container", ["--isolated", "--executor-type", "single-threaded"]
    return Node(
        package="rclcpp_components",
        executable=executable,
        name=_OWN_CONTAINER,
        namespace=space,
        arguments=words,
        parameters=[LaunchParameterFile(rewritten, allow_substs=True), {"use_sim_time": is_set(given, "use_sim_time")}],
        remappings=launching.tf_remappings(True),
        output="screen",
    )


def _manager(given: Arguments, has_bond: bool) -> Node:
    """One for the filter alone: Nav2's has a fixed list of nodes, and up to Kilted it reads no parameter file."""
    values = {name: is_set(given, name) for name in ("autostart", "use_sim_time")}
    return Node(
        package="nav2_lifecycle_manager",
        executable="lifecycle_manager",
        name=OWN_MANAGER,
        namespace=launching.namespace_of(given),
        parameters=[values, {"node_names": [FILTER_NODE], "bond_timeout": _BOND_TIMEOUT if has_bond else 0.0}],
        remappings=[_OWN_BOND],
        output="screen",
        respawn=True,  # `Recovery` ends it whenever the filter ends
        respawn_delay=_RESPAWN_DELAY,
    )
