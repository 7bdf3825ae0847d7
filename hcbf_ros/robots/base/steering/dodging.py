"""Kernel: the heading and the speed that give way to moving obstacles. Nothing here is needed for safety."""

import cython
from cython.cimports.libc.math import ceil, copysign, cos, floor, sin, sqrt

from hcbf_ros.geometry.distances import INFINITY
from hcbf_ros.robots.base.safety.nearby import Nearby

_FORESIGHT = cython.declare(cython.double, 3.5)  # s; how far ahead the paths of moving obstacles are given way to
_TURNING_TIME = cython.declare(cython.double, 0.5)  # s that a change of velocity takes
_WOBBLE = cython.declare(cython.double, 0.25)  # m/s that a walker's track shows to either side of their way
_URGENCY = cython.declare(cython.double, 30.0)  # so that the berth comes well before the command
_LOYALTY = cython.declare(cython.double, 0.5)  # so that it counts for less than the command
_STIFFNESS = cython.declare(cython.double, 0.2)  # so that it matters only at a crawl
_DODGE_LAG = cython.declare(cython.double, 0.2)  # s; two scans, over which a track's jitter evens out
_ANGLE_STEP = cython.declare(cython.double, 0.04)  # rad between the headings that are tried
_SPEED_STEPS = cython.declare(cython.Py_ssize_t, 10)  # from rest to the command's speed


@cython.final
@cython.cclass
class Dodge:
    """The velocity that best keeps a berth from what moves, with the least change to the `wanted` one.

    Velocities are in the base frame, in m/s. Say that a velocity misses an obstacle's berth by the depth `d`, and that
    `wanted` would meet that obstacle in `t` seconds. Then the velocity is off by about `d / t`. Its cost is

        |velocity − wanted|² + loyalty·|velocity − last|² + stiffness·(|wanted|·angle)² + urgency·Σ (d / t)²

    The answer follows the cheapest velocity with a lag, and `last` is the last answer, so the base keeps the side that
    it took. The stiffness keeps a base that waits from turning to and fro.
    """

    angle = cython.declare(cython.double, visibility="readonly")  # rad, anticlockwise from `wanted`
    share = cython.declare(cython.double, visibility="readonly")  # of its speed
    obstacle = cython.declare(cython.Py_ssize_t, visibility="readonly")  # the one most in the way of `wanted`; or −1
    berth: float  # m from the base's origin to an obstacle's edge
    actual: cython.doublecomplex  # the base's velocity, which it keeps for a while

    def __init__(self, berth: float) -> None:
        self.berth = berth
        self.angle, self.share, self.obstacle = 0.0, 1.0, -1

    def choose(
        self, nearby: Nearby, wanted: complex, actual: complex, least: float, greatest: float, elapsed: float
    ) -> None:
        """With an angle between `least` and `greatest`, which lie to either side of zero. `elapsed` is in s."""
        self.actual = actual
        self.obstacle = _most_in_the_way(self, nearby, wanted)
        angle, share = 0.0, 1.0
        if self.obstacle >= 0:
            angle, share = _cheapest(self, nearby, wanted, least, greatest)
        following = min(elapsed / _DODGE_LAG, 1.0)
        self.angle = min(max(self.angle + following * (angle - self.angle), least), greatest)
        self.share += following * (share - self.share)
        if self.obstacle < 0 and abs(self.angle) < _ANGLE_STEP and self.share > 1 - 0.5 / _SPEED_STEPS:
            self.angle, self.share = 0.0, 1.0


