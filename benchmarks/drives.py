"""How often the filter would have cut the command for nothing on real drives, beside a model of Nav2's rule."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from bases import OURS, RULE, TimeToCollision
from common import data_parser, header, in_parallel, row
from recordings import EPOCH, RATE, Recording

from hcbf_ros import Guard
from hcbf_ros.arrays import Array
from hcbf_ros.geometry.plane import Pose
from hcbf_ros.report.plots import new_figure
from hcbf_ros.runtime.decision import Decision
from hcbf_ros.runtime.picture import Picture, picture_of
from hcbf_ros.sim import messages

UNTRACKED = f"{OURS}, `track_motion: false`"
FILTERS: dict[str, dict[str, Any]] = {OURS: {}, UNTRACKED: {"track_motion": False}, RULE: {}}
CUT_SPEED, CUT_TURN = 0.5, 0.5  # the share of the speed that is left, and the change of ω in rad/s
SWERVE = 0.5  # m/s² sideways that the filter adds
SAME_EPISODE = 0.5  # s between cuts
PEOPLE_WITHIN, WALKING = 3.0, 0.4  # m; m/s, from a person's first annotation to their last
ON_A_PERSON, SCAN_DELAY = 0.6, 0.1  # m from a track to its person; s until the scan of an annotation has come
SHOWN_SCANS = 1.0  # s of scans that a plot shows, before and after
SCORE_TITLES = "Needless cuts", "Episodes a minute", "Episodes by cause", "Needless swerving", "Worst swerve"


class Episode(NamedTuple):
    start: float
    """s into the drive."""
    cut: float
    """s for which the command was cut."""
    cause: str


class Score(NamedTuple):
    moving: float
    """s."""
    episodes: list[Episode]
    swerving: float
    """s in which the filter needlessly added more than `SWERVE`."""
    worst_swerve: float
    """m/s²."""

    def cells(self) -> tuple[str, ...]:
        causes = Counter(episode.cause for episode in self.episodes)
        share = sum(episode.cut for episode in self.episodes) / self.moving
        listed = ", ".join(f"{cause} {count}" for cause, count in causes.most_common())
        swerves = f"{self.swerving / self.moving:.1%}", f"{self.worst_swerve:.1f} m/s²"
        return f"{share:.1%}", f"{len(self.episodes) / self.moving * 60:.1f}", listed, *swerves


def decisions(drive: Recording, changes: dict[str, Any]) -> Iterator[tuple[Guard, Decision]]:
    """The recorded twist is the command, and also what was sent: the robot did not obey us."""
    guard = Guard.from_config(drive.config, **changes)
    for time, arrived, twist in drive.ticks():
        for topic, index, arrival in arrived:
            guard.receive(topic, drive.message(topic, index), EPOCH + arrival)
        guard.receive("cmd_vel_in", messages.twist(twist[0], 0.0, twist[1]), EPOCH + time)
        yield guard, guard.tick(EPOCH + time)
        guard.sent(twist, EPOCH + time)


def by_the_rule(drive: Recording) -> Iterator[tuple[Array, str]]:
    rule, points = TimeToCollision(drive.settings), np.zeros(0, dtype=complex)
    for time, arrived, twist in drive.ticks():
        for topic, index, _ in arrived:
            if topic == "scan":
                points = drive.placed_returns(index)
        yield rule.scaled(twist, points, *drive.pose_at(time)), "a point"


def cause_of(decision: Decision) -> str:
    if decision.state == "stopped":
        return "a fault"
    if not decision.limiting:
        return "unseen space" if "see" in decision.reason else "another reason"
    if re.fullmatch(r"track \d+", decision.limiting):
        return "a track"
    return "a remembered point" if "remembered" in decision.limiting else "a point"


def score(path: Path, filter_name: str) -> Score:
    drive = Recording(path)
    ours = ((decision.command, cause_of(decision)) for _, decision in decisions(drive, FILTERS[filter_name]))
    commands, causes = map(np.array, zip(*(by_the_rule(drive) if filter_name == RULE else ours), strict=True))
    return score_of(drive, commands, causes)


def cuts(drive: Recording, commands: Array) -> Array:
    """By tick: whether the filter's command cuts the recorded twist."""
    slowed = np.abs(commands[:, 0]) < CUT_SPEED * np.abs(drive.twists[:, 0])
    turned = np.abs(commands[:, 1] - drive.twists[:, 1]) > CUT_TURN
    return np.asarray(slowed | turned)


