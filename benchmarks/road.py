"""The road barrier beside the paper's, with the throttle held down."""

from typing import Any

import numpy as np
from common import data_parser, header, in_parallel, row

from hcbf_ros import Guard
from hcbf_ros.arrays import Array
from hcbf_ros.robots.acc.road import RoadAcc
from hcbf_ros.settings.files import load
from hcbf_ros.sim.loop import ticks
from hcbf_ros.sim.plants.acc import AccPlant, read_profile
from hcbf_ros.sim.tables import read_table

FILTERS: dict[str, dict[str, Any]] = {
    "paper's": {"barrier": "paper", "time_gap": 1.8},
    "road": {},
    "road, with comfort limits": {"comfort_accel": 1.5, "comfort_decel": 2, "comfort_jerk": 2},
    "road, brakes of 0.8 g": {"brake_limit": 0.8},
}


class ThrottleDown(AccPlant):
    def nominal(self) -> Array:
        return self.model.limits.upper


def follow(changes: dict[str, Any], profile: Array, speed: float, gap: float | None) -> dict[str, Any]:
    """With no gap given, the start is on the edge of the road barrier's safe set."""
    settings = load("acc", solver="daqp", **changes)
    safe_gap = RoadAcc(settings).safe_gap(speed, profile[1, 0])
    plant, rows = ThrottleDown(settings), []
    plant.profile, plant.state = profile, np.array([0, speed, safe_gap if gap is None else gap])
    for _ in ticks(plant, Guard(settings), profile[0, -1]):
        rows.append(plant.state[1:].tolist())
        if plant.state[2] <= 0:
            break
    speeds, gaps = np.transpose(rows)
    return {
        "safe": gaps[0] >= safe_gap,
        "least": gaps.min(),
        "final": gaps[-1],
        "time_gaps": (gaps / np.maximum(speeds, 5))[speeds > 5],
        "jerks": np.abs(np.diff(speeds[::5], 2)) / 0.1**2,
    }


def report(name: str, jobs: list[tuple[Array, float, float | None]], ends_stopped: bool) -> None:
    for label, changes in FILTERS.items():
        runs = in_parallel(follow, [(changes, *job) for job in jobs])
        least = [max(run["least"], 0) for run in runs if run["safe"]]
        time_gap, jerk = (np.concatenate([run[key] for run in runs]).mean() for key in ("time_gaps", "jerks"))
        crashes = sum(run["least"] <= 0 for run in runs)
        final = f"{max(run['final'] for run in runs):.2f} m" if ends_stopped and not crashes else ""
        row(
            name,
            label,
            f"{crashes} of {len(runs)}",
            f"{min(least):.2f} m ({len(least)})",
            final,
            f"{time_gap:.2f} s",
            f"{jerk:.2f} m/s³",
        )


if __name__ == "__main__":
    data = data_parser(__doc__).parse_args().data / "lead_vehicle"
    header(
        "Lead",
        "Barrier",
        "Collisions",
        "Least gap from safe starts (runs)",
        "Widest final gap",
        "Mean time gap",
        "Mean jerk",
    )
    cycles = [read_profile(path) for path in sorted((data / "cycles").glob("*.csv"))]
    report("drive cycles", [(np.hstack((c, c[:, -1:] + [[15], [0]])), 0.0, 10.0) for c in cycles], True)
    stops = [
        (np.array([[0, wait, wait + v / 8, wait + 30], [v, v, 0, 0]]), v)
        for v in range(5, 40, 5)
        for wait in (1e-6, 10)
    ]
    report("emergency stops", [(profile, speed, None) for profile, speed in stops], True)
    table = read_table(data / "ngsim_pairs.csv", ("pair", "t", "speed", "follower_speed", "spacing"), 10**6)
    pairs = np.split(table, np.flatnonzero(np.diff(table[:, 0])) + 1)
    report("recorded pairs", [(pair[:, 1:3].T, pair[0, 3], pair[0, 4]) for pair in pairs], False)
