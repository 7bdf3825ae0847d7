"""What the import carries over keeps Nav2's meaning, and whatever it drops or changes is in a note."""

import math

import numpy as np
import pytest
from helpers import Rig
from nav2_files import BOX, COSTMAP, SMOOTHER

from hcbf_ros.nav2.parking import with_monitor_parked
from hcbf_ros.settings.sections import flat
from hcbf_ros.sim import messages

ROUND = {"robot_radius": 0.2}
WIDE = "[[0.9, 0.4], [-0.4, 0.4], [-0.4, -0.4], [0.9, -0.4]]"
DWB = {"min_vel_x": 0.0, "max_vel_x": 0.3, "max_vel_y": 0.0, "max_vel_theta": 0.6, "acc_lim_x": 0.25}
RANGES = {"linear_min": 0.0, "linear_max": 1.0, "theta_min": -1.0, "theta_max": 1.0}
BY_SPEED = {
    "type": "velocity_polygon",
    "action_type": "slowdown",
    "slowdown_ratio": 0.4,
    "holonomic": True,
    "trigger_consecutive_points": 2,
    "release_consecutive_points": 5,
    "velocity_polygons": ["ahead", "rest"],
    "ahead": {"points": WIDE, **RANGES, "direction_start_angle": -0.5, "direction_end_angle": 0.6},
    "rest": {"points": BOX, **RANGES},
}


def monitor(sources=None, **zones):
    sources = sources or {"scan": {"type": "scan", "topic": "scan"}}
    return {"polygons": list(zones) or [""], **zones, "observation_sources": list(sources), **sources}


def lost(notes):
    return notes.partition("WITH LESS PROTECTION")[2].partition("TO MEASURE")[0]


def test_the_newer_zones_are_carried_over(nav2, imported, hcbf, tmp_path):
    sent = {
        "type": "circle",
        "action_type": "stop",
        "polygon_sub_topic": "r",
        "polygon_subscribe_transient_local": True,
    }
    both = {"type": "polygon", "action_type": "stop", "polygon_sub_topic": "shape"}
    zones = {"fast": BY_SPEED, "sent": sent, "fixed": both | {"points": BOX}, "blank": both | {"points": "[]"}}
    settings, notes = imported(
        nav2(collision_monitor=monitor({"sonar": {"type": "range", "obstacles_angle": 0.01}}, **zones))
    )
    fast, ahead = settings.zones["fast"], settings.zones["fast"].sub_polygons["ahead"]
    assert (fast.velocity_polygons, fast.holonomic, fast.slowdown_ratio) == (("ahead", "rest"), True, 0.4)
    assert (fast.trigger_consecutive_points, fast.release_consecutive_points) == (2, 5)
    assert (ahead.points[0], ahead.linear_max, ahead.theta_min, ahead.direction_end_angle) == ((0.9, 0.4), 1, -1, 0.6)
    assert [name for name, zone in settings.zones.items() if zone.is_subscribed] == ["sent", "blank"]
    assert (
        settings.zones["sent"].polygon_subscribe_transient_local and settings.sources["sonar"].obstacles_angle == 0.01
    )
    assert not lost(notes) and "fast.trigger_consecutive_points is 2" in hcbf("check", tmp_path / "filter.yaml")[1]


