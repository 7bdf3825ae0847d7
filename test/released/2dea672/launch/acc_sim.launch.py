"""The paper's cruise control, simulated."""

from launch.actions import DeclareLaunchArgument
from launch.launch_description import LaunchDescription

from hcbf_ros.ros.launching import simulation


def generate_launch_description() -> LaunchDescription:
    case = DeclareLaunchArgument("case", default_value="4", choices=list("1234"), description="The paper's case.")
    return simulation([case], lambda given: f"acc_case{given['case']}")
