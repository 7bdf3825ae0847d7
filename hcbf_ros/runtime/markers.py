"""The `obstacles` topic: which markers become tracks, and which stop the robot."""

import math
from collections.abc import Sequence

from hcbf_ros.runtime.data import Disc, Reason
from hcbf_ros.runtime.feed import Feed
from hcbf_ros.runtime.odometry import PoseHistory
from hcbf_ros.runtime.tracks import Tracks
from hcbf_ros.settings.parameters import MAX_MARKERS


class Markers:
    """A marker that cannot be placed stops the robot until it is placed, is deleted or expires."""

    def __init__(self, topic: str) -> None:
        self.feed, self.tracks = Feed(topic), Tracks()
        self.unplaced: dict[str, tuple[str, float]] = {}
        """Why, and until when, by name."""
        self._overfull = False

    def take(self, discs: Sequence[Disc], now: float, poses: PoseHistory, patience: float) -> None:
        self.expire(now)
        self._overfull = False
        self.feed.accept(now)
        for disc in discs:
            if disc.action == "clear":
                self.tracks.clear()
                self.unplaced.clear()
                continue
            self.unplaced.pop(disc.name, None)
            expires = now + (disc.lifetime or math.inf)
            if disc.action == "delete":
                self.tracks.delete(disc.name)
            elif len(self.tracks) + len(self.unplaced) >= MAX_MARKERS and disc.name not in self.tracks:
                self.refuse()
            elif problem := _problem(disc, poses):
                self.unplaced[disc.name] = problem, expires
            else:
                # Markers are often unstamped, or stamped once long ago. Those count from their arrival.
                stamp = disc.stamp if disc.stamp and abs(now - disc.stamp) <= patience else now
                position = poses.pose_at(stamp).place(disc.position) if disc.in_base_frame else disc.position
                self.tracks.see(disc.name, stamp, position, disc.radius, expires)

    def refuse(self) -> None:
        """There are too many. The robot stops until a message fits."""
        self._overfull = True

    def expire(self, now: float) -> None:
        self.tracks.expire(now)
        self.unplaced = {name: entry for name, entry in self.unplaced.items() if entry[1] >= now}

    def fault(self, now: float) -> Reason | None:
        cause = f"{self.feed.topic} is unusable"
        if self._overfull:
            return Reason(cause, f"there are more markers than the limit of {MAX_MARKERS}")
        waiting = (Reason(cause, f"marker {name}: {why}") for name, (why, end) in self.unplaced.items() if end >= now)
        return next(waiting, None)


def _problem(disc: Disc, poses: PoseHistory) -> str:
    if not (abs(disc.position) < 1e12 and 0 <= disc.radius < 1e12):
        return "its position or size is not finite"
    if disc.in_base_frame and poses.latest is None:
        return "it is in the base frame, and no odometry has arrived"
    return disc.problem
