"""The monitor's approach zones, whose place the stopping check takes.

Such a zone keeps its whole shape clear of obstacles, and scales the command down from `time_before_collision` before
contact. The check keeps `margin` round the footprint clear, and lets the robot go as fast as it can still stop.
"""

from collections.abc import Iterator

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.nav2.draft import Draft
from hcbf_ros.nav2.files import Found, Server
from hcbf_ros.nav2.shapes import rows_of
from hcbf_ros.nav2.zones import own_shape
from hcbf_ros.settings.spec import Spec, Table

_AMOUNT = Spec(0.0, "", "double", "", 0, 1000)
_DEFAULT_FOOTPRINT_TOPIC = "local_costmap/published_footprint"
_DEFAULT_TIME = 2.0  # s; Nav2's time_before_collision
_NEGLIGIBLE = 0.005  # m
_LEAST_BRAKING = 1e-3  # m/s²; so that a max_decel of 0 is not divided by
_ANGLES = np.radians(np.arange(720) / 2)
_DIRECTIONS = np.array([np.cos(_ANGLES), np.sin(_ANGLES)])
_REPLACED = (
    *("type", "action_type", "enabled", "points", "radius", "velocity_polygons", "time_before_collision"),
    *("simulation_time_step", "min_points", "max_points", "sources_names", "visualize", "polygon_pub_topic"),
)


def carry_footprint_topic(monitor: Server, draft: Draft) -> None:
    """A polygon with no points of its own follows the costmap's footprint."""
    topics = []
    for name in _approach_zones(monitor):
        is_polygon = monitor.keyword(f"{name}.type", "polygon") not in ("circle", "velocity_polygon")
        if is_polygon and monitor.is_true(f"{name}.enabled", True) and not own_shape(monitor, name):
            default = Found(_DEFAULT_FOOTPRINT_TOPIC, f"Nav2's default for {name}.footprint_topic")
            topics.append((name, monitor.find(f"{name}.footprint_topic") or default))
    draft.carry("footprint_topic", topics[0][1] if topics else None)
    for name, topic in topics[1:]:
        draft.account_for(topic)
        if str(topic.value).strip("/") != draft["footprint_topic"].strip("/"):
            draft.lost.append(
                f"The zone {name}: the filter follows one footprint, so the shape on {topic.value} is not kept clear."
            )


def carry_approach(monitor: Server, draft: Draft, padding: float) -> None:
    """`padding` is by how much the footprint in force is larger than the configured one, in metres."""
    body = padding + (_extents(draft["footprint"]) if draft["footprint"] else draft["robot_radius"])
    room = {}  # by zone, the least and the most that it reaches beyond the footprint in any direction
    for name in _approach_zones(monitor):
        draft.account_for(*(monitor.find(f"{name}.{key}") for key in _REPLACED))
        if not monitor.is_true(f"{name}.enabled", True):
            draft.left_out.append(
                f"The zone {name}: it is disabled. The stopping check, which does its job, is always on."
            )
            continue
        gaps = [extents - body for extents in _shapes(monitor, draft, name)] or [np.zeros(1)]
        room[name] = round(min(float(gap.min()) for gap in gaps), 3), max(float(gap.max()) for gap in gaps)
    widest = max(room, key=lambda name: room[name][0], default=None)
    if widest and room[widest][0] > draft["margin"] and not draft.is_overridden("margin"):
        draft.carry("margin", Found(room[widest][0], f"what the approach zone {widest} keeps clear on every side"))
    for name, (_, most) in room.items():
        _note_differences(monitor, draft, name, most)


def _approach_zones(monitor: Server) -> list[str]:
    return [name for name in monitor.names("polygons") if monitor.keyword(f"{name}.action_type", "") == "approach"]


def _extents(corners: Table) -> Array:
    """How far a polygon reaches along each direction."""
    return np.asarray(np.array(corners).dot(_DIRECTIONS).max(axis=0))


def _shapes(monitor: Server, draft: Draft, name: str) -> Iterator[Array]:
    """The extents of each shape that the zone has in the file."""
    kind, shape = monitor.keyword(f"{name}.type", "polygon"), own_shape(monitor, name)
    polygons = [shape]
    if kind == "circle":
        polygons = []
        if shape:
            yield np.full(len(_ANGLES), draft.read(shape, _AMOUNT, "margin"))
    elif kind == "velocity_polygon":
        members = [f"{name}.{one}" for one in monitor.names(f"{name}.velocity_polygons")]
        draft.account_for(
            monitor.find(f"{name}.holonomic"), *(found for one in members for found in monitor.of_member(one))
        )
        polygons = [monitor.find(f"{member}.points") for member in members]
    for points in filter(None, polygons):
        if rows := rows_of(points, draft, "margin"):
            yield _extents(rows)


def _note_differences(monitor: Server, draft: Draft, name: str, reach: float) -> None:
    """`reach` is the most that the zone reaches beyond the footprint."""
    margin, speed, found = draft["margin"], draft["max_velocity"][0], monitor.find(f"{name}.time_before_collision")
    draft.left_out.append(
        f"The zone {name}: the stopping check does its job, and keeps {margin:g} m (margin) around the footprint "
        "clear. It uses every source, and has no min_points: one point that is confirmed can stop the robot."
    )
    if reach - margin > _NEGLIGIBLE:
        draft.lost.append(
            f"The zone {name} kept obstacles up to {reach:.2f} m from the footprint, and margin is {margin:g} m. "
            f"Up to {reach - margin:.2f} m of clearance is lost. To keep all of it, set margin to {reach:.2f}, or make "
            "the zone's shape the footprint."
        )
    seconds = draft.read(found, _AMOUNT, "margin") if found else _DEFAULT_TIME
    before = speed * seconds + max(reach, 0.0)
    reaction, braking = draft["latency"] + 1 / draft["rate"], max(-draft["max_decel"][0], _LEAST_BRAKING)
    now = speed * (reaction + speed / (2 * braking)) + margin
    if before - now > _NEGLIGIBLE:
        draft.lost.append(
            f"The zone {name} began to slow the robot {seconds:g} s before contact: at {speed:g} m/s, up to "
            f"{before:.2f} m from an obstacle. The filter may keep that speed until about {now:.2f} m, and then brake "
            "at max_decel. For a gentler approach add a slowdown zone, or give a smaller max_decel."
        )
