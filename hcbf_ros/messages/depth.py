"""Depth images to clouds, by the pinhole model of their CameraInfo. The images are taken to be rectified."""

import math
from typing import Any, NamedTuple

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.errors import InputError
from hcbf_ros.messages.inbound import frame_of, seconds
from hcbf_ros.perception.data import Cloud, check_size

_ENCODINGS = {"16UC1": ("u2", 1e-3), "mono16": ("u2", 1e-3), "32FC1": ("f4", 1.0)}  # the type, and metres per unit
_SAME_SCALE = 0.02  # the share by which an image's two scales may differ, as a binned size is rounded


class _Pinhole(NamedTuple):
    """Focal lengths, principal point and size of the region that is sent, in the sensor's own pixels."""

    fx: float
    fy: float
    cx: float
    cy: float
    width: int
    height: int


class DepthCamera:
    """One source's latest CameraInfo, and the rays of its pixels."""

    def __init__(self, info_topic: str) -> None:
        self._info_topic = info_topic
        self._pinhole: _Pinhole | None = None
        self._problem = f"no CameraInfo has arrived on {info_topic}"
        self._slopes: tuple[Array, Array] | None = None  # x over z for each column, and y over z for each row

    def take_info(self, message: Any) -> None:
        """One that cannot be used makes every image unusable, until a better one comes."""
        try:
            pinhole = _pinhole_of(message)
        except (AttributeError, TypeError, ValueError, IndexError, OverflowError) as error:
            self._pinhole, self._problem = None, f"the CameraInfo on {self._info_topic} cannot be used: {error}"
            return
        if pinhole != self._pinhole:
            self._pinhole, self._slopes = pinhole, None

    def cloud(self, image: Any) -> Cloud:
        """Return an image's points in the camera's optical axes. A pixel without a depth gives NaN."""
        depths = _depths_of(image)
        right, down = self._slopes_for(*depths.shape)
        points = np.empty((3, *depths.shape), np.float32)
        points[2] = np.where((depths > 0) & (depths < np.inf), depths, np.float32("nan"))
        np.multiply(points[2], right, out=points[0])
        np.multiply(points[2], down, out=points[1])
        return Cloud(seconds(image.header.stamp), frame_of(image), points.reshape(3, -1), is_depth_image=True)

    def _slopes_for(self, rows: int, columns: int) -> tuple[Array, Array]:
        """An image that is smaller than its CameraInfo says has been binned or decimated."""
        if (pinhole := self._pinhole) is None:
            raise InputError(self._problem)
        if self._slopes is None or (self._slopes[1].size, self._slopes[0].size) != (rows, columns):
            across, along = (pinhole.width or columns) / columns, (pinhole.height or rows) / rows
            if not math.isclose(across, along, rel_tol=_SAME_SCALE):
                raise InputError(
                    f"it is {columns} x {rows}, but {self._info_topic} is for {pinhole.width} x {pinhole.height}"
                )
            right = ((np.arange(columns) + 0.5) * across - 0.5 - pinhole.cx) / pinhole.fx
            down = ((np.arange(rows) + 0.5) * along - 0.5 - pinhole.cy) / pinhole.fy
            self._slopes = right.astype(np.float32), down.astype(np.float32)[:, None]
        return self._slopes


def _pinhole_of(info: Any) -> _Pinhole:
    """The projection `p` is that of the rectified image; `k` stands in where it is not set. ROS 1 has capitals."""
    p, k = (list(getattr(info, name, getattr(info, name.upper(), ()))) for name in "pk")
    fx, fy, cx, cy = map(float, (p[0], p[5], p[2], p[6]) if p and p[0] else (k[0], k[4], k[2], k[5]))
    if not (fx > 0 and fy > 0 and math.isfinite(fx + fy + cx + cy)):
        raise InputError("its focal lengths are not positive numbers, as from a camera that is not calibrated")
    region = getattr(info, "roi", None)
    if region is not None and region.width and region.height:
        return _Pinhole(fx, fy, cx - region.x_offset, cy - region.y_offset, int(region.width), int(region.height))
    return _Pinhole(fx, fy, cx, cy, int(getattr(info, "width", 0)), int(getattr(info, "height", 0)))


def _depths_of(image: Any) -> Array:
    """Return the depths in metres, shape (rows, columns)."""
    rows, columns, step = int(image.height), int(image.width), int(image.step)
    if rows <= 0 or columns <= 0:
        raise InputError("it has no pixels")
    check_size(rows * columns)
    if image.encoding not in _ENCODINGS:
        raise InputError(f"its encoding is {image.encoding!r:.40}, but a depth image is 16UC1 in mm or 32FC1 in m")
    code, unit = _ENCODINGS[image.encoding]
    kind = np.dtype(("<", ">")[bool(image.is_bigendian)] + code)
    try:
        if step < columns * kind.itemsize:
            raise ValueError
        raw = np.ndarray((rows, columns), kind, image.data, 0, (step, kind.itemsize))
    except (TypeError, ValueError):
        raise InputError("its data does not match its width, height and step") from None
    return np.asarray(raw * np.float32(unit), dtype=np.float32)
