"""Where the commands sent have taken a base since its last odometry."""

import math

import numpy as np

from hcbf_ros.arrays import Array, greatest
from hcbf_ros.geometry.obstacles import NO_OBSTACLES
from hcbf_ros.geometry.plane import STILL, Pose, as_twist, speed_of
from hcbf_ros.methods.interface import CommandLog, Scene
from hcbf_ros.perception.data import Odometry
from hcbf_ros.perception.localization.pose_history import PoseError, Reckoned
from hcbf_ros.robots.base.braking.drive import Drive, Sample

_LONGEST_GAP = 600.0  # s of commands that are kept. After a longer gap in odometry, the base may be anywhere


class DeadReckoning:
    """Follows the commands by the drive's first ramp model, which is also where the gate takes the base to be."""

    def __init__(self, drive: Drive) -> None:
        self.drive, self._log = drive, CommandLog()
        """It must be an instance of its own, since a drive may keep track of its steering."""

    def forget(self) -> None:
        """For a clock that has jumped."""
        self._log = CommandLog()

    def note_sent(self, command: Array | None, now: float, measured_at: float) -> None:
        """`measured_at` is the stamp of the last odometry. What acted before that is forgotten."""
        self._log.record(now, command, min(max(now - measured_at, 0.0), _LONGEST_GAP) + self.drive.settings.latency)

    def reckon(self, last: Odometry, stamp: float) -> Reckoned:
        """Return the pose at a stamp after that of `last`."""
        latency = self.drive.settings.latency
        acting = self._log.pending(last.stamp - latency, min(stamp, last.stamp + _LONGEST_GAP) - latency, 0.0)
        measured = Sample(0.0, last.position, last.yaw, last.twist)
        forecast = self.drive.forecast(measured, acting, Scene(NO_OBSTACLES))
        end, by_model = forecast.start, forecast.stopping_paths(STILL, timed=False)
        error = PoseError(
            greatest(np.abs(by_model.positions[0] - end.position)), greatest(np.abs(by_model.yaws[0] - end.yaw))
        )
        sent = [(seconds, as_twist(command)) for seconds, command in acting if command is not None]
        travelled = max(sum(seconds * speed_of(twist) for seconds, twist in sent), abs(end.position - last.position))
        turned = max(sum(seconds * abs(twist[2]) for seconds, twist in sent), abs(end.yaw - last.yaw))
        is_complete = math.isclose(
            sum(seconds for seconds, _ in sent), stamp - last.stamp, abs_tol=self.drive.settings.period
        )
        return Reckoned(Pose(end.position, end.yaw), error, travelled, turned, is_complete)
