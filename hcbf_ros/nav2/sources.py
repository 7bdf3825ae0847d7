"""Range sensors: the monitor's, or with no monitor those of the local costmap."""

from collections.abc import Mapping

from hcbf_ros.nav2.costmap import Values, marking_of, topic_of
from hcbf_ros.nav2.draft import Draft
from hcbf_ros.nav2.files import Found, Server
from hcbf_ros.nav2.members import carry_names
from hcbf_ros.settings.parameters import LATE, Settings, Source
from hcbf_ros.settings.spec import Spec, specs_of

_NUMBER = Spec(0.0, "", "double")
_SECONDS = Spec(0.0, "", "double", "s", 0, 1e9)
_HEIGHT = specs_of(Source)["max_height"]
_USUAL_TIMEOUT = specs_of(Settings)["source_timeout"].default
_NAV2_TIMEOUT = 2.0  # s; the monitor's default
_DEEPEST_NAMESPACE = 8  # parts of a topic
_OF_EACH_SOURCE = ("type", "topic", "enabled", "source_timeout")
_OF_EACH_TYPE = {
    "scan": {},
    "pointcloud": {"min_height": "min_height", "max_height": "max_height", "obstacle_min_range": "min_range"},
    "range": {"obstacles_angle": "obstacles_angle"},
}
"""The monitor's name for each of ours. Its `min_range` discards points, where ours only tells of a blind zone."""


def carry_sources(monitor: Server, costmap: Server, draft: Draft) -> dict[str, str]:
    """Returns our name for each of the monitor's sources that was carried over."""
    (of_monitor, unread), of_costmap = _monitor_sources(monitor, draft), marking_of(costmap, draft)
    sources = of_monitor or of_costmap.sources
    _note_unread(monitor, unread, set(map(topic_of, sources.values())), draft)
    if not of_monitor and of_costmap.unread:
        draft.lost.append(
            f"The filter cannot read what the costmap has from {', '.join(of_costmap.unread)}. "
            "It does not stop for obstacles that are only there."
        )
    if not sources:
        draft.carry("observation_sources", None)
        for name in draft["observation_sources"]:
            draft.add_member(name, specs_of(Source))
        if not draft.is_overridden("observation_sources"):
            draft.to_check.append(
                "These files name no range sensor that the filter reads, so it expects a LaserScan on scan."
            )
        return {}
    if not of_monitor and monitor.names("observation_sources"):
        draft.to_check.append("None of the monitor's sources was carried over, so the zones count the costmap's.")
    origin = "the monitor's sources" if of_monitor else "the sources of the local costmap's layers"
    names = carry_names(draft, "observation_sources", Found(list(sources), origin), Source)
    for name, ours in names.items():
        for key, found in sources[name].items():
            _carry_value(draft, f"{ours}.{key}", found)
    if of_monitor:
        _compare_with_the_costmap({ours: sources[name] for name, ours in names.items()}, of_costmap.sources, draft)
    _note_clouds(list(names.values()), draft, from_costmap=not of_monitor)
    return names if of_monitor else {}


def carry_timeouts(monitor: Server, draft: Draft) -> None:
    found = monitor.find("source_timeout")
    if found and not draft.is_overridden("source_timeout") and not draft.read(found, _SECONDS, "source_timeout"):
        draft.account_for(found)
        draft.left_out.append(
            f"{found.origin} is 0, so the monitor let the robot keep driving when a sensor failed. The robot now "
            "stops. A source's own source_timeout may be 0."
        )
    elif not draft.carry("source_timeout", found) and monitor.find("observation_sources"):
        draft.to_check.append(
            f"source_timeout is not set. The monitor's default is {_NAV2_TIMEOUT:g} s and the filter's "
            f"{_USUAL_TIMEOUT:g} s, so the robot stops sooner when data is late."
        )
    draft.carry("stop_pub_timeout", monitor.find("stop_pub_timeout"))

    timeouts = {
        name: draft[f"{name}.source_timeout"] for name in draft["observation_sources"] if draft[f"{name}.enabled"]
    }
    required = [draft["odom_topic"] or "odom", *(draft[f"{name}.topic"] or name for name in timeouts if timeouts[name])]
    draft.to_check.append(
        "Each source is now required, and so is odometry: the robot does not move unless it receives "
        f"{', '.join(required)}. A costmap, and Humble's monitor, continue when a source is missing. If this robot "
        "lacks a sensor, delete its lines and its name in observation_sources."
    )
    longest = max([draft["source_timeout"], *timeouts.values()])
    if longest > _USUAL_TIMEOUT:
        draft.to_check.append(
            f"A source_timeout of {longest:g} s delays only the full stop. The robot slows to unseen_speed once data "
            f"is {LATE:g} s late."
        )
    for name in (name for name, timeout in timeouts.items() if timeout == 0):
        draft.to_check.append(f"{name}.source_timeout is 0, so the robot keeps driving when that sensor fails.")


