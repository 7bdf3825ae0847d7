"""A PointCloud2 as a fan: the nearest point within the height band, in each half degree about the sensor.

A cloud does not say where it looked and found nothing. That is learnt from where its points have ever been.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.errors import InputError
from hcbf_ros.perception.data import Cloud
from hcbf_ros.perception.fan import FARTHEST, MOST_BEAMS, SAME_HEIGHT, SECTORS, DeadSensorError, Fan, ignored, masked
from hcbf_ros.plane import NUDGE, Points, Pose, as_points, heading, headings
from hcbf_ros.settings.parameters import Source

_STEP = math.tau / MOST_BEAMS
_MIDDLES = -math.pi + _STEP * (np.arange(MOST_BEAMS) + 0.5)
_MIDDLE_UNITS = headings(_MIDDLES)
_SECTOR_UNITS = headings((np.arange(SECTORS) + 0.5) * math.tau / SECTORS)
_OPTICAL_TO_BODY = np.array([[0, 0, 1, 0], [-1, 0, 0, 0], [0, -1, 0, 0], [0, 0, 0, 1.0]])  # REP 103

_SURFACE_DEPTH = 0.05  # m; points this little behind a direction's nearest are of the same thing
_TABLE_STEPS = 4096  # for each quarter turn
_HEIGHTS_FROM = 5000  # points of each message, at the least, from which the heights of things are taken
_LEARNT_FROM = 400  # points of each message, evenly spread, from which the view is learnt
WORST_BLIND_ZONE = 0.75  # m; taken to hold the blind zone of any depth camera or lidar that has no min_range set
_INSIDE_VIEW = 0.01  # m by which a thing must reach into the view's height, to be sure to return a point
_TILT_CHANGE = 0.03  # rad; after a mount has tilted by more, what was learnt of its view no longer holds
_LEVEL_AXIS = 0.2  # the sine of the slope up to which an axis is level
_BEHIND_LENS = -0.05  # m along an optical frame's z: no camera sees there
_SCAN_TIME = 0.1  # s of finding nothing that count as much as one lidar scan
_TURN_TIME = 0.25  # s; the same for a sensor that sends its view in pieces, of which each covers little
_PIECEWISE = 0.3  # the share of messages that show nothing of what the one before did, in such a sensor
_PIECEWISE_GAIN = 0.15  # how fast that share follows


@dataclass(slots=True)
class LearntView:
    """The extremes of all points so far, about the sensor. Bearings are from its axis; a slope is rise over run."""

    bearings: tuple[float, float] = (math.inf, -math.inf)
    slopes: tuple[float, float] = (math.inf, -math.inf)
    nearest: float = math.inf
    least_depth: float = math.inf

    @property
    def narrow(self) -> bool:
        """Whether it may be a camera, whose view is bounded by planes rather than by cones."""
        return self.bearings[1] - self.bearings[0] < math.pi

    def widened(self, local: Points, rises: Array) -> "LearntView":
        if not len(local):
            return self
        distances, bearings = np.abs(local) + NUDGE, np.angle(local)
        slopes = rises / distances
        return LearntView(
            (min(self.bearings[0], bearings.min()), max(self.bearings[1], bearings.max())),
            (min(self.slopes[0], slopes.min()), max(self.slopes[1], slopes.max())),
            min(self.nearest, distances.min()),
            min(self.least_depth, local.real.min()),
        )


@dataclass(slots=True)
class CloudFan(Fan):
    view: LearntView = field(default_factory=LearntView)
    piecewise: bool = False

    def crosses(self, local: Points, distances: Array, lows: Array, highs: Array) -> Array:
        lowest, highest = self.view.slopes
        if lowest > highest:
            return np.zeros(len(local), dtype=bool)
        bottom, top = lowest * distances, highest * distances
        if self.view.narrow:
            bottom, top = np.maximum(bottom, lowest * local.real), np.minimum(top, highest * local.real)
        overlap = np.where(top - bottom > 2 * SAME_HEIGHT, _INSIDE_VIEW, -SAME_HEIGHT)  # else it is flat, as a scan
        return np.asarray((lows <= top + (self.height - overlap)) & (highs >= bottom + (self.height + overlap)))

    def would_return(self, local: Points, distances: Array, slack: float) -> Array:
        if self.blind:
            return np.asarray((local.real if self.view.narrow else distances) > self.blind + slack)
        seen_as_near = distances >= self.view.nearest - 1e-6
        if self.view.narrow:
            seen_as_near &= local.real >= self.view.least_depth - 1e-6
        return np.asarray(seen_as_near | (distances > WORST_BLIND_ZONE))

    def proves_passage(self, beams: Array, distances: Array, lows: Array, highs: Array) -> Array:
        """The ray through the middle of the thing's height must be among those that met the further surface."""
        further = np.minimum(self.ranges[beams], self.reach)
        arrives_at = self.height + ((lows + highs) / 2 - self.height) * further / (distances + NUDGE)
        on_surface = (arrives_at >= self.lows[beams] - _INSIDE_VIEW) & (arrives_at <= self.highs[beams] + _INSIDE_VIEW)
        return np.asarray(on_surface & (distances > self.blind))


