"""The table of kinds: the one place where a model's name leads to its code."""

from hcbf_ros.robots.acc.robot import AccRobot
from hcbf_ros.robots.ackermann.robot import AckermannRobot
from hcbf_ros.robots.agv.robot import AgvRobot
from hcbf_ros.robots.base.robot import BaseRobot
from hcbf_ros.robots.custom.robot import CustomRobot
from hcbf_ros.robots.interface import Robot
from hcbf_ros.settings.parameters import Settings

KINDS: dict[str, type[Robot]] = {
    "agv": AgvRobot,
    "acc": AccRobot,
    "diff_drive": BaseRobot,
    "omni": BaseRobot,
    "ackermann": AckermannRobot,
    "custom": CustomRobot,
}


def build_robot(settings: Settings) -> Robot:
    return KINDS[settings.model](settings)


def kinds_taking(argument: str) -> list[str]:
    """The models for which `SafetyFilter.step` has this argument."""
    return [name for name, kind in KINDS.items() if argument in kind.step_arguments]
