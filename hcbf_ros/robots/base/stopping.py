"""The guarantee: a command goes out only if the base, after following it for a tick, can stop in the clear."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.perception.footprint import Footprint
from hcbf_ros.plane import STILL, Points, Twist, heading, headings
from hcbf_ros.robots.base.drive import STEP, Drive, Paths, Sample, Span
from hcbf_ros.robots.base.envelope import TURNING_ROOM
from hcbf_ros.robots.base.nearby import TOUCHING, Nearby
from hcbf_ros.settings.parameters import Settings

_ROUNDING = 1e-7  # m
_MILDEST = 0.9  # the greatest share of a refused command's travel that is tried next
_SLIDING = 2e-3  # m, with half a σ of noise, that a base inside its margin may lose once, to slide along a wall
_SWERVE_SPEED, _SWERVE_TURN = 0.3, 0.3  # m/s and rad/s; above both, the linear rows misjudge where a stop ends
_LIMBS = 0.1  # m beyond its margin within which a moving obstacle is close by
_MOST_RECEDING = 0.7  # so that the base may always leave within 45° of straight away
_PAIRS_AT_ONCE = 200_000  # of a point and a sample; bounds the memory that a check takes


class Forecast:
    """Where the base will be when a new command takes effect, under each of the drive's laws."""

    def __init__(self, drive: Drive, measured: Sample, spans: Sequence[Span]) -> None:
        self._drive, self.measured, self._spans = drive, measured, spans
        self.start = drive.follow(0, drive.begin(0, measured), spans)

    @functools.cached_property
    def starts(self) -> list[Sample]:
        drive = self._drive
        others = (drive.follow(law, drive.begin(law, self.measured), self._spans) for law in range(1, drive.laws))
        return [self.start, *others]


