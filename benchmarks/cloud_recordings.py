"""Real depth images and 3D-lidar clouds, as messages and as points. See `docs/benchmarks.md` for the files."""

import math
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from recordings import EPOCH, NEAR, Recording

from hcbf_ros.arrays import Array
from hcbf_ros.geometry.plane import Points
from hcbf_ros.perception.localization.tf_tree import mount_matrix
from hcbf_ros.settings.files import load
from hcbf_ros.settings.parameters import Source
from hcbf_ros.sim import messages

SOURCE = "cloud"
_DEPTH_UNIT = 1e-3  # m
_OPTICAL_TO_BODY = mount_matrix(0, 0, 0, -math.pi / 2, 0, -math.pi / 2)  # z forward and x to the right, by REP 103


class Frames:
    """The frames of one camera or lidar."""

    def __init__(self, data: dict[str, Array]) -> None:
        self._data, self.is_camera = data, "depth" in data
        if self.is_camera:
            (fx, fy, cx, cy), (rows, columns) = data["intrinsics"], np.indices(data["depth"].shape[1:])
            rays = np.stack([(columns - cx) / fx, (rows - cy) / fy, np.ones(rows.shape)], axis=-1)
            self._rays = (rays * _DEPTH_UNIT).astype(np.float32)
        else:
            self._places = np.cumsum(data["steps"], axis=1, dtype=np.int16).T

    def __len__(self) -> int:
        return len(self._data["depth"]) if self.is_camera else len(self._data["starts"]) - 1

    def points(self, index: int) -> Array:
        """Shape (rows, columns, 3), in the sensor's frame; NaN where a camera measured nothing."""
        if self.is_camera:
            depth = self._data["depth"][index]
            return np.asarray(self._rays * np.where(depth > 0, depth, np.float32("nan"))[..., None])
        start, end = self._data["starts"][index : index + 2]
        return np.asarray(self._places[None, start:end] * self._data["unit"])

    def message(self, index: int, stamp: float) -> Any:
        return messages.cloud(stamp, "camera_optical" if self.is_camera else "lidar", self.points(index))

    def image(self, index: int, stamp: float) -> Any:
        """A camera's frame as an Image."""
        depth, header = self._data["depth"][index].astype("<u2"), messages.header(stamp, "camera_optical")
        layout = {"height": len(depth), "width": depth.shape[1], "step": depth[0].nbytes, "is_bigendian": False}
        return SimpleNamespace(header=header, encoding="16UC1", data=depth.tobytes(), **layout)

    def camera_info(self) -> Any:
        (fx, fy, cx, cy), (_, rows, columns) = self._data["intrinsics"], self._data["depth"].shape
        return SimpleNamespace(height=rows, width=columns, k=[fx, 0, cx, 0, fy, cy, 0, 0, 1])

    def in_band(self, index: int, source: Source) -> Points:
        """The points between `min_height` and `max_height` and beyond `obstacle_min_range`, in the base frame."""
        points = self.points(index).reshape(-1, 3)
        points = points[np.linalg.norm(points, axis=1) > source.obstacle_min_range]
        to_base = mount_matrix(*source.mount) @ (_OPTICAL_TO_BODY if self.is_camera else np.eye(4))
        x, y, z = to_base[:3, :3] @ points.T + to_base[:3, 3:]
        return np.asarray((x + 1j * y)[(z >= source.min_height) & (z <= source.max_height)])


class CloudDrive(Recording):
    """A drive whose scans are clouds. Each comes at its stamp, together with one sample of odometry."""

    source = SOURCE

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._frames = Frames(self.data)

    @staticmethod
    def _read(path: Path) -> dict[str, Array]:
        data = dict(np.load(path))
        times = dict.fromkeys(("scan_time", "scan_arrival", "odom_time", "odom_arrival"), data["time"])
        return data | times | {"odom": np.column_stack([data["pose"][:, [0, 1, 5]], data["twist"][:, :2]])}

    def message(self, topic: str, index: int) -> Any:
        stamp = EPOCH + float(self.data["time"][index])
        if topic == SOURCE:
            return self._frames.message(index, stamp)
        x, y, z, roll, pitch, yaw = self.data["pose"][index].tolist()
        speed, turn, sideways = self.data["twist"][index].tolist()
        return messages.odometry(stamp, complex(x, y), yaw, (speed, sideways, turn), z=z, roll=roll, pitch=pitch)

    def returns(self, index: int) -> Array:
        """One frame's points in the height band, in the base frame."""
        return self._frames.in_band(index, self.settings.sources[SOURCE])

    def _shows_something_near(self, index: int) -> bool:
        return bool(self.data["clearance"][index] < self.settings.margin + NEAR)


class Lane(NamedTuple):
    """A straight way from where the base stands. Its travels are model-labelled, by a geometric rule."""

    heading: float
    """rad."""
    free: float
    """m of travel that are surely free."""
    hit: float
    """m of travel after which the base has surely hit something; infinite if that is not known."""


class Still:
    """The frames of a round base that stands, and the lanes that its sensor faces."""

    def __init__(self, path: Path) -> None:
        data = dict(np.load(path))
        self.name, self.config, self.frames = path.stem, path.with_suffix(".yaml"), Frames(data)
        self.settings = load(self.config)
        self.lanes = [Lane(*lane) for lane in data["lanes"].tolist()]
        self.reach = float(data["reach"])
        """m up to which a lane is followed."""


def is_still(path: Path) -> bool:
    with np.load(path) as data:
        return "lanes" in data
