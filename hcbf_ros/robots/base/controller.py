"""The controller for bases. The hierarchy proposes a command, and a check of the stopping path admits it.

command → limits → steering → safety rows → easing → stopping check ─ admitted → sent
                                                            └ refused → the nearest admitted command
"""

import math

import numpy as np

from hcbf_ros.arrays import Array, least
from hcbf_ros.errors import InputError
from hcbf_ros.geometry.footprint import Footprint
from hcbf_ros.geometry.plane import Twist, as_twist, exceeds, scaled, speed_of
from hcbf_ros.methods.interface import Pending, Scene
from hcbf_ros.methods.result import Result, Status
from hcbf_ros.robots.base.braking.drive import Bounds, Drive, Forecast, Paths, Sample
from hcbf_ros.robots.base.safety.effective_margin import EffectiveMargin
from hcbf_ros.robots.base.safety.gate import Situation, StopCheck
from hcbf_ros.robots.base.safety.nearby import Nearby
from hcbf_ros.robots.base.safety.unseen import Unseen
from hcbf_ros.robots.base.shaping.admission import Admission
from hcbf_ros.robots.base.shaping.deadband import Deadband
from hcbf_ros.robots.base.shaping.envelope import Envelope
from hcbf_ros.robots.base.shaping.qp import BarrierQp, Proposal
from hcbf_ros.robots.base.shaping.smoother import Smoother, Tick
from hcbf_ros.robots.base.shaping.speed_caps import SpeedCaps
from hcbf_ros.robots.base.steering.steering import Steered, Steering
from hcbf_ros.robots.interface import is_only_noise
from hcbf_ros.settings.parameters import Settings

_ABSURD = 10.0  # a speed of this many times its limit, and this much more, is no measurement
_MARGINS_KEPT = 2  # beyond a stop, within which an obstacle is listed: the margin, and as much again to spare
_INSIDE_THE_MARGIN = "an obstacle is inside the margin"
_OUT_OF_SIGHT = "the speed limit for space that the sensors do not see"