class CloudReader:
    """Reads the clouds of one source."""

    def __init__(self) -> None:
        self._view, self._tilt = LearntView(), np.zeros(3)
        self._body_axes = False  # whether the points have shown that they are not in an optical frame's axes
        self._stamp = -math.inf
        self._occupied = np.zeros(SECTORS, dtype=bool)
        self._flicker = 0.0
        self._in_band: tuple[Array, Array, Pose] = np.zeros(0), np.zeros(0), Pose(0j, 0.0)

    def returns(self) -> Points:
        """Every point of the latest cloud that is within the height band, in the base frame."""
        x, y, sensor = self._in_band
        return np.asarray(sensor.place(x + 1j * y.astype(float)))

    def read(self, cloud: Cloud, mount: Array, source: Source) -> CloudFan:
        """An empty cloud is clear."""
        points = _measured(cloud.points, source)
        turn, axis = self._orientation(cloud.frame, points, mount, bool(source.mount))
        origin, height = complex(mount[0, 3], mount[1, 3]), float(mount[2, 3])
        facing = heading(math.atan2(turn[1, axis], turn[0, axis]))
        # Level axes at the sensor, x where it faces. Single precision halves the cost, and errs by micrometres.
        level = np.array([[facing.real, facing.imag, 0], [-facing.imag, facing.real, 0], [0, 0, 1]]).dot(turn)
        x, y, rise = level.astype(np.float32).dot(points)

        kept = (rise >= source.min_height - height) & (rise <= source.max_height - height)
        if source.masked_sectors:
            kept &= ~masked(np.arctan2(points[1], points[0]), source)
        index = kept.nonzero()[0]
        band_x, band_y = x.take(index), y.take(index)
        sensor = Pose(origin, math.atan2(facing.imag, facing.real))
        if source.ignored_area:
            own = ignored(band_x, band_y, sensor.local(as_points(np.array(source.ignored_area))))
            index, band_x, band_y = (np.delete(values, own) for values in (index, band_x, band_y))
        self._in_band = band_x, band_y, sensor
        nearest, lows, highs, counts = _nearest_by_bearing(band_x, band_y, rise.take(index))

        hit = counts > 0
        if np.abs(turn[2] - self._tilt).max() > _TILT_CHANGE:
            self._view, self._tilt = LearntView(), turn[2]
        stride = len(x) // _LEARNT_FROM + 1
        sample = np.append(x[::stride] + 1j * y[::stride], nearest[hit])
        self._view = self._view.widened(sample, np.append(rise[::stride], lows[hit]))

        lengths = np.abs(nearest)
        ranges = np.where(hit, lengths, np.where(self._looks_at(level, source), math.inf, math.nan))
        directions = np.where(hit, nearest / (lengths + NUDGE), _MIDDLE_UNITS) * facing
        return CloudFan(
            *(_MIDDLES[0], _STEP, ranges, directions, lows + height, highs + height, origin, (facing, 1j * facing)),
            reach=FARTHEST,
            blind=source.min_range,
            sight=_sight(facing, turn, source),
            fleeting=np.zeros(MOST_BEAMS, dtype=bool),
            height=height,
            silence_weight=self._silence_weight(cloud.stamp, hit),
            backed=counts > 1,
            view=self._view,
            piecewise=self._flicker > _PIECEWISE,
        )

    def _orientation(self, frame: str, points: Array, mount: Array, configured: bool) -> tuple[Array, int]:
        """The rotation from the points' axes to the base frame's, and which of those axes the sensor faces along.

        People give a camera's `mount` as that of its body, x ahead. Applied to an optical frame, that would have
        it look at the ceiling.
        """
        if "optical" not in frame:
            return mount[:3, :3], 0
        self._body_axes |= bool(np.count_nonzero(points[2] < _BEHIND_LENS) > points.shape[1] / 10)
        of_the_body = configured and abs(mount[2, 1]) < _LEVEL_AXIS < mount[2, 2]
        if of_the_body:
            return (mount[:3, :3], 0) if self._body_axes else (mount.dot(_OPTICAL_TO_BODY)[:3, :3], 2)
        if self._body_axes and not configured:
            raise InputError(
                f"its frame '{frame}' is optical, with z ahead, but points lie behind the lens. "
                "Mend its frame_id, or give the mount of the camera's body"
            )
        return mount[:3, :3], 0 if self._body_axes else 2

    def _looks_at(self, level: Array, source: Source) -> Array:
        """The directions in which it would have returned a point, had there been one."""
        half = source.field_of_view / 2
        first, last = (-half, half) if half else self._view.bearings
        looking = (first - _STEP / 2 <= _MIDDLES) & (last + _STEP / 2 >= _MIDDLES)
        return np.asarray(looking & ~_masked_directions(_MIDDLE_UNITS, level, source))

    def _silence_weight(self, stamp: float, hit: Array) -> float:
        """A message need not be the whole view, so finding nothing counts by how long it lasts."""
        occupied = np.asarray(hit.reshape(SECTORS, -1).any(axis=1))
        either = np.count_nonzero(occupied | self._occupied)
        if either and self._stamp > -math.inf:
            unlike = 3 * np.count_nonzero(occupied & self._occupied) < either  # neighbouring pieces share an edge
            self._flicker += _PIECEWISE_GAIN * (unlike - self._flicker)
        elapsed, self._stamp, self._occupied = max(stamp - self._stamp, 0.0), stamp, occupied
        return min(elapsed / (_TURN_TIME if self._flicker > _PIECEWISE else _SCAN_TIME), 1.0)


