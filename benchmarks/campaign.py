"""Random robots in random worlds, half of them with a fault: contacts, lost margins and blocks for each hour.

One seed decides one whole run. The exit code is 1 if there was a contact, a lost margin or an error.
"""

import argparse
import itertools
import json
import os
import sys
import textwrap
import time
from collections import Counter, defaultdict, deque
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
from campaign_judge import ALLOWED, CONTACT, FAILURES, LOST_MARGIN, Event
from campaign_plot import plot
from campaign_record import Scenario, random_scenario, twist_of
from campaign_run import Run
from common import header, row

ERROR = "error"
"""The kind of event for a run that raised an exception."""
KINDS = (*FAILURES, *ALLOWED, ERROR)
UNSAFE = CONTACT, LOST_MARGIN, ERROR

_HOUR = 3600.0  # s
_MOVING = 0.02  # m/s at some point of the outline
_TRACE_TIME, _TRACE_STEP = 3.0, 0.2  # s before an event, and between the lines of its trace
_QUEUED_RUNS = 4  # for each process, so that one slow run does not leave the others idle


class Outcome(NamedTuple):
    groups: dict[str, str]
    """The run's row in each table."""
    seconds: float
    moving_seconds: float
    driven: float
    commanded: float
    """The distances that the base drove and that the planner asked for, in metres."""
    events: list[tuple[str, str]]
    """Each one's kind, and its line."""


def line_of(scenario: Scenario, event: Event) -> str:
    robot = scenario.robot
    return (
        f"seed {scenario.seed}: {event.kind} at {event.time:.2f} s, {event.speed:.2f} m/s | {event.what} | {robot} | "
        f"{robot.rig} | {scenario.world.kind} | {scenario.fault} | {event.status}"
    )


def outcome_of(seed: int) -> Outcome:
    scenario = random_scenario(seed)
    run, robot = Run(scenario), scenario.robot
    try:
        events = run.play().judge.events
    except Exception as error:  # one run must not end a campaign of hours; its replay shows the traceback
        events = [Event(ERROR, len(run.record.ticks) * robot.settings.period, 0.0, repr(error), 0j, "")]
    ticks, period, reach = run.record.ticks, robot.settings.period, robot.settings.reach
    return Outcome(
        {"Rig": robot.rig, "Fault": scenario.fault.kind, "Robot": robot.model, "World": scenario.world.kind},
        period * len(ticks),
        period * sum(abs(tick.twist[0]) + abs(tick.twist[1]) * reach > _MOVING for tick in ticks),
        period * sum(abs(tick.twist[0]) for tick in ticks),
        period * sum(abs(twist_of(tick.asked)[0]) for tick in ticks),
        [(event.kind, line_of(scenario, event)) for event in events],
    )


def outcomes_from(first_seed: int, jobs: int) -> Iterator[Outcome]:
    """Yield the outcome of each seed in turn, without end. The order does not depend on the number of processes."""
    seeds = itertools.count(first_seed)
    if jobs == 1:
        yield from map(outcome_of, seeds)
    pool = ProcessPoolExecutor(jobs)
    try:
        queue = deque(pool.submit(outcome_of, next(seeds)) for _ in range(_QUEUED_RUNS * jobs))
        while True:
            yield queue.popleft().result()
            queue.append(pool.submit(outcome_of, next(seeds)))
    finally:
        pool.shutdown(cancel_futures=True)


def count_events(outcomes: list[Outcome]) -> Counter[str]:
    return Counter(kind for outcome in outcomes for kind, _ in outcome.events)


def print_tables(outcomes: list[Outcome]) -> None:
    for title in outcomes[0].groups:
        groups = defaultdict(list)
        for outcome in outcomes:
            groups[outcome.groups[title]].append(outcome)
        header(title, "Minutes", "Moving", "Driven", "Of commanded", *(f"{kind.capitalize()}s" for kind in KINDS))
        for name, group in [*sorted(groups.items()), ("all", outcomes)]:
            seconds, moving, driven, commanded = np.sum([outcome[1:5] for outcome in group], axis=0)
            counts, shares = count_events(group), (f"{moving / seconds:.0%}", f"{driven / commanded:.0%}")
            row(name, f"{seconds / 60:.1f}", shares[0], f"{driven:.0f} m", shares[1], *(counts[kind] for kind in KINDS))
    hours, counts = sum(outcome.seconds for outcome in outcomes) / _HOUR, count_events(outcomes)
    header("Event", "Count", "An hour")
    for kind in KINDS:
        row(kind + " (allowed)" * (kind in ALLOWED), counts[kind], f"{counts[kind] / hours:.1f}")


