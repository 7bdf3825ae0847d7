"""Geometry of the plane. A point or a vector is the complex number `x + iy`, since numpy is fastest with those.

Multiplying by a unit vector turns by its angle, and multiplying by its conjugate turns back.
"""

import cmath
import math
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from hcbf_ros.arrays import Array

Points: TypeAlias = Array
"""A complex array of points or vectors."""

Twist: TypeAlias = tuple[float, float, float]
"""vx, vy in m/s and ω in rad/s, in the base frame."""

STILL: Twist = (0.0, 0.0, 0.0)
LEFT = 1j
"""Multiplying by this turns a vector a quarter turn anticlockwise."""

NUDGE = 1e-30
"""m; added to a vector that may be zero, so that it has a direction."""


def dot(a: Any, b: Any) -> Any:
    """Return `a·b`, element by element."""
    return (a.conjugate() * b).real


def cross(a: Any, b: Any) -> Any:
    """Return `a × b`, element by element: positive where `b` points to the left of `a`."""
    return (a.conjugate() * b).imag


def heading(angle: float) -> complex:
    """Return the unit vector at this angle from x."""
    return cmath.rect(1.0, angle)


def direction_of(vector: complex) -> complex:
    """Return the unit vector along one that is not zero, however small it is."""
    largest = max(abs(vector.real), abs(vector.imag))
    sized = complex(vector.real / largest, vector.imag / largest)
    return sized / abs(sized)


def headings(angles: Array) -> Points:
    """Return the unit vector at each angle."""
    vectors = np.empty(angles.shape, dtype=complex)
    vectors.real, vectors.imag = np.cos(angles), np.sin(angles)
    return vectors


def as_points(rows: Array) -> Points:
    """Return the first two columns of a float table as complex points, shape (rows,)."""
    return np.ascontiguousarray(rows[:, :2]).view(complex)[:, 0]


def as_discs(points: Points, radii: Array | float) -> Array:
    """Return rows `x, y, radius`."""
    rows = np.empty((len(points), 3))
    rows[:, 0], rows[:, 1], rows[:, 2] = points.real, points.imag, radii
    return rows


def as_twist(values: Sequence[float] | Array) -> Twist:
    """Return the twist for the values `v, ω` or `vx, vy, ω`."""
    return float(values[0]), float(values[1]) if len(values) == 3 else 0.0, float(values[-1])


def scaled(twist: Twist, share: float) -> Twist:
    """Return the twist that follows the same arc at `share` times the speed."""
    return twist[0] * share, twist[1] * share, twist[2] * share


def speed_of(twist: Twist) -> float:
    """Return the linear speed, in m/s."""
    return math.hypot(twist[0], twist[1])


def midway(one: Twist, other: Twist) -> Twist:
    """Return the mean of two twists."""
    return (one[0] + other[0]) / 2, (one[1] + other[1]) / 2, (one[2] + other[2]) / 2


def exceeds(twist: Twist, most: Twist) -> bool:
    """Return whether any speed is greater in size than its limit."""
    return abs(twist[0]) > most[0] or abs(twist[1]) > most[1] or abs(twist[2]) > most[2]


class Pose(NamedTuple):
    """A frame's origin and angle within an outer frame."""

    position: complex
    yaw: float

    def place(self, points: Any) -> Any:
        """Transform points from this frame to the outer one."""
        return self.position + points * cmath.rect(1.0, self.yaw)

    def local(self, points: Any) -> Any:
        """Transform points from the outer frame to this one."""
        return (points - self.position) * cmath.rect(1.0, -self.yaw)
