"""What counts as moving.

**A thing moves if it has been followed along a steady path into space that was empty, and has left its old place.**
Travel counts only if nothing else can explain it: neither odometry's error, nor the sensor's own travel, which makes
ever new parts of a dark or a glancing surface return.

That proof takes three or four observations. Something that comes at the sensor through space that beams have crossed
cannot wait for it, and *may move* from its second observation on.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from hcbf_ros.geometry.plane import NUDGE, Points, dot
from hcbf_ros.perception.tracking.drift import RECENT_WINDOW, DriftErrors, DriftFreeFrame

MIN_MOVING_SPEED = 0.15
"""m/s; what is slower is a fixed obstacle."""

MIN_ARRIVAL_WIDTH = 0.05
"""m of a detection's width in space that was empty; less may be a stray beam."""

_LEG_WIDTH = 0.1  # m; this much of a detection's width, in space that beams went through, is one whole arrival
# Arrivals in empty space that prove motion. With only "no return" as evidence, the first observation is not counted.
_MIN_ARRIVALS = 3
_TURN_SIGMAS = 2.0
_SENSOR_TRAVELS = 2.0  # how many times as far as the sensor the visible part of a wall may get, since it goes in jumps
_PARALLAX_SHARE = 0.5  # of the sensor's travel, by which the middle of a bush may seem to move
_MAX_PLACE_ERROR = 0.06  # m; where noise and odometry's recent corrections are more, one observation proves nothing
_LONGEST_STEP = 0.7  # of a steady path; a longer one is a hop from one fixed thing to the next
_CENTRE_ERROR = 0.07  # m by which a detection's centre may be off its path in any case
_MAX_SHARE_STILL_HIT = 0.5  # the share of a detection's old outline that may still return, once it has left


class _Thresholds(NamedTuple):
    travel: float
    """m that nothing else explains."""
    straightness: float
    """The least that the path's ends are apart, over its length."""
    wander: float
    """The most that it strays from a constant velocity, over its travel."""
    seen: float
    """The least share of the messages along it that detect the object."""


_IF_SEEN_THROUGH = _Thresholds(0.12, 0.7, 0.25, 0.8)
"""For a path through space that beams went through. It leaves room for legs, which swing and hide each other."""

_IF_NO_RETURN = _Thresholds(0.2, 0.85, 0.12, 0.9)
"""Stricter, as a beam with no return is weaker proof that a place was empty."""


class Observation(NamedTuple):
    """One detection of a tracked object, in the drift-free frame."""

    stamp: float
    message: int
    """Counts the source's messages."""
    centre: complex
    places: Points
    through: float
    """m of its width in space that beams had gone through."""
    no_return: float
    sensor: complex
    errors: DriftErrors

    @property
    def seen_through(self) -> bool:
        return self.through >= MIN_ARRIVAL_WIDTH

    @property
    def was_empty(self) -> bool:
        return self.through + self.no_return >= MIN_ARRIVAL_WIDTH


def moves(path: Sequence[Observation], share_still_hit: Callable[[Points], float]) -> bool:
    """Return whether any stretch of a path, up to its last observation, proves that the object moves.

    `share_still_hit` returns the share of some earlier places at which the latest message shows something.
    """
    if not path[-1].was_empty:
        return False
    stretches = (path[first:] for first in range(len(path) - _MIN_ARRIVALS, -1, -1))
    return any(
        _has_travelled(stretch) and _is_steady(stretch) and share_still_hit(stretch[0].places) <= _MAX_SHARE_STILL_HIT
        for stretch in stretches
    )


