"""Which topic each of Nav2's servers sends its commands to, so that all of them pass through the filter once.

    controller, behaviours -> cmd_vel_nav -> smoother -> cmd_vel_smoothed -> (a mux) -> filter
                                   docking and following -^

It is done with remapping rules that come before those of Nav2's launch file. ROS applies the first rule that matches.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from hcbf_ros.errors import InputError
from hcbf_ros.nav2.wiring import SMOOTHED
from hcbf_ros.settings.files import FILTER_NODE

SMOOTHER = "velocity_smoother"
UNSMOOTHED = "cmd_vel_nav"
"""The smoother's input in Nav2's own launch file."""
_SPARE_INPUT, _PARKED_OUTPUT = f"{SMOOTHER}/unsmoothed", f"{SMOOTHER}/parked_out"


class Routing(NamedTuple):
    rules: dict[str, str]
    note: str
    """For the user, where the topics are not the usual ones."""


def route(space: str, filter_input: str, filter_output: str, nav2_cmd_vel: str, has_smoother: bool) -> Routing:
    """Raises `InputError` where a command would bypass the filter or a mux, or go round in a loop."""
    reads, writes = (_full_name(topic, space, FILTER_NODE) for topic in (filter_input, filter_output))
    if not nav2_cmd_vel and reads.rpartition("/")[2] not in (SMOOTHED, "cmd_vel"):
        raise InputError(
            f"the filter reads {filter_input}, which is not the output of Nav2's smoother, and may be a mux's. "
            f"Give nav2_cmd_vel:=TOPIC: the input of your mux, or {filter_input} if you have no mux"
        )
    commands = _full_name(nav2_cmd_vel, space, FILTER_NODE) if nav2_cmd_vel else reads
    unsmoothed = f"{space}/{UNSMOOTHED}"
    if writes == commands:
        raise InputError(
            f"Nav2 would bypass the filter: it sends to {commands}, which is also the filter's output. "
            "Use a different topic for one of them"
        )
    if writes == unsmoothed:
        raise InputError(
            f"Nav2's controller would bypass the filter: it sends to {writes}, which is also the filter's output. "
            "The filter comes after the smoother: set its cmd_vel_out_topic to the topic that the base reads"
        )

    rules = {
        f"{SMOOTHER}:{SMOOTHED}": commands,
        "behavior_server:cmd_vel": UNSMOOTHED,  # through the smoother, as it is from Jazzy on
        "docking_server:cmd_vel": commands,
        "following_server:cmd_vel": commands,
    }
    if unsmoothed not in (commands, reads):
        return Routing(rules, "")

    # The smoother would be fed its own output, and would keep the robot moving for ever.
    senders = ("controller_server:cmd_vel", "behavior_server:cmd_vel")
    if has_smoother:
        rules |= dict.fromkeys((*senders, f"{SMOOTHER}:cmd_vel"), _SPARE_INPUT)
        note = (
            f"{unsmoothed} now comes after Nav2's smoother, so the controller and the behaviours send to "
            f"{_SPARE_INPUT}. If your launch file starts no smoother, remove the {SMOOTHER} section from params_file"
        )
    else:
        rules |= dict.fromkeys(senders, commands) | {f"{SMOOTHER}:{SMOOTHED}": _PARKED_OUTPUT}
        note = f"params_file has no {SMOOTHER} section, so the controller and the behaviours send to {commands}"
    return Routing(rules, note)


def smoother_loop(words: Sequence[str]) -> str:
    """From the command line of a process: the topic that is both its input and its output, if it is the smoother.

    A user's own launch file may give the smoother any input, which shows only here. Empty if all is well.
    """
    rules = [rule.split(":=", 1) for flag, rule in itertools.pairwise(words) if flag in ("-r", "--remap")]

    def remapped(name: str, default: str) -> str:
        return next((rule[-1] for rule in rules if rule[0] in (name, f"{SMOOTHER}:{name}")), default)

    if remapped("__node", words[0].rpartition("/")[2]) != SMOOTHER:
        return ""
    space = remapped("__ns", "").rstrip("/")
    reads, writes = (_full_name(remapped(topic, topic), space, SMOOTHER) for topic in ("cmd_vel", SMOOTHED))
    return reads if reads == writes else ""


def _full_name(topic: str, space: str, node: str) -> str:
    if topic.startswith("~"):
        return f"{space}/{node}{topic[1:]}"
    return topic if topic.startswith("/") else f"{space}/{topic}"