class BaseController:
    """State x, y, yaw, then the body velocities that the input commands: `v, ω` or `vx, vy, ω`."""

    def __init__(self, settings: Settings, drive: Drive) -> None:
        self._settings, self._drive, self._axes = settings, drive, settings.axes
        self.inputs, self.states = len(self._axes), 3 + len(self._axes)
        self.footprint = Footprint(settings)
        self._check = StopCheck(settings, self.footprint, drive)
        self.envelope = Envelope(settings, self.footprint, drive, self._check.margin)
        self._caps = SpeedCaps(settings, self.footprint, drive, self.envelope)
        self._qp = BarrierQp(settings, self.footprint, drive, self.envelope)
        self._admission = Admission(settings, self.footprint, drive, self._check)
        self._effective_margin, self._deadband = EffectiveMargin(self._check.margin), Deadband(settings)
        self._absurd = as_twist([_ABSURD * (speed + 1) for speed in settings.top_speeds])
        origin_outside_by = max(float(self.footprint.nearest(np.zeros(1, dtype=complex))[0][0]), 0.0)
        self._swept_by_a_turn = 0.0 if self.footprint.round else self.footprint.reach + origin_outside_by
        self._last: tuple[Forecast, Twist] | None = None
        self._begin_anew()

    def decide(self, state: Array, pending: Pending, nominal: Array, scene: Scene) -> Result:
        forecast, asked = self._forecast(state, pending, scene), as_twist(nominal.tolist())
        previous = None if scene.previous is None else as_twist(scene.previous.tolist())
        elapsed, self._has_steered = self._elapsed(scene), True
        if self._last and previous != self._last[1]:
            self._smoother = Smoother(self._drive, self.footprint.reach)  # something else was sent, as in a replay
        bounds = self._caps.bounds(scene)
        limited = self._caps.within_limits(asked, bounds, scene)
        allowed = self._deadband.cut(limited)
        limited_command = self._caps.within_sight(allowed, scene)
        nearby = self._nearby(forecast, limited_command, scene)
        barriers = nearby.clearances - self._settings.margin  # before the floor narrows any point
        situation = self._situation(forecast, nearby, scene)
        solver = self._qp.solver
        solver.finished_by, solver.deadline = solver.name, scene.deadline

        steered = self._steered(limited_command, bounds, situation, elapsed)
        proposal = self._proposal(steered, situation)
        slowed = situation.unseen.slowed(proposal.command)
        tick = Tick(limited_command, steered.command, slowed, forecast.start.twist, elapsed)
        smoothed = self._smoother.smoothed(tick)
        candidate = self._deadband.nearest(smoothed, slowed, limited_command, bounds)
        if candidate != limited_command and self._settings.holonomic:  # its direction of travel may be another by now
            candidate = self._caps.within_sight(self._caps.within_limits(candidate, bounds, scene), scene)
        command, limiting = self._admission.admitted(Proposal(candidate, proposal.limiting), limited_command, situation)
        self._smoother.note(tick, command, limiting is not None and situation.nearby.moves(limiting))
        self._last = forecast, command

        result = Result(nominal.copy(), Status.PASSED, barriers, np.zeros(len(barriers)), None, solver.finished_by)
        if command == asked:
            result.note = _INSIDE_THE_MARGIN if len(barriers) and least(barriers) < 0 else ""
            return result
        result.u, result.status = np.array([command[axis] + 0.0 for axis in self._axes]), Status.FILTERED
        result.limiting, result.note = limiting, "the deadband"
        if limited_command != allowed or slowed != proposal.command or command != candidate:
            result.note = _OUT_OF_SIGHT
        elif smoothed != slowed or steered.share < 1:
            result.note = "the gradual return to the commanded speed"
        elif steered.command != limited_command:
            result.note = "the turn back to the commanded heading"
        elif limited != asked:
            result.note = "the speed limits"
        if limiting is not None and not any(command) and (depth := self._check.overshoot(situation, limiting)):
            result.status, result.slacks[limiting] = Status.RELAXED, depth
        return result

    def stop(self, state: Array | None, pending: Pending, scene: Scene | None) -> Array:
        if self._has_steered:
            self._begin_anew()
        return np.zeros(self.inputs)

    def stopping_paths(self) -> Paths | None:
        """Where the last command decided on leads, if a stop follows it."""
        return None if self._last is None else self._last[0].stopping_paths(self._last[1], timed=True)

    def _begin_anew(self) -> None:
        self._has_steered = False  # whether steering and easing have a past to forget
        self._steering = Steering(self._settings, self.footprint, self._drive, self.envelope)
        self._smoother = Smoother(self._drive, self.footprint.reach)

    def _elapsed(self, scene: Scene) -> float:
        """Seconds since the last command was sent. A late tick ramps no further than one on time."""
        period = self._settings.period
        return period if scene.sent is None else min(max(scene.now - scene.sent.last_time, 0.0), period)

    def _forecast(self, state: Array, pending: Pending, scene: Scene) -> Forecast:
        x, y, yaw, *velocity = state.tolist()
        measured = Sample(0.0, complex(x, y), math.remainder(yaw, math.tau), as_twist(velocity))
        if exceeds(measured.twist, self._absurd):
            raise InputError(f"state has a velocity of {velocity}, far beyond max_velocity")
        return self._drive.forecast(measured, pending, scene)

    def _nearby(self, forecast: Forecast, limited_command: Twist, scene: Scene) -> Nearby:
        start, within = forecast.start, self._reach_of_stop(limited_command, forecast)
        pose, speed_error = (start.position, start.yaw), self._settings.obstacle_speed_error
        return Nearby(self.footprint.shape, scene.obstacles, *pose, start.time, within, speed_error, scene.tentative)

    def _situation(self, forecast: Forecast, nearby: Nearby, scene: Scene) -> Situation:
        is_commanded = scene.previous is not None and any(scene.previous.tolist())
        is_standing = not is_commanded and is_only_noise(forecast.measured.twist, self.footprint.reach)
        effective_margin = self._effective_margin.follow(nearby, scene, is_standing)
        return Situation(
            forecast, nearby, Unseen(self._settings, self.footprint, self._drive, scene, forecast), effective_margin
        )

    def _reach_of_stop(self, limited_command: Twist, forecast: Forecast) -> float:
        """m from the footprint beyond which no fixed obstacle can matter to any stop."""
        start, measured, settings = forecast.start, forecast.measured, self._settings
        speed = max(settings.back_out_speed, speed_of(limited_command), speed_of(start.twist), speed_of(measured.twist))
        turn = max(abs(start.twist[2]), abs(measured.twist[2]), settings.top_speeds[2])
        side = speed / math.sqrt(2) if settings.holonomic else 0.0  # a diagonal asks most of the wheels
        coast_time = self._drive.coast_time((side or speed, side, turn)).travel
        driven_past = abs(start.position - measured.position)
        stop = speed * (self.envelope.reaction + coast_time)
        return stop + self._swept_by_a_turn + driven_past + _MARGINS_KEPT * self.envelope.aimed

    def _steered(self, limited_command: Twist, bounds: Bounds, situation: Situation, elapsed: float) -> Steered:
        leaving = self._qp.backing_out(limited_command, bounds, situation)
        if leaving.limiting is not None or not self._settings.steer:
            return Steered(leaving.command, obstacle=leaving.limiting)
        return self._steering.steer(limited_command, bounds, situation, elapsed)

    def _proposal(self, steered: Steered, situation: Situation) -> Proposal:
        """The rows are linear, and can bar a curved way out of the margin. Such a way is proposed as it is."""
        target, nearby = steered.command, situation.nearby
        if steered.share < 1:
            slower = scaled(target, steered.share)
            target = slower if self._drive.keeps_arc else (*slower[:2], target[2])
        command, limiting = self._qp.propose(target, situation)
        if limiting is None:
            return Proposal(command, steered.obstacle)
        is_inside = nearby.nearest >= 0 and nearby.clearances[nearby.nearest] < self._check.margin
        is_held_at_the_margin = nearby.clearances[limiting] < self.envelope.aimed
        if is_inside and is_held_at_the_margin and self._check.is_way_out(situation, target):
            return Proposal(target, steered.obstacle)
        return Proposal(command, limiting)
