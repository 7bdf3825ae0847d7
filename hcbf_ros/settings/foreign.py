"""Telling other nodes' parameters from our own misspelt ones, in a section such as `/**` that all nodes read.

A file that a release accepted must stay valid, whatever names are added later. So only the names listed here can
make another name a near miss, and the lists never grow.
"""

import itertools
from collections.abc import Mapping
from typing import Any

from hcbf_ros.errors import InputError
from hcbf_ros.settings.likeness import Names
from hcbf_ros.settings.spec import Spec
from hcbf_ros.settings.validation import belongs_to_ros

_OF_THE_MONITOR = """
    bond_heartbeat_period enabled enable_stamped_cmd_vel cmd_vel_in_stamped cmd_vel_out_stamped cmd_vel_in_topic
    cmd_vel_out_topic odom_topic footprint_topic state_topic polygons
"""
_OF_THE_MODELS = """
    model solver method sampled_data rate latency source_timeout cmd_timeout stop_pub_timeout autostart base_frame
    input_weight clf_weight decay_weight limit_weight gamma clf_rate robot_radius footprint margin obstacles
    require_obstacles obstacle_speed_error accel_limit goal obstacle_levels obstacle_weights barrier mass drag
    throttle_limit brake_limit time_gap standstill_gap lead_decel lead_speed lead_range set_speed comfort_accel
    comfort_decel comfort_jerk max_velocity min_velocity max_accel max_decel wheel_separation steer back_out_speed
    unseen_speed creep_speed obstacle_memory track_motion odom_stamp observation_sources wheelbase max_steering_angle
    max_steering_rate system sim_start sim_duration sim_nominal sim_lead sim_goal sim_world sim_walkers sim_seed
    sim_drive sim_track sim_steering_at_rest sim_motor_lag sim_twist_noise sim_beams sim_scan_range sim_scan_rate
    sim_scan_mount sim_scan_field_of_view sim_scan_min_range sim_scan_blind_reading sim_scan_sweep sim_scan_noise
    sim_scan_dropouts sim_scan_mixed sim_scan_false_returns sim_scan_false_ranges sim_scan_missed
"""
_OF_THE_MEMBERS = """
    type topic mount min_height max_height masked_sectors field_of_view no_return min_range ignored_area enabled
    source_timeout stamp points radius action_type min_points slowdown_ratio linear_limit angular_limit sources_names
    visualize polygon_pub_topic
"""
_NAMES = frozenset((_OF_THE_MONITOR + _OF_THE_MODELS).split())
_MEMBER_KEYS = frozenset(_OF_THE_MEMBERS.split())
_OF_NAV2 = {
    *_OF_THE_MONITOR.split(),
    *("base_frame_id", "scan_topic", "odom_duration", "local_footprint_topic", "global_footprint_topic"),
}
"""Nav2's own names that are, or resemble, ours."""
_SHORTENED = {
    frozenset(some)
    for words in (set(name.split("_")) for name in _NAMES)
    for count in range(1, len(words))
    for some in itertools.combinations(words, count)
}
"""Some of a name's words, as `radius` is."""
_TELLING_WORDS = {"margin", "latency"}  # whatever else is in the name, as in `safety_margin`, it is meant for us
_NEAR = 0.8  # of difflib's similarity: a slip of a letter or two in a name of ten
_MOST_COMPARED = 250  # parameters of sources and zones, which is those of about 20


def foreign_names(shared: Mapping[str, Any], ours: Mapping[str, Spec]) -> tuple[list[str], list[str]]:
    """Those of the shared parameters that are left to other nodes, and warnings.

    `ours` are the parameters of this model, its sources and its zones. One of them that is newer than the lists may
    have been in the file for another node, so a value that we cannot use is no error.
    """
    near_misses, foreign, warnings = _NearMisses(ours), [], []
    for name, value in shared.items():
        if belongs_to_ros(name) or (name in ours and _is_listed(name)) or near_misses.include(name):
            continue
        if name not in ours:
            foreign.append(name)
            continue
        try:
            ours[name].parse(name, value)
        except InputError as error:
            foreign.append(name)
            warnings.append(f"{error}. It is in a section for all nodes, so it is left to other nodes, and is not used")
    return foreign, warnings


def _is_listed(name: str) -> bool:
    member, _, key = name.partition(".")
    return key in _MEMBER_KEYS if key else member in _NAMES


class _NearMisses:
    def __init__(self, ours: Mapping[str, Spec]) -> None:
        self._ours = ours
        of_members = list(itertools.islice((name for name in ours if "." in name and _is_listed(name)), _MOST_COMPARED))
        self._of_this_model = Names([*(name for name in _NAMES if name in ours), *of_members], _NEAR)
        self._of_any_model = Names([*_NAMES, *of_members], _NEAR)

    def include(self, name: str) -> bool:
        """Whether a name is too much like ours to be another node's."""
        if name in _OF_NAV2:
            return False
        member, _, key = name.partition(".")
        if key:
            is_members = f"{member}.type" in self._ours or (key in _MEMBER_KEYS and key != "enabled")
            return is_members or self._of_this_model.resemble(name)
        words = frozenset(name.lower().split("_"))
        return words in _SHORTENED or bool(words & _TELLING_WORDS) or self._of_any_model.resemble(name)
