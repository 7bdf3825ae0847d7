"""A depth camera and a spinning 3D lidar. Each takes a whole cloud in one instant."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.errors import InputError
from hcbf_ros.settings.parameters import MAX_POINTS, Settings
from hcbf_ros.sim import messages
from hcbf_ros.sim.body import Placement
from hcbf_ros.sim.chance import stream
from hcbf_ros.sim.schedule import Schedule
from hcbf_ros.sim.space import Space

_OPTICAL = Placement(roll=-math.pi / 2, yaw=-math.pi / 2)  # z ahead, x to the right and y down, by REP 103


class CloudSensor(ABC):
    """`rays` has shape (rows, columns, 3), with x ahead and z up. The sensor measures in multiples of each ray."""

    frame: str
    axes = Placement()
    """The frame of its messages, in the frame of its rays."""

    def __init__(
        self, settings: Settings, name: str, rays: Array, mount: Placement, limits: tuple[float, float], rate: float
    ) -> None:
        if limits[0] >= limits[1]:
            raise InputError(f"sim_{name}_min_range must be below sim_{name}_range")
        if settings.sim_base_height + mount.z <= 0:
            raise InputError(f"sim_{name}_mount must be above the floor: raise its z, or sim_base_height")
        self.name, self.mount, self.schedule = name, mount, Schedule(rate, settings.period)
        self._settings, self._rng, self._rows = settings, stream(settings, name), len(rays)
        lengths = np.linalg.norm(rays, axis=2).ravel()
        self._rays, self._lengths = rays.reshape(-1, 3) / lengths[:, None], lengths
        self._nearest, self._furthest = limits[0] * lengths, limits[1] * lengths
        self._in_base = mount.turn(self._rays)
        self._in_frame = self._rays.dot(self.axes.turn(np.eye(3)).T)
        self._patches: list[Array] = []
        self.organised = False
        self.points = np.zeros((0, 3))
        """Where the last cloud's points truly lie in the world, the false ones too."""

    def link(self, stamp: float) -> Any:
        """The TransformStamped that tells where it is."""
        rotation = messages.product(messages.quaternion(*self.mount[3:]), messages.quaternion(*self.axes[3:]))
        return messages.link(stamp, self._settings.base_frame, self.frame, messages.vector(*self.mount[:3]), rotation)

    def inject_patch(self, distance: float, size: float, bearing: float = 0.0, elevation: float = 0.0) -> None:
        """The next cloud alone shows a false square, `size` m wide, that faces the sensor from `distance` m away.

        `bearing` is to the left of the sensor's axis, and `elevation` above it.
        """
        if not (0 < distance < math.inf and 0 < size < math.inf and math.isfinite(bearing + elevation)):
            raise InputError("a false patch needs a positive distance and size, and finite angles")
        ahead, left, up = Placement(pitch=-elevation, yaw=bearing).turn(np.eye(3)).dot(self._rays.T)
        met = np.maximum(np.abs(left), np.abs(up)) * distance <= ahead * size / 2
        self._patches.append(np.divide(distance, ahead, out=np.full(len(ahead), np.inf), where=met))

    def cloud(self, stamp: float, space: Space, body: Placement, told: Placement) -> Any:
        """The PointCloud2 from the true pose `body`. The pose on TF, `told`, places it in the odometry frame."""
        self.schedule.note(stamp)
        origin, directions = body.place(np.array(self.mount[:3])), body.turn(self._in_base)
        ranges = self._spoilt(space.cast_rays(origin, directions, self._furthest.max()))
        seen = (ranges >= self._nearest) & (ranges <= self._furthest)
        ranges = np.where(seen, ranges, np.nan)[:, None]
        self.points = (origin + ranges * directions).compress(seen, axis=0)
        if self._settings.sim_cloud_frame == "sensor":
            frame, points = self.frame, ranges * self._in_frame
        else:
            frame, points = self._settings.base_frame, self.mount[:3] + ranges * self._in_base
        if self._settings.sim_cloud_frame == "odom":
            frame, points = messages.ODOMETRY_FRAME, told.place(points)
        grid = points.reshape(self._rows, -1, 3) if self.organised else points.compress(seen, axis=0)[None]
        return messages.cloud(stamp, frame, grid)

    @abstractmethod
    def _noise(self, ranges: Array) -> Array | float:
        """σ of each range."""

    def _unit_errors(self) -> Array:
        """For each ray, with a σ of 1."""
        return self._rng.normal(size=len(self._rays))

    def _spoilt(self, ranges: Array) -> Array:
        ranges = np.min([ranges, *self._patches], axis=0)
        self._patches.clear()
        noise = self._noise(np.minimum(ranges, self._furthest))
        if np.any(noise):
            ranges += noise * self._unit_errors()
        if self._settings.sim_cloud_raindrops:
            self._rain_on(ranges)
        return np.asarray(ranges)

    def _rain_on(self, ranges: Array) -> None:
        """Each drop takes a ray of its own, and lies in front of whatever that ray met."""
        least, greatest = sorted(self._settings.sim_cloud_rain_ranges)
        low, high = np.maximum(self._nearest, least), np.minimum(np.minimum(self._furthest, greatest), ranges)
        free = np.flatnonzero(low <= high)
        wet = self._rng.choice(free, min(self._settings.sim_cloud_raindrops, len(free)), replace=False)
        ranges[wet] = self._rng.uniform(low[wet], high[wet])


