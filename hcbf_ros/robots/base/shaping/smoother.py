"""Only braking may be abrupt: what the filter has taken from a command, it gives back gradually.

The smoother works on the *share* of each speed of the steered command that is sent. So changes of the nominal command
itself pass at once.
"""

import math
from typing import NamedTuple

from hcbf_ros.geometry.plane import STILL, Twist, as_twist, scaled
from hcbf_ros.robots.base.braking.drive import Drive

_RECOVERY_TIME = 0.15  # s; the time constant with which a speed comes back to the proposal's
_MIN_RECOVERY_RATE = 0.2  # of `max_accel`, so that a speed reaches the proposal's in finite time
_BRAKING_LEAD = 1.5  # times `max_decel`; a command that falls this fast keeps the base braking in full
_WAIT_TIME = 0.4  # s without speeding up after braking for a moving obstacle, as its track may change again
_RESTART_SHARE = 0.5  # of the command; a base that waits for a moving obstacle starts again once this is allowed
_SAME_COMMAND_COSINE = 0.9  # between two commands; below it the planner is trying another way, which ends a wait


class Tick(NamedTuple):
    """The smoother's inputs at one tick."""

    limited_command: Twist
    """The command within the limits."""
    steered: Twist
    """The limited command with what steering adds."""
    proposal: Twist
    """What the obstacles allow of `steered`. Each speed lies between zero and that of `steered`."""
    actual: Twist
    """The base's twist when the command takes effect."""
    elapsed: float
    """s since the last command was sent."""


class Smoother:
    """Limits how fast the filter's own changes to a command come and go."""

    def __init__(self, drive: Drive, reach: float) -> None:
        """`reach` is the lever arm, in metres, that converts a turn rate to a speed."""
        self._drive, self._reach = drive, reach
        self._last, self._sent, self._wait_left = Tick(STILL, STILL, STILL, STILL, 0.0), STILL, 0.0

    def smoothed(self, tick: Tick) -> Twist:
        """Return the proposal, with each speed kept within what may follow the last command that was sent."""
        proposal, steered = tick.proposal, tick.steered
        if proposal == steered and self._sent == self._last.steered:
            return proposal
        is_waiting = self._wait_left > 0 and self._is_same_direction(tick.limited_command, self._last.limited_command)
        if is_waiting and not any(self._sent):
            return STILL
        shares = {axis: proposal[axis] / steered[axis] for axis in range(3) if steered[axis]}
        min_shares = {axis: self._min_share(axis, tick) for axis in shares}
        max_shares = {axis: self._max_share(axis, tick, is_waiting) for axis in shares}
        if self._drive.keeps_arc and shares:
            proposed = max(shares.values())
            share = min(max(proposed, *min_shares.values()), *max_shares.values())
            return proposal if share == proposed else scaled(steered, share)
        command = list(proposal)
        for axis, proposed in shares.items():
            if not min_shares[axis] <= proposed <= max_shares[axis]:
                command[axis] = steered[axis] * min(max(proposed, min_shares[axis]), max_shares[axis])
        return as_twist(command)

    def note(self, tick: Tick, sent: Twist, for_a_moving_obstacle: bool) -> None:
        """Record what was sent. Start a wait if a moving obstacle made the base brake, or keeps it standing."""
        is_same_direction = self._is_same_direction(tick.limited_command, self._last.limited_command)
        self._wait_left = self._wait_left - tick.elapsed if is_same_direction else 0.0
        if for_a_moving_obstacle:
            has_braked = math.hypot(*sent[:2]) < math.hypot(*self._sent[:2]) or (any(self._sent) and not any(sent))
            proposed, asked = math.hypot(*tick.proposal[:2]), math.hypot(*tick.steered[:2])
            if not asked:
                proposed, asked = abs(tick.proposal[2]), abs(tick.steered[2])
            is_held = not any(sent) and proposed < _RESTART_SHARE * asked
            self._wait_left = _WAIT_TIME if has_braked or is_held else self._wait_left
        self._last, self._sent = tick, sent

    def _min_share(self, axis: int, tick: Tick) -> float:
        """Return the least share of the steered speed to send on this axis.

        Travel falls only a little faster than the base can brake. A lower command would brake it no harder, and would
        take longer to recover from.
        """
        asked = tick.steered[axis]
        if axis == 2 or asked * self._sent[axis] <= 0:
            return 0.0
        moving = min(abs(self._sent[axis]), tick.actual[axis] * math.copysign(1.0, asked))
        return max(moving - _BRAKING_LEAD * self._drive.decel[axis] * tick.elapsed, 0.0) / abs(asked)

    def _max_share(self, axis: int, tick: Tick, is_waiting: bool) -> float:
        """Return the greatest share of the steered speed to send on this axis, as it recovers from being reduced."""
        asked, before, sent = tick.steered[axis], self._last.steered[axis], abs(self._sent[axis])
        if asked * before <= 0 or sent >= abs(before):  # nothing had been taken from this speed
            return 1.0
        accel, at_the_same_share = self._drive.accel[axis], abs(asked) * sent / abs(before)
        rate = max(abs(tick.proposal[axis]) - at_the_same_share, 0.0) / _RECOVERY_TIME + _MIN_RECOVERY_RATE * accel
        smoothed = at_the_same_share + (0.0 if is_waiting and axis < 2 else min(rate, accel) * tick.elapsed)
        nominal_change = (tick.limited_command[axis] - self._last.limited_command[axis]) * math.copysign(1.0, asked)
        within_accel = sent + max(nominal_change + accel * tick.elapsed, 0.0)
        return min(smoothed, within_accel, abs(asked)) / abs(asked)

    def _size(self, twist: Twist) -> float:
        return math.hypot(twist[0], twist[1], twist[2] * self._reach)

    def _is_same_direction(self, one: Twist, other: Twist) -> bool:
        product = one[0] * other[0] + one[1] * other[1] + one[2] * other[2] * self._reach**2
        return product > _SAME_COMMAND_COSINE * self._size(one) * self._size(other)
