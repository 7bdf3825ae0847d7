"""Velocity polygons, shapes on a topic, the counts that trigger and release, and how points are counted."""

import cmath
import math
import re
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import ROOT, Rig

from hcbf_ros import InputError
from hcbf_ros.runtime.decision import NO_ACTION, Action
from hcbf_ros.settings.files import load
from hcbf_ros.settings.validation import flatten, validate
from hcbf_ros.sim import messages
from hcbf_ros.sim.loop import simulate


def box(near, far, half=0.5):
    return [[far, half], [near, half], [near, -half], [far, -half]]


def facing_a_wall(config="diff_drive", changes=(), **zone):
    """At rest and asked for 0.3 m/s, with 21 points 1.2 m ahead and the one zone `z`."""
    rig = Rig(config, steer=False, polygons=["z"], z=zone, **dict(changes))
    rig.ranges[170:191] = 1.2
    return rig


def change(rig, **changes):
    rig.guard.configure(validate(flatten(rig.guard.settings) | changes))


def answer(rig, *command):
    rig.command = np.array(command)
    return rig.step()


def sub_polygon(points, linear, theta=(-1, 1), **more):
    return dict(
        points=points, linear_min=linear[0], linear_max=linear[1], theta_min=theta[0], theta_max=theta[1], **more
    )


def by_velocity(config="diff_drive", holonomic=False, **subs):
    return facing_a_wall(config, type="velocity_polygon", velocity_polygons=list(subs), holonomic=holonomic, **subs)


@pytest.fixture
def paced():
    """Only the shape for fast commands reaches the wall."""
    return by_velocity(slow=sub_polygon(box(0, 0.6), (-0.1, 0.2)), fast=sub_polygon(box(0, 1.5), (0.0, 0.4)))


def test_the_first_sub_polygon_that_covers_the_command_is_used(paced):
    for speed, sent in [(0.1, 0.1), (0.2, 0.2), (0.21, 0), (0.4, 0), (-0.1, -0.1)]:
        decision = answer(paced, speed, 0.0)
        assert decision.command[0] == sent and not decision.warnings
        assert decision.monitor == (NO_ACTION if sent else (Action.STOP, "z"))


@pytest.mark.parametrize("uncovered", [(0.45, 0.0), (0.1, 1.1)])
@pytest.mark.parametrize(("before", "stops", "used"), [(0.1, False, "slow"), (0.3, True, "fast"), (None, True, "all")])
def test_an_uncovered_command_keeps_the_last_shape_and_warns(paced, uncovered, before, stops, used):
    if before:
        answer(paced, before, 0.0)
    change(paced, margin=0.04)
    decision = answer(paced, *uncovered)
    assert decision.command.any() != stops and f"covers the command, so {used}" in decision.warnings[0]


@pytest.mark.parametrize(
    ("sector", "inside", "outside"),
    [((0.5, 2.0), [0.6, 1.9], [0, 2.1, -1]), ((2.5, -2.5), [2.6, math.pi, -2.6], [0, 2.4])],
)
def test_a_holonomic_zone_goes_by_speed_and_direction(sector, inside, outside):
    long = sub_polygon(box(0, 1.5), (0.1, 0.3), direction_start_angle=sector[0], direction_end_angle=sector[1])
    rig = by_velocity("omni", True, long=long, short=sub_polygon(box(0, 0.6), (0, 1)))
    for direction in inside + outside:
        for speed in (0.05, 0.2):
            decision = answer(rig, speed * math.cos(direction), speed * math.sin(direction), 0.0)
            assert (decision.monitor.action is Action.STOP) == (speed == 0.2 and direction in inside)


def test_a_sub_polygon_can_change_while_a_command_stands(paced):
    assert answer(paced, 0.3, 0.0).command[0] == 0
    change(paced, **{"z.slow.linear_max": 0.35})
    assert paced.step(0.1, without=["command"]).command[0] == 0.3


