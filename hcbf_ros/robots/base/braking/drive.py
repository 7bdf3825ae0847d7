"""What the controller asks about how a base moves."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.geometry.plane import Points, Twist, as_twist, scaled
from hcbf_ros.methods.interface import Pending, Scene
from hcbf_ros.robots.base.braking.rollout import Rollout
from hcbf_ros.settings.parameters import Settings

_CARRIES_ON = math.nan, math.nan, math.nan  # how `Rollout` is told that nothing of ours acts


class Sample(NamedTuple):
    """The base's state in the odometry frame, at a time in seconds since the measurement."""

    time: float
    position: complex
    yaw: float
    twist: Twist


class Paths(NamedTuple):
    """Poses of shape (samples, laws) at `times`, which has shape (samples,)."""

    times: Array
    positions: Points
    yaws: Array


class Bounds(NamedTuple):
    """The least and the greatest vx, vy, ω that may be sent."""

    lower: Twist
    upper: Twist


class CoastTime(NamedTuple):
    """Seconds. While it brakes, a base covers as much as it would in this time at its present speed."""

    travel: float
    turn: float


class Forecast(NamedTuple):
    """The state and the commands in flight, at one tick."""

    measured: Sample
    start: Sample
    """When a new command takes effect, under the drive's first law."""
    rollout: Rollout
    period: float

    def stopping_paths(self, command: Twist, timed: bool) -> Paths:
        """From the start, under each law: the command for one tick, and then zero until the base is at rest."""
        return Paths(*self.rollout.stopping_paths(*command, self.period, timed))


class Drive(ABC):
    max_acceleration: float
    """m/s²; the most that the base's origin can accelerate."""
    max_angular_acceleration: float
    """rad/s²; the most that its turn rate can change."""
    keeps_arc: bool
    """Whether a command may only be slowed as a whole, rather than axis by axis."""
    turns_on_the_spot: bool
    """Whether that is how it gets out of a tight place."""
    swerving_distance = 0.0
    """m by which it must begin to steer sooner than a base that can turn as tightly as it likes."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.accel = [value or 1.0 for value in settings.max_accel]  # 0 marks an axis that is not used
        self.decel = [-value or 1.0 for value in settings.max_decel]
        self.braking = min(self.decel[axis] for axis in settings.axes[:-1])
        """m/s²; how hard its travel slows at least, in a straight line along an axis."""

    @abstractmethod
    def rollout(self, measured: Array, in_flight: Array, scene: Scene) -> Rollout:
        """The first two arguments are `Rollout`'s."""

    @abstractmethod
    def coast_time(self, twist: Twist) -> CoastTime: ...

    def forecast(self, measured: Sample, pending: Pending, scene: Scene) -> Forecast:
        in_flight: list[float] = []
        for seconds, sent in pending:
            in_flight.append(seconds)
            in_flight += _CARRIES_ON if sent is None else as_twist(sent.tolist())
        state = np.array((measured.position.real, measured.position.imag, measured.yaw, *measured.twist))
        rollout = self.rollout(state, np.array(in_flight).reshape(-1, 4), scene)
        return Forecast(measured, Sample(*rollout.start()), rollout, self.settings.period)

    def within_bounds(self, twist: Twist, bounds: Bounds) -> Twist:
        """The command within the limits: clipped axis by axis; or, where the arc must be kept, scaled as a whole."""
        return clipped(scaled(twist, share_within(twist, bounds)) if self.keeps_arc else twist, bounds)

    def with_turn(self, twist: Twist, turn: float, bounds: Bounds) -> Twist:
        """The command at the turn rate nearest to this one that the base can follow at that speed."""
        return clipped((twist[0], twist[1], turn), bounds)


def clipped(twist: Twist, bounds: Bounds) -> Twist:
    (vx, vy, turn), ((low_x, low_y, low_turn), (high_x, high_y, high_turn)) = twist, bounds
    if low_x <= vx <= high_x and low_y <= vy <= high_y and low_turn <= turn <= high_turn:
        return twist
    return min(max(vx, low_x), high_x), min(max(vy, low_y), high_y), min(max(turn, low_turn), high_turn)


def share_within(twist: Twist, bounds: Bounds) -> float:
    """The greatest share of a command, at most all of it, that is within the bounds."""
    return min([1.0, *(within / speed for speed, within in zip(twist, clipped(twist, bounds), strict=True) if speed)])


def up_to(twist: Twist) -> Bounds:
    """Each speed between zero and this command's."""
    vx, vy, turn = twist
    return Bounds((min(vx, 0.0), min(vy, 0.0), min(turn, 0.0)), (max(vx, 0.0), max(vy, 0.0), max(turn, 0.0)))
