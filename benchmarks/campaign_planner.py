"""The campaign's planner. Its commands ignore obstacles: it seeks goals, runs at things, and is reckless by turns."""

import cmath
import math
from collections.abc import Callable

import numpy as np
from campaign_geometry import centres
from campaign_robots import pick
from campaign_worlds import World

from hcbf_ros.arrays import Array
from hcbf_ros.settings.parameters import Settings
from hcbf_ros.sim.planners import head_for, pursue

Plan = Callable[[Array], Array]
"""Gives the command for the base's state."""

_ARRIVED = 0.3  # m from a goal
_PATIENCE = 0.5  # s for which a base is rightly held before it gets a new plan
_TRIES = 8  # plans drawn in search of one that starts freely
_AIMING_RANGE = 8.0  # m within which things are run at
_CHARGE_TIME = 9.0  # s for which a charge goes on, held or not
_CHARGE_TARGETS = 6  # the nearest solids, of which a charge takes one
_LOOK_AHEAD = 3.0  # wheelbases; a car steers as for a goal that is no further off


class Planner:
    """From the time `charge_at`, it runs at something near and keeps pushing, even if the base is rightly held."""

    def __init__(self, rng: np.random.Generator, settings: Settings, world: World, charge_at: float = math.inf) -> None:
        self._charge_at = charge_at
        self._rng, self._settings, self._world = rng, settings, world
        self._low, self._high = (np.take(top, settings.axes) for top in (settings.min_velocity, settings.max_velocity))
        self._plan: Plan = lambda _: np.zeros(len(settings.axes))
        self._goal: complex | None = None
        self._started = self._until = -math.inf
        self.manner = ""

    def command(self, now: float, state: Array, standing: str, is_free: Callable[[Array], bool]) -> Array:
        """Return the command for now.

        `standing` is `refused` while the base does not follow a free command, which is then held so that a block can
        show. It is `held` if the base stands and there is nothing to wait for. The next plan then starts freely if
        one can be found, so that the base spends most of its time moving.
        """
        has_arrived = self._goal is not None and abs(self._goal - complex(*state[:2])) < _ARRIVED
        is_held = standing == "held" and now >= self._started + _PATIENCE
        if self._charge_at <= now < self._charge_at + _CHARGE_TIME:
            if self.manner != "charge":
                self._aim(now, state, "charge")
        elif has_arrived or is_held or (now >= self._until and standing != "refused"):
            for _ in range(_TRIES):
                self._draw(now, state)
                if not is_held or is_free(self._plan(state)):
                    break
        return np.asarray(np.minimum(np.maximum(self._plan(state), self._low), self._high))

    def _draw(self, now: float, state: Array) -> None:
        rng, self._started, self._goal = self._rng, now, None
        self.manner = pick(rng, ("goal", "goal", "aimed", "aimed", "reckless", "reckless"))
        if self.manner == "reckless":
            command = self._reckless_command()
            self._plan, self._until = lambda _: command, now + rng.uniform(0.5, 3.0)
            return
        self._aim(now, state, self.manner)

    def _aim(self, now: float, state: Array, manner: str) -> None:
        """Head for a random place if the manner is `goal`, or else for a solid, preferably one that lies ahead."""
        rng, self.manner = self._rng, manner
        goal, self._until = self._world.random_place(rng), now + rng.uniform(4.0, 9.0)
        if manner != "goal":
            things = centres(self._world.solids)
            offsets = (things - complex(*state[:2])) * cmath.rect(1.0, -state[2])
            near = np.abs(offsets) < _AIMING_RANGE
            ahead = near & (offsets.real > np.abs(offsets.imag))
            targets = things[ahead].tolist() or things[near].tolist() or [goal]
            if manner == "charge":
                targets = sorted(targets, key=lambda target: abs(target - complex(*state[:2])))[:_CHARGE_TARGETS]
            goal = pick(rng, targets)
        self._goal, self._plan = goal, lambda state: self._towards(goal, state)

    def _towards(self, goal: complex, state: Array) -> Array:
        settings, top = self._settings, self._settings.max_velocity[0]
        if not settings.wheelbase:
            return head_for(settings, state, goal) if self.manner == "goal" else pursue(settings, state, goal, top)
        distance, bearing = cmath.polar((goal - complex(*state[:2])) * cmath.rect(1.0, -state[2]))
        speed = min(top, math.sqrt(-settings.max_decel[0] * distance)) if self.manner == "goal" else top
        sideways = math.sin(bearing) if abs(bearing) < math.pi / 2 else math.copysign(1.0, bearing)
        curvature = 2 * sideways / min(max(distance, _ARRIVED), _LOOK_AHEAD * settings.wheelbase)
        return np.array([speed, speed * min(max(curvature, -self._sharpest), self._sharpest)])

    @property
    def _sharpest(self) -> float:
        """A car's greatest curvature, in 1/m."""
        return math.tan(self._settings.max_steering_angle) / self._settings.wheelbase

    def _reckless_command(self) -> Array:
        """Draw any command within the limits, a straight run at top speed either way, or a spin."""
        rng = self._rng
        command, limit = rng.uniform(self._low, self._high), pick(rng, (self._low, self._high))
        style = pick(rng, ("any", "any", "straight", "spin"))
        if style == "straight":
            command[0], command[1:] = limit[0], 0.0
        elif self._settings.wheelbase:
            command[1] = command[0] * self._sharpest * (np.sign(limit[1]) if style == "spin" else rng.uniform(-1, 1))
        elif style == "spin":
            command[:-1], command[-1] = 0.0, limit[-1]
        return np.asarray(command)
