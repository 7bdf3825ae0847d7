"""Odometry with its spikes and jumps taken out, and the recent poses by which sensor data is placed."""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from hcbf_ros.geometry.plane import Pose, Twist, as_twist, exceeds, heading, midway
from hcbf_ros.perception.data import Odometry, Up

_TWIST_NOISE = (0.5, 0.5, 1.5)  # m/s, m/s, rad/s; a step between two samples that is never taken for a spike
_IMPLAUSIBLE_FACTOR = 3.0  # times its limit: no speed or acceleration of a real robot is that far off its configuration
_POSITION_NOISE = 0.02  # m; a step of the pose, beyond what the twist explains, that is no jump
_YAW_NOISE = 0.05  # rad; likewise
_TWIST_ERROR_SHARE = 0.5  # the share of the motion between two samples that their twists may fail to explain
_GAP = 0.1  # s; over a longer time between two samples, a constant twist is a poor guess
_COMMAND_ERROR_SHARE = 0.25  # of the motion that was commanded, by which a base may go further or to one side
_AT_ORIGIN = 0.01  # m; after a gap, a pose this near the origin means that the driver has restarted


class MotionBounds(NamedTuple):
    """What a robot can do in x, y and θ. Infinity where it may do as it likes."""

    speeds: Twist
    accelerations: Twist


class PoseError(NamedTuple):
    """The most by which a pose that odometry has not measured may be wrong, in m and rad."""

    position: float = 0.0
    yaw: float = 0.0


class Reckoned(NamedTuple):
    """Where the commands sent since a sample of odometry have taken a base."""

    pose: Pose
    error: PoseError
    """How far from there it is if its drive follows another ramp model."""
    travelled: float
    """m along its path."""
    turned: float
    """rad, to and fro."""
    is_complete: bool
    """Whether we commanded it all that time. While we were silent, someone else may have."""

    def explains(self, last: Odometry, sample: Odometry) -> bool:
        """Return whether `sample` lies between `last` and the reckoned pose: the base may also have been held up."""
        halfway = Pose((last.position + self.pose.position) / 2, (last.yaw + self.pose.yaw) / 2)
        share = 0.5 + _COMMAND_ERROR_SHARE
        return _is_near(sample, halfway, share * self.travelled, share * self.turned)


class Implausible(Exception):
    """Odometry reports a speed that the robot cannot have, and it is not a single spike."""


