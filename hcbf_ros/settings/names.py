"""The names that users give to sources and zones."""

import re

MEMBER_NAME = re.compile(r"[^\W\d_]\w*")
"""A letter of any alphabet, and then letters, digits and `_`."""
RESERVED = frozenset({"state", "command", "obstacles", "footprint"})
"""No source or zone can have these. They are keys beside the sources' in a replay's report."""
OTHER_INPUTS = frozenset({"odom", "cmd_vel_in", "tf", "tf_static"})
"""No zone can have these. A source can, and its input then has another name."""

STOP = "stop"
"""The input of `stop_topic`. A source can have this name only without that parameter."""

_SOURCE = "source/"


def input_of(source: str) -> str:
    """The name under which `Guard.receive` takes a source's messages: its own, unless another input has that."""
    return _SOURCE + source if source in OTHER_INPUTS else source


def camera_info_of(source: str) -> str:
    """The name under which `Guard.receive` takes a depth source's CameraInfo."""
    return f"{source}/camera_info"


def source_of(name: str) -> str:
    """The inverse of `input_of`. Any other input's name stays as it is."""
    return name.removeprefix(_SOURCE)