@cython.cfunc
@cython.nogil
def _cheapest(
    dodge: Dodge, nearby: Nearby, wanted: cython.doublecomplex, least: float, greatest: float
) -> tuple[cython.double, cython.double]:
    """Its angle, and its share of the speed."""
    last = wanted * dodge.share * (cos(dodge.angle) + 1j * sin(dodge.angle))
    least_cost, best_angle, best_share = INFINITY, 0.0, 1.0
    rightmost = cython.cast(cython.Py_ssize_t, ceil(least / _ANGLE_STEP))
    leftmost = cython.cast(cython.Py_ssize_t, floor(greatest / _ANGLE_STEP))
    for slowed in range(_SPEED_STEPS):
        share = 1 - slowed / cython.cast(cython.double, _SPEED_STEPS)
        for turned in range(rightmost, leftmost + 1):
            angle = turned * _ANGLE_STEP
            velocity = wanted * share * (cos(angle) + 1j * sin(angle))
            cost = _squared(velocity - wanted) + _LOYALTY * _squared(velocity - last)
            cost += _STIFFNESS * _squared(wanted) * angle * angle
            for listed in range(nearby.moving):
                if cost >= least_cost:
                    break
                off = _off_by(dodge, nearby, nearby.index[listed], wanted, velocity)
                cost += _URGENCY * off * off
            if cost < least_cost:
                least_cost, best_angle, best_share = cost, angle, share
    return best_angle, best_share


@cython.cfunc
@cython.nogil
def _most_in_the_way(dodge: Dodge, nearby: Nearby, wanted: cython.doublecomplex) -> cython.Py_ssize_t:
    obstacle: cython.Py_ssize_t = -1
    most = 0.0
    for listed in range(nearby.moving):
        off = _off_by(dodge, nearby, nearby.index[listed], wanted, wanted)
        if off > most:
            obstacle, most = nearby.index[listed], off
    return obstacle


@cython.cfunc
@cython.nogil
def _off_by(
    dodge: Dodge, nearby: Nearby, disc: cython.Py_ssize_t, wanted: cython.doublecomplex, velocity: cython.doublecomplex
) -> cython.double:
    """m/s: how much nearer than the berth, or than it is now, the disc ever comes; over the time that there is.

    Slowing that only puts a meeting off is no better for that. Who follows the base is not given way to.
    """
    place = nearby.centre[disc]
    if nearby.is_tentative[disc] or (place.conjugate() * wanted).real <= 0:
        return 0.0
    walking = _steadied(nearby.mean_velocity[disc], wanted)
    required: float = min(dodge.berth + nearby.radius[disc], sqrt(_squared(place)))
    seconds = _nearest_in(place, walking - wanted)
    place += (velocity - dodge.actual) * min(_TURNING_TIME, seconds / 2)
    depth = required - sqrt(_squared(place + (walking - velocity) * _nearest_in(place, walking - velocity)))
    if depth <= 0 or seconds >= _FORESIGHT:
        return 0.0
    setting_in: float = min(_FORESIGHT - seconds, _TURNING_TIME) / _TURNING_TIME
    return setting_in * depth / (seconds + _TURNING_TIME)


@cython.cfunc
@cython.inline
@cython.nogil
def _nearest_in(place: cython.doublecomplex, velocity: cython.doublecomplex) -> cython.double:
    """Seconds until a point with this velocity is nearest to the origin."""
    approach = -(place.conjugate() * velocity).real
    return approach / _squared(velocity) if approach > 0 and _squared(velocity) > 0 else 0.0


@cython.cfunc
@cython.nogil
def _steadied(velocity: cython.doublecomplex, wanted: cython.doublecomplex) -> cython.doublecomplex:
    """Someone whose way is nearly parallel to the base's is taken to keep to the side that they are on."""
    along = wanted * (1 / sqrt(_squared(wanted)))
    local = velocity * along.conjugate()
    wobble: float = min(_WOBBLE, abs(local.real) / 2)
    across: float = min(abs(local.imag), max(3 * (abs(local.imag) - wobble), 0.0))  # whole again from 1.5 wobbles on
    return (local.real + 1j * copysign(across, local.imag)) * along


@cython.cfunc
@cython.inline
@cython.nogil
def _squared(vector: cython.doublecomplex) -> cython.double:
    return vector.real * vector.real + vector.imag * vector.imag
