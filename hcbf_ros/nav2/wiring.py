"""Frames, topics and the type of the commands."""

from hcbf_ros.nav2.draft import Draft
from hcbf_ros.nav2.files import Found, Nav2Files, Server
from hcbf_ros.settings.sections import last_part

SMOOTHED, STAMPED = "cmd_vel_smoothed", "enable_stamped_cmd_vel"
_UNSMOOTHED = "cmd_vel_nav"  # from the controller and the behaviours to the smoother
_UNSTAMPED_RELEASES = ("humble", "iron", "jazzy")


def stamped_commands(files: Nav2Files, release: str) -> Found | None:
    """Whether Nav2 sends TwistStamped, by its files or else by its release's default. None if neither tells."""
    for name in ("velocity_smoother", "collision_monitor", "controller_server"):
        if found := files.server(name).find(STAMPED):
            return found
    return Found(release not in _UNSTAMPED_RELEASES, f"Nav2's default on {release}") if release else None


def carry_wiring(files: Nav2Files, monitor: Server, draft: Draft, release: str) -> None:
    _carry_base_frame(files, monitor, draft)
    servers = [files.server(name) for name in ("controller_server", "velocity_smoother", "bt_navigator")]
    topics = [found for server in servers if (found := server.find("odom_topic"))]
    draft.carry("odom_topic", topics[0] if topics else None)
    if len({str(found.value).strip("/") for found in topics}) > 1:
        draft.to_check.append(
            f"The servers have different values of odom_topic: {', '.join(str(found.value) for found in topics)}."
        )

    _carry_command_topics(monitor, draft)
    draft.carry("state_topic", monitor.find("state_topic"))
    stamped, of_monitor = stamped_commands(files, release), monitor.find(STAMPED)
    if stamped and of_monitor and stamped.value == of_monitor.value:
        draft.account_for(of_monitor)
    if not draft.carry(STAMPED, stamped):
        draft.to_check.append(
            f"These files do not set {STAMPED}, and no ROS is sourced. From Kilted on, set it to true here. "
            "navigation.launch.py does so by itself."
        )


def _carry_base_frame(files: Nav2Files, monitor: Server, draft: Draft) -> None:
    """The footprint is drawn in the costmap's base frame, so that one wins over the monitor's."""
    of_costmap, of_monitor = files.server("local_costmap").find("robot_base_frame"), monitor.find("base_frame_id")
    draft.carry("base_frame", of_costmap or of_monitor or Found(draft["base_frame"], "a costmap's default"))
    draft.account_for(of_monitor)
    frame = of_monitor.value if of_monitor else "base_footprint"  # Nav2's default
    if (of_monitor or monitor.find("polygons")) and frame != draft["base_frame"]:
        draft.to_check.append(
            f"The monitor's frame is {frame}, but base_frame is {draft['base_frame']}. Zones and heights are copied "
            "unchanged, so they move by the offset between the two frames. If base_frame is higher, lower a cloud's "
            "min_height by as much, or low obstacles are missed."
        )


def _carry_command_topics(monitor: Server, draft: Draft) -> None:
    """The filter must come after the smoother, which would otherwise delay its stops."""
    usual = "where the monitor sits in Nav2"
    source = monitor.find("cmd_vel_in_topic") or Found(SMOOTHED, usual)
    output = monitor.find("cmd_vel_out_topic") or Found("cmd_vel", usual)
    if last_part(str(source.value)) == _UNSMOOTHED and not draft.is_overridden("cmd_vel_in_topic"):
        source = _renamed(source, SMOOTHED)
        draft.to_check.append(
            f"The monitor read {_UNSMOOTHED}, which is the velocity smoother's input. The filter reads {source.value} "
            "instead, since a smoother after it would delay its stops. So the smoother must run, and its limits now "
            f"apply to every command. If {output.value} led to the smoother, set cmd_vel_out_topic to your base's "
            "topic."
        )
    draft.carry("cmd_vel_in_topic", source)
    read = last_part(draft["cmd_vel_in_topic"])
    if read == SMOOTHED and last_part(str(output.value)) in (SMOOTHED, _UNSMOOTHED):
        draft.to_check.append(f"The monitor wrote {output.value}. That would now be a loop, so it is not the output.")
        output = _renamed(output, "cmd_vel")
    draft.carry("cmd_vel_out_topic", output)
    if read not in (SMOOTHED, "cmd_vel"):
        draft.to_check.append(
            f"The filter reads {draft['cmd_vel_in_topic']}, which Nav2 does not write by default. Tell "
            "navigation.launch.py with nav2_cmd_vel:=TOPIC where the smoother's commands go. No smoother may come "
            "after the filter."
        )


def _renamed(topic: Found, name: str) -> Found:
    """Within its namespace."""
    space, slash, _ = str(topic.value).rpartition("/")
    return topic._replace(value=space + slash + name, origin=f"after the smoother; {topic.origin} is {topic.value}")
