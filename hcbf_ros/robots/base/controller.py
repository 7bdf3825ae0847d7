"""The controller for bases: the hierarchy proposes a command, and a check of the stopping path admits it."""

import cmath
import math

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.errors import InputError
from hcbf_ros.methods.interface import Pending, Scene
from hcbf_ros.methods.result import Result, Status
from hcbf_ros.perception.footprint import Footprint
from hcbf_ros.plane import STILL, Twist, as_twist, scaled
from hcbf_ros.robots.base.drive import Bounds, Drive, Paths, Sample, Span
from hcbf_ros.robots.base.envelope import Envelope
from hcbf_ros.robots.base.nearby import Nearby
from hcbf_ros.robots.base.proposal import Proposal, Proposer
from hcbf_ros.robots.base.stopping import Forecast, StopCheck
from hcbf_ros.robots.base.unseen import Unseen
from hcbf_ros.settings.parameters import Settings

_ABSURD = 10.0  # a speed of this many times its limit, and this much more, is no measurement
_SAME_COMMAND = 1e-9  # m/s or rad/s; less is rounding, not a command to move
_AUTHORITY = 0.04  # s of acceleration
_LEAST_CHANGE_OF_TURN = 0.3  # rad/s
_FEELER_SLACK = 1.1  # on the feeler's length, for its extra width


