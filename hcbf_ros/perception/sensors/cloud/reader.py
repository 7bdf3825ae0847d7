"""Reading a PointCloud2: where it was seen from, and which way that sensor faces."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hcbf_ros.arrays import Array, greatest, identity
from hcbf_ros.errors import InputError
from hcbf_ros.geometry.plane import Points, Pose, heading, headings
from hcbf_ros.perception.data import Cloud, DeadSensorError
from hcbf_ros.perception.localization.tf_tree import inverse, mount_matrix
from hcbf_ros.perception.sensors.cloud.free_range import FreeRanges
from hcbf_ros.perception.sensors.cloud.layers import Layers
from hcbf_ros.perception.sensors.cloud.optical_mount import OPTICAL_TO_BODY, OpticalMount
from hcbf_ros.perception.sensors.cloud.projection import Frames, Pixels, points_in_band
from hcbf_ros.perception.sensors.cloud.range_image import Coverage, RangeImage
from hcbf_ros.perception.sensors.cloud.ray_cache import RayCache
from hcbf_ros.perception.sensors.placement import Placement, SourceFilter, Transform
from hcbf_ros.perception.sensors.reading import KERB, Reading, masked_sectors
from hcbf_ros.settings.parameters import Source

WORST_BLIND_ZONE = 0.75
"""m; taken to hold the blind zone of any depth camera or lidar that has no `min_range` set."""

_BEAMS = 720
_BEAM_UNITS = headings(np.arange(_BEAMS) * math.tau / _BEAMS - math.pi)
_BEHIND_LENS = -0.05  # m along an optical frame's z: no camera sees there
_SAMPLE = 2000  # points, or about so many, that tell which way a camera faces
_LEVEL_SHARE = 0.9  # of a point's distance that is level, within 25° of the horizon
_ONE_PLANE = math.radians(1.25)  # between the lowest and the highest row of a cloud that is a single scan
_WIDEST_SPACING = math.radians(3)  # between rows or columns; a wider gap is one where nothing has returned yet
_USUAL_GAP = 0.75  # the quantile of the gaps that is the spacing: a row that falls on two pixels adds small ones
_NARROWEST_VIEW = math.radians(55)  # depth cameras for navigation see at least this wide
# 1/m. A stereo camera's σ of depth is about this times the depth's square. The error comes in smooth patches, so it
# cannot be estimated from neighbouring points, as a lidar's is.
_CAMERA_NOISE = 0.004
_SECTORS = 36  # by which two messages are compared, to tell whether they show different parts of the view
_PIECEWISE = 0.3  # the share of messages that show nothing of what the one before did, in a sensor that sends pieces
_SMOOTHING = 0.15  # the weight of each message in the running means of that share and of the floor's height
_LOW_FLOOR = 0.12  # m below where it is taken to be, at which the floor is warned of


class Viewpoint(NamedTuple):
    """Where a cloud was seen from. The transforms are 4×4."""

    to_base: Array
    """From the points' frame to the base's."""
    mount: Array
    """From the sensor's axes, x ahead and z up, to the base frame."""
    own_axes: bool
    """Whether the points' frame is that of the sensor."""
    is_true: bool
    """Whether the sensor is known to be there."""


