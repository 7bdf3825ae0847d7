"""Which of a bag's topics feeds which input."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from hcbf_ros.errors import InputError
from hcbf_ros.messages.ports import SOURCE_MESSAGES, camera_info_topic
from hcbf_ros.replay.bag import Bag
from hcbf_ros.robots.interface import Robot
from hcbf_ros.robots.odometric import OBSTACLES, ODOM
from hcbf_ros.runtime.ports import FOOTPRINT, input_ports, output_port, zone_ports
from hcbf_ros.settings.names import STOP, camera_info_of, input_of
from hcbf_ros.settings.parameters import Settings

Chosen = Mapping[str, str | None]
"""The topic that the user gave for each flag."""

_GUESSED_TYPES = "scan", "pointcloud", "range"  # an Image need not hold depths, nor a Range be a bumper's
_TWISTS = ("Twist", "TwistStamped")


def with_recorded_sensor(bag: Bag, settings: Settings, chosen: Chosen) -> Settings:
    """The first source takes the type of the chosen topic, or the bag's if that has no sensor of its own type."""
    if not settings.sources:
        return settings
    name, source = next(iter(settings.sources.items()))
    choice = chosen.get("--scan")
    topics = [topic for topic in bag.types if not choice or topic.strip("/") == choice.strip("/")]
    recorded = {bag.types[topic] for topic in topics}
    held = [kind for kind in _GUESSED_TYPES if SOURCE_MESSAGES[kind] in recorded]
    if not held or SOURCE_MESSAGES[source.type] in recorded or (len(settings.sources) > 1 and not choice):
        return settings
    return replace(settings, sources=settings.sources | {name: replace(source, type=held[0])})


def find_topics(bag: Bag, robot: Robot, chosen: Chosen) -> dict[str, str]:
    """Those that the bag has for `state`, `command`, the sources, `obstacles`, `footprint`, `stop` and the zones."""
    settings, ports, shapes = robot.settings, input_ports(robot), zone_ports(robot.settings)
    found: dict[str, str] = {}

    def find(role: str, flag: str, types: Sequence[str], names: Sequence[str], required: bool = True) -> None:
        """The topic that was chosen, else the one of a usual name, else, if one is required, the only one."""
        taken = () if role in shapes else found.values()  # zones may share a shape, with the footprint too
        candidates = sorted(topic for topic, kind in bag.types.items() if kind in types and topic not in taken)
        choice = chosen.get(flag)
        if choice:
            guesses = [[topic for topic in candidates if topic.strip("/") == choice.strip("/")]]
        else:
            guesses = [[topic for topic in candidates if f"/{topic}".endswith(f"/{name.strip('/')}")] for name in names]
        matches = next(filter(None, guesses), candidates if required and not choice else [])
        if len(matches) == 1:
            found[role] = matches[0]
        elif not candidates and (required or choice):
            held = ", ".join(f"{topic} ({kind})" for topic, kind in sorted(bag.types.items()))
            raise InputError(f"{bag.path} has no {' or '.join(types)} messages. It has: {held or 'nothing'}")
        elif matches or choice:
            raise InputError(f"choose the {types[0]} topic with {flag}. The candidates are: {', '.join(candidates)}")

    find("state", "--odom", ["Odometry"], [ports[ODOM].topic])
    usual = [ports[robot.command_in.topic].topic, output_port(robot).topic, robot.command_out.topic]
    find("command", "--cmd", _TWISTS, usual, required=any(kind in _TWISTS for kind in bag.types.values()))
    for index, (name, source) in enumerate(settings.sources.items()):
        if source.enabled:
            flag = f"-p {name}.topic:=TOPIC" if index else "--scan"
            port = ports[input_of(name)]
            find(name, flag, [port.type.partition("/")[2]], [port.topic])
            if source.type == "depth":
                found[camera_info_of(name)] = _info_beside(bag, found[name])
    if settings.stop_topic:
        find(STOP, "-p stop_topic:=TOPIC", ["Bool"], [settings.stop_topic], required=False)
    find(OBSTACLES, "--markers", ["MarkerArray"], [OBSTACLES], required=False)  # other markers are only pictures
    if FOOTPRINT in ports:
        find(FOOTPRINT, "-p footprint_topic:=TOPIC", ["PolygonStamped"], [ports[FOOTPRINT].topic], required=False)
    for role, port in shapes.items():
        flag = f"-p {role.partition('/')[2]}.polygon_sub_topic:=TOPIC"
        find(role, flag, [port.type.partition("/")[2]], [port.topic], required=False)
    return found


def _info_beside(bag: Bag, images: str) -> str:
    if bag.types.get(topic := camera_info_topic(images)) != "CameraInfo":
        raise InputError(f"{bag.path} has no CameraInfo on {topic}, which the depth images on {images} need")
    return topic