class DepthCamera(CloudSensor):
    """A pinhole camera. Its pixels run from the top left, and its limits and noise are of depth along its axis."""

    frame = "camera_optical"
    axes = _OPTICAL

    def __init__(self, settings: Settings) -> None:
        columns, rows = _counts("sim_camera_resolution", *settings.sim_camera_resolution)
        wide, tall = settings.sim_camera_field_of_view
        left = math.tan(wide / 2) * (1 - (2 * np.arange(columns) + 1) / columns)
        up = math.tan(tall / 2) * (1 - (2 * np.arange(rows) + 1) / rows)
        rays = np.dstack((np.ones((rows, columns)), *np.meshgrid(left, up)))
        mount, limits = (
            Placement(*settings.sim_camera_mount),
            (settings.sim_camera_min_range, settings.sim_camera_range),
        )
        super().__init__(settings, "camera", rays, mount, limits, settings.sim_camera_rate)
        self.organised = settings.sim_camera_organised

    def _noise(self, ranges: Array) -> Array:
        """A stereo camera's error grows with the square of the depth."""
        return np.asarray(self._settings.sim_camera_noise * (ranges / self._lengths) ** 2 * self._lengths)

    def _unit_errors(self) -> Array:
        rows, columns = np.indices((self._rows, len(self._rays) // self._rows)) // self._settings.sim_camera_noise_patch
        return np.asarray(self._rng.normal(size=(rows.max() + 1, columns.max() + 1))[rows, columns].ravel())


class SpinningLidar(CloudSensor):
    """Evenly spaced rings, from the lowest up. Each runs anticlockwise from straight behind."""

    frame = "lidar3d"

    def __init__(self, settings: Settings) -> None:
        counts = settings.sim_lidar3d_columns, settings.sim_lidar3d_rings
        columns, rings = _counts("sim_lidar3d_columns and sim_lidar3d_rings", *counts)
        lowest, highest = sorted(settings.sim_lidar3d_elevations)
        bearing, up = np.meshgrid(
            np.linspace(-np.pi, np.pi, columns, endpoint=False), np.linspace(lowest, highest, rings)
        )
        rays = np.dstack((np.cos(up) * np.cos(bearing), np.cos(up) * np.sin(bearing), np.sin(up)))
        mount = Placement(*settings.sim_lidar3d_mount)
        limits = settings.sim_lidar3d_min_range, settings.sim_lidar3d_range
        super().__init__(settings, "lidar3d", rays, mount, limits, settings.sim_lidar3d_rate)
        self.organised = settings.sim_lidar3d_organised

    def _noise(self, ranges: Array) -> float:
        return self._settings.sim_lidar3d_noise


def _counts(name: str, columns: float, rows: float) -> tuple[int, int]:
    if columns % 1 or rows % 1 or columns * rows > MAX_POINTS:
        raise InputError(
            f"{name} must be whole numbers that give at most {MAX_POINTS} points, got {columns:g} by {rows:g}"
        )
    return int(columns), int(rows)
