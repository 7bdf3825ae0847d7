"""The hierarchy for a base: speed limits, then not touching, then steering round, then the command."""

import math
from typing import NamedTuple

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.hierarchy.limits import Limits
from hcbf_ros.hierarchy.solver import Solver
from hcbf_ros.perception.footprint import Footprint
from hcbf_ros.plane import STILL, Twist, as_twist, heading, scaled
from hcbf_ros.robots.base.course import MOST_DEVIATION, Course
from hcbf_ros.robots.base.drive import Bounds, Drive
from hcbf_ros.robots.base.envelope import Envelope, Rows, closing_speeds
from hcbf_ros.robots.base.nearby import Nearby
from hcbf_ros.robots.base.steering import Steering
from hcbf_ros.settings.parameters import Settings

_STANDING = 1e-3  # m/s; a command that is slower than this at every point of the base is a stop, once it is limited
_MET = 1e-12  # m or m/s; a row that is broken by less is met
_RETURN_RATE = 2.0  # 1/s; how fast the turn that steering added is given back
_TURN_TIME = 0.4  # s; a command's turn over this long tells where its driver is heading
_LEAST_AIM, _MOST_AIM = math.radians(5), math.radians(30)  # between which a way is sought in that direction too
_HELD_BACK = 0.6  # the share of its speed that a base has lost when it is nudged towards the nearest way past
_MOST_OFFSET = 2.0  # lane widths by which steering may take the base off its line


class Proposal(NamedTuple):
    command: Twist
    limiting: int | None = None
    """The obstacle that holds it back most."""


class _Freedom(NamedTuple):
    """The sides that steering may move the base to, as seen along its travel."""

    left: bool = False
    right: bool = False
    bias: float = 0.0
    """rad to the nearest way past, where the straight one is blocked."""

    def __bool__(self) -> bool:
        return self.left or self.right


