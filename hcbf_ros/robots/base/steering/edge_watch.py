"""Detects an obstacle that stays in the way as the base sidesteps, and so cannot be passed.

A pane of glass returns only where a beam meets it squarely. That glint looks like a post, but it slides along the pane
with the base.
"""

from typing import NamedTuple

from hcbf_ros.geometry.plane import cross, dot

_MIN_SIDESTEP = 0.08  # m; the edge of a real thing moves less with noise and with the beams that meet it
_FOLLOWED_SHARE = 0.5  # of the base's sidestep; an edge that has moved by this much more or less does not follow it
# tan 35°, as in `lanes`; an edge that recedes faster as it moves aside is that of a wall to glance off
_MAX_RECEDING_SLOPE = 0.7


class _Sighting(NamedTuple):
    """The edge, the base's position and its direction when a pass began, in the odometry frame; and the side taken."""

    edge: complex
    base: complex
    ahead: complex
    side: int


class EdgeWatch:
    """Compares the sideways motion of the edge that is being passed with the base's own."""

    def __init__(self) -> None:
        self.has_followed = False
        """Whether the edge that was being passed has kept up with the base. This lasts until `reset`."""
        self._first: _Sighting | None = None
        self._last_edge = 0j

    def reset(self) -> None:
        self.has_followed, self._first = False, None

    def note(self, edge: complex, base: complex, ahead: complex, side: int, jump: float) -> None:
        """Record where the edge and the base are, in the odometry frame, and update `has_followed`.

        An edge that is further than `jump` metres from the last one belongs to another obstacle.
        """
        first, is_new, self._last_edge = self._first, abs(edge - self._last_edge) > jump, edge
        if first is None or is_new or side != first.side:
            self._first = _Sighting(edge, base, ahead, side)
            return
        sidestep = side * cross(first.ahead, base - first.base)
        moved_aside = side * cross(first.ahead, edge - first.edge)
        kept_up = sidestep > _MIN_SIDESTEP and abs(moved_aside - sidestep) < _FOLLOWED_SHARE * sidestep
        moved_ahead = dot(first.ahead, edge - first.edge)
        self.has_followed |= bool(kept_up and abs(moved_ahead) < _MAX_RECEDING_SLOPE * moved_aside)
