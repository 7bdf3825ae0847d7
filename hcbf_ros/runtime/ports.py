"""The guard's topics: the robot's own, under the names that the parameters give them, and those of shapes."""

from typing import Any

from hcbf_ros.errors import InputError
from hcbf_ros.messages.ports import Port
from hcbf_ros.robots.interface import Robot
from hcbf_ros.robots.odometric import ODOM
from hcbf_ros.settings.names import STOP
from hcbf_ros.settings.parameters import Settings

FOOTPRINT = "footprint"
POLYGON = "geometry_msgs/PolygonStamped"
_RADIUS, _FLAG = "std_msgs/Float32", "std_msgs/Bool"
_STOP_DEPTH = 10  # messages; so that a true is not overwritten by the false that follows it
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
    if settings.stop_topic:
        if STOP in ports:
            raise InputError(f"a source cannot be named '{STOP}' while stop_topic is set")
        ports[STOP] = Port(settings.stop_topic, _FLAG, _STOP_DEPTH)
    return ports | zone_ports(settings)


def zone_input(zone: str) -> str:
    """The name under which `Guard.receive` takes a zone's shape."""
    return f"zone/{zone}"


def zone_ports(settings: Settings) -> dict[str, Port]:
    """The inputs of the zones whose shape comes on a topic."""
    return {
        zone_input(name): Port(
            zone.polygon_sub_topic,
            _RADIUS if zone.type == "circle" else POLYGON,
            reliable=True,
            latched=zone.polygon_subscribe_transient_local,
        )
        for name, zone in settings.zones.items()
        if zone.is_subscribed
    }


def output_port(robot: Robot) -> Port:
    return _renamed(robot.command_out, robot.settings.cmd_vel_out_topic)


def _renamed(port: Port, topic: str) -> Port:
    return port._replace(topic=topic or port.topic)