def test_no_parameter_of_the_monitor_vanishes_without_a_trace(nav2, hcbf):
    """Each is changed in turn, and so must the output be. Those that it names as unused need not change it."""
    cloud = {"type": "pointcloud", "topic": "c", "min_height": 0.1, "max_height": 0.9, "min_range": 0.3}
    cloud |= {"use_global_height": False, "transport_type": "raw", "source_timeout": 0.3, "enabled": True}
    near = {"type": "circle", "action_type": "approach", "radius": 0.9, "time_before_collision": 3.0, "enabled": True}
    halt = {"type": "polygon", "action_type": "limit", "points": BOX, "linear_limit": 0.2, "max_points": 3}
    halt |= {"min_points": 7, "slowdown_ratio": 0.1, "of_a_fork": 1.0}
    whole = monitor({"cloud": cloud}, fast=BY_SPEED, near=near, halt=halt)
    whole = dict(flat(whole | {"stop_pub_timeout": 2.0, "use_realtime_priority": False, "new": {"thing": 1}}))
    before = hcbf("import", nav2(collision_monitor=whole))[1]
    notes = " ".join(before.partition("\n/**:")[0].replace("#", "").split())
    for name, value in whole.items():
        other = not value if isinstance(value, bool) else value * 2 or 0.5 if isinstance(value, int | float) else "x"
        changed = hcbf("import", nav2(collision_monitor=whole | {name: other}))[1] != before
        assert changed or name in notes, name
    assert "halt.of_a_fork (1.0)" in lost(notes) and "new.thing (1)" in lost(notes)


def test_what_is_given_to_all_nodes_is_listed_but_is_no_loss(nav2, imported):
    _, notes = imported(nav2(collision_monitor=monitor(), **{"/**": {"bond_timeout": 4.0}}))
    assert "bond_timeout (4.0): given to all nodes" in notes and not lost(notes)


def test_an_approach_circle_keeps_its_clearance(nav2, imported):
    circle = {"type": "circle", "action_type": "approach", "radius": 0.6}
    settings, notes = imported(nav2(local_costmap=ROUND, collision_monitor=monitor(near=circle)))
    assert settings.robot_radius + settings.margin == pytest.approx(0.6) and "of clearance is lost" not in notes
    _, notes = imported(nav2(local_costmap=ROUND, collision_monitor=monitor(near=circle)), "-p", "margin:=0.05")
    assert "Up to 0.35 m of clearance is lost" in lost(notes)


@pytest.mark.parametrize(
    "zone",
    [
        {"type": "polygon", "points": WIDE},
        {"type": "velocity_polygon", "velocity_polygons": ["a"], "a": {"points": WIDE, **RANGES}},
    ],
)
def test_what_a_margin_cannot_keep_of_an_approach_polygon_is_stated_in_metres(nav2, imported, zone):
    file = nav2(local_costmap=ROUND, collision_monitor=monitor(near=zone | {"action_type": "approach"}))
    settings, notes = imported(file)
    assert settings.margin == pytest.approx(0.4 - 0.2)
    assert f"Up to {math.hypot(0.9, 0.4) - 0.4:.2f} m of clearance is lost" in lost(notes)
    assert "2 s before contact" in lost(notes)


@pytest.mark.parametrize("origin", ["monitor", "costmap"])
def test_points_that_nav2_discards_do_not_hold_the_robot(nav2, imported, tmp_path, origin):
    marks = {"observation_sources": "cloud", "cloud": {"data_type": "PointCloud2", "obstacle_min_range": 0.4}}
    servers = {"collision_monitor": monitor({"cloud": {"type": "pointcloud", "min_range": 0.4}})}
    costmap = ROUND | {"obstacle_layer": marks}
    settings, _ = imported(nav2(local_costmap=costmap, **servers if origin == "monitor" else {}))
    assert (settings.sources["cloud"].obstacle_min_range, settings.sources["cloud"].min_range) == (0.4, 0)
    rig = Rig(tmp_path / "filter.yaml")
    own_mast = np.array([[[0.24, side, 0.1] for side in np.linspace(-0.05, 0.05, 20)]])
    far_wall = own_mast * [12, 20, 3]  # shows that the sensor works
    for _ in range(10):
        rig.send("cloud", messages.cloud(rig.now, "base_link", np.hstack((own_mast, far_wall))))
        decision = rig.step()
    assert decision.command[0] == pytest.approx(0.3)


