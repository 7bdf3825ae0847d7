"""Kernel: the heading and the speed that give way to moving obstacles. Nothing here is needed for safety."""

import cython
from cython.cimports.libc.math import ceil, copysign, cos, floor, sin, sqrt

from hcbf_ros.geometry.distances import INFINITY
from hcbf_ros.robots.base.safety.nearby import Nearby

_DODGE_HORIZON = cython.declare(cython.double, 3.5)  # s; a meeting that is further ahead than this is ignored
_TURNING_TIME = cython.declare(cython.double, 0.5)  # s that a change of velocity takes
# m/s of sideways velocity that the track of someone who walks straight can show
_TRACK_SWAY = cython.declare(cython.double, 0.25)
# against 1 for the command, so that the passing distance comes well before it
_CLEARANCE_WEIGHT = cython.declare(cython.double, 30.0)
# against 1 for the command; keeps the base from swapping sides
_PREVIOUS_VELOCITY_WEIGHT = cython.declare(cython.double, 0.5)
_TURN_WEIGHT = cython.declare(cython.double, 0.2)  # against 1 for the command; so small that it matters only at a crawl
_DODGE_LAG = cython.declare(cython.double, 0.2)  # s; two scans, over which a track's jitter evens out
_ANGLE_STEP = cython.declare(cython.double, 0.04)  # rad between the headings that are tried
_SPEED_STEPS = cython.declare(cython.Py_ssize_t, 10)  # from rest to the command's speed


@cython.final
@cython.cclass
class Dodge:
    """Chooses the velocity that best keeps a distance from moving obstacles, with the least change to `preferred`.

    Velocities are in the base frame, in m/s. Say that a velocity takes the base inside an obstacle's passing distance
    by the depth `d`, and that `preferred` would meet that obstacle in `t` seconds. Then the velocity is off by about
    `d / t`. With the three weights above, its cost is

        |velocity − preferred|² + w_previous·|velocity − previous|² + w_turn·(|preferred|·angle)² + w_clearance·Σ(d/t)²

    The answer follows the cheapest velocity with a lag, and `previous` is the last answer, so the base keeps the side
    that it took. The cost of turning keeps a base that waits from turning to and fro.
    """

    angle = cython.declare(cython.double, visibility="readonly")  # rad, anticlockwise from `preferred`
    share = cython.declare(cython.double, visibility="readonly")  # of the speed of `preferred`
    obstacle = cython.declare(cython.Py_ssize_t, visibility="readonly")  # the one most in the way, or −1
    passing_distance: float  # m from the base's origin to an obstacle's edge
    actual: cython.doublecomplex  # the base's velocity, which it keeps for a while

    def __init__(self, passing_distance: float) -> None:
        self.passing_distance = passing_distance
        self.angle, self.share, self.obstacle = 0.0, 1.0, -1

    def choose(
        self, nearby: Nearby, preferred: complex, actual: complex, min_angle: float, max_angle: float, elapsed: float
    ) -> None:
        """Update `angle`, `share` and `obstacle`. `min_angle ≤ 0 ≤ max_angle`, and `elapsed` is in seconds."""
        self.actual = actual
        self.obstacle = _most_in_the_way(self, nearby, preferred)
        angle, share = 0.0, 1.0
        if self.obstacle >= 0:
            angle, share = _cheapest_velocity(self, nearby, preferred, min_angle, max_angle)
        gain = min(elapsed / _DODGE_LAG, 1.0)
        self.angle = min(max(self.angle + gain * (angle - self.angle), min_angle), max_angle)
        self.share += gain * (share - self.share)
        if self.obstacle < 0 and abs(self.angle) < _ANGLE_STEP and self.share > 1 - 0.5 / _SPEED_STEPS:
            self.angle, self.share = 0.0, 1.0


