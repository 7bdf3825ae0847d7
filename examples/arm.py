"""A seven-joint arm under velocity control: 20 spheres on its links keep off 15 fixed ones, within joint limits."""

import numpy as np
from numpy.typing import NDArray

from hcbf_ros import Barrier, SafetyFilter, System

# Modified Denavit-Hartenberg parameters: each joint's frame in the one before, at a joint angle of zero.
LENGTHS = [0, 0, 0, 0.0825, -0.0825, 0, 0.088]
OFFSETS = [0.333, 0, 0.316, 0, 0.384, 0, 0]
TWISTS = np.pi / 2 * np.array([0, -1, 1, 1, -1, 1, 1])
FRAMES = np.array(
    [
        [[1, 0, 0, a], [0, c, -s, -s * d], [0, s, c, c * d], [0, 0, 0, 1]]
        for a, d, c, s in zip(LENGTHS, OFFSETS, np.cos(TWISTS), np.sin(TWISTS), strict=True)
    ]
)
LOWEST = np.array([-2.9, -1.76, -2.9, -3.07, -2.9, -0.02, -2.9])
HIGHEST = np.array([2.9, 1.76, 2.9, -0.07, 2.9, 3.75, 2.9])
HOME = np.array([0, -0.5, 0, -2.2, 0, 1.8, 0.8])

# Five spheres along each of the upper arm and the forearm, and five along each of the hand's two axes.
LINKS = np.repeat([2, 4, 6, 6], 5)
ENDS = [([0, 0, -0.24], [0.08, 0, 0]), ([0, 0, -0.3], [0, 0, 0]), ([0, 0, 0], [0, 0, 0.2])]
ENDS += [([0, -0.1, 0.14], [0, 0.1, 0.14])]
PLACES = np.concatenate([np.linspace([*first, 1], [*last, 1], 5) for first, last in ENDS])
MOVED_BY = (np.arange(7) <= LINKS[:, None])[:, None]

RING = np.linspace(0, 2 * np.pi, 15, endpoint=False)
OBSTACLES = np.column_stack([0.65 * np.cos(RING), 0.65 * np.sin(RING), np.tile([0.2, 0.5, 0.8], 5)])
RADII = 0.06 + 0.1  # of a link's sphere and an obstacle together


def kinematics(q: NDArray) -> tuple[NDArray, NDArray]:
    """The joints' frames, of shape (7, 4, 4), and the spheres' centres, of shape (20, 3)."""
    turns = np.tile(np.eye(4), (7, 1, 1))
    turns[:, 0, 0] = turns[:, 1, 1] = np.cos(q)
    turns[:, 1, 0], turns[:, 0, 1] = np.sin(q), -np.sin(q)
    frames = FRAMES @ turns
    for joint in range(1, 7):
        frames[joint] = frames[joint - 1] @ frames[joint]
    return frames, (frames[LINKS] @ PLACES[:, :, None])[:, :3, 0]


def clearances(q: NDArray) -> NDArray:
    """Of shape (20, 15)."""
    return np.linalg.norm(kinematics(q)[1][:, None] - OBSTACLES, axis=2) - RADII


def jacobian(q: NDArray) -> NDArray:
    """Of shape (20, 15, 7)."""
    frames, centres = kinematics(q)
    velocities = np.cross(frames[:, :3, 2], centres[:, None] - frames[:, :3, 3]).transpose(0, 2, 1) * MOVED_BY
    offsets = centres[:, None] - OBSTACLES
    return offsets / np.linalg.norm(offsets, axis=2, keepdims=True) @ velocities


arm = System(
    states=7,
    f=np.zeros(7),
    g=np.eye(7),
    lower=[-2] * 7,
    upper=[2] * 7,
    barriers=[
        Barrier(clearances, jacobian, alpha=10, name="clearance"),
        Barrier(lambda q: q - LOWEST, np.eye(7), alpha=10, name="lower limit"),
        Barrier(lambda q: HIGHEST - q, -np.eye(7), alpha=10, name="upper limit"),
    ],
)

if __name__ == "__main__":
    safety, q = SafetyFilter(arm, solver="daqp"), HOME.copy()
    for _ in range(25):
        result = safety.step(q, [0, 2, 0, 1, 0, 0, 0])
        q += 0.02 * result.u
    print(result.status, "by", result.limiting_name, "of", len(result.barriers))
