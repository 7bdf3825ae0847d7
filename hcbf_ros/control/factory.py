"""From settings to the controller and the scene that they describe."""

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.control.acc import Acc
from hcbf_ros.control.affine import AffineController
from hcbf_ros.control.agv import Agv
from hcbf_ros.control.base.controller import BaseController
from hcbf_ros.control.custom import Custom
from hcbf_ros.control.interface import Controller
from hcbf_ros.control.model import Model
from hcbf_ros.control.road import RoadAcc
from hcbf_ros.control.system import System
from hcbf_ros.control.system_checks import load_system
from hcbf_ros.settings.parameters import BASES, Settings


def build_model(settings: Settings, system: System | None = None) -> Model:
    if settings.model == "agv":
        return Agv(settings)
    if settings.model == "acc":
        return RoadAcc(settings) if settings.barrier == "road" else Acc(settings)
    return Custom(settings, system or load_system(settings.system))


def build_controller(settings: Settings, system: System | None = None) -> Controller:
    if settings.model in BASES:
        return BaseController(settings)
    return AffineController(build_model(settings, system))


def configured_obstacles(settings: Settings) -> Array:
    """Rows `x, y, radius`."""
    return np.array([(*row, 0.0)[:3] for row in settings.obstacles]).reshape(-1, 3)


def configured_goal(settings: Settings) -> Array | None:
    """The AGV's goal, or the car's set speed."""
    goal = settings.goal or ((settings.set_speed,) if settings.set_speed else ())
    return np.array(goal) if goal else None


def join_obstacles(*tables: Array) -> Array:
    """Tables of obstacles as one, with the columns that some lack set to zero."""
    filled = [table for table in tables if len(table)]
    if len(filled) < 2:
        return filled[0] if filled else tables[0]
    joined, start = np.zeros((sum(map(len, filled)), max(table.shape[1] for table in filled))), 0
    for table in filled:
        joined[start : start + len(table), : table.shape[1]] = table
        start += len(table)
    return joined
