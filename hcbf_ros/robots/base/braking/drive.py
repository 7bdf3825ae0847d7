"""The interface between the controller and a kind of base: its limits, and the prediction of its motion."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.geometry.plane import Points, Twist, as_twist, scaled
from hcbf_ros.methods.interface import Pending, Scene
from hcbf_ros.robots.base.braking.rollout import Rollout
from hcbf_ros.settings.parameters import Settings

# tells `Rollout` that no command of the filter acts, so the base keeps its twist
_NO_COMMAND = math.nan, math.nan, math.nan


class Sample(NamedTuple):
    """The base's state in the odometry frame, at a time in seconds since the measurement."""

    time: float
    position: complex
    yaw: float
    twist: Twist


class Paths(NamedTuple):
    """One predicted path for each ramp model. Poses have shape (samples, ramp models), and `times` (samples,)."""

    times: Array
    positions: Points
    yaws: Array


class Bounds(NamedTuple):
    """The least and the greatest vx, vy, ω that may be sent."""

    lower: Twist
    upper: Twist


class CoastTime(NamedTuple):
    """The stopping distance over the present speed, in seconds, for the travel and for the turn."""

    travel: float
    turn: float


class Forecast(NamedTuple):
    """The base's predicted motion at one tick, from its measured state and the commands in flight."""

    measured: Sample
    start: Sample
    """The state when a new command takes effect, under the drive's first ramp model."""
    rollout: Rollout
    period: float

    def stopping_paths(self, command: Twist, timed: bool) -> Paths:
        """Return the path from `start` under each ramp model: the command for one tick, then zero until rest."""
        return Paths(*self.rollout.stopping_paths(*command, self.period, timed))


class Drive(ABC):
    """How one kind of base moves: which commands it can follow, and how it brakes."""

    max_acceleration: float
    """m/s²; the most that the base's origin can accelerate."""
    max_angular_acceleration: float
    """rad/s²; the most that its turn rate can change."""
    keeps_arc: bool
    """Whether a command may only be slowed as a whole, rather than axis by axis."""
    turns_on_the_spot: bool
    """Whether the base turns on the spot to get out of a tight place."""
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
        """Return the motion model for this tick. `Rollout` describes `measured` and `in_flight`."""

    @abstractmethod
    def coast_time(self, twist: Twist) -> CoastTime:
        """Return the stopping distance from this twist over its speed, for the travel and for the turn."""

    def forecast(self, measured: Sample, pending: Pending, scene: Scene) -> Forecast:
        """Predict the state in which a new command will take effect, after the pending ones."""
        in_flight: list[float] = []
        for seconds, sent in pending:
            in_flight.append(seconds)
            in_flight += _NO_COMMAND if sent is None else as_twist(sent.tolist())
        state = np.array((measured.position.real, measured.position.imag, measured.yaw, *measured.twist))
        rollout = self.rollout(state, np.array(in_flight).reshape(-1, 4), scene)
        return Forecast(measured, Sample(*rollout.start()), rollout, self.settings.period)

    def within_bounds(self, twist: Twist, bounds: Bounds) -> Twist:
        """Return the command within the bounds: clipped axis by axis, or scaled as a whole if the arc must be kept."""
        return clipped(scaled(twist, share_within(twist, bounds)) if self.keeps_arc else twist, bounds)

    def with_turn(self, twist: Twist, turn: float, bounds: Bounds) -> Twist:
        """Return the command with the turn rate nearest to `turn` that the base can follow at that speed."""
        return clipped((twist[0], twist[1], turn), bounds)


def clipped(twist: Twist, bounds: Bounds) -> Twist:
    """Return the twist with each axis clipped to its bounds."""
    (vx, vy, turn), ((low_x, low_y, low_turn), (high_x, high_y, high_turn)) = twist, bounds
    if low_x <= vx <= high_x and low_y <= vy <= high_y and low_turn <= turn <= high_turn:
        return twist
    return min(max(vx, low_x), high_x), min(max(vy, low_y), high_y), min(max(turn, low_turn), high_turn)


def share_within(twist: Twist, bounds: Bounds) -> float:
    """Return the greatest factor, at most 1, that scales a command to within the bounds."""
    return min([1.0, *(within / speed for speed, within in zip(twist, clipped(twist, bounds), strict=True) if speed)])


def up_to(twist: Twist) -> Bounds:
    """Return the bounds that hold each speed between zero and this command's."""
    vx, vy, turn = twist
    return Bounds((min(vx, 0.0), min(vy, 0.0), min(turn, 0.0)), (max(vx, 0.0), max(vy, 0.0), max(turn, 0.0)))
