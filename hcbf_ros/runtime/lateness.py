"""Commands count from their arrival. Where they have stamps, those tell whether they were long on their way."""

from typing import Any

from hcbf_ros.messages import inbound
from hcbf_ros.perception.feed import UNIX_TIME

_SAME_AGE = 0.25  # the share by which the age may change before the warning does, since each new text is logged


class Lateness:
    def __init__(self, topic: str) -> None:
        self._topic, self._stamp, self._age = topic, 0.0, 0.0
        self.warning = ""

    def note(self, header: Any, now: float, limit: float) -> None:
        """Take a command's header. It is late if it is more than `limit` seconds old."""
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
                f"commands on {self._topic} are {age:.1f} s old when they arrive, and are still obeyed. "
                "Check the network, and synchronise the machines' clocks"
            )