@cython.cfunc
@cython.nogil
def _cheapest_velocity(
    dodge: Dodge, nearby: Nearby, preferred: cython.doublecomplex, min_angle: float, max_angle: float
) -> tuple[cython.double, cython.double]:
    """Return the angle and the share of the speed that cost least, from a grid of both."""
    previous = preferred * dodge.share * (cos(dodge.angle) + 1j * sin(dodge.angle))
    least_cost, best_angle, best_share = INFINITY, 0.0, 1.0
    rightmost = cython.cast(cython.Py_ssize_t, ceil(min_angle / _ANGLE_STEP))
    leftmost = cython.cast(cython.Py_ssize_t, floor(max_angle / _ANGLE_STEP))
    for slowed in range(_SPEED_STEPS):
        share = 1 - slowed / cython.cast(cython.double, _SPEED_STEPS)
        for turned in range(rightmost, leftmost + 1):
            angle = turned * _ANGLE_STEP
            velocity = preferred * share * (cos(angle) + 1j * sin(angle))
            cost = _squared(velocity - preferred) + _PREVIOUS_VELOCITY_WEIGHT * _squared(velocity - previous)
            cost += _TURN_WEIGHT * _squared(preferred) * angle * angle
            for listed in range(nearby.moving):
                if cost >= least_cost:
                    break
                error = _velocity_error(dodge, nearby, nearby.index[listed], preferred, velocity)
                cost += _CLEARANCE_WEIGHT * error * error
            if cost < least_cost:
                least_cost, best_angle, best_share = cost, angle, share
    return best_angle, best_share


@cython.cfunc
@cython.nogil
def _most_in_the_way(dodge: Dodge, nearby: Nearby, preferred: cython.doublecomplex) -> cython.Py_ssize_t:
    """Return the moving obstacle for which `preferred` has the greatest velocity error, or −1 if none has any."""
    obstacle: cython.Py_ssize_t = -1
    max_error = 0.0
    for listed in range(nearby.moving):
        error = _velocity_error(dodge, nearby, nearby.index[listed], preferred, preferred)
        if error > max_error:
            obstacle, max_error = nearby.index[listed], error
    return obstacle


@cython.cfunc
@cython.nogil
def _velocity_error(
    dodge: Dodge,
    nearby: Nearby,
    disc: cython.Py_ssize_t,
    preferred: cython.doublecomplex,
    velocity: cython.doublecomplex,
) -> cython.double:
    """Return `d / t` of `Dodge` for one disc and one velocity, in m/s.

    The depth `d` is how much nearer the disc ever comes than the passing distance, or than it is now if that is less.
    The time `t` is that of `preferred`, so slowing that only puts a meeting off gains nothing. A disc that is behind
    the base gives 0, as the base does not give way to a follower.
    """
    place = nearby.centre[disc]
    if nearby.is_tentative[disc] or (place.conjugate() * preferred).real <= 0:
        return 0.0
    disc_velocity = _without_sway(nearby.mean_velocity[disc], preferred)
    required: float = min(dodge.passing_distance + nearby.radius[disc], sqrt(_squared(place)))
    seconds = _time_to_closest_approach(place, disc_velocity - preferred)
    place += (velocity - dodge.actual) * min(_TURNING_TIME, seconds / 2)
    relative = disc_velocity - velocity
    depth = required - sqrt(_squared(place + relative * _time_to_closest_approach(place, relative)))
    if depth <= 0 or seconds >= _DODGE_HORIZON:
        return 0.0
    fade_in: float = min(_DODGE_HORIZON - seconds, _TURNING_TIME) / _TURNING_TIME
    return fade_in * depth / (seconds + _TURNING_TIME)


@cython.cfunc
@cython.inline
@cython.nogil
def _time_to_closest_approach(place: cython.doublecomplex, velocity: cython.doublecomplex) -> cython.double:
    """Return the seconds until a point with this velocity is nearest to the origin; 0 if it is moving away."""
    approach = -(place.conjugate() * velocity).real
    return approach / _squared(velocity) if approach > 0 and _squared(velocity) > 0 else 0.0


@cython.cfunc
@cython.nogil
def _without_sway(velocity: cython.doublecomplex, preferred: cython.doublecomplex) -> cython.doublecomplex:
    """Return an obstacle's velocity without a small component across the base's travel.

    So someone who walks nearly parallel to the base is taken to keep to the side that they are on.
    """
    along = preferred * (1 / sqrt(_squared(preferred)))
    local = velocity * along.conjugate()
    sway: float = min(_TRACK_SWAY, abs(local.real) / 2)
    across: float = min(abs(local.imag), max(3 * (abs(local.imag) - sway), 0.0))  # unchanged from 1.5 times the sway on
    return (local.real + 1j * copysign(across, local.imag)) * along


@cython.cfunc
@cython.inline
@cython.nogil
def _squared(vector: cython.doublecomplex) -> cython.double:
    return vector.real * vector.real + vector.imag * vector.imag
