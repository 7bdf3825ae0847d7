"""Checks odometry's twist against its poses. The stopping check rests on the twist, and publishers get it wrong."""

import math

from hcbf_ros.geometry.plane import Twist, dot, heading, midway
from hcbf_ros.perception.data import Odometry

_WINDOW = 0.3  # s over which motion is summed; long enough to even out noise and a pose that updates in steps
_LONGEST_STEP = 0.5  # s between two samples that can be compared
_JUMP_SPEEDS, _JUMP = 3.0, 0.02  # a step of more than this many top speeds, and this many m or rad, is a jump
_FRAME_SPEED = 0.1  # m/s; a slower step does not tell which frame the twist is in
_FRAMES_APART = 0.3  # share of a step by which the world-frame and body-frame readings must differ for the step to vote
_FRAME_RATIO = 3.0  # a step votes for a frame if the other frame's error is more than this many times as large
_VOTES = 3  # net votes that settle the frame; a correction of the pose gives only one
_LEAST_TRAVEL, _LEAST_TURN = 0.03, 0.1  # m and rad within the window, below which the poses prove nothing
_EXPLAINED = 0.5  # the share of the poses' motion that a twist must account for
_PROOF_TIME = 0.3  # s for which the twist must fall short of that share; no single correction of the pose lasts so long
_RATE_TIME = 0.04  # s; the smoothing of a speed that is taken from the poses


class _Motion:
    """What the poses did and what the twist claimed, each summed over the window. A turn is a real number here."""

    def __init__(self, least: float) -> None:
        self.done = self.claimed = self.rate = 0j
        self.understated = False
        self._least, self._failing_for = least, 0.0

    def add(self, done: complex, claimed: complex, dt: float) -> None:
        kept = math.exp(-dt / _WINDOW)
        self.done, self.claimed = kept * self.done + done, kept * self.claimed + claimed
        self.rate += (done / dt - self.rate) * min(dt / _RATE_TIME, 1.0)
        is_significant = abs(self.done) > self._least
        failing = is_significant and dot(self.claimed, self.done) < _EXPLAINED * abs(self.done) ** 2
        self._failing_for = self._failing_for + dt if failing else 0.0
        if is_significant and (not failing or self._failing_for >= _PROOF_TIME):
            self.understated = failing


class TwistCheck:
    """Detects and corrects a twist that is in the world frame, or that understates how the poses move."""

    def __init__(self) -> None:
        self._last: Odometry | None = None
        self._travel, self._turn = _Motion(_LEAST_TRAVEL), _Motion(_LEAST_TURN)
        self._votes = 0  # for the world frame
        self._world_frame = False

    def checked(self, sample: Odometry, top_speeds: Twist) -> Odometry:
        """Return the sample with a twist that is in its child frame, and that accounts for how its poses move."""
        last, self._last = self._last, sample
        if last is not None and 0 < sample.stamp - last.stamp < _LONGEST_STEP:
            self._compare(last, sample, top_speeds)
        if not (self._travel.understated or self._turn.understated or self._world_frame):
            return sample
        velocity, turn = complex(*sample.twist[:2]), sample.twist[2]
        if self._travel.understated:
            velocity = self._travel.rate * heading(-sample.yaw)
        elif self._world_frame:
            velocity *= heading(-sample.yaw)
        return sample._replace(
            twist=(velocity.real, velocity.imag, self._turn.rate.real if self._turn.understated else turn)
        )

    def warning(self, topic: str) -> str:
        if self._travel.understated or self._turn.understated:
            return (
                f"{topic}'s twist does not match its poses, so the velocity is computed from the poses. Fix its "
                "publisher"
            )
        if self._world_frame:
            return f"{topic}'s twist is in the world frame, so the filter rotates it. It should be in child_frame_id"
        return ""

    def _compare(self, last: Odometry, sample: Odometry, top_speeds: Twist) -> None:
        dt, step = sample.stamp - last.stamp, sample.position - last.position
        turned = math.remainder(sample.yaw - last.yaw, math.tau)
        vx, vy, turn = midway(last.twist, sample.twist)
        in_world, turn = complex(vx, vy) * dt, turn * dt  # what the twist claims, were it in the world frame
        longest = _JUMP_SPEEDS * math.hypot(top_speeds[0], top_speeds[1]) * dt + _JUMP
        widest = _JUMP_SPEEDS * top_speeds[2] * dt + _JUMP
        if abs(step) > longest or abs(in_world) > longest or abs(turned) > widest or abs(turn) > widest:
            return
        in_body = in_world * heading(last.yaw + turned / 2)
        if abs(step) > _FRAME_SPEED * dt and abs(in_world - in_body) > _FRAMES_APART * abs(step):
            self._vote(abs(step - in_world), abs(step - in_body))
        self._travel.add(step, in_world if self._world_frame else in_body, dt)
        self._turn.add(turned, turn, dt)

    def _vote(self, world_error: float, body_error: float) -> None:
        vote = (body_error > _FRAME_RATIO * world_error) - (world_error > _FRAME_RATIO * body_error)
        self._votes = min(max(self._votes + vote, 0), _VOTES)
        if self._votes == (0 if self._world_frame else _VOTES):
            self._world_frame = not self._world_frame
