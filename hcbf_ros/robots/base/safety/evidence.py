"""The gate's second clause: speed needs evidence.

1. Faster than `unseen_speed`, the stopping path lies in space that a working source has recently seen to be empty.
2. Less information never means more speed, and a further source never means less safety.

The first rule is asked of the map's grid. For the second, no source stands in for another, which may look at other
heights: each one that covers a part of the path must have seen that part itself, and must be working now.
"""

import cmath
import enum
import math
from collections.abc import Iterator
from typing import NamedTuple

from hcbf_ros.arrays import Array, greatest
from hcbf_ros.geometry.footprint import Footprint
from hcbf_ros.geometry.plane import STILL, Twist, dot, heading, headings, speed_of
from hcbf_ros.methods.braking import safe_speed
from hcbf_ros.methods.interface import HOLD_TICKS, Scene
from hcbf_ros.perception.local_map.local_map import LocalMap
from hcbf_ros.perception.sensors.sensor import SourceState
from hcbf_ros.robots.base.braking.drive import Drive, Forecast, Paths
from hcbf_ros.robots.base.safety.limits import SAME_SPEED
from hcbf_ros.robots.base.safety.unknown_space import Edge
from hcbf_ros.settings.parameters import LATE, Settings

RECENT = 3.0
"""s for which a cell that was seen empty vouches for travel. On real drives, 1 s slowed the base often for nothing."""

MEASURABLE = 0.01
"""m/s; a speed of entry that is too high by less is within the noise of odometry's twist."""

_MESSAGES_TO_DETECT = 2  # after the first that reaches an obstacle; an isolated point may need them to count


class Lack(enum.Enum):
    """What information is missing."""

    ODOMETRY = enum.auto()
    """Odometry is late."""
    SOURCE = enum.auto()
    """A source that covers the direction of travel is late."""
    SECTOR = enum.auto()
    """Such a source shows nothing in that direction now."""
    DIRECTION = enum.auto()
    """No source shows that direction."""
    RANGE = enum.auto()
    """A source does not see further."""


class Cap(NamedTuple):
    """An upper limit on `speed + lever·|ω|`, in m/s."""

    speed: float
    lack: Lack
    source: SourceState | None = None
    lever: float = 0.0

    def measure(self, command: Twist) -> float:
        """Return the command's value of what is limited."""
        return speed_of(command) + self.lever * abs(command[2])


class Evidence:
    """What the sources vouch for in one tick."""

    def __init__(
        self, settings: Settings, footprint: Footprint, drive: Drive, scene: Scene, forecast: Forecast
    ) -> None:
        self._settings, self._footprint, self._braking, self._forecast = settings, footprint, drive.braking, forecast
        self._map: LocalMap | None = scene.local_map
        self.sources: list[SourceState] = scene.sources
        self._recent_from = scene.now - RECENT

    def allows(self, command: Twist) -> bool:
        """Return whether there is evidence enough for the command."""
        if any(cap.measure(command) > cap.speed + SAME_SPEED for cap in self.caps(command)):
            return False
        if not self.needs_free_cells(command, self._forecast.start.twist):
            return True
        speed = self._fastest_entry(command)
        # If the evidence has just been lost, it may be too late for that. Then the command must be as good as a zero.
        return speed <= self._settings.unseen_speed + MEASURABLE or speed <= self._fastest_entry(STILL) + SAME_SPEED

    def caps(self, command: Twist) -> Iterator[Cap]:
        """Yield the limits on a command that follow from the state of odometry, and of the sources in its direction."""
        settings, crawl = self._settings, self._settings.unseen_speed
        if self._forecast.start.time > LATE + settings.latency + settings.period:
            yield Cap(crawl, Lack.ODOMETRY, lever=self._footprint.reach)
        if self._map is None or not speed_of(command):
            return
        direction = cmath.phase(complex(command[0], command[1]))
        is_shown = False
        by_sources: list[Cap] = []
        by_sonars: list[Cap] = []
        for source in self.sources:
            reach, shows_it = source.view.towards(direction)
            is_shown = is_shown or (shows_it and not source.is_late)
            covers_it = reach > 0 or source.covers_all
            if covers_it and source.is_required and (source.is_late or not shows_it):
                yield Cap(crawl, Lack.SOURCE if source.is_late else Lack.SECTOR, source)
            elif reach > 0:
                cap = Cap(max(self._speed_within(reach, direction, source), crawl), Lack.RANGE, source)
                (by_sonars if source.is_sonar else by_sources).append(cap)
        if not is_shown:
            yield Cap(crawl, Lack.DIRECTION)
        # Sonars are a last line of defence at short range. They set the speed only where there is nothing else.
        yield from by_sources or sorted(by_sonars, key=lambda cap: cap.speed)[-1:]

    def needs_free_cells(self, *twists: Twist) -> bool:
        """Return whether any part of the footprint is faster than `unseen_speed` at one of these twists."""
        lever = 0.0 if self._footprint.round else self._footprint.reach
        fastest = max(map(speed_of, twists)) + lever * max(abs(turn) for _, _, turn in twists)
        return self._map is not None and fastest > self._settings.unseen_speed

    def entering_speeds(self, paths: Paths) -> Iterator[tuple[SourceState | None, Array]]:
        """Yield, for each leg of some paths, how fast the footprint enters space without evidence, in m/s.

        First comes the space that no source has seen, with None. Then each required source comes with what it lacks.
        """
        assert self._map is not None
        space, to_map = self._map.free_space, self._map.frame.odometry
        positions, yaws = to_map.place(paths.positions), to_map.yaw + paths.yaws
        edge = Edge(self._footprint.shape, *self._footprint.edge, paths.times, positions, headings(yaws))
        yield None, edge.into_unknown(space, self._map.points, self._recent_from)
        for source in self.sources if len(self.sources) > 1 else ():
            if source.is_required:
                yield source, edge.ahead_of_source(space, source.number, source.view, self._recent_from)

    def _fastest_entry(self, command: Twist) -> float:
        paths = self._forecast.stopping_paths(command, timed=True)
        return max(greatest(speeds) for _, speeds in self.entering_speeds(paths))

    def _speed_within(self, reach: float, direction: float, source: SourceState) -> float:
        """Return the speed from which the base stops outside the margin of an obstacle at a source's `reach`."""
        ahead = heading(direction)
        room = reach + dot(ahead, source.view.position) - self._footprint.support(ahead)
        return speed_for_range(self._settings, self._braking, room, source.interval)


def speed_for_range(settings: Settings, braking: float, room: float, interval: float) -> float:
    """Return the top speed for a source that sees `room` metres beyond the footprint, every `interval` seconds."""
    reaction = settings.latency + HOLD_TICKS * settings.period + _MESSAGES_TO_DETECT * interval
    return float(safe_speed(room - settings.margin, braking, reaction)) if room < math.inf else math.inf
