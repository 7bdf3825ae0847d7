"""Finding what moves among a view's returns: things that stand where recent views saw nothing."""

from typing import NamedTuple

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.perception.returns import PAIR_DEPTH, Returns
from hcbf_ros.plane import NUDGE, Points

_WIDEST = 0.9  # m; a wider thing is a wall, or several people: only its parts that have moved in count
_BODY = 0.65  # m; such parts are cut to this width, and legs this near each other are one person's
_LEG = 0.25  # m; no leg is wider
_LEAST_WIDTH = 0.07  # m of returns that have moved in; less may be a few stray beams
_CERTAIN = 4  # returns that have moved in, which leave no doubt
_LEAST_SHARE = 0.15  # of a thing's returns; fewer may be stray beams at its edge
_LEAST_RADIUS = 0.15  # m; one leg in sight stands for a body
_FLAT = 0.08  # m; returns this near to the line between their neighbours are part of a wall
_NEIGHBOUR = 2  # returns beyond each end of a thing, clear of the beams that straddle its edges
_WALLS_MOVED = 0.04  # the share of all returns that are of walls and have moved in, at which the pose must be wrong
NEAR_TRACK = 0.5
"""m from where a track is expected, within which a thing may be that track."""


class Detection(NamedTuple):
    centre: complex
    radius: float
    returns: list[int]
    arrived: bool
    """Whether it is seen to have moved in. If not, it can only carry on a track."""
    certain: bool
    """Whether this one look is enough to give way to it."""
    in_wall: bool


def detect(returns: Returns, points: Points, arrived: Array, expected: Points) -> list[Detection]:
    """`arrived` marks the returns in space that was empty, and `expected` is where the tracks should be by now."""
    arrived = _without_edge_pixels(returns, arrived)
    if not len(points) or not (len(expected) or arrived.any()):
        return []
    firsts = np.append(0, (returns.things[1:] != returns.things[:-1]).nonzero()[0] + 1)
    lasts = np.append(firsts[1:], len(points)) - 1
    small = np.abs(points[lasts] - points[firsts]) <= _WIDEST
    small &= returns.widths[firsts] <= _WIDEST  # a wall all round ends where it began
    wanted = np.bincount(returns.things, arrived) >= _LEAST_SHARE * (lasts - firsts + 1)
    if len(expected):
        middles = (points[firsts] + points[lasts]) / 2
        wanted |= (np.abs(middles[:, None] - expected).min(axis=1) < NEAR_TRACK) & ~returns.veiled[firsts]
    chosen = np.where(small[returns.things], wanted[returns.things], arrived).nonzero()[0]

    places, spacings = points.tolist(), arrived * returns.widths / np.maximum(lasts - firsts, 1)[returns.things]
    groups = _paired_legs(_pieces(chosen.tolist(), returns.things.tolist(), small.tolist(), places), places)
    return [_detection(group, points, spacings[group]) for group in groups]


def _without_edge_pixels(returns: Returns, arrived: Array) -> Array:
    """A thing's outermost return may straddle its edge. It counts only if it is level with a firm one that counts."""
    firm = arrived & returns.firm
    if not firm.any():
        return np.asarray(firm)
    level = (np.diff(returns.things) == 0) & (np.abs(np.diff(returns.ranges)) < PAIR_DEPTH)
    vouched = firm.copy()
    vouched[1:] |= firm[:-1] & level
    vouched[:-1] |= firm[1:] & level
    return np.asarray(arrived & vouched)


def _pieces(chosen: list[int], things: list[int], small: list[bool], places: list[complex]) -> list[list[int]]:
    """The chosen returns by thing. Those of a wide thing are cut into bodies."""
    pieces: list[list[int]] = []
    for index in chosen:
        start = pieces[-1][0] if pieces else index
        same_body = small[things[index]] or abs(places[index] - places[start]) <= _BODY
        if pieces and things[index] == things[start] and same_body:
            pieces[-1].append(index)
        else:
            pieces.append([index])
    return pieces


def _paired_legs(pieces: list[list[int]], places: list[complex]) -> list[list[int]]:
    def is_leg(piece: list[int]) -> bool:
        return abs(places[piece[-1]] - places[piece[0]]) <= _LEG

    groups: list[list[int]] = []
    only_legs = False
    for piece in pieces:
        if only_legs and is_leg(piece) and abs(places[piece[-1]] - places[groups[-1][0]]) <= _BODY:
            groups[-1] = groups[-1] + piece
        else:
            groups.append(piece)
            only_legs = is_leg(piece)
    return groups


def walls_have_moved(detections: list[Detection], arrived: Array) -> bool:
    """Walls do not move. If they seem to, the base has slipped, tilted or been lifted, and so all seems to."""
    moved = sum(np.count_nonzero(arrived[detection.returns]) for detection in detections if detection.in_wall)
    return bool(moved > max(_WALLS_MOVED * len(arrived), _CERTAIN))


def _detection(group: list[int], all_points: Points, arrived_spacings: Array) -> Detection:
    """A round body's outermost returns lie on either side of its centre."""
    points = all_points[group]
    centre = complex(points[0] + points[-1]) / 2
    radius = max(float(np.abs(points - centre).max()), _LEAST_RADIUS)

    before, after = group[0] - _NEIGHBOUR, group[-1] + _NEIGHBOUR
    in_wall = before >= 0 and after < len(all_points)
    if in_wall:
        line = all_points[after] - all_points[before] + NUDGE
        shares = (points - all_points[before]) / line  # along the line, and across it
        between = 0 < shares.real.mean() < 1
        in_wall = bool(between and np.abs(shares.imag).max() * abs(line) < _FLAT)

    count = int(np.count_nonzero(arrived_spacings))
    arrived = count > 1 and float(arrived_spacings.sum()) >= _LEAST_WIDTH and not in_wall
    return Detection(centre, radius, group, arrived, arrived and count >= _CERTAIN, in_wall)