class CloudReader:
    """Reads the clouds of one source."""

    def __init__(self, source: Source, source_filter: SourceFilter) -> None:
        self._source, self._filter = source, source_filter
        self._coverage = Coverage(source.min_range, WORST_BLIND_ZONE)
        self._pixels, self._rays, self._layers = Pixels(), RayCache(), Layers(_BEAM_UNITS)
        self._returns = self._layers.new_returns()
        self._body_axes = False  # whether the points have shown that they are not in an optical frame's axes
        self._optical_mount = OpticalMount(mount_matrix(*source.mount), source_filter.floor) if source.mount else None
        self._free_ranges = FreeRanges()
        self._middle_height: float | None = None
        self._occupied: Array | None = None
        self._widest_view = _NARROWEST_VIEW
        self._disjoint_share, self._floor = 0.0, math.nan

    @property
    def is_piecewise(self) -> bool:
        return self._disjoint_share > _PIECEWISE

    def set_source_filter(self, source_filter: SourceFilter) -> None:
        self._filter = source_filter

    def viewpoint(self, cloud: Cloud, to_base: Array, carried: bool) -> Viewpoint:
        """Return where the sensor was that measured a cloud.

        `carried`: the cloud's frame is one on the robot, other than the base's own, or `mount` stands for it.

        If not, the sensor is at its `mount`. Without one it is put above the base's origin, at the points' middle
        height, from where it sees about what it really does.
        """
        if carried:
            return self._in_own_frame(cloud, to_base)
        if self._source.mount:
            return Viewpoint(to_base, mount_matrix(*self._source.mount), False, True)
        if self._middle_height is None:
            with np.errstate(all="ignore"):
                heights = to_base[2, :3].dot(cloud.points[:, cloud.points.any(axis=0)]) + to_base[2, 3]
            heights = heights[(heights >= self._source.min_height) & (heights <= self._source.max_height)]
            self._middle_height = float(np.median(heights)) if len(heights) else None
        return Viewpoint(to_base, mount_matrix(0, 0, self._middle_height or 0.0, 0, 0, 0), False, False)

    def read(self, cloud: Cloud, viewpoint: Viewpoint, placement: Placement, base: Pose, to_map: Array) -> Reading:
        """Project a cloud into an image, a fan and its returns.

        `to_map` is the base frame's 4×4 pose in the map.
        """
        source, coverage = self._source, self._coverage
        to_sensor = inverse(viewpoint.mount).dot(viewpoint.to_base)
        frames = _frames(viewpoint, to_sensor, placement)
        from_map = Transform(inverse(to_map.dot(viewpoint.mount)))
        image = RangeImage(coverage, from_map, self._layers.non_ground.ground, to_map[2, 3])
        batches = self._pixels.begin(cloud.points, frames, self._filter)
        for number, rays in enumerate(self._rays.for_each(batches, to_sensor)):
            self._pixels.add(number, rays)
        self._pixels.finish(image)
        if cloud.points.size and not self._pixels.measured and source.no_return != "clear":
            raise DeadSensorError("every point is NaN, infinite or zero, as from a dead sensor")
        coverage.true_viewpoint = viewpoint.is_true
        if coverage.grew:
            _learn_spacings(coverage)
            self._widest_view = max(self._widest_view, 2 * greatest(np.abs(coverage.used_bearings() - math.pi)))

        turn = (viewpoint.to_base if viewpoint.own_axes else viewpoint.mount)[:2, :2]
        facing = heading(math.atan2(viewpoint.mount[1, 0], viewpoint.mount[0, 0]))
        masked = self._are_masked(_BEAM_UNITS, turn)
        half_view = min(self._assumed_field_of_view(), math.tau) / 2
        in_view = ((_BEAM_UNITS * facing.conjugate()).real >= math.cos(half_view) - 1e-9) & ~masked
        looking = in_view if source.field_of_view else np.zeros(_BEAMS, bool)
        fan = self._layers.read(
            cloud.points, frames, image, self._pixels, self._filter, placement, looking, masked, self._returns
        )
        fan.blind = source.min_range or min(coverage.nearest() * _LEVEL_SHARE, WORST_BLIND_ZONE)
        fan.noise_growth = _CAMERA_NOISE if coverage.narrow else 0.0
        self._follow_pieces(fan.returning())
        self._follow_floor(self._layers.non_ground.ground.nearest_height())

        self._free_ranges.fill(fan, self._layers.non_ground, in_view.view(np.uint8), self._filter)

        in_band = functools.partial(_in_band, cloud.points, frames, self._filter, base)
        return Reading(fan, self._returns, in_band, self.is_piecewise, image, coverage.row_spacing)

    def warnings(self, topic: str, name: str) -> Iterator[str]:
        if self._floor < self._filter.floor - _LOW_FLOOR:
            lowest = round(self._floor + KERB, 2)
            yield (
                f"{topic} shows the floor below the base frame, so low obstacles are under {name}.min_height and are "
                f"ignored. Set {name}.min_height to {lowest:g}"
            )

    def _in_own_frame(self, cloud: Cloud, to_base: Array) -> Viewpoint:
        """Return the viewpoint of a cloud that is in its sensor's frame, which may be an optical one."""
        if "optical" not in cloud.frame:
            if not cloud.is_depth_image:
                return Viewpoint(to_base, to_base, True, True)
            self._optical_mount = self._optical_mount or OpticalMount(to_base, self._filter.floor)
        sample = cloud.points[:, :: cloud.points.shape[1] // _SAMPLE | 1]
        self._body_axes |= bool(np.count_nonzero(sample[2] < _BEHIND_LENS) > sample.shape[1] / 10)
        if self._body_axes and not self._source.mount:
            raise InputError(
                f"its frame '{cloud.frame}' is an optical frame (z forward), but points are behind the camera. "
                "Fix its frame_id, or give the mount of the camera's body"
            )
        if self._body_axes:
            return Viewpoint(to_base, to_base, True, True)
        if self._optical_mount and self._optical_mount.is_of_body(sample):
            return Viewpoint(to_base.dot(OPTICAL_TO_BODY), to_base, True, True)
        return Viewpoint(to_base, to_base.dot(OPTICAL_TO_BODY.T), True, True)

    def _assumed_field_of_view(self) -> float:
        """Return `field_of_view`; or, without one, a view that just holds all the points so far, in rad.

        With `no_return: clear` there may never be any, so the source is taken to see all round.
        """
        return self._source.field_of_view or (math.tau if self._source.no_return == "clear" else self._widest_view)

    def _are_masked(self, directions: Points, turn: Array) -> Array:
        """Return which directions are masked. `turn` takes the frame of the masked sectors to that of `directions`."""
        if not self._source.masked_sectors:
            return np.zeros(len(directions), dtype=bool)
        (x, y), (first, width) = turn.T.dot([directions.real, directions.imag]), masked_sectors(self._source).T
        return np.asarray(((np.arctan2(y, x)[:, None] - first) % math.tau <= width).any(axis=1))

    def _follow_pieces(self, returning: Array) -> None:
        occupied = np.asarray(returning.reshape(_SECTORS, -1).any(axis=1))
        before, self._occupied = self._occupied, occupied
        if before is not None and (either := np.count_nonzero(occupied | before)):
            unlike = 3 * np.count_nonzero(occupied & before) < either  # neighbouring pieces share an edge
            self._disjoint_share += _SMOOTHING * (unlike - self._disjoint_share)

    def _follow_floor(self, height: float) -> None:
        """Update the estimate of the floor's height, until it has once been where it is assumed to be.

        After that, a lower floor is a way down, and no sign of a wrong `min_height`.
        """
        if not (math.isnan(height) or abs(self._floor - self._filter.floor) < KERB):
            self._floor = height if math.isnan(self._floor) else self._floor + _SMOOTHING * (height - self._floor)


def _frames(viewpoint: Viewpoint, to_sensor: Array, placement: Placement) -> Frames:
    """Return the transforms from the cloud's frame.

    Masked sectors are angles in the points' own axes, if those are the sensor's; or else in the sensor's.
    """
    tilt = np.asarray(placement.tilt)
    to_level = tilt.dot(viewpoint.to_base[:3])
    to_level[:2, 3] -= tilt[:2].dot(viewpoint.mount[:3, 3])
    return Frames(to_sensor, viewpoint.to_base, identity(4) if viewpoint.own_axes else to_sensor, to_level)


def _in_band(points: Array, frames: Frames, source_filter: SourceFilter, base: Pose) -> Points:
    return np.asarray(base.place(points_in_band(points, frames, source_filter)))


def _learn_spacings(coverage: Coverage) -> None:
    elevations, bearings = coverage.used_elevations(), coverage.used_bearings()
    coverage.grew, coverage.narrow = False, bool(bearings[-1] - bearings[0] < math.pi)
    coverage.row_spacing = _spacing(elevations) if elevations[-1] - elevations[0] > _ONE_PLANE else 0.0
    if len(bearings) > 1:
        coverage.column_spacing = _spacing(bearings)


def _spacing(angles: Array) -> float:
    gaps = np.sort(np.diff(angles))
    return min(float(gaps[int(_USUAL_GAP * len(gaps))]), _WIDEST_SPACING)
