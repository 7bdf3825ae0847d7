"""A fan placed in the odometry frame, and what it says of places there."""

import math
from typing import NamedTuple

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.perception.fan import Fan
from hcbf_ros.perception.odometry import PoseHistory
from hcbf_ros.perception.returns import THINNEST
from hcbf_ros.plane import NUDGE, Points, heading, headings

SILENCE, FURTHER_RETURN = 1.0, 2.0
"""Evidence that a place is empty. A dark surface returns nothing either, so silence says less."""

_DEPTH = 0.02  # m; a beam that ends this near to a place, along itself, has met it
_DEPTH_SIGMAS = 3.0  # of range noise, on top of that
_DEAD_ON = 0.005  # m; a beam this near to a place, sideways, has gone through it, however thin the thing
_BLIND_SLACK = 0.005  # m, with one σ of noise: how far a place may be from where it is thought to be
_SWEEP_KNOTS = np.linspace(0.0, 1.0, 4)  # shares of a sweep at which the pose is looked up; linear in between
_STILL = 1e-3  # m or rad of motion during a sweep that are not worth following


class Look(NamedTuple):
    """Arrays over the places that were looked at."""

    beams: Array
    """The beam that met the place; else the nearest one."""
    distances: Array
    """m from the sensor."""
    in_view: Array
    met: Array
    """A beam beside it ended there."""
    hidden: Array
    """The nearest beam ended short of it."""
    passed: Array
    """From 0 to 1: the chance that these beams would have met the thing, where they ran past it instead."""
    further: Array
    """They returned from further off. Otherwise they were silent."""


class View:
    def __init__(self, fan: Fan, stamp: float, poses: PoseHistory, noise: float) -> None:
        self.fan, self.stamp, self.noise = fan, stamp, noise
        self.depth_tolerance = _DEPTH + _DEPTH_SIGMAS * noise
        """m along a beam within which two returns are of the same place."""
        knots = [poses.pose_at(stamp + share * fan.duration) for share in (_SWEEP_KNOTS if fan.duration else (0.0,))]
        self._swept = max(abs(knots[-1].position - knots[0].position), abs(knots[-1].yaw - knots[0].yaw)) > _STILL
        count = len(fan.ranges)
        if self._swept:
            shares = np.arange(count) / max(count - 1, 1)
            self._turns = headings(np.interp(shares, _SWEEP_KNOTS, [knot.yaw for knot in knots]))
            positions = np.interp(shares, _SWEEP_KNOTS, [knot.position for knot in knots])
        else:
            self._turns, positions = np.full(count, heading(knots[0].yaw)), np.full(count, knots[0].position)
        self.origins: Points = positions + fan.origin * self._turns
        """Where each beam started."""
        self.directions: Points = fan.directions * self._turns

    def points(self, beams: Array, ranges: Array) -> Points:
        return np.asarray(self.origins[beams] + ranges * self.directions[beams])

    def look(self, places: Points, lows: Array, highs: Array, widths: Array) -> Look:
        """What the beams say of things at these places, between these heights and at least this wide.

        A place has been passed through if a beam ran dead on through it, or if the beams on both sides ran past.
        Two beams prove the less, the more room there is between them for the thing.
        """
        fan = self.fan
        local, position = self._in_fan(places)
        distances, count = np.abs(local), len(fan.ranges)
        nearest = np.rint(position).astype(np.intp)
        aside = position - nearest
        other = nearest + np.where(aside > 0, 1, -1)
        in_view = fan.crosses(local, distances, lows, highs)
        if not fan.closed:
            in_view &= (nearest >= 0) & (nearest < count)
            other = np.where((other >= 0) & (other < count), other, nearest)
        nearest, other = nearest % count, other % count

        spacing = distances * abs(fan.step)
        tolerance = self.depth_tolerance + spacing / 2
        beyond, other_beyond = fan.ranges[nearest] - distances, fan.ranges[other] - distances  # NaN where unknown
        met_nearest, met_other = np.abs(beyond) <= tolerance, np.abs(other_beyond) <= tolerance
        met = in_view & (met_nearest | met_other)
        dead_on = np.abs(aside) * spacing <= _DEAD_ON
        straddled = (other_beyond > tolerance) & (other != nearest)
        passed = in_view & (beyond > tolerance) & ~met_other & (dead_on | straddled)

        further, weight = np.zeros(len(places), dtype=bool), np.zeros(len(places))
        if passed.any():
            further = passed & (beyond < np.inf) & fan.proves_passage(nearest, distances, lows, highs)
            passed &= further | fan.would_return(local, distances, _BLIND_SLACK + self.noise)
            chance_of_a_hit = np.minimum(np.maximum(widths, THINNEST) / (spacing + NUDGE), 1.0)
            weight = np.where(dead_on, 1.0, chance_of_a_hit) * passed
        beams = np.where(met_other & ~met_nearest, other, nearest)
        return Look(beams, distances, in_view, met, in_view & (beyond < -tolerance), weight, further)

    def _in_fan(self, places: Points) -> tuple[Points, Array]:
        """Each place in the fan's plane, and its position among the beams as a fractional index.

        In a sweep that depends on when its beam was taken, which depends on the index: two rounds settle both.
        """
        fan, count = self.fan, len(self.fan.ranges)
        middle = (count - 1) / 2
        to_middle = heading(-fan.first - middle * fan.step)
        beams: Array | int = count // 2
        for remaining in (2, 1, 0) if self._swept else (0,):
            local = fan.in_plane((places - self.origins[beams]) * self._turns[beams].conjugate())
            position = np.angle(local * to_middle) * (1 / fan.step) + middle
            if remaining:
                beams = np.minimum(np.maximum(position, 0), count - 1).astype(np.intp)
        return local, position

    def faces(self, other: "View") -> bool:
        """Whether the two are the same piece of a sensor's whole view."""
        own, theirs = (view.directions[view.fan.ranges < np.inf].sum() for view in (self, other))
        return bool(own and theirs and abs(np.angle(own / theirs)) < math.pi / 12)
