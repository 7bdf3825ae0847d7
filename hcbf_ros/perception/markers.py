"""The `obstacles` topic: which markers become tracks, and which stop the robot."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from hcbf_ros.errors import InputError
from hcbf_ros.perception.data import Disc
from hcbf_ros.perception.feed import Feed, Reason
from hcbf_ros.perception.tracks import Tracks
from hcbf_ros.settings.parameters import MAX_COORDINATE, MAX_MARKERS

Locate = Callable[[complex, float, str, float], complex]
"""A position, height, frame and stamp to the position in the odometry frame. Raises `InputError` if it cannot."""


class _Unplaced(NamedTuple):
    disc: Disc
    why: str
    expires: float


class Markers:
    """A marker that cannot be placed stops the robot until it is placed, is deleted or expires."""

    def __init__(self, topic: str, locate: Locate) -> None:
        self.feed, self.tracks, self._locate = Feed(topic), Tracks(), locate
        self._unplaced: dict[str, _Unplaced] = {}
        self._overfull = False

    def take(self, discs: Sequence[Disc], now: float, patience: float) -> None:
        self._expire(now)
        self._overfull = False
        self.feed.accept(now)
        for disc in discs:
            if disc.action == "clear":
                self.tracks.clear()
                self._unplaced.clear()
                continue
            self._unplaced.pop(disc.name, None)
            if disc.action == "delete":
                self.tracks.delete(disc.name)
            elif len(self.tracks) + len(self._unplaced) >= MAX_MARKERS and disc.name not in self.tracks:
                self._overfull = True
            else:
                self._place(disc, now, patience, expires=now + (disc.lifetime or math.inf))

    def refresh(self, now: float, patience: float) -> None:
        """Drop what has expired. Markers may be sent just once, so those that lacked a transform are tried again."""
        self._expire(now)
        for name in list(self._unplaced):
            disc, _, expires = self._unplaced.pop(name)
            self._place(disc, now, patience, expires)

    def fault(self) -> Reason | None:
        cause = f"{self.feed.topic} is unusable"
        if self._overfull:
            return Reason(cause, f"there are more markers than the limit of {MAX_MARKERS}")
        for name, unplaced in self._unplaced.items():
            return Reason(cause, f"marker {name}: {unplaced.why}")
        return self.feed.problem

    def _expire(self, now: float) -> None:
        self.tracks.expire(now)
        self._unplaced = {name: entry for name, entry in self._unplaced.items() if entry.expires >= now}

    def _place(self, disc: Disc, now: float, patience: float, expires: float) -> None:
        # Markers are often unstamped, or stamped once long ago. Those count from their arrival.
        stamp = disc.stamp if disc.stamp and abs(now - disc.stamp) <= patience else now
        try:
            position = self._locate(disc.position, disc.height, disc.frame, stamp)
            if not (abs(position) < MAX_COORDINATE and 0 <= disc.radius < MAX_COORDINATE):
                raise InputError("its position or size is not finite")
        except InputError as error:
            self._unplaced[disc.name] = _Unplaced(disc, str(error), expires)
        else:
            self.tracks.see(disc.name, stamp, position, disc.radius, expires)
