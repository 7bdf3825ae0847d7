"""Which side of a union is kept in this step.

A union is safe while any one side is. A side whose whole chain is at or above zero can be kept so, and is then still
there to be chosen at the next step. So any such side will do, and the one that leaves most room is taken.
"""

from dataclasses import dataclass

import numpy as np

from hcbf_ros.arrays import Array

_ROUNDING = 1e-9  # in a barrier's units


@dataclass(frozen=True)
class Unions:
    """Each entry of each barrier has one side or more, next to each other."""

    starts: Array
    """The index of each entry's first side."""
    several: list[tuple[int, Array]]
    """Each entry that has several sides, and their indices."""

    def chosen(self, given: Array, reported: Array, room: Array) -> Array:
        """One side for each entry. For each side: `h` as given, its chain's value, and its row's room.

        If no side's chain is safe, it is one that has not been crossed yet; and from inside, the nearest.
        """
        chosen = self.starts.copy()
        for entry, sides in self.several:
            safe, not_crossed = (sides[values[sides] >= -_ROUNDING] for values in (reported, given))
            fit = safe if len(safe) else not_crossed
            chosen[entry] = fit[room[fit].argmax()] if len(fit) else sides[given[sides].argmax()]
        return chosen

    def greatest(self, values: Array) -> Array:
        """Of each entry's sides."""
        return np.maximum.reduceat(values, self.starts)


def unions_of(side_counts: list[int]) -> Unions | None:
    """None if every entry has one side."""
    starts = np.cumsum([0, *side_counts])[:-1]
    several = [(entry, starts[entry] + np.arange(count)) for entry, count in enumerate(side_counts) if count > 1]
    return Unions(starts, several) if several else None