class Proposer:
    def __init__(self, settings: Settings, footprint: Footprint, drive: Drive, envelope: Envelope) -> None:
        self._settings, self._footprint, self._drive, self._envelope = settings, footprint, drive, envelope
        self.steering, self.course = Steering(settings, footprint, drive, envelope), Course()
        self.solver = Solver(settings.solver)

    def propose(self, wish: Twist, bounds: Bounds, nearby: Nearby, floor: float, delay: float) -> Proposal:
        """`floor` is the clearance to keep, and `delay` the seconds until the command acts."""
        settings, envelope = self._settings, self._envelope
        inside = nearby.fixed[nearby.clearance[nearby.fixed] < settings.margin]
        backing = settings.back_out_speed > 0 and len(inside) > 0
        if not (any(wish) or backing):
            return Proposal(wish)
        safety = [envelope.fixed_rows(wish, nearby, floor)] if len(nearby.fixed) else []
        safety += [envelope.moving_rows(nearby, delay)] if len(nearby.moving) else []
        if backing:
            return self._back_out(wish, bounds, safety, nearby, inside)
        safe = _met(safety, wish)
        if not (settings.steer and math.hypot(wish[0], wish[1]) > _STANDING):
            return Proposal(wish) if safe else self._slow(wish, safety)
        if safe and len(inside) and not self.course.deviation:  # a way out of the margin needs no steering
            return Proposal(wish)
        proposal, free = self._steer(wish, bounds, safety, safe, nearby)
        self.course.note(wish, steering=free and (self.course.is_open or _adds_to(wish, proposal.command)))
        return proposal

    def _steer(
        self, wish: Twist, bounds: Bounds, safety: list[Rows], safe: bool, nearby: Nearby
    ) -> tuple[Proposal, bool]:
        """Also whether steering had a side to go to."""
        travel = complex(wish[0], wish[1])
        ahead = travel / abs(travel)
        target = self._with_heading_back(wish, bounds)
        steering: list[Rows] = []
        freedom = _Freedom()
        if len(nearby.fixed):
            feeler = self.steering.feeler_rows(wish, ahead, nearby)
            if not (safe and _met([feeler], target)):
                freedom = self._ways_past(wish, ahead, nearby, safe)
            steering += [*self.steering.turning_room_rows(ahead, nearby), feeler] if freedom else []
        if len(nearby.moving):
            steering.append(self.steering.yielding_rows(wish, nearby))
            if not _met(steering[-1:], target):
                freedom = self._within_course(_Freedom(True, True), ahead)

        if not freedom and target == wish:
            if safe and _met(steering, wish):
                return Proposal(wish), False
            if self._drive.turning_radius or not (wish[1] or wish[2]):
                return self._slow(wish, safety + steering), False
        lower, upper = self._box(wish, target, bounds, freedom)
        if not _met(safety + steering, target):  # a sliver of an axis helps nothing, and needs decimal arithmetic
            sliver = upper - lower < _STANDING
            lower[sliver] = upper[sliver] = 0.0
        limits = self._drive.limits(lower, upper, self.steering.metric(wish))
        proposal = self._solve(limits, safety, steering, target)
        # Square on to a post, the feeler favours neither side, and would only hold the base back.
        lost = 1 - math.hypot(*proposal.command[:2]) / abs(travel)
        if freedom.bias and lost >= _HELD_BACK:
            proposal = self._solve(limits, safety, steering, self._nudged(target, lost * freedom.bias))
        return proposal, bool(freedom)

    def _nudged(self, twist: Twist, angle: float) -> Twist:
        vx, vy, turn = twist
        return (vx, vy + angle * vx, turn) if self._settings.holonomic else (vx, vy, turn + angle / _TURN_TIME)

    def _with_heading_back(self, wish: Twist, bounds: Bounds) -> Twist:
        if not self.course.deviation or self._settings.holonomic:
            return wish
        return self._drive.followable((wish[0], wish[1], wish[2] - _RETURN_RATE * self.course.deviation), bounds)

    def _ways_past(self, wish: Twist, ahead: complex, nearby: Nearby, safe: bool) -> _Freedom:
        """The sides on which what is in the way can be passed. None, if the command is going to stop short of it."""
        speed = math.hypot(wish[0], wish[1])
        felt = self._envelope.distance(speed) + self.steering.feeler_length(nearby.speed) + self._footprint.reach
        ways = self.steering.ways(ahead, ahead * heading(-self.course.deviation), nearby)
        if safe and self.course.remaining() < ways.free < felt:
            return _Freedom()
        aim = min(max(wish[2] * _TURN_TIME, -_MOST_AIM), _MOST_AIM)
        if ways.free < felt and ways.left is ways.right is None and abs(aim) > _LEAST_AIM:
            ways = self.steering.ways(ahead, ahead * heading(aim - self.course.deviation), nearby)
        if ways.free >= felt:  # the feeler only brushes something
            going_well = safe and abs(aim) <= _LEAST_AIM and not self.course.is_open
            return _Freedom() if going_well else self._within_course(_Freedom(True, True), ahead)
        nearest = min((angle for angle in (ways.left, ways.right) if angle is not None), key=abs, default=0.0)
        if abs(aim) > _LEAST_AIM:  # the driver has chosen a side
            nearest = 0.0
        return self._within_course(_Freedom(ways.left is not None, ways.right is not None, nearest), ahead)

    def _within_course(self, freedom: _Freedom, ahead: complex) -> _Freedom:
        """Without the side to which steering has already taken the base as far as it may."""
        course, most = self.course, _MOST_OFFSET * 2 * self.steering.lane(ahead)[1]
        left = freedom.left and course.deviation < MOST_DEVIATION and course.offset < most
        return _Freedom(
            left, freedom.right and -course.deviation < MOST_DEVIATION and -course.offset < most, freedom.bias
        )

    def _box(self, wish: Twist, target: Twist, bounds: Bounds, freedom: _Freedom) -> tuple[Array, Array]:
        """Each speed lies between zero and what is asked; but the one that steers may go further, to a free side."""
        lower = [min(asked, aimed, 0.0) for asked, aimed in zip(wish, target, strict=True)]
        upper = [max(asked, aimed, 0.0) for asked, aimed in zip(wish, target, strict=True)]
        axis, (positive, negative), most = 2, freedom[:2], math.inf
        if self._settings.holonomic:
            axis, most = 1, math.hypot(wish[0], wish[1])
            positive, negative = freedom[:2] if wish[0] >= 0 else (freedom.right, freedom.left)
        if positive:
            upper[axis] = min(bounds.upper[axis], most)
        if negative:
            lower[axis] = max(bounds.lower[axis], -most)
        return np.array(lower), np.array(upper)

    def _slow(self, wish: Twist, levels: list[Rows]) -> Proposal:
        """Along the commanded arc the only input is a scale, so the hierarchy's answer is the least ratio."""
        closing, allowed, index = _joined(levels)
        rate = np.dot(wish, closing)
        limiting = (rate > allowed) & (rate > 0)
        shares = np.divide(np.maximum(allowed, 0.0), rate, out=np.ones(len(rate)), where=limiting)
        tightest = shares.argmin()
        return Proposal(self._rounded(scaled(wish, float(shares[tightest]))), int(index[tightest]))

    def _back_out(self, wish: Twist, bounds: Bounds, safety: list[Rows], nearby: Nearby, inside: Array) -> Proposal:
        """The paper's sub-safety: a level that asks to leave the margin, and room in the box to do so."""
        settings, envelope = self._settings, self._envelope
        deepest = inside[[nearby.clearance[inside].argmin()]]
        speed = np.minimum((envelope.margin - nearby.clearance[deepest]) / envelope.reaction, settings.back_out_speed)
        leave = Rows(closing_speeds(nearby.normals[deepest], nearby.points[deepest]), -speed, deepest)
        unasked = settings.back_out_speed * np.array([1.0, settings.holonomic, 0.0])
        lower = np.maximum(np.minimum(wish, -unasked), bounds.lower)
        upper = np.minimum(np.maximum(wish, unasked), bounds.upper)
        return self._solve(Limits(lower, upper, self.steering.metric(wish)), safety, [leave], wish)

    def _solve(self, limits: Limits, safety: list[Rows], below: list[Rows], target: Twist) -> Proposal:
        """`safety` is one level, and each of `below` a level of its own under it."""
        if not safety:
            return Proposal(target)
        closing, allowed, index = _joined(safety + below)

        def ranking() -> tuple[Array, Array]:
            ranks = [0.0] * len(safety) + [1.0 + level for level in range(len(below))]
            return np.repeat(ranks, [len(rows.obstacles) for rows in safety + below]), np.ones(len(index))

        nominal = np.array(target)
        u = self.solver.solve(limits, -closing.T, -allowed, nominal, ranking)
        if u is nominal:
            return Proposal(target)
        tightness = u.dot(closing) - allowed + 1e-9 * nominal.dot(closing)  # of two active rows, the one driven at
        return Proposal(self._rounded(as_twist(u)), int(index[tightness.argmax()]))

    def _rounded(self, twist: Twist) -> Twist:
        vx, vy, turn = twist
        return STILL if max(abs(vx), abs(vy), abs(turn) * self._footprint.reach) < _STANDING else twist


def _adds_to(wish: Twist, command: Twist) -> bool:
    """Whether any speed lies outside the range from zero to what was asked."""
    return any(abs(sent - asked / 2) > abs(asked) / 2 + _STANDING for asked, sent in zip(wish, command, strict=True))


def _met(levels: list[Rows], twist: Twist) -> bool:
    return not any(np.count_nonzero(np.dot(twist, rows.closing) > rows.allowed + _MET) for rows in levels)


def _joined(levels: list[Rows]) -> Rows:
    return levels[0] if len(levels) == 1 else Rows(*(np.concatenate(part, -1) for part in zip(*levels, strict=True)))
