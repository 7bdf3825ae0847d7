"""`hcbf import`: from the files that Nav2 is started with to the filter's."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from hcbf_ros.nav2.approach import carry_approach, carry_footprint_topic
from hcbf_ros.nav2.body import carry_model, carry_outline, carry_padding
from hcbf_ros.nav2.draft import Draft
from hcbf_ros.nav2.files import Found, Nav2Files, Server
from hcbf_ros.nav2.leftovers import note_leftovers
from hcbf_ros.nav2.limits import carry_limits, smoother_moves_sideways
from hcbf_ros.nav2.parking import MONITOR
from hcbf_ros.nav2.sources import carry_sources, carry_timeouts
from hcbf_ros.nav2.wiring import carry_wiring
from hcbf_ros.nav2.zones import carry_zones
from hcbf_ros.settings.parameters import Settings
from hcbf_ros.settings.spec import specs_of

_SPECS = specs_of(Settings)


def import_parameters(paths: Sequence[Path], given: Mapping[str, str], release: str) -> Draft:
    """`given` fill placeholders of their names, or else set our parameters. `release` is ROS's, or empty."""
    files = Nav2Files(paths, given)
    overrides = {name: text for name, text in given.items() if name not in files.placeholders or name in _SPECS}
    draft = Draft(f"Written by `hcbf import` from {', '.join(path.name for path in paths)}.", overrides)
    monitor = _monitor(files, draft)
    carry_model(files, draft, smoother_moves_sideways(files, draft))
    draft.carry("solver", Found("daqp", "the faster one"))
    carry_outline(files, draft)
    carry_limits(files, draft)
    carry_wiring(files, monitor, draft, release)
    sources = carry_sources(monitor, files.server("local_costmap"), draft)
    carry_zones(monitor, draft, sources)
    carry_footprint_topic(monitor, draft)
    carry_approach(monitor, draft, carry_padding(files, draft))
    carry_timeouts(monitor, draft)
    if draft.carry("enabled", monitor.find("enabled")) and not draft["enabled"]:
        draft.to_check.append("enabled is false, so THE FILTER STARTS SWITCHED OFF.")
    _note_the_filters_own_ways(draft)
    if monitor.has_section or monitor.find("polygons"):
        note_leftovers(monitor, draft)
    else:
        draft.to_check.append(
            "These files have no collision_monitor section. If another file has one, import that file too."
        )
    draft.finish()
    return draft


def _monitor(files: Nav2Files, draft: Draft) -> Server:
    """The one of the usual name, or else the first under any other."""
    others = [name for name in files.monitors() if name != MONITOR]
    name = MONITOR if files.server(MONITOR).has_section or not others else others.pop(0)
    if name != MONITOR:
        draft.to_check.append(f"{name} is assumed to be the collision monitor. Do not run it together with the filter.")
    if others:
        draft.lost.append(
            f"{', '.join(others)}: the import takes one monitor, which is {name}. The zones of any other are lost, "
            "unless it keeps running before the filter."
        )
    return files.server(name)


def _note_the_filters_own_ways(draft: Draft) -> None:
    if not draft.carry("steer", None):
        draft.to_check.append(
            "The filter may steer around an obstacle. To only slow down, as the monitor does, set steer: false."
        )
    draft.to_check.append(
        f"Unlike the monitor, the filter remembers obstacles, and drives at {draft['unseen_speed']:g} m/s "
        "(unseen_speed) where no source sees. With no sensor at the rear, that is its speed in reverse."
    )
    topics = ["odom_topic", "footprint_topic", "cmd_vel_in_topic", "cmd_vel_out_topic"]
    topics += [f"{name}.topic" for name in draft["observation_sources"]]
    if absolute := [name for name in topics if draft[name].startswith("/")]:
        draft.to_check.append(f"A topic that begins with / ignores the robot's namespace: {', '.join(absolute)}.")
