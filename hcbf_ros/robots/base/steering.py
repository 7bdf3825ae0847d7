"""The level below safety: rows that lead a base round an obstacle instead of up to it.

Nothing here is needed for safety. All lengths are the footprint's own, so they scale with the robot.
"""

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.perception.footprint import Footprint
from hcbf_ros.plane import LEFT, Points, Twist, cross, direction_of, dot
from hcbf_ros.robots.base.drive import Drive
from hcbf_ros.robots.base.envelope import TURNING_ROOM, Envelope, Rows, closing_speeds
from hcbf_ros.robots.base.lanes import Ways, find_ways
from hcbf_ros.robots.base.nearby import Nearby
from hcbf_ros.settings.parameters import Settings

_EASY_LEVER, _INSISTED_LEVER = 0.5, 3.0  # in reaches; a longer lever makes a change of turn cost more
_INSISTENCE_POWER = 8  # so that only a turn near its limit counts as insisted on
_FEELER_TIME = 0.15  # s of travel by which the feeler grows, for the time that a turn takes to build up
_FEELER_EXTRA = 1 / 16  # reaches of width beyond the margin, so that a point leaves the base's lane in finite time
_FEELER_PER_RADIUS = 0.5  # a base that cannot turn on the spot feels this many turning radii further ahead
_GENTLE_TURN = 0.4  # rad/s; a command that turns less is holding its line
_GRAZING = 0.01  # m; a point no deeper in the lane, such as a narrow door's jamb, is left to the feeler
_PAST = 0.5  # reaches that a lane must lead beyond an obstacle
_FORESIGHT = 3.0  # s; how far ahead the paths of moving obstacles are given way to
_BERTH, _HOLONOMIC_BERTH = 2.0, 3.0  # reaches from the base's centre to a moving obstacle's edge; sidestepping is cheap
_NUDGE = 1e-12  # gives a direction to a vector that may be zero