def campaign(hours: float, first_seed: int, jobs: int) -> bool:
    """Run seeds in turn until the hours are full, and print each event as it comes. Returns whether all was safe."""
    outcomes, seconds, started = [], 0.0, time.perf_counter()
    for outcome in outcomes_from(first_seed, jobs):
        outcomes.append(outcome)
        for _, line in outcome.events:
            print(line, flush=True)
        if (seconds := seconds + outcome.seconds) >= hours * _HOUR:
            break
    print_tables(outcomes)
    print(
        f"\nSeeds {first_seed} to {first_seed + len(outcomes) - 1}: {seconds / _HOUR:.2f} simulated hours at a mean of "
        f"{sum(outcome.driven for outcome in outcomes) / seconds:.2f} m/s, "
        f"in {seconds / (time.perf_counter() - started):.0f} times real time with --jobs {jobs}."
    )
    return not count_events(outcomes).keys() & UNSAFE


def print_trace(run: Run, until: float) -> None:
    ticks = [tick for tick in run.record.ticks if until - _TRACE_TIME <= tick.time <= until]
    header("Time", "x, y, yaw", "Plan", "Asked", "Sent", "True vx, vy, ω", "Status")
    for tick in ticks[:: -round(_TRACE_STEP * run.scenario.robot.settings.rate)][::-1]:
        (velocity, turn), sent = tick.twist, () if tick.sent is None else tick.sent
        numbers = (
            (tick.position.real, tick.position.imag, tick.yaw),
            tick.asked,
            sent,
            (velocity.real, velocity.imag, turn),
        )
        pose, *speeds = (" ".join(f"{value:.2f}" for value in values) for values in numbers)
        row(f"{tick.time:.2f}", pose, tick.manner, *speeds, f"{tick.state}: {tick.reason}")
    for warning in dict.fromkeys(warning for tick in ticks for warning in tick.warnings):
        print(f"warning: {warning}")


def replay(seed: int, file: Path | None, at: float | None) -> bool:
    """Describe one run, and trace its events. Plot it at the time `at`, or else at its gravest event or its end."""
    scenario = random_scenario(seed)
    robot, people = scenario.robot, len(scenario.crowd.people)
    print(f"seed {seed}: {robot}, {robot.height:g} m tall; {scenario.world.kind}, {people} people; {scenario.fault}")
    print(*robot.sensors, f"parameters: {json.dumps(robot.parameters)}", sep="\n")
    if scenario.fault.changes:
        print(f"changed to: {json.dumps(scenario.fault.changes)}")
    run = Run(scenario).play()
    events = run.judge.events
    for event in events:
        print(f"\n{line_of(scenario, event)}")
        print_trace(run, event.time)
    if not events:
        print("\nno event")
    if at is not None:
        print_trace(run, at)
    if file:
        title, place = f"seed {seed}: {robot} | {robot.rig} | {scenario.fault}", None
        if at is None and events:
            gravest = min(events, key=lambda event: KINDS.index(event.kind))
            title, place, at = textwrap.fill(line_of(scenario, gravest), 160), gravest.place, gravest.time
        plot(run if at is None else Run(random_scenario(seed)).play(at), title, place, file)
    return not any(event.kind in UNSAFE for event in events)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=1.0, help="simulated hours (default: 1)")
    parser.add_argument("--first-seed", type=int, default=0, help="an hour takes about 150 seeds from this one on")
    parser.add_argument("--jobs", type=int, default=os.cpu_count() or 1, help="processes (default: one for each core)")
    parser.add_argument("--seed", type=int, help="replay this run alone, and trace its events")
    parser.add_argument("--plot", type=Path, metavar="FILE.png", help="with --seed: draw the run at its gravest event")
    parser.add_argument("--at", type=float, metavar="SECONDS", help="with --seed: trace and draw this time instead")
    options = parser.parse_args()
    if options.seed is None and (options.plot or options.at is not None):
        parser.error("--plot and --at need --seed")
    if not options.hours > 0 or options.jobs < 1 or min(options.first_seed, options.seed or 0) < 0:
        parser.error("--hours and --jobs must be positive, and a seed must not be negative")
    if options.seed is not None:
        return int(not replay(options.seed, options.plot, options.at))
    return int(not campaign(options.hours, options.first_seed, options.jobs))


if __name__ == "__main__":
    sys.exit(main())
