"""Kernel: the geometry of the gate's two clauses for obstacles, one for static and one for moving ones.

Each takes the footprint's `Sweep` along its stopping paths, one for each ramp model, in the frame of `Nearby`. It
returns the obstacle that breaks the rule most, or −1 if none does. The *start* is the pose at which the new command
takes effect. Lengths are in metres.
"""

import cython
from cython.cimports.libc.math import cos, sin

from hcbf_ros.geometry.distances import (
    PI,
    Sweep,
    distance_along,
    distance_at,
    distance_to_chord,
    in_base_frame,
    is_far,
    stays_beyond,
)
from hcbf_ros.robots.base.safety.nearby import TOUCHING, Nearby

_PATH_ROUNDING = cython.declare(cython.double, 1e-7)  # m by which a path may miss what is required of it
# The share of the margin that is kept from all other points when noise puts one point inside it.
SLIDING_SHARE = cython.declare(cython.double, 0.85)
_LIMBS = cython.declare(cython.double, 0.1)  # m beyond the margin within which a moving obstacle is close by
_RIM_PARTS = cython.declare(cython.Py_ssize_t, 12)  # points that stand for a moving obstacle's rim


def static_blocker(sweep: Sweep, nearby: Nearby, margin: float, may_slide: bool) -> int:
    """The base must keep `margin` from each disc, and get no nearer to one that is inside the margin at the start.

    A wall is a row of discs, so a base that slides along it does get nearer to each in turn. If it `may_slide`, it may
    come as near to any disc as it is to the nearest, down to `SLIDING_SHARE` of the margin.
    """
    return _static_blocker(sweep, nearby, margin, may_slide)


def moving_blocker(sweep: Sweep, nearby: Nearby, margin: float, with_speed_error: bool) -> int:
    """The base must not close on a disc at any time when that can be within `margin`.

    A disc keeps its velocity. `with_speed_error`, it also grows at the rate of that error, from the measurement on.
    """
    return _moving_blocker(sweep, nearby, margin, with_speed_error)


def overshoot(sweep: Sweep, nearby: Nearby, disc: int, margin: float) -> float:
    """For the status: return how much deeper into a disc's margin the first path goes, if the disc stands still."""
    x, y, radius = nearby.centre[disc].real, nearby.centre[disc].imag, nearby.radius[disc]
    depth = _shortfall(sweep, 1, sweep.poses - 1, x, y, radius + margin, TOUCHING)
    return depth if depth > TOUCHING else 0.0


@cython.cfunc
@cython.nogil
def _static_blocker(sweep: Sweep, nearby: Nearby, margin: float, may_slide: cython.bint) -> cython.Py_ssize_t:
    blocker: cython.Py_ssize_t = -1
    worst: float = _PATH_ROUNDING
    for ramp_model in range(sweep.ramp_models):
        measured = ramp_model * sweep.poses
        start, at_rest = measured + 1, measured + sweep.poses - 1
        keep: float = margin
        if may_slide and margin > 0:
            keep = max(_least_clearance_at(sweep, start, nearby, margin), SLIDING_SHARE * margin)
        for listed in range(nearby.moving, nearby.count):
            disc = nearby.index[listed]
            x, y, radius = nearby.centre[disc].real, nearby.centre[disc].imag, nearby.radius[disc]
            if is_far(sweep, x, y, radius + max(keep, 0.0)):
                continue
            on_the_stop = _shortfall(sweep, start, at_rest, x, y, radius + keep, worst)
            # No command can change the leg before the start. It must only be free of contact.
            before_the_start = _shortfall(sweep, measured, start, x, y, radius, worst) - TOUCHING
            if max(on_the_stop, before_the_start) > worst:
                blocker, worst = disc, max(on_the_stop, before_the_start)
    return blocker


