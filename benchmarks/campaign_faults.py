"""What degrades during a run of the campaign."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from campaign_robots import Robot, pick, uniform
from campaign_sensors import CloudSensor, Cover, Sensor

ODOMETRY = "odom"
NONE, COVERED, PARAMETERS = "none", "covered sector", "parameters"
DEAD_SOURCE, LATE_SOURCE, SENSOR_RESTART = "dead source", "late source", "sensor restart"
DEAD_ODOMETRY, LATE_ODOMETRY, ODOMETRY_RESTART = "dead odometry", "late odometry", "odometry restart"
KINDS = (
    *(COVERED, COVERED, DEAD_SOURCE, LATE_SOURCE, SENSOR_RESTART),
    *(DEAD_ODOMETRY, LATE_ODOMETRY, ODOMETRY_RESTART, PARAMETERS, PARAMETERS),
)
"""A kind that is listed twice is drawn twice as often."""

_SILENT = DEAD_SOURCE, SENSOR_RESTART, DEAD_ODOMETRY, ODOMETRY_RESTART
_WARM_UP = 0.3  # s after a sensor's restart in which its messages hold no reading
_FLICKER_PERIOD = 0.2  # s between changes, for parameters that change back and forth


@dataclass
class Fault:
    kind: str = NONE
    start: float = math.inf
    end: float = math.inf
    target: str = ""
    """The name of the input that degrades."""
    detail: str = ""
    lateness: float = 0.0
    cover: Cover | None = None
    changes: dict[str, Any] = field(default_factory=dict)
    """Parameters. They never describe the robot as smaller or lower than it is, nor its brakes as better."""
    flickers: bool = False

    def __str__(self) -> str:
        if self.kind == NONE:
            return "no fault"
        span = f"from {self.start:g} s" + (f" to {self.end:g} s" if self.end < math.inf else "")
        return " ".join(filter(None, (f"{self.kind}:", self.target, self.detail, span)))

    def is_active(self, now: float) -> bool:
        return self.start <= now < self.end

    def silences(self, name: str, now: float) -> bool:
        return name == self.target and self.kind in _SILENT and self.is_active(now)

    def delay(self, name: str, now: float) -> float:
        """Return how much later than usual a message that is taken now arrives, in seconds."""
        return self.lateness if name == self.target and self.is_active(now) else 0.0

    def cover_of(self, sensor: Sensor, now: float) -> Cover | None:
        if sensor.name != self.target:
            return None
        if self.kind == SENSOR_RESTART and self.end <= now < self.end + _WARM_UP:
            return Cover(np.ones(len(sensor.bearings), dtype=bool), "NaN")
        return self.cover if self.is_active(now) else None

    def has_changed_parameters(self, now: float) -> bool:
        if not (self.changes and self.is_active(now)):
            return False
        return not self.flickers or (now - self.start) // _FLICKER_PERIOD % 2 == 0

    def excuses_standing(self, since: float, now: float, state: str) -> bool:
        """Return whether an input was silent in this time, or was degraded and the filter says that it has stopped."""
        overlaps = bool(self.target) and self.start <= now and since < self.end
        return overlaps and (self.kind in _SILENT or state == "stopped")


def random_fault(rng: np.random.Generator, robot: Robot, duration: float) -> Fault:
    """Draw a fault for half of the runs. A third of those that are not restarts last for good."""
    if rng.random() < 0.5:
        return Fault()
    kind, start, sensor = pick(rng, KINDS), uniform(rng, 2.0, 0.7 * duration), pick(rng, robot.sensors)
    length = pick(rng, (uniform(rng, 0.3, 3.0), uniform(rng, 3.0, 10.0), math.inf))
    if kind in (SENSOR_RESTART, ODOMETRY_RESTART):
        length = uniform(rng, 0.3, 3.0)
    is_of_odometry = kind in (DEAD_ODOMETRY, LATE_ODOMETRY, ODOMETRY_RESTART)
    fault = Fault(kind, start, round(start + length, 2), ODOMETRY if is_of_odometry else sensor.name)
    if kind in (LATE_SOURCE, LATE_ODOMETRY):
        fault.lateness = pick(rng, (uniform(rng, 0.1, 0.5), uniform(rng, 0.5, 3.0)))
        fault.detail = f"by {fault.lateness:g} s"
    elif kind == COVERED:
        middle, half = pick(rng, (0.0, pick(rng, sensor.bearings.tolist()))), math.radians(rng.integers(10, 61))
        rays = np.abs(np.angle(np.exp(1j * (sensor.bearings - middle)))) <= half
        fault.cover = Cover(rays, pick(rng, sensor.cover_readings))
        fault.detail = f"{math.degrees(middle):.0f}±{math.degrees(half):.0f}° {fault.cover.reading}"
    elif kind == PARAMETERS:
        fault.target, fault.changes, fault.flickers = "", _random_changes(rng, robot), rng.random() < 0.3
        fault.detail = ", ".join(fault.changes) + " back and forth" * fault.flickers
    return fault


def _random_changes(rng: np.random.Generator, robot: Robot) -> dict[str, Any]:
    settings = robot.settings
    rear = min((x for x, _ in settings.footprint), default=0.0)
    longer = [[x - 0.01 * (x == rear), y] for x, y in settings.footprint]
    options: list[dict[str, Any]] = [
        {"footprint": longer} if longer else {"robot_radius": settings.robot_radius + 0.01},
        {"margin": settings.margin + pick(rng, (0.01, 0.05))},
        {"max_velocity": [settings.max_velocity[0] / 2, *settings.max_velocity[1:]]},
        {"steer": not settings.steer},
        {"source_timeout": 2 * settings.source_timeout},
    ]
    for sensor in robot.sensors:
        if isinstance(sensor, CloudSensor):
            options += 2 * [{f"{sensor.name}.max_height": robot.height + 0.4}]
    return pick(rng, options)
