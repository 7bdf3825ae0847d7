"""RViz markers, in the odometry frame."""

import itertools
from collections.abc import Iterable

from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from hcbf_ros.arrays import Array
from hcbf_ros.geometry.plane import Points, Pose, as_points
from hcbf_ros.perception.data import Odometry
from hcbf_ros.runtime.decision import Decision
from hcbf_ros.runtime.guard import Guard
from hcbf_ros.runtime.picture import picture_of

Colour = tuple[float, float, float]
_GREY, _BLUE, _GREEN = (0.6, 0.6, 0.6), (0.2, 0.5, 1.0), (0.1, 0.8, 0.3)
_AMBER, _RED, _PURPLE = (1.0, 0.7, 0.0), (1.0, 0.1, 0.1), (0.7, 0.3, 0.8)
_MOST_SHAPES = 500  # of each kind: building a message's points takes rclpy about 10 µs apiece


def filter_markers(guard: Guard, decision: Decision, robot: Odometry) -> MarkerArray:
    picture = picture_of(guard, decision, Pose(robot.position, robot.yaw))
    colour = {"passed": _GREEN, "filtered": _AMBER}.get(decision.state, _RED)
    stop = [end for path in picture.stopping_paths for leg in itertools.pairwise(path) for end in leg]
    velocities = [end for x, y, _, vx, vy in picture.tracks for end in (complex(x, y), complex(x + vx, y + vy))]
    markers = [
        _marker("footprint", Marker.LINE_STRIP, colour, 0.03, picture.outline),
        _marker("nominal", Marker.LINE_STRIP, _BLUE, 0.04, picture.nominal),
        _marker("filtered", Marker.LINE_STRIP, _GREEN, 0.04, picture.command),
        _marker("stopping_path", Marker.LINE_LIST, _AMBER, 0.01, stop),
        _marker("stopped_footprint", Marker.LINE_STRIP, _AMBER, 0.01, picture.stopped_outline),
        _marker("memory", Marker.CUBE_LIST, _PURPLE, 0.03, _thinned(picture.remembered)),
        _marker("never_seen", Marker.CUBE_LIST, _GREY, 0.02, _thinned(picture.never_seen)),
        _marker("limiting", Marker.SPHERE_LIST, _RED, 0.1, picture.limiting[:_MOST_SHAPES]),
        _marker("track_velocities", Marker.LINE_LIST, _RED, 0.03, velocities),
    ]
    if guard.inputs.surroundings is not None and guard.inputs.goal is not None:
        markers.append(_marker("goal", Marker.SPHERE_LIST, _GREEN, 0.25, [complex(*guard.inputs.goal)]))
    discs = _discs("obstacles", picture.discs, _GREY) + _discs("tracks", picture.tracks, _RED)
    return _replacing([marker for marker in markers if marker.points] + discs, robot.frame)


def world_markers(discs: Array, goal: complex | None, frame: str) -> MarkerArray:
    """What the simulator knows to be there. A map's many cells go in one list."""
    markers = _discs("world", discs, _GREY)
    if len(discs) > _MOST_SHAPES:
        markers = [_marker("world", Marker.CUBE_LIST, _GREY, 2 * discs[0, 2], as_points(discs))]
    if goal is not None:
        markers.append(_marker("goal", Marker.SPHERE_LIST, _GREEN, 0.25, [goal]))
    return _replacing(markers, frame)


def walker_markers(legs: Array, frame: str) -> MarkerArray:
    return _replacing(_discs("walkers", legs, _BLUE), frame)


def _thinned(points: Points) -> Points:
    return points[:: len(points) // _MOST_SHAPES + 1]


def _discs(name: str, rows: Array, colour: Colour) -> list[Marker]:
    markers = []
    for index, (x, y, radius) in enumerate(rows[:_MOST_SHAPES, :3].tolist()):
        marker = _marker(name, Marker.CYLINDER, colour, max(2 * radius, 0.05), [])
        marker.id, marker.pose.position.x, marker.pose.position.y, marker.scale.z = index, x, y, 0.05
        markers.append(marker)
    return markers


def _marker(name: str, kind: int, colour: Colour, size: float, points: Iterable[complex]) -> Marker:
    marker = Marker(ns=name, type=kind, color=ColorRGBA(r=colour[0], g=colour[1], b=colour[2], a=0.9))
    marker.scale.x = marker.scale.y = marker.scale.z = float(size)
    marker.points = [Point(x=float(point.real), y=float(point.imag), z=0.05) for point in points]
    return marker


def _replacing(markers: list[Marker], frame: str) -> MarkerArray:
    markers = [Marker(action=Marker.DELETEALL), *markers]
    for marker in markers:
        marker.header.frame_id = frame
    return MarkerArray(markers=markers)
