"""Where a zone is: a shape from the parameters, one chosen by the command, or one from `polygon_sub_topic`."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.errors import InputError
from hcbf_ros.geometry.plane import Points, Pose, Twist, headings
from hcbf_ros.messages import inbound
from hcbf_ros.perception.localization.tf_tree import Transforms
from hcbf_ros.robots.interface import Inputs
from hcbf_ros.runtime.zones.counting import count_in_circle, count_in_polygon
from hcbf_ros.settings.monitor import SubPolygon, Zone
from hcbf_ros.settings.parameters import MAX_COORDINATE, Settings
from hcbf_ros.settings.spec import Table

_MOST_CORNERS = 1000  # of a published polygon; each is compared with every point near it, in every tick
_DRAWN_CIRCLE = headings(np.linspace(-np.pi, np.pi, 32, endpoint=False))


class Circle:
    """About the base frame's origin."""

    def __init__(self, radius: float) -> None:
        self._radius, self.corners = radius, radius * _DRAWN_CIRCLE

    def count_inside(self, points: Points, base: Pose) -> int:
        """`base` is the base frame's pose in the frame of the points."""
        return count_in_circle(points, base.position, self._radius)


class Polygon:
    """It need not be convex."""

    def __init__(self, corners: Points) -> None:
        self.corners = corners

    def count_inside(self, points: Points, base: Pose) -> int:
        return count_in_polygon(points, base.position, base.yaw, self.corners)


Shape: TypeAlias = Circle | Polygon


class Area:
    """The shape in a zone's parameters."""

    def __init__(self, name: str, zone: Zone) -> None:
        self.name = name
        self.shapes: Sequence[Shape] = ()
        """In the base frame. The zone is triggered by any one of them."""
        self.doubt = ""
        """Why the shape is unknown, if one was sent that cannot be used."""
        self.configure(zone)

    def configure(self, zone: Zone) -> None:
        self._zone = zone
        self.shapes = [Circle(zone.radius) if zone.type == "circle" else _polygon(zone.points)]

    def follow_command(self, twist: Twist) -> None:
        return

    def follow_robot(self, settings: Settings, now: float) -> None:
        return

    def warning(self) -> str:
        if self._zone.polygon_sub_topic:
            return f"{self.name}.polygon_sub_topic is not used, since the parameters give the zone's shape"
        return ""


class VelocityArea(Area):
    """The first sub-polygon that covers the command. Where none does, the last one stays, as in Nav2.

    Nav2 has no shape until one has been chosen. Here all of them then count.
    """

    _chosen: str | None = None
    _command: Twist | None = None
    _is_covered = True

    def configure(self, zone: Zone) -> None:
        self._zone = zone
        self._polygons = {name: _polygon(sub.points) for name, sub in zone.sub_polygons.items()}
        self.shapes = [self._polygons[self._chosen]] if self._chosen in self._polygons else [*self._polygons.values()]
        if self._command is not None:
            self.follow_command(self._command)

    def follow_command(self, twist: Twist) -> None:
        self._command, self._is_covered = twist, False
        for name, sub in self._zone.sub_polygons.items():
            if _covers(sub, twist, self._zone.holonomic):
                self._chosen, self._is_covered, self.shapes = name, True, [self._polygons[name]]
                return

    def warning(self) -> str:
        if self._is_covered:
            return super().warning()
        used = "all of them are" if self._chosen is None else f"{self._chosen} is still"
        return f"none of {self.name}.velocity_polygons covers the command, so {used} used"


class _Published(NamedTuple):
    frame: str
    corners: Points


