"""Telling other nodes' parameters from our own misspelt ones, in a section such as `/**` that all nodes read."""

import difflib
from collections.abc import Collection, Iterable

from hcbf_ros.settings.monitor import MonitorSettings
from hcbf_ros.settings.parameters import Settings
from hcbf_ros.settings.simulator import RunSettings, SimulatorSettings
from hcbf_ros.settings.spec import specs_of
from hcbf_ros.settings.validation import GROUPS, belongs_to_ros

_NEAR = 0.8  # of difflib's similarity: a slip of a letter or two in a name of ten
_TELLING_WORDS = {"margin", "latency"}  # whatever else is in the name, as in `safety_margin`, it is meant for us
_OF_ANY_MODEL = specs_of(Settings)
_ADDED_LATER = set(specs_of(SimulatorSettings)) - set(specs_of(RunSettings)) | {"max_slope"}
"""Files that a release accepted may hold other nodes' names that resemble these, so they make no name a near miss."""
_OF_SOURCES_AND_ZONES = {key for group in GROUPS.values() for key in specs_of(group.declaration)} - {
    "enabled",
    *_ADDED_LATER,
}
_OF_NAV2 = {
    *specs_of(MonitorSettings),
    *("base_frame_id", "scan_topic", "odom_duration", "local_footprint_topic", "global_footprint_topic"),
}
"""Nav2's own names that are, or resemble, ours."""


def is_foreign(name: str, ours: Collection[str]) -> bool:
    """Whether a name can be left to other nodes. `ours` are the parameters of this model, its sources and zones."""
    if name in ours or belongs_to_ros(name):
        return False
    if name in _OF_NAV2:
        return True
    ours = {other for other in ours if other.rpartition(".")[2] not in _ADDED_LATER}
    of_any_model = set(_OF_ANY_MODEL) - _ADDED_LATER
    member, _, key = name.partition(".")
    if key:
        return not (f"{member}.type" in ours or key in _OF_SOURCES_AND_ZONES or resembles(name, ours))
    words = set(name.lower().split("_"))
    shortened = any(words < set(other.split("_")) for other in of_any_model)  # as `radius` is
    return not (shortened or words & _TELLING_WORDS or resembles(name, [*ours, *of_any_model]))


def resembles(name: str, others: Iterable[str]) -> bool:
    return bool(difflib.get_close_matches(name.lower(), [other.lower() for other in others], 1, _NEAR))
