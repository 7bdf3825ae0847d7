"""One range source: its freshness, its mount, and its messages on their way to becoming views."""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.perception.clouds import CloudFan, CloudReader
from hcbf_ros.perception.data import Arc, Cloud, Ranging, Scan
from hcbf_ros.perception.fan import SECTORS, Fan
from hcbf_ros.perception.feed import Feed, Reason
from hcbf_ros.perception.footprint import Footprint
from hcbf_ros.perception.recent import RecentViews
from hcbf_ros.perception.scans import read_arc, read_scan, sweep_of
from hcbf_ros.perception.transforms import Transforms, mount_matrix
from hcbf_ros.plane import Points
from hcbf_ros.settings.parameters import Settings

_TF_WAIT = 0.1  # s for which a moving mount's transform at the stamp is awaited, before a still one's will do
_MOST_WAITING = 64  # messages
_PIECE = math.pi / 2  # rad; a narrower scan whose angles differ from the one before is a piece of the whole view
_PIECE_LIFE = 0.3  # s for which a piece speaks for its directions
_TURN = 0.2  # s in which such pieces are taken to have covered the view
_INTERVAL_GAIN = 0.2  # how fast the estimate of the time between messages follows


class Sensor:
    def __init__(self, name: str, number: int, topic: str, settings: Settings) -> None:
        self.name, self.number, self._settings = name, number, settings
        self.source, self.feed = settings.sources[name], Feed(topic)
        self.recent, self._clouds = RecentViews(), CloudReader()
        self._waiting: deque[tuple[Ranging, float]] = deque(maxlen=_MOST_WAITING)
        self.noise: float | None = None
        """m; σ of its ranges, once that is known."""
        self.interval = 0.0
        """s between its messages."""
        self.measured_at = self.tracked_at = self.shaken_at = -math.inf
        self.fan: Fan | None = None
        self.piecewise = False
        self._pieces: list[tuple[float, Points]] = []
        self.sees_itself = self._many_unknown = False
        self._sight, self._sighted_at = np.zeros(SECTORS), np.full(SECTORS, -math.inf)

    @property
    def timeout(self) -> float:
        """Also for a source that never stops the robot: its data is not believed for longer."""
        own = self.source.source_timeout
        return own if own > 0 else self._settings.source_timeout

    def configure(self, settings: Settings) -> None:
        self._settings, self.source = settings, settings.sources[self.name]

    def take(self, data: Ranging, now: float, clock_is_right: bool) -> None:
        """Queue a message, if its stamp can be believed. `clock_is_right` if odometry's stamps are on our clock."""
        if self.source.stamp == "arrival":
            data = data._replace(stamp=now - (max(sweep_of(data), 0.0) if isinstance(data, Scan) else 0.0))
        if self.feed.check_stamp(now, data.stamp, self.timeout, f"{self.name}.stamp", clock_is_right):
            self._waiting.append((data, now))
        else:
            self._waiting.clear()  # or an older message would pass for the last word

    def await_odometry(self) -> None:
        """Keep only the newest message. The fault is odometry's, so the source counts as alive."""
        while len(self._waiting) > 1:
            self._waiting.popleft()
        for data, arrived in self._waiting:
            if self.feed.received is None or self.feed.received < arrived:
                self.feed.accept(arrived, data.stamp)

    def mounted(self, transforms: Transforms, now: float) -> Iterator[tuple[Ranging, Array, float]]:
        """The queued messages whose mount at their stamp is known by now, with it and their time of arrival."""
        while self._waiting:
            data, arrived = self._waiting[0]
            mount = self._mount(transforms, data, waited=now - arrived)
            if mount is not None:
                self._waiting.popleft()
                yield data, mount, arrived
                continue
            overdue = now - arrived > self.timeout
            if overdue or self.fan is None or not transforms.connects(self._settings.base_frame, data.frame):
                frames = f"from '{data.frame}' to '{self._settings.base_frame}'"
                self.feed.reject(
                    now, "has no transform", f"{frames} at its stamp; publish it on TF, or set {self.name}.mount"
                )
            if not overdue:
                return
            self._waiting.popleft()

    def read(self, data: Ranging, mount: Array, footprint: Footprint) -> Fan:
        if isinstance(data, Cloud):
            fan: Fan = self._clouds.read(data, mount, self.source)
        elif isinstance(data, Arc):
            fan = read_arc(data, mount, self.source, footprint)
        else:
            fan = read_scan(data, mount, self.source, footprint)
        self.piecewise = fan.piecewise if isinstance(fan, CloudFan) else self.is_piece(data)
        if self.fan is not None and 0 < (elapsed := data.stamp - self.measured_at) < self.timeout:
            self.interval += (_INTERVAL_GAIN if self.interval else 1.0) * (elapsed - self.interval)
        self.fan, self.measured_at = fan, data.stamp
        self._note_sight(fan.sight, data.stamp)
        self._pieces = [piece for piece in self._pieces if self.piecewise and 0 <= data.stamp - piece[0] < _TURN]
        if self.piecewise:
            self._pieces.append((data.stamp, self._returns(fan)))
        return fan

    def is_piece(self, data: Ranging) -> bool:
        """Whether a message is only a part of the whole view."""
        if not isinstance(data, Scan) or self.fan is None:
            return self.piecewise
        span = abs(data.angle_increment) * len(data.ranges)
        return span <= _PIECE and abs(data.angle_min - self.fan.first) > span / 2

    def sight(self) -> Array | None:
        """How far it sees in each sector. None: it does not tell."""
        return None if self.fan is not None and self.fan.sight is None else self._sight

    def go_blind(self) -> None:
        self._sight = np.zeros(SECTORS)

    def returns(self) -> list[tuple[float, Points]]:
        """Every return of the latest view, in the base frame, by the stamp of its message."""
        return self._pieces or ([] if self.fan is None else [(self.measured_at, self._returns(self.fan))])

    def fault(self, now: float) -> Reason | None:
        return self.feed.fault(now, self.timeout) if self.source.enabled else None

    def warnings(self) -> Iterator[str]:
        topic, name = self.feed.topic, self.name
        if not self.source.enabled:
            yield f"{topic} is not watched, as {name}.enabled is false"
            return
        if self.sees_itself:
            yield (
                f"{topic} sees points inside the footprint, which count as obstacles. "
                f"If they are the robot's own parts, set {name}.ignored_area or {name}.masked_sectors"
            )
        if self._many_unknown:
            yield (
                f"{topic} reads NaN or 0 over whole sectors, which count as unseen. "
                f"If its driver means nothing in range by that, set {name}.no_return: clear"
            )

    def _returns(self, fan: Fan) -> Points:
        if isinstance(fan, CloudFan):
            return self._clouds.returns()
        hit = fan.ranges < np.inf
        return np.asarray(fan.origin + fan.ranges[hit] * fan.directions[hit])

    def _mount(self, transforms: Transforms, data: Ranging, waited: float) -> Array | None:
        if self.source.mount:
            return mount_matrix(*self.source.mount)
        patience = self.timeout if waited >= _TF_WAIT else 0.0
        return transforms.lookup(self._settings.base_frame, data.frame, data.stamp, patience, only_if_still=True)

    def _note_sight(self, sight: Array | None, stamp: float) -> None:
        if sight is None:
            return
        looked = ~np.isnan(sight)
        self._sighted_at[looked] = stamp
        lapsed = self._sighted_at < stamp - _PIECE_LIFE if self.piecewise else ~looked
        self._sight = np.where(looked, sight, np.where(lapsed, 0.0, self._sight))
        source = self.source
        if source.type == "scan" and source.no_return == "unknown" and self.fan is not None:
            masked = sum((last - first) % math.tau for first, last in source.masked_sectors) / math.tau
            self._many_unknown = bool(np.count_nonzero(sight == 0) > SECTORS * masked)
