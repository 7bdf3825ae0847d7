"""The range sensors that mark obstacles in a costmap."""

from collections.abc import Iterator
from typing import NamedTuple

from hcbf_ros.nav2.draft import Draft
from hcbf_ros.nav2.files import Found, Server
from hcbf_ros.nav2.members import unused
from hcbf_ros.settings.spec import Spec

Values = dict[str, Found | None]
"""A source's parameters, by our names for them."""

_NUMBER = Spec(0.0, "", "double")
_TYPES = {"laserscan": "scan", "pointcloud2": "pointcloud"}
_DEFAULT_LAYERS = ["static_layer", "obstacle_layer", "inflation_layer"]
_DEFAULT_TOP = Found(2.0, "a costmap layer's default max_obstacle_height")
_WITHOUT_SENSORS = ("static", "inflation", "denoise", "keepout", "speed", "container")  # by a part of the plugin's name


class Marking(NamedTuple):
    sources: dict[str, Values]
    """Each topic once."""
    unread: list[str]
    """The layers and sources in use that may mark obstacles from data that the filter cannot read."""


def marking_of(costmap: Server, draft: Draft) -> Marking:
    """With a topic in several layers, what any of them marks counts."""
    sources: dict[str, Values] = {}
    by_topic: dict[str, Values] = {}
    unread: list[str] = []
    for layer in _layers(costmap, ""):
        found = list(_sources_of(costmap, layer, draft, unread))
        for name, source in found:
            if (first := by_topic.setdefault(topic_of(source), source)) is source:
                sources[unused(name, sources)] = source
            else:
                _widen(first, source, draft)
        plugin = costmap.find(f"{layer}.plugin")
        is_plain = any(word in str(plugin.value if plugin else layer).lower() for word in _WITHOUT_SENSORS)
        if plugin and not (found or is_plain or costmap.find(f"{layer}.observation_sources")):
            unread.append(f"the layer {layer} ({plugin.value})")
    return Marking(sources, unread)


def topic_of(source: Values) -> str:
    return str(source["topic"].value).strip("/") if source["topic"] else ""


def _layers(costmap: Server, prefix: str) -> Iterator[str]:
    """Those in use. A container layer holds others."""
    for name in costmap.names(f"{prefix}plugins") or ([] if prefix else _DEFAULT_LAYERS):
        if costmap.is_true(f"{prefix}{name}.enabled", True):
            yield prefix + name
            yield from _layers(costmap, f"{prefix}{name}.")


def _sources_of(costmap: Server, layer: str, draft: Draft, unread: list[str]) -> Iterator[tuple[str, Values]]:
    for name in costmap.names(f"{layer}.observation_sources"):
        prefix = f"{layer}.{name}"
        if not (costmap.is_true(f"{prefix}.marking", True) and costmap.is_true(f"{prefix}.enabled", True)):
            continue
        data_type = costmap.find(f"{prefix}.data_type") or Found("LaserScan", "Nav2's default")
        kind = _TYPES.get(costmap.keyword(f"{prefix}.data_type", data_type.value))
        if kind is None:
            unread.append(f"the source {prefix} ({data_type.value})")
            continue
        source: Values = {
            "type": data_type._replace(value=kind),
            "topic": costmap.find(f"{prefix}.topic") or Found(name, "Nav2's default"),
            "obstacle_min_range": costmap.find(f"{prefix}.obstacle_min_range"),
        }
        if kind == "pointcloud":  # a point must lie within the source's band, and within the layer's
            lows, highs = (
                [found for owner in (prefix, layer) if (found := costmap.find(f"{owner}.{end}_obstacle_height"))]
                for end in ("min", "max")
            )
            source["min_height"] = max(lows, key=lambda found: _number(found, draft), default=None)
            source["max_height"] = min(highs, key=lambda found: _number(found, draft), default=_DEFAULT_TOP)
        yield name, source
    if sonars := costmap.find(f"{layer}.topics"):  # a RangeSensorLayer
        for sonar in costmap.names(f"{layer}.topics"):
            yield sonar.strip("/"), {"type": sonars._replace(value="range"), "topic": sonars._replace(value=sonar)}
    if scan := costmap.find(f"{layer}.scan_topic"):
        yield "scan", {"topic": scan}


def _widen(source: Values, other: Values, draft: Draft) -> None:
    for key, wider in (("min_height", min), ("max_height", max), ("obstacle_min_range", min)):
        source[key] = wider(source.get(key), other.get(key), key=lambda found: _number(found, draft))


def _number(found: Found | None, draft: Draft) -> float:
    """Nav2's default is 0. A template counts as that here, and is refused only if it is carried over."""
    return 0.0 if found is None or found.templates else float(draft.read(found, _NUMBER, "observation_sources"))
