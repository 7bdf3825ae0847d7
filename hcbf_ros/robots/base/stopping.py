"""The guarantee: a command goes out only if the base, after following it for a tick, can stop in the clear."""

import cmath

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.perception.footprint import Footprint
from hcbf_ros.plane import STILL, Twist
from hcbf_ros.robots.base.motion import STEP, Motion, Sample
from hcbf_ros.robots.base.nearby import TOUCHING, Nearby
from hcbf_ros.settings.parameters import Settings


class StopCheck:
    def __init__(self, settings: Settings, footprint: Footprint, motion: Motion) -> None:
        self._settings, self._footprint, self._motion = settings, footprint, motion
        speed, side, turn = settings.top_speeds
        push, shove, spin = map(max, motion.accel, motion.decel)
        holonomic, arm = settings.holonomic, 0.0 if footprint.round else footprint.reach
        # The most that any point of the base can accelerate, which bounds how far a chord strays from the path.
        swerve = push + holonomic * shove + turn * (speed + holonomic * side) + arm * (spin + turn * turn)
        self.margin = settings.margin + swerve * STEP * STEP / 8

    def admit(self, measured: Sample, start: Sample, command: Twist, nearby: Nearby) -> tuple[Twist, int | None]:
        """The command if it passes; else the first milder one that does, else a stop; and what blocked it.

        A stop needs no check: it continues the path that was checked for the last command sent.
        """
        if not any(command):
            return STILL, None
        blocker = self._blocker(measured, start, command, nearby)
        if blocker is None:
            return command, None
        for milder in self._milder(start.twist, command):
            if self._blocker(measured, start, milder, nearby) is None:
                return milder, blocker
        return STILL, blocker

    def overshoot(self, start: Sample, nearby: Nearby, index: int) -> float:
        """How much deeper into the margin of one obstacle even a stop now takes the base."""
        paths = self._seen_from(start, [start, *self._motion.brake(start)], nearby.points[index : index + 1])
        least = self._footprint.passing(paths)[1].min(initial=np.inf) - nearby.radii[index]
        depth = float(min(self._settings.margin, nearby.clearance[index]) - least)
        return depth if depth > TOUCHING else 0.0

    def _milder(self, actual: Twist, command: Twist) -> list[Twist]:
        """Commands that brake the travel as hard as a stop does, yet keep some of the turn."""
        speed, wanted = abs(complex(*actual[:2])), abs(complex(*command[:2]))
        if not wanted:
            return []
        slower = max(speed - max(self._motion.decel[:2]) * self._settings.period, 0.0)
        scale = min(slower / wanted, 0.9)
        turn = command[2] if self._settings.steer else command[2] * scale
        milder = command[0] * scale, command[1] * scale, turn
        return [milder] if any(milder) else []

    def _blocker(self, measured: Sample, start: Sample, command: Twist, nearby: Nearby) -> int | None:
        timed = len(nearby.moving) > 0
        path = [start, *self._motion.follow(start, command, self._settings.period, timed)]
        path += self._motion.brake(path[-1], timed)
        blocker = self._fixed_blocker([measured, *path], nearby) if len(nearby.fixed) else None
        if blocker is None and len(nearby.moving):
            return self._moving_blocker(path, nearby)
        return blocker

    def _fixed_blocker(self, path: list[Sample], nearby: Nearby) -> int | None:
        """The path's first leg is already committed, and must only be free of contact."""
        start, footprint = path[1], self._footprint
        # Only points inside a box round the whole swept area need the exact test.
        turn, back = cmath.rect(1.0, -start.yaw), start.yaw
        places = [((sample.position - start.position) * turn, cmath.rect(1.0, sample.yaw - back)) for sample in path]
        swept = np.array([p + r * corner for p, r in places for corner in footprint.corners.tolist()])
        index = nearby.fixed
        points, pad = nearby.points[index], nearby.radii[index] + (footprint.radius + self.margin)
        xs, ys = swept.real.tolist(), swept.imag.tolist()
        centre = points - complex(max(xs) + min(xs), max(ys) + min(ys)) / 2
        outside = np.maximum(
            np.abs(centre.real) - (max(xs) - min(xs)) / 2, np.abs(centre.imag) - (max(ys) - min(ys)) / 2
        )
        index = index[outside < pad]
        if not len(index):
            return None

        now, radii = nearby.clearance[index], nearby.radii[index]
        keep = now[now > TOUCHING].min(initial=self.margin)
        distance, least = footprint.passing(self._seen_from(start, path, nearby.points[index]))
        spare = least[1:].min(axis=0) - radii - np.minimum(now, keep)
        spare = np.minimum(spare, least[0] - np.minimum(distance[0], radii) + TOUCHING)
        worst = spare.argmin()
        return None if spare[worst] >= -1e-7 else int(index[worst])

    def _moving_blocker(self, path: list[Sample], nearby: Nearby) -> int | None:
        """The base may not be closing on a moving obstacle at any time when that can be within its margin."""
        start, index = path[0], nearby.moving
        times = np.array([sample.time - start.time for sample in path])[:, None]
        places = nearby.points[index] + nearby.velocities[index] * times
        before, after = (self._seen_from(start, path[:-1], places[:-1]), self._seen_from(start, path[1:], places[1:]))
        unmoved = self._seen_from(start, path[:-1], places[1:])
        distance, least = self._footprint.passing(np.stack((unmoved.ravel(), after.ravel(), before.ravel())))
        closing = (distance[1] < distance[0]).reshape(after.shape)
        doubt = self._settings.obstacle_speed_error * (start.time + times[1:])
        spare = np.where(closing, least[1].reshape(after.shape) - doubt, np.inf).min(axis=0) - nearby.radii[index]
        worst = spare.argmin()
        return None if spare[worst] >= self.margin else int(index[worst])

    def _seen_from(self, start: Sample, path: list[Sample], points: Array) -> Array:
        """Points given in `start`'s frame, in the frame of each sample. A disc need not turn with the base."""
        turn = cmath.rect(1.0, -start.yaw)
        moved = points - np.array([(sample.position - start.position) * turn for sample in path])[:, None]
        if self._footprint.round:
            return moved
        return moved * np.array([cmath.rect(1.0, start.yaw - sample.yaw) for sample in path])[:, None]
