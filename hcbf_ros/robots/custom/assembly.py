"""A system's barriers laid out in flat vectors: entries, their sides, and the sides' lower orders."""

from typing import NamedTuple

from hcbf_ros.robots.custom.alphas import Alpha, Alphas, for_each_order
from hcbf_ros.robots.custom.certificates import Certificate, Certificates
from hcbf_ros.robots.custom.dynamics import Layout
from hcbf_ros.robots.custom.functions import as_function
from hcbf_ros.robots.custom.orders import Chain, LowerOrders
from hcbf_ros.robots.custom.system import Compiled, Raised, entry_names, label
from hcbf_ros.robots.custom.unions import Unions, unions_of


class Assembly(NamedTuple):
    """As in `CheckedSystem`."""

    entries: list[list[str]]
    barriers: Certificates
    alphas: Alphas
    lower_orders: LowerOrders | None
    unions: Unions | None


def assemble(compiled: Compiled, layout: Layout, parts: list[Certificate]) -> Assembly:
    """`parts` has a certificate for each `Barrier`. One of plain functions has one side for each entry, of order 1."""
    all_raised = compiled.raised or [Raised(part.value.shape or (), [[1]] * len(part.names)) for part in parts]
    entries, named, chains = [], [], []
    last_alphas: list[Alpha] = []
    lower_alphas: list[Alpha] = []
    lower_names: list[str] = []
    for index, (barrier, part, raised) in enumerate(zip(compiled.system.barriers, parts, all_raised, strict=True)):
        names = entry_names(barrier.name or f"barrier {index}", raised.shape)
        sides = [(name, order) for name, orders in zip(names, raised.orders, strict=True) for order in orders]
        alphas = for_each_order(label(barrier, index), barrier.alpha, max(order for _, order in sides))
        for name, order in sides:
            if order > 1:
                chains.append(Chain(len(last_alphas), slice(len(lower_alphas), len(lower_alphas) + order - 1)))
            last_alphas.append(alphas[order - 1])
            lower_alphas += alphas[: order - 1]
            lower_names += [name] * (order - 1)
        entries.append(names)
        named.append(Certificate(part.value, part.gradient, [name for name, _ in sides]))

    lower_orders = None
    if compiled.lower_orders is not None:
        value, gradient = (as_function("a barrier's lower order", given, None) for given in compiled.lower_orders)
        links = Certificates(layout, [Certificate(value, gradient, lower_names)])
        lower_orders = LowerOrders(links, Alphas(lower_alphas), chains)
    unions = unions_of([len(orders) for raised in all_raised for orders in raised.orders])
    return Assembly(entries, Certificates(layout, named), Alphas(last_alphas), lower_orders, unions)
