"""The car and its lead."""

from pathlib import Path
from typing import Any

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.errors import InputError
from hcbf_ros.robots.acc.robot import LEAD, AccRobot
from hcbf_ros.settings.parameters import Settings
from hcbf_ros.sim import messages
from hcbf_ros.sim.plants.model import ModelPlant
from hcbf_ros.sim.tables import read_table

MAX_PROFILE_ROWS = 1_000_000


class AccPlant(ModelPlant):
    """The lead's speed is linear between the columns `t, speed` of `profile`, which has shape (2, count)."""

    state_names, input_names = ("position", "speed", "gap"), ("force",)

    def __init__(self, settings: Settings) -> None:
        super().__init__(AccRobot(settings).model, [0.0, 20.0, 150.0])
        steady = np.array([[0.0], [settings.lead_speed]])
        self.profile = read_profile(Path(settings.sim_lead)) if settings.sim_lead else steady

    def lead_speed(self, ahead: float = 0.0) -> float:
        return float(np.interp(self.time + ahead, *self.profile))

    def messages(self, stamp: float) -> list[tuple[str, Any]]:
        position, speed, gap = self.state.tolist()
        car = messages.odometry(stamp, complex(position), 0.0, (speed, 0.0, 0.0), self.settings.base_frame)
        lead = messages.odometry(stamp, complex(position + gap), 0.0, (self.lead_speed(), 0.0, 0.0), "lead")
        return [("odom", car), (LEAD, lead)]

    def clearance(self) -> float:
        return float(self.state[2])

    def _move(self, u: Array | None, duration: float) -> None:
        super()._move(u, duration)
        self.state[2] += self.lead_speed(duration / 2) * duration


def read_profile(path: Path) -> Array:
    """Times from zero, and speeds."""
    rows = read_table(path.expanduser(), ("t", "speed"), MAX_PROFILE_ROWS)
    if not len(rows) or (np.diff(rows[:, 0]) <= 0).any() or (rows[:, 1] < 0).any():
        raise InputError(f"{path} needs at least one row, rising times and no negative speed")
    return np.array([rows[:, 0] - rows[0, 0], rows[:, 1]])
