"""What the filter makes of real depth images and 3D-lidar clouds: needless cuts, short lanes and missed obstacles."""

from collections import Counter
from pathlib import Path
from typing import NamedTuple

import lanes
import numpy as np
from bases import OURS
from cloud_recordings import SOURCE, CloudDrive, Still, is_still
from common import data_parser, header, row
from drives import SCORE_TITLES, Score, cause_of, cuts, decisions, plot_episodes, score_of
from recordings import EPOCH

from hcbf_ros import Guard
from hcbf_ros.geometry.plane import Points, Pose
from hcbf_ros.runtime.picture import picture_of
from hcbf_ros.sim import messages

PLAIN_RULE = "Nav2's plain rule"
COMPARED_FRAMES, COMPARED_RATE = 6, 10.0  # and Hz
MOUNTS = {"true": [lanes.TRUE_MOUNT], "2° off": lanes.WRONG_MOUNTS}


class Played(NamedTuple):
    score: Score
    tracked: float
    """The share of all ticks that have a track."""
    cut: float
    """The share of the time in motion for which the command was cut, with or without need."""
    causes: Counter[str]
    """Ticks of that time."""


def play(drive: CloudDrive) -> Played:
    ticks = (
        (decision.command, cause_of(decision), len(picture_of(guard, decision, Pose(0j, 0.0)).tracks) > 0)
        for guard, decision in decisions(drive, {})
    )
    commands, causes, tracked = map(np.array, zip(*ticks, strict=True))
    cut = cuts(drive, commands) & drive.moving
    return Played(
        score_of(drive, commands, causes), tracked.mean(), cut[drive.moving].mean(), Counter(causes[cut].tolist())
    )


def drives_table(paths: list[Path]) -> None:
    header("Drive", *SCORE_TITLES, "Time with a track", "All cuts", "Their time by cause")
    for drive in map(CloudDrive, paths):
        score, tracked, cut, causes = play(drive)
        listed = ", ".join(f"{cause} {ticks / causes.total():.0%}" for cause, ticks in causes.most_common())
        row(drive.name, *score.cells(), f"{tracked:.1%}", f"{cut:.1%}", listed)


def lanes_table(stills: list[Still]) -> None:
    def cells(counts: Counter[tuple[str, str]]) -> list[int]:
        wrong = [counts[name, verdict] for name in (OURS, PLAIN_RULE) for verdict in (lanes.CUT_SHORT, lanes.MISSED)]
        return [sum(count for (name, _), count in counts.items() if name == OURS), *wrong]

    header("Still", "Mount", "Lanes", "Cut short", "Missed", f"{PLAIN_RULE}: cut short", "Missed")
    for mount, tilts in MOUNTS.items():
        whole = Counter[tuple[str, str]]()
        for still in stills:
            counts = Counter(
                (name, lanes.verdict(still, lane, travel))
                for tilt in tilts
                for name, travels in zip((OURS, PLAIN_RULE), lanes.stops(still, tilt), strict=True)
                for lane, travel in zip(still.lanes, travels, strict=True)
            )
            whole += counts
            row(still.name, mount, *cells(counts))
        row("all", mount, *cells(whole))


def unknown_space_table(stills: list[Still]) -> None:
    places = [f"after {travel:g} m" if travel else "at the start" for travel in lanes.BRISK_AFTER]
    header("Still", *(f"Clear lanes slowed by unknown space, {place}" for place in places))
    whole = np.zeros((len(places), 2), dtype=int)
    for still in stills:
        counts = [(sum(slowed.values()), len(slowed)) for slowed in lanes.slowed_lanes(still)]
        whole += counts
        row(still.name, *(f"{slowed} of {clear}" for slowed, clear in counts))
    row("all", *(f"{slowed} of {clear}" for slowed, clear in whole))


def mapped(still: Still, source_type: str) -> Points:
    """The obstacle points after a standing base has had a camera's frames, as clouds or as depth images."""
    guard, frames = Guard.from_config(still.config, **{f"{SOURCE}.type": source_type}), still.frames
    message_of = frames.message
    if source_type == "depth":
        guard.receive(f"{SOURCE}/camera_info", frames.camera_info(), EPOCH)
        message_of = frames.image
    for index in range(COMPARED_FRAMES):
        now = EPOCH + index / COMPARED_RATE
        guard.receive("odom", messages.odometry(now, 0j, 0.0, (0.0, 0.0, 0.0)), now)
        guard.receive(SOURCE, message_of(index % len(frames), now), now)
    return np.asarray(guard.inputs.snapshot(now)[1].obstacles[:, :2].dot([1, 1j]))


def depth_images_table(stills: list[Still]) -> None:
    header("Still", "Points from its clouds", "From its depth images", "Furthest from the other map")
    for still in (still for still in stills if still.frames.is_camera):
        of_clouds, of_images = mapped(still, "pointcloud"), mapped(still, "depth")
        gaps = np.abs(of_clouds[:, None] - of_images)
        furthest = max(gaps.min(axis=0).max(), gaps.min(axis=1).max())
        row(still.name, len(of_clouds), len(of_images), f"{furthest * 1e3:.2f} mm")


if __name__ == "__main__":
    parser = data_parser(__doc__)
    parser.add_argument("--only", default="*", metavar="NAME", help="only the set of this name")
    parser.add_argument("--plot", type=Path, metavar="FOLDER", help="draw each needless episode and each still instead")
    options = parser.parse_args()
    paths = sorted((options.data / "clouds").glob(f"{options.only}.npz"))
    if not paths:
        parser.error(f"there is no clouds/{options.only}.npz in {options.data}")
    drives = [path for path in paths if not is_still(path)]
    stills = [Still(path) for path in paths if is_still(path)]
    if options.plot:
        options.plot.mkdir(parents=True, exist_ok=True)
        for drive in map(CloudDrive, drives):
            plot_episodes(drive, play(drive).score, {}, options.plot)
        for still in stills:
            lanes.plot(still, options.plot)
    else:
        if drives:
            drives_table(drives)
        if stills:
            lanes_table(stills)
            unknown_space_table(stills)
            depth_images_table(stills)