def test_what_any_layer_marks_counts(nav2, imported):
    def layer(own_top, **cloud):
        source = {"topic": "c", "data_type": "PointCloud2", **cloud}
        return {"observation_sources": "c", "c": source, "max_obstacle_height": own_top}

    layers = {
        "low": layer(1000.0, min_obstacle_height=0.02, max_obstacle_height=0.3, obstacle_min_range=0.5),
        "box": {"plugins": ["high"], "high": layer(1.4, min_obstacle_height=0.3, obstacle_min_range=0.2)},
        "people": {"plugin": "social::PeopleLayer"},
    }
    settings, notes = imported(nav2(local_costmap=ROUND | {"plugins": list(layers), **layers}))
    (source,) = settings.sources.values()
    assert (source.min_height, source.max_height, source.obstacle_min_range) == (0.02, 1.4, 0.2)
    assert "the layer people" in lost(notes)


def test_each_source_is_said_to_be_required(nav2, imported):
    assert "does not move unless it receives odom, /lidar, /points, /sonar/1" in imported(nav2())[1]


@pytest.mark.parametrize(
    ("source", "output", "wired"),
    [
        ("cmd_vel_nav", "cmd_vel", ("cmd_vel_smoothed", "cmd_vel")),
        ("/r1/cmd_vel_nav", "/r1/cmd_vel_smoothed", ("/r1/cmd_vel_smoothed", "/r1/cmd_vel")),
        ("cmd_vel_smoothed", "cmd_vel_nav", ("cmd_vel_smoothed", "cmd_vel")),
    ],
)
def test_the_filter_goes_after_the_smoother(nav2, imported, source, output, wired):
    settings, notes = imported(nav2(collision_monitor={"cmd_vel_in_topic": source, "cmd_vel_out_topic": output}))
    assert (settings.cmd_vel_in_topic, settings.cmd_vel_out_topic) == wired and "cmd_vel_nav" in notes


def test_the_limits_allow_what_the_behaviours_and_every_controller_send(nav2, imported):
    controllers = {"controller_plugins": ["Slow", "Fast"], "Slow": DWB, "Fast": {"desired_linear_vel": 0.45}}
    settings, _ = imported(nav2(controller_server=controllers, behavior_server={"max_rotational_vel": 1.3}))
    assert (settings.max_velocity, settings.min_velocity) == ((0.45, 0, 1.3), (-0.45, 0, -1.3))
    settings, _ = imported(nav2(controller_server={"FollowPath": DWB}, behavior_server={"behavior_plugins": ["wait"]}))
    assert (settings.max_velocity, settings.min_velocity) == ((0.3, 0, 0.6), (0, 0, -0.6))


def test_the_smoothers_limits_hold_but_for_what_passes_it_by(nav2, imported):
    smoother = SMOOTHER | {"min_velocity": [0.0, 0.0, -1.1]}
    settings, notes = imported(nav2(velocity_smoother=smoother))
    assert (
        settings.min_velocity[0] == 0 and "BackUp may reverse at 0.15 m/s, and the limits allow 0, so it fails" in notes
    )
    docking = {"controller": {"v_linear_max": 0.12}}
    assert imported(nav2(velocity_smoother=smoother, docking_server=docking))[0].min_velocity[0] == -0.12


@pytest.mark.parametrize(
    ("servers", "braking"),
    [
        ({"controller_server": {"FollowPath": DWB}}, 0.25),
        ({"controller_server": {"FollowPath": DWB | {"decel_lim_x": 0.0}}}, 0.25),
        ({"controller_server": {"FollowPath": DWB | {"decel_lim_x": -0.7}}}, 0.7),
        ({"velocity_smoother": {"max_accel": [0.3, 0.0, 1.0]}}, 0.3),
        ({"controller_server": {"controller_plugins": ["A", "B"], "A": {"ax_min": -3.0}, "B": {"ax_min": -0.9}}}, 0.9),
    ],
)
def test_braking_is_no_more_than_the_files_give_grounds_for(nav2, imported, servers, braking):
    assert imported(nav2(**servers))[0].max_decel[0] == -braking


