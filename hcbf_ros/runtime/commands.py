"""The commands that come in: the latest one, whether it came late, and whether silence after it is a fault."""

import math
from typing import Any

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.messages import inbound
from hcbf_ros.perception.feed import UNIX_TIME, Feed

_SAME_AGE = 0.25  # the share by which the age may change before the warning does, since each new text is logged


class Commands:
    def __init__(self, topic: str, size: int) -> None:
        self.feed = Feed(topic)
        """Commands count from their arrival, whatever their stamps."""
        self.latest = np.zeros(size)
        """The last usable one."""
        self.warning = ""
        self._stamp = self._age = 0.0
        self._has_stood = False  # since the latest command

    def take(self, command: Array, now: float) -> bool:
        """Returns whether it is usable. If not, the feed holds the fault."""
        if len(command) != len(self.latest):
            self.feed.reject(now, "has the wrong length", f"{len(command)} numbers, not {len(self.latest)}")
        elif not all(map(math.isfinite, command.tolist())):
            self.feed.reject(now, "is not finite")
        else:
            self.latest, self._has_stood = command, False
            self.feed.accept(now)
        return self.feed.problem is None

    def check_age(self, header: Any, now: float, limit: float) -> None:
        """Warn while commands are more than `limit` seconds old on arrival."""
        try:
            stamp = inbound.seconds(header.stamp)
        except (AttributeError, TypeError):  # a command needs no stamp
            stamp = 0.0
        if stamp and stamp == self._stamp:  # Nav2's smoother repeats a stamp until its next input
            return
        self._stamp, age = stamp, now - stamp
        if not (stamp and age > limit) or stamp < UNIX_TIME < now:  # on another clock, a stamp tells no age
            self.warning = ""
        elif not self.warning or abs(age - self._age) > _SAME_AGE * self._age:
            self._age = age
            self.warning = (
                f"commands on {self.feed.topic} are {age:.1f} s old when they arrive, and are still obeyed. "
                "Check the network, and synchronise the machines' clocks"
            )

    def ended_at_rest(self, is_standing: bool) -> bool:
        """Whether the last command was zero and the robot has stood since, as at a goal. Silence is then no fault."""
        self._has_stood |= is_standing
        ended_on_zero = self.feed.received is not None and self.feed.problem is None and not self.latest.any()
        return ended_on_zero and self._has_stood