@cython.cfunc
@cython.nogil
def _shortfall(
    sweep: Sweep, first: cython.Py_ssize_t, last: cython.Py_ssize_t, x: float, y: float, keep: float, to_beat: float
) -> cython.double:
    """Return by how much the base comes nearer to a point than `keep`; or, if it begins nearer, than it begins.

    A shortfall of no more than `to_beat` may be given as 0, which spares most of the exact distances.
    """
    least = distance_along(sweep, first, last, x, y, keep - to_beat)
    if least >= keep - to_beat:
        return 0.0
    required: float = min(keep, distance_at(sweep, first, x, y))
    return required - least


@cython.cfunc
@cython.nogil
def _least_clearance_at(sweep: Sweep, pose: cython.Py_ssize_t, nearby: Nearby, cap: float) -> cython.double:
    """Return the least clearance at a pose from the static discs that are not touching; or `cap`, if that is less."""
    least: float = cap
    for listed in range(nearby.moving, nearby.count):
        disc = nearby.index[listed]
        centre, radius = nearby.centre[disc], nearby.radius[disc]
        x, y = in_base_frame(sweep.positions[pose], sweep.headings[pose], centre.real, centre.imag)
        if not stays_beyond(sweep.shape, x, y, x, y, radius + max(least, 0.0)):
            clearance = distance_at(sweep, pose, centre.real, centre.imag) - radius
            if clearance > TOUCHING:
                least = min(least, clearance)
    return least


@cython.cfunc
@cython.nogil
def _moving_blocker(sweep: Sweep, nearby: Nearby, margin: float, with_speed_error: cython.bint) -> cython.Py_ssize_t:
    blocker: cython.Py_ssize_t = -1
    worst = 0.0
    for listed in range(nearby.moving):
        disc = nearby.index[listed]
        radius, growth = nearby.radius[disc], nearby.speed_error[disc] if with_speed_error else 0.0
        for ramp_model in range(sweep.ramp_models):
            for leg in range(sweep.poses - 2):
                pose = ramp_model * sweep.poses + 1 + leg
                before = nearby.centre[disc] + nearby.velocity[disc] * (sweep.times[leg] - sweep.times[0])
                after = nearby.centre[disc] + nearby.velocity[disc] * (sweep.times[leg + 1] - sweep.times[0])
                from_x, from_y = in_base_frame(sweep.positions[pose], sweep.headings[pose], before.real, before.imag)
                to_x, to_y = in_base_frame(sweep.positions[pose + 1], sweep.headings[pose + 1], after.real, after.imag)
                required = radius + growth * sweep.times[leg + 1] + margin
                if stays_beyond(sweep.shape, from_x, from_y, to_x, to_y, required):
                    continue
                least = distance_to_chord(sweep.shape, from_x, from_y, to_x, to_y)
                if required - least > worst and _closes_on(sweep, pose, after, radius, least, margin + _LIMBS):
                    blocker, worst = disc, required - least
    return blocker


@cython.cfunc
@cython.nogil
def _closes_on(
    sweep: Sweep, pose: cython.Py_ssize_t, centre: cython.doublecomplex, radius: float, distance: float, close_by: float
) -> cython.bint:
    """Whether the base's own step from this pose takes it nearer to a disc's centre, which is at `distance`; or to any
    part of its rim that is `close_by`, since a person's leg may be anywhere in the disc."""
    x, y = centre.real, centre.imag
    if distance_at(sweep, pose + 1, x, y) < distance_at(sweep, pose, x, y) - _PATH_ROUNDING:
        return True
    if distance >= radius + close_by:
        return False
    for part in range(_RIM_PARTS):
        x = centre.real + radius * cos(2 * PI * part / _RIM_PARTS)
        y = centre.imag + radius * sin(2 * PI * part / _RIM_PARTS)
        before = distance_at(sweep, pose, x, y)
        if before < close_by and distance_at(sweep, pose + 1, x, y) < before - _PATH_ROUNDING:
            return True
    return False
