"""The last step of an import: each parameter of the monitor that is not accounted for gets a note.

So no step before can drop one in silence, whether it is of a later Nav2, of a fork, or was overlooked.
"""

from collections import defaultdict

from hcbf_ros.nav2.draft import Draft
from hcbf_ros.nav2.files import Found, Server

_HARMLESS = {
    "odom_frame_id": "the odometry's own frame is used",
    "base_shift_correction": "points are always shifted by the robot's motion since their stamp",
    "transform_tolerance": "the filter never waits for TF. It stops if a transform is missing for source_timeout",
    "use_sim_time": "it is a launch argument",
    "collision_points_marker_3d": "the filter draws markers of its own",
    "bond_heartbeat_period": "the filter has its own",
    "autostart_node": "the filter has autostart",
    "introspection_mode": "it is only for debugging services",
    "qos_overrides": "the filter subscribes with its own quality of service, which its own qos_overrides can change",
    "enable_stamped_cmd_vel": (
        "the smoother's value differs, and is used. Set cmd_vel_out_stamped to what your base takes"
    ),
}
"""Of the node: why the robot does without each."""
_MATTER_IF_SET = {
    "use_realtime_priority": (False, "the filter runs at the usual priority, so on a busy computer it may act late"),
    "use_global_height": (
        False,
        "the filter ignores a cloud's height field, and uses z in base_frame. If min_height and max_height differ "
        "in that frame, obstacles are missed",
    ),
    "transport_type": ("raw", "the filter reads only an uncompressed PointCloud2, and stops if there is none"),
    "exclusion_zones": (
        [],
        "points there now count, so the robot stops for its own load. Set the source's ignored_area",
    ),
}
"""The value that changes nothing, and what any other means for the robot."""
_CONDITIONAL = {
    *("min_height", "max_height", "min_range", "obstacles_angle", "points", "radius", "polygon_sub_topic", "holonomic"),
    *("polygon_subscribe_transient_local", "footprint_topic", "slowdown_ratio", "linear_limit", "angular_limit"),
    *("time_before_collision", "simulation_time_step", "min_points", "direction_start_angle", "direction_end_angle"),
    *("trigger_consecutive_points", "release_consecutive_points"),
}
"""What the monitor reads only for some types and actions. For those, the steps before have dealt with it."""
_OF_MEMBERS = {*_CONDITIONAL, "type", "topic", "action_type", "enabled", "visualize", "polygon_pub_topic", "max_points"}


def note_leftovers(monitor: Server, draft: Draft) -> None:
    sources = monitor.names("observation_sources")
    listed = {*sources, *monitor.names("polygons")}
    excluded = {zone for source in sources for zone in monitor.names(f"{source}.exclusion_zones")}
    groups: dict[str, dict[str, None]] = defaultdict(dict)
    for name, found in monitor.values.items():
        member, key = name.partition(".")[0], name.rpartition(".")[2]
        if draft.is_accounted_for(found) or (member in excluded and member not in listed):
            continue
        if member in _HARMLESS:
            draft.left_out.append(f"{member}: {_HARMLESS[member]}.")
        elif (member in listed or member == name) and key in _MATTER_IF_SET:
            _note_if_set(name, found, draft)
        elif member in listed and key in _CONDITIONAL:
            groups["ignored"][name] = None
        elif member not in listed and member != name and (key in _OF_MEMBERS or monitor.find(f"{member}.type")):
            groups["unlisted"][member] = None
        else:
            is_for_others = monitor.has_section and not monitor.is_own(found) and member not in listed
            groups["shared" if is_for_others else "unknown"][f"{name} ({found.value!s:.40})"] = None
    ignored, unlisted, shared, unknown = (
        ", ".join(groups[kind]) for kind in ("ignored", "unlisted", "shared", "unknown")
    )
    if shared:
        draft.left_out.append(
            f"{shared}: given to all nodes, and not known as the monitor's. They have no effect here."
        )
    if ignored:
        draft.left_out.append(f"{ignored}: the monitor does not use these here either, so nothing changes.")
    if unlisted:
        draft.left_out.append(
            f"{unlisted}: in neither polygons nor observation_sources, so the monitor ignores them too."
        )
    if unknown:
        draft.lost.append(
            f"Unknown to the import: {unknown}. The robot acts as if these were not set. "
            "If your monitor reads one, as a fork or a newer Nav2 may, what it does is lost."
        )


def _note_if_set(name: str, found: Found, draft: Draft) -> None:
    key = name.rpartition(".")[2]
    neutral, effect = _MATTER_IF_SET[key]
    if found.value != neutral:
        notes = draft.to_check if key in ("transport_type", "exclusion_zones") else draft.lost  # those only stop more
        notes.append(f"{name} is {found.value!s:.80}, but {effect}.")
