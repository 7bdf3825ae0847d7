"""The campaign's sensors. Each takes a whole message in one instant, and knows which solid each ray truly met."""

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from campaign_geometry import NO_SOLID, Hits, Rays

from hcbf_ros.arrays import Array
from hcbf_ros.sim import messages
from hcbf_ros.sim.body import Placement

PERIOD = 0.1  # s between two messages of any sensor
BASE_FRAME = "base_link"


class Cover(NamedTuple):
    """Rays that give no reading, not even of the floor."""

    rays: Array
    """A mask."""
    reading: str
    """What they give instead: `absent`, `NaN` or `zero`."""


class Sensor(ABC):
    """`rays` has shape (rows, columns, 3), with x ahead and z up. `limits` are in multiples of each ray."""

    cover_readings: tuple[str, ...] = ("absent", "NaN", "zero")
    axes = Placement()
    """The frame of its messages, in the frame of its rays."""

    def __init__(
        self, name: str, mount: Placement, placed_by: str, limits: tuple[float, float], noise: float, rays: Array
    ) -> None:
        self.name, self.frame, self.mount, self.placed_by = name, f"{name}_link", mount, placed_by
        self.limits, self._noise, self._rows = limits, noise, len(rays)
        self._lengths = np.linalg.norm(rays, axis=2).ravel()
        directions = rays.reshape(-1, 3) / self._lengths[:, None]
        self.bearings = np.arctan2(directions[:, 1], directions[:, 0])
        self._nearest, self._furthest = limits[0] * self._lengths, limits[1] * self._lengths
        self._in_frame = directions.dot(self.axes.turn(np.eye(3)).T)
        self.rays = Rays(mount[:3], mount.turn(directions), float(self._furthest.max()))

    def __str__(self) -> str:
        return (
            f"{self.name}: {math.degrees(np.ptp(self.bearings)):.0f}°, {self.limits[0]:g} to {self.limits[1]:g} m, "
            f"noise {self._noise:.2g} m, at {[round(value, 2) for value in self.mount]} by {self.placed_by}"
        )

    def link(self, stamp: float) -> Any:
        """Return the TFMessage that tells where it is."""
        rotation = messages.product(messages.quaternion(*self.mount[3:]), messages.quaternion(*self.axes[3:]))
        place = messages.vector(*self.mount[:3])
        return messages.transforms([messages.link(stamp, BASE_FRAME, self.frame, place, rotation)])

    def parameters(self, is_thorough: bool, robot_height: float) -> dict[str, Any]:
        """Return its source's parameters. Only a thorough user gives its field of view and its blind zone."""
        told: dict[str, Any] = {} if self.placed_by == "tf" else {"mount": list(self.mount)}
        return told | ({"min_range": self.limits[0]} if is_thorough else {})

    def in_range(self, ranges: Array) -> Array:
        return (ranges >= self._nearest) & (ranges <= self._furthest)

    def read(self, stamp: float, hits: Hits, cover: Cover | None, rng: np.random.Generator) -> tuple[Any, Hits]:
        """Return the message, and the true hits of which it has a reading. The other rays have `NO_SOLID`."""
        ranges = hits.ranges + self._deviation(hits.ranges) * rng.standard_normal(len(hits.ranges))
        valid = self.in_range(ranges)
        if cover:
            valid &= ~cover.rays
        shown = Hits(hits.ranges.astype(np.float32), np.where(valid, hits.solids, NO_SOLID))
        return self._message(stamp, ranges, valid, cover), shown

    def _deviation(self, ranges: Array) -> Array | float:
        return self._noise

    @abstractmethod
    def _message(self, stamp: float, ranges: Array, valid: Array, cover: Cover | None) -> Any: ...


