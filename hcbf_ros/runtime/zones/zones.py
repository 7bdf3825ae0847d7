"""The zones of Nav2's collision monitor. They slow the nominal command, and set the caps that the gate enforces."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from hcbf_ros.arrays import Array
from hcbf_ros.geometry.plane import Points, Twist, as_twist
from hcbf_ros.methods.result import Status
from hcbf_ros.perception.feed import Reason
from hcbf_ros.perception.localization.tf_tree import Transforms
from hcbf_ros.perception.surroundings import Views
from hcbf_ros.robots.interface import Inputs
from hcbf_ros.runtime.decision import Action, Decision, MonitorState
from hcbf_ros.runtime.ports import zone_input
from hcbf_ros.runtime.zones.shapes import Area, PublishedArea, VelocityArea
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
    why: str
    """Why the zone that is the cause is triggered."""


class _Trigger:
    """`trigger_consecutive_points` and `release_consecutive_points`. As in Nav2, they count commands.

    A tick with no new command counts as none. It still follows the points where the count is 1, and points that it
    finds inside restart the count for release. So it never makes a trigger later.
    """

    def __init__(self) -> None:
        self._is_on = False
        self._hits = self._misses = 0  # commands in a row

    def update(self, zone: Zone, is_hit: bool, commands: int) -> bool:
        """Whether the zone acts. `is_hit`: it holds `min_points` now. `commands` have come since the last tick."""
        if is_hit:
            self._hits, self._misses = self._hits + commands, 0
            self._is_on |= max(self._hits, 1) >= zone.trigger_consecutive_points
        else:
            self._hits, self._misses = 0 if commands else self._hits, self._misses + commands
            self._is_on &= max(self._misses, 1) < zone.release_consecutive_points
        return self._is_on


class Zones:
    def __init__(self, settings: Settings, topics: Mapping[str, str], transforms: Transforms, inputs: Inputs) -> None:
        self._inputs = inputs
        self.published = {
            zone_input(name): PublishedArea(name, zone, topics[zone_input(name)], transforms, inputs)
            for name, zone in settings.zones.items()
            if zone.is_subscribed
        }
        """By the name of the input that brings the shape."""
        self._areas: dict[str, Area] = {area.name: area for area in self.published.values()}
        self._triggers: dict[str, _Trigger] = {}
        self._commands = 0  # since the last tick
        self.configure(settings)

    def configure(self, settings: Settings) -> None:
        """Shapes that were received, and the counts of zones that stay enabled, outlive a change of parameters."""
        self._settings = settings
        self._areas = {name: self._area(name, zone) for name, zone in settings.zones.items()}
        armed = [name for name, zone in settings.zones.items() if zone.enabled and zone.action_type != "none"]
        self._triggers = {name: self._triggers.get(name) or _Trigger() for name in armed}

    def on_shape(self, name: str, message: Any) -> None:
        self.published[name].receive(message, self._settings.base_frame)

    def on_command(self, command: Array) -> None:
        self._commands += 1
        twist = as_twist(command.tolist())
        for area in self._areas.values():
            area.follow_command(twist)

    def skip_tick(self) -> None:
        """For a tick in which nothing is filtered. Its commands have met no points, so they do not count."""
        self._commands = 0

    def restriction(self, nominal: Array, now: float) -> Restriction | None:
        """The tightest of all triggered zones. Call this or `skip_tick` once in each tick."""
        commands, self._commands = self._commands, 0
        if not self._triggers or self._inputs.surroundings is None:
            return None
        views, triggered = self._inputs.surroundings.latest_views(), []
        for name, trigger in self._triggers.items():
            zone, area = self._settings.zones[name], self._areas[name]
            area.follow_robot(self._settings, now)
            count = self._count(zone, area, views)
            if area.doubt:  # no shape could ask for more than the zone's action
                why = area.doubt
            elif not trigger.update(zone, count >= zone.min_points, commands):
                continue
            elif count >= zone.min_points:
                why = f"{count} points are inside"
            else:
                why = f"it has not been clear for {zone.release_consecutive_points} commands"
            cause = MonitorState(Action[zone.action_type.upper()], name)
            triggered.append(Restriction(*self._allowance(zone, nominal), cause, why))
        if not triggered:
            return None
        tightest = min(triggered, key=lambda one: (one.share, one.cause.action is not Action.STOP))
        return tightest._replace(speed=min(one.speed for one in triggered), turn=min(one.turn for one in triggered))

    def corners(self, name: str, now: float) -> Points | None:
        """A zone's shape in the base frame, to be drawn. None unless it has exactly one."""
        area = self._areas[name]
        area.follow_robot(self._settings, now)
        return area.shapes[0].corners if len(area.shapes) == 1 else None

    def warnings(self) -> Iterator[str]:
        return filter(None, (self._areas[name].warning() for name in self._triggers))

    def _area(self, name: str, zone: Zone) -> Area:
        area, kind = self._areas.get(name), VelocityArea if zone.type == "velocity_polygon" else Area
        if area is None or type(area) not in (kind, PublishedArea):
            return kind(name, zone)
        area.configure(zone)
        return area

    def _count(self, zone: Zone, area: Area, views: Views) -> int:
        """Summed over the sources that the zone watches."""
        names = [name for name in zone.sources_names or views.points if self._settings.sources[name].enabled]
        watched = [views.points[name] for name in names if name in views.points]
        counts = (sum(shape.count_inside(points, views.base) for points in watched) for shape in area.shapes)
        return max(counts, default=0)

    def _allowance(self, zone: Zone, nominal: Array) -> tuple[float, float, float]:
        """The share of the command that a triggered zone leaves, and its caps on speed and turn."""
        if zone.action_type == "stop":
            return 0.0, 0.0, 0.0
        forward, sideways, turn = as_twist(nominal)
        asked_speed, asked_turn = math.hypot(forward, sideways), abs(turn)
        if zone.action_type == "limit":
            share, speed_cap, turn_cap = 1.0, zone.linear_limit, zone.angular_limit
        else:
            share = zone.slowdown_ratio
            speed_cap, turn_cap = (share * cap for cap in _unslowed(self._settings, (forward, sideways, turn)))
        for asked, cap in ((asked_speed, speed_cap), (asked_turn, turn_cap)):
            if asked * share > cap:
                share = cap / asked
        return share, speed_cap, turn_cap


