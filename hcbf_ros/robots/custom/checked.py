"""A user's `System` once it is compiled and checked. It depends on no parameter, so it outlives their changes."""

from dataclasses import dataclass

from hcbf_ros.robots.custom.alphas import Alphas
from hcbf_ros.robots.custom.certificates import Certificates
from hcbf_ros.robots.custom.dynamics import Dynamics
from hcbf_ros.robots.custom.functions import Function
from hcbf_ros.robots.custom.orders import LowerOrders
from hcbf_ros.robots.custom.system import System
from hcbf_ros.robots.custom.unions import Unions


@dataclass(frozen=True, eq=False)
class CheckedSystem:
    declared: System
    """As the user wrote it, for its limits, levels, weights and rates."""
    dynamics: Dynamics
    entries: list[list[str]]
    """For each `Barrier`, the names of its entries."""
    barriers: Certificates
    """Each side of each entry, raised to the order at which the input acts. Only a union has several sides."""
    alphas: Alphas
    """For each of those."""
    lower_orders: LowerOrders | None
    unions: Unions | None
    goals: Certificates
    brake: Function | None
    warnings: tuple[str, ...]
