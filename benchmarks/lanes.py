"""How far the filter lets a base go along straight lanes, after it has stood and seen a few real clouds."""

import cmath
import math
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from bases import TimeToCollision
from cloud_recordings import SOURCE, Lane, Still
from drives import CUT_SPEED
from recordings import EPOCH, RATE

from hcbf_ros import Guard
from hcbf_ros.geometry.plane import STILL, Points, Pose
from hcbf_ros.report.plots import new_figure
from hcbf_ros.runtime.decision import Decision
from hcbf_ros.runtime.picture import Picture, picture_of
from hcbf_ros.sim import messages

Tilt = tuple[float, float]
"""rad by which the configured mount is off, in roll and in pitch."""

MOUNT_ERROR = math.radians(2)
TRUE_MOUNT: Tilt = (0.0, 0.0)
WRONG_MOUNTS: list[Tilt] = [(MOUNT_ERROR, 0.0), (-MOUNT_ERROR, 0.0), (0.0, MOUNT_ERROR), (0.0, -MOUNT_ERROR)]
TOLERANCE = 0.15  # m by which a stop may come before the free travel, or after the hit
BRISK = 0.5  # m/s; the command that shows where unknown space slows the base
BRISK_AFTER = (0.0, 0.5)  # m along a lane at which it is tried
CLEAR_AHEAD = 0.3  # m of free travel beyond such a place that make the lane clear there: room for a stop from BRISK
UNSEEN = "do not see"  # in the reason for a command that unknown space slows
CORRECT, CUT_SHORT, MISSED = "correct", "cut short", "missed"
COLOURS = {CORRECT: "tab:green", CUT_SHORT: "tab:orange", MISSED: "tab:red"}

_FRAME_PERIOD = 0.1  # s
_LEAST_FRAMES = 5  # a still with fewer repeats them, so that the filter can confirm its points
_ODOMETRY_STEP, _ODOMETRY_TURN = 0.015, 0.04  # m and rad between samples; a larger step would be taken for a jump
_FINEST_STEP, _COARSEST_STEP = 0.02, 0.5  # m between two tries of the slow command
_NEVER_BLOCKS = 0.1  # m beyond the margin; an obstacle that is further away does not block the slow command
_CREEPING_STEP = 0.1  # m between two ticks on the way to where the brisk command is tried
_PICTURE_STEP = 0.25  # m between the places from which a plot collects the unknown space


class Base:
    """A base that has stood and seen a still, and is then moved by odometry alone.

    Its clock stands still from then on. So the source does not time out, and no point expires on the way, however
    many lanes it tries.
    """

    def __init__(self, still: Still, tilt: Tilt) -> None:
        self.pose, self._still = Pose(0j, 0.0), still
        changes: dict[str, Any] = {f"{SOURCE}.mount": list(tilted_mount(still, tilt)), "steer": False}
        self._guard = Guard.from_config(still.config, **changes)
        for index in range(max(len(still.frames), _LEAST_FRAMES)):
            self._now = EPOCH + index * _FRAME_PERIOD
            self._put(self.pose)
            self._guard.receive(SOURCE, still.frames.message(index % len(still.frames), self._now), self._now)
            self._ask(0.0)
        self._now += 1 / RATE
        self._put(self.pose)

    def blocked_at(self, lane: Lane) -> float:
        """m along the lane at which a command of `unseen_speed` is cut; the still's reach if it never is."""
        travel, speed = 0.0, self._still.settings.unseen_speed
        while travel < self._still.reach:
            self._move(lane, travel)
            decision = self._ask(speed)
            assert decision.command is not None and decision.result is not None
            if decision.command[0] < CUT_SPEED * speed:
                return travel
            room = decision.result.barriers.min(initial=math.inf) - _NEVER_BLOCKS
            travel += min(max(float(room), _FINEST_STEP), _COARSEST_STEP)
        return self._still.reach

    def is_slowed_by_the_unknown(self, lane: Lane, travel: float) -> bool:
        """Whether unknown space slows a brisk command, once the base has crept this far along the lane."""
        for passed in np.arange(0.0, travel, _CREEPING_STEP):
            self._move(lane, float(passed))
            self._ask(self._still.settings.unseen_speed)
        self._move(lane, travel)
        return UNSEEN in self._ask(BRISK).reason

    def picture(self) -> Picture:
        return picture_of(self._guard, self._ask(0.0), self.pose)

    def never_seen_along(self, lane: Lane, travel: float) -> Points:
        """A picture holds only the unknown space near the base, so this joins those from along the lane."""
        places = []
        for passed in np.arange(0.0, travel + _FINEST_STEP, _PICTURE_STEP):
            self._move(lane, float(passed))
            places.append(self.picture().never_seen)
        return np.concatenate(places)

    def _move(self, lane: Lane, travel: float) -> None:
        """Turn to the lane, and go to that place on it."""
        position, yaw = self.pose
        goal = cmath.rect(travel, lane.heading)
        for turned in np.linspace(yaw, lane.heading, math.ceil(abs(lane.heading - yaw) / _ODOMETRY_TURN) + 1)[1:]:
            self._put(Pose(position, float(turned)))
        steps = math.ceil(abs(goal - position) / _ODOMETRY_STEP)
        for step in range(1, steps + 1):
            self._put(Pose(position + (goal - position) * step / steps, lane.heading))

    def _put(self, pose: Pose) -> None:
        self.pose = pose
        self._guard.receive("odom", messages.odometry(self._now, *pose, STILL), self._now)

    def _ask(self, speed: float) -> Decision:
        """The decision on a straight command. The command counts as sent, so that the filter has no cut to ease."""
        self._guard.receive("cmd_vel_in", messages.twist(speed), self._now)
        decision = self._guard.tick(self._now)
        if decision.state == "stopped":
            raise RuntimeError(f"{self._still.name}: the filter stopped for a fault: {decision.reason}")
        self._guard.sent(np.array([speed, 0.0]), self._now)
        return decision


