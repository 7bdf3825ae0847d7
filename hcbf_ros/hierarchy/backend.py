"""What the cascade asks of a QP library."""

from typing import Protocol

from hcbf_ros.arrays import Array


class Backend(Protocol):
    name: str
    exact: bool
    """Whether answers meet the optimality conditions up to rounding, so that polishing can be skipped."""

    def minimise(self, P: Array, q: Array, G: Array, g: Array, size: float) -> tuple[Array, Array] | None:
        """Propose `x` and row multipliers `≤ 0` for: least `½ xᵀPx + qᵀx` with `G x ≥ g`.

        `P`'s least eigenvalue is about 1, and `size ≥ 1` is the magnitude of `q`. None means that the library
        found no answer, which proves nothing.
        """
