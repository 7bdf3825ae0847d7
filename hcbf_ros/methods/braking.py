"""The braking envelope."""

import numpy as np

from hcbf_ros.arrays import Array


def safe_speed(room: Array | float, braking: float, reaction: float, coming: Array | float = 0.0) -> Array:
    """The speed from which a robot is at rest before it meets something `room` away and `coming` at it.

    It solves `(v + coming)·reaction + v²/2b + coming·v/b = room`, and is zero where even that is too late.
    """
    lag = braking * reaction + coming
    return np.sqrt(lag * lag + 2 * braking * np.maximum(room - coming * reaction, 0.0)) - lag