class Steering:
    def __init__(self, settings: Settings, footprint: Footprint, drive: Drive, envelope: Envelope) -> None:
        self._settings, self._footprint, self._envelope = settings, footprint, envelope
        self._holonomic = settings.holonomic
        self._turns_on_corners = not (footprint.round or settings.holonomic or drive.turning_radius)
        self._feeler_at_rest = footprint.reach + _FEELER_PER_RADIUS * drive.turning_radius

    def feeler_length(self, speed: float) -> float:
        return self._feeler_at_rest + _FEELER_TIME * speed

    def insistence(self, wish: Twist) -> float:
        """Near 1 where the command turns as hard as the base can, and near 0 elsewhere.

        A planner that turns that hard has overshot its path. Steering against the turn would take the base round
        the wrong side of the obstacle, so there it gives up speed instead.
        """
        limit = self._settings.max_velocity[2] if wish[2] > 0 else self._settings.min_velocity[2]
        return float((wish[2] / limit) ** _INSISTENCE_POWER) if limit else 0.0

    def metric(self, wish: Twist) -> Array:
        """H, shape (3, 3): a change of turn counts as the speed that it gives the end of a lever."""
        reaches = _EASY_LEVER + (_INSISTED_LEVER - _EASY_LEVER) * self.insistence(wish)
        return np.diag((1.0, 1.0, (reaches * self._footprint.reach) ** 2))

    def lane(self, ahead: complex) -> tuple[float, float]:
        """How far left of the origin the middle of the base's lane is, and half its width with the margin."""
        left, right = self._footprint.support(LEFT * ahead), self._footprint.support(-LEFT * ahead)
        return (left - right) / 2, (left + right) / 2 + self._envelope.margin

    def ways(self, ahead: complex, meant: complex, nearby: Nearby) -> Ways:
        """The ways past what lies in the direction `meant`, for a base that travels along `ahead` of its own frame."""
        middle, half_width = self.lane(ahead)
        standing = np.ones(len(nearby.points), dtype=bool)
        standing[nearby.moving] = False
        index = nearby.settled(standing.nonzero()[0])
        points, radii = nearby.points[index], nearby.radii[index]
        return find_ways(points * meant.conjugate() - LEFT * middle, radii, half_width, _PAST * self._footprint.reach)

    def feeler_rows(self, wish: Twist, ahead: complex, nearby: Nearby) -> Rows:
        """Braking envelopes for a feeler: a strip as wide as the base, with a round end, along the unit `ahead`.

        A flat front can only stop. The feeler's end moves sideways when the base turns, so turning counts as a way
        to keep clear; its straight sides keep the body from cutting the corner afterwards.
        """
        middle, half_width = self.lane(ahead)
        index = nearby.settled(nearby.fixed)
        local = nearby.points[index] * ahead.conjugate() - LEFT * middle
        in_front = (local.real > 0).nonzero()[0]
        local, index = local[in_front], index[in_front]

        along_spine = np.minimum(
            local.real, self.feeler_length(nearby.speed)
        )  # m; the spine's nearest point to each obstacle
        from_spine = local - along_spine + _NUDGE
        distance = np.abs(from_spine)
        normals, radii = from_spine / distance, nearby.radii[index]
        # For a command that holds its line, what lies beside the lane forbids turning that way, but not speed.
        beside = np.abs(local.imag) - radii >= half_width
        levers = along_spine * (0j if self._holonomic else ahead)
        if abs(wish[2]) <= _GENTLE_TURN:
            sides = np.copysign(1.0, local.imag) * LEFT
            normals, distance = np.where(beside, sides, normals), np.where(beside, np.abs(local.imag), distance)
        room = distance - radii - (half_width + _FEELER_EXTRA * self._footprint.reach)
        closing = closing_speeds(normals * ahead, levers)
        insisted_turn = wish[2] * self.insistence(wish) ** 2  # rad/s that the feeler does not stand in the way of
        return Rows(closing, self._envelope.speed(room) + np.maximum(closing[2] * insisted_turn, 0.0), index)

    def turning_room_rows(self, ahead: complex, nearby: Nearby) -> list[Rows]:
        """What is in the lane stays outside the circle that the corners sweep, so that the base can still turn away.

        An oblong base that has crept up to something with a corner can neither turn nor, unasked, reverse.
        """
        if not self._turns_on_corners:
            return []
        middle, half_width = self.lane(ahead)
        index = nearby.settled(nearby.fixed)
        local = nearby.points[index] * ahead.conjugate() - LEFT * middle
        index = index[(local.real > 0) & (np.abs(local.imag) - nearby.radii[index] < half_width - _GRAZING)]
        if not len(index):
            return []
        distances = np.abs(nearby.points[index]) + _NUDGE
        room = distances - nearby.radii[index] - self._footprint.reach - self._envelope.margin - TURNING_ROOM
        closing = closing_speeds(nearby.points[index] / distances, np.zeros(len(index)))
        return [Rows(closing, self._envelope.speed(room), index)]

    def yielding_rows(self, wish: Twist, nearby: Nearby) -> Rows:
        """For each moving obstacle, the side of its velocity obstacle that is easiest to reach from the command.

        The relative velocities that lead to contact within the foresight are a cone, cut off by a disc at its tip.
        """
        ahead = direction_of(complex(wish[0], wish[1]))
        in_front = dot(ahead, nearby.points[nearby.moving]) > 0  # who follows is not steered for
        in_front &= nearby.are_settled(nearby.moving)
        index, reach = nearby.moving[in_front], self._footprint.reach
        places, velocities = nearby.points[index], nearby.velocities[in_front]
        berth = (_HOLONOMIC_BERTH if self._holonomic else _BERTH) * reach
        radius = nearby.radii[index] + self._envelope.margin + berth
        distance = np.abs(places) + _NUDGE
        towards = places / distance
        sine = np.minimum(radius / distance, 1.0)  # of the cone's half angle

        relative = complex(wish[0], wish[1]) - velocities
        from_tip = (relative - places / _FORESIGHT) * towards.conj() + _NUDGE  # x towards the obstacle
        at_tip = (-from_tip.real > sine * np.abs(from_tip)) & (sine < 1)
        flanks = (sine + np.array([[LEFT], [-LEFT]]) * np.sqrt(1 - sine * sine)) * towards
        normals = np.where(at_tip, -from_tip / np.abs(from_tip) * towards, _easier_flank(flanks, relative, ahead))

        receding = dot(normals, velocities)  # m/s
        closing_time_allowance = (dot(normals, places) - radius) / _FORESIGHT
        allowed = np.where(at_tip, receding + closing_time_allowance, receding)
        lever = 0.0 if self._holonomic else np.copysign(reach, wish[0])
        urgency = (reach / np.maximum(distance, reach / 2)) ** 2  # where the rows conflict, the nearest counts most
        return Rows(closing_speeds(normals, np.full(len(index), lever)) * urgency, allowed * urgency, index)


def _easier_flank(flanks: Points, relative: Points, ahead: complex) -> Points:
    """Of each cone's two inward normals, shape (2, obstacles), the one that is left by the least change.

    Speed is never raised, so passing in front of someone takes a swerve, where passing behind them takes slowing.
    """
    purchase = np.where(dot(ahead, flanks) > 0, 1.0, np.abs(cross(ahead, flanks)) + _NUDGE)
    change = dot(flanks, relative) / purchase
    return np.where(change[0] < change[1], flanks[0], flanks[1])
