"""Where frames are, from TF's messages. One tree serves the node and replay, and a look-up never waits."""

import bisect
import math
import operator
from collections.abc import Iterable
from itertools import takewhile

import numpy as np

from hcbf_ros.arrays import Array, identity
from hcbf_ros.perception.data import Link

_HISTORY = 10.0  # s of each moving frame's past that are kept, as in tf2
_MOST_FRAMES = 2000  # a publisher that invents frames must not fill the memory
_MOST_SAMPLES = 5000  # for each frame, for the same reason
_SAME_STAMP = 1e-6  # s
_STILL = 1e-3  # m, or about half as many rad, between two samples of a link that is not moving
_LAST_ROW = 0.0, 0.0, 0.0, 1.0
_STAMP = operator.attrgetter("stamp")


def mount_matrix(x: float, y: float, z: float, roll: float, pitch: float, yaw: float) -> Array:
    """Return the 4×4 transform of a pose. Its rotation is `Rz(yaw)·Ry(pitch)·Rx(roll)`, as in URDF."""
    cr, cp, cy = math.cos(roll), math.cos(pitch), math.cos(yaw)
    sr, sp, sy = math.sin(roll), math.sin(pitch), math.sin(yaw)
    rows = (
        (cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr, x),
        (sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr, y),
        (-sp, cp * sr, cp * cr, z),
        _LAST_ROW,
    )
    return np.array(rows, dtype=float)


def inverse(matrix: Array) -> Array:
    """Return the inverse of a rigid 4×4 transform: the rotation `Rᵀ`, and the translation `−Rᵀ·t`."""
    *axes, (x, y, z) = matrix[:3].T.tolist()
    return np.array([*((a, b, c, -(a * x + b * y + c * z)) for a, b, c in axes), _LAST_ROW])


def rigid_matrix(translation: Iterable[float], quaternion: Iterable[float]) -> Array:
    """Return the 4×4 transform for a quaternion x, y, z, w of any length but zero: `R = I + 2(w·K + K²)`."""
    x, y, z, w = quaternion
    length = math.hypot(x, y, z, w)
    skew = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]]) / length
    matrix = np.eye(4)
    matrix[:3, :3] += 2 * (w / length * skew + skew.dot(skew))
    matrix[:3, 3] = tuple(translation)
    return matrix


