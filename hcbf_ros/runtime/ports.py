"""The guard's topics: the robot's own, under the names that the parameters give them, and the outline's."""

from typing import Any

from hcbf_ros.messages.ports import Port
from hcbf_ros.robots.interface import Robot
from hcbf_ros.robots.odometric import ODOM

FOOTPRINT = "footprint"
POLYGON = "geometry_msgs/PolygonStamped"
USUAL_TOPICS: dict[str, Any] = {"cmd_vel_in_topic": "", "cmd_vel_out_topic": "", "odom_topic": ""}
"""The parameters that undo all renaming. A simulation sets them, so that a real robot's file fits the simulator."""


def input_ports(robot: Robot) -> dict[str, Port]:
    """Every input but TF, by the name that `Guard.receive` takes."""
    settings, command = robot.settings, robot.command_in
    ports = robot.ports | {command.topic: _renamed(command, settings.cmd_vel_in_topic)}
    if settings.odom_topic:
        ports[ODOM] = _renamed(ports[ODOM], settings.odom_topic)
    if settings.footprint_topic:
        ports[FOOTPRINT] = Port(settings.footprint_topic, POLYGON, reliable=True)
    return ports


def output_port(robot: Robot) -> Port:
    return _renamed(robot.command_out, robot.settings.cmd_vel_out_topic)


def _renamed(port: Port, topic: str) -> Port:
    return port._replace(topic=topic or port.topic)
