"""A source's last few views, and which new returns lie where those saw nothing."""

from collections import deque

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.perception.returns import Returns
from hcbf_ros.perception.view import FURTHER_RETURN, SILENCE, View
from hcbf_ros.plane import Points

_SLOW_WALK = 0.3  # m/s; the newest view that is asked is old enough for this to have moved by more than the noise
_KEPT = 0.48  # s before that one, from which the others are taken
_APART = 0.15  # s between the views that are asked: more of them would cost more, and tell the same
_ASKED = 3
_MISSED = 0.25  # of the returns before
_LATELY = 2.5  # s; a sensor that is slower than this has no recent views


class RecentViews:
    def __init__(self) -> None:
        self._views: deque[View] = deque(maxlen=200)
        self._returns = 0  # in the newest of them

    def add(self, view: View, returns: int, piecewise: bool) -> None:
        """A view that has suddenly lost most of its returns has missed them, and would make all seem to move in."""
        recent = self._views and view.stamp - self._views[-1].stamp < _KEPT
        if recent and not piecewise and returns < _MISSED * self._returns:
            return
        self._returns = returns
        self._views.append(view)
        while self._views[0].stamp < view.stamp - (_least_age(view) + _KEPT if len(self._views) > _ASKED else _LATELY):
            self._views.popleft()

    def clear(self) -> None:
        self._views.clear()

    def emptiness(self, view: View, returns: Returns, points: Points, piecewise: bool) -> Array:
        """For each return, the evidence that its place was empty a moment ago. Zero if anything was seen there."""
        evidence, seen_there = np.zeros(len(points)), np.zeros(len(points), dtype=bool)
        lows, highs = view.fan.lows[returns.beams], view.fan.highs[returns.beams]
        for earlier in self._spread(view, piecewise) if len(points) else ():
            look = earlier.look(points, lows, highs, returns.widths)
            # A piece's silence may only mean that the place belonged to the next piece.
            evidence += look.passed * np.where(look.further, FURTHER_RETURN, 0.0 if piecewise else SILENCE)
            seen_there |= look.met
        return np.where(seen_there, 0.0, evidence)

    def _spread(self, view: View, piecewise: bool) -> list[View]:
        """Views of the same directions, at intervals."""
        chosen: list[View] = []
        for earlier in reversed(self._views):
            later, least = (chosen[-1].stamp, _APART) if chosen else (view.stamp, _least_age(view))
            too_close = later - earlier.stamp < least and len(self._views) > _ASKED
            if not too_close and (not piecewise or earlier.faces(view)):
                chosen.append(earlier)
        return chosen[:_ASKED]


def _least_age(view: View) -> float:
    """s; in a newer view than this, a slow walker seems to be where they are now."""
    return view.depth_tolerance / _SLOW_WALK


WAS_EMPTY = 1.5 * SILENCE
"""The evidence at which a lone return is suspect: a beam went through and returned, or more than one was silent."""

HAS_ARRIVED = FURTHER_RETURN + SILENCE
"""The evidence at which a thing must have moved in. It takes two views, as a single one may have missed it."""
