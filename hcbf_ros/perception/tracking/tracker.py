"""Tracks of what range sensors see moving.

Every body that has not long been where it is gets followed, by a Kalman filter for a constant velocity. It counts only
while `motion.py` says that it moves, or may. The tracker takes nothing out of the map, so a wrong track removes no
protection. Each source has tracks of its own.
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
from hcbf_ros.perception.tracking.clustering import share_still_met
from hcbf_ros.perception.tracking.detections import Body, Movers
from hcbf_ros.perception.tracking.motion_check import (
    ARRIVAL,
    STANDING,
    Sighting,
    is_mostly_seen_through,
    may_move,
    moves,
)

_TRACKED_EVERY = 0.08  # s; a faster sensor's messages in between go to the map alone
_POSITION_NOISE = 0.06  # m; σ of a body's centre, which jumps as legs swing and hide each other
_ACCELERATION_NOISE = 0.5  # m²/s³; a walker's velocity wanders by about 0.7 m/s in a second
_NEW_SPEED = 0.9  # m/s; σ of a new track's velocity, so that two of them cover a brisk walk
_DOUBT_SIGMAS = 2.0
_GATE = 0.35  # m from where a track is expected, within which a body may be that track; and more for its doubt
_SHRINKING = 0.05  # m/s; a track's radius falls this slowly, so that it covers the whole stride
_FASTEST = 4.0  # m/s; a faster track has hopped from one thing to another
_PATH_TIME = 1.0  # s of a track's past by which it is judged
_STRIDE_SIGHTINGS = 5  # that a path needs, for a line through it to be steadier than the filter
_SURE_LIFE = 0.6  # s for which proof that a thing moves holds, which outlasts a stride or a passer-by in front of it
_LIFE = 0.25  # s; the same for a thing that may move; and for which any is followed unseen
_BODY = 0.25  # m; anything narrower is followed only once it has arrived in empty space, as there is much of it
_STEP = 0.2  # m that a walker covers between two messages
_STROLLING, _NEARBY = 0.4, 2.0  # m/s and m; where odometry's error hides such a walker, the user is warned


@dataclass(slots=True)
class Track:
    """In its source's steady frame."""

    stamp: float
    position: complex
    radius: float
    number: int = 0
    """0 while it does not count."""
    velocity: complex = 0j
    mean: complex = 0j
    """`mean_velocity`, as of the last sighting."""
    covariance: tuple[float, float, float] = (_POSITION_NOISE**2, 0.0, _NEW_SPEED**2)
    """Of position with position, position with velocity, and velocity with velocity. The same on both axes."""
    counts_until: float = -math.inf
    is_sure: bool = False
    """It has been proved to move, and so needs no new proof after a pause."""
    is_solid: bool = False
    """Its path has run mostly where beams went through, so it is no dark or glancing wall."""
    path: list[Sighting] = field(default_factory=list)

    @property
    def counts(self) -> bool:
        """Whether the base must not be closing on it when they meet. Its returns are obstacles either way."""
        return self.number > 0

    def position_at(self, stamp: float) -> complex:
        return self.position + self.velocity * (stamp - self.stamp)

    def mean_velocity(self) -> complex:
        """The least-squares fit to its path. It is late in a turn, but does not swing with each stride."""
        if len(self.path) < _STRIDE_SIGHTINGS:
            return self.velocity
        middle = sum(sighting.stamp - self.stamp for sighting in self.path) / len(self.path)
        times = [sighting.stamp - self.stamp - middle for sighting in self.path]
        moment = sum(time * sighting.centre for time, sighting in zip(times, self.path, strict=True))
        return moment / (sum(time * time for time in times) + NUDGE)

    def speed_doubt(self, stamp: float) -> float:
        """m/s by which its velocity may be off."""
        return _DOUBT_SIGMAS * math.sqrt(self.covariance[2] + _ACCELERATION_NOISE * max(stamp - self.stamp, 0.0))

    def correct(self, stamp: float, centre: complex, radius: float) -> None:
        dt, (pp, pv, vv) = max(stamp - self.stamp, 0.0), self.covariance
        pp += 2 * pv * dt + vv * dt**2 + _ACCELERATION_NOISE * dt**3 / 3
        pv += vv * dt + _ACCELERATION_NOISE * dt**2 / 2
        vv += _ACCELERATION_NOISE * dt
        predicted = self.position + self.velocity * dt
        surprise, spread = centre - predicted, pp + _POSITION_NOISE**2
        self.position, self.velocity = predicted + pp / spread * surprise, self.velocity + pv / spread * surprise
        self.covariance = pp - pp * pp / spread, pv - pp * pv / spread, vv - pv * pv / spread
        self.radius, self.stamp = max(radius, self.radius - _SHRINKING * dt), max(stamp, self.stamp)


