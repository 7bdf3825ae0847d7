"""Range sensors and zones: the monitor's, or with no monitor the sensors of the local costmap."""

import re
from collections.abc import Collection

from hcbf_ros.nav2.draft import Draft
from hcbf_ros.nav2.files import Found, Server
from hcbf_ros.settings.monitor import Zone
from hcbf_ros.settings.names import MEMBER_NAME, OTHER_INPUTS, RESERVED
from hcbf_ros.settings.parameters import Settings
from hcbf_ros.settings.spec import Spec, specs_of

Members = dict[str, dict[str, Found | None]]
"""By Nav2's name for a source or a zone, its parameters by our names for them."""

_COUNT = Spec(0, "", "int", "", 0, 1e6)
_COSTMAP_TYPES = {"laserscan": "scan", "pointcloud2": "pointcloud"}
_DEFAULT_LAYERS = ["static_layer", "obstacle_layer", "inflation_layer"]
_DEFAULT_FOOTPRINT_TOPIC = "local_costmap/published_footprint"
_ZONE_TYPES = specs_of(Zone)["type"].choices
_OF_EACH_ZONE = ("type", "action_type", "enabled", "visualize", "polygon_pub_topic")
_OF_EACH_ACTION = {"stop": (), "slowdown": ("slowdown_ratio",), "limit": ("linear_limit", "angular_limit")}


def carry_sources(monitor: Server, costmap: Server, draft: Draft) -> dict[str, str]:
    """Returns our name for each of Nav2's sources."""
    of_monitor, of_costmap = _monitor_sources(monitor, draft), _costmap_sources(costmap)
    sources = of_monitor or of_costmap
    if not sources:
        draft.to_check.append(
            "These files name no range sensor that the filter reads, so it expects a LaserScan on scan."
        )
        return {}
    origin = "the monitor's sources" if of_monitor else "the sources of the local costmap's layers"
    names = _carry_members(draft, "observation_sources", origin, sources, ())
    used = {_topic_of(source) for source in sources.values()}
    for name, source in of_costmap.items():
        if _topic_of(source) not in used and not any(_topic_of(source).endswith(f"/{topic}") for topic in used):
            draft.left_out.append(f"The costmap's source {name} ({_topic_of(source)}): the monitor does not use it.")
    for name in names.values():
        if draft[f"{name}.type"] == "pointcloud":
            draft.to_check.append(
                f"{name}: heights count from base_frame, and must leave out the floor. Give {name}.field_of_view if it "
                "does not see all round."
            )
    return names


def carry_zones(monitor: Server, draft: Draft, sources: dict[str, str]) -> None:
    zones: Members = {}
    for name in monitor.names("polygons"):
        kind, action = monitor.keyword(f"{name}.type", "polygon"), monitor.keyword(f"{name}.action_type", "none")
        shape_key = "radius" if kind == "circle" else "points"
        shape = monitor.find(f"{name}.{shape_key}")
        watched = monitor.names(f"{name}.sources_names")
        why = ""
        if action == "approach":
            why = "the stopping check does its job, from max_decel and latency, for the robot's own outline"
            if kind == "polygon" and shape is None and monitor.is_true(f"{name}.enabled", True):
                default = Found(_DEFAULT_FOOTPRINT_TOPIC, f"Nav2's default for {name}.footprint_topic")
                draft.carry("footprint_topic", monitor.find(f"{name}.footprint_topic") or default)
        elif action not in _OF_EACH_ACTION:
            why = f"its action_type is {action}"
        elif kind not in _ZONE_TYPES:
            why = f"a {kind} has no counterpart. The stopping check grows with speed, but keeps only margin clear"
        elif shape is None:
            why = "its shape comes on a topic, and zones here are parameters. NOTHING TAKES ITS PLACE"
        elif watched and not set(watched) & set(sources):
            why = "none of its sources was carried over. NOTHING TAKES ITS PLACE"
        if why or shape is None:
            draft.left_out.append(f"The zone {name}: {why}.")
            monitor.pass_over(name)
            continue
        zones[name] = {key: monitor.find(f"{name}.{key}") for key in (*_OF_EACH_ZONE, *_OF_EACH_ACTION[action])}
        zones[name] |= {shape_key: _in_rows(shape), "min_points": _min_points(monitor, draft, name)}
        if watched and (listed := monitor.find(f"{name}.sources_names")):
            zones[name]["sources_names"] = listed._replace(value=[sources[one] for one in watched if one in sources])
    if zones:
        _carry_members(draft, "polygons", "the monitor's zones", zones, draft["observation_sources"])


