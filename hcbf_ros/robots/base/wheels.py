"""Differential and holonomic drives, under each of the three ways in which drivers ramp."""

from collections.abc import Sequence

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.plane import STILL, Twist
from hcbf_ros.robots.base.drive import Drive, Sample, ramp, ramp_down, sample_times
from hcbf_ros.settings.parameters import Settings

AXES, WHEELS, SCALED = range(3)
"""Each axis ramps by itself at its own limit. Each wheel ramps by itself at the limit in x. Or all ramp together."""


class WheeledDrive(Drive):
    """A wheel's rim speed is `vx + side·vy + lever·ω`, and the base's twist is the least-squares fit to its wheels.

    A holonomic base is taken to have four mecanum wheels on a square as wide as `wheel_separation`.
    """

    laws = 3

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        track = settings.track
        self._wheels = [(0.0, -track / 2), (0.0, track / 2)]
        if settings.holonomic:
            self._wheels = [(-1.0, -track), (1.0, track), (1.0, -track), (-1.0, track)]
        count = len(self._wheels)
        self._shares = [(1 / count, side / count, 1 / (count * lever)) for side, lever in self._wheels]
        """The twist that a unit rim speed of each wheel adds."""
        push, shove, spin = map(max, self.accel, self.decel)
        forward, side, turn = settings.top_speeds
        self.swerve = push + turn * forward + settings.holonomic * (max(push, shove) + turn * side)
        self.spin = max(spin, push / self._wheels[1][1])

    def begin(self, law: int, measured: Sample) -> Sample:
        return measured

    def step(self, law: int, sample: Sample, command: Twist, dt: float) -> Sample:
        twist = sample.twist
        if twist == command:
            return sample.moved(dt, (twist[0] * dt, twist[1] * dt, twist[2] * dt), twist)
        if law == AXES:
            (vx, ahead), (vy, aside), (turn, turned) = map(ramp, twist, command, self.accel, self.decel, (dt, dt, dt))
            return sample.moved(dt, (ahead, aside, turned), (vx, vy, turn))
        travel, final = self._by_wheels(twist, command, dt) if law == WHEELS else self._together(twist, command, dt)
        return sample.moved(dt, travel, final)

    def braking_travel(self, starts: Sequence[Sample], timed: bool) -> tuple[Array, Array]:
        """Under each law the twist is a sum of parts, each of which falls evenly to zero in a time of its own."""
        parts = [self._parts(law, start.twist) for law, start in enumerate(starts)]
        padded = np.array([[*own, *[(*STILL, 0.0)] * (4 - len(own))] for own in parts])  # law, part, twist and time
        stop_times = padded[:, :, 3:]
        straight = not timed and not any(start.twist[1] or start.twist[2] for start in starts)
        times = sample_times(float(stop_times.max()), straight)
        return times, padded[:, :, :3].transpose(0, 2, 1) @ ramp_down(stop_times, times)

    def lingering(self, twist: Twist) -> Array:
        """Half the longest stop. But two wheels that slow alike keep turning the base until one of them is at rest."""
        half = self._longest_stop(twist) / 2
        return np.array((half, half, max(half, abs(twist[0]) / self.decel[0])))

    def _rim_speeds(self, twist: Twist) -> list[float]:
        vx, vy, turn = twist
        return [vx + side * vy + lever * turn for side, lever in self._wheels]

    def _by_wheels(self, twist: Twist, command: Twist, dt: float) -> tuple[Twist, Twist]:
        """The travel and the final twist."""
        ahead = aside = turned = vx = vy = turn = 0.0
        for now, wanted, (x, y, theta) in zip(
            self._rim_speeds(twist), self._rim_speeds(command), self._shares, strict=True
        ):
            speed, rolled = ramp(now, wanted, self.accel[0], self.decel[0], dt)
            ahead, aside, turned = ahead + x * rolled, aside + y * rolled, turned + theta * rolled
            vx, vy, turn = vx + x * speed, vy + y * speed, turn + theta * speed
        return (ahead, aside, turned), (vx, vy, turn)

    def _together(self, twist: Twist, command: Twist, dt: float) -> tuple[Twist, Twist]:
        """The twist moves in a straight line to the command, at the pace of the axis that needs longest."""
        (vx, vy, turn), needed = twist, 0.0
        for now, wanted, accel, decel in zip(twist, command, self.accel, self.decel, strict=True):
            needed = max(needed, abs(wanted - now) / (decel if now * (wanted - now) < 0 else accel))
        dx, dy, dturn = command[0] - vx, command[1] - vy, command[2] - turn
        share, mean_share = (dt / needed, dt / needed / 2) if needed > dt else (1.0, 1 - needed / dt / 2)
        travel = (vx + mean_share * dx) * dt, (vy + mean_share * dy) * dt, (turn + mean_share * dturn) * dt
        return travel, (vx + share * dx, vy + share * dy, turn + share * dturn)

    def _parts(self, law: int, twist: Twist) -> list[tuple[float, float, float, float]]:
        """Rows `vx, vy, ω, stop time`."""
        (vx, vy, turn), decel = twist, self.decel
        if law == AXES:
            along = (vx, 0.0, 0.0, abs(vx) / decel[0]), (0.0, vy, 0.0, abs(vy) / decel[1])
            return [*along, (0.0, 0.0, turn, abs(turn) / decel[2])]
        if law == WHEELS:
            wheels = zip(self._rim_speeds(twist), self._shares, strict=True)
            return [(x * rim, y * rim, theta * rim, abs(rim) / decel[0]) for rim, (x, y, theta) in wheels]
        return [(vx, vy, turn, self._longest_stop(twist))]

    def _longest_stop(self, twist: Twist) -> float:
        """Seconds, whether an axis or a wheel sets the pace. A scaled stop keeps its arc, so the longest covers all."""
        by_axis = max(abs(speed) / decel for speed, decel in zip(twist, self.decel, strict=True))
        return max(by_axis, max(map(abs, self._rim_speeds(twist))) / self.decel[0])
