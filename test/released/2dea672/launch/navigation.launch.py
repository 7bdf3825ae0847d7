"""Nav2's navigation, with the filter in the place of its collision monitor."""

from launch.launch_description import LaunchDescription

from hcbf_ros.ros.navigation import navigation


def generate_launch_description() -> LaunchDescription:
    return navigation()
