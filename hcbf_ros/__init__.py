"""A safety filter on control barrier functions in a strict hierarchy."""

from hcbf_ros import kernels as kernels  # first, so that every kernel is imported in its compiled form
from hcbf_ros.errors import HcbfError, InputError
from hcbf_ros.hierarchy.api import Level, solve_hierarchy
from hcbf_ros.methods.result import Status
from hcbf_ros.robots.custom.system import Barrier, Lyapunov, System
from hcbf_ros.runtime.filter import SafetyFilter
from hcbf_ros.runtime.guard import Guard

__all__ = [
    "Barrier",
    "Guard",
    "HcbfError",
    "InputError",
    "Level",
    "Lyapunov",
    "SafetyFilter",
    "Status",
    "System",
    "solve_hierarchy",
]
