"""Tracks of what range sensors see moving.

Each detection is followed by a Kalman filter for a constant velocity. A track is reported only while `motion_check.py`
says that it moves, or may move. The tracker takes nothing out of the map, so a wrong track removes no protection. Each
source has tracks of its own.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.geometry.plane import NUDGE, Pose, dot, heading
from hcbf_ros.perception.sensors.returns import Returns
from hcbf_ros.perception.sensors.view import View
from hcbf_ros.perception.tracking.clustering import share_still_hit
from hcbf_ros.perception.tracking.detections import Detection, Detector
from hcbf_ros.perception.tracking.motion_check import (
    MIN_ARRIVAL_WIDTH,
    MIN_MOVING_SPEED,
    Observation,
    is_mostly_seen_through,
    may_move,
    moves,
    outruns_parallax,
)

_TRACKED_EVERY = 0.08  # s; a faster sensor's messages in between go to the map alone
_POSITION_NOISE = 0.06  # m; σ of a detection's centre, which jumps as legs swing and hide each other
_ACCELERATION_NOISE = 0.5  # m²/s³; a walker's velocity wanders by about 0.7 m/s in a second
_NEW_SPEED = 0.9  # m/s; σ of a new track's velocity, so that two of them cover a brisk walk
_SPEED_ERROR_SIGMAS = 2.0  # a track's speed error is this many σ of its velocity
_GATE = 0.35  # m from a track's predicted position within which a detection may match it; its speed error adds more
_SHRINKING = 0.05  # m/s; a track's radius falls this slowly, so that it covers the whole stride
_FASTEST = 4.0  # m/s; a faster track has hopped from one thing to another
_PATH_TIME = 1.0  # s of a track's past by which it is judged
_STRIDE_OBSERVATIONS = 5  # observations that a path needs, for a line through it to be steadier than the filter
_CONFIRMED_LIFE = (
    0.6  # s for which proof that a thing moves holds, which outlasts a stride or a passer-by in front of it
)
_UNCONFIRMED_LIFE = 0.25  # s for which "may move" holds, and for which any other track is kept without a detection
_MIN_WIDTH = 0.25  # m; anything narrower is followed only once it has arrived in empty space, as there is much of it
_STEP = 0.2  # m that a walker covers between two messages
_STROLLING, _NEARBY = 0.4, 2.0  # m/s and m; where odometry's error hides such a walker, the user is warned


@dataclass(slots=True)
class Track:
    """One tracked object: its Kalman state and its recent path, in its source's drift-free frame."""

    stamp: float
    position: complex
    radius: float
    number: int = 0
    """The number by which it is reported; 0 while it does not count as moving."""
    velocity: complex = 0j
    mean: complex = 0j
    """`mean_velocity`, as of the last observation."""
    covariance: tuple[float, float, float] = (_POSITION_NOISE**2, 0.0, _NEW_SPEED**2)
    """Of position with position, position with velocity, and velocity with velocity. The same on both axes."""
    moving_until: float = -math.inf
    is_confirmed: bool = False
    """It has been proved to move, and so needs no new proof after a pause."""
    is_solid: bool = False
    """Its path has run mostly where beams went through, so it is no dark or glancing wall."""
    path: list[Observation] = field(default_factory=list)

    @property
    def is_moving(self) -> bool:
        """Return whether the track counts as moving, so that the base must not be closing on it when they meet.

        Its returns are obstacles either way.
        """
        return self.number > 0

    def position_at(self, stamp: float) -> complex:
        return self.position + self.velocity * (stamp - self.stamp)

    def mean_velocity(self) -> complex:
        """Return the least-squares fit to its path. It is late in a turn, but does not swing with each stride."""
        if len(self.path) < _STRIDE_OBSERVATIONS:
            return self.velocity
        middle = sum(observation.stamp - self.stamp for observation in self.path) / len(self.path)
        times = [observation.stamp - self.stamp - middle for observation in self.path]
        moment = sum(time * observation.centre for time, observation in zip(times, self.path, strict=True))
        return moment / (sum(time * time for time in times) + NUDGE)

    def speed_error(self, stamp: float) -> float:
        """Return how far its velocity may be off, in m/s."""
        return _SPEED_ERROR_SIGMAS * math.sqrt(self.covariance[2] + _ACCELERATION_NOISE * max(stamp - self.stamp, 0.0))

    def correct(self, stamp: float, centre: complex, radius: float) -> None:
        dt, (pp, pv, vv) = max(stamp - self.stamp, 0.0), self.covariance
        pp += 2 * pv * dt + vv * dt**2 + _ACCELERATION_NOISE * dt**3 / 3
        pv += vv * dt + _ACCELERATION_NOISE * dt**2 / 2
        vv += _ACCELERATION_NOISE * dt
        predicted = self.position + self.velocity * dt
        innovation, variance = centre - predicted, pp + _POSITION_NOISE**2
        self.position, self.velocity = (
            predicted + pp / variance * innovation,
            self.velocity + pv / variance * innovation,
        )
        self.covariance = pp - pp * pp / variance, pv - pp * pv / variance, vv - pv * pv / variance
        self.radius, self.stamp = max(radius, self.radius - _SHRINKING * dt), max(stamp, self.stamp)


