"""Tables of obstacles: rows `x, y[, radius[, vx, vy]]`."""

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.settings.parameters import Settings

NO_OBSTACLES = np.zeros((0, 3))


def configured_obstacles(settings: Settings) -> Array:
    """Return the `obstacles` parameter as rows `x, y, radius`."""
    return np.array([(*row, 0.0)[:3] for row in settings.obstacles]).reshape(-1, 3)


def join_obstacles(*tables: Array) -> Array:
    """Stack tables of obstacles into one. Columns that a table lacks are set to zero."""
    filled = [table for table in tables if len(table)]
    if len(filled) < 2:
        return filled[0] if filled else tables[0]
    joined, start = np.zeros((sum(map(len, filled)), max(table.shape[1] for table in filled))), 0
    for table in filled:
        joined[start : start + len(table), : table.shape[1]] = table
        start += len(table)
    return joined