class PoseHistory:
    """The recent odometry samples, cleaned of spikes and jumps, from which the pose at any stamp is interpolated."""

    def __init__(self, bounds: MotionBounds, timeout: float) -> None:
        self._samples: deque[Odometry] = deque()
        self._last_was_spike = False
        self.reckon: Callable[[Odometry, float], Reckoned] | None = None
        """For a base: gives its pose at a stamp, from an earlier sample and the commands sent since."""
        self.jump_error = PoseError()
        """That of the last jump which `add` returned. Where a jump ends a gap, the true pose is only reckoned."""
        self.configure(bounds, timeout)

    def configure(self, bounds: MotionBounds, timeout: float) -> None:
        self._keep = 2 * timeout + 1  # s; covers the oldest data that can still count, and its sweep
        self._accel = bounds.accelerations
        tops = zip(bounds.speeds, _TWIST_NOISE, strict=True)
        self._fastest = as_twist([_IMPLAUSIBLE_FACTOR * (top + noise) for top, noise in tops])

    def clear(self) -> None:
        self._samples, self._last_was_spike = deque(), False

    @property
    def latest(self) -> Odometry | None:
        return self._samples[-1] if self._samples else None

    def add(self, sample: Odometry) -> Pose | None:
        """Take a sample. If the pose has jumped, returns the motion that takes the old frame to the new one."""
        last = self.latest
        if last is None:
            self._start_anew(sample)
            return None
        if abs(sample.stamp - last.stamp) > self._keep:
            self._start_anew(sample)
            true_pose = self._pose_if_jumped(last, sample)
            return None if true_pose is None else _between(true_pose, sample)

        dt = max(sample.stamp - last.stamp, 1e-9)
        sample = self._without_spike(last, sample, dt)
        true_pose = self._pose_if_jumped(last, sample)
        expected = true_pose or _coast(last, midway(last.twist, sample.twist), dt)
        yaw_error = math.remainder(sample.yaw - expected.yaw, math.tau)
        if abs(sample.yaw - expected.yaw) > math.pi:  # unwrapped, so that it can be interpolated
            sample = sample._replace(yaw=expected.yaw + yaw_error)
        jump = None
        if true_pose is not None:
            jump = _between(true_pose, sample)
            self._samples = deque(
                old._replace(position=jump.place(old.position), yaw=old.yaw + yaw_error) for old in self._samples
            )
        self._append(sample)
        return jump

    def pose_at(self, stamp: float) -> Pose:
        """Return the pose at a time, interpolated between the samples.

        Just outside them the nearest one's twist is held. Longer after the last, the commands sent tell the pose.
        """
        before, after, share = self._around(stamp)
        if after is not before:
            position = before.position + share * (after.position - before.position)
            return Pose(position, before.yaw + share * (after.yaw - before.yaw))
        if self.reckon is not None and stamp - before.stamp > _GAP:
            return self.reckon(before, stamp).pose
        return _coast(before, before.twist, stamp - before.stamp)

    def error_at(self, stamp: float) -> PoseError:
        """Return by how much `pose_at` may be wrong, for lack of a sample."""
        last = self.latest
        if last is None or self.reckon is None or stamp - last.stamp <= _GAP:
            return PoseError()
        return self.reckon(last, stamp).error

    def attitude_at(self, stamp: float) -> tuple[float, Up]:
        """Return z and the tilt at a time: interpolated; or, outside the samples, the nearest one's."""
        before, after, share = self._around(stamp)
        z = before.z + share * (after.z - before.z)
        if before.up == after.up:
            return z, before.up
        x, y, up = (old + share * (new - old) for old, new in zip(before.up, after.up, strict=True))
        return z, (x, y, up)

    def _around(self, stamp: float) -> tuple[Odometry, Odometry, float]:
        """Return the samples before and after, and the share of the way between them.

        Outside them, the nearest twice.
        """
        later = None
        for sample in reversed(self._samples):
            if sample.stamp <= stamp:
                if later is None:
                    break
                return sample, later, (stamp - sample.stamp) / (later.stamp - sample.stamp)
            later = sample
        return sample, sample, 0.0

    def _start_anew(self, sample: Odometry) -> None:
        if exceeds(sample.twist, self._fastest):
            raise Implausible
        self._samples = deque([sample])

    def _pose_if_jumped(self, last: Odometry, sample: Odometry) -> Pose | None:
        """Return where the robot really is in the frame of `last`, if `sample` has jumped. Else return None.

        After a gap in which only we have commanded a base, it is where its twists or our commands can have taken it.
        After any other gap it may be wherever it can accelerate to. A return to the very origin is always a restart.
        """
        dt = max(sample.stamp - last.stamp, 1e-9)
        is_long_gap = abs(sample.stamp - last.stamp) > self._keep
        reckoned = self.reckon(last, sample.stamp) if self.reckon is not None and dt > _GAP else None
        self.jump_error = PoseError() if reckoned is None else reckoned.error
        has_restarted = abs(sample.position) <= _AT_ORIGIN and abs(last.position) >= 2 * _AT_ORIGIN
        if reckoned is not None and reckoned.is_complete:
            is_explained = reckoned.explains(last, sample) or (
                not is_long_gap and self._twists_explain(last, sample, dt, _GAP)
            )
            return reckoned.pose if has_restarted or not is_explained else None
        if is_long_gap:
            return Pose(last.position, last.yaw) if has_restarted else None
        if self._twists_explain(last, sample, dt, dt) and not (has_restarted and reckoned is not None):
            return None
        return _coast(last, midway(last.twist, sample.twist), dt)

    def _without_spike(self, last: Odometry, sample: Odometry, dt: float) -> Odometry:
        """Return the sample, with the previous twist in place of a single spike.

        A second spike in a row is believed, unless it is impossible, which raises `Implausible`.
        """
        absurd = exceeds(sample.twist, self._fastest)
        wild = absurd
        for new, old, accel, noise in zip(sample.twist, last.twist, self._accel, _TWIST_NOISE, strict=True):
            wild = wild or abs(new - old) > _IMPLAUSIBLE_FACTOR * accel * dt + noise
        if absurd and self._last_was_spike:
            raise Implausible
        self._last_was_spike = wild and not self._last_was_spike
        return sample._replace(twist=last.twist) if self._last_was_spike else sample

    def _twists_explain(self, last: Odometry, sample: Odometry, dt: float, accelerating: float) -> bool:
        """Return whether a pose is where the two twists lead, but for noise and for `accelerating` seconds of that."""
        twist = midway(last.twist, sample.twist)
        expected = _coast(last, twist, dt)
        travel_error = _TWIST_ERROR_SHARE * math.hypot(twist[0], twist[1]) * dt + max(self._accel[:2]) * accelerating**2
        turn_error = _TWIST_ERROR_SHARE * abs(twist[2]) * dt + self._accel[2] * accelerating**2
        return _is_near(sample, expected, travel_error, turn_error)

    def _append(self, sample: Odometry) -> None:
        while self._samples and self._samples[-1].stamp >= sample.stamp:
            self._samples.pop()
        self._samples.append(sample)
        while self._samples[0].stamp < sample.stamp - self._keep:
            self._samples.popleft()


def _is_near(sample: Odometry, expected: Pose, travel_error: float, turn_error: float) -> bool:
    """Return whether a sample is within these errors, and its own noise, of a pose."""
    is_near = abs(sample.position - expected.position) <= _POSITION_NOISE + travel_error
    return is_near and abs(math.remainder(sample.yaw - expected.yaw, math.tau)) <= _YAW_NOISE + turn_error


def _between(old: Pose, new: Odometry) -> Pose:
    """Return the rigid motion that takes one pose to the other."""
    yaw = new.yaw - old.yaw
    return Pose(new.position - old.position * heading(yaw), yaw)


def _coast(start: Odometry, twist: Twist, dt: float) -> Pose:
    """Return the pose after holding a twist, by the midpoint rule."""
    vx, vy, turn = twist
    step = complex(vx, vy) * dt * heading(start.yaw + turn * dt / 2)
    return Pose(start.position + step, start.yaw + turn * dt)
