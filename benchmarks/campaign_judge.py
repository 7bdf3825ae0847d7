"""The campaign's judge. It goes by true geometry, and shares no code with the filter.

- A contact: the touching part of the base moves towards the thing faster than `unseen_speed`. Or, at any speed, the
  touched place of a static thing had been confirmed.
- A lost margin: the base comes within half its margin of a confirmed place.
- A block: the base stands for 5 s while its command is free.

`campaign_evidence` says what is confirmed. Four more kinds of event are allowed, and counted apart.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np
from campaign_evidence import is_confirmed, nearest_showable, was_in_view
from campaign_geometry import BOTTOM, TOP, Footprint, arc, distances
from campaign_people import EXTENT, PART_NAMES
from campaign_record import Record, Scenario, Tick, twist_of
from campaign_robots import stopping_time

from hcbf_ros.arrays import Array

CONTACT, LOST_MARGIN, BLOCK = "contact", "lost margin", "block"
PARTLY_SHOWABLE = "partly showable contact"
"""Fast, at a place that the rig had in view, with a solid of which a crawl shows only parts that lie more than the
margin from the base's path. A crawling base would have touched it too."""
FAILURES = CONTACT, LOST_MARGIN, BLOCK
UNSHOWABLE = "unshowable contact"
"""Fast, at a place that the rig had in view, with a solid that it could not have shown even at a crawl."""
SLOW_CONTACT = "slow contact"
"""No faster than `unseen_speed`, with a person or with a place that was not confirmed."""
FAULT_STOP = "fault stop"
"""A block while a fault rightly stops the robot."""
ALLOWED = PARTLY_SHOWABLE, UNSHOWABLE, SLOW_CONTACT, FAULT_STOP

SPEED_TOLERANCE = 0.02  # m/s above `unseen_speed`; twice the greatest σ of odometry's speed
BLOCK_TIME = 5.0  # s
STANDING_SPEED = 0.02  # m/s, on average; a fifth of `unseen_speed`, so that a crawl into unknown space is no block
LEAST_COMMAND = 0.1  # m/s at some point of the outline; a smaller command is not asked to be followed
FREE_CLEARANCE = 0.05  # m beyond the margin, and above `max_height`, that a free command keeps
FREE_TIME = 1.0  # s for which it does so, or over its stopping distance if that is longer
FREE_DEPARTURE = 0.25  # m that it gains for each metre of travel, on what is nearer than that at the start
PERSON_NEAR = 1.5  # m from a person's middle to the outline along the command's path; no command is free within it

_LOOK_PERIOD = 0.4  # s between two looks at whether the base stands
_NEW_BLOCK_TRAVEL = 0.5  # m after which a further block counts as a new one
_PATH_STEP = 0.04  # m between the poses at which a command's path is checked
_LEAST_TRAVEL = 1e-3  # m between two measurements of the gaps, within half the margin
_NEAR = 1.0  # m beyond the footprint's reach within which gaps are measured exactly


class Event(NamedTuple):
    kind: str
    time: float
    speed: float
    """In m/s: of the base's nearest part towards the thing. For a block, what the command asks of the outline."""
    what: str
    place: complex
    status: str


class _Approach(NamedTuple):
    """The nearest that the base has come to a solid, within half the margin."""

    gap: float
    tick_index: int


