"""RViz markers, in the odometry frame."""

import cmath
import math
from collections.abc import Iterable

import numpy as np
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from hcbf_ros.arrays import Array
from hcbf_ros.perception.data import Odometry
from hcbf_ros.plane import Pose
from hcbf_ros.runtime.decision import Decision
from hcbf_ros.runtime.guard import Guard

_GREY, _BLUE, _GREEN, _AMBER, _RED = (
    (0.6, 0.6, 0.6),
    (0.2, 0.5, 1.0),
    (0.1, 0.8, 0.3),
    (1.0, 0.7, 0.0),
    (1.0, 0.1, 0.1),
)
_MOST_DISCS = 500


def filter_markers(guard: Guard, decision: Decision, robot: Odometry) -> MarkerArray:
    """The footprint, the discs and the goal, the limiting points, and the nominal against the filtered command."""
    settings, pose = guard.settings, Pose(robot.position, robot.yaw)
    corners = [complex(*row) for row in settings.footprint] or [
        cmath.rect(max(settings.robot_radius, 0.1), math.tau * step / 24) for step in range(24)
    ]
    colour = {"passed": _GREEN, "filtered": _AMBER}.get(decision.state, _RED)
    markers = [_marker("footprint", Marker.LINE_STRIP, colour, 0.03, map(pose.place, corners + corners[:1]))]
    for name, u, colour in (("nominal", decision.nominal, _BLUE), ("filtered", decision.command, _GREEN)):
        if u is not None:
            markers.append(
                _marker(name, Marker.LINE_STRIP, colour, 0.04, guard.robot.trace(pose, np.clip(u, -1e5, 1e5)))
            )
    if guard.inputs.surroundings is not None and guard.inputs.goal is not None:
        markers.append(_marker("goal", Marker.SPHERE_LIST, _GREEN, 0.25, [complex(*guard.inputs.goal)]))
    result, obstacles = decision.result, decision.obstacles
    if guard.inputs.surroundings is not None and result is not None and obstacles is not None and len(obstacles):
        markers += _discs("obstacles", np.delete(obstacles, guard.inputs.surroundings.returns, axis=0))
        if result.limiting is not None:
            rows = {result.limiting, *np.flatnonzero(result.barriers < 0)[:_MOST_DISCS].tolist()}
            markers.append(
                _marker("limiting", Marker.SPHERE_LIST, _RED, 0.1, (complex(*obstacles[r, :2]) for r in rows))
            )
    return _replacing(markers, robot.frame)


def world_markers(discs: Array, goal: complex | None, frame: str) -> MarkerArray:
    """What the simulator knows to be there. A map's many cells go in one list."""
    markers = _discs("world", discs)
    if len(discs) > _MOST_DISCS:
        markers = [_marker("world", Marker.CUBE_LIST, _GREY, 2 * discs[0, 2], discs[:, 0] + 1j * discs[:, 1])]
    if goal is not None:
        markers.append(_marker("goal", Marker.SPHERE_LIST, _GREEN, 0.25, [goal]))
    return _replacing(markers, frame)


def _discs(name: str, rows: Array) -> list[Marker]:
    markers = []
    for index, (x, y, radius) in enumerate(rows[:_MOST_DISCS, :3].tolist()):
        marker = _marker(name, Marker.CYLINDER, _GREY, max(2 * radius, 0.05), [])
        marker.id, marker.pose.position.x, marker.pose.position.y, marker.scale.z = index, x, y, 0.05
        markers.append(marker)
    return markers


def _marker(name: str, kind: int, colour: tuple[float, float, float], size: float, points: Iterable[complex]) -> Marker:
    marker = Marker(ns=name, type=kind, color=ColorRGBA(r=colour[0], g=colour[1], b=colour[2], a=0.9))
    marker.scale.x = marker.scale.y = marker.scale.z = float(size)
    marker.points = [Point(x=float(point.real), y=float(point.imag), z=0.05) for point in points]
    return marker


def _replacing(markers: list[Marker], frame: str) -> MarkerArray:
    markers = [Marker(action=Marker.DELETEALL), *markers]
    for marker in markers:
        marker.header.frame_id = frame
    return MarkerArray(markers=markers)
