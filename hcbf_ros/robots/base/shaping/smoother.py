"""Only braking may be abrupt: what the filter has taken from a command, it gives back gradually.

Easing works on the *share* of each speed of the steered command that is sent, so the driver's own changes pass.
"""

import math
from typing import NamedTuple

from hcbf_ros.geometry.plane import STILL, Twist, as_twist, scaled
from hcbf_ros.robots.base.braking.drive import Drive

_EASING_TIME = 0.15  # s; the time constant with which a speed comes back to the proposal's
_LEAST_RATE = 0.2  # of `max_accel`, so that it gets there in finite time
_BRAKING_LEAD = 1.5  # times `max_decel`; a command that falls this fast keeps the base braking in full
_WAIT = 0.4  # s after braking for a moving obstacle, in which its track may change again and nothing is given back
_WORTH_STARTING = 0.5  # the share of the command for which a base that waits for a moving obstacle starts again
_SAME_WAY = 0.9  # the cosine between two commands, of which the second is no answer to being held


class Tick(NamedTuple):
    limited_command: Twist
    """The command within the limits."""
    steered: Twist
    proposal: Twist
    """Each speed lies between zero and that of `steered`."""
    actual: Twist
    """The base's twist when the command takes effect."""
    elapsed: float
    """s since the last command was sent."""


class Smoother:
    def __init__(self, drive: Drive, reach: float) -> None:
        """`reach` is the lever at which a turn counts as a speed."""
        self._drive, self._reach = drive, reach
        self._last, self._sent, self._waiting = Tick(STILL, STILL, STILL, STILL, 0.0), STILL, 0.0

    def smoothed(self, tick: Tick) -> Twist:
        proposal, steered = tick.proposal, tick.steered
        if proposal == steered and self._sent == self._last.steered:
            return proposal
        is_waiting = self._waiting > 0 and self._is_same_way(tick.limited_command, self._last.limited_command)
        if is_waiting and not any(self._sent):
            return STILL
        shares = {axis: proposal[axis] / steered[axis] for axis in range(3) if steered[axis]}
        least = {axis: self._least_share(axis, tick) for axis in shares}
        most = {axis: self._greatest_share(axis, tick, is_waiting) for axis in shares}
        if self._drive.keeps_arc and shares:
            proposed = max(shares.values())
            share = min(max(proposed, *least.values()), *most.values())
            return proposal if share == proposed else scaled(steered, share)
        command = list(proposal)
        for axis, proposed in shares.items():
            if not least[axis] <= proposed <= most[axis]:
                command[axis] = steered[axis] * min(max(proposed, least[axis]), most[axis])
        return as_twist(command)

    def note(self, tick: Tick, sent: Twist, for_a_moving_obstacle: bool) -> None:
        self._waiting = (
            self._waiting - tick.elapsed if self._is_same_way(tick.limited_command, self._last.limited_command) else 0.0
        )
        if for_a_moving_obstacle:
            has_braked = math.hypot(*sent[:2]) < math.hypot(*self._sent[:2]) or (any(self._sent) and not any(sent))
            proposed, asked = math.hypot(*tick.proposal[:2]), math.hypot(*tick.steered[:2])
            if not asked:
                proposed, asked = abs(tick.proposal[2]), abs(tick.steered[2])
            is_held = not any(sent) and proposed < _WORTH_STARTING * asked
            self._waiting = _WAIT if has_braked or is_held else self._waiting
        self._last, self._sent = tick, sent

    def _least_share(self, axis: int, tick: Tick) -> float:
        """Travel falls only a little faster than the base can brake. A lower command would brake it no harder, and
        would take longer to come back from."""
        asked = tick.steered[axis]
        if axis == 2 or asked * self._sent[axis] <= 0:
            return 0.0
        moving = min(abs(self._sent[axis]), tick.actual[axis] * math.copysign(1.0, asked))
        return max(moving - _BRAKING_LEAD * self._drive.decel[axis] * tick.elapsed, 0.0) / abs(asked)

    def _greatest_share(self, axis: int, tick: Tick, is_waiting: bool) -> float:
        asked, before, sent = tick.steered[axis], self._last.steered[axis], abs(self._sent[axis])
        if asked * before <= 0 or sent >= abs(before):  # nothing had been taken from this speed
            return 1.0
        accel, at_the_same_share = self._drive.accel[axis], abs(asked) * sent / abs(before)
        rate = max(abs(tick.proposal[axis]) - at_the_same_share, 0.0) / _EASING_TIME + _LEAST_RATE * accel
        smoothed = at_the_same_share + (0.0 if is_waiting and axis < 2 else min(rate, accel) * tick.elapsed)
        drivers_change = (tick.limited_command[axis] - self._last.limited_command[axis]) * math.copysign(1.0, asked)
        with_steering_too = sent + max(drivers_change + accel * tick.elapsed, 0.0)
        return min(smoothed, with_steering_too, abs(asked)) / abs(asked)

    def _size(self, twist: Twist) -> float:
        return math.hypot(twist[0], twist[1], twist[2] * self._reach)

    def _is_same_way(self, one: Twist, other: Twist) -> bool:
        product = one[0] * other[0] + one[1] * other[1] + one[2] * other[2] * self._reach**2
        return product > _SAME_WAY * self._size(one) * self._size(other)