def _note_unread(monitor: Server, unread: Mapping[str, Found | None], read: set[str], draft: Draft) -> None:
    for name, topic in unread.items():
        why = f"The source {name}: the filter reads no type '{monitor.value(f'{name}.type')}'"
        if topic and str(topic.value).strip("/") in read:
            draft.to_check.append(f"{why}. It reads {topic.value} as another source, of another type.")
        else:
            draft.lost.append(
                f"{why}. The robot does not stop for what is only on {topic.value if topic else 'its topic'}. "
                "NOTHING TAKES ITS PLACE."
            )


def _monitor_sources(monitor: Server, draft: Draft) -> tuple[dict[str, Values], dict[str, Found | None]]:
    """Those that the filter reads, and the topics of the others."""
    sources: dict[str, Values] = {}
    unread: dict[str, Found | None] = {}
    draft.account_for(monitor.find("observation_sources"))
    for name in monitor.names("observation_sources"):
        kind = monitor.keyword(f"{name}.type", "scan")
        if kind not in _OF_EACH_TYPE:
            unread[name] = monitor.find(f"{name}.topic")
            draft.account_for(*monitor.of_member(name))
            continue
        keys = {key: key for key in _OF_EACH_SOURCE} | _OF_EACH_TYPE[kind]
        sources[name] = {ours: monitor.find(f"{name}.{theirs}") for ours, theirs in keys.items()}
        sources[name]["topic"] = sources[name]["topic"] or Found("scan", "Nav2's default")
    return sources, unread


def _carry_value(draft: Draft, name: str, found: Found | None) -> None:
    """A height of 1000 m, say, stands for no limit, and so does the greatest of ours."""
    if found and not draft.is_overridden(name):
        if name.endswith("_height"):
            found = found._replace(value=min(max(draft.read(found, _NUMBER, name), _HEIGHT.low), _HEIGHT.high))
        elif name.endswith(".obstacle_min_range") and draft.read(found, _NUMBER, name) <= 0:
            draft.account_for(found)
            return
    if draft.carry(name, found) and name.endswith(".obstacle_min_range") and found:
        draft.to_check.append(
            f"{name} is {draft[name]:g} m. As in Nav2, nothing is seen nearer to that sensor, so it should reach no "
            "further than the robot's own parts."
        )


def _compare_with_the_costmap(carried: Mapping[str, Values], of_costmap: Mapping[str, Values], draft: Draft) -> None:
    """A costmap's topics often have the robot's namespace in front."""
    by_topic = {topic_of(source): name for name, source in carried.items()}
    for name, source in of_costmap.items():
        parts = topic_of(source).split("/")
        endings = ("/".join(parts[start:]) for start in range(min(len(parts), _DEEPEST_NAMESPACE + 1)))
        ours = next((by_topic[ending] for ending in endings if ending in by_topic), None)
        near = source.get("obstacle_min_range")
        if ours is None:
            draft.left_out.append(
                f"The costmap's source {name} ({topic_of(source)}): the monitor does not use it, so the filter does "
                "not either. Obstacles that only this source sees are avoided only by Nav2's controller."
            )
        elif near and not near.templates and draft.read(near, _NUMBER, "margin") > draft[f"{ours}.obstacle_min_range"]:
            draft.to_check.append(
                f"The costmap ignores what is within {near.value} m of {ours}. The monitor does not, so the filter "
                f"does not either. If the robot sees itself there it will not move: then set {ours}.obstacle_min_range."
            )


def _note_clouds(names: list[str], draft: Draft, from_costmap: bool) -> None:
    before = "The costmap measured heights in its global frame. " if from_costmap else ""
    for name in (name for name in names if draft[f"{name}.type"] == "pointcloud"):
        draft.to_check.append(
            f"{name}: points count from {draft[f'{name}.min_height']:g} to {draft[f'{name}.max_height']:g} m above "
            f"base_frame, and the robot does not stop for anything lower or higher. {before}What rises from the floor "
            f"by less than {name}.max_slope is treated as a ramp. If its clouds hold no floor, give "
            f"{name}.field_of_view; if they are empty in free space, also set {name}.no_return: clear."
        )
