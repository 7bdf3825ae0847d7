"""The campaign's people. They walk and pause, and never step into the base or into the room that it needs to stop."""

import cmath
import math

import numpy as np
from campaign_geometry import Footprint, Solid, arc, box, distances, moved, post
from campaign_robots import pick, stopping_time
from campaign_worlds import World

from hcbf_ros.arrays import Array
from hcbf_ros.settings.parameters import Settings

PART_NAMES = ("person's leg", "person's shoe", "person's leg", "person's shoe", "person's trunk")
EXTENT = 0.42  # m from a person's middle to the toe of a shoe that has swung forward

_STRIDE = 1.3  # m that the body covers in two steps
_SWING = _STRIDE / math.tau  # m to and fro, with which the rear foot comes to rest for an instant
_HALF_STANCE, _LEG_RADIUS, _HIP_HEIGHT, _TRUNK_RADIUS, _HEIGHT = 0.1, 0.06, 0.85, 0.19, 1.75  # m
_SHOE_LENGTH, _SHOE_WIDTH, _SHOE_HEIGHT = 0.26, 0.1, 0.08  # m
_TURN_RATE = 4.0  # rad/s, on the spot
_WAY_CLEARANCE = 0.3  # m between a person's middle and the furniture
_LOOK_PERIOD = 0.1  # s between two looks at the base
_NOTICE_TIME = 0.5  # s that people leave a base to detect them, on top of its latency and its stop
_BASE_CLEARANCE = 0.1  # m that they keep beyond its margin


class Person:
    def __init__(self, rng: np.random.Generator, position: complex, yaw: float = 0.0, pause: float = 0.0) -> None:
        self.position, self._yaw, self._goal = position, yaw, position
        self._rng, self._paused_until = rng, pause
        self._speed, self._walked = rng.uniform(0.5, 1.5), 0.0
        self._may_step = self._may_turn = False

    def solids(self) -> list[Solid]:
        """Return the solids that `PART_NAMES` names."""
        foot = complex(_SWING * math.sin(math.tau * self._walked / _STRIDE), _HALF_STANCE)
        own = []
        for ankle in (foot, -foot):
            own.append(post(ankle, _LEG_RADIUS, _SHOE_HEIGHT, _HIP_HEIGHT))
            own.append(box(ankle + _SHOE_LENGTH / 2 - _LEG_RADIUS, _SHOE_LENGTH, _SHOE_WIDTH, 0.0, _SHOE_HEIGHT))
        own.append(post(0j, _TRUNK_RADIUS, _HIP_HEIGHT, _HEIGHT))
        return [moved(solid, self.position, self._yaw) for solid in own]

    def move(self, duration: float) -> None:
        """Turn on the spot towards the goal, and then walk to it."""
        way = self._goal - self.position
        if not way or not (self._may_step or self._may_turn):
            return
        turn = math.remainder(cmath.phase(way) - self._yaw, math.tau)
        if abs(turn) > 1e-6:
            self._yaw += self._may_turn * math.copysign(min(abs(turn), _TURN_RATE * duration), turn)
        elif self._may_step:
            step = self._speed * duration
            self.position = self._goal if step >= abs(way) else self.position + step * way / abs(way)
            self._walked += step

    def look(self, now: float, world: World, base: "BaseRoom") -> None:
        """Decide what to do until the next look. Someone whom the base holds up soon goes another way."""
        self._may_step = self._may_turn = False
        if now < self._paused_until:
            return
        if self._goal == self.position:
            self._choose_goal(world, base.position)
            self._paused_until = now + pick(self._rng, (0.0, 0.0, self._rng.uniform(0.5, 5.0)))
            return
        way = self._goal - self.position
        here, next_place = base.spare_room(self.position, self.position + self._speed * _LOOK_PERIOD * way / abs(way))
        is_clear = base.is_clear_of_outline(self.position)
        self._may_turn, self._may_step = is_clear, next_place > 0 or (is_clear and next_place > here)
        if not self._may_step:
            self._goal, self._paused_until = self.position, now + self._rng.uniform(0.2, 1.0)

    def _choose_goal(self, world: World, base_position: complex) -> None:
        """Go straight, as far as the way is free. Half of the walks lead past the base."""
        near_base = base_position + complex(*self._rng.normal(0.0, 1.5, 2))
        way = pick(self._rng, (world.random_place(self._rng), near_base)) - self.position
        line = self.position + way / abs(way) * np.arange(0.0, min(abs(way) + 2.0, 8.0), _WAY_CLEARANCE / 2)
        blocked = (distances(world.solids, line[1:, None]) < _WAY_CLEARANCE).any(axis=1)
        self._goal = complex(line[blocked.argmax() if blocked.any() else -1])


class BaseRoom:
    """The room that people leave a base: its outline, swept along its twist for as far as it needs to stop."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._footprint = settings, Footprint(settings)
        self._keep = EXTENT + settings.margin + _BASE_CLEARANCE
        self.follow(0j, 0.0, (0j, 0.0))

    def follow(self, position: complex, yaw: float, twist: tuple[complex, float]) -> None:
        self.position, self._yaw, self._twist = position, yaw, twist
        self._horizon = _NOTICE_TIME + self._settings.latency + stopping_time(self._settings, *twist) / 2

    def spare_room(self, *places: complex) -> list[float]:
        """Return how far a person at each place is outside that room, in metres. Far places get a lower bound."""
        extent = abs(self._twist[0]) * self._horizon + self._footprint.reach + self._keep
        bounds = [abs(place - self.position) - extent for place in places]
        if min(bounds) > 0:
            return bounds
        positions, yaws = arc(self.position, self._yaw, self._twist, np.linspace(0.0, self._horizon, 12))
        own = (np.array(places)[:, None] - positions) * np.exp(-1j * yaws)
        return list(self._footprint.distance(own).min(axis=1) - self._keep)

    def is_clear_of_outline(self, place: complex) -> bool:
        """Return whether a person there can swing a foot in any direction, and keep it outside the base's margin."""
        needed, offset = EXTENT + self._settings.margin, place - self.position
        if abs(offset) > needed + self._footprint.reach:
            return True
        return bool(self._footprint.distance(offset * cmath.rect(1.0, -self._yaw)) > needed)


class Crowd:
    def __init__(self, people: list[Person], world: World, settings: Settings) -> None:
        self.people, self._world, self._base = people, world, BaseRoom(settings)
        self._time = self._next_look = 0.0

    def advance_to(self, now: float, position: complex, yaw: float, twist: tuple[complex, float]) -> None:
        """Move everyone on, beside a base that has this pose and twist."""
        for person in self.people:
            person.move(now - self._time)
        self._time = now
        if self.people and now >= self._next_look - 1e-6:
            self._next_look = now + _LOOK_PERIOD
            self._base.follow(position, yaw, twist)
            for person in self.people:
                person.look(now, self._world, self._base)

    def with_world(self) -> Array:
        """Return the world's solids, followed by each person's."""
        rows = [solid for person in self.people for solid in person.solids()]
        return np.vstack((self._world.solids, rows)) if rows else self._world.solids


def random_people(rng: np.random.Generator, world: World, reach: float) -> list[Person]:
    """Draw up to four people, who start clear of the furniture, and well clear of the base."""
    count, places = pick(rng, (0, 0, 1, 2, 3, 4)), [world.random_place(rng) for _ in range(20)]
    free = [at for at in places if abs(at) > reach + 1.5 and (distances(world.solids, at) > EXTENT).all()]
    return [Person(np.random.default_rng(rng.integers(2**32)), place) for place in free[:count]]
