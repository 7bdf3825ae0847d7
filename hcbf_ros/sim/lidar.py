"""A lidar that can be as bad as a real one. It shares no code with the filter."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.settings.parameters import Settings
from hcbf_ros.sim import messages
from hcbf_ros.sim.body import Placement, turned
from hcbf_ros.sim.schedule import Schedule
from hcbf_ros.sim.space import Space
from hcbf_ros.sim.surfaces import Surfaces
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
        self.frame = "laser" if any(settings.sim_scan_mount) or settings.sim_scan_height else settings.base_frame
        self._poses: deque[tuple[float, ...]] = deque()
        self.schedule, self._surfaces = Schedule(settings.sim_scan_rate, settings.period), Surfaces(settings)
        self.returns = np.zeros(0, dtype=complex)
        """Where the last scan's returns lie in the world, the false ones too."""

    def link(self, stamp: float) -> Any:
        """The TransformStamped that tells where it is."""
        place = messages.vector(self._offset.real, self._offset.imag, self._settings.sim_scan_height)
        return messages.link(stamp, self._settings.base_frame, self.frame, place, messages.turned(self._yaw))

    def mount(self, stamp: float) -> Any:
        """The TFMessage of that link alone."""
        return messages.transforms([self.link(stamp)])

    def note_pose(self, time: float, body: Placement) -> None:
        """The base's pose at the plant's `time`. A sweep is cast from these."""
        self._poses.append((time, *body))
        while len(self._poses) > 1 and self._poses[1][0] <= time - self._settings.sim_scan_sweep:
            self._poses.popleft()

    def scan(self, stamp: float, worlds: Sequence[World] | Space) -> Any:
        """The scan whose last beam is taken now, at `stamp`. It is stamped with its first beam's time.

        In a `Space` its plane has a height, and tilts with the body.
        """
        settings, sweep = self._settings, self._settings.sim_scan_sweep
        self.schedule.note(stamp)
        times, *columns = np.transpose(self._poses)
        beam_times = times[-1] - np.linspace(sweep, 0.0, len(self.angles))
        poses = [np.interp(beam_times, times, column) for column in columns]
        origins, directions, true = self._cast(worlds, poses, 0.0)
        lost = self._surfaces.lost(true, origins, directions, lambda turn: self._cast(worlds, poses, turn)[2])
        ranges = self._spoilt(true, lost)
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

    def _cast(self, worlds: Sequence[World] | Space, poses: list[Array], turn: float) -> tuple[Array, Array, Array]:
        """The beams' origins and directions as seen from above, and their true ranges, with each turned by `turn`."""
        (x, y, z, roll, pitch, yaw), angles, reach = poses, self.angles + turn, self._settings.sim_scan_range
        if not isinstance(worlds, Space):
            origins = x + 1j * y + self._offset * np.exp(1j * yaw)
            directions = np.exp(1j * (yaw + self._yaw + angles))
            return origins, directions, np.min([world.cast(origins, directions, reach) for world in worlds], axis=0)
        mount = np.array([[self._offset.real, self._offset.imag, self._settings.sim_scan_height]])
        beams = np.column_stack((np.cos(self._yaw + angles), np.sin(self._yaw + angles), np.zeros(len(angles))))
        starts, rays = np.column_stack((x, y, z)) + turned(mount, roll, pitch, yaw), turned(beams, roll, pitch, yaw)
        return starts[:, 0] + 1j * starts[:, 1], rays[:, 0] + 1j * rays[:, 1], worlds.cast_rays(starts, rays, reach)

    def _spoilt(self, ranges: Array, lost: Array) -> Array:
        settings, rng, count = self._settings, self._rng, len(ranges)
        if rng.random() < settings.sim_scan_missed:
            ranges = np.full(count, np.inf)
        blind = ranges < settings.sim_scan_min_range
        if settings.sim_scan_mixed:
            ranges = self._with_mixed_edges(ranges)
        ranges[lost] = np.inf
        if settings.sim_scan_noise:
            ranges = np.maximum(ranges + rng.normal(0.0, settings.sim_scan_noise, count), 0.0)
        false = int(settings.sim_scan_false_returns + rng.random())
        nearest, furthest = sorted(settings.sim_scan_false_ranges)
        ranges[rng.integers(count, size=false)] = rng.uniform(nearest, furthest, false)
        ranges[blind | (ranges < settings.sim_scan_min_range)] = _BLIND_READINGS[settings.sim_scan_blind_reading]
        if settings.sim_scan_dropouts:
            dropped = rng.random(count) < settings.sim_scan_dropouts
            ranges[dropped] = rng.choice([0.0, math.nan], np.count_nonzero(dropped))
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
