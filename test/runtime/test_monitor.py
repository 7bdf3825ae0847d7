"""The collision monitor's interface, through `Guard`: zones, the switch, the published outline and the state."""

import cmath
import math
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import RECTANGLE, Rig

from hcbf_ros import InputError
from hcbf_ros.geometry.plane import Pose
from hcbf_ros.perception.feed import Reason
from hcbf_ros.runtime.decision import Action
from hcbf_ros.runtime.zones.shapes import Polygon
from hcbf_ros.settings.files import load
from hcbf_ros.sim import messages

AHEAD = [[1.5, 0.5], [0.0, 0.5], [0.0, -0.5], [1.5, -0.5]]
LOADED = [[0.8, 0.2], [-0.3, 0.2], [-0.3, -0.2], [0.8, -0.2]]


def facing_a_wall(distance=1.2, zones=(), **changes):
    """A base at rest that is asked for 0.4 m/s and 0.2 rad/s, with 21 returns ahead."""
    for name, values in dict(zones).items():
        changes |= {f"{name}.{key}": value for key, value in ({"points": AHEAD} | values).items()}
    rig = Rig("diff_drive", **{"steer": False, "polygons": list(zones)} | changes)
    rig.command, rig.ranges[170:191] = np.array([0.4, 0.2]), distance
    return rig


@pytest.mark.parametrize(
    ("zone", "command", "action"),
    [
        ({"action_type": "stop"}, [0, 0], Action.STOP),
        ({"action_type": "stop", "type": "circle", "radius": 1.3}, [0, 0], Action.STOP),
        ({"action_type": "stop", "min_points": 21}, [0, 0], Action.STOP),
        ({"action_type": "slowdown", "slowdown_ratio": 0.25}, [0.1, 0.05], Action.SLOWDOWN),
        ({"action_type": "limit", "linear_limit": 0.2}, [0.2, 0.1], Action.LIMIT),
        ({"action_type": "limit", "angular_limit": 0.05}, [0.1, 0.05], Action.LIMIT),
    ],
)
def test_a_zone_acts_while_it_holds_returns_and_says_so(zone, command, action):
    rig = facing_a_wall(zones={"front": zone})
    decision = rig.step(0.1)
    assert decision.command == pytest.approx(command) and decision.nominal.tolist() == [0.4, 0.2]
    assert (decision.state, decision.limiting, decision.monitor) == ("filtered", "zone front", (action, "front"))
    assert "zone front: 21 points" in decision.reason and (decision.blocked_for > 0) == (action is Action.STOP)
    rig.ranges[170:191] = 4.0
    decision = rig.step(0.5)
    assert decision.state == "passed" and decision.monitor == (Action.DO_NOTHING, "")


@pytest.mark.parametrize(
    "zone",
    [
        {"min_points": 22},
        {"enabled": False},
        {"action_type": "none"},
        {"type": "circle", "radius": 1.1},
        {"action_type": "limit", "linear_limit": 0.4},
    ],
)
def test_a_zone_that_does_not_bind_passes_the_command_bit_for_bit(zone):
    decision = facing_a_wall(zones={"front": zone}).step(0.1)
    assert decision.state == "passed" and decision.command.tolist() == [0.4, 0.2] and not decision.monitor.action


def test_the_tightest_zone_wins_and_every_cap_reaches_the_controller(monkeypatch):
    zones = {"slow": {"action_type": "slowdown"}, "cap": {"action_type": "limit", "linear_limit": 0.1}}
    rig, caps = facing_a_wall(zones=zones), []
    decide = rig.guard.robot.controller.decide
    monkeypatch.setattr(rig.guard.robot.controller, "decide", lambda *a: caps.append(a[-1].speed_limits) or decide(*a))
    decision = rig.step(0.1)
    assert decision.command == pytest.approx([0.1, 0.05]) and decision.monitor.polygon_name == "cap"
    assert caps[-1] == (0.1, 0.5)


def test_a_command_beyond_the_limits_is_slowed_too():
    rig = facing_a_wall(zones={"slow": {"action_type": "slowdown"}})
    rig.command = np.array([50.0, 0.0])
    assert rig.step(0.1).command == pytest.approx([0.25, 0])


