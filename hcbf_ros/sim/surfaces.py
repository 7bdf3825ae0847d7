"""Surfaces that send a planar lidar's beam nothing back: those met at a glancing angle, and dark ones."""

from collections.abc import Callable

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.settings.parameters import Settings
from hcbf_ros.sim.chance import stream

_PROBE = 1e-5  # rad between a beam and the one that finds the surface's slant: 0.1 mm at 10 m, so on the same surface
_PATTERN = 127  # patches along each axis before the pattern repeats; more than a scan of a room spans


class Surfaces:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._rng = settings, stream(settings, "surfaces")
        self._dark = self._rng.random((_PATTERN, _PATTERN)) < settings.sim_scan_dark_share
        self._offset = self._rng.random((2, 1))  # so that a wall at a round coordinate is not on a patch's border

    def lost(self, ranges: Array, origins: Array, directions: Array, cast: Callable[[float], Array]) -> Array:
        """Which beams return nothing. `cast(angle)` gives the true ranges of the beams turned by that angle."""
        settings, lost, hit = self._settings, np.zeros(len(ranges), dtype=bool), np.isfinite(ranges)
        if settings.sim_scan_max_incidence:
            lost[hit] |= self._glancing(ranges[hit], cast(_PROBE)[hit])
        if settings.sim_scan_dark_share:
            lost[hit] |= self._too_dark(ranges[hit], origins[hit] + ranges[hit] * directions[hit])
        return lost

    def _glancing(self, ranges: Array, beside: Array) -> Array:
        """In the scan's plane, `tan(incidence) = |dr/dθ| / r`."""
        incidence = np.arctan2(np.abs(beside - ranges), ranges * _PROBE)
        limit = self._rng.normal(
            self._settings.sim_scan_max_incidence, self._settings.sim_scan_incidence_edge, len(ranges)
        )
        return np.asarray(incidence > limit)

    def _too_dark(self, ranges: Array, places: Array) -> Array:
        """A dark patch returns with the chance `2^−(range / dark_range)²`. Each scan draws once for the whole patch."""
        cells = np.array([places.real, places.imag]) / self._settings.sim_scan_dark_patch + self._offset
        column, row = np.floor(cells).astype(int) % _PATTERN
        luck = self._rng.random((_PATTERN, _PATTERN))[column, row]
        return np.asarray(self._dark[column, row] & (luck > 0.5 ** (ranges / self._settings.sim_scan_dark_range) ** 2))
