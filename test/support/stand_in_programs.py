"""Puts `stand_in.py` in the ament index, in the place of some of Nav2's programs."""

import os
import sys

from helpers import ROOT
from installed_nav2 import stack

NAV2_PROGRAMS = {
    "nav2_controller": "controller_server",
    "nav2_smoother": "smoother_server",
    "nav2_planner": "planner_server",
    "nav2_route": "route_server",
    "nav2_behaviors": "behavior_server",
    "nav2_bt_navigator": "bt_navigator",
    "nav2_waypoint_follower": "waypoint_follower",
    "nav2_velocity_smoother": "velocity_smoother",
    "nav2_collision_monitor": "collision_monitor",
    "nav2_lifecycle_manager": "lifecycle_manager",
    "opennav_docking": "opennav_docking",
    "opennav_following": "opennav_following",
    "rclcpp_components": "component_container_isolated",
}


def of_navigation_launch():
    """The packages whose programs the installed launch file starts."""
    text = (stack.share("nav2_bringup") / "launch/navigation_launch.py").read_text(encoding="utf-8")
    return [package for package in NAV2_PROGRAMS if f"package='{package}'" in text]


def install(packages, function, folder, monkeypatch):
    """The program of each package becomes this function of `stand_in.py`."""
    prefix, index = folder / "prefix", folder / "prefix/share/ament_index/resource_index/packages"
    index.mkdir(parents=True)
    for package in packages:
        (index / package).touch()
        for part in ("share", "lib"):
            (prefix / part / package).mkdir(parents=True)
        program = prefix / "lib" / package / NAV2_PROGRAMS[package]
        program.write_text(f"#!{sys.executable}\nimport stand_in\nstand_in.{function}()\n")
        program.chmod(0o755)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(prefix), prepend=os.pathsep)
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "test" / "support"), prepend=os.pathsep)