def _monitor_sources(monitor: Server, draft: Draft) -> Members:
    sources: Members = {}
    for name in monitor.names("observation_sources"):
        kind = monitor.keyword(f"{name}.type", "scan")
        if kind not in ("scan", "pointcloud", "range"):
            draft.left_out.append(f"The source {name}: the filter reads no {kind}. NOTHING TAKES ITS PLACE.")
            monitor.pass_over(name)
            continue
        heights = {key: monitor.find(f"{name}.{key}") for key in ("min_height", "max_height", "min_range")}
        sources[name] = {key: monitor.find(f"{name}.{key}") for key in ("type", "topic", "enabled", "source_timeout")}
        sources[name]["topic"] = sources[name]["topic"] or Found("scan", "Nav2's default")
        if kind == "pointcloud":  # Nav2 too ignores these for other types
            sources[name] |= heights
    return sources


def _costmap_sources(costmap: Server) -> Members:
    """Those that mark obstacles in a layer that is in use, each topic once."""
    sources: Members = {}

    def add(name: str, source: dict[str, Found | None]) -> None:
        if _topic_of(source) not in map(_topic_of, sources.values()):
            sources[_unused(name, sources)] = source

    for layer in costmap.names("plugins") or _DEFAULT_LAYERS:
        if not costmap.is_true(f"{layer}.enabled", True):
            continue
        for name in costmap.names(f"{layer}.observation_sources"):
            prefix = f"{layer}.{name}"
            kind = _COSTMAP_TYPES.get(costmap.keyword(f"{prefix}.data_type", "LaserScan"))
            if kind and costmap.is_true(f"{prefix}.marking", True):
                origin = costmap.find(f"{prefix}.data_type") or Found(kind, "Nav2's default")
                topic = costmap.find(f"{prefix}.topic") or Found(name, "Nav2's default")
                source: dict[str, Found | None] = {"type": origin._replace(value=kind), "topic": topic}
                for end in ("min", "max") if kind == "pointcloud" else ():
                    source[f"{end}_height"] = costmap.find(f"{prefix}.{end}_obstacle_height")
                add(name, source)
        if sonars := costmap.find(f"{layer}.topics"):  # a RangeSensorLayer
            for sonar in costmap.names(f"{layer}.topics"):
                add(sonar.strip("/"), {"type": sonars._replace(value="range"), "topic": sonars._replace(value=sonar)})
        if scan := costmap.find(f"{layer}.scan_topic"):
            add("scan", {"topic": scan})
    return sources


def _carry_members(draft: Draft, listing: str, origin: str, members: Members, taken: Collection[str]) -> dict[str, str]:
    """Under names that the filter accepts, which are returned by Nav2's."""
    names: dict[str, str] = {}
    for name in members:
        plain = re.sub(r"\W", "_", name, flags=re.ASCII)
        plain = plain if MEMBER_NAME.fullmatch(plain) else f"the_{plain}"
        names[name] = _unused(plain, {*OTHER_INPUTS, *RESERVED, *specs_of(Settings), *taken, *names.values()})
        if names[name] != name:
            draft.to_check.append(f"'{name}' is named {names[name]} here.")
    draft.carry(listing, Found(list(names.values()), origin))
    kept = {name: ours for name, ours in names.items() if ours in draft[listing]}
    for name, ours in kept.items():
        for key, found in members[name].items():
            draft.carry(f"{ours}.{key}", found)
    return kept


def _unused(name: str, taken: Collection[str]) -> str:
    while name in taken:
        name += "_"
    return name


def _topic_of(source: dict[str, Found | None]) -> str:
    return str(source["topic"].value).strip("/") if source["topic"] else ""


def _in_rows(shape: Found) -> Found:
    """Humble lists a polygon's corners flat, as x, y, x, y."""
    numbers = shape.value
    if not isinstance(numbers, list) or any(isinstance(item, list) for item in numbers):
        return shape
    return shape._replace(value=[numbers[start : start + 2] for start in range(0, len(numbers), 2)])


def _min_points(monitor: Server, draft: Draft, zone: str) -> Found | None:
    """Humble's `max_points` is the most that do not trigger. Later releases still prefer it where it is given."""
    fewest, most = monitor.find(f"{zone}.min_points"), monitor.find(f"{zone}.max_points")
    if most is None:
        return fewest
    return Found(draft.read(most, _COUNT, f"{zone}.min_points") + 1, f"{most.origin}, plus one")
