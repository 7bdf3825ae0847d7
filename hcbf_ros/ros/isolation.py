"""Keeping a simulation off the network and inside its namespace. Anywhere else it could drive a real robot."""

import os

from hcbf_ros.runtime.ports import USUAL_TOPICS
from hcbf_ros.settings.parameters import Settings
from hcbf_ros.settings.validation import flatten

OWN_REMAPPINGS = tuple((f"/{topic}", topic) for topic in ("tf", "tf_static", "diagnostics"))
"""For the absolute topics that no parameter names. `/clock` stays, since a planner must follow the same one."""


def own_topics(settings: Settings, namespace: str) -> dict[str, str]:
    """The parameters to override, so that a real robot's file uses no topic outside a simulation's namespace.

    Commands and odometry get their usual names. Any other absolute topic moves into the namespace, unless it is there
    already. `namespace` is absolute, or empty: all topics are inside that one.
    """
    changes = {}
    for name, topic in flatten(settings).items():
        if name in USUAL_TOPICS and topic:
            changes[name] = USUAL_TOPICS[name]
        elif name.endswith("topic") and topic.startswith("/") and not topic.startswith(f"{namespace}/"):
            changes[name] = namespace + topic
    return changes


def local_only() -> dict[str, str]:
    """The environment variables that confine discovery to this host."""
    variables = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_STATIC_PEERS": "", "ROS_DISCOVERY_SERVER": ""}
    if os.environ.get("ROS_DISTRO") == "humble":  # later releases warn about this one
        variables["ROS_LOCALHOST_ONLY"] = "1"
    return variables