@pytest.mark.parametrize(
    ("zone", "error"),
    [
        ({"type": "velocity_polygon"}, "z.velocity_polygons must list"),
        ({"velocity_polygons": ["a"], "points": box(0, 1)}, "unless z.type is velocity_polygon"),
        ({"type": "velocity_polygon", "velocity_polygons": ["a"]}, "z.a.points must have"),
        ({"type": "velocity_polygon", "velocity_polygons": ["a"], "a": sub_polygon(box(0, 1), (0, -1))}, "linear_min"),
        ({"points": box(0, 1), "trigger_consecutive_points": 0}, "must be from 1"),
        ({}, "z.points must have"),
    ],
)
def test_a_zone_that_cannot_work_is_refused(zone, error):
    with pytest.raises(InputError, match=error):
        load("diff_drive", polygons=["z"], z=zone)


def test_the_manuals_zones_are_valid(tmp_path):
    examples = re.findall(r"```yaml\n([^`]*)```", (ROOT / "docs" / "zones.md").read_text(encoding="utf-8"))
    assert len(examples) == 3
    for example in examples:
        (tmp_path / "zone.yaml").write_text(f"safety_filter:\n  ros__parameters:\n{example}", encoding="utf-8")
        assert Rig(tmp_path / "zone.yaml").step().state == "passed"


def publish(rig, corners, frame="base_link"):
    polygon = SimpleNamespace(points=[messages.vector(*corner) for corner in corners])
    rig.send("zone/z", SimpleNamespace(header=messages.header(0.0, frame), polygon=polygon))


@pytest.fixture
def listener():
    return facing_a_wall(polygon_sub_topic="shape", action_type="slowdown")


def test_a_published_shape_holds_until_the_next_whatever_else_changes(listener):
    decision = listener.step()
    assert decision.state == "passed" and decision.warnings == (
        "the zone z does nothing until its shape arrives on shape",
    )
    publish(listener, box(0, 1.5))
    change(listener, **{"z.enabled": False})
    change(listener, **{"z.enabled": True})
    listener.now -= 100
    decision = listener.step(2)
    assert decision.command[0] == 0.15 and not decision.warnings
    publish(listener, box(0, 1.0))
    assert listener.step().state == "passed"


@pytest.mark.parametrize("frame", ["odom", "map", "map, with no odometry on TF"])
def test_a_shape_in_a_fixed_frame_stays_behind_as_the_robot_moves(listener, frame):
    listener.position, listener.yaw, listener.twist = 30 + 4j, math.pi / 2, (0.3, 0.0, 0.0)
    shift = 0 if frame == "odom" else 5 - 2j
    corners = [shift + 30 + 4j + 1j * complex(*corner) for corner in box(1.5, 1.8)]
    publish(listener, [(at.real, at.imag) for at in corners], frame[:4].strip(","))
    for _ in range(140):
        listener.send("tf", messages.transform(listener.now + 0.02, "map", "odom", shift, 0.0))
        if frame == "map":
            ahead = listener.position + 0.006j
            listener.send("tf", messages.transform(listener.now + 0.02, "odom", "base_link", ahead, listener.yaw))
        slowed = listener.step().monitor.action is Action.SLOWDOWN
        wall = listener.position.imag - 4 + 1.2  # it travels with the robot, and its ends are 2 cm nearer
        assert slowed == (1.5 < wall < 1.8) or min(abs(wall - 1.51), abs(wall - 1.81)) < 0.015


@pytest.mark.parametrize(
    ("shape", "cause"),
    [
        ({"corners": []}, "3 to 1000 corners, got 0"),
        ({"corners": [[math.nan, 0], *box(0, 1)]}, "not finite"),
        ({"corners": [[1, 0]] * 1001}, "got 1001"),
        ({"corners": box(0, 1), "frame": "nowhere"}, "no transform from 'nowhere' to 'base_link'"),
    ],
)
def test_a_shape_that_cannot_be_used_triggers_its_zone_until_one_can(listener, shape, cause):
    publish(listener, box(0, 1))
    for _ in range(30):
        publish(listener, **shape)
        decision = listener.step()
    assert decision.command[0] == 0.15 and cause in decision.reason and cause in decision.warnings[0]
    publish(listener, box(0, 1))
    assert listener.step().state == "passed"