class PublishedArea(Area):
    """The last shape on `polygon_sub_topic`. A polygon stays fixed in its own frame, and its stamp is not read."""

    def __init__(self, name: str, zone: Zone, topic: str, transforms: Transforms, inputs: Inputs) -> None:
        super().__init__(name, zone)
        self._topic, self._transforms, self._inputs = topic, transforms, inputs
        self._to_place: _Published | None = None
        self._unplaced_since: float | None = None

    def configure(self, zone: Zone) -> None:
        self._zone = zone

    def receive(self, message: Any, base_frame: str) -> None:
        """Take a PolygonStamped, or a circle's Float32."""
        if self._zone.type == "circle":
            self._settle(Circle(_radius_of(message)))
            return
        corners, frame = _corners_of(message), inbound.frame_of(message)
        if frame in ("", base_frame):
            self._settle(Polygon(corners))
        else:
            self._to_place = _Published(frame, corners)

    def reject(self, why: str) -> None:
        self._to_place = self._unplaced_since = None
        self.shapes, self.doubt = (), f"{self._topic} is unusable: {why}"

    def follow_robot(self, settings: Settings, now: float) -> None:
        """While the transform is awaited, for up to `source_timeout`, the shape stays as it was last placed."""
        if self._to_place is None:
            return
        corners = self._in_base_frame(self._to_place, settings)
        if corners is not None:
            self.shapes, self.doubt, self._unplaced_since = [Polygon(corners)], "", None
        elif self._unplaced_since is None:
            self._unplaced_since = now
        elif abs(now - self._unplaced_since) > settings.source_timeout:  # the clock may have jumped back
            frames = f"from '{self._to_place.frame}' to '{settings.base_frame}'"
            self.shapes, self.doubt = (), f"{self._topic} has no transform {frames}"

    def warning(self) -> str:
        if self.doubt:
            return f"the zone {self.name} counts as triggered, since {self.doubt}"
        if not self.shapes and self._to_place is None:
            return f"the zone {self.name} does nothing until its shape arrives on {self._topic}"
        return ""

    def _settle(self, shape: Shape) -> None:
        self._to_place = self._unplaced_since = None
        self.shapes, self.doubt = [shape], ""

    def _in_base_frame(self, published: _Published, settings: Settings) -> Points | None:
        """At the odometry's stamp, as the points are. By TF; or through odometry, where TF does not reach the base."""
        (frame, corners), odometry, surroundings = published, self._inputs.odometry, self._inputs.surroundings
        if odometry is None or surroundings is None:
            return None
        if frame != odometry.frame:
            to_base = self._transforms.lookup(settings.base_frame, frame, odometry.stamp, settings.source_timeout)
            if to_base is not None:
                return _transformed(to_base, corners)
        try:
            to_odometry = surroundings.to_odometry(frame, odometry.stamp)
        except InputError:
            return None
        return np.asarray(Pose(odometry.position, odometry.yaw).local(_transformed(to_odometry, corners)))


def _polygon(rows: Table) -> Polygon:
    return Polygon(np.array([complex(*row) for row in rows]))


def _covers(sub: SubPolygon, twist: Twist, holonomic: bool) -> bool:
    """Every range includes its ends. At rest the direction is 0."""
    forward, sideways, turn = twist
    if not sub.theta_min <= turn <= sub.theta_max:
        return False
    if not holonomic:
        return sub.linear_min <= forward <= sub.linear_max
    speed = math.hypot(forward, sideways)
    direction = math.atan2(sideways, forward) if speed else 0.0
    start, end = sub.direction_start_angle, sub.direction_end_angle
    in_sector = start <= direction <= end if start <= end else not end < direction < start  # one that holds ±π
    return in_sector and sub.linear_min <= speed <= sub.linear_max


def _radius_of(message: Any) -> float:
    radius = float(message.data)
    if not 0 <= radius < MAX_COORDINATE:
        raise InputError("the radius is negative, or not finite")
    return radius


def _corners_of(message: Any) -> Points:
    points = message.polygon.points
    if not 3 <= len(points) <= _MOST_CORNERS:
        raise InputError(f"a polygon must have 3 to {_MOST_CORNERS} corners, got {len(points)}")
    corners = np.array([complex(point.x, point.y) for point in points])
    if not np.abs(corners).max() < MAX_COORDINATE:
        raise InputError("a corner is not finite")
    return corners


def _transformed(matrix: Array, corners: Points) -> Points:
    """Points at z = 0 after a 4×4 transform, as seen from above."""
    x, y = matrix[:2, :2].dot([corners.real, corners.imag]) + matrix[:2, 3:]
    return np.asarray(x + 1j * y)
