"""Tracks of what range sensors see moving. Each is a Kalman filter for a constant velocity, the same on both axes."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.perception.movers import NEAR_TRACK, Detection
from hcbf_ros.plane import Points, Pose, dot, heading

MAX_TRACKS = 64

_POSITION_NOISE = 0.06  # m; σ of a detection's centre, which jumps as legs swing and hide each other
_ACCELERATION_NOISE = 0.5  # m²/s³; a walker's velocity wanders by about 0.7 m/s in a second
_NEW_SPEED = 0.9  # m/s; σ of a new track's velocity, so that two of them cover a brisk walk
_DOUBT_SIGMAS = 2.0
_SHRINKING = 0.15  # m/s; a track's radius falls this slowly, so that it covers the whole stride
_FASTEST = 4.0  # m/s; a faster track has hopped from one thing to another
_ESTABLISHED = 3  # sightings, after which a track's velocity is believed
_STANDING = 0.15  # m/s; an established track that is slower is a fixed obstacle again
_WALKING = 0.4  # m/s; a track that vanishes at this speed has walked out of sight
_NEW_LIFE, _LIFE = 0.25, 0.8  # s for which a track lasts without being seen to move in; if new, and otherwise
_TOO_NEAR = 0.45  # m beyond the blind zone; someone who vanishes there on their way in may have stopped in it


@dataclass(slots=True)
class Track:
    number: int
    stamp: float
    position: complex
    radius: float
    arrived_at: float
    counts: bool
    """Whether it is given way to. Until then its returns are obstacles all the same."""
    velocity: complex = 0j
    covariance: tuple[float, float, float] = (_POSITION_NOISE**2, 0.0, _NEW_SPEED**2)
    """Of position with position, position with velocity, and velocity with velocity."""
    sightings: int = 1
    near_blind_zone: bool = False

    def position_at(self, stamp: float) -> complex:
        return self.position + self.velocity * (stamp - self.stamp)

    def speed_doubt(self, stamp: float) -> float:
        """m/s by which its velocity may be off."""
        return _DOUBT_SIGMAS * math.sqrt(self.covariance[2] + _ACCELERATION_NOISE * max(stamp - self.stamp, 0.0))

    def correct(self, stamp: float, detection: Detection) -> None:
        dt, (pp, pv, vv) = max(stamp - self.stamp, 0.0), self.covariance
        pp += 2 * pv * dt + vv * dt**2 + _ACCELERATION_NOISE * dt**3 / 3
        pv += vv * dt + _ACCELERATION_NOISE * dt**2 / 2
        vv += _ACCELERATION_NOISE * dt
        predicted = self.position + self.velocity * dt
        surprise, spread = detection.centre - predicted, pp + _POSITION_NOISE**2
        self.position, self.velocity = predicted + pp / spread * surprise, self.velocity + pv / spread * surprise
        self.covariance = pp - pp * pp / spread, pv - pp * pv / spread, vv - pv * pv / spread
        self.radius = max(detection.radius, self.radius - _SHRINKING * dt)
        self.stamp, self.sightings = max(stamp, self.stamp), self.sightings + 1
        if detection.arrived:
            self.arrived_at, self.counts = self.stamp, True


class Changes(NamedTuple):
    """What a view did to the tracks, by their numbers."""

    owners: Array
    """For each return, its track's number, or 0."""
    moved: list[int]
    """Established, and seen again further on."""
    left: list[int]
    """Ended by walking out of sight."""
    settled: list[int]
    """Ended in any other way, so that they may still be where they were last seen."""


class Tracker:
    def __init__(self) -> None:
        from scipy.optimize import linear_sum_assignment  # slow to import: not with the library, and not in a tick

        self._assign = linear_sum_assignment
        self.tracks: list[Track] = []
        self._numbered = 0

    def expected(self, stamp: float) -> Points:
        return np.array([track.position_at(stamp) for track in self.tracks], dtype=complex)

    def update(self, detections: list[Detection], stamp: float, count: int, sensor: complex, blind: float) -> Changes:
        """Take the detections among the `count` returns of a sensor at this place, with this blind zone."""
        changes = Changes(np.zeros(count), [], [], [])
        matches = self._matches(detections, stamp)
        for index, detection in enumerate(detections):
            track = matches.get(index)
            if track is not None:
                track.correct(stamp, detection)
                if track.counts and track.sightings >= _ESTABLISHED:
                    changes.moved.append(track.number)
            elif detection.arrived and len(self.tracks) < MAX_TRACKS:
                self._numbered += 1
                track = Track(self._numbered, stamp, detection.centre, detection.radius, stamp, detection.certain)
                self.tracks.append(track)
            else:
                continue
            changes.owners[detection.returns] = track.number
            offset = track.position - sensor
            track.near_blind_zone = abs(offset) - track.radius < blind + _TOO_NEAR and dot(offset, track.velocity) < 0
        self.tracks = [track for track in self.tracks if self._goes_on(track, stamp, changes)]
        for number in changes.settled:
            changes.owners[changes.owners == number] = 0.0
        return changes

    def carry(self, jump: Pose) -> None:
        for track in self.tracks:
            track.position, track.velocity = jump.place(track.position), track.velocity * heading(jump.yaw)

    def table(self, stamp: float) -> tuple[list[str], Array]:
        """Names, and rows `x, y, radius, vx, vy, doubt of the speed` at `stamp`."""
        tracks = [track for track in self.tracks if track.counts and stamp - track.stamp <= _LIFE]
        rows = []
        for track in tracks:
            position, velocity = track.position_at(stamp), track.velocity
            doubt = track.speed_doubt(track.stamp)
            rows.append((position.real, position.imag, track.radius, velocity.real, velocity.imag, doubt))
        return [f"track {track.number}" for track in tracks], np.array(rows).reshape(-1, 6)

    def _matches(self, detections: list[Detection], stamp: float) -> dict[int, Track]:
        """The pairing of least total distance, by detection. A thing that has moved in goes before one that has not."""
        if not detections or not self.tracks:
            return {}
        centres = np.array([detection.centre for detection in detections])
        gaps = np.abs(centres[:, None] - self.expected(stamp))
        gates = np.array(
            [NEAR_TRACK + track.speed_doubt(stamp) * abs(stamp - track.stamp) / 2 for track in self.tracks]
        )
        reluctance = np.array([[0.0 if detection.arrived else NEAR_TRACK / 2] for detection in detections])
        rows, columns = self._assign(np.where(gaps < gates, gaps + reluctance, 2 * gates.max()))
        pairs = zip(rows.tolist(), columns.tolist(), strict=True)
        return {row: self.tracks[column] for row, column in pairs if gaps[row, column] < gates[column]}

    @staticmethod
    def _goes_on(track: Track, stamp: float, changes: Changes) -> bool:
        """If not, `changes` is told how it ended."""
        speed, established = abs(track.velocity), track.sightings >= _ESTABLISHED
        life = _LIFE if established else _NEW_LIFE
        if stamp - track.arrived_at <= life and speed <= _FASTEST and not (established and speed < _STANDING):
            return True
        walked_off = established and track.stamp < stamp and _WALKING < speed <= _FASTEST and not track.near_blind_zone
        (changes.left if walked_off else changes.settled).append(track.number)
        return False