def test_a_late_transform_is_awaited_and_one_that_ceases_is_missed(listener):
    publish(listener, box(0, 1), "map")
    assert listener.step(0.3).state == "passed"
    for _ in range(40):
        listener.send("tf", messages.transform(listener.now, "map", "base_link", 0j, 0.0))
        assert listener.step().state == "passed"
    assert "no transform" in listener.step(1.6).reason


def test_a_circle_takes_its_radius_from_the_topic():
    rig = facing_a_wall(type="circle", polygon_sub_topic="radius")
    assert rig.guard.ports["zone/z"].type == "std_msgs/Float32"
    for radius, stops in [(1.3, True), (1.1, False), (math.nan, True), (0.0, False), (-1.0, True), ("wide", True)]:
        rig.send("zone/z", SimpleNamespace(data=radius))
        assert rig.step(0.1).command.any() != stops


def test_a_shape_in_the_parameters_wins_and_that_cannot_change_while_running(listener):
    decision = facing_a_wall(points=box(0, 1.5), polygon_sub_topic="shape").step()
    assert not decision.command.any() and "z.polygon_sub_topic is not used" in decision.warnings[0]
    for changes in ({"z.points": box(0, 1)}, {"z.type": "circle"}):
        with pytest.raises(InputError, match="cannot change while running"):
            change(listener, **changes)
    assert not listener.guard.settings.zones["z"].points


def test_the_simulator_runs_a_file_whose_zone_waits_for_a_shape():
    warnings = set()
    settings = load("diff_drive", polygons=["z"], z={"polygon_sub_topic": "shape"}, sim_duration=0.2)
    simulate(settings, watch=lambda plant, guard, decision: warnings.update(decision.warnings))
    assert "the zone z does nothing until its shape arrives on shape" in warnings


@pytest.mark.parametrize(
    ("config", "command", "sent"),
    [
        ("diff_drive", (-0.5, 0.0), (-0.1, 0.0)),
        ("diff_drive", (0.0, -1.0), (0.0, -0.2)),
        ("omni", (0.0, 0.5, 0.0), (0.0, 0.05, 0.0)),
    ],
)
def test_a_slowdown_acts_in_a_direction_that_has_a_lower_limit(config, command, sent):
    side = 0.1 * (config == "omni")
    limits = {"max_velocity": [0.5, side, 1.0], "min_velocity": [-0.2, -side, -0.4]}
    rig = facing_a_wall(config, limits, points=box(0, 1.5), action_type="slowdown")
    assert answer(rig, *command).command == pytest.approx(sent)


def counting(trigger, release):
    return facing_a_wall(points=box(0, 1.5), trigger_consecutive_points=trigger, release_consecutive_points=release)


def is_stopped(rig, occupied, without=()):
    rig.ranges[170:191] = 1.2 if occupied else 4.0
    return rig.step(without=without).monitor == (Action.STOP, "z")


@pytest.mark.parametrize("ticks_between", [0, 3])
@pytest.mark.parametrize(("trigger", "release"), [(1, 1), (3, 1), (1, 3), (2, 4)])
def test_the_counts_are_of_commands_however_many_ticks_lie_between(trigger, release, ticks_between):
    rig, seen, expected = counting(trigger, release), "", False
    for occupied in np.random.default_rng(0).random(80) < 0.5:
        seen += "x" if occupied else "."
        expected = seen.endswith("x" * trigger) or (expected and not seen.endswith("." * release))
        assert is_stopped(rig, occupied) == expected
        for _ in range(ticks_between):
            assert is_stopped(rig, occupied, ["command"]) == expected


