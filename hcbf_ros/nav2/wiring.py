"""Frames, topics and the type of the commands."""

from hcbf_ros.nav2.draft import Draft
from hcbf_ros.nav2.files import Found, Nav2Files, Server

SMOOTHED, STAMPED = "cmd_vel_smoothed", "enable_stamped_cmd_vel"
_UNSTAMPED_RELEASES = ("humble", "iron", "jazzy")


def stamped_commands(files: Nav2Files, release: str) -> Found | None:
    """Whether Nav2 sends TwistStamped, by its files or else by its release's default. None if neither tells."""
    for name in ("velocity_smoother", "collision_monitor", "controller_server"):
        if found := files.server(name).find(STAMPED):
            return found
    return Found(release not in _UNSTAMPED_RELEASES, f"Nav2's default on {release}") if release else None


def carry_wiring(files: Nav2Files, monitor: Server, draft: Draft, release: str) -> None:
    """The footprint is drawn in the costmap's base frame, so that one wins over the monitor's."""
    of_costmap, of_monitor = files.server("local_costmap").find("robot_base_frame"), monitor.find("base_frame_id")
    draft.carry("base_frame", of_costmap or of_monitor or Found(draft["base_frame"], "a costmap's default"))
    if of_monitor and of_monitor.value != draft["base_frame"]:
        draft.to_check.append(
            f"The monitor's frame is {of_monitor.value}, but base_frame is {draft['base_frame']}, as in the costmap. "
            "Zones and heights are carried unchanged, so shift them if the two frames are apart."
        )
    servers = [files.server(name) for name in ("controller_server", "velocity_smoother", "bt_navigator")]
    topics = [found for server in servers if (found := server.find("odom_topic"))]
    draft.carry("odom_topic", topics[0] if topics else None)
    if len({str(found.value).strip("/") for found in topics}) > 1:
        draft.to_check.append(f"The servers differ over odom_topic: {', '.join(str(found.value) for found in topics)}.")

    for name, default in (("cmd_vel_in_topic", SMOOTHED), ("cmd_vel_out_topic", "cmd_vel")):
        draft.carry(name, monitor.find(name) or Found(default, "where the monitor sits in Nav2"))
    draft.carry("state_topic", monitor.find("state_topic"))
    monitor.find(STAMPED)
    if not draft.carry(STAMPED, stamped_commands(files, release)):
        draft.to_check.append(
            f"These files do not set {STAMPED}, and no ROS is sourced. From Kilted on, set it to true here. "
            "navigation.launch.py does so by itself."
        )
