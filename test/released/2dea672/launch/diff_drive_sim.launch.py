"""A base with a lidar, simulated, behind a planner that is blind to obstacles or behind teleop."""

from launch.actions import DeclareLaunchArgument
from launch.launch_description import LaunchDescription

from hcbf_ros.ros.launching import flag, is_set, simulation


def generate_launch_description() -> LaunchDescription:
    world = DeclareLaunchArgument("world", default_value="", description="A CSV of discs, or a Nav2 map's YAML.")
    config = DeclareLaunchArgument("config", default_value="", description="A built-in base config. Overrides omni.")
    return simulation(
        [flag("omni", False, "A holonomic base."), config, world],
        lambda given: given["config"] or ("omni" if is_set(given, "omni") else "diff_drive"),
        lambda given: {"sim_world": given["world"]} if given["world"] else {},
    )