def test_commands_that_come_faster_than_ticks_all_count():
    rig = counting(3, 1)
    rig.ask()
    rig.ask()
    assert is_stopped(rig, True)


def test_points_seen_only_between_commands_trigger_at_once_and_are_released_by_count():
    rig = counting(1, 2)
    assert not any(is_stopped(rig, False) for _ in range(5))
    assert is_stopped(rig, True, ["command"]) and is_stopped(rig, False)
    assert "not been clear for 2 commands" in rig.tick().reason and not is_stopped(rig, False)


def test_neither_a_fault_nor_a_change_of_parameters_releases_a_zone_but_disabling_it_does():
    rig = counting(1, 40)
    assert is_stopped(rig, True) and is_stopped(rig, False)
    rig.step(2, without=["scan"])
    change(rig, **{"z.min_points": 5})
    assert is_stopped(rig, False)
    change(rig, **{"z.enabled": False})
    change(rig, **{"z.enabled": True})
    assert not is_stopped(rig, False)


def test_a_shape_that_is_published_again_and_again_still_triggers():
    rig = facing_a_wall(polygon_sub_topic="shape", trigger_consecutive_points=3)
    stops = [publish(rig, box(0, 1.5)) or is_stopped(rig, True) for _ in range(4)]
    assert stops == [False, False, True, True]


def hear(rig, distance, cone):
    header = messages.header(rig.now, "base_link")
    rig.send("sonar", SimpleNamespace(header=header, range=distance, field_of_view=cone, min_range=0.02, max_range=4.0))
    return rig.step()


def with_a_sonar(**source):
    changes = {"observation_sources": ["sonar"], "sonar": {"type": "range", **source}}
    return facing_a_wall(changes=changes, points=box(0, 1.5, 1.0))


@pytest.mark.parametrize(("angle", "cone", "count"), [(None, 0.05, 4), (None, 0.5, 30), (0.1, 0.25, 4), (0.1, 0.0, 1)])
def test_a_range_counts_as_a_point_for_each_obstacles_angle_and_one_for_its_edge(angle, cone, count):
    rig = with_a_sonar(mount=[0.1, 0.2, 0.1, 0, 0, 0.3], **({"obstacles_angle": angle} if angle else {}))
    decision = hear(rig, 1.0, cone)
    angles = [-cone / 2 + step * (angle or math.radians(1)) for step in range(count - 1)] + [cone / 2]
    points = rig.inputs.surroundings.latest_returns()["sonar"]
    assert points == pytest.approx([0.1 + 0.2j + cmath.rect(1.0, 0.3 + one) for one in angles])
    assert (decision.monitor == (Action.STOP, "z")) == (count >= 4)


@pytest.mark.parametrize("no_echo", [math.inf, 4.0])
def test_a_range_with_no_echo_has_no_points(no_echo):
    rig = with_a_sonar()
    assert hear(rig, no_echo, 0.5).state == "passed" and not len(rig.inputs.surroundings.latest_returns()["sonar"])


def test_every_beam_of_a_dense_scan_counts():
    rig, ranges = facing_a_wall(points=box(0, 1.5)), np.full(2880, np.inf)
    ranges[1440:1444] = 1.2
    rig.scan(ranges=ranges, angle_increment=math.tau / 2880)
    assert "4 points are inside" in rig.step(without=["scan"]).reason


def test_the_state_is_none_before_any_command_and_for_a_zero_command_that_is_not_stopped():
    rig = facing_a_wall(points=box(0, 1.5), action_type="slowdown")
    assert rig.tick().monitor == rig.step(0.1, without=["command", "scan"]).monitor == NO_ACTION
    assert rig.step(without=["scan"]).monitor == (Action.STOP, "invalid source")
    assert rig.step().monitor.action is Action.SLOWDOWN and answer(rig, 0.0, 0.0).monitor == NO_ACTION
    change(rig, **{"z.action_type": "stop"})
    assert rig.step().monitor == (Action.STOP, "z")
