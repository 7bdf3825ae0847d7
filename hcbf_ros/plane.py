"""Geometry of the plane. A point or a vector is the complex number `x + iy`, since numpy is fastest with those.

Multiplying by a unit vector turns by its angle, and multiplying by its conjugate turns back.
"""

import cmath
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
    """`a·b`, element by element."""
    return (a.conjugate() * b).real


def cross(a: Any, b: Any) -> Any:
    """`a × b`, element by element: positive where `b` points to the left of `a`."""
    return (a.conjugate() * b).imag


def heading(angle: float) -> complex:
    """The unit vector at this angle from x."""
    return cmath.rect(1.0, angle)


def direction_of(vector: complex) -> complex:
    """The unit vector along one that is not zero, however small it is."""
    largest = max(abs(vector.real), abs(vector.imag))
    sized = complex(vector.real / largest, vector.imag / largest)
    return sized / abs(sized)


def headings(angles: Array) -> Points:
    """The unit vector at each angle."""
    vectors = np.empty(angles.shape, dtype=complex)
    vectors.real, vectors.imag = np.cos(angles), np.sin(angles)
    return vectors


def as_points(rows: Array) -> Points:
    """The first two columns of a float table, shape (rows,)."""
    return np.ascontiguousarray(rows[:, :2]).view(complex)[:, 0]


def as_discs(points: Points, radii: Array | float) -> Array:
    """Rows `x, y, radius`."""
    rows = np.empty((len(points), 3))
    rows[:, 0], rows[:, 1], rows[:, 2] = points.real, points.imag, radii
    return rows


def as_twist(values: Sequence[float] | Array) -> Twist:
    """From `v, ω` or `vx, vy, ω`."""
    sideways = float(values[1]) if len(values) == 3 else 0.0
    return float(values[0]), sideways, float(values[-1])


def scaled(twist: Twist, share: float) -> Twist:
    """The same arc at a share of the speed."""
    return twist[0] * share, twist[1] * share, twist[2] * share


class Pose(NamedTuple):
    """A frame's origin and angle within an outer frame."""

    position: complex
    yaw: float

    def place(self, points: Any) -> Any:
        """From this frame to the outer one."""
        return self.position + points * heading(self.yaw)

    def local(self, points: Any) -> Any:
        """From the outer frame to this one."""
        return (points - self.position) * heading(-self.yaw)
