"""A quadrotor of 1 kg with 12 states, above a floor and before a fence. The inputs are its thrust and three torques.

Only the thrust acts on the fence at once, and only while the quadrotor leans, so its conditions often conflict.
"""

import numpy as np
import sympy
from scipy.spatial.transform import Rotation

from hcbf_ros import Barrier, System
from hcbf_ros.arrays import Array

INERTIA = np.array([0.01, 0.01, 0.02])  # kg·m²
FENCE, LEAN = 2.0, 0.6  # m along x; rad of roll and of pitch
START = [0, 0, 1, *[0] * 9]
RECKLESS = [12, 0.01, 0.03, 0.02]


def fenced(upright: bool) -> System:
    """The state is position, roll, pitch and yaw, velocity, and the body's turn rates. `upright` limits the lean."""
    states = x, _, z, roll, pitch, yaw, *speeds = sympy.symbols("x y z roll pitch yaw vx vy vz p q r")
    (p, q, r), (jx, jy, jz), sin, cos = speeds[3:], INERTIA.tolist(), sympy.sin, sympy.cos
    turning = q * sin(roll) + r * cos(roll)
    f = [*speeds[:3], p + turning * sympy.tan(pitch), q * cos(roll) - r * sin(roll), turning / cos(pitch), 0, 0, -9.81]
    f += [(jy - jz) / jx * q * r, (jz - jx) / jy * p * r, (jx - jy) / jz * p * q]
    g = sympy.zeros(12, 4)
    g[6:9, 0] = (sympy.rot_axis3(-yaw) * sympy.rot_axis2(-pitch) * sympy.rot_axis1(-roll))[:, 2]
    g[9:, 1:] = sympy.diag(1 / jx, 1 / jy, 1 / jz)
    barriers = [Barrier(FENCE - x, alpha=3, name="fence"), Barrier(z, alpha=3, name="floor")]
    if upright:
        barriers.append(Barrier(sympy.Matrix([LEAN - roll, LEAN + roll, LEAN - pitch, LEAN + pitch]), alpha=3))
    return System(states=states, f=f, g=g, lower=[0, -1, -1, -0.2], upper=[20, 1, 1, 0.2], barriers=barriers)


def rate(state: Array, u: Array) -> Array:
    """The plant, by rotations rather than by the system's formulas."""
    (roll, pitch, _), spin = state[3:6], state[9:]
    thrust = Rotation.from_euler("xyz", state[3:6]).apply([0, 0, u[0]])
    axes = [[1, 0, 0], *(Rotation.from_euler("xy", [roll, pitch]).inv().apply(np.eye(3)[1:]))]
    angles = np.linalg.solve(np.transpose(axes), spin)
    return np.concatenate(
        (state[6:9], angles, thrust - [0, 0, 9.81], (u[1:] - np.cross(spin, INERTIA * spin)) / INERTIA)
    )


def at_the_fence(state: Array) -> list[float]:
    """A cascade of PD controllers that heads for a point 3 m beyond the fence."""
    x, _, z, roll, pitch, _, vx, _, vz, p, q, r = state
    lean = np.clip(0.3 * (FENCE + 3 - x - vx), -0.5, 0.5)
    return [9.81 + 4 * (1 - z) - 3 * vz, -roll - 0.2 * p, lean - pitch - 0.2 * q, -0.1 * r]
