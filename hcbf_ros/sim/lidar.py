"""A lidar that can be as bad as a real one. It shares no code with the filter."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.settings.parameters import Settings
from hcbf_ros.sim import messages
from hcbf_ros.sim.world import World

_BLIND_READINGS = {"zero": 0.0, "no_number": math.nan, "far": math.inf, "near": -math.inf}
_DEPTH_EDGE = 0.15  # m; neighbouring beams that differ by more than this straddle an edge


class Lidar:
    def __init__(self, settings: Settings, rng: np.random.Generator) -> None:
        self._settings, self._rng = settings, rng
        count, view = settings.sim_beams, settings.sim_scan_field_of_view
        self._first, self._step = (-view / 2, view / (count - 1)) if view else (-math.pi, math.tau / count)
        self.angles = self._first + self._step * np.arange(count)
        x, y, self._yaw = settings.sim_scan_mount
        self._offset = complex(x, y)
        self.frame = "laser" if any(settings.sim_scan_mount) else settings.base_frame
        self._poses: deque[tuple[float, float, float, float]] = deque()
        self._next_scan = -math.inf
        self.returns = np.zeros(0, dtype=complex)
        """Where the last scan's returns lie in the world, the false ones too."""

    def mount(self, stamp: float) -> Any:
        """The TFMessage that tells where it is."""
        return messages.transform(stamp, self._settings.base_frame, self.frame, self._offset, self._yaw)

    def note_pose(self, time: float, x: float, y: float, yaw: float) -> None:
        """The base's pose at the plant's `time`. A sweep is cast from these."""
        self._poses.append((time, x, y, yaw))
        while len(self._poses) > 1 and self._poses[1][0] <= time - self._settings.sim_scan_sweep:
            self._poses.popleft()

    def is_due(self, stamp: float) -> bool:
        settings = self._settings
        return not 0 < self._next_scan - stamp - settings.period / 2 <= 1 / settings.sim_scan_rate

    def scan(self, stamp: float, worlds: Sequence[World]) -> Any:
        """The scan whose last beam is taken now, at `stamp`. It is stamped with its first beam's time."""
        settings, sweep = self._settings, self._settings.sim_scan_sweep
        self._next_scan = stamp + 1 / settings.sim_scan_rate
        times, *columns = np.transpose(self._poses)
        beam_times = times[-1] - np.linspace(sweep, 0.0, len(self.angles))
        x, y, yaw = (np.interp(beam_times, times, column) for column in columns)
        origins = x + 1j * y + self._offset * np.exp(1j * yaw)
        directions = np.exp(1j * (yaw + self._yaw + self.angles))
        true = np.min([world.cast(origins, directions, settings.sim_scan_range) for world in worlds], axis=0)
        ranges = self._spoilt(true)
        hit = np.isfinite(ranges) & (ranges > 0)
        self.returns = origins[hit] + ranges[hit] * directions[hit]
        return messages.scan(
            stamp - sweep,
            self.frame,
            ranges,
            self._first,
            self._step,
            settings.sim_scan_range,
            range_min=settings.sim_scan_min_range,
            time_increment=sweep / (len(ranges) - 1),
            scan_time=1 / settings.sim_scan_rate,
        )

    def _spoilt(self, ranges: Array) -> Array:
        settings, rng, count = self._settings, self._rng, len(ranges)
        if rng.random() < settings.sim_scan_missed:
            ranges = np.full(count, np.inf)
        blind = ranges < settings.sim_scan_min_range
        if settings.sim_scan_mixed:
            ranges = self._with_mixed_edges(ranges)
        if settings.sim_scan_noise:
            ranges = np.maximum(ranges + rng.normal(0.0, settings.sim_scan_noise, count), 0.0)
        false = int(settings.sim_scan_false_returns + rng.random())
        nearest, furthest = sorted(settings.sim_scan_false_ranges)
        ranges[rng.integers(count, size=false)] = rng.uniform(nearest, furthest, false)
        ranges[blind | (ranges < settings.sim_scan_min_range)] = _BLIND_READINGS[settings.sim_scan_blind_reading]
        if settings.sim_scan_dropouts:
            lost = rng.random(count) < settings.sim_scan_dropouts
            ranges[lost] = rng.choice([0.0, math.nan], np.count_nonzero(lost))
        return ranges

    def _with_mixed_edges(self, ranges: Array) -> Array:
        """A beam on either side of an edge may land between the two depths. Open space counts as the full range."""
        depths, mixed = np.minimum(ranges, self._settings.sim_scan_range), ranges.copy()
        edges = np.flatnonzero(np.abs(np.diff(depths)) > _DEPTH_EDGE)
        for beams, others in ((edges, edges + 1), (edges + 1, edges)):
            struck = self._rng.random(len(edges)) < self._settings.sim_scan_mixed
            own, other = depths[beams[struck]], depths[others[struck]]
            mixed[beams[struck]] = own + self._rng.random(len(own)) * (other - own)
        return mixed