def _measured(points: Array, source: Source) -> Array:
    """Without the points that drivers write where they measured nothing: NaN, infinity, or the origin."""
    with np.errstate(all="ignore"):
        squares = np.einsum("ij,ij->j", points, points)
    measured = (squares > 0) & (squares < np.inf)
    count = np.count_nonzero(measured)
    if len(measured) and not count and source.no_return != "clear":
        raise DeadSensorError("every point is NaN, infinite or zero, as from a dead sensor")
    return points if count == len(measured) else points.compress(measured, axis=1)


def _beam_table() -> Array:
    """The beam for each step of the bearing's stand-in `y / (|x| + |y|)`: first where x ≥ 0, then where x < 0."""
    y = (np.arange(2 * _TABLE_STEPS + 1) + 0.5) / _TABLE_STEPS - 1
    x = np.maximum(1 - np.abs(y), 0.0)
    bearings = np.concatenate((np.arctan2(y, x), np.arctan2(y, -x)))
    return np.minimum((bearings + math.pi) / _STEP, MOST_BEAMS - 1).astype(np.intp)


_BEAM_TABLE = _beam_table()


def _beams_of(x: Array, y: Array) -> Array:
    """Each point's direction, right to 0.03°. The table is four times as fast as `arctan2`."""
    stand_in = y / (np.abs(x) + np.abs(y) + np.float32(NUDGE))
    steps = (stand_in + 1) * _TABLE_STEPS + (x < 0) * np.float32(2 * _TABLE_STEPS + 1)
    return _BEAM_TABLE.take(steps.astype(np.int32), mode="clip")


def _nearest_by_bearing(x: Array, y: Array, rise: Array) -> tuple[Points, Array, Array, Array]:
    """For each direction: its nearest point; and the least and greatest rise, and the count, of that thing's points.

    In a large cloud the heights are those of a sample. Too narrow a span only makes a thing harder to clear.
    """
    beams, distances = _beams_of(x, y), np.sqrt(x * x + y * y)
    least = np.full(MOST_BEAMS, np.inf, dtype=x.dtype)
    np.minimum.at(least, beams, distances)
    behind = distances - least.take(beams)
    winners = (behind == 0).nonzero()[0]
    nearest = np.zeros(MOST_BEAMS, dtype=complex)
    nearest[beams[winners]] = x[winners] + 1j * y[winners]

    surface = ((behind > 0) & (behind < _SURFACE_DEPTH)).nonzero()[0]
    stride = (len(surface) // _HEIGHTS_FROM) | 1  # odd, so that it does not keep step with an image's columns
    sample = np.append(surface[::stride], winners)
    beams, rise = beams.take(sample), rise.take(sample)
    lows, highs = np.full(MOST_BEAMS, np.inf, dtype=x.dtype), np.full(MOST_BEAMS, -np.inf, dtype=x.dtype)
    np.minimum.at(lows, beams, rise)
    np.maximum.at(highs, beams, rise)
    return nearest, lows.astype(float), highs.astype(float), np.bincount(beams, minlength=MOST_BEAMS)


def _masked_directions(directions: Points, turn: Array, source: Source) -> Array:
    """`turn` rotates the sensor's own frame to that of `directions`."""
    if not source.masked_sectors:
        return np.zeros(len(directions), dtype=bool)
    x, y = turn[:2, :2].T.dot([directions.real, directions.imag])
    return masked(np.arctan2(y, x), source)


def _sight(facing: complex, turn: Array, source: Source) -> Array | None:
    if not source.field_of_view and not source.masked_sectors:
        return None
    off_axis = np.abs(np.angle(_SECTOR_UNITS * facing.conjugate()))
    seen = (off_axis <= (source.field_of_view or math.tau) / 2) & ~_masked_directions(_SECTOR_UNITS, turn, source)
    return np.where(seen, np.inf, 0.0)