def test_a_zone_never_loosens_the_stopping_check():
    decision = facing_a_wall(0.26, zones={"slow": {"action_type": "slowdown", "slowdown_ratio": 0.9}}).step(0.1)
    assert decision.command[0] < 0.01 and decision.limiting == "scan" and decision.monitor.action is Action.APPROACH


@pytest.mark.parametrize(("watched", "speed"), [([], 0), (["scan"], 0.4)])
def test_returns_add_up_over_the_sources_that_a_zone_watches(watched, speed):
    rig = facing_a_wall(zones={"z": {"min_points": 30, "sources_names": watched}}, observation_sources=["scan", "b"])
    for _ in range(5):
        rig.scan("b")
        decision = rig.step()
    assert decision.command[0] == speed


@pytest.mark.parametrize("order", [1, -1])
def test_the_notch_of_a_concave_zone_is_outside_it(order):
    polygon = Polygon(np.array([0, 2, 2 + 1j, 1 + 1j, 1 + 2j, 2j])[::order])

    def count_inside(points):
        return polygon.count_inside(points + 3, Pose(3 + 0j, 0.0))

    x, y = np.random.default_rng(0).uniform(-1, 3, (2, 200_000))
    inside = (x > 0) & (y > 0) & (np.maximum(x, y) < 2) & (np.minimum(x, y) < 1)
    assert count_inside((x + 1j * y)[inside]) == inside.sum() > 100
    assert count_inside((x + 1j * y)[~inside]) == 0 and count_inside(np.array([0.5 + 1j, -0.5 + 1j])) == 1


def test_switched_off_it_passes_commands_loudly_but_still_stops_for_a_dead_sensor():
    rig = facing_a_wall(0.26, zones={"front": {}}, enabled=False)
    decision = rig.step(0.1)
    assert decision.command.tolist() == [0.4, 0.2] and decision.state == "disabled" and not decision.blocked_for
    assert "SWITCHED OFF" in decision.reason and "SWITCHED OFF" in rig.step(2, without=["command"]).warnings[0]
    decision = rig.step(1, without=["scan"])
    assert not decision.command.any() and decision.monitor == (Action.STOP, "invalid source")
    rig.guard.configure(load("diff_drive", steer=False))
    assert rig.step(0.1).command[0] < 0.01


def test_a_planner_at_rest_is_no_invalid_source():
    rig = facing_a_wall()
    rig.step(0.1)
    assert rig.step(0.7, without=["command"]).monitor.action is Action.DO_NOTHING


def publish(rig, corners, frame="base_link", position=0j, yaw=0.0):
    placed = [position + complex(*corner) * cmath.rect(1, yaw) for corner in corners]
    points = [messages.vector(np.float32(at.real), np.float32(at.imag)) for at in placed]
    rig.send(
        "footprint", SimpleNamespace(header=messages.header(rig.now, frame), polygon=SimpleNamespace(points=points))
    )


@pytest.fixture
def carrier():
    return facing_a_wall(0.82, footprint=RECTANGLE, footprint_topic="published")


def test_a_load_grows_the_outline_until_it_is_put_down_whatever_else_changes(carrier):
    assert "no footprint yet" in carrier.step(0.1).warnings[0] and carrier.step().state == "passed"
    publish(carrier, LOADED)
    assert carrier.step(0.1).command[0] < 0.01 and not any("configured" in text for text in carrier.step().warnings)
    carrier.guard.configure(
        load("diff_drive", footprint=RECTANGLE, steer=False, footprint_topic="published", margin=0.04)
    )
    carrier.now -= 100
    assert carrier.step(0.2).command[0] < 0.01 and carrier.step().limiting == "scan"
    publish(carrier, RECTANGLE)
    assert carrier.step(0.1).state == "passed"


@pytest.mark.parametrize("frame", ["odom", "map"])
def test_an_outline_that_travels_with_the_robot_rebuilds_nothing(carrier, frame):
    carrier.position, carrier.yaw, carrier.twist, carrier.ranges[:] = 300 + 40j, 1.0, (0.4, 0.0, 0.0), np.inf
    robots = []
    for _ in range(50):
        carrier.step()
        publish(carrier, LOADED, frame, carrier.position, carrier.yaw)
        if frame == "map":  # the transform comes after the outline that needs it
            carrier.send("tf", messages.transform(carrier.now, "map", "base_link", carrier.position, carrier.yaw))
        robots.append(carrier.guard.robot)
    assert len(set(robots[1:])) == 1 and np.array(carrier.guard.settings.footprint) == pytest.approx(
        np.array(LOADED), abs=1e-3
    )


