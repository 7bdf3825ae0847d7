"""The gate: the one place that decides whether a base's command may go out.

Everything before it only suggests commands, and may be wrong. The argument is an induction over ticks. A command is
admitted only if the base can follow it for one tick and then stop safely. A zero needs no check, because it continues
the stop that was checked for the command before.
"""

import enum
import math
from typing import NamedTuple

from hcbf_ros.arrays import Array
from hcbf_ros.errors import InputError
from hcbf_ros.geometry.distances import Sweep
from hcbf_ros.geometry.footprint import Footprint
from hcbf_ros.geometry.plane import STILL, Twist, as_twist, exceeds
from hcbf_ros.methods.interface import Pending, Scene
from hcbf_ros.perception.data import is_only_noise
from hcbf_ros.robots.base.braking.drive import Drive, Forecast, Sample
from hcbf_ros.robots.base.braking.rollout import STEP
from hcbf_ros.robots.base.safety.effective_margin import EffectiveMargin
from hcbf_ros.robots.base.safety.evidence import Evidence
from hcbf_ros.robots.base.safety.limits import SAME_SPEED, Limits
from hcbf_ros.robots.base.safety.nearby import Nearby
from hcbf_ros.robots.base.safety.stopping import moving_blocker, static_blocker
from hcbf_ros.settings.parameters import Settings

_ABSURD = 10.0  # a speed of this many times its limit, and this much more, is no measurement
_SAME_TIME = 1e-3  # s by which a stop may end later than a zero's, and count as the same: 1 mm at 1 m/s


class Situation(NamedTuple):
    """All that the gate knows in one tick. It does not depend on any command that is suggested in that tick."""

    forecast: Forecast
    limits: Limits
    evidence: Evidence
    nearby: Nearby
    """Every obstacle, in the base frame at the instant when a new command takes effect."""
    effective_margin: float
    """m; the clearance to keep from static obstacles: the margin, or less if something is already inside it."""
    clearances: Array
    """m, for the status: from the footprint to each obstacle at its full size."""


class Clause(enum.Enum):
    """The four conditions that a command must meet."""

    LIMITS = enum.auto()
    FREE_SPACE = enum.auto()
    MARGIN = enum.auto()
    MOVING_OBSTACLES = enum.auto()


class Refusal(NamedTuple):
    """Why a command may not go out."""

    clause: Clause
    obstacle: int | None = None
    """The row of the obstacle that it comes too near to, if that is why."""


