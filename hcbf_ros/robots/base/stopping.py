"""The guarantee: a command goes out only if the base, after following it for a tick, can stop in the clear."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from hcbf_ros.perception.distances import Sweep
from hcbf_ros.perception.footprint import Footprint
from hcbf_ros.plane import STILL, Twist
from hcbf_ros.robots.base.drive import STEP, Drive, Paths, Sample, Span
from hcbf_ros.robots.base.envelope import TURNING_ROOM
from hcbf_ros.robots.base.nearby import TOUCHING, Nearby
from hcbf_ros.settings.parameters import Settings

_MILDEST = 0.9  # the greatest share of a refused command's travel that is tried next
_SLIDING = 2e-3  # m, with half a σ of noise, that a base inside its margin may lose once, to slide along a wall
_SWERVE_SPEED, _SWERVE_TURN = 0.3, 0.3  # m/s and rad/s; above both, the linear rows misjudge where a stop ends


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
        paths = self._drive.stopping_paths(forecast.starts, command, timed)
        sweep, blocker = self._sweep(paths, forecast.measured, nearby), None
        if (disc := sweep.fixed_blocker(nearby.points[fixed], nearby.radii[fixed], self.floor, TOUCHING)) >= 0:
            blocker = int(fixed[disc])
        elif timed:
            discs = nearby.points[nearby.moving], nearby.radii[nearby.moving], nearby.velocities, nearby.doubts
            if (disc := sweep.moving_blocker(*discs, self.margin, TOUCHING)) >= 0:
                blocker = int(nearby.moving[disc])
        if blocker is None and room_to_turn:
            blocker = self._cornered_by(paths, nearby)
        return blocker

    def overshoot(self, forecast: Forecast, nearby: Nearby, index: int) -> float:
        """How much deeper into the margin of one obstacle even a stop now takes the base, under the plain law."""
        if not any(forecast.start.twist):
            return 0.0
        sweep = self._sweep(self._drive.stopping_paths([forecast.start], STILL, False), forecast.measured, nearby)
        least = sweep.least_distance(nearby.points[index].real, nearby.points[index].imag)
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
        at_rest = nearby.frame.local(paths.positions[-1, :, None])  # shape (laws, 1)
        room = (np.abs(nearby.points[index] - at_rest) - nearby.radii[index]).min(axis=0)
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

    def _sweep(self, paths: Paths, measured: Sample, nearby: Nearby) -> Sweep:
        """The footprint from the measured pose along each path, in the frame of `nearby`."""
        return Sweep(self._footprint.shape, *nearby.frame, measured.position, measured.yaw, *paths)
