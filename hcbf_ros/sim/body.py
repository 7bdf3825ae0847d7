"""Where a base's body is in three dimensions, as it rests on the floor and sways."""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.settings.parameters import Settings
from hcbf_ros.sim.floor import Floor

_LEAST_SUPPORT = 1e-3  # m between front and rear, or left and right, so that a slope can be taken between them


class Placement(NamedTuple):
    """A frame in its parent. Its rotation is `Rz(yaw)·Ry(pitch)·Rx(roll)`, so a positive pitch is nose down."""

    x: float = 0.0
    y: float = 0.0
    z: float = 0.0
    roll: float = 0.0
    pitch: float = 0.0
    yaw: float = 0.0

    def turn(self, vectors: Array) -> Array:
        """Rows `x, y, z`, from this frame's axes to its parent's."""
        return np.asarray(vectors.dot(turned(np.eye(3), self.roll, self.pitch, self.yaw)))

    def place(self, points: Array) -> Array:
        """Rows `x, y, z`, from this frame to its parent."""
        return np.asarray(self.turn(points) + self[:3])


def turned(vectors: Array, roll: Any, pitch: Any, yaw: Any) -> Array:
    """Rows `x, y, z`, turned about x, then y, then z. An angle is one number, or one for each row."""
    x, y, z = vectors.T
    y, z = y * np.cos(roll) - z * np.sin(roll), y * np.sin(roll) + z * np.cos(roll)
    z, x = z * np.cos(pitch) - x * np.sin(pitch), z * np.sin(pitch) + x * np.cos(pitch)
    x, y = x * np.cos(yaw) - y * np.sin(yaw), x * np.sin(yaw) + y * np.cos(yaw)
    return np.column_stack((x, y, z))


def body_on(floor: Floor, position: complex, yaw: float, time: float, settings: Settings) -> Placement:
    """The base frame in the world. It rests on the floor under the front, the rear and the sides of the footprint."""
    z, roll, pitch = settings.sim_base_height, 0.0, 0.0
    if not floor.is_level:
        corners = np.array(settings.footprint or [[-settings.robot_radius] * 2, [settings.robot_radius] * 2])
        (rear, right), (front, left) = corners.min(axis=0), corners.max(axis=0) + _LEAST_SUPPORT
        supports = position + np.array([rear, front, 1j * right, 1j * left]) * cmath.rect(1.0, yaw)
        at_rear, at_front, at_right, at_left = floor.height(supports)
        forwards, leftwards = (at_front - at_rear) / (front - rear), (at_left - at_right) / (left - right)
        pitch = -math.atan(forwards)
        roll = math.atan(leftwards * math.cos(pitch))
        z = float(at_rear - forwards * rear + z * math.hypot(1.0, forwards, leftwards))
    if any(settings.sim_sway):  # as in walking: it pitches at each step, and rolls to and fro in two
        phase = math.tau * settings.sim_sway_rate * time
        roll += settings.sim_sway[0] * math.sin(phase / 2)
        pitch += settings.sim_sway[-1] * math.sin(phase)
    return Placement(position.real, position.imag, z, roll, pitch, yaw)
