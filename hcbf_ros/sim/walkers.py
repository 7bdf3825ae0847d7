"""People as a lidar at shin height sees them: two legs that take turns to swing."""

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.errors import InputError
from hcbf_ros.settings.spec import Table

_LEG_RADIUS = 0.06  # m
_HALF_STANCE = 0.1  # m from the body's middle to each leg, sideways
_STRIDE = 1.3  # m that the body covers in two steps
_SWING = _STRIDE / (2 * np.pi)  # m to and fro, with which the rear leg comes to rest for an instant


class Walkers:
    def __init__(self, rows: Table) -> None:
        table = np.array(rows, dtype=float).reshape(-1, 5)
        self._starts, self._speeds = table[:, 0] + 1j * table[:, 1], table[:, 4]
        self._ways = table[:, 2] + 1j * table[:, 3] - self._starts
        if not self._ways.all() or (self._speeds < 0).any():
            raise InputError("each row of sim_walkers needs two different points and a speed of 0 or more")

    def legs(self, time: float) -> Array:
        """Rows `x, y, radius`, two for each walker."""
        lengths, walked = np.abs(self._ways), self._speeds * time
        along = lengths - np.abs(walked % (2 * lengths) - lengths)
        foot = _SWING * np.sin(2 * np.pi * walked / _STRIDE) + 1j * _HALF_STANCE
        centres = (self._starts + self._ways / lengths * (along + np.array([[1], [-1]]) * foot)).ravel()
        return np.column_stack((centres.real, centres.imag, np.full(len(centres), _LEG_RADIUS)))