class Judge:
    """Call `watch` after each tick is recorded, and `finish` at the end."""

    def __init__(self, scenario: Scenario, record: Record) -> None:
        self._scenario, self._record, self._robot, self._world = scenario, record, scenario.robot, scenario.world
        self._settings, self._footprint = scenario.robot.settings, Footprint(scenario.robot.settings)
        self._touchable = np.flatnonzero(self._world.solids[:, BOTTOM] < self._robot.height)
        # A command is free only if it is so for the largest robot that the parameters describe during the run.
        changed = self._robot.settings_with(scenario.fault.changes)
        self._told_footprint, self._free_gap = Footprint(changed), changed.margin + FREE_CLEARANCE
        clouds = [source for source in changed.sources.values() if source.type == "pointcloud"]
        told_height = max((source.max_height for source in clouds), default=self._robot.height)
        self._in_the_way = self._world.solids[self._world.solids[:, BOTTOM] < told_height + FREE_CLEARANCE]
        self._slack = 0.0  # m that the outline can travel before anything static can be within half the margin
        self._approaches: dict[int, _Approach] = {}
        self._people_places: list[list[complex]] = []  # for each tick
        self._refused_from: Tick | None = None
        self._last_block: Tick | None = None
        self._ticks_per_look = round(_LOOK_PERIOD * self._settings.rate)
        self._touched_thing: int | None = None
        self.events: list[Event] = []
        self.is_over = False
        self.standing = ""
        """`refused` while a block may be under way, `held` if the base stands otherwise, and empty while it moves."""

    def watch(self) -> None:
        ticks = self._record.ticks
        self._people_places.append([person.position for person in self._scenario.crowd.people])
        self._slack -= self._travel(ticks[max(len(ticks) - 2, 0)], ticks[-1])
        if self._slack <= 0:
            self._watch_static_gaps()
        if not self.is_over:
            self._watch_people()
        if not self.is_over and len(ticks) > self._ticks_per_look and len(ticks) % self._ticks_per_look == 0:
            self._watch_standing()

    def finish(self) -> None:
        """Judge the near approaches. Each thing loses the margin at most once, and not if it was touched."""
        judged = {self._touched_thing}
        for solid, (gap, index) in sorted(self._approaches.items(), key=lambda item: item[1]):
            if (thing := self._world.things[solid]) not in judged:
                place, speed = self._closing(self._world.solids[solid], index)
                if self._was_confirmed(solid, place, index, self._settings.margin / 2):
                    judged.add(thing)
                    what = f"{self._name(self._world.solids, solid)} at {gap * 1e3:.0f} mm"
                    self._note(LOST_MARGIN, index, speed, what, place)
        self.events.sort(key=lambda event: event.time)

    def is_free(self, position: complex, yaw: float, command: Array) -> bool:
        """Return whether a base at this pose could follow a command with room to spare, and with no person near."""
        twist, footprint = twist_of(command), self._told_footprint
        if self._outline_speed(twist) < LEAST_COMMAND:
            return False
        horizon = max(FREE_TIME, self._settings.latency + stopping_time(self._settings, *twist) / 2)
        length = horizon * (abs(twist[0]) + abs(twist[1]) * footprint.lever)
        shares = np.linspace(0.0, 1.0, math.ceil(length / _PATH_STEP) + 1)
        positions, yaws = arc(position, yaw, twist, horizon * shares)
        for person in self._scenario.crowd.people:
            if np.abs(positions - person.position).min() < PERSON_NEAR + footprint.reach:
                return False
        reach = horizon * abs(twist[0]) + footprint.reach + self._free_gap
        gaps = footprint.gaps(self._in_the_way[distances(self._in_the_way, position) < reach], positions, yaws)
        return bool((gaps >= np.minimum(self._free_gap, gaps[0] + FREE_DEPARTURE * length * shares[:, None])).all())

    def _outline_speed(self, twist: tuple[complex, float]) -> float:
        return abs(twist[0]) + abs(twist[1]) * self._footprint.reach

    def _travel(self, start: Tick, end: Tick) -> float:
        """Return a bound on how far any point of the base is from where it was, in metres."""
        return abs(end.position - start.position) + abs(end.yaw - start.yaw) * self._footprint.reach

    def _gaps(self, solids: Array) -> Array:
        tick = self._record.ticks[-1]
        return self._footprint.gaps(solids, np.array([tick.position]), np.array([tick.yaw]))[0]

    def _watch_static_gaps(self) -> None:
        solids, index, half_margin = self._world.solids, len(self._record.ticks) - 1, self._settings.margin / 2
        from_origin = distances(solids[self._touchable], self._record.ticks[-1].position)
        near = self._touchable[from_origin < self._footprint.reach + _NEAR]
        gaps = self._gaps(solids[near])
        least = gaps.min(initial=_NEAR)
        self._slack = max(least - half_margin, min(least, _LEAST_TRAVEL))
        if least <= 0:
            self._judge_contact(int(near[gaps.argmin()]))
            return
        for solid, gap in zip(near[gaps < half_margin].tolist(), gaps[gaps < half_margin].tolist(), strict=True):
            if solid not in self._approaches or gap < self._approaches[solid].gap - _LEAST_TRAVEL:
                self._approaches[solid] = _Approach(gap, index)

    def _watch_people(self) -> None:
        position = self._record.ticks[-1].position
        for number, person in enumerate(self._scenario.crowd.people):
            if abs(person.position - position) < self._footprint.reach + EXTENT:
                solids = np.array(person.solids())
                gaps = np.where(solids[:, BOTTOM] < self._robot.height, self._gaps(solids), np.inf)
                if gaps.min() <= 0:
                    self._judge_contact(len(self._world.solids) + number * len(PART_NAMES) + int(gaps.argmin()))
                    return

    def _judge_contact(self, solid: int) -> None:
        """`solid` is an index into the world's solids, followed by the people's."""
        robot, record, solids = self._robot, self._record, self._scenario.crowd.with_world()
        index, is_static, self.is_over = len(record.ticks) - 1, solid < len(self._world.solids), True
        place, speed = self._closing(solids[solid], index)
        if is_static:
            self._touched_thing = self._world.things[solid]
        if is_static and self._was_confirmed(solid, place, index, math.inf):
            kind, evidence = CONTACT, "confirmed"
        elif speed <= self._settings.unseen_speed + SPEED_TOLERANCE:
            kind, evidence = SLOW_CONTACT, "not confirmed"
        elif (nearest := nearest_showable(robot, self._since_arrival(solid), solids, solid)) <= self._settings.margin:
            kind, evidence = CONTACT, "a crawl would have shown it"
        elif not was_in_view(robot, record, solids, place):  # so the base had no reason to be fast
            kind, evidence = CONTACT, "never in view"
        elif nearest < math.inf:
            kind, evidence = PARTLY_SHOWABLE, f"a crawl shows it no nearer than {nearest:.2f} m"
        else:
            kind, evidence = UNSHOWABLE, "above or below the rays"
        self._note(kind, index, speed, f"{self._name(solids, solid)}, {evidence}", place)

    def _since_arrival(self, solid: int) -> Record:
        """Return the part of the record in which a solid was about where it is now. Only people come and go."""
        if solid < len(self._world.solids):
            return self._record
        places = np.array(self._people_places)[:, (solid - len(self._world.solids)) // len(PART_NAMES)]
        elsewhere = np.flatnonzero(np.abs(places - places[-1]) > EXTENT)
        return Record(self._record.ticks[elsewhere.max(initial=0) :])

    def _was_confirmed(self, solid: int, place: complex, index: int, within: float) -> bool:
        parts = np.flatnonzero(np.equal(self._world.things, self._world.things[solid]))
        return is_confirmed(self._robot, self._record, parts, place, index, within)

    def _closing(self, solid: Array, index: int) -> tuple[complex, float]:
        """Return a solid's place nearest to the base just before a tick, and the base's speed towards it."""
        before, tick = self._record.ticks[max(index - 1, 0)], self._record.ticks[index]
        place, direction = self._footprint.nearest_place(solid, before.position, before.yaw)
        velocity = tick.twist[0] * cmath.rect(1.0, tick.yaw) + 1j * tick.twist[1] * (place - before.position)
        return place, (velocity * direction.conjugate()).real

    def _name(self, solids: Array, solid: int) -> str:
        names = self._world.names
        name = names[solid] if solid < len(names) else PART_NAMES[(solid - len(names)) % len(PART_NAMES)]
        return f"{name} ({solids[solid, BOTTOM]:.2f} to {solids[solid, TOP]:.2f} m high)"

    def _watch_standing(self) -> None:
        ticks, start = self._record.ticks, self._refused_from
        tick = ticks[-1]
        if start is None:
            stands = self._travel(ticks[-1 - self._ticks_per_look], tick) < STANDING_SPEED * _LOOK_PERIOD
        else:
            stands = self._travel(start, tick) < STANDING_SPEED * BLOCK_TIME
        if not stands or not self.is_free(tick.position, tick.yaw, tick.asked):
            self.standing, self._refused_from = "held" if stands else "", None
        elif start is None:
            self.standing, self._refused_from = "refused", tick
        elif tick.time - start.time >= BLOCK_TIME:
            self.standing, self._refused_from = "held", None
            self._judge_block(start, tick)

    def _judge_block(self, start: Tick, tick: Tick) -> None:
        fault = self._scenario.fault
        is_excused = any(fault.excuses_standing(start.time, tick.time, end.state) for end in (start, tick))
        kind = FAULT_STOP if is_excused else BLOCK
        is_repeat = self._last_block is not None and self._travel(self._last_block, tick) < _NEW_BLOCK_TRAVEL
        if not (is_repeat and any(event.kind == kind for event in self.events)):
            what = f"command {np.round(tick.asked, 2).tolist()}"
            self._note(
                kind, len(self._record.ticks) - 1, self._outline_speed(twist_of(tick.asked)), what, tick.position
            )
        self._last_block = tick
        self.is_over = kind == FAULT_STOP and fault.end == math.inf  # standing still would only pad the hours

    def _note(self, kind: str, index: int, speed: float, what: str, place: complex) -> None:
        tick = self._record.ticks[index]
        self.events.append(Event(kind, tick.time, speed, what, place, f"{tick.state}: {tick.reason}"))
