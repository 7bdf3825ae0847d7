"""The monitor's stop, slowdown and limit zones."""

from collections.abc import Mapping

from hcbf_ros.nav2.draft import Draft
from hcbf_ros.nav2.files import Found, Server
from hcbf_ros.nav2.members import carry_names
from hcbf_ros.nav2.shapes import corners_of, is_empty, rows_of
from hcbf_ros.settings.monitor import SubPolygon, Zone
from hcbf_ros.settings.spec import Spec, specs_of

_NUMBER = Spec(0.0, "", "double")
_COUNT = Spec(0, "", "int", "", 0, 1e6)
_TYPES = specs_of(Zone)["type"].choices
_OF_EACH_ZONE = (
    *("type", "action_type", "enabled", "visualize", "polygon_pub_topic"),
    *("trigger_consecutive_points", "release_consecutive_points"),
)
_OF_EACH_ACTION = {"stop": (), "slowdown": ("slowdown_ratio",), "limit": ("linear_limit", "angular_limit")}
_ACTIONS = {"stop": "stops", "slowdown": "slows down", "limit": "limits its speed"}
_RANGES = ("linear_min", "linear_max", "theta_min", "theta_max")
_DIRECTIONS = ("direction_start_angle", "direction_end_angle")
_FEWEST_CORNERS = 4  # with fewer, the monitor listens on the zone's topic instead


def carry_zones(monitor: Server, draft: Draft, sources: Mapping[str, str]) -> None:
    """`sources` gives our name for each of the monitor's that was carried over. Approach zones are left alone."""
    draft.account_for(monitor.find("polygons"))
    usable = []
    for name in monitor.names("polygons"):
        action = monitor.keyword(f"{name}.action_type", "")
        if action == "approach":
            continue
        if action == "none":
            draft.left_out.append(f"The zone {name}: its action_type is none, so the robot does the same without it.")
        elif why := _why_unusable(monitor, name, action, sources):
            effect = f"The robot no longer {_ACTIONS.get(action, 'reacts')} there. NOTHING TAKES ITS PLACE."
            draft.lost.append(f"The zone {name}: {why}. {effect}")
        else:
            usable.append(name)
            continue
        account_for_zone(monitor, draft, name)
    if usable:
        names = carry_names(draft, "polygons", Found(usable, "the monitor's zones"), Zone, draft["observation_sources"])
        for name in usable:
            if name in names:
                _carry_zone(monitor, draft, name, names[name], sources)
            else:
                account_for_zone(monitor, draft, name)


def account_for_zone(monitor: Server, draft: Draft, name: str) -> None:
    """For one that a note deals with as a whole."""
    for member in (name, *(f"{name}.{shape}" for shape in monitor.names(f"{name}.velocity_polygons"))):
        draft.account_for(*monitor.of_member(member))


def own_shape(monitor: Server, name: str) -> Found | None:
    """A polygon's `points` or a circle's `radius`, if it has them."""
    if monitor.keyword(f"{name}.type", "polygon") == "circle":
        return monitor.find(f"{name}.radius")
    points = monitor.find(f"{name}.points")
    return None if points is None or is_empty(points) else points


def _why_unusable(monitor: Server, name: str, action: str, sources: Mapping[str, str]) -> str:
    kind, watched = monitor.keyword(f"{name}.type", "polygon"), monitor.names(f"{name}.sources_names")
    if not action:
        return "it is listed in polygons, but has no action_type. The monitor does not start with that"
    if action not in _OF_EACH_ACTION:
        return f"the filter has no action_type '{action}'"
    if kind not in _TYPES:
        return f"the filter has no type '{kind}'"
    if watched and not any(source in sources for source in watched):
        return "none of its sources was carried over"
    if kind != "velocity_polygon":
        has_shape = own_shape(monitor, name) or monitor.value(f"{name}.polygon_sub_topic")
        return (
            "" if has_shape else "it has neither a shape nor a polygon_sub_topic. The monitor does not start with that"
        )
    shapes = monitor.names(f"{name}.velocity_polygons")
    needed = [f"{name}.{shape}.{key}" for shape in shapes for key in ("points", *_RANGES)] or [
        f"{name}.velocity_polygons"
    ]
    missing = next((key for key in needed if not (found := monitor.find(key)) or is_empty(found)), None)
    return f"{missing} is missing. The monitor does not start without it" if missing else ""


