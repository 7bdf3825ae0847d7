"""The wording for a ROS package that something needs and that is not installed."""

import os


def how_to_install(package: str) -> str:
    release = os.environ.get("ROS_DISTRO", "$ROS_DISTRO")
    return f"needs the {package} package: apt install ros-{release}-{package.replace('_', '-')}"
