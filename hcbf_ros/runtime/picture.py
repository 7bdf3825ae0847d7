"""What a guard knows and does at one tick, as shapes in the odometry frame. RViz and the animation both draw these."""

from typing import NamedTuple

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.geometry.obstacles import NO_OBSTACLES
from hcbf_ros.geometry.plane import Points, Pose, as_points, headings
from hcbf_ros.runtime.decision import Decision
from hcbf_ros.runtime.guard import Guard
from hcbf_ros.settings.parameters import Settings

_NO_POINTS = np.zeros(0, dtype=complex)
_NO_TRACKS = np.zeros((0, 5))
_ROUND = headings(np.linspace(0, 2 * np.pi, 25))
_LEAST_RADIUS = 0.1  # m; a point mass is drawn this large
_NEAR = 0.5  # m beyond the footprint's reach, within which never-seen space is drawn
_LARGEST_COMMAND = 1e5  # so that a wild one can still be drawn


class Picture(NamedTuple):
    outline: Points
    nominal: Points
    command: Points
    """Lines that picture the command asked for, and the one sent."""
    returns: Points = _NO_POINTS
    remembered: Points = _NO_POINTS
    discs: Array = NO_OBSTACLES
    """Rows `x, y, radius` of configured obstacles and markers."""
    tracks: Array = _NO_TRACKS
    """Rows `x, y, radius, vx, vy`."""
    limiting: Points = _NO_POINTS
    """The obstacle that holds the command back, and those inside the margin."""
    stopping_paths: tuple[Points, ...] = ()
    stopped_outline: Points = _NO_POINTS
    """Where the longest of those ends."""
    never_seen: Points = _NO_POINTS
    """Places near the base."""


def outline_of(settings: Settings, pose: Pose) -> Points:
    """A closed line."""
    corners = [complex(*row) for row in settings.footprint + settings.footprint[:1]]
    return np.asarray(pose.place(np.array(corners) if corners else max(settings.robot_radius, _LEAST_RADIUS) * _ROUND))


def picture_of(guard: Guard, decision: Decision, pose: Pose) -> Picture:
    """Call before the guard's next tick."""

    def trace(u: Array | None) -> Points:
        return (
            _NO_POINTS
            if u is None
            else np.array(guard.robot.trace(pose, np.clip(u, -_LARGEST_COMMAND, _LARGEST_COMMAND)))
        )

    picture = Picture(outline_of(guard.settings, pose), trace(decision.nominal), trace(decision.command))
    surroundings, result, rows = guard.inputs.surroundings, decision.result, decision.obstacles
    if surroundings is None or result is None or rows is None:
        return picture
    places, sensed = as_points(rows), surroundings.returns
    latest = surroundings.sources.picked.latest[: sensed.stop - sensed.start] > 0
    limiting = [] if result.limiting is None else [result.limiting, *np.flatnonzero(result.barriers < 0)]
    picture = picture._replace(
        returns=places[sensed][latest],
        remembered=places[sensed][~latest],
        discs=np.delete(rows, slice(sensed.start, surroundings.tracks.stop), axis=0)[:, :3],
        tracks=rows[surroundings.tracks, :5].reshape(-1, 5),
        limiting=places[limiting],
    )
    if surroundings.sources.sensors:
        near = guard.settings.reach + _NEAR
        picture = picture._replace(never_seen=surroundings.sources.map.unseen_near(pose.position, near))
    stops = guard.robot.stopping_paths()
    if not stops:
        return picture
    longest = max(stops, key=lambda poses: abs(poses[-1].position - poses[0].position))
    paths = tuple(np.array([position for position, _ in poses]) for poses in stops)
    return picture._replace(stopping_paths=paths, stopped_outline=outline_of(guard.settings, longest[-1]))