class Transforms:
    """The tree of TF frames: the static links, and the recent samples of the moving ones."""

    def __init__(self) -> None:
        self._static: dict[str, tuple[str, Array]] = {}
        self._moving: dict[str, list[Link]] = {}
        self._fixed: dict[tuple[str, str], Array] = {}  # by (target, source): what static links alone have given
        self.assumed: dict[tuple[str, str], Array] = {}
        """Transforms by (target, source), for frames that TF does not connect."""
        self.wanted = False
        """Whether anything has been looked up. Until then the node spares itself a busy /tf."""

    def add(self, links: Iterable[Link], static: bool) -> None:
        """Store the links of one TF message. Links that are no rigid motion are skipped, as in tf2."""
        for link in filter(_is_rigid, links):
            known = link.child in self._static or link.child in self._moving
            if not known and len(self._static) + len(self._moving) >= _MOST_FRAMES:
                continue
            if static or link.child in self._static:
                self._fixed.clear()
            if static:
                self._moving.pop(link.child, None)
                self._static[link.child] = link.parent, rigid_matrix(link.translation, link.rotation)
                continue
            self._static.pop(link.child, None)
            samples = self._moving.setdefault(link.child, [])
            bisect.insort(samples, link, key=_STAMP)
            while len(samples) > _MOST_SAMPLES or samples[0].stamp < samples[-1].stamp - _HISTORY:
                del samples[0]

    def forget_moving(self) -> None:
        """Forget the moving links, after the clock has jumped back.

        Static transforms are sent only once, so they stay.
        """
        self._moving.clear()

    def lookup(
        self, target: str, source: str, stamp: float, max_age: float, only_if_still: bool = False
    ) -> Array | None:
        """Return the 4×4 transform from `source` to `target` at `stamp`, or None if that is not known.

        A moving link is interpolated. Past its newest sample it stands for up to `max_age` seconds; with
        `only_if_still`, only if it was not moving then. The matrix may be shared, so never write to it.
        """
        if target == source:
            return identity(4)
        self.wanted = True
        if (fixed := self._fixed.get((target, source))) is not None:
            return fixed
        from_target = self._ancestors(target, stamp, max_age, only_if_still)
        from_source = self._ancestors(source, stamp, max_age, only_if_still)
        common = next((frame for frame in from_source if frame in from_target), None)
        if common is None:
            return self.assumed.get((target, source))
        matrix = from_source[common] if common == target else inverse(from_target[common]).dot(from_source[common])
        children = [frame for chain in (from_target, from_source) for frame in takewhile(common.__ne__, chain)]
        if all(frame in self._static for frame in children) and len(self._fixed) < _MOST_FRAMES:
            self._fixed[target, source] = matrix
        return matrix

    def connects(self, target: str, source: str) -> bool:
        """Return whether the two frames have ever been in one tree."""
        return self.lookup(target, source, 0.0, math.inf) is not None

    def carries(self, base: str, frame: str) -> bool:
        """Return whether a frame rides on the base. One does not if it is reached only through a moving link above the
        base, as the odometry frame and the map's are.
        """
        if (base, frame) in self._fixed:
            return True
        above_frame, moved = self._ancestors(frame, 0.0, math.inf, False), False
        for ancestor in self._ancestors(base, 0.0, math.inf, False):
            if ancestor in above_frame:
                return not moved
            moved = moved or ancestor in self._moving
        return True

    def has_moving_links(self) -> bool:
        return bool(self._moving)

    def _ancestors(self, frame: str, stamp: float, max_age: float, only_if_still: bool) -> dict[str, Array]:
        """Return the transform from `frame` to itself and to each frame above it."""
        chain = {frame: identity(4)}
        while step := self._static.get(frame) or self._moving_link(frame, stamp, max_age, only_if_still):
            parent, matrix = step
            if parent in chain:
                break
            chain[parent] = matrix.dot(chain[frame])
            frame = parent
        return chain

    def _moving_link(self, frame: str, stamp: float, max_age: float, only_if_still: bool) -> tuple[str, Array] | None:
        samples = self._moving.get(frame)
        if not samples:
            return None
        early, late = samples[0].stamp - stamp, stamp - samples[-1].stamp
        if max(early, late) > _SAME_STAMP:
            ends = samples[:2] if early > 0 else samples[-2:]
            if max(early, late) > max_age or (only_if_still and _has_moved(ends[0], ends[-1])):
                return None
        index = bisect.bisect_left(samples, stamp, key=_STAMP)
        before, after = samples[max(index - 1, 0)], samples[min(index, len(samples) - 1)]
        if after.stamp == before.stamp or after.parent != before.parent:
            return after.parent, rigid_matrix(after.translation, after.rotation)
        return after.parent, _between(before, after, (stamp - before.stamp) / (after.stamp - before.stamp))


def _is_rigid(link: Link) -> bool:
    return 0.5 < math.hypot(*link.rotation) < 2 and math.isfinite(sum(link.translation) + link.stamp)


def _has_moved(before: Link, after: Link) -> bool:
    return math.dist(before.translation + before.rotation, after.translation + after.rotation) > _STILL


def _between(before: Link, after: Link, share: float) -> Array:
    """Return the 4×4 transform at `share` of the way from one sample of a link to the next.

    Blending quaternions linearly strays from the true arc by under 1e-3 rad for steps of 0.5 rad.
    """
    start, end = np.array(before.rotation), np.array(after.rotation)
    if start.dot(end) < 0:  # q and −q are one rotation: take the short way
        end = -end
    translation = np.add(before.translation, share * np.subtract(after.translation, before.translation))
    return rigid_matrix(translation, start + share * (end - start))
