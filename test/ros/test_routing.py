"""Where Nav2's commands go, by rcl's own remapping of the rules that the launch file gives."""

import contextlib
import itertools

import pytest

from hcbf_ros.errors import InputError
from hcbf_ros.ros.routing import route, smoother_loop

with contextlib.suppress(ImportError):  # the fixtures skip the test that needs it
    import rclpy

BRINGUP = {  # the rules of Jazzy's navigation_launch.py
    "controller_server": ["cmd_vel:=cmd_vel_nav"],
    "behavior_server": ["cmd_vel:=cmd_vel_nav"],
    "velocity_smoother": ["cmd_vel:=cmd_vel_nav"],
    "docking_server": [],
}
NAMES = ["cmd_vel_smoothed", "cmd_vel_nav", "/r1/cmd_vel_nav", "cmd_vel", "mux"]


def command_line(node, rules, own=(), space="/r1"):
    words = [f"__ns:={space}", *(f"{source}:={target}" for source, target in rules.items()), *own]
    return [f"/lib/{node}", "--ros-args", *(word for rule in words for word in ("-r", rule))]


def resolved(graph, node, rules):
    """The node's `cmd_vel` and `cmd_vel_smoothed`."""
    words = command_line(node, rules, BRINGUP[node])[1:]
    made = rclpy.create_node(node, context=graph.node.context, cli_args=words, start_parameter_services=False)
    names = made.resolve_topic_name("cmd_vel"), made.resolve_topic_name("cmd_vel_smoothed")
    made.destroy_node()
    return names


@pytest.mark.parametrize("has_smoother", [True, False])
def test_each_wiring_is_refused_or_leads_through_the_filter_without_a_loop(graph, has_smoother):
    def full(name):
        return "/r1/" + name.removeprefix("/r1/")

    accepted, known = 0, {}
    for reads, writes, given in itertools.product(NAMES, ["cmd_vel", "cmd_vel_nav", "safe"], ["", *NAMES]):
        try:
            rules = route("/r1", reads, writes, given, has_smoother).rules
        except InputError:
            continue
        accepted += 1
        if str(rules) not in known:
            known[str(rules)] = [resolved(graph, node, rules) for node in BRINGUP]
        (controller, _), (behaviours, _), (smoother_in, smoother_out), (docking, _) = known[str(rules)]
        commands = full(given or reads)
        assert smoother_in != smoother_out and full(writes) not in (controller, smoother_out, docking)
        assert controller == behaviours and docking == commands
        if has_smoother:
            assert controller == smoother_in != full(reads) and smoother_out == commands
        elif "/r1/cmd_vel_nav" in (commands, full(reads)):
            assert controller == commands != smoother_out
    assert accepted > 40


@pytest.mark.parametrize(
    ("reads", "writes", "given", "message"),
    [
        ("cmd_vel_nav", "cmd_vel", "", "nav2_cmd_vel:=TOPIC"),
        ("cmd_vel_smoothed", "/cmd_vel_nav", "", "comes after the smoother"),
        ("mux", "~/out", "/safety_filter/out", "bypass the filter"),
    ],
)
def test_a_refusal_says_what_to_do(reads, writes, given, message):
    with pytest.raises(InputError, match=message):
        route("", reads, writes, given, True)


@pytest.mark.parametrize(
    ("node", "own", "loop"),
    [
        ("velocity_smoother", ["cmd_vel:=raw"], "/r1/raw"),
        ("program", ["__node:=velocity_smoother", "cmd_vel:=/r1/raw"], "/r1/raw"),
        ("velocity_smoother", ["cmd_vel:=cmd_vel_nav", "cmd_vel_smoothed:=cmd_vel_nav"], ""),
        ("controller_server", ["cmd_vel:=raw"], ""),
    ],
)
def test_a_loop_in_a_users_own_launch_file_is_found(node, own, loop):
    assert smoother_loop(command_line(node, route("/r1", "raw", "cmd_vel", "raw", True).rules, own)) == loop