class Table(NamedTuple):
    names: list[str]
    rows: Array
    """`x, y, radius, vx, vy, doubt of the speed, mean vx, mean vy`."""
    unsure: list[int]
    """The rows that only may move. They are kept clear of, but not steered for."""


class _Follower:
    """The tracks of one source."""

    def __init__(self, numbers: Iterator[int]) -> None:
        self.movers, self._numbers = Movers(), numbers
        self.tracks: list[Track] = []
        self._stamp, self._messages = -math.inf, 0

    def update(self, view: View, returns: Returns, yaw: float) -> list[tuple[int, int]]:
        if 0 <= view.stamp - self._stamp < _TRACKED_EVERY and not view.is_piece:
            return []
        self._stamp, self._messages = view.stamp, self._messages + (not view.is_piece)
        bodies, stamp = self.movers.find(view, returns, yaw), view.stamp + view.duration / 2
        if not (bodies or self.tracks):
            return []
        vanishing = []
        for body, known in _matched(bodies, self.tracks, stamp, self.movers.steady.pose):
            if known is None and body.through + body.silent < ARRIVAL and body.width < _BODY:
                continue
            track = self._followed(known, body, stamp, view.fan.origin())
            self._judge(track, view)
            offset = track.path[-1].centre - track.path[-1].sensor
            if track.counts and abs(offset) - track.radius < view.fan.blind + _STEP and dot(offset, track.velocity) < 0:
                vanishing.append(body.beams)
        self._let_go(stamp)
        return vanishing

    def _followed(self, track: Track | None, body: Body, stamp: float, sensor: complex) -> Track:
        steady, errors = self.movers.steady.pose, self.movers.steady.errors
        centre, places = steady.place(body.centre), steady.place(body.places)
        if track is None:
            self.tracks.append(track := Track(stamp, centre, body.radius))
        else:
            track.correct(stamp, centre, body.radius)
        sighting = Sighting(
            stamp, self._messages, centre, places, body.through, body.silent, steady.place(sensor), errors
        )
        track.path = [*(earlier for earlier in track.path if earlier.stamp >= stamp - _PATH_TIME), sighting]
        track.mean = track.mean_velocity()
        return track

    def _judge(self, track: Track, view: View) -> None:
        """Once proved, it need only go on into space that was empty. Silence will do only for a solid thing."""
        steady, sighting = self.movers.steady, track.path[-1]
        to_map = steady.pose.local(0j), heading(-steady.pose.yaw)
        goes_on = track.is_sure and (sighting.was_empty if track.is_solid else sighting.seen_through)
        if not STANDING < abs(track.velocity) < _FASTEST:
            track.counts_until = -math.inf
        elif goes_on or moves(track.path, lambda places: share_still_met(view.fan, places, *to_map)):
            track.counts_until, track.is_sure = sighting.stamp + _SURE_LIFE, True
            track.is_solid = track.is_solid or is_mostly_seen_through(track.path)
        elif may_move(track.path, track.velocity, steady, track.counts):
            track.counts_until = max(track.counts_until, sighting.stamp + _LIFE)
        if track.counts_until > sighting.stamp and not track.counts:
            track.number = next(self._numbers)

    def _let_go(self, stamp: float) -> None:
        """A track that was not seen is dropped if another has taken its place, as when two legs become one body."""
        seen = [track.position for track in self.tracks if track.counts and track.stamp >= stamp]
        kept = []
        for track in self.tracks:
            if stamp > track.counts_until:
                track.number = 0
            doubled = track.stamp < stamp and any(abs(track.position_at(stamp) - other) < _GATE for other in seen)
            if (track.counts or stamp - track.stamp <= _LIFE) and not doubled:
                kept.append(track)
        self.tracks = kept


