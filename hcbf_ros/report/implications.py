"""What a set of parameters implies for the robot, for `hcbf check`."""

from hcbf_ros.robots.kinds import build_robot
from hcbf_ros.settings.parameters import Settings


def implications(settings: Settings) -> list[tuple[str, str]]:
    robot = build_robot(settings)
    return [
        ("model", f"{settings.model}, by {settings.method} on {settings.solver} at {settings.rate:g} Hz"),
        ("commands", f"{robot.command_in.topic} -> {robot.command_out.topic}, acting after {settings.latency:g} s"),
        ("stops when", f"data is {settings.source_timeout:g} s old, or the command {settings.cmd_timeout:g} s"),
        *robot.describe(),
    ]
