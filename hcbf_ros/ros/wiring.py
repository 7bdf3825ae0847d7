"""Mistakes in how the node is connected, found from the ROS graph."""

from collections.abc import Iterator
from typing import Any

from rclpy.node import Node

from hcbf_ros.runtime.guard import Guard

_TWISTS = {"geometry_msgs/msg/Twist": "false", "geometry_msgs/msg/TwistStamped": "true"}


def wiring_problems(node: Node, guard: Guard, output: str) -> Iterator[str]:
    source, ports = guard.topics[guard.command_name], {"in": guard.robot.command_in, "out": guard.output}
    if source == output:
        yield f"the input is remapped onto the output {output}, so nothing is filtered: give them different topics"
        return
    publishers = node.get_publishers_info_by_topic(output)
    if len(publishers) > 1:
        names = ", ".join(sorted({_name(info) for info in publishers} - {node.get_fully_qualified_name()}))
        yield (
            f"{names or 'a second filter'} also publishes on {output}, which bypasses the filter: remap it to {source}"
        )
    sides = (("in", source, node.get_publishers_info_by_topic), ("out", output, node.get_subscriptions_info_by_topic))
    for side, topic, endpoints in sides:
        ours = ports[side].type.partition("/")[2]
        for info in endpoints(topic):
            if info.topic_type.rpartition("/")[2] != ours:
                twists = info.topic_type in _TWISTS and ours.startswith("Twist")
                fix = f"set cmd_vel_{side}_stamped to {_TWISTS[info.topic_type]}" if twists else f"use {ours}"
                yield f"{_name(info)} uses {info.topic_type} on {topic}, but the filter uses {ours}: {fix}"


def _name(info: Any) -> str:
    return f"{info.node_namespace.rstrip('/')}/{info.node_name}"