class PlanarLidar(Sensor):
    """A lidar with beams 1° apart over `view` degrees. An obstacle in its blind zone gives `blind_reading`."""

    cover_readings = ("NaN", "zero")

    def __init__(
        self,
        name: str,
        mount: Placement,
        placed_by: str,
        limits: tuple[float, float],
        noise: float,
        view: int,
        blind_reading: float,
    ) -> None:
        angles = np.radians(np.arange(min(view + 1, 360)) - view / 2)
        super().__init__(name, mount, placed_by, limits, noise, np.dstack((np.cos(angles), np.sin(angles), 0 * angles)))
        self._first, self._blind_reading = float(angles[0]), blind_reading

    def __str__(self) -> str:
        return f"{super().__str__()}, blind zone reads {self._blind_reading}"

    def _message(self, stamp: float, ranges: Array, valid: Array, cover: Cover | None) -> Any:
        nearest, furthest = self.limits
        readings = np.where(valid, ranges, np.where(ranges < nearest, self._blind_reading, np.inf))
        if cover:
            readings[cover.rays] = 0.0 if cover.reading == "zero" else np.nan
        step = math.radians(1)
        return messages.scan(
            stamp, self.frame, readings, self._first, step, furthest, range_min=nearest, scan_time=PERIOD
        )


class CloudSensor(Sensor):
    is_organised = True
    """Whether a ray without a return gives a point of NaN. Otherwise it gives no point."""
    field_of_view = math.tau

    def parameters(self, is_thorough: bool, robot_height: float) -> dict[str, Any]:
        told = super().parameters(is_thorough, robot_height) | {"type": "pointcloud", "max_height": robot_height}
        return told | ({"field_of_view": round(self.field_of_view, 3)} if is_thorough else {})

    def _message(self, stamp: float, ranges: Array, valid: Array, cover: Cover | None) -> Any:
        ranges, kept = np.where(valid, ranges, np.nan), valid | self.is_organised
        if cover:
            ranges[cover.rays] = 0.0 if cover.reading == "zero" else np.nan
            kept[cover.rays] = cover.reading != "absent"
        points = ranges[:, None] * self._in_frame
        is_grid = self.is_organised and kept.all()
        grid = points.reshape(self._rows, -1, 3) if is_grid else points.compress(kept, axis=0)[None]
        return messages.cloud(stamp, self.frame, grid)


class Camera(CloudSensor):
    """A depth camera with an optical frame. `noise` is σ at a depth of 1 m, and grows with the depth's square."""

    BODY_MOUNT = "mount of its body"
    """For `placed_by`: the `mount` parameter has x ahead, although the frame of the messages is optical."""
    axes = Placement(roll=-math.pi / 2, yaw=-math.pi / 2)  # z ahead, x to the right and y down, by REP 103
    field_of_view = math.radians(87)
    _VERTICAL_VIEW, _MIN_DEPTH, _COLUMNS, _ROWS = math.radians(58), 0.28, 80, 48

    def __init__(self, name: str, mount: Placement, placed_by: str, reach: float, noise: float) -> None:
        left, up = (
            math.tan(view / 2) * (1 - (2 * np.arange(count) + 1) / count)
            for view, count in ((self.field_of_view, self._COLUMNS), (self._VERTICAL_VIEW, self._ROWS))
        )
        rays = np.dstack((np.ones((self._ROWS, self._COLUMNS)), *np.meshgrid(left, up)))
        super().__init__(name, mount, placed_by, (self._MIN_DEPTH, reach), noise, rays)
        self.frame = f"{name}_optical"

    def parameters(self, is_thorough: bool, robot_height: float) -> dict[str, Any]:
        told = super().parameters(is_thorough, robot_height)
        if self.placed_by == "mount":
            x, y, z = self.mount.turn(self.axes.turn(np.eye(3)))
            told["mount"][3:] = math.atan2(y[2], z[2]), -math.asin(x[2]), math.atan2(x[1], x[0])
        return told

    def _deviation(self, ranges: Array) -> Array:
        return self._noise * np.minimum(ranges, self._furthest) ** 2 / self._lengths


class Lidar3d(CloudSensor):
    """A lidar with evenly spaced rings between two `elevations`, in degrees."""

    _RINGS, _COLUMNS = 16, 360

    def __init__(
        self,
        name: str,
        mount: Placement,
        placed_by: str,
        limits: tuple[float, float],
        noise: float,
        elevations: tuple[float, float],
        is_organised: bool,
    ) -> None:
        bearing, up = np.meshgrid(
            np.linspace(-np.pi, np.pi, self._COLUMNS, endpoint=False), np.radians(np.linspace(*elevations, self._RINGS))
        )
        rays = np.dstack((np.cos(up) * np.cos(bearing), np.cos(up) * np.sin(bearing), np.sin(up)))
        super().__init__(name, mount, placed_by, limits, noise, rays)
        self.is_organised = is_organised
