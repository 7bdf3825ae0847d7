"""The outline that arrives on `footprint_topic`, for a load that changes it.

A costmap publishes it several times a second, placed in its global frame where the robot was at the stamp.
"""

import cmath
from collections import deque
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.errors import InputError
from hcbf_ros.geometry.plane import Points, Pose, dot, headings
from hcbf_ros.messages import inbound
from hcbf_ros.perception.feed import Reason
from hcbf_ros.perception.localization.tf_tree import Transforms
from hcbf_ros.robots.interface import Inputs
from hcbf_ros.settings.checks import polygon_problem
from hcbf_ros.settings.parameters import Settings
from hcbf_ros.settings.spec import specs_of

_SAME_PLACE = 0.005  # m; a corner that has moved less than this shows the error of placing it, not a new load
_SAME_INSTANT = 1e-3  # s; a transform that is further from the stamp would shift the outline of a moving base
_MOST_WAITING = 10  # messages; the newest may keep arriving before its transform does
_CIRCLE_CORNERS = 16  # a costmap draws `robot_radius` as a polygon of this many
_ROUND = 0.95  # the least ratio of a circle's nearest corner to its farthest, which the costmap's padding upsets
_SMALLER = 0.01  # m; a published outline that falls short of the configured one by more is remarked on
_DIRECTIONS = headings(np.linspace(-np.pi, np.pi, _CIRCLE_CORNERS, endpoint=False))
_FOOTPRINT = specs_of(Settings)["footprint"]


class _Published(NamedTuple):
    arrival: float
    stamp: float
    frame: str
    corners: Points


class Outline:
    def __init__(self, topic: str, transforms: Transforms, inputs: Inputs) -> None:
        self._topic, self._transforms, self._inputs = topic, transforms, inputs
        self._corners: Points | None = None  # in the base frame
        self._waiting: deque[_Published] = deque(maxlen=_MOST_WAITING)
        self._waiting_since = 0.0
        self._problem: Reason | None = None

    def receive(self, message: Any, now: float) -> None:
        """Take a PolygonStamped."""
        corners = np.array([complex(point.x, point.y) for point in message.polygon.points], dtype=complex)
        if not np.isfinite(corners).all():
            raise InputError("a corner is not finite")
        if not self._waiting:
            self._waiting_since = now
        stamp, frame = inbound.seconds(message.header.stamp), inbound.frame_of(message)
        self._waiting.append(_Published(now, stamp, frame, corners))

    def reject(self, why: str) -> None:
        """The robot stops until a usable outline follows."""
        self._waiting.clear()
        self._problem = Reason(f"{self._topic} is unusable", why)

    def drop(self) -> None:
        """The clock has jumped, so stamps mean nothing now. The load has not changed, so the outline stays."""
        self._waiting.clear()

    def update(self, settings: Settings) -> bool:
        """Place the newest message that can be placed. Returns whether that changed the outline."""
        for age, published in enumerate(reversed(self._waiting)):
            corners = self._in_base_frame(published, settings)
            if corners is not None:
                while len(self._waiting) > age:
                    self._waiting.popleft()
                self._waiting_since = self._waiting[0].arrival if self._waiting else 0.0
                return self._adopt(corners)
        return False

    def applied_to(self, settings: Settings) -> Settings:
        """The settings with this outline in place of their own, once there is one."""
        if self._corners is None:
            return settings
        if settings.has("wheel_separation"):  # a load does not move the wheels
            settings = replace(settings, wheel_separation=settings.track)
        radii = np.abs(self._corners)
        if len(radii) >= _CIRCLE_CORNERS and radii.min() >= _ROUND * radii.max():
            return replace(settings, footprint=(), robot_radius=float(radii.max()))
        return replace(settings, footprint=tuple((corner.real, corner.imag) for corner in self._corners.tolist()))

    def fault(self, now: float, timeout: float) -> Reason | None:
        if self._waiting and now - self._waiting_since > timeout:
            detail = f"from '{self._waiting[-1].frame}' to the base frame at its stamp, so the footprint is unknown"
            return Reason(f"{self._topic} has no transform", detail)
        return self._problem

    def warnings(self, configured: Settings) -> tuple[str, ...]:
        if self._corners is None:
            return (f"{self._topic} has given no footprint yet, so the configured one is used",)
        own = _extents(np.array([complex(*row) for row in configured.footprint])) if configured.footprint else None
        shortfall = (configured.robot_radius if own is None else own) - _extents(self._corners)
        if shortfall.max() > _SMALLER:
            return (f"{self._topic} has replaced the configured footprint with a smaller one",)
        return ()

    def _in_base_frame(self, published: _Published, settings: Settings) -> Points | None:
        """By TF, as the costmap placed it. Odometry stands in only where TF does not know the frame."""
        _, stamp, frame, corners = published
        base, odometry, surroundings = settings.base_frame, self._inputs.odometry, self._inputs.surroundings
        matrix = self._transforms.lookup(base, frame or base, stamp, _SAME_INSTANT)
        if matrix is not None:
            x, y = matrix[:2, :2].dot([corners.real, corners.imag]) + matrix[:2, 3:]
            return np.asarray(x + 1j * y)
        if self._transforms.lookup(base, frame, stamp, settings.source_timeout) is not None:
            return None  # TF has yet to catch up with the stamp
        if surroundings is None or odometry is None or frame != odometry.frame:
            return None
        if not -_SAME_INSTANT <= odometry.stamp - stamp <= 2 * settings.source_timeout:
            return None
        origin, ahead = (surroundings.locate(point, 0.0, base, stamp) for point in (0j, 1 + 0j))
        return np.asarray(Pose(origin, cmath.phase(ahead - origin)).local(corners))

    def _adopt(self, corners: Points) -> bool:
        known = self._corners
        unchanged = known is not None and len(known) == len(corners) and np.abs(corners - known).max() < _SAME_PLACE
        if unchanged and self._problem is None:
            return False
        try:
            _check(corners)
        except InputError as error:
            self._problem = Reason(f"{self._topic} is unusable", str(error))
            return False
        self._corners, self._problem = corners, None
        return True


def _extents(corners: Points) -> Array:
    """How far a polygon reaches in each of `_DIRECTIONS`."""
    return np.asarray(dot(_DIRECTIONS, corners[:, None]).max(axis=0))


def _check(corners: Points) -> None:
    rows = _FOOTPRINT.parse("it in the base frame", np.column_stack((corners.real, corners.imag)))
    if problem := polygon_problem(rows):
        raise InputError(f"it {problem}")
    centre = corners.mean()
    if abs(centre) > np.abs(corners - centre).max():
        raise InputError(f"it lies {abs(centre):.2f} m from the base, not around it: check its frame_id")
