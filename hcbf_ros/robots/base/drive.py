"""What the controller asks about how a base moves. Drivers differ, so a drive gives several predictions at once."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.hierarchy.limits import Limits
from hcbf_ros.plane import Points, Twist, heading, headings, scaled
from hcbf_ros.settings.parameters import Settings

STEP = 0.04
"""s; the longest time between two samples of a curved path."""

_STRAIGHT = 0.0, 0.0

Span = tuple[float, Twist | None]
"""A duration, and the command that acts during it. None: nothing of ours, so the base carries on."""


class Sample(NamedTuple):
    time: float
    position: complex
    yaw: float
    twist: Twist
    steering: tuple[float, float] = _STRAIGHT
    """The angle of steered wheels, and the one that they are on their way to, in rad."""

    def moved(self, dt: float, travel: Twist, twist: Twist, steering: tuple[float, float] = _STRAIGHT) -> "Sample":
        """After covering `travel` (m, m, rad) in its own turning frame. The chord of an arc is `1 − θ²/24` of it."""
        ahead, aside, turned = travel
        chord = complex(ahead, aside) * heading(self.yaw + turned / 2) * (1 - turned * turned / 24)
        return Sample(self.time + dt, self.position + chord, self.yaw + turned, twist, steering)


class Paths(NamedTuple):
    """Poses of shape (samples, laws) at `times`, which has shape (samples,)."""

    times: Array
    positions: Points
    yaws: Array


class Bounds(NamedTuple):
    """The least and the greatest vx, vy, ω that may be sent."""

    lower: Twist
    upper: Twist


class Drive(ABC):
    """A *law* is one way in which a driver may follow commands. Law 0 is the plain one that proposals are made for."""

    laws: int
    swerve: float
    """m/s²; the most that the base's origin can accelerate."""
    spin: float
    """rad/s²; the most that its turn rate can change."""
    turning_radius = 0.0
    """m; the tightest arc that it can drive."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.accel = [value or 1.0 for value in settings.max_accel]  # 0 marks an axis that is not used
        self.decel = [-value or 1.0 for value in settings.max_decel]
        self.braking = min(self.decel[axis] for axis in settings.axes[:-1])
        """m/s²; how hard its travel slows at least, in a straight line along an axis."""

    @abstractmethod
    def begin(self, law: int, measured: Sample) -> Sample:
        """The measured state, with what odometry does not tell filled in as this law supposes."""

    @abstractmethod
    def step(self, law: int, sample: Sample, command: Twist, dt: float) -> Sample:
        """The state after holding a command for at most `STEP`."""

    @abstractmethod
    def braking_travel(self, starts: Sequence[Sample], timed: bool) -> tuple[Array, Array]:
        """Times from 0 until every law has brought the base to rest on a zero command, shape (samples,); and what it
        has covered by then along its own x and y, and turned, shape (laws, 3, samples).

        A straight run may be a single leg, unless `timed`.
        """

    @abstractmethod
    def lingering(self, twist: Twist) -> Array:
        """For each axis, the seconds of its present speed that the base covers while it brakes."""

    def followable(self, twist: Twist, bounds: Bounds) -> Twist:
        """The command within the limits: clipped axis by axis; or, where the arc must be kept, scaled as a whole."""
        if not self.settings.steer:
            twist = scaled(twist, share_within(twist, bounds))
        (vx, vy, turn), (low, high) = twist, bounds
        return min(max(vx, low[0]), high[0]), min(max(vy, low[1]), high[1]), min(max(turn, low[2]), high[2])

    def limits(self, lower: Array, upper: Array, metric: Array) -> Limits:
        """The commands within a box that the base can follow."""
        return Limits(lower, upper, metric)

    def follow(self, law: int, sample: Sample, spans: Sequence[Span]) -> Sample:
        for duration, command in spans:
            steps = math.ceil(duration / STEP - 1e-9)
            for _ in range(steps):
                sample = self.step(law, sample, sample.twist if command is None else command, duration / steps)
        return sample

    def stopping_paths(self, starts: Sequence[Sample], command: Twist, timed: bool) -> Paths:
        """From each law's start: the command for one tick, and then zero until the base is at rest."""
        steps = math.ceil(self.settings.period / STEP - 1e-9)
        held = [list(starts)]
        for _ in range(steps):
            held.append(
                [self.step(law, sample, command, self.settings.period / steps) for law, sample in enumerate(held[-1])]
            )
        times, travel = self.braking_travel(held[-1], timed)

        count = steps + len(times)
        positions, yaws = np.empty((count, len(starts)), dtype=complex), np.empty((count, len(starts)))
        positions[: steps + 1] = [[sample.position for sample in samples] for samples in held]
        yaws[: steps + 1] = [[sample.yaw for sample in samples] for samples in held]
        ahead, aside, turned = travel.transpose(1, 2, 0)
        yaws[steps:] = yaws[steps] + turned
        legs = (ahead[1:] - ahead[:-1]) + 1j * (aside[1:] - aside[:-1])
        midway = headings((yaws[steps + 1 :] + yaws[steps:-1]) / 2)
        positions[steps + 1 :] = positions[steps] + (legs * midway).cumsum(axis=0)
        before = [samples[0].time for samples in held[:-1]]
        return Paths(np.concatenate((before, held[-1][0].time + times)), positions, yaws)


def share_within(twist: Twist, bounds: Bounds) -> float:
    """The greatest share of a command, at most all of it, that is within the bounds."""
    axes = zip(twist, *bounds, strict=True)
    return min([1.0, *(min(max(speed, low), high) / speed for speed, low, high in axes if speed)])


def sample_times(duration: float, straight: bool) -> Array:
    legs = 1 if straight else max(math.ceil(duration / STEP), 1)
    return np.arange(legs + 1) * (duration / legs)


def ramp(speed: float, target: float, accel: float, decel: float, dt: float) -> tuple[float, float]:
    """The speed after `dt` and the distance covered, at the rate `accel` away from rest and `decel` towards it."""
    if speed == target:
        return speed, speed * dt
    reversing = speed > 0 > target or speed < 0 < target
    rate = decel if reversing or abs(target) < abs(speed) else accel
    goal = 0.0 if reversing else target
    needed = abs(goal - speed) / rate
    if needed > dt + 1e-12:
        final = speed + math.copysign(rate * dt, goal - speed)
        return final, (speed + final) / 2 * dt
    final, rest = ramp(goal, target, accel, decel, max(dt - needed, 0.0))
    return final, (speed + goal) / 2 * needed + rest


def ramp_down(stop_times: Array, times: Array) -> Array:
    """The distance that a unit speed has covered, as it falls evenly to zero over its stop time: `τ − τ²/2T`."""
    elapsed = np.minimum(times, stop_times)
    return np.asarray(elapsed - elapsed * elapsed / (2 * stop_times + 1e-300))