def tilted_mount(still: Still, tilt: Tilt) -> tuple[float, ...]:
    x, y, z, roll, pitch, yaw = still.settings.sources[SOURCE].mount
    return x, y, z, roll + tilt[0], pitch + tilt[1], yaw


def in_band(still: Still, tilt: Tilt) -> Points:
    """The last frame's points in the height band, as that mount places them."""
    source = replace(still.settings.sources[SOURCE], mount=tilted_mount(still, tilt))
    return still.frames.in_band(len(still.frames) - 1, source)


def blocked_by_the_rule(still: Still, points: Points, lane: Lane) -> float:
    """m along the lane at which the footprint and its margin first hold Nav2's `min_points`; or the still's reach."""
    radius, points = still.settings.robot_radius + still.settings.margin, points * cmath.rect(1.0, -lane.heading)
    points = points[np.abs(points.imag) < radius]
    half_chords = np.sqrt(radius**2 - points.imag**2)
    entries, exits = np.sort(np.maximum(points.real - half_chords, 0.0)), np.sort(points.real + half_chords)
    held = np.arange(1, len(entries) + 1) - np.searchsorted(exits, entries)
    return float(entries[held >= TimeToCollision.MIN_POINTS].min(initial=still.reach))


def verdict(still: Still, lane: Lane, blocked_at: float) -> str:
    if blocked_at < min(lane.free, still.reach) - TOLERANCE:
        return CUT_SHORT
    return MISSED if blocked_at > lane.hit + TOLERANCE else CORRECT


class Stops(NamedTuple):
    """By lane: m of travel until the base is blocked."""

    ours: list[float]
    rule: list[float]


def stops(still: Still, tilt: Tilt) -> Stops:
    base, points = Base(still, tilt), in_band(still, tilt)
    ours = [base.blocked_at(lane) for lane in still.lanes]
    return Stops(ours, [blocked_by_the_rule(still, points, lane) for lane in still.lanes])


def slowed_lanes(still: Still) -> list[dict[Lane, bool]]:
    """For each of `BRISK_AFTER`: the lanes that are clear there, and whether unknown space slows the base in each.

    Each try has a new base, since one that has crossed a place knows that it is free.
    """
    return [
        {
            lane: Base(still, TRUE_MOUNT).is_slowed_by_the_unknown(lane, travel)
            for lane in still.lanes
            if lane.free >= travel + CLEAR_AHEAD
        }
        for travel in BRISK_AFTER
    ]


def plot(still: Still, folder: Path) -> None:
    """A view from above with the true mount, and with each wrong one that makes the filter miss an obstacle."""
    for tilt in (TRUE_MOUNT, *WRONG_MOUNTS):
        blocked = dict(zip(still.lanes, stops(still, tilt).ours, strict=True))
        if tilt != TRUE_MOUNT and all(verdict(still, *stop) != MISSED for stop in blocked.items()):
            continue
        roll, pitch = map(math.degrees, tilt)
        suffix = f"_roll{roll:+.0f}" if roll else f"_pitch{pitch:+.0f}" if pitch else ""
        figure = new_figure(f"{still.name}, mount off by {roll:.0f}° in roll and {pitch:.0f}° in pitch", 9, 9)
        draw(figure.subplots(), still, tilt, blocked)
        file = folder / f"{still.name}{suffix}.png"
        figure.savefig(file)
        print(file)


def draw(axes: Any, still: Still, tilt: Tilt, blocked: dict[Lane, float]) -> None:
    """The raw points and what the filter made of them, under the path of the base's centre along each lane."""
    base = Base(still, tilt)
    picture = base.picture()
    never_seen = np.concatenate([base.never_seen_along(*stop) for stop in blocked.items()])
    ways = {lane: cmath.rect(1.0, lane.heading) for lane in still.lanes}
    slowed = [
        travel * ways[lane]
        for travel, lanes in zip(BRISK_AFTER, slowed_lanes(still) if tilt == TRUE_MOUNT else [], strict=False)
        for lane in lanes
        if lanes[lane]
    ]
    for points, style, label, colour, size in (
        (np.unique(never_seen), ".", "never seen, near the lanes", "lightblue", 2),
        (in_band(still, tilt), ".", "raw, in the height band", "silver", 1),
        (picture.remembered, ".", "remembered", "tab:purple", 2),
        (picture.returns, ".", "latest", "black", 2),
        (np.array([max(lane.free, 0.0) * ways[lane] for lane in ways]), "+", "surely free", "tab:blue", 4),
        (np.array([lane.hit * ways[lane] for lane in ways if lane.hit < math.inf]), "x", "surely hits", "brown", 4),
        (np.array(slowed, dtype=complex), "o", "slowed by unknown space", "magenta", 3),
    ):
        axes.plot(points.real, points.imag, style, color=colour, markersize=size, label=label)
    for name, colour in COLOURS.items():
        ends = [travel * ways[lane] for lane, travel in blocked.items() if verdict(still, lane, travel) == name]
        lines = np.array([(0, end, math.nan) for end in ends], dtype=complex).ravel()
        axes.plot(lines.real, lines.imag, color=colour, linewidth=0.8, label=f"{name}: {len(ends)}")
    axes.plot(picture.outline.real, picture.outline.imag)
    half = 1 + max(*blocked.values(), *(lane.free for lane in still.lanes))
    axes.set(xlim=(-half, half), ylim=(-half, half), aspect=1)
    axes.legend(fontsize="x-small", markerscale=2, loc="upper left")
