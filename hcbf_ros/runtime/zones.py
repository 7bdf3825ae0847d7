"""The zones of Nav2's collision monitor. They only slow the command that the stopping check is then given."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.methods.result import Status
from hcbf_ros.perception.feed import Reason
from hcbf_ros.plane import Points, as_twist, cross
from hcbf_ros.runtime.decision import Action, Decision, MonitorState
from hcbf_ros.settings.monitor import Zone
from hcbf_ros.settings.parameters import Settings


class Restriction(NamedTuple):
    """What one zone, or all that are triggered, leave of a command."""

    share: float
    """Of the command. Scaling it as a whole keeps its arc."""
    speed: float
    """m/s; the most that may be sent, though the controller steers or backs out."""
    turn: float
    """rad/s; likewise."""
    cause: MonitorState
    returns: int
    """How many are inside the zone that is the cause."""


class Zones:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._armed = {
            name: zone for name, zone in settings.zones.items() if zone.enabled and zone.action_type != "none"
        }

    def __bool__(self) -> bool:
        return bool(self._armed)

    def restriction(self, returns: Mapping[str, Points], nominal: Array) -> Restriction | None:
        """The tightest of all triggered zones. `returns` are each source's points in the base frame."""
        triggered = []
        for name, zone in self._armed.items():
            sources = [source for source in zone.sources_names or returns if self._settings.sources[source].enabled]
            count = sum(count_inside(zone, returns[source]) for source in sources if source in returns)
            if count >= zone.min_points:
                cause = MonitorState(Action[zone.action_type.upper()], name)
                triggered.append(Restriction(*self._allowance(zone, nominal), cause, count))
        if not triggered:
            return None
        tightest = min(triggered, key=lambda one: (one.share, one.cause.action is not Action.STOP))
        return tightest._replace(speed=min(one.speed for one in triggered), turn=min(one.turn for one in triggered))

    def _allowance(self, zone: Zone, nominal: Array) -> tuple[float, float, float]:
        """The share of the command that a triggered zone leaves, and its caps on speed and turn."""
        if zone.action_type == "stop":
            return 0.0, 0.0, 0.0
        forward, sideways, turn = as_twist(nominal)
        asked_speed, asked_turn = math.hypot(forward, sideways), abs(turn)
        if zone.action_type == "limit":
            share, speed_cap, turn_cap = 1.0, zone.linear_limit, zone.angular_limit
        else:
            # The ratio applies to what the base would have done, so a command beyond its limits is slowed too.
            # The turn's cap is a share of the top rate, which leaves room to steer on a straight command.
            top_forward, top_sideways, top_turn = self._settings.top_speeds
            top_speed = math.hypot(top_forward, top_sideways if sideways else 0.0)
            unslowed = max(min(asked_speed, top_speed), self._settings.back_out_speed)
            share = zone.slowdown_ratio
            speed_cap, turn_cap = share * unslowed, share * top_turn
        for asked, cap in ((asked_speed, speed_cap), (asked_turn, turn_cap)):
            if asked * share > cap:
                share = cap / asked
        return share, speed_cap, turn_cap


def count_inside(zone: Zone, points: Points) -> int:
    """For a polygon, which need not be convex: a point is inside if a ray from it along x crosses an odd number
    of edges."""
    if zone.type == "circle":
        return int(np.count_nonzero(np.abs(points) < zone.radius))
    starts = np.array([[complex(*corner)] for corner in zone.points])
    ends = np.roll(starts, -1, axis=0)
    points = points[np.abs(points) <= np.abs(starts).max()]
    spans_the_ray = (starts.imag <= points.imag) != (ends.imag <= points.imag)
    point_is_left = cross(ends - starts, points - starts) > 0
    edge_rises = ends.imag > starts.imag
    crossings = np.count_nonzero(spans_the_ray & (point_is_left == edge_rises), axis=0)
    return int(np.count_nonzero(crossings % 2))


def attribute(decision: Decision, restriction: Restriction, nominal: Array) -> Decision:
    """A decision on the restricted command, retold as one on the `nominal` that was asked for."""
    passed = decision.state == Status.PASSED.value
    decision = replace(decision, nominal=nominal)
    if restriction.share < 1 and (not decision.limiting or restriction.cause.action is Action.STOP):
        decision.monitor = restriction.cause
    if restriction.share == 1 or not nominal.any():
        return decision
    action, name = restriction.cause
    reason = Reason(f"limited by the {action.name.lower()} zone {name}", f"{restriction.returns} returns are inside")
    decision.reasons = (reason,) if passed else (reason, *decision.reasons)
    decision.limiting = decision.limiting or f"zone {name}"
    if passed:
        decision.state = Status.FILTERED.value
    return decision
