"""The paper's AGV, simulated."""

from launch.launch_description import LaunchDescription

from hcbf_ros.ros.launching import flag, is_set, simulation


def generate_launch_description() -> LaunchDescription:
    multi = flag("multi", False, "The world with six obstacles.")
    return simulation([multi], lambda given: "agv_multi" if is_set(given, "multi") else "agv")