class Tracker:
    def __init__(self) -> None:
        self._followers: dict[int, _Follower] = {}
        self._numbers = itertools.count(1)
        self.has_tracks = False
        """Whether any counts."""

    @property
    def tracks(self) -> list[Track]:
        """Those that count."""
        return [track for follower in self._followers.values() for track in follower.tracks if track.counts]

    def clear(self) -> None:
        self._followers.clear()
        self.has_tracks = False

    def update(self, source: int, view: View, returns: Returns, yaw: float) -> list[tuple[int, int]]:
        """Take a message that the map has taken in. `yaw` is the base's, in the map.

        Gives the first and last beam of whoever is about to vanish in the blind zone. They may stop there, where no
        second look can confirm them.
        """
        if source not in self._followers:
            self._followers[source] = _Follower(self._numbers)
        vanishing = self._followers[source].update(view, returns, yaw)
        self.has_tracks = bool(self.tracks)
        return vanishing

    def table(self, stamp: float, odometry: Pose) -> Table:
        """The tracks that count, at `stamp`, in the frame that is at `odometry` in the map."""
        names: list[str] = []
        rows, unsure = [], []
        for follower in self._followers.values():
            steady = follower.movers.steady.pose
            for track in follower.tracks:
                if track.counts and stamp - track.stamp <= _SURE_LIFE + _LIFE:
                    position = odometry.local(steady.local(track.position_at(stamp)))
                    turn = heading(-steady.yaw - odometry.yaw)
                    velocity, mean = track.velocity * turn, track.mean * turn
                    doubt = track.speed_doubt(track.stamp)
                    if not track.is_sure:
                        unsure.append(len(names))
                    names.append(f"track {track.number}")
                    disc = position.real, position.imag, track.radius
                    rows.append((*disc, velocity.real, velocity.imag, doubt, mean.real, mean.imag))
        return Table(names, np.array(rows).reshape(-1, 8), unsure)

    def is_hampered(self, source: int) -> bool:
        """Whether odometry is so poor, by this source's walls, that it could explain a walker nearby."""
        follower = self._followers.get(source)
        return follower is not None and follower.movers.steady.seeming_speed(_NEARBY) > _STROLLING


def _matched(bodies: list[Body], tracks: list[Track], stamp: float, steady: Pose) -> list[tuple[Body, Track | None]]:
    """Each body with its track, if it has one. Tracks that count choose first, and the nearest pairs before others."""
    centres, pairs = [steady.place(body.centre) for body in bodies], []
    for number, track in enumerate(tracks):
        expected, gate = track.position_at(stamp), _GATE + track.speed_doubt(stamp) * abs(stamp - track.stamp) / 2
        gaps = (abs(centre - expected) for centre in centres)
        pairs += [(not track.counts, gap, number, index) for index, gap in enumerate(gaps) if gap < gate]
    chosen: dict[int, Track] = {}
    taken: set[int] = set()
    for _, _, number, index in sorted(pairs):
        if index not in chosen and number not in taken:
            chosen[index] = tracks[number]
            taken.add(number)
    return [(body, chosen.get(index)) for index, body in enumerate(bodies)]
