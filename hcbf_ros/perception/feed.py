"""The freshness of one input topic."""

import math
from typing import NamedTuple

UNIX_TIME = 1e8
"""A time below this is not a date: it counts from the start of a simulation, or from boot."""


_LONGEST_DELAY = 60.0  # s; data that is older than this is not late, but on another clock


class Reason(NamedTuple):
    """Why the filter acts. `cause` stays the same while the fault lasts; `detail` may hold changing figures."""

    cause: str
    detail: str = ""

    def __str__(self) -> str:
        return f"{self.cause}: {self.detail}" if self.detail else self.cause


class Feed:
    """The state of one input topic: when its last message came, that message's stamp, and why it was unusable."""

    def __init__(self, topic: str) -> None:
        self.topic = topic
        self.received: float | None = None
        self.stamp = -math.inf
        self.problem: Reason | None = None
        self._repeated = False

    def accept(self, now: float, stamp: float | None = None) -> None:
        """Note a usable message. One without a stamp counts from its arrival."""
        stamp = now if stamp is None else stamp
        self._repeated = stamp == self.stamp
        self.received, self.stamp, self.problem = now, stamp, None

    def reject(self, now: float, what: str, detail: str = "") -> None:
        """Note an unusable message. The robot stops until a usable one follows."""
        self.received, self.problem = now, Reason(f"{self.topic} {what}", detail)

    def check_stamp(self, now: float, stamp: float, timeout: float, option: str = "", alone: bool = False) -> bool:
        """Return whether the stamp is on our clock. If not, the message is rejected with the likely cause.

        `option` is the parameter that has this topic count from arrival. `alone`: other topics' stamps are right.
        """
        if -timeout <= now - stamp <= _LONGEST_DELAY + timeout:
            return True
        use_arrival = f"set {option} to arrival"
        otherwise = f", or {use_arrival}" if option else ""
        if stamp == 0:
            self.reject(now, "has zero stamps", f"its publisher must set header.stamp{otherwise}")
        elif stamp < UNIX_TIME < now and alone:
            self.reject(now, "is stamped by a different clock", f"it seems to count from power-on; {use_arrival}")
        elif stamp < UNIX_TIME < now:
            own_clock = f". If it counts from its power-on instead, {use_arrival}" if option else ""
            self.reject(now, "is stamped in simulation time", f"set use_sim_time to true{own_clock}")
        elif now < UNIX_TIME < stamp:
            self.reject(now, "is stamped in wall time", "use_sim_time is true here, but not in its publisher")
        elif stamp == self.stamp:
            return True
        else:
            side = "in the future" if stamp > now else "in the past"
            self.reject(
                now, f"is stamped {side}", f"by {abs(now - stamp):.2f} s; synchronise the machines' clocks{otherwise}"
            )
        return False

    def silent(self, now: float, timeout: float) -> bool:
        return self.received is None or now - self.received > timeout

    def fault(self, now: float, timeout: float) -> Reason | None:
        if self.received is None:
            return Reason(f"{self.topic} is missing", "no message has arrived")
        if now - self.received > timeout:
            return Reason(f"{self.topic} is stale", f"the last message came {now - self.received:.2f} s ago")
        if self.problem or now - self.stamp <= timeout:
            return self.problem
        why = "its stamp repeats" if self._repeated else "it is delayed, or its publisher's clock is behind"
        return Reason(f"{self.topic} is stale", f"the data is {now - self.stamp:.2f} s old; {why}")