def added_sideways(drive: Recording, commands: Array) -> Array:
    """By tick: the sideways acceleration that the filter adds, in m/s². It may keep the turn or the arc as it slows."""
    (speeds, turns), (asked_speeds, asked_turns) = commands.T, drive.twists.T
    on_the_arc = asked_turns * np.divide(speeds, asked_speeds, out=np.ones(len(speeds)), where=asked_speeds != 0)
    return np.asarray(np.abs(speeds) * np.minimum(np.abs(turns - asked_turns), np.abs(turns - on_the_arc)))


def score_of(drive: Recording, commands: Array, causes: Array) -> Score:
    """Group the needless ones among the cuts into episodes. `commands` and `causes` are by tick."""
    was_clear = drive.was_clear()
    needless, sideways = np.flatnonzero(cuts(drive, commands) & was_clear), added_sideways(drive, commands) * was_clear
    groups = np.split(needless, np.flatnonzero(np.diff(needless) >= SAME_EPISODE * RATE) + 1)
    episodes = [
        Episode(drive.times[ticks[0]], len(ticks) / RATE, str(Counter(causes[ticks]).most_common(1)[0][0]))
        for ticks in groups
        if len(ticks)
    ]
    moving, swerving = np.count_nonzero(drive.moving) / RATE, np.count_nonzero(sideways > SWERVE) / RATE
    return Score(moving, episodes, swerving, sideways.max())


def plot(path: Path, filter_name: str, folder: Path) -> None:
    plot_episodes(Recording(path), score(path, filter_name), FILTERS[filter_name], folder)


def plot_episodes(drive: Recording, scored: Score, changes: dict[str, Any], folder: Path) -> None:
    """A picture for each needless episode, of its first tick."""
    episodes = {episode.start: episode for episode in scored.episodes}
    for time, (guard, decision) in zip(drive.times, decisions(drive, changes), strict=True):
        if time in episodes:
            pose = Pose(*drive.pose_at(time))
            title = f"{drive.name}, {time:.2f} s, cut for {episodes[time].cut:.2f} s\n{decision.reason[:70]}"
            figure = new_figure(title, 6, 6)
            draw(figure.subplots(), drive, time, picture_of(guard, decision, pose), pose.position)
            file = folder / f"{drive.name}_{time:06.2f}.png"
            figure.savefig(file)
            print(f"{file}: {episodes[time].cause}, {episodes[time].cut:.2f} s")


