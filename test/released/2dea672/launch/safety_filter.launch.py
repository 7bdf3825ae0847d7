"""The filter alone, for a real robot."""

from launch.launch_description import LaunchDescription

from hcbf_ros.ros.launching import filter_alone


def generate_launch_description() -> LaunchDescription:
    return filter_alone()