class Gate:
    """Call `assess` once in each tick. `admits` and `refusal` are then pure functions of that and a command."""

    def __init__(self, settings: Settings, footprint: Footprint, drive: Drive) -> None:
        self._settings, self._footprint, self._drive = settings, footprint, drive
        self._absurd = as_twist([_ABSURD * (speed + 1) for speed in settings.top_speeds])
        arm = 0.0 if footprint.round else footprint.reach  # a disc that turns sweeps nothing new
        acceleration = drive.max_acceleration + arm * (drive.max_angular_acceleration + settings.top_speeds[2] ** 2)
        self.margin = settings.margin + acceleration * STEP * STEP / 8
        """m. A path is checked along the chords between its samples. A point of the base that accelerates at no more
        than `a` strays from its chord by at most `a·STEP²/8`, so that much is added to the configured margin."""
        self._effective_margin = EffectiveMargin(self.margin)

    def take_over_from(self, earlier: "Gate") -> None:
        """Keep the state of the gate that had the earlier parameters."""
        self._effective_margin.take_over_from(earlier._effective_margin)

    def assess(self, state: Array, pending: Pending, scene: Scene) -> Situation:
        """Predict the base to the instant when a new command takes effect, and place every obstacle round it."""
        settings, footprint = self._settings, self._footprint
        x, y, yaw, *velocity = state.tolist()
        measured = Sample(0.0, complex(x, y), math.remainder(yaw, math.tau), as_twist(velocity))
        if exceeds(measured.twist, self._absurd):
            raise InputError(f"state has a velocity of {velocity}, far beyond max_velocity")
        forecast = self._drive.forecast(measured, pending, scene)

        start, speed_error = forecast.start, settings.obstacle_speed_error
        nearby = Nearby(
            footprint.shape, scene.obstacles, start.position, start.yaw, start.time, speed_error, scene.tentative
        )
        is_commanded = scene.previous is not None and any(scene.previous.tolist())
        is_standing = not is_commanded and is_only_noise(measured.twist, footprint.reach)
        checked, effective_margin = self._effective_margin.update(nearby, scene, is_standing)

        limits = Limits(settings, self._drive, *scene.speed_limits)
        evidence = Evidence(settings, footprint, self._drive, scene, forecast)
        return Situation(forecast, limits, evidence, checked, effective_margin, nearby.clearances)

    def admits(self, situation: Situation, command: Twist) -> bool:
        """Return whether the command may go out."""
        return self.refusal(situation, command) is None

    def refusal(self, situation: Situation, command: Twist) -> Refusal | None:
        """Return the first clause that the command breaks, or None if it may go out."""
        if command == STILL:
            return None
        if not situation.limits.allow(command):
            return Refusal(Clause.LIMITS)
        if situation.nearby.count:
            sweep = self.sweep(situation, command)
            if (obstacle := self._inside_margin(situation, command, sweep)) is not None:
                return Refusal(Clause.MARGIN, obstacle)
            if (obstacle := self._not_yielded_to(situation, command, sweep)) is not None:
                return Refusal(Clause.MOVING_OBSTACLES, obstacle)
        if not situation.evidence.allows(command):
            return Refusal(Clause.FREE_SPACE)
        return None

    def sweep(self, situation: Situation, command: Twist) -> Sweep:
        """Return the footprint along each stopping path: the commands in flight, this one for a tick, and then zero."""
        forecast = situation.forecast
        start, measured = forecast.start, forecast.measured
        paths = forecast.stopping_paths(command, timed=situation.nearby.moving > 0)
        return Sweep(self._footprint.shape, start.position, start.yaw, measured.position, measured.yaw, *paths)

    def fastest_point(self, twist: Twist) -> float:
        """Return the greatest speed at which any part of the footprint moves towards anything, in m/s."""
        travel, corners = complex(twist[0], twist[1]), self._footprint.corners.tolist()
        return float(max(abs(travel + 1j * twist[2] * corner) for corner in corners))

    def _inside_margin(self, situation: Situation, command: Twist, sweep: Sweep) -> int | None:
        """Return the static obstacle whose margin a stopping path enters most deeply, or None if all are kept."""
        if self._is_creeping(situation, command):
            return None
        obstacle = static_blocker(sweep, situation.nearby, situation.effective_margin, may_slide=True)
        return obstacle if obstacle >= 0 else None

    def _is_creeping(self, situation: Situation, command: Twist) -> bool:
        """Return whether both the command and the base are within `creep_speed`, at which it may touch static things.

        A faster base must first brake as hard as its last check counted on, until one more tick of that is enough.
        """
        creep_speed, fastest_point = self._settings.creep_speed, self.fastest_point
        one_tick_of_braking = self._drive.braking * self._settings.period
        return (
            creep_speed > 0
            and fastest_point(command) <= creep_speed + SAME_SPEED
            and fastest_point(situation.forecast.start.twist) <= creep_speed + one_tick_of_braking
        )

    def _not_yielded_to(self, situation: Situation, command: Twist, sweep: Sweep) -> int | None:
        """Return a moving obstacle that the base would still be closing on when the two can meet, or None.

        An obstacle's velocity may be off by its speed error. If the command stops the base as soon as a zero would,
        nothing does better against that error, so only the estimated velocity counts.
        """
        obstacle = moving_blocker(sweep, situation.nearby, self.margin, with_speed_error=True)
        if obstacle >= 0 and self._stops_as_soon_as_zero(situation.forecast, command):
            obstacle = moving_blocker(sweep, situation.nearby, self.margin, with_speed_error=False)
        return obstacle if obstacle >= 0 else None

    @staticmethod
    def _stops_as_soon_as_zero(forecast: Forecast, command: Twist) -> bool:
        at_rest, after_a_zero = (forecast.stopping_paths(held, timed=False).times[-1] for held in (command, STILL))
        return bool(at_rest <= after_a_zero + _SAME_TIME)