def test_a_costmaps_circle_is_a_disc_again_and_a_smaller_outline_is_remarked_on(carrier):
    publish(carrier, [[0.21 * math.cos(a), 0.21 * math.sin(a)] for a in np.arange(16) * math.tau / 16])
    assert not carrier.guard.settings.footprint and carrier.guard.settings.robot_radius == pytest.approx(0.21)
    assert carrier.guard.settings.wheel_separation == pytest.approx(0.4)  # the configured outline's width
    assert "a smaller one" in carrier.step().warnings[0]


@pytest.mark.parametrize(
    ("outline", "reason"),
    [
        ({"corners": []}, "3 to 64 distinct corners"),
        ({"corners": [[1, 1], [-1, -1], [-1, 1], [1, -1]]}, "crosses itself"),
        ({"corners": [[math.nan, 0], *RECTANGLE]}, "not finite"),
        ({"corners": RECTANGLE, "position": 5j}, "check its frame_id"),
        ({"corners": RECTANGLE, "frame": "nowhere"}, "published has no transform: from 'nowhere'"),
    ],
)
def test_an_outline_that_cannot_be_used_stops_the_robot_until_one_can(carrier, outline, reason):
    publish(carrier, RECTANGLE)
    for _ in range(30):
        publish(carrier, **outline)
        decision = carrier.step()
    assert decision.state == "stopped" and reason in decision.reason
    publish(carrier, RECTANGLE)
    assert carrier.step().state == "passed"


def test_parameters_name_the_topics_and_inputs_keep_their_names():
    rig = Rig("diff_drive", cmd_vel_in_topic="smoothed", odom_topic="ekf")
    assert "ekf is missing" in rig.tick().reason and "smoothed is missing" in rig.tick().reason
    assert rig.step().state == "passed"
    with pytest.raises(InputError, match="no input 'footprint'"):
        publish(rig, RECTANGLE)


def test_a_mount_on_tf_static_outlives_a_jump_of_the_clock():
    rig = Rig("diff_drive")
    rig.send("tf_static", messages.transform(0.0, "base_link", "laser", 0.1, 0.0))
    for jump in (0, -1000):
        rig.now += jump
        rig.scan(frame="laser")
        assert rig.step(without=["scan"]).state == "passed"


def test_memory_can_be_cleared_on_any_robot():
    assert [Rig(config).guard.clear_memory() for config in ("diff_drive", "acc")] == [0, 0]


@pytest.mark.parametrize("ending", ["halt", "silence"])
@pytest.mark.parametrize("speed", [0.015, 3.0])
def test_the_last_command_leaves_the_agv_at_rest_however_long_it_stands(ending, speed):
    rig = Rig("double_integrator", latency=0.0, stop_pub_timeout=0.0)
    rig.command, rig.twist = np.zeros(2), (speed, 0.0, 0.0)
    sent = [rig.step().command]
    if ending == "halt":
        rig.guard.halt(Reason("the node is exiting"))
    while sent[-1] is not None and len(sent) < 200:
        rig.twist = (rig.twist[0] + 0.02 * sent[-1][0], 0.0, 0.0)
        sent.append(rig.step(without=["command"]).command)
    assert sent[-1] is None and not sent[-2].any() and abs(rig.twist[0]) < 1e-3


@pytest.mark.parametrize("config", ["diff_drive", "omni", "ackermann"])
@pytest.mark.parametrize(("action", "speed", "turn"), [("stop", 0, 0), ("limit", 0.03, 0.05)])
def test_neither_steering_nor_backing_out_exceeds_a_zones_caps(config, action, speed, turn):
    zone = {"type": "circle", "radius": 3.0, "action_type": action, "linear_limit": 0.03, "angular_limit": 0.05}
    rig = Rig(config, polygons=["z"], z=zone, back_out_speed=0.2, steer=True)
    for gap, asked in ((0.15, 0.4), (0.01, 0.0)):
        rig.ranges[175:200], rig.command[0] = rig.settings.reach + gap, asked
        for _ in range(15):
            *travel, turning = rig.step().command
            assert math.hypot(*travel) <= speed + 1e-9 and abs(turning) <= turn + 1e-9
