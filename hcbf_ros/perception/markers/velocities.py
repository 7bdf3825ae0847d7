"""Obstacles from markers, with velocities estimated by name."""

from dataclasses import dataclass

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.geometry.plane import Pose, heading

_WINDOW = 0.2  # s; a velocity is the displacement over about this long, which evens out noise
_SHORTEST = 0.04  # s; over less than this, noise would pass for speed
_LONGEST = 2.0  # s; sightings further apart tell no velocity
_FASTEST = 5.0  # m/s; a marker that strays from its track faster than this has jumped
_JITTER = 0.1  # m; allowed on top of `_FASTEST`, so that noise is not taken for a jump


@dataclass(slots=True)
class _Track:
    sightings: list[tuple[float, complex]]
    radius: float = 0.0
    velocity: complex = 0j


class MarkerTracks:
    """The position, radius and estimated velocity of each single marker, by its name."""

    def __init__(self) -> None:
        self._tracks: dict[str, _Track] = {}

    def see(self, name: str, stamp: float, position: complex, radius: float) -> None:
        """Record a marker's position. A new name, or a marker that has jumped, starts at rest."""
        track = self._tracks.get(name)
        if track is not None:
            then, there = track.sightings[-1]
            dt = stamp - then
            strayed = abs(position - there - track.velocity * dt)
            if not 0 <= dt <= _LONGEST or strayed > _JITTER + _FASTEST * min(dt, 2 * _WINDOW):
                track = None
        if track is None:
            track = self._tracks[name] = _Track([])
        sightings = track.sightings
        if sightings and stamp - sightings[-1][0] < 1e-4:
            sightings.pop()
        sightings.append((stamp, position))
        while len(sightings) > 2 and stamp - sightings[1][0] >= _WINDOW - 1e-6:
            del sightings[0]
        if (span := stamp - sightings[0][0]) >= _SHORTEST:
            track.velocity = (position - sightings[0][1]) / span
        track.radius = radius

    def delete(self, name: str) -> None:
        self._tracks.pop(name, None)

    def carry(self, jump: Pose) -> None:
        """Move all tracks into the new odometry frame, after odometry has jumped."""
        for track in self._tracks.values():
            track.sightings = [(stamp, jump.place(position)) for stamp, position in track.sightings]
            track.velocity *= heading(jump.yaw)

    def table(self, stamp: float, max_age: float) -> tuple[list[str], Array]:
        """Return the names, and rows `x, y, radius, vx, vy` at `stamp`.

        A track that has not been seen for `max_age` seconds stands still where it was last seen.
        """
        rows = []
        for track in self._tracks.values():
            then, there = track.sightings[-1]
            velocity = track.velocity if stamp - then <= max_age else 0j
            there += velocity * (stamp - then)
            rows.append((there.real, there.imag, track.radius, velocity.real, velocity.imag))
        return list(self._tracks), np.array(rows).reshape(-1, 5)
