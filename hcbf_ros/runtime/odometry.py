"""Odometry with its spikes and jumps taken out, and the recent poses by which sensor data is placed."""

import cmath
import math
from collections import deque
from typing import NamedTuple

from hcbf_ros.control.acc import GRAVITY
from hcbf_ros.runtime.data import Odometry
from hcbf_ros.settings.parameters import BASES, Settings

_NOISE = (0.5, 0.5, 1.5)  # m/s, m/s, rad/s: a step between two samples that is never taken for a spike


class Pose(NamedTuple):
    """Also the rigid motion `z → position + z·e^(i·yaw)`."""

    position: complex
    yaw: float

    def place(self, point: complex) -> complex:
        return self.position + point * cmath.rect(1.0, self.yaw)

    def carry(self, other: "Pose") -> "Pose":
        return Pose(self.place(other.position), self.yaw + other.yaw)


class Implausible(Exception):
    """Odometry insists on a speed that the robot cannot have."""


class PoseHistory:
    def __init__(self, settings: Settings) -> None:
        self._samples: deque[Odometry] = deque()
        self._suspect = False
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        self._keep = 2 * settings.source_timeout + 1
        self._fastest = [math.inf] * 3
        if settings.model in BASES:
            self._accel = [max(a, -d) for a, d in zip(settings.max_accel, settings.max_decel, strict=True)]
            self._fastest = [3 * (top + noise) for top, noise in zip(settings.top_speeds, _NOISE, strict=True)]
        else:  # these models' odometry may turn as it likes
            self._accel = [settings.accel_limit if settings.model == "agv" else GRAVITY] * 2 + [math.inf]

    @property
    def latest(self) -> Odometry | None:
        return self._samples[-1] if self._samples else None

    def add(self, sample: Odometry) -> Pose | None:
        """Take a sample. If the pose has jumped, returns the motion that takes the old frame to the new one."""
        last = self.latest
        absurd = any(abs(speed) > most for speed, most in zip(sample.twist, self._fastest, strict=True))
        if last is None or abs(sample.stamp - last.stamp) > self._keep:
            if absurd:
                raise Implausible
            self._samples = deque([sample])
            return self._carried_over(last, sample)
        dt = max(sample.stamp - last.stamp, 1e-9)
        steps = zip(sample.twist, last.twist, self._accel, _NOISE, strict=True)
        spike = absurd or any(abs(new - old) > 3 * accel * dt + noise for new, old, accel, noise in steps)
        if spike and not self._suspect:  # one sample is not believed; a second is
            sample = sample._replace(twist=last.twist)
        elif absurd:
            raise Implausible
        self._suspect = spike and not self._suspect

        mean = tuple((new + old) / 2 for new, old in zip(sample.twist, last.twist, strict=True))
        expected = _coast(last._replace(twist=mean), dt)  # type: ignore[arg-type]
        turned = math.remainder(sample.yaw - expected.yaw, math.tau)
        sample = sample._replace(yaw=expected.yaw + turned)
        jump = None
        drift = 0.02 + dt * (math.hypot(*mean[:2]) / 2 + max(self._accel[:2]) * dt)
        if abs(sample.position - expected.position) > drift or abs(turned) > 0.05 + dt * (
            abs(mean[2]) / 2 + self._accel[2] * dt
        ):
            jump = _between(expected, sample)
            self._samples = deque(
                s._replace(position=jump.place(s.position), yaw=s.yaw + turned) for s in self._samples
            )
        while self._samples and self._samples[-1].stamp >= sample.stamp:
            self._samples.pop()
        self._samples.append(sample)
        while self._samples[0].stamp < sample.stamp - self._keep:
            self._samples.popleft()
        return jump

    def pose_at(self, stamp: float) -> Pose:
        """Interpolated; or, outside the samples, extrapolated with the nearest one's twist."""
        later = None
        for sample in reversed(self._samples):
            if sample.stamp <= stamp:
                if later is None:
                    break
                share = (stamp - sample.stamp) / (later.stamp - sample.stamp)
                position = sample.position + share * (later.position - sample.position)
                return Pose(position, sample.yaw + share * (later.yaw - sample.yaw))
            later = sample
        return _coast(sample, stamp - sample.stamp)

    @staticmethod
    def _carried_over(last: Odometry | None, sample: Odometry) -> Pose | None:
        """After a long gap only a return to the very origin is taken for a jump: the driver has restarted."""
        if last is None or abs(sample.position) > 0.01 or abs(last.position) < 0.02:
            return None
        return _between(Pose(last.position, last.yaw), sample)


def _between(old: Pose, new: Odometry) -> Pose:
    yaw = new.yaw - old.yaw
    return Pose(new.position - old.position * cmath.rect(1.0, yaw), yaw)


def _coast(sample: Odometry, dt: float) -> Pose:
    vx, vy, turn = sample.twist
    step = complex(vx, vy) * dt * cmath.rect(1.0, sample.yaw + turn * dt / 2)
    return Pose(sample.position + step, sample.yaw + turn * dt)