def draw(axes: Any, drive: Recording, time: float, picture: Picture, centre: complex) -> None:
    """What the filter believed, over the raw scans from just before and just after."""
    ages = time - drive.data["scan_time"]
    layers = [
        (np.concatenate([drive.placed_returns(index) for index in np.flatnonzero(chosen)] or [[]]), label, colour, 1)
        for chosen, label, colour in (
            ((ages < 0) & (ages > -SHOWN_SCANS), "the next second", "gold"),
            ((ages >= 0) & (ages < SHOWN_SCANS), "the last second", "silver"),
        )
    ]
    layers += [(picture.never_seen, "never seen", "lightblue", 1)]
    layers += [(picture.remembered, "remembered", "tab:purple", 2), (picture.returns, "latest", "black", 2)]
    for points, label, colour, size in layers:
        axes.plot(points.real, points.imag, ".", color=colour, markersize=size, label=label)
    axes.plot(picture.limiting.real, picture.limiting.imag, "o", color="red", fillstyle="none", label="limiting")
    for line, label in ((picture.outline, None), (picture.nominal, "driven"), (picture.command, "filtered")):
        axes.plot(line.real, line.imag, label=label)
    for x, y, radius, vx, vy in picture.tracks:
        circle = complex(x, y) + radius * np.exp(1j * np.linspace(0, 2 * np.pi))
        axes.plot(circle.real, circle.imag, [x, x + vx], [y, y + vy], color="red", linewidth=1)
    half = 1 + drive.settings.reach + 1.5 * abs(picture.nominal[-1] - centre)
    axes.set(xlim=(centre.real - half, centre.real + half), ylim=(centre.imag - half, centre.imag + half), aspect=1)
    axes.legend(fontsize="xx-small", markerscale=2, loc="upper left")


def people(path: Path) -> None:
    """Of the annotated people who come near at a walk, those who have a track on them at some time while they do."""
    drive, walking, tracked = Recording(path), Counter[int](), Counter[int]()
    sightings: dict[int, list[tuple[int, complex]]] = {}
    times, names, x, y = drive.data["people"].T
    for name in np.unique(names):
        when, where = times[names == name], (x + 1j * y)[names == name]
        near = np.abs(where - [drive.pose_at(time)[0] for time in when]) < PEOPLE_WITHIN
        if near.any() and abs(where[-1] - where[0]) > WALKING * (when[-1] - when[0]):
            for tick, place in zip(np.searchsorted(drive.times, when[near] + SCAN_DELAY), where[near], strict=True):
                sightings.setdefault(int(tick), []).append((int(name), place))
    for tick, (guard, decision) in enumerate(decisions(drive, {})):
        for name, place in sightings.get(tick, []):
            tracks = picture_of(guard, decision, Pose(0j, 0.0)).tracks
            walking[name] += 1
            tracked[name] += bool((np.abs(tracks[:, :2].dot([1, 1j]) - place) < ON_A_PERSON).any())
    header("Drive", "People", "With a track", "Their annotations", "With a track")
    row(drive.name, len(walking), sum(count > 0 for count in tracked.values()), walking.total(), tracked.total())


def table(paths: list[Path], filters: list[str]) -> None:
    header("Drive", "Filter", *SCORE_TITLES)
    for name in filters:
        scores = in_parallel(score, [(path, name) for path in paths])
        for path, one in zip(paths, scores, strict=True):
            row(path.stem, name, *one.cells())
        moving, episodes, swerving, worst_swerves = zip(*scores, strict=True)
        whole = Score(sum(moving), list(itertools.chain(*episodes)), sum(swerving), max(worst_swerves))
        row(f"all, {whole.moving:.0f} s", name, *whole.cells())


if __name__ == "__main__":
    parser = data_parser(__doc__)
    parser.add_argument("--drive", default="*", help="only the drive of this name")
    parser.add_argument("--plot", type=Path, metavar="FOLDER", help="draw each needless episode instead")
    parser.add_argument("--tracking", action="store_true", help="only with the defaults, as plots are anyway")
    parser.add_argument("--no-tracking", action="store_true", help="only with track_motion off")
    options = parser.parse_args()
    drives = sorted((options.data / "drives").glob(f"{options.drive}.npz"))
    if not drives:
        parser.error(f"there is no drives/{options.drive}.npz in {options.data}")
    if options.plot:
        options.plot.mkdir(parents=True, exist_ok=True)
        in_parallel(plot, [(path, UNTRACKED if options.no_tracking else OURS, options.plot) for path in drives])
    else:
        table(drives, [UNTRACKED] if options.no_tracking else [OURS] if options.tracking else list(FILTERS))
        for path in drives:
            if "people" in np.load(path) and not options.no_tracking:
                people(path)
