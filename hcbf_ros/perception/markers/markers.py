"""The `obstacles` topic, read as RViz reads it: which markers become obstacles, and which stop the robot."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.errors import InputError
from hcbf_ros.geometry.obstacles import join_obstacles
from hcbf_ros.geometry.plane import Pose, as_discs, as_points
from hcbf_ros.perception.data import Deletion, Solid
from hcbf_ros.perception.feed import Feed, Reason
from hcbf_ros.perception.markers.velocities import MarkerTracks
from hcbf_ros.settings.parameters import MAX_COORDINATE, MAX_MARKERS

ToOdometry = Callable[[str, float], Array]
"""A frame and a stamp to the 4×4 transform into the odometry frame. Raises `InputError` if that is not known."""


@dataclass(slots=True)
class _Kept:
    solid: Solid
    expires: float
    problem: str = ""
    """Why it cannot be placed, if it cannot."""
    discs: Array | None = None
    """Rows `x, y, radius` of a list. Its order may change, so it has no velocities; a single solid is a track."""


class Markers:
    """The markers that are in force, as obstacles in the odometry frame.

    A marker that cannot be placed stops the robot until it is placed, is deleted or expires.
    """

    def __init__(self, topic: str, to_odometry: ToOdometry) -> None:
        self.feed, self._to_odometry = Feed(topic), to_odometry
        self._kept: dict[str, _Kept] = {}
        self._tracks = MarkerTracks()
        self._overfull = False

    def __len__(self) -> int:
        return len(self._kept)

    def take(self, changes: Sequence[Solid | Deletion], now: float, max_age: float) -> None:
        """Apply the additions and deletions of one message."""
        self._delete([name for name, kept in self._kept.items() if kept.expires < now])
        self._overfull = False
        self.feed.accept(now)
        room = MAX_MARKERS - sum(kept.solid.parts for kept in self._kept.values())
        for change in changes:
            if isinstance(change, Deletion):
                names = [change.name] if change.name else self._in_namespace(change.namespace)
                room += self._delete(names)
                continue
            needed = change.parts - (self._kept[change.name].solid.parts if change.name in self._kept else 0)
            if needed > room:
                self._overfull = True
                continue
            room -= needed
            self._kept[change.name] = kept = _Kept(change, expires=now + (change.lifetime or math.inf))
            self._place(kept, now, max_age)

    def refresh(self, now: float, max_age: float) -> None:
        """Drop what has expired, follow the frames of locked markers, and retry those that lacked a transform."""
        if not self._kept:
            return
        self._delete([name for name, kept in self._kept.items() if kept.expires < now])
        for kept in self._kept.values():
            if kept.problem or kept.solid.frame_locked:
                self._place(kept, now, max_age)

    def fault(self) -> Reason | None:
        if self._overfull:
            return self._unusable(f"there are more markers than the limit of {MAX_MARKERS}")
        for name, kept in self._kept.items():
            if kept.problem:
                return self._unusable(f"marker {name}: {kept.problem}")
        return self.feed.problem

    def carry(self, jump: Pose) -> None:
        self._tracks.carry(jump)
        for kept in self._kept.values():
            if kept.discs is not None:
                kept.discs = as_discs(jump.place(as_points(kept.discs)), kept.discs[:, 2])

    def table(self, stamp: float, max_age: float) -> tuple[list[str], Array]:
        """Return each row's name, and rows `x, y, radius, vx, vy` at `stamp`."""
        names, rows = self._tracks.table(stamp, max_age)
        lists = {name: kept.discs for name, kept in self._kept.items() if kept.discs is not None}
        names += [name for name, discs in lists.items() for _ in discs]
        return [f"marker {name}" for name in names], join_obstacles(rows, *lists.values())

    def _unusable(self, why: str) -> Reason:
        return Reason(f"{self.feed.topic} is unusable", why)

    def _in_namespace(self, namespace: str) -> list[str]:
        return [name for name, kept in self._kept.items() if namespace in ("", kept.solid.namespace)]

    def _delete(self, names: list[str]) -> int:
        """Delete the markers of these names, and return the number of solids that they held."""
        for name in names:
            self._tracks.delete(name)
        return sum(self._kept.pop(name).solid.parts for name in names if name in self._kept)

    def _place(self, kept: _Kept, now: float, max_age: float) -> None:
        solid = kept.solid
        # Markers are often unstamped, or stamped once long ago. Those count from their arrival.
        stamped = solid.stamp and abs(now - solid.stamp) <= max_age and not solid.frame_locked
        stamp = solid.stamp if stamped else now
        try:
            discs = _from_above(solid, self._to_odometry(solid.frame, stamp))
        except InputError as error:
            kept.problem = str(error)
            return
        kept.problem = ""
        if solid.is_list:
            self._tracks.delete(solid.name)
            kept.discs = discs
        else:
            x, y, radius = discs[0].tolist()
            self._tracks.see(solid.name, stamp, complex(x, y), radius)


def _from_above(solid: Solid, matrix: Array) -> Array:
    """Return rows `x, y, radius` of the discs that cover a marker's solids, however they are tilted."""
    if solid.problem:
        raise InputError(solid.problem)
    with np.errstate(all="ignore"):
        x, y = matrix[:2, :3].dot(solid.centres) + matrix[:2, 3:]
        a, b, c = (complex(*column) for column in matrix[:2, :3].dot(solid.half_axes).T.tolist())
        if not np.abs(np.concatenate((x, y, [a, b, c]))).max() < MAX_COORDINATE:
            raise InputError("its position or size is not finite")
        if solid.shape == "box":
            radius = max(abs(a + b + c), abs(a + b - c), abs(a - b + c), abs(a - b - c))
        elif solid.shape == "cylinder":
            radius = _longest_semiaxis(a, b) + abs(c)
        else:
            radius = _longest_semiaxis(a, b, c)
    return as_discs(x + 1j * y, radius * solid.sizes)


def _longest_semiaxis(*axes: complex) -> float:
    """Return the longest semiaxis of the ellipse `Σ t_i·axis_i` with `‖t‖ ≤ 1`.

    Its square is `(Σ|axis|² + |Σ axis²|) / 2`.
    """
    return math.sqrt((sum(abs(axis) ** 2 for axis in axes) + abs(sum(axis * axis for axis in axes))) / 2)
