"""Giving up in time. Whatever loops for a number of rounds that depends on the problem asks here in each."""

import time

from hcbf_ros.errors import OutOfTimeError


def check_deadline(deadline: float, doing: str) -> None:
    """Raise `OutOfTimeError` once `time.perf_counter` has passed `deadline`."""
    if time.perf_counter() > deadline:
        raise OutOfTimeError(f"it was still {doing}")