def _unslowed(settings: Settings, asked: Twist) -> tuple[float, float]:
    """The speed and the turn rate to which a slowdown's ratio applies.

    The speed is the command's, within the limits for its direction, so that one beyond them is slowed too. The turn
    rate is the limit itself, which leaves room to steer on a straight command. A direction that the limits forbid
    gives no cap of zero, which would also cancel the rest of the command.
    """
    (forward, sideways, turn), lower, upper = asked, settings.min_velocity, settings.max_velocity
    speed = math.hypot(min(max(forward, lower[0]), upper[0]), min(max(sideways, lower[1]), upper[1]))
    if speed == 0:
        speed = math.hypot(forward, sideways)
    turn_limit = upper[2] if turn > 0 else -lower[2]
    if turn == 0 or turn_limit == 0:
        turn_limit = settings.top_speeds[2]
    return max(speed, settings.back_out_speed), turn_limit


def attribute(decision: Decision, restriction: Restriction, nominal: Array) -> Decision:
    """A decision on the restricted command, retold as one on the `nominal` that was asked for."""
    passed = decision.state == Status.PASSED.value
    decision = replace(decision, nominal=nominal)
    action, name = restriction.cause
    is_slowed = restriction.share < 1 and nominal.any()
    if action is Action.STOP or (is_slowed and not decision.limiting):
        decision.monitor = restriction.cause
    if not is_slowed:
        return decision
    reason = Reason(f"limited by the {action.name.lower()} zone {name}", restriction.why)
    decision.reasons = (reason,) if passed else (reason, *decision.reasons)
    decision.limiting = decision.limiting or f"zone {name}"
    if passed:
        decision.state = Status.FILTERED.value
    return decision
