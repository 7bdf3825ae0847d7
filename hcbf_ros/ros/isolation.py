"""Keeping a simulation off the network, where it could drive a real robot."""

import os


def local_only() -> dict[str, str]:
    """The environment variables that confine discovery to this host."""
    variables = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_STATIC_PEERS": "", "ROS_DISCOVERY_SERVER": ""}
    if os.environ.get("ROS_DISTRO") == "humble":  # later releases warn about this one
        variables["ROS_LOCALHOST_ONLY"] = "1"
    return variables