class Table(NamedTuple):
    """The moving tracks, as the controller gets them."""

    names: list[str]
    rows: Array
    """`x, y, radius, vx, vy, speed error, mean vx, mean vy`."""
    tentative: list[int]
    """The rows whose motion is in any doubt. They are kept clear of, but not steered for."""


class _SourceTracker:
    """The tracks of one source."""

    def __init__(self, numbers: Iterator[int]) -> None:
        self.detector, self._numbers = Detector(), numbers
        self.tracks: list[Track] = []
        self._stamp, self._messages = -math.inf, 0

    def update(self, view: View, returns: Returns, yaw: float) -> list[tuple[int, int]]:
        if 0 <= view.stamp - self._stamp < _TRACKED_EVERY and not view.is_piece:
            return []
        self._stamp, self._messages = view.stamp, self._messages + (not view.is_piece)
        detections, stamp = self.detector.find(view, returns, yaw), view.stamp + view.duration / 2
        if not (detections or self.tracks):
            return []
        vanishing = []
        for detection, known in _matched(detections, self.tracks, stamp, self.detector.drift_free.pose):
            if (
                known is None
                and detection.through + detection.no_return < MIN_ARRIVAL_WIDTH
                and detection.width < _MIN_WIDTH
            ):
                continue
            track = self._update_track(known, detection, stamp, view.fan.origin())
            self._classify(track, view)
            offset = track.path[-1].centre - track.path[-1].sensor
            if (
                track.is_moving
                and abs(offset) - track.radius < view.fan.blind + _STEP
                and dot(offset, track.velocity) < 0
            ):
                vanishing.append(detection.beams)
        self._drop_stale_tracks(stamp)
        return vanishing

    def _update_track(self, track: Track | None, detection: Detection, stamp: float, sensor: complex) -> Track:
        drift_free, errors = self.detector.drift_free.pose, self.detector.drift_free.errors
        centre, places = drift_free.place(detection.centre), drift_free.place(detection.places)
        if track is None:
            self.tracks.append(track := Track(stamp, centre, detection.radius))
        else:
            track.correct(stamp, centre, detection.radius)
        observation = Observation(
            stamp,
            self._messages,
            centre,
            places,
            detection.through,
            detection.no_return,
            drift_free.place(sensor),
            errors,
        )
        track.path = [*(earlier for earlier in track.path if earlier.stamp >= stamp - _PATH_TIME), observation]
        track.mean = track.mean_velocity()
        return track

    def _classify(self, track: Track, view: View) -> None:
        """Decide until when a track counts as moving.

        A confirmed track need only go on into space that was empty. "No return" is enough for that only if the track
        `is_solid`.
        """
        drift_free, observation = self.detector.drift_free, track.path[-1]
        to_map = drift_free.pose.local(0j), heading(-drift_free.pose.yaw)
        goes_on = track.is_confirmed and (observation.was_empty if track.is_solid else observation.seen_through)
        if not MIN_MOVING_SPEED < abs(track.velocity) < _FASTEST:
            track.moving_until = -math.inf
        elif goes_on or moves(track.path, lambda places: share_still_hit(view.fan, places, *to_map)):
            track.moving_until, track.is_confirmed = observation.stamp + _CONFIRMED_LIFE, True
            track.is_solid = track.is_solid or is_mostly_seen_through(track.path)
        elif may_move(track.path, track.velocity, drift_free, view.fan.noise_growth, track.is_moving):
            track.moving_until = max(track.moving_until, observation.stamp + _UNCONFIRMED_LIFE)
        if track.moving_until > observation.stamp and not track.is_moving:
            track.number = next(self._numbers)

    def _drop_stale_tracks(self, stamp: float) -> None:
        """Drop the tracks that have not been detected for too long.

        One that was not detected this time is also dropped if another has taken its place, as when two legs become one
        detection.
        """
        seen = [track.position for track in self.tracks if track.is_moving and track.stamp >= stamp]
        kept = []
        for track in self.tracks:
            if stamp > track.moving_until:
                track.number = 0
            doubled = track.stamp < stamp and any(abs(track.position_at(stamp) - other) < _GATE for other in seen)
            if (track.is_moving or stamp - track.stamp <= _UNCONFIRMED_LIFE) and not doubled:
                kept.append(track)
        self.tracks = kept