def test_teb_with_a_turning_radius_is_an_ackermann_robot(nav2, imported):
    teb = {"plugin": "teb_local_planner::TebLocalPlannerROS", "max_vel_y": 0.0, "max_vel_x_backwards": 0.2}
    teb |= {"wheelbase": 0.5, "min_turning_radius": 1.0}
    settings, notes = imported(nav2(controller_server={"FollowPath": teb}))
    assert (settings.model, settings.wheelbase, settings.min_velocity[0]) == ("ackermann", 0.5, -0.2)
    assert settings.max_steering_angle == pytest.approx(math.atan(0.5), abs=1e-4) and not lost(notes)
    assert imported(nav2(controller_server={"FollowPath": teb | {"min_turning_radius": 0.0}}))[0].model == "diff_drive"
    notes = imported(nav2(controller_server={"FollowPath": teb | {"cmd_angle_instead_rotvel": True}}))[1]
    assert "angular.z is a steering angle" in lost(notes)


def test_an_empty_section_and_a_negative_padding_are_imported(nav2, imported, hcbf):
    file = nav2(local_costmap=COSTMAP | {"footprint_padding": -0.02})
    text = file.read_text()
    file.write_text(f"{text}map_saver:\n  ros__parameters:\n")
    settings, notes = imported(file)
    assert (
        settings.margin == 0.05 and "needs 0.07 m more room" in notes and "map_saver" not in with_monitor_parked(file)
    )
    file.write_text(f"amcl:\n  alpha1: 0.2\n{text}")
    assert "line 2: 'alpha1' is out of place" in hcbf("import", file)[2]


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"scan": {"type": "polygon", "topic": "shapes"}}, "only on shapes"),
        ({"halt": {}}, "has no action_type"),
        ({"halt": {"type": "circle", "action_type": "stop"}}, "no longer stops there"),
        ({"halt": BY_SPEED | {"rest": {"points": BOX}}}, "halt.rest.linear_min is missing"),
        ({"scan": {"type": "pointcloud", "use_global_height": True}}, "obstacles are missed"),
    ],
)
def test_a_loss_is_listed_first_with_what_the_robot_will_do(nav2, imported, change, said):
    whole = monitor(halt={"type": "circle", "radius": 0.5, "action_type": "stop"})
    assert not lost(imported(nav2(collision_monitor=whole))[1])
    assert said in lost(imported(nav2(collision_monitor=whole | change))[1])


def test_a_monitor_is_found_under_another_name_and_a_second_is_named(nav2, imported):
    section = monitor(halt={"type": "circle", "radius": 0.5, "action_type": "stop"})
    settings, notes = imported(nav2(bumper=section, collision_detector=section, rear_guard=section))
    assert list(settings.zones) == ["halt"] and "rear_guard" in lost(notes) and "detector" not in notes


def test_corners_that_are_out_of_order_give_their_hull(nav2, imported):
    crossed = "[[0.4, 0.3], [0.4, -0.3], [-0.2, 0.3], [-0.2, -0.3]]"
    zone = {"type": "polygon", "action_type": "stop", "points": crossed}
    settings, notes = imported(nav2(local_costmap={"footprint": crossed}, collision_monitor=monitor(halt=zone)))
    corners = {(0.4, 0.3), (0.4, -0.3), (-0.2, 0.3), (-0.2, -0.3)}
    assert set(settings.footprint) == set(settings.zones["halt"].points) == corners and "convex hull" in notes


def test_an_unquoted_template_is_not_taken_for_a_missing_value(hcbf, imported, tmp_path):
    (file := tmp_path / "nav2.yaml").write_text("local_costmap:\n  ros__parameters:\n    robot_radius: {{ size }}\n")
    assert "--param size:=" in hcbf("import", file)[2] and imported(file, "-p", "size:=0.3")[0].robot_radius == 0.3
