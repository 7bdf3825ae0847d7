"""`hcbf import`: from the files that Nav2 is started with to the filter's."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from hcbf_ros.nav2.body import carry_margin, carry_model, carry_outline
from hcbf_ros.nav2.draft import Draft
from hcbf_ros.nav2.files import Found, Nav2Files, Server
from hcbf_ros.nav2.limits import carry_limits, smoother_moves_sideways
from hcbf_ros.nav2.members import carry_sources, carry_zones
from hcbf_ros.nav2.wiring import carry_wiring
from hcbf_ros.settings.parameters import Settings
from hcbf_ros.settings.spec import Spec, specs_of

_SECONDS = Spec(0.0, "", "double", "s", 0, 1e9)
_SPECS = specs_of(Settings)
_NEEDLESS = {
    "odom_frame_id": "the odometry's own frame is used",
    "base_shift_correction": "it is always on",
    "transform_tolerance": "the filter never waits for TF",
    "use_sim_time": "it is a launch argument",
}


def import_parameters(paths: Sequence[Path], given: Mapping[str, str], release: str) -> Draft:
    """`given` fill placeholders of their names, or else set our parameters. `release` is ROS's, or empty."""
    files = Nav2Files(paths, given)
    overrides = {name: text for name, text in given.items() if name not in files.placeholders or name in _SPECS}
    draft = Draft(f"Written by `hcbf import` from {', '.join(path.name for path in paths)}.", overrides)
    monitor = files.server("collision_monitor")
    carry_model(files, draft, smoother_moves_sideways(files, draft))
    draft.carry("solver", Found("daqp", "the faster one"))
    carry_outline(files, draft)
    carry_limits(files, draft)
    carry_wiring(files, monitor, draft, release)
    sources = carry_sources(monitor, files.server("local_costmap"), draft)
    carry_zones(monitor, draft, sources)
    carry_margin(files, draft)
    _carry_timeouts(monitor, draft, list(sources.values()))
    if draft.carry("enabled", monitor.find("enabled")) and not draft["enabled"]:
        draft.to_check.append("enabled is false, so THE FILTER STARTS SWITCHED OFF.")
    if not draft.carry("steer", None):
        draft.to_check.append(
            "The filter may steer round an obstacle. To only slow, as the monitor does, set steer: false."
        )
    topics = ["odom_topic", "footprint_topic", "cmd_vel_out_topic", *(f"{name}.topic" for name in sources.values())]
    if absolute := [name for name in topics if draft[name].startswith("/")]:
        draft.to_check.append(f"A topic that begins with / ignores the robot's namespace: {', '.join(absolute)}.")
    _list_the_rest(monitor, draft)
    draft.finish()
    return draft


def _carry_timeouts(monitor: Server, draft: Draft, sources: Sequence[str]) -> None:
    found = monitor.find("source_timeout")
    if found and not draft.is_overridden("source_timeout") and not draft.read(found, _SECONDS, "source_timeout"):
        draft.left_out.append(f"{found.origin} is 0, which lets a robot drive blind. A source's own may be set so.")
        found = None
    draft.carry("source_timeout", found)
    draft.carry("stop_pub_timeout", monitor.find("stop_pub_timeout"))
    timeouts = [draft[f"{name}.source_timeout"] for name in sources]
    longest = max(draft["source_timeout"], *timeouts, 0.0)
    if longest > _SPECS["source_timeout"].default:
        distance = longest * draft["max_velocity"][0]
        draft.to_check.append(f"A source_timeout of {longest:g} s lets the robot drive {distance:.2f} m on stale data.")
    for name, timeout in zip(sources, timeouts, strict=True):
        if timeout == 0:
            draft.to_check.append(f"{name}.source_timeout is 0, so the robot drives on when that sensor dies.")


def _list_the_rest(monitor: Server, draft: Draft) -> None:
    """Whatever the monitor's section holds that nothing has read."""
    if not monitor.has_section:
        draft.to_check.append("These files have no collision_monitor section. If another file has, import it as well.")
        return
    unread, unlisted, others = monitor.unread(), [], []
    listed = {*monitor.names("polygons"), *monitor.names("observation_sources")}
    for name in unread:
        member, _, key = name.partition(".")
        if name in _NEEDLESS:
            draft.left_out.append(f"{name}: {_NEEDLESS[name]}.")
        elif key and member not in listed:
            unlisted.append(member)
        else:
            others.append(name)
    if unlisted:
        draft.left_out.append(f"{', '.join(dict.fromkeys(unlisted))}: in neither polygons nor observation_sources.")
    if others:
        draft.left_out.append(f"{', '.join(others)}: the filter has no counterpart.")
