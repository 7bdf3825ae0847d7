"""The map's frame. It follows odometry, but not its jumps, nor its drift while the base stands."""

import math
from collections import deque

import numpy as np

from hcbf_ros.arrays import Array, identity
from hcbf_ros.geometry.plane import Pose, heading
from hcbf_ros.perception.data import LEVEL, Odometry, Up
from hcbf_ros.perception.localization.pose_history import PoseHistory
from hcbf_ros.perception.localization.tf_tree import mount_matrix

_STANDING_TIME = 1.0  # s without a command, by which any base that is then this still has come to rest
_STANDING_TRAVEL = 0.01  # m in that time
_GYRO_BIAS = 0.02  # rad/s; about the most that a cheap gyro shows at rest. A faster turn is real
_NO_COMMAND = 1e-3  # m/s or rad/s
_STEEPEST = 0.5  # m of height for each m of travel; odometry's z has jumped or drifted where it changes by more
_UPRIGHT = 0.5  # the cosine of a tilt that no base drives at, so that it is a fault of odometry's axes
_SWEEP_KNOTS = (0.0, 1 / 3, 2 / 3, 1.0)  # shares of a sweep at which the pose is looked up; linear in between
_STILL = 1e-3  # m or rad of motion during a sweep that are not worth following


class MapFrame:
    """The pose of the odometry frame in the map's, and from it the base's pose and height in the map."""

    def __init__(self, poses: PoseHistory) -> None:
        self._poses = poses
        self.odometry = Pose(0j, 0.0)
        """Where the odometry frame is in the map's."""
        self._uncommanded: deque[Odometry] = deque()  # the last second's samples, unless a command came in between
        self._held: tuple[float, float] | None = None  # since when the base has stood, and its yaw in the map
        self.height, self._last = 0.0, (0j, 0.0)  # the base's height in the map; its place there, and odometry's z

    def to_map(self, pose: Pose) -> Pose:
        return Pose(self.odometry.place(pose.position), self.odometry.yaw + pose.yaw)

    def carry(self, jump: Pose) -> None:
        """Keep the map in place when odometry jumps. `jump` takes the old odometry frame to the new one."""
        self.odometry = Pose(self.odometry.place(jump.local(0j)), self.odometry.yaw - jump.yaw)
        self.forget_standing()

    def forget_standing(self) -> None:
        self._uncommanded.clear()
        self._held = None

    def note_sent(self, command: Array | None) -> None:
        if command is not None and max(map(abs, command.tolist())) > _NO_COMMAND:
            self.forget_standing()

    def follow(self, sample: Odometry) -> None:
        """Take an odometry sample, and cancel its drift in yaw if the base is standing.

        While the base stands, the odometry frame is turned about it so that its yaw in the map stays.
        """
        recent = self._uncommanded
        recent.append(sample)
        while len(recent) > 1 and recent[1].stamp <= sample.stamp - _STANDING_TIME:
            recent.popleft()
        elapsed = sample.stamp - recent[0].stamp
        still = abs(sample.position - recent[0].position) < _STANDING_TRAVEL
        if not (elapsed >= _STANDING_TIME and still and abs(sample.yaw - recent[0].yaw) < _GYRO_BIAS * _STANDING_TIME):
            self._held = None
            return
        self._held = self._held or (sample.stamp, self.odometry.yaw + sample.yaw)
        yaw = self._held[1] - sample.yaw
        self.odometry = Pose(self.odometry.place(sample.position) - sample.position * heading(yaw), yaw)

    def pose_at(self, stamp: float) -> Pose:
        """Return the base's pose in the map at this time."""
        pose = self.to_map(self._poses.pose_at(stamp))
        return Pose(pose.position, self._held[1]) if self._held and stamp >= self._held[0] else pose

    def poses_during(self, stamp: float, duration: float) -> Array:
        """Return rows `x, y, yaw` at even steps through a sweep; or a single one, if the base hardly moved."""
        poses = [self.pose_at(stamp + share * duration) for share in (_SWEEP_KNOTS if duration else (0.0,))]
        if max(abs(poses[-1].position - poses[0].position), abs(poses[-1].yaw - poses[0].yaw)) <= _STILL:
            poses = poses[:1]
        return np.array([(position.real, position.imag, yaw) for position, yaw in poses])

    def climb_to(self, pose: Pose, z: float, up: Up) -> float:
        """Return the base's height in the map, now that it is at this pose. It changes only as the base travels: as
        odometry's `z` does, or along the base's tilt where that is left at 0.
        """
        (last_position, last_z), self._last = self._last, (pose.position, z)
        step = (pose.position - last_position) * heading(-pose.yaw)
        rise = z - last_z if z and last_z else step.real * up[0] + step.imag * up[1]
        self.height += min(max(rise, -_STEEPEST * abs(step)), _STEEPEST * abs(step))
        return self.height


def plausible_up(up: Up) -> Up:
    """Return `up`, or LEVEL if it is a tilt that no base drives at."""
    return up if up[2] > _UPRIGHT else LEVEL


def tilt_matrix(up: Up) -> Array:
    """Return the 3×3 rotation from a body's axes to level ones that have its yaw."""
    if up == LEVEL:
        return identity(3)
    roll, pitch = math.atan2(up[1], up[2]), math.atan2(-up[0], math.hypot(up[1], up[2]))
    return mount_matrix(0.0, 0.0, 0.0, roll, pitch, 0.0)[:3, :3]