def _carry_zone(monitor: Server, draft: Draft, name: str, ours: str, sources: Mapping[str, str]) -> None:
    for key in (*_OF_EACH_ZONE, *_OF_EACH_ACTION[monitor.keyword(f"{name}.action_type", "")]):
        draft.carry(f"{ours}.{key}", monitor.find(f"{name}.{key}"))
    if draft[f"{ours}.type"] == "velocity_polygon":
        _carry_sub_polygons(monitor, draft, name, ours)
    else:
        _carry_shape(monitor, draft, name, ours)
    draft.carry(f"{ours}.min_points", _min_points(monitor, draft, name, ours))
    if listed := monitor.find(f"{name}.sources_names"):
        watched = monitor.names(f"{name}.sources_names")
        draft.carry(f"{ours}.sources_names", listed._replace(value=[sources[one] for one in watched if one in sources]))
        if gone := [one for one in watched if one not in sources]:
            draft.lost.append(f"The zone {name} no longer counts the points of {', '.join(gone)}.")


def _carry_shape(monitor: Server, draft: Draft, name: str, ours: str) -> None:
    """As in Nav2, a shape in the file wins over a topic."""
    shape, topic = own_shape(monitor, name), monitor.find(f"{name}.polygon_sub_topic")
    if shape and draft[f"{ours}.type"] == "circle":
        draft.carry(f"{ours}.radius", shape)
    elif shape and not (topic and topic.value and len(rows_of(shape, draft, f"{ours}.points")) < _FEWEST_CORNERS):
        draft.carry(f"{ours}.points", corners_of(shape, draft, f"{ours}.points"))
    else:
        for key in ("polygon_sub_topic", "polygon_subscribe_transient_local"):
            draft.carry(f"{ours}.{key}", monitor.find(f"{name}.{key}"))
        draft.to_check.append(
            f"The zone {ours} does nothing until its shape arrives on {draft[f'{ours}.polygon_sub_topic']}, as in Nav2."
        )


def _carry_sub_polygons(monitor: Server, draft: Draft, name: str, ours: str) -> None:
    draft.carry(f"{ours}.holonomic", monitor.find(f"{name}.holonomic"))
    shapes = []
    for shape in monitor.names(f"{name}.velocity_polygons"):
        least, most, least_turn, most_turn = (
            draft.read(monitor.values[f"{name}.{shape}.{key}"], _NUMBER, f"{ours}.{shape}.{key}") for key in _RANGES
        )
        if least <= most and least_turn <= most_turn:
            shapes.append(shape)
            continue
        draft.account_for(*monitor.of_member(f"{name}.{shape}"))
        draft.left_out.append(f"{name}.{shape}: a minimum is above its maximum, so the monitor never uses it either.")
    listed = monitor.values[f"{name}.velocity_polygons"]._replace(value=shapes)
    for shape, prefix in carry_names(draft, f"{ours}.velocity_polygons", listed, SubPolygon).items():
        draft.carry(f"{prefix}.points", corners_of(monitor.values[f"{name}.{shape}.points"], draft, f"{prefix}.points"))
        for key in (*_RANGES, *(_DIRECTIONS if draft[f"{ours}.holonomic"] else ())):
            draft.carry(f"{prefix}.{key}", monitor.find(f"{name}.{shape}.{key}"))


def _min_points(monitor: Server, draft: Draft, name: str, ours: str) -> Found | None:
    """Humble's `max_points` is the most that do not trigger. Later releases still prefer it where it is given."""
    most = monitor.find(f"{name}.max_points")
    if most is None:
        return monitor.find(f"{name}.min_points")
    return most._replace(value=draft.read(most, _COUNT, f"{ours}.min_points") + 1, origin=f"{most.origin}, plus one")
