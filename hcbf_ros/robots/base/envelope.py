"""The safety level: linear rows that keep a command, taken as reached at once, within the braking envelope."""

import math
from typing import NamedTuple

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.methods.braking import safe_speed
from hcbf_ros.methods.model import HOLD_TICKS
from hcbf_ros.perception.footprint import Footprint
from hcbf_ros.plane import LEFT, NUDGE, Points, Twist, cross, direction_of, dot
from hcbf_ros.robots.base.drive import Drive
from hcbf_ros.robots.base.nearby import TOUCHING, Nearby
from hcbf_ros.settings.parameters import Settings

TURNING_ROOM = 0.03
"""m to spare round the circle that a turn on the spot sweeps, where steering keeps that circle clear."""

_BUFFER = 2e-3  # m; the rows act just outside the stop check's margin, so that the check seldom has to
_ROUNDING = 1e-12  # m


class Rows(NamedTuple):
    """`(vx, vy, ω) · closing ≤ allowed`. `closing` has shape (3, rows), with a column for each of `obstacles`."""

    closing: Array
    allowed: Array
    obstacles: Array


class _Lines(NamedTuple):
    """For each point, a line between it and the footprint."""

    closing: Array
    """Shape (3, points): how fast each unit of twist moves the base towards the line."""
    room: Array
    """m that the base may move towards it."""
    share: Array
    """Of the command, which can be stopped within that room."""

    def holds_back(self) -> bool:
        return bool(self.share[self.share.argmin()] < 1)

    def or_better(self, other: "_Lines") -> "_Lines":
        better = other.share > self.share
        return _Lines(*(np.where(better, new, old) for new, old in zip(other, self, strict=True)))


def closing_speeds(normals: Points, levers: Points) -> Array:
    """How fast a unit of vx, of vy and of ω moves the base's points `levers` along `normals`. Shape (3, points)."""
    return np.array((normals.real, normals.imag, cross(levers, normals)))


class Envelope:
    def __init__(self, settings: Settings, footprint: Footprint, drive: Drive, margin: float) -> None:
        self._footprint, self._drive = footprint, drive
        self.margin = margin + _BUFFER
        self.reaction = settings.latency + HOLD_TICKS * settings.period
        self.braking = drive.braking

    def distance(self, speed: float) -> float:
        """How far the base runs straight on from a speed, reaction included."""
        return speed * (self.reaction + speed / (2 * self.braking))

    def speed(self, room: Array | float, delay: float = 0.0) -> Array:
        """The inverse of `distance`, for a reaction that is longer by `delay`."""
        return safe_speed(room, self.braking, self.reaction + delay)

    def fixed_rows(self, wish: Twist, nearby: Nearby, floor: float) -> Rows:
        """For each point, a line between it and the footprint that the base must stop short of.

        Any separating line will do. Up to three are tried, and the one that leaves most of `wish` is kept. Stopping
        distance is quadratic in speed, so each row is the secant that is exact where `wish`, scaled down, meets it.
        `floor` is the clearance that a base inside its margin must keep.
        """
        command, lingering = np.array(wish), self._drive.lingering(wish)
        lines = self._square_on(command, lingering, nearby)
        if lines.holds_back() and (wish[0] or wish[1]):
            lines = lines.or_better(self._alongside(command, lingering, nearby, floor))
        if lines.holds_back() and wish[2] and not self._footprint.round:
            lines = lines.or_better(self._round_the_turn(command, lingering, nearby))
        # Only an axis that carries the base towards the line is counted on to linger.
        towards = lines.closing * command[:, None] > 0
        seconds = self.reaction + lingering[:, None] * lines.share * towards
        return Rows(lines.closing * seconds, lines.room, nearby.fixed)

    def moving_rows(self, nearby: Nearby, delay: float) -> Rows:
        """The base closes on a moving obstacle only as fast as lets it be at rest before the two can meet."""
        index = nearby.moving
        normals = nearby.normals[index]
        coming = np.maximum(nearby.doubts - dot(normals, nearby.velocities), 0.0)
        room = nearby.clearance[index] - self.margin - nearby.doubts * delay
        allowed = safe_speed(room, self.braking, self.reaction, coming)
        return Rows(closing_speeds(normals, nearby.points[index]), allowed, index)

    def _square_on(self, command: Array, lingering: Array, nearby: Nearby) -> _Lines:
        """The lines that are square to each point's shortest way to the footprint."""
        index = nearby.fixed
        closing = closing_speeds(nearby.normals[index], nearby.points[index])
        room = np.maximum(nearby.clearance[index] - self.margin, 0.0)
        return _Lines(closing, room, self._share(command, lingering, closing, room))

    def _alongside(self, command: Array, lingering: Array, nearby: Nearby, floor: float) -> _Lines:
        """The lines along the direction of travel. A point in the base's lane has none, and a share of zero."""
        index = nearby.fixed
        points, clearance = nearby.points[index], nearby.clearance[index]
        left = LEFT * direction_of(complex(command[0], command[1]))
        offset = dot(left, points)
        beyond_left, beyond_right = offset - self._footprint.support(left), -offset - self._footprint.support(-left)
        on_left = beyond_left > beyond_right
        aside = np.maximum(beyond_left, beyond_right) - nearby.radii[index]

        keep: Array | float = self.margin
        if clearance[clearance.argmin()] < self.margin:  # a side that is already too near may stay as near
            beside = np.where(aside > TOUCHING, clearance, np.inf)
            nearest = beside[on_left].min(initial=np.inf), beside[~on_left].min(initial=np.inf)
            keep = np.where(on_left, *(min(near, floor) if near < self.margin else self.margin for near in nearest))
        closing, room = closing_speeds(np.where(on_left, left, -left), points), aside - keep + _ROUNDING
        share = self._share(command, lingering, closing, np.maximum(room, 0.0))
        return _Lines(closing, room, share * (room >= 0))

    def _round_the_turn(self, command: Array, lingering: Array, nearby: Nearby) -> _Lines:
        """The lines that touch the circle which the footprint sweeps as it turns, so that turning costs nothing."""
        points = nearby.points[nearby.fixed] + NUDGE
        distances = np.abs(points)
        closing = closing_speeds(points / distances, np.zeros(len(points)))
        room = distances - nearby.radii[nearby.fixed] - self._footprint.reach - self.margin
        return _Lines(closing, room, self._share(command, lingering, closing, np.maximum(room, 0.0)) * (room >= 0))

    def _share(self, command: Array, lingering: Array, closing: Array, room: Array) -> Array:
        """The greatest `s ≤ 1` with `linear·s + quadratic·s² ≤ room`: the reaction's travel, then the braking's."""
        linear = command.dot(closing) * self.reaction
        quadratic = lingering.dot(np.maximum(closing * command[:, None], 0.0))
        fits = linear + quadratic <= room
        if np.count_nonzero(fits) == len(fits):
            return np.ones(len(fits))
        discriminant = linear * linear + 4 * quadratic * room
        root = 2 * room / (np.maximum(linear, 0.0) + np.sqrt(discriminant) + math.ulp(1.0))
        return np.where(fits, 1.0, np.minimum(root, 1.0))
