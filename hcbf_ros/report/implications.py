"""What a set of parameters implies for the robot, for `hcbf check`."""

from collections.abc import Iterator, Sequence

from hcbf_ros.report.waivers import waivers
from hcbf_ros.robots.kinds import build_robot
from hcbf_ros.runtime.ports import input_ports, output_port
from hcbf_ros.settings.monitor import Zone
from hcbf_ros.settings.parameters import Settings
from hcbf_ros.settings.sections import abridged

_MOST_FOREIGN = 100  # names that are listed


def implications(settings: Settings, foreign: Sequence[str] = ()) -> list[tuple[str, str]]:
    """`foreign` are the names in the file that were left to other nodes."""
    robot = build_robot(settings)
    source, output = input_ports(robot)[robot.command_in.topic], output_port(robot)
    commands = " -> ".join(f"{port.topic} ({port.type.partition('/')[2]})" for port in (source, output))
    return [
        (
            "model",
            f"{settings.model}, with method {settings.method} and solver {settings.solver}, at {settings.rate:g} Hz",
        ),
        ("commands", f"{commands}, with a latency of {settings.latency:g} s"),
        (
            "stops when",
            f"sensor data is {settings.source_timeout:g} s old, or the command is {settings.cmd_timeout:g} s old",
        ),
        *([("stop input", _stop_input(settings))] if settings.stop_topic else []),
        *robot.describe(),
        *_as_a_monitor(settings),
        *(("LESS PROTECTION", text) for text in waivers(settings)),
        *([("left to other nodes", abridged(foreign, most=_MOST_FOREIGN))] if foreign else []),
    ]


def _stop_input(settings: Settings) -> str:
    silence = f", or silent for {settings.stop_timeout:g} s" if settings.stop_timeout else "; silence stops nothing"
    release = ". The stop lasts until resume is called" if settings.stop_latches else ""
    return f"stops when {settings.stop_topic} is true{silence}{release}. It is no emergency stop"


def _as_a_monitor(settings: Settings) -> Iterator[tuple[str, str]]:
    if settings.footprint_topic:
        yield "footprint topic", f"follows {settings.footprint_topic}, after its first message"
    for name, zone in settings.zones.items():
        yield f"zone {name}", _zone(zone)
    if not settings.enabled:
        yield "SWITCHED OFF", "commands pass unchecked, since enabled is false"


def _zone(zone: Zone) -> str:
    if not zone.enabled or zone.action_type == "none":
        return "does nothing"
    if zone.is_subscribed:
        shape = f"within the shape on {zone.polygon_sub_topic}"
    elif zone.type == "velocity_polygon":
        shape = f"within the first of its {len(zone.sub_polygons)} sub-polygons that covers the command"
    else:
        shape = f"within {zone.radius:g} m" if zone.type == "circle" else f"within its {len(zone.points)} corners"
    actions = {
        "stop": "stops",
        "slowdown": f"slows to {zone.slowdown_ratio:.0%}",
        "limit": f"limits to {zone.linear_limit:g} m/s and {zone.angular_limit:g} rad/s",
    }
    return f"{actions[zone.action_type]} on {zone.min_points} points {shape}"
