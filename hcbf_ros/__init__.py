"""A safety filter on control barrier functions in a strict hierarchy."""

from hcbf_ros.control.filter import SafetyFilter
from hcbf_ros.control.result import Status
from hcbf_ros.control.system import Barrier, Lyapunov, System
from hcbf_ros.errors import HcbfError, InputError
from hcbf_ros.hierarchy.api import Level, solve_hierarchy

__all__ = [
    "Barrier",
    "HcbfError",
    "InputError",
    "Level",
    "Lyapunov",
    "SafetyFilter",
    "Status",
    "System",
    "solve_hierarchy",
]
