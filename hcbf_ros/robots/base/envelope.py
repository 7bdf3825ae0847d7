"""The safety level: linear rows that keep a command, taken as reached at once, within the braking envelope."""

import math
from typing import NamedTuple

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.methods.braking import safe_speed
from hcbf_ros.methods.model import HOLD_TICKS
from hcbf_ros.perception.footprint import Footprint
from hcbf_ros.plane import Twist
from hcbf_ros.robots.base.motion import Motion
from hcbf_ros.robots.base.nearby import TOUCHING, Nearby
from hcbf_ros.settings.parameters import Settings

_BUFFER = 2e-3  # m; the rows act just outside the stop check's margin, so that the check seldom has to


class Rows(NamedTuple):
    """`closing · (vx, vy, ω) ≤ allowed`, one column of `closing` for each index in `obstacles`."""

    closing: Array
    allowed: Array
    obstacles: Array


def closing_speeds(normals: Array, levers: Array) -> Array:
    """How fast each twist component moves the base's points `levers` along `normals`."""
    return np.array((normals.real, normals.imag, (normals * levers.conj()).imag))


class Envelope:
    def __init__(self, settings: Settings, footprint: Footprint, motion: Motion, margin: float) -> None:
        self._footprint, self._decel, self._doubt = footprint, motion.decel, settings.obstacle_speed_error
        self.margin = margin + _BUFFER
        self.reaction = settings.latency + HOLD_TICKS * settings.period
        self.braking = min(motion.decel[:2]) if settings.holonomic else motion.decel[0]

    def distance(self, speed: float) -> float:
        """How far the base runs from a speed, reaction included."""
        return speed * (self.reaction + speed / (2 * self.braking))

    def speed(self, room: Array | float) -> Array:
        """The inverse of `distance`."""
        return safe_speed(room, self.braking, self.reaction)

    def fixed_rows(self, wish: Twist, nearby: Nearby) -> Rows:
        """For each point, a line between it and the footprint that the base must stop short of.

        Any separating line will do. Two are tried, the one square to the nearest distance and the one along the
        direction of travel, and the one that leaves more of `wish` is kept. Stopping distance is quadratic in
        speed, so each row is the secant that is exact where `wish`, scaled down, just meets it.
        """
        index = nearby.fixed
        points, clearance = nearby.points[index], nearby.clearance[index]
        closing, room = (closing_speeds(nearby.normals[index], points), np.maximum(clearance - self.margin, 0.0))
        k = np.array(wish)
        slowing = np.array([abs(speed) / (2 * decel) for speed, decel in zip(wish, self._decel, strict=True)])
        share = self._share(k, slowing, closing, room)
        if share[share.argmin()] < 1 and (travel := complex(wish[0], wish[1])):
            port = 1j * travel / abs(travel)
            offset = (points * port.conjugate()).real
            left, right = offset - self._footprint.support(port), -offset - self._footprint.support(-port)
            on_left, aside = left > right, np.maximum(left, right) - nearby.radii[index]
            keep = np.full(len(index), self.margin)
            if clearance[clearance.argmin()] < self.margin:  # a side that is already too near may stay as near
                near = np.where(aside > TOUCHING, clearance, np.inf)
                keep = np.where(
                    on_left, near[on_left].min(initial=self.margin), near[~on_left].min(initial=self.margin)
                )
            alongside, aside = closing_speeds(np.where(on_left, port, -port), points), aside - keep + 1e-12
            other = self._share(k, slowing, alongside, np.maximum(aside, 0.0))
            better = (aside >= 0) & (other > share)
            closing, room, share = (
                np.where(better, alongside, closing),
                np.where(better, aside, room),
                np.where(better, other, share),
            )
        return Rows(closing * (self.reaction + slowing[:, None] * share * (closing * k[:, None] > 0)), room, index)

    def moving_rows(self, nearby: Nearby, delay: float) -> Rows:
        """The base closes on a moving obstacle only as fast as lets it be at rest before the two can meet."""
        index = nearby.moving
        normals = nearby.normals[index]
        coming = np.maximum(self._doubt - (nearby.velocities[index] * normals.conj()).real, 0.0)
        room = nearby.clearance[index] - self.margin - self._doubt * delay
        allowed = safe_speed(room, self.braking, self.reaction, coming)
        return Rows(closing_speeds(normals, nearby.points[index]), allowed, index)

    def _share(self, k: Array, slowing: Array, closing: Array, room: Array) -> Array:
        """The greatest part of the command, at most all of it, whose stopping distance fits the room."""
        linear = k.dot(closing) * self.reaction
        quadratic = slowing.dot(np.maximum(closing * k[:, None], 0.0))
        fits = linear + quadratic <= room
        if np.count_nonzero(fits) == len(fits):
            return np.ones(len(fits))
        root = 2 * room / (np.maximum(linear, 0.0) + np.sqrt(linear * linear + 4 * quadratic * room) + math.ulp(1.0))
        return np.where(fits, 1.0, np.minimum(root, 1.0))
