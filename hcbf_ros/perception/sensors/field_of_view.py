"""Kernel: in which directions one source looks, how far it sees there, and whether it does so now.

Directions are bearings about the sensor in the base frame, in bins of one degree. They are learnt from the messages,
because no parameter has to give them.
"""

import cython
import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.geometry.distances import INFINITY, PI
from hcbf_ros.perception.sensors.fan import WIDEST_BEAM, WIDEST_GAP, Fan, bearing, cell_of

_BINS = cython.declare(cython.Py_ssize_t, 360)
_PIECE_LIFE = cython.declare(cython.double, 0.3)  # s in which a source that sends its view in pieces has sent them all


@cython.final
@cython.cclass
class FieldOfView:
    """What one source covers. A direction stays covered when the source stops showing it, so the loss is noticed."""

    position = cython.declare(cython.doublecomplex, visibility="readonly")  # of the sensor, in the base frame
    is_learnt = cython.declare(cython.bint, visibility="readonly")  # it has shown some direction
    # The unit vector along the middle of the view; 0 if the view spans half a turn, and so has no blind spot ahead.
    facing = cython.declare(cython.doublecomplex, visibility="readonly")
    reach: cython.double[::1]  # m, by bin: how far the source sees if nothing is in the way; 0 where it does not look
    shown_at: cython.double[::1]  # s, by bin: the stamp of the last message that showed it
    is_shown: cython.uchar[::1]  # by bin: the source shows it now
    latest: float  # s; the stamp of the last message

    def __init__(self, position: complex) -> None:
        self.position, self.is_learnt, self.latest, self.facing = position, False, -INFINITY, 0j
        self.reach, self.shown_at = np.zeros(_BINS), np.full(_BINS, -np.inf)
        self.is_shown = np.zeros(_BINS, dtype=np.uint8)

    def update(self, fan: Fan, stamp: float, is_piece: bool, is_cloud: bool) -> None:
        """Take in a message. A cloud does not say how far it reaches, so the furthest that it has seen counts."""
        self.latest = stamp
        np.asarray(self.is_shown)[np.asarray(self.shown_at) < (stamp - _PIECE_LIFE if is_piece else INFINITY)] = False
        if _note_beams(self, fan, is_cloud):
            covered = np.flatnonzero(self.reach)
            middle = np.angle(np.exp(2j * np.pi / _BINS * (covered + 0.5)).sum())
            self.is_learnt, self.facing = True, np.exp(1j * middle) if 2 * len(covered) < _BINS else 0j

    def go_blind(self) -> None:
        """Note that the source shows nothing now."""
        self.is_shown[:] = False

    def towards(self, direction: float) -> tuple[float, bool]:
        """Return how far the source reaches in a direction, and whether it shows that direction now."""
        return _reach_near(self, direction), _is_shown_near(self, direction)

    def lost_angle(self) -> float:
        """Return how much of what it covers it has not shown lately, in rad."""
        is_lost: Array = (np.asarray(self.reach) > 0) & (np.asarray(self.shown_at) < self.latest - _PIECE_LIFE)
        return float(np.count_nonzero(is_lost)) * 2 * PI / _BINS


@cython.cfunc
@cython.nogil
def is_in_view(view: FieldOfView, x: float, y: float) -> cython.bint:
    """Return whether the source covers a place of the base frame."""
    ahead, left = x - view.position.real, y - view.position.imag
    reach = view.reach[_bin_of(bearing(ahead, left)) % _BINS]
    return ahead * ahead + left * left < reach * reach


@cython.cfunc
@cython.inline
@cython.nogil
def _bin_of(angle: float) -> cython.Py_ssize_t:
    """The result may be negative, or beyond a whole turn."""
    return cell_of(angle * (_BINS / (2 * PI)))


@cython.cfunc
@cython.nogil
def _note_beams(view: FieldOfView, fan: Fan, keeps_furthest: cython.bint) -> cython.bint:
    """A beam stands for the bins whose middles lie within its width. Returns whether the view has grown."""
    has_grown: cython.bint = False
    half_width, half_bin = min(fan.step, WIDEST_BEAM) / 2, PI / _BINS
    for beam in range(fan.beams):
        if not fan.view_range[beam] > 0:
            continue
        first, last = (
            _bin_of(fan.bearing[beam] - half_width + half_bin),
            _bin_of(fan.bearing[beam] + half_width + half_bin),
        )
        for turned in range(first, max(last, first + 1)):
            bin = turned % _BINS
            is_kept: cython.bint = keeps_furthest or view.is_shown[bin]
            has_grown = has_grown or view.reach[bin] == 0
            view.reach[bin] = max(view.reach[bin] if is_kept else 0.0, fan.view_range[beam])
            view.shown_at[bin], view.is_shown[bin] = view.latest, True
    return has_grown


@cython.cfunc
@cython.nogil
def _reach_near(view: FieldOfView, direction: float) -> cython.double:
    reach: float = 0.0
    for turned in range(_bin_of(direction - WIDEST_GAP / 2), _bin_of(direction + WIDEST_GAP / 2) + 1):
        reach = max(reach, view.reach[turned % _BINS])
    return reach


@cython.cfunc
@cython.nogil
def _is_shown_near(view: FieldOfView, direction: float) -> cython.bint:
    shown: cython.Py_ssize_t = 0
    for turned in range(_bin_of(direction - WIDEST_GAP / 2), _bin_of(direction + WIDEST_GAP / 2) + 1):
        shown += view.is_shown[turned % _BINS]
    return shown > 0
