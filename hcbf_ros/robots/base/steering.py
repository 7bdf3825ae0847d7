"""The level below safety: rows that lead a base round an obstacle instead of up to it.

Nothing here is needed for safety. All lengths are the footprint's own, so they scale with the robot.
"""

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.perception.footprint import Footprint
from hcbf_ros.plane import Twist
from hcbf_ros.robots.base.envelope import Envelope, Rows, closing_speeds
from hcbf_ros.robots.base.nearby import Nearby
from hcbf_ros.settings.parameters import Settings

_FORESIGHT = 3.0  # s; how far ahead the paths of moving obstacles are given way to


class Steering:
    def __init__(self, settings: Settings, footprint: Footprint, envelope: Envelope) -> None:
        self._settings, self._footprint, self._envelope = settings, footprint, envelope
        self._holonomic = settings.holonomic

    def insistence(self, wish: Twist) -> float:
        """Near 1 where the command turns as hard as the base can, and near 0 elsewhere.

        A planner that turns that hard has overshot its path. Steering against the turn would take the base round
        the wrong side of the obstacle, so there it gives up speed instead.
        """
        limit = self._settings.max_velocity[2] if wish[2] > 0 else self._settings.min_velocity[2]
        return float((wish[2] / limit) ** 8) if limit else 0.0

    def metric(self, wish: Twist) -> Array:
        """H: a turn counts as the speed that it gives a point half a reach out, or three if insisted on."""
        lever = self._footprint.reach * (0.5 + 2.5 * self.insistence(wish))
        return np.array(((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, lever * lever)))

    def feeler_rows(self, wish: Twist, nearby: Nearby) -> Rows:
        """Braking envelopes for a feeler: a strip as wide as the base, one reach long, with a round end.

        A flat front can only stop. The feeler's end moves sideways when the base turns, so turning counts as a way
        to keep clear; its straight sides keep the body from cutting the corner afterwards.
        """
        footprint, travel = self._footprint, complex(wish[0], wish[1])
        ahead = travel / abs(travel)
        left, right = footprint.support(1j * ahead), footprint.support(-1j * ahead)
        local = nearby.points[nearby.fixed] * ahead.conjugate() - 0.5j * (left - right)
        front = (local.real > 0).nonzero()[0]
        local, index = local[front], nearby.fixed[front]
        arm = np.minimum(local.real, footprint.reach)
        offset = local - arm + 1e-12
        distance = np.abs(offset)
        # A little wider than the base, so that a point leaves the base's own lane in finite time.
        width = (left + right) / 2 + self._envelope.margin + footprint.reach / 16
        allowed = self._envelope.speed(distance - nearby.radii[index] - width)
        closing = closing_speeds(offset / distance * ahead, arm * (0.0 if self._holonomic else ahead))
        return Rows(closing, allowed + np.maximum(closing[2] * (wish[2] * self.insistence(wish) ** 2), 0.0), index)

    def yielding_rows(self, wish: Twist, nearby: Nearby) -> Rows:
        """For each moving obstacle, the side of its velocity obstacle that is nearest to the command."""
        index, reach = nearby.moving, self._footprint.reach
        places, velocities = nearby.points[index], nearby.velocities[index]
        radius = nearby.radii[index] + self._envelope.margin + (3 if self._holonomic else 2) * reach
        relative, distance = complex(wish[0], wish[1]) - velocities, np.abs(places) + 1e-12
        towards, sine = places / distance, np.minimum(radius / distance, 1.0)
        # The velocities that lead to contact within the foresight: a cone, cut off by a disc at its tip.
        from_tip = (relative - places / _FORESIGHT) * towards.conj() + 1e-12
        at_tip = (-from_tip.real > sine * np.abs(from_tip)) & (sine < 1)
        flank = sine - 1j * np.copysign(np.sqrt(1 - sine * sine), from_tip.imag)
        normals = np.where(at_tip, -from_tip / np.abs(from_tip), flank) * towards
        allowed = (normals.conj() * velocities).real + at_tip * ((normals.conj() * places).real - radius) / _FORESIGHT
        lever = 0.0 if self._holonomic else np.copysign(reach, wish[0])
        urgency = (reach / distance) ** 2  # where the rows conflict, the nearest obstacle counts most
        return Rows(closing_speeds(normals, np.full(len(index), lever)) * urgency, allowed * urgency, index)
