"""A real drive: its messages as they came, and what in fact happened. See `docs/benchmarks.md` for the file."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.settings.files import load
from hcbf_ros.sim import messages
from hcbf_ros.sim.world import outline_distance

RATE = 50.0  # Hz
EPOCH = 1.7e9  # s; added to the recorded times, which count from the drive's start
MOVING = 0.1  # m/s
DROVE_ON = 1.5  # s, or the stopping time if that is longer
NEAR = 0.15  # m beyond the margin
NEIGHBOURS = 3  # returns side by side, which are a thing rather than a speckle
_ERROR_CODES = 0.02  # m; Hokuyo lidars write faults as ranges of up to this


class Recording:
    source = "scan"
    """The name of the range source in the parameter file."""

    def __init__(self, path: Path) -> None:
        self.name, self.config, self.data = path.stem, path.with_suffix(".yaml"), self._read(path)
        self.settings = load(self.config)
        data = self.data
        first = max(data["scan_arrival"][0], data["odom_arrival"][0])
        self.times = np.arange(first, min(data["scan_arrival"][-1], data["odom_arrival"][-1]), 1 / RATE)
        """Of the ticks. The arrays below are by tick."""
        self.twists = data["odom"][np.searchsorted(data["odom_arrival"], self.times, side="right") - 1, 3:]
        """v, ω."""
        self.moving = np.abs(self.twists[:, 0]) > MOVING

    @staticmethod
    def _read(path: Path) -> dict[str, Array]:
        return dict(np.load(path))

    def ticks(self) -> Iterator[tuple[float, list[tuple[str, int, float]], Array]]:
        """Each tick's time; the topic, index and arrival of what came since the last; and the recorded twist."""
        arrivals = sorted(
            (
                (float(arrival), topic, index)
                for topic, key in (("odom", "odom_arrival"), (self.source, "scan_arrival"))
                for index, arrival in enumerate(self.data[key])
            ),
            key=lambda event: event[0],  # at the same instant, odometry stays first
        )
        ends = np.searchsorted([arrival for arrival, _, _ in arrivals], self.times, side="right")
        for time, start, end, twist in zip(self.times, np.append(0, ends), ends, self.twists, strict=False):
            yield float(time), [(topic, index, arrival) for arrival, topic, index in arrivals[start:end]], twist

    def message(self, topic: str, index: int) -> Any:
        data, stamp = self.data, EPOCH + float(self.data[f"{topic}_time"][index])
        if topic == "odom":
            x, y, yaw, speed, turn = data["odom"][index].tolist()
            return messages.odometry(stamp, complex(x, y), yaw, (speed, 0.0, turn))
        angles = data["angle_min"], data["angle_increment"]
        more = {name: data[name] for name in ("range_min", "time_increment")}
        return messages.scan(stamp, "laser", data["ranges"][index], *angles, data["range_max"], **more)

    def pose_at(self, time: float) -> tuple[complex, float]:
        times, (x, y, yaw) = self.data["odom_time"], self.data["odom"].T[:3]
        return complex(np.interp(time, times, x + 1j * y)), float(np.interp(time, times, np.unwrap(yaw)))

    def returns(self, index: int) -> Array:
        """One scan in the base frame, by beam; NaN where nothing was measured."""
        data, ranges = self.data, self.data["ranges"][index].astype(float)
        ranges[~((ranges > max(data["range_min"], _ERROR_CODES)) & (ranges < data["range_max"]))] = np.nan
        angles = data["mount"][5] + data["angle_min"] + data["angle_increment"] * np.arange(len(ranges))
        return np.asarray(complex(*data["mount"][:2]) + ranges * np.exp(1j * angles))

    def placed_returns(self, index: int) -> Array:
        """The same in the odometry frame."""
        position, yaw = self.pose_at(self.data["scan_time"][index])
        return np.asarray(position + self.returns(index) * np.exp(1j * yaw))

    def was_clear(self) -> Array:
        """By tick: whether the robot in fact drove on from there, and nothing came near it."""
        settings, scan_times = self.settings, self.data["scan_time"]
        near_times = scan_times[[self._shows_something_near(index) for index in range(len(scan_times))]]
        stopping_times = settings.latency + np.abs(self.twists[:, 0]) / -settings.max_decel[0]
        ends = self.times + np.maximum(stopping_times, DROVE_ON)

        def none_until_the_end(events: Array) -> Array:
            return np.asarray(np.searchsorted(events, ends) == np.searchsorted(events, self.times))

        return none_until_the_end(near_times) & none_until_the_end(np.append(self.times[~self.moving], self.times[-1]))

    def _shows_something_near(self, index: int) -> bool:
        with np.errstate(invalid="ignore"):
            near = outline_distance(self.returns(index), 0j, 0.0, self.settings) < self.settings.margin + NEAR
        return bool((np.convolve(near, np.ones(NEIGHBOURS)) == NEIGHBOURS).any())
