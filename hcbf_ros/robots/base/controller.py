"""The controller for bases: the hierarchy proposes a command, and a check of the stopping path admits it."""

import cmath
import math
import operator

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.errors import InputError
from hcbf_ros.methods.interface import Pending, Scene
from hcbf_ros.methods.result import Result, Status
from hcbf_ros.perception.footprint import Footprint
from hcbf_ros.plane import Twist, as_twist
from hcbf_ros.robots.base.envelope import Envelope
from hcbf_ros.robots.base.motion import Motion, Sample
from hcbf_ros.robots.base.nearby import Nearby
from hcbf_ros.robots.base.proposal import Proposer
from hcbf_ros.robots.base.stopping import StopCheck
from hcbf_ros.settings.parameters import Settings


class BaseController:
    """State x, y, yaw, then the body velocities that the input commands: `v, ω` or `vx, vy, ω`."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._axes = settings.axes
        self.inputs, self.states = len(self._axes), 3 + len(self._axes)
        self.footprint, self._motion = Footprint(settings), Motion(settings)
        self._check = StopCheck(settings, self.footprint, self._motion)
        self.envelope = Envelope(settings, self.footprint, self._motion, self._check.margin)
        self._proposer = Proposer(settings, self.footprint, self.envelope)
        self._absurd = [10 * speed + 10 for speed in settings.top_speeds]

    def decide(self, state: Array, pending: Pending, nominal: Array, scene: Scene) -> Result:
        settings, solver = self._settings, self._proposer.solver
        x, y, yaw, *velocity = state.tolist()
        measured = start = Sample(0.0, complex(x, y), yaw, as_twist(velocity))
        if any(map(operator.gt, map(abs, measured.twist), self._absurd)):
            raise InputError(f"state has a velocity of {velocity}, far beyond max_velocity")
        for duration, sent in pending:
            start = self._motion.follow(start, start.twist if sent is None else as_twist(sent.tolist()), duration)[-1]
        asked = as_twist(nominal.tolist())
        allowed = self._within_limits(asked)
        command = wish = self._within_sight(allowed, scene.sight)

        # Nothing beyond the stopping distance and the feeler can matter, nor can anything that was not driven past.
        speed = max(math.hypot(*wish[:2]), math.hypot(*start.twist[:2]), settings.back_out_speed)
        travel = self.envelope.distance(speed) + 1.1 * self.footprint.reach + abs(start.position - measured.position)
        nearby = Nearby(scene.obstacles, start, self.footprint, travel + self.envelope.margin)
        limiting, solver.finished_by = None, solver.name
        if len(nearby.fixed) or len(nearby.moving):
            command, limiting = self._proposer.propose(wish, nearby, start.time)
            command, blocker = self._check.admit(measured, start, self._within_sight(command, scene.sight), nearby)
            limiting = limiting if blocker is None else blocker

        barriers = nearby.clearance - settings.margin
        result = Result(nominal.copy(), Status.PASSED, barriers, np.zeros(len(barriers)), None, solver.finished_by)
        if command != asked:
            result.u, result.status = np.array([command[axis] + 0.0 for axis in self._axes]), Status.FILTERED
            result.limiting = limiting
            result.note = "the speed limits" if wish == allowed else "the cap on speed beyond what the sensors see"
            if limiting is not None and not any(command) and (depth := self._check.overshoot(start, nearby, limiting)):
                result.status, result.slacks[limiting] = Status.RELAXED, depth
        return result

    def stop(self, state: Array | None, pending: Pending, scene: Scene | None) -> Array:
        return np.zeros(self.inputs)

    def _within_limits(self, twist: Twist) -> Twist:
        """Clipped axis by axis; or, where the arc must be kept, scaled as a whole."""
        low, high = self._settings.min_velocity, self._settings.max_velocity
        if not self._settings.steer:
            scale = min([1.0, *(min(max(v, a), b) / v for v, a, b in zip(twist, low, high, strict=True) if v)])
            twist = twist[0] * scale, twist[1] * scale, twist[2] * scale
        return (
            min(max(twist[0], low[0]), high[0]),
            min(max(twist[1], low[1]), high[1]),
            min(max(twist[2], low[2]), high[2]),
        )

    def _within_sight(self, twist: Twist, sight: Array | None) -> Twist:
        """Slowed so that the base can stop within what the sensors see that way, or to `unseen_speed`."""
        speed, heading = cmath.polar(complex(twist[0], twist[1]))
        if sight is None or speed <= self._settings.unseen_speed:
            return twist
        sector = heading / math.tau * len(sight)
        seen = min(sight[math.floor(sector - 0.5) % len(sight)], sight[math.floor(sector + 0.5) % len(sight)])
        room = max(seen - self.footprint.reach - self._settings.margin, 0.0)
        cap = max(float(self.envelope.speed(room)), self._settings.unseen_speed)
        if speed <= cap:
            return twist
        return twist[0] / speed * cap, twist[1] / speed * cap, twist[2] * cap / speed
