"""`FollowPath` goals behind Nav2's own controllers: with its collision monitor, and with the filter in that place."""

import argparse
import itertools
import multiprocessing
import os
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from bases import VARIATION, variation_cells
from common import header, row
from nav2_scenes import KINDS
from nav2_stack import CONTROLLERS, MONITOR, OURS, PACKAGES, why_not

from hcbf_ros.ros.isolation import local_only

NODES = (MONITOR, OURS)
_BRING_UPS = 3  # attempts to start Nav2 for one run
Runs = dict[Any, dict[str, Any]]
"""By `Case`, and then by node: the `Outcome`."""


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--controllers", nargs="+", choices=CONTROLLERS, default=list(CONTROLLERS))
    parser.add_argument("--scenes", nargs="+", choices=KINDS, default=list(KINDS))
    parser.add_argument("--seeds", nargs="+", type=int, default=range(4), help="odd ones have an oblong base")
    parser.add_argument("--param", nargs="+", default=[], metavar="NAME:=VALUE", help="for the filter")
    parser.add_argument("--domain", type=int, default=215, help="this ROS domain and the next one are used")
    parser.add_argument("--minutes", type=float, default=float("inf"), help="start no further pair after this long")
    parser.add_argument(
        "--logs", type=Path, help="a new folder for each run's files, log and trace; else a temporary one"
    )
    return parser.parse_args()


def _run(case: Any, node: str, domain: int, folder: Path, changes: list[str]) -> Any:
    from nav2_goal import NotUpError, run

    os.environ.update(local_only(), ROS_DOMAIN_ID=str(domain))
    folder.mkdir(parents=True)
    for attempt in range(1, _BRING_UPS):
        try:
            return run(case, node, folder, *changes)
        except NotUpError:
            log = (folder / "launch.log").rename(folder / f"not_up_{attempt}.log")
            print(f"Nav2 did not come up, and is started again: see {log}", file=sys.stderr)
    return run(case, node, folder, *changes)


def run_pairs(cases: list[Any], domain: int, folder: Path, minutes: float, changes: list[str]) -> Runs:
    """The two runs of a case go side by side, so that both meet the same load on the computer."""
    runs: Runs = {}
    deadline = time.monotonic() + 60 * minutes
    header("Controller", "Scene", "Seed", *NODES)
    with ProcessPoolExecutor(len(NODES), multiprocessing.get_context("spawn")) as pool:
        for case in cases:
            if time.monotonic() > deadline:
                print(f"\nOut of time after {len(runs)} of {len(cases)} pairs.")
                break
            folders = [folder / "-".join(map(str, (*case, node))).replace(" ", "_") for node in NODES]
            outcomes = list(pool.map(_run, [case] * 2, NODES, (domain, domain + 1), folders, [changes] * 2))
            runs[case] = dict(zip(NODES, outcomes, strict=True))
            row(*case, *map(_in_words, outcomes))
    return runs


def _in_words(outcome: Any) -> str:
    end = "goal" if outcome.reached else "CONTACT" if outcome.least_clearance <= 0 else "NO GOAL"
    counts = {"aborts": outcome.aborts} | {f"walkers touched while {doing}": n for doing, n in outcome.touches.items()}
    words = [f"{end} in {outcome.seconds:.1f} s", f"{outcome.least_clearance * 1e3:.0f} mm"]
    words += [f"{name}: {count}" for name, count in counts.items() if count]
    return ", ".join([*words, f"simulator's longest tick {outcome.longest_gap * 1e3:.0f} ms"])


def report_driving(runs: Runs) -> None:
    from nav2_robot import TOUCHES

    walkers = f"Walkers touched, {' / '.join(TOUCHES)}"
    header("Controller", "Node", "Goals", "Mean time", "Contacts", "Least clearance", walkers, *VARIATION)
    for controller, node in itertools.product(dict.fromkeys(case.controller for case in runs), NODES):
        pairs = [pair for case, pair in runs.items() if case.controller == controller]
        own = [pair[node] for pair in pairs]
        shared = [pair[node].seconds for pair in pairs if all(outcome.reached for outcome in pair.values())]
        row(
            controller,
            node,
            f"{sum(one.reached for one in own)} of {len(own)}",
            f"{np.mean(shared):.1f} s" if shared else "",
            sum(one.least_clearance <= 0 for one in own),
            f"{max(min(one.least_clearance for one in own), 0) * 1e3:.0f} mm",
            " / ".join(str(sum(one.touches[doing] for one in own)) for doing in TOUCHES),
            *variation_cells(sum(one.variation for one in own), sum(one.seconds for one in own)),
        )
    print()
    for node, other in itertools.permutations(NODES):
        alone = [case for case, pair in runs.items() if pair[node].reached and not pair[other].reached]
        print(f"Reached only with {node}: {'; '.join(' '.join(map(str, case)) for case in alone) or 'none'}")


def report_costs(runs: Runs) -> None:
    header("Process", "Latency, median / p99", "CPU, of one core", "Memory")
    for node in NODES:
        own = [pair[node] for pair in runs.values()]
        median, p99 = np.percentile(np.concatenate([one.latencies for one in own]), [50, 99]) * 1e3
        seconds = sum(one.seconds for one in own)
        cpu, memory = sum(one.cpu for one in own) / seconds, max(one.megabytes for one in own)
        row(node, f"{median:.2f} / {p99:.1f} ms", f"{cpu:.1%}", f"{memory:.0f} MB")
        if node == OURS:
            cpu, memory = sum(one.extra_cpu for one in own) / seconds, max(one.extra_megabytes for one in own)
            row("its lifecycle manager and the parked monitor", "", f"{cpu:.1%}", f"{memory:.0f} MB")


def main() -> None:
    arguments = _arguments()
    if why := why_not(*PACKAGES, *(CONTROLLERS[name] for name in arguments.controllers)):
        print(f"The benchmark with Nav2 is skipped: {why}")
        return
    from nav2_goal import Case

    product = itertools.product(arguments.seeds, arguments.scenes, arguments.controllers)
    cases = [Case(controller, kind, seed) for seed, kind, controller in product]
    folder = (arguments.logs or Path(tempfile.mkdtemp(prefix="hcbf_nav2_"))).absolute()
    runs = run_pairs(cases, arguments.domain, folder, arguments.minutes, arguments.param)
    report_driving(runs)
    report_costs(runs)
    print(f"\nEach run's files, log and trace are in {folder}")


if __name__ == "__main__":
    main()