def may_move(
    path: Sequence[Observation], velocity: complex, drift_free: DriftFreeFrame, noise_growth: float, did_before: bool
) -> bool:
    """Return whether the object has arrived in space that beams went through, at a speed that odometry's error does not
    explain, and is not going away.

    An arrival takes a leg's width at once; or twice that over the last messages, as a far leg is met by few beams.
    After that, any will do. The sensor's noise at a distance is `noise_growth` times that distance's square.
    """
    now, recent_errors = path[-1], drift_free.recent_errors()
    distance = abs(now.sensor - now.centre + NUDGE)
    towards = velocity * (now.sensor - now.centre).conjugate() / distance  # x at the sensor, y across the line of sight
    across = abs(towards.imag) - _TURN_SIGMAS * recent_errors.unresolved_turn_sigma / RECENT_WINDOW * distance
    recent = [observation.through for observation in path if now.message - observation.message < _MIN_ARRIVALS]
    through = max(now.through, now.seen_through * sum(recent) / 2)
    in_a_row = len(path) > 1 and now.message - path[-2].message <= 1  # or it may have hopped to another thing
    return (
        ((through >= _LEG_WIDTH and in_a_row) or (did_before and now.was_empty))
        and recent_errors.in_any_direction(distance) + noise_growth * distance**2 < _MAX_PLACE_ERROR
        and towards.real > -MIN_MOVING_SPEED
        and math.hypot(max(towards.real, 0.0), max(across, 0.0)) > MIN_MOVING_SPEED
    )


def outruns_parallax(path: Sequence[Observation]) -> bool:
    """Return whether a whole path is too long to be that of a fixed thing which changes with the viewpoint.

    Beams go through foliage here and end on it there, so a bush can pass every other test of motion. But it seems to
    move only as the sensor does, and much less far.
    """
    then, now = path[0], path[-1]
    return abs(now.centre - then.centre) >= _IF_SEEN_THROUGH.travel + _PARALLAX_SHARE * abs(now.sensor - then.sensor)


def is_mostly_seen_through(stretch: Sequence[Observation]) -> bool:
    return 2 * sum(observation.seen_through for observation in stretch) > len(stretch)


def _has_travelled(stretch: Sequence[Observation]) -> bool:
    """Return whether a stretch of a path covers more distance than odometry's error and the sensor's travel explain.

    An error in odometry's yaw moves things across the line of sight. The visible part of a wall moves across it
    too, or away, as the sensor does. Neither comes nearer.
    """
    then, now = stretch[0], stretch[-1]
    sight_line = (now.centre - now.sensor + then.centre - then.sensor) / 2 + NUDGE
    distance, errors = abs(sight_line), now.errors.since(then.errors)
    moved = now.centre - then.centre + NUDGE
    way = moved * sight_line.conjugate() / distance
    nearer, across = -way.real, abs(way.imag) - _TURN_SIGMAS * errors.unresolved_turn_sigma * distance

    thresholds = _IF_SEEN_THROUGH
    if (
        sum(min(observation.through / _LEG_WIDTH, 1.0) for observation in stretch if observation.seen_through)
        < _MIN_ARRIVALS
    ):
        if sum(observation.was_empty for observation in stretch[1:]) < _MIN_ARRIVALS:
            return False
        thresholds, sliding = (
            _IF_NO_RETURN,
            _SENSOR_TRAVELS * max(dot(now.sensor - then.sensor, moved), 0.0) / abs(moved),
        )
        nearer, across = (nearer if nearer > 0 else min(nearer + sliding, 0.0)), across - sliding
    return math.hypot(nearer, max(across, 0.0)) >= thresholds.travel + errors.in_any_direction(distance)


def _is_steady(stretch: Sequence[Observation]) -> bool:
    """Return whether a stretch of a path is nearly straight, at a nearly constant velocity, and seldom undetected."""
    then, now = stretch[0], stretch[-1]
    thresholds = _IF_SEEN_THROUGH if is_mostly_seen_through(stretch) else _IF_NO_RETURN
    if now.stamp <= then.stamp or len(stretch) < thresholds.seen * (now.message - then.message + 1):
        return False
    way = now.centre - then.centre
    steps = [later.centre - earlier.centre for earlier, later in itertools.pairwise(stretch)]
    velocity = way / (now.stamp - then.stamp)
    strayed = max(
        abs(observation.centre - then.centre - velocity * (observation.stamp - then.stamp)) for observation in stretch
    )
    return (
        abs(way) >= thresholds.straightness * sum(map(abs, steps))
        and max(dot(step, way) for step in steps) <= _LONGEST_STEP * abs(way) ** 2
        and strayed < max(_CENTRE_ERROR, thresholds.wander * abs(way))
    )