class Tracker:
    """Tracks the moving objects that the range sources see. Each source has tracks of its own."""

    def __init__(self) -> None:
        self._source_trackers: dict[int, _SourceTracker] = {}
        self._numbers = itertools.count(1)
        self.has_tracks = False
        """Whether any track counts as moving."""

    @property
    def tracks(self) -> list[Track]:
        """Return the tracks that count as moving."""
        return [
            track
            for source_tracker in self._source_trackers.values()
            for track in source_tracker.tracks
            if track.is_moving
        ]

    def clear(self) -> None:
        self._source_trackers.clear()
        self.has_tracks = False

    def update(self, source: int, view: View, returns: Returns, yaw: float) -> list[tuple[int, int]]:
        """Take a message that the map has taken in. `yaw` is the base's, in the map.

        Returns the first and last beam of whoever is about to vanish in the blind zone. They may stop there, where no
        second detection can confirm them.
        """
        if source not in self._source_trackers:
            self._source_trackers[source] = _SourceTracker(self._numbers)
        vanishing = self._source_trackers[source].update(view, returns, yaw)
        self.has_tracks = bool(self.tracks)
        return vanishing

    def table(self, stamp: float, odometry: Pose) -> Table:
        """Return the moving tracks, at `stamp`, in the frame that is at `odometry` in the map."""
        names: list[str] = []
        rows, tentative = [], []
        for source_tracker in self._source_trackers.values():
            drift_free = source_tracker.detector.drift_free.pose
            for track in source_tracker.tracks:
                if track.is_moving and stamp - track.stamp <= _CONFIRMED_LIFE + _UNCONFIRMED_LIFE:
                    position = odometry.local(drift_free.local(track.position_at(stamp)))
                    turn = heading(-drift_free.yaw - odometry.yaw)
                    velocity, mean = track.velocity * turn, track.mean * turn
                    speed_error = track.speed_error(track.stamp)
                    if not (track.is_confirmed and outruns_parallax(track.path)):
                        tentative.append(len(names))
                    names.append(f"track {track.number}")
                    disc = position.real, position.imag, track.radius
                    rows.append((*disc, velocity.real, velocity.imag, speed_error, mean.real, mean.imag))
        return Table(names, np.array(rows).reshape(-1, 8), tentative)

    def is_odometry_too_poor(self, source: int) -> bool:
        """Return whether odometry is so poor, by this source's walls, that it could explain a walker nearby."""
        source_tracker = self._source_trackers.get(source)
        return source_tracker is not None and source_tracker.detector.drift_free.apparent_speed(_NEARBY) > _STROLLING


def _matched(
    detections: list[Detection], tracks: list[Track], stamp: float, drift_free: Pose
) -> list[tuple[Detection, Track | None]]:
    """Return each detection with its track, or None.

    Moving tracks choose first, and the nearest pairs before others.
    """
    centres, pairs = [drift_free.place(detection.centre) for detection in detections], []
    for number, track in enumerate(tracks):
        expected, gate = track.position_at(stamp), _GATE + track.speed_error(stamp) * abs(stamp - track.stamp) / 2
        gaps = (abs(centre - expected) for centre in centres)
        pairs += [(not track.is_moving, gap, number, index) for index, gap in enumerate(gaps) if gap < gate]
    chosen: dict[int, Track] = {}
    taken: set[int] = set()
    for _, _, number, index in sorted(pairs):
        if index not in chosen and number not in taken:
            chosen[index] = tracks[number]
            taken.add(number)
    return [(detection, chosen.get(index)) for index, detection in enumerate(detections)]
