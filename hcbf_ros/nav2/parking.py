"""Nav2's parameters with its collision monitor parked.

From Jazzy on, Nav2's launch file always starts the monitor, and its lifecycle manager gives up without it. So it runs,
on topics that nobody uses.
"""

from pathlib import Path
from typing import Any

import yaml

from hcbf_ros.errors import InputError
from hcbf_ros.settings.sections import MARK, last_part
from hcbf_ros.settings.text import MAX_YAML_BYTES, read_text

MONITOR = "collision_monitor"
_PARKED = {
    "cmd_vel_in_topic": f"{MONITOR}/parked_in",
    "cmd_vel_out_topic": f"{MONITOR}/parked_out",
    "state_topic": "",
    # It refuses to start without a zone and a source, and a file cannot hold an empty list.
    "polygons": ["parked_zone"],
    "parked_zone": {"type": "circle", "radius": 0.1, "action_type": "stop", "enabled": False},
    "observation_sources": ["parked_source"],
    "parked_source": {"type": "scan", "topic": f"{MONITOR}/parked_scan", "enabled": False},
}


def with_monitor_parked(path: Path) -> str:
    """The text of that file. It goes through PyYAML, as it will again in Nav2's launch file."""
    try:
        content = yaml.safe_load(read_text(path, MAX_YAML_BYTES)[0])
    except yaml.YAMLError as error:
        raise InputError(f"{path} is not YAML that Nav2 can launch with: {error}") from None
    if not isinstance(content, dict):
        raise InputError(f"{path} is not a parameter file")
    return str(yaml.safe_dump(_without_monitor(content) | {MONITOR: {MARK: _PARKED}}))


def _without_monitor(sections: dict[Any, Any]) -> dict[Any, Any]:
    """At any depth of namespaces. One that held nothing else goes too, as do empty ones, which ROS rejects."""
    kept = {
        key: _without_monitor(value) if key != MARK and isinstance(value, dict) else value
        for key, value in sections.items()
        if last_part(str(key)) != MONITOR
    }
    return {key: value for key, value in kept.items() if value not in ({}, None)}
