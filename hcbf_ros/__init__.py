"""A safety filter on control barrier functions in a strict hierarchy."""

from hcbf_ros.errors import HcbfError, InputError
from hcbf_ros.hierarchy.api import Level, solve_hierarchy

__all__ = ["HcbfError", "InputError", "Level", "solve_hierarchy"]