class StopCheck:
    def __init__(self, settings: Settings, footprint: Footprint, drive: Drive) -> None:
        self._settings, self._footprint, self._drive = settings, footprint, drive
        self._arm = 0.0 if footprint.round else footprint.reach  # a disc that turns sweeps nothing new
        # A point that accelerates at no more than `a` strays from the chord between two samples by `a·STEP²/8`.
        acceleration = drive.swerve + self._arm * (drive.spin + settings.top_speeds[2] ** 2)
        self.margin = settings.margin + acceleration * STEP * STEP / 8
        self.floor = -math.inf
        """m; the clearance to keep. It is the margin, but for a base that has been inside that from the start."""

    def raise_floor(self, nearby: Nearby, noise: float) -> None:
        """The floor follows the clearance outwards and never inwards, so neither noise nor sliding can eat it."""
        if self.floor < self.margin:
            self.floor = min(max(self.floor, nearby.least_clearance() - _SLIDING - noise / 2), self.margin)

    def admit(self, forecast: Forecast, command: Twist, nearby: Nearby) -> tuple[Twist, int | None]:
        """The command if it passes; else a milder one that does, else a stop; and what blocked it.

        A stop needs no check: it continues the path that was checked for the last command sent.
        """
        if not any(command):
            return STILL, None
        blocker = self.blocker(forecast, command, nearby, room_to_turn=self._is_swerving(forecast.start.twist, command))
        if blocker is None:
            return command, None
        milder = self._milder(forecast.start.twist, command)
        if any(milder) and self.blocker(forecast, milder, nearby) is None:
            return milder, blocker
        return STILL, blocker

    def blocker(
        self, forecast: Forecast, command: Twist, nearby: Nearby, moving_only: bool = False, room_to_turn: bool = False
    ) -> int | None:
        """The obstacle that the base would come too near under any law, if it stopped after a tick of this command."""
        timed = len(nearby.moving) > 0
        fixed = nearby.fixed[:0] if moving_only else nearby.fixed
        if not (timed or len(fixed)):
            return None
        paths = self._local(self._drive.stopping_paths(forecast.starts, command, timed), nearby)
        blocker = self._fixed_blocker(paths, forecast.measured, fixed, nearby) if len(fixed) else None
        if blocker is None and timed:
            blocker = self._moving_blocker(paths, nearby)
        if blocker is None and room_to_turn:
            blocker = self._cornered_by(paths, nearby)
        return blocker

    def overshoot(self, forecast: Forecast, nearby: Nearby, index: int) -> float:
        """How much deeper into the margin of one obstacle even a stop now takes the base, under the plain law."""
        if not any(forecast.start.twist):
            return 0.0
        paths = self._local(self._drive.stopping_paths([forecast.start], STILL, False), nearby)
        least = self._footprint.passing(self._seen_from(paths, nearby.points[index : index + 1])[:, 0])[1].min()
        depth = float(min(self._settings.margin, nearby.clearance[index]) - (least - nearby.radii[index]))
        return depth if depth > TOUCHING else 0.0

    def _is_swerving(self, twist: Twist, command: Twist) -> bool:
        """Whether an oblong base is in a fast turn, and so could come to rest with a corner against something.

        So it is when it is told to turn on the spot while it still has speed.
        """
        turn = abs(twist[2]) if any(command[:2]) else max(abs(twist[2]), abs(command[2]))
        fast = math.hypot(twist[0], twist[1]) > _SWERVE_SPEED and turn > _SWERVE_TURN
        return fast and bool(self._arm) and self._settings.steer and not self._drive.turning_radius

    def _cornered_by(self, paths: Paths, nearby: Nearby) -> int | None:
        """An obstacle that would leave no room to turn on the spot after the stop. A base that may not reverse would
        be stuck there, so it slows a little sooner. This is not needed for safety."""
        index = nearby.settled(nearby.fixed)
        if not len(index):
            return None
        room = (np.abs(nearby.points[index] - paths.positions[-1, :, None]) - nearby.radii[index]).min(axis=0)
        worst = room.argmin()
        return int(index[worst]) if room[worst] < self._footprint.reach + self.margin + TURNING_ROOM else None

    def _milder(self, actual: Twist, command: Twist) -> Twist:
        """A command that brakes the travel as hard as a stop does, yet keeps what it may of the turn."""
        speed, wanted = math.hypot(*actual[:2]), math.hypot(*command[:2])
        if not wanted:
            return STILL
        slower = max(
            speed - max(self._drive.decel[axis] for axis in self._settings.axes[:-1]) * self._settings.period, 0.0
        )
        share = _MILDEST if slower >= _MILDEST * wanted else slower / wanted
        keeps_turn = self._settings.steer and not self._drive.turning_radius
        return command[0] * share, command[1] * share, command[2] * (1.0 if keeps_turn else share)

    def _fixed_blocker(self, paths: Paths, measured: Sample, index: Array, nearby: Nearby) -> int | None:
        """The leg from the measured pose to each start is committed already, and must only be free of contact."""
        laws = paths.yaws.shape[1]
        positions = np.concatenate(([[nearby.frame.local(measured.position)] * laws], paths.positions))
        yaws = np.concatenate(([[measured.yaw - nearby.frame.yaw] * laws], paths.yaws))
        whole = Paths(paths.times, positions, yaws)
        index = index[self._within_swept_box(whole, nearby.points[index], nearby.radii[index])]
        at_once = max(_PAIRS_AT_ONCE // positions.size, 1)
        for first in range(0, len(index), at_once):
            some = index[first : first + at_once]
            worst = self._too_near(self._seen_from(whole, nearby.points[some]), nearby.radii[some])
            if worst is not None:
                return int(some[worst])
        return None

    def _within_swept_box(self, paths: Paths, points: Points, radii: Array) -> Array:
        """Only points in a box round the whole swept area, and its margin, need the exact test."""
        swept = paths.positions.ravel()
        if not self._footprint.round:
            swept = (swept + self._footprint.corners[:, None] * headings(paths.yaws.ravel())).ravel()
        low, high = complex(swept.real.min(), swept.imag.min()), complex(swept.real.max(), swept.imag.max())
        offsets, half = points - (low + high) / 2, (high - low) / 2
        outside = np.maximum(np.abs(offsets.real) - half.real, np.abs(offsets.imag) - half.imag)
        return np.asarray(outside < radii + (self._footprint.radius + self.margin))

    def _too_near(self, seen: Points, radii: Array) -> int | None:
        """The point that comes nearest, if any comes too near. `seen` has shape (samples, laws, points).

        The base must keep the floor; or, where under some law it starts nearer than that, get no nearer.
        """
        footprint = self._footprint
        leg, law, point = footprint.may_pass_within(seen, radii + self.margin).nonzero()
        if not len(leg):
            return None
        ends, least = footprint.passing(np.array((seen[leg, law, point], seen[leg + 1, law, point])))
        before, least = ends[0] - radii[point], least - radii[point]

        at_start = np.full(seen.shape[1:], np.inf)
        first = leg == 1
        at_start[law[first], point[first]] = before[first]
        keep = np.where(at_start > TOUCHING, at_start, np.inf).min(axis=1, keepdims=True, initial=self.floor)
        required = np.where(leg == 0, np.minimum(before, 0.0) - TOUCHING, np.minimum(at_start, keep)[law, point])
        spare = least[0] - required
        worst = spare.argmin()
        return None if spare[worst] >= -_ROUNDING else int(point[worst])

    def _moving_blocker(self, paths: Paths, nearby: Nearby) -> int | None:
        """The base may not be closing on a moving obstacle at any time when that can be within its margin.

        Close by, it may not close on any part of the disc, for a leg may be anywhere in it. From a distance `d` to
        the centre, that takes receding by `radius / d` of each step.
        """
        index, times = nearby.moving, paths.times[:, None, None]
        places = nearby.points[index] + nearby.velocities * (times - times[0])  # samples, 1, obstacles
        extents = nearby.radii[index] + nearby.doubts * times[1:] + self.margin  # legs, 1, obstacles
        seen = self._seen_from(paths, places)
        leg, law, each = self._footprint.may_pass_within(seen, extents).nonzero()
        if not len(leg):
            return None
        # Each leg's end as it would be had the base stood still, as it is, and the leg's start.
        unmoved = self._seen_from(Paths(*(part[:-1] for part in paths)), places[1:])[leg, law, each]
        distance, least = self._footprint.passing(np.array((unmoved, seen[leg + 1, law, each], seen[leg, law, each])))
        radii, step = nearby.radii[index[each]], np.abs(seen[leg + 1, law, each] - unmoved)
        receding = np.minimum(radii / (np.maximum(distance[0], TOUCHING) + self._footprint.radius), _MOST_RECEDING)
        receding *= least[1] < radii + self.margin + _LIMBS
        spare = np.where(distance[1] < distance[0] + receding * step, least[1] - extents[leg, 0, each], np.inf)
        worst = spare.argmin()
        return None if spare[worst] >= 0 else int(index[each[worst]])

    @staticmethod
    def _local(paths: Paths, nearby: Nearby) -> Paths:
        position, yaw = nearby.frame
        return Paths(paths.times, (paths.positions - position) * heading(-yaw), paths.yaws - yaw)

    def _seen_from(self, paths: Paths, points: Points) -> Points:
        """Points in the frame of each sample, shape (samples, laws, points). A disc need not turn with the base."""
        moved = points - paths.positions[:, :, None]
        return np.asarray(moved if self._footprint.round else moved * headings(-paths.yaws)[:, :, None])
