"""What the cascade asks of a QP library."""

from typing import Protocol

from hcbf_ros.arrays import Array


class Uncertified(Exception):
    """A library gave up, or its answer could not be proved. Internal: the next solver takes over."""


class Backend(Protocol):
    name: str
    exact: bool
    """Whether answers meet the optimality conditions up to rounding, so that polishing can be skipped."""
    work: float
    """What it has spent since this was set to zero, in the unit of `work.py`."""

    def begin(self, deadline: float) -> None:
        """A new hierarchy starts. `minimise` raises `OutOfTimeError` after this reading of `time.perf_counter`."""

    def minimise(self, P: Array, q: Array, G: Array, g: Array, size: float) -> tuple[Array, Array] | None:
        """Propose `x` and row multipliers `≤ 0` for: least `½ xᵀPx + qᵀx` with `G x ≥ g`.

        `P`'s least eigenvalue is about 1, and `size ≥ 1` is the magnitude of `q`. None means that the library
        found no answer, which proves nothing. `Uncertified` means that it gives up on this hierarchy.
        """