class BaseController:
    """State x, y, yaw, then the body velocities that the input commands: `v, ω` or `vx, vy, ω`."""

    def __init__(self, settings: Settings, drive: Drive) -> None:
        self._settings, self._drive, self._axes = settings, drive, settings.axes
        self.inputs, self.states = len(self._axes), 3 + len(self._axes)
        self.footprint = Footprint(settings)
        self._check = StopCheck(settings, self.footprint, drive)
        self.envelope = Envelope(settings, self.footprint, drive, self._check.margin)
        self._proposer = Proposer(settings, self.footprint, drive, self.envelope)
        self._bounds = Bounds(as_twist(settings.min_velocity), as_twist(settings.max_velocity))
        self._absurd = [_ABSURD * (speed + 1) for speed in settings.top_speeds]
        self._last: tuple[Forecast, Twist] | None = None

    def decide(self, state: Array, pending: Pending, nominal: Array, scene: Scene) -> Result:
        forecast, asked = self._forecast(state, pending), as_twist(nominal.tolist())
        bounds = self._bounds_now(scene)
        allowed = self._within_limits(asked, bounds, scene)
        wish = self._within_sight(allowed, scene)
        self._proposer.course.follow(wish, forecast.start)

        travel = self._reach_of_stop(wish, forecast)
        nearby = Nearby(scene, forecast.start, self.footprint, travel, self._settings.obstacle_speed_error)
        self._check.raise_floor(nearby, scene.noise)
        solver = self._proposer.solver
        solver.finished_by, solver.deadline = solver.name, scene.deadline
        command, limiting = self._proposer.propose(wish, bounds, nearby, self._check.floor, forecast.start.time)
        if command != wish:
            command = self._with_authority(command, wish, forecast.start.twist)
            command = self._within_sight(self._within_limits(command, bounds, scene), scene)
        unseen, proposed = Unseen(self._settings, self.footprint, self._drive, scene, forecast), command
        command = unseen.slowed(proposed)
        capped = wish != allowed or command != proposed
        command, blocker = self._check.admit(forecast, command, nearby)
        if blocker is not None or limiting is not None:
            held = Proposal(command, limiting if blocker is None else blocker)
            command, limiting = self._or_creeping(held, wish, forecast, nearby)
        if unseen.is_entered_too_fast(command):
            command, capped = STILL, True
        self._last = forecast, command

        barriers = nearby.clearance - self._settings.margin
        result = Result(nominal.copy(), Status.PASSED, barriers, np.zeros(len(barriers)), None, solver.finished_by)
        if command != asked:
            result.u, result.status = np.array([command[axis] + 0.0 for axis in self._axes]), Status.FILTERED
            result.limiting, result.note = limiting, _note(proposed, wish, capped)
            if (
                limiting is not None
                and not any(command)
                and (depth := self._check.overshoot(forecast, nearby, limiting))
            ):
                result.status, result.slacks[limiting] = Status.RELAXED, depth
        return result

    def stop(self, state: Array | None, pending: Pending, scene: Scene | None) -> Array:
        return np.zeros(self.inputs)

    def stopping_paths(self) -> Paths | None:
        """Where the last command decided on leads, if a stop follows it."""
        if self._last is None:
            return None
        forecast, command = self._last
        return self._drive.stopping_paths(forecast.starts, command, timed=True)

    def _forecast(self, state: Array, pending: Pending) -> Forecast:
        x, y, yaw, *velocity = state.tolist()
        measured = Sample(0.0, complex(x, y), math.remainder(yaw, math.tau), as_twist(velocity))
        if any(abs(speed) > most for speed, most in zip(measured.twist, self._absurd, strict=True)):
            raise InputError(f"state has a velocity of {velocity}, far beyond max_velocity")
        spans: list[Span] = []
        for duration, sent in pending:
            command = None if sent is None else as_twist(sent.tolist())
            held = spans.pop()[0] if spans and spans[-1][1] == command else 0.0  # fewer, longer spans are cheaper
            spans.append((held + duration, command))
        return Forecast(self._drive, measured, spans)

    def _reach_of_stop(self, wish: Twist, forecast: Forecast) -> float:
        """m from the footprint beyond which nothing can matter: not to any stop, nor to the feeler."""
        start, measured = forecast.start, forecast.measured
        speed = max(math.hypot(*twist[:2]) for twist in (wish, start.twist, measured.twist))
        speed = max(speed, self._settings.back_out_speed)
        turn = max(map(abs, (wish[2], start.twist[2], measured.twist[2])))
        side = speed / math.sqrt(2) if self._settings.holonomic else 0.0  # a diagonal asks most of the wheels
        lingering = float(self._drive.lingering((side or speed, side, turn))[0])
        driven_past = abs(start.position - measured.position)
        feeler = _FEELER_SLACK * self._proposer.steering.feeler_length(
            speed
        )  # at least a reach: all that a turn can sweep
        return speed * (self.envelope.reaction + lingering) + feeler + driven_past + self.envelope.margin

    def _bounds_now(self, scene: Scene) -> Bounds:
        travel, turn = scene.speed_limits
        if travel == turn == math.inf:
            return self._bounds
        (low_x, low_y, low_turn), (high_x, high_y, high_turn) = self._bounds
        lower = max(low_x, -travel), max(low_y, -travel), max(low_turn, -turn)
        return Bounds(lower, (min(high_x, travel), min(high_y, travel), min(high_turn, turn)))

    def _within_limits(self, twist: Twist, bounds: Bounds, scene: Scene) -> Twist:
        twist = self._drive.followable(twist, bounds)
        speed, most = math.hypot(twist[0], twist[1]), scene.speed_limits[0]
        return twist if speed <= most + _SAME_COMMAND else scaled(twist, most / speed)

    def _within_sight(self, twist: Twist, scene: Scene) -> Twist:
        """Slowed to stop within what the sensors see that way, after a second look; or to `unseen_speed`."""
        speed, direction = cmath.polar(complex(twist[0], twist[1]))
        sight, settings = scene.sight, self._settings
        if sight is None or speed <= settings.unseen_speed:
            return twist
        sector = direction / math.tau * len(sight)
        seen = min(sight[math.floor(sector - 0.5) % len(sight)], sight[math.floor(sector + 0.5) % len(sight)])
        room = max(seen - self.footprint.reach - settings.margin, 0.0)
        if room >= self.envelope.distance(speed) + speed * scene.second_look:
            return twist
        cap = max(float(self.envelope.speed(room, scene.second_look)), settings.unseen_speed)
        return twist[0] / speed * cap, twist[1] / speed * cap, twist[2] * cap / speed

    def _with_authority(self, command: Twist, wish: Twist, actual: Twist) -> Twist:
        """A steered command asks for little more speed than the base has.

        It could not gain speed any faster. But two wheels that both ramp as hard as they can do not turn the base.
        """
        steered = self._settings.steer and not (self._settings.holonomic or self._drive.turning_radius)
        if not steered or abs(command[2] - actual[2]) < _LEAST_CHANGE_OF_TURN:
            return command
        ahead = math.copysign(1.0, command[0])
        most = max(ahead * actual[0], 0.0) + self._drive.accel[0] * _AUTHORITY
        return ahead * min(abs(command[0]), most), command[1], command[2]

    def _or_creeping(self, held: Proposal, wish: Twist, forecast: Forecast, nearby: Nearby) -> Proposal:
        """The wish at `creep_speed`, where fixed obstacles hold the base to less. Moving ones are never crept into."""
        creep, asked = self._settings.creep_speed, self._fastest_point(wish)
        if not (creep and asked) or self._fastest_point(held.command) > creep:
            return held
        # From any greater speed the base first brakes as hard as its last check counted on.
        one_tick = self._drive.braking * self._settings.period
        if self._fastest_point(forecast.start.twist) > creep + one_tick:
            return held
        creeping = wish if asked <= creep else scaled(wish, creep / asked)
        if self._check.blocker(forecast, creeping, nearby, moving_only=True) is not None:
            return held
        return Proposal(creeping, held.limiting)

    def _fastest_point(self, twist: Twist) -> float:
        """m/s; the most that any part of the outline moves towards anything."""
        corners = self.footprint.corners.tolist()
        return float(max(abs(complex(twist[0], twist[1]) + 1j * twist[2] * corner) for corner in corners))


def _note(proposed: Twist, wish: Twist, capped: bool) -> str:
    """What changed a command, for when no obstacle did."""
    if capped:
        return "the cap on speed beyond what the sensors see"
    return "the speed limits" if proposed == wish else "giving back the heading that steering took"
