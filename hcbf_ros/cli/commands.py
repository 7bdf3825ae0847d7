"""The subcommands of `hcbf`. Each one's docstring is its help."""

import contextlib
import math
import os
import sys
import tempfile
from argparse import Namespace
from dataclasses import replace
from pathlib import Path

from hcbf_ros.cli.console import Progress, finish, output, overrides_of, settings_of, warn, wrote
from hcbf_ros.errors import HcbfError
from hcbf_ros.kernels import why_interpreted
from hcbf_ros.nav2.importer import import_parameters
from hcbf_ros.replay.bag import Bag
from hcbf_ros.replay.replay import Replay
from hcbf_ros.report import tables
from hcbf_ros.report.animation import check_animation, write_animation
from hcbf_ros.report.claims import judge
from hcbf_ros.report.implications import implications
from hcbf_ros.report.paper import draw_paper, run_paper
from hcbf_ros.report.plots import METHOD_NAMES, new_figure, plot_runs
from hcbf_ros.report.timeline import plot_timeline, timeline_text
from hcbf_ros.robots.kinds import build_robot
from hcbf_ros.runtime.decision import Decision
from hcbf_ros.runtime.guard import Guard
from hcbf_ros.settings.files import find_config, ros_document, settle
from hcbf_ros.settings.parameters import Settings
from hcbf_ros.settings.sections import ParameterFile, last_part
from hcbf_ros.settings.validation import flatten, validate
from hcbf_ros.sim.film import Film
from hcbf_ros.sim.loop import simulate, simulated
from hcbf_ros.sim.plants.kinds import build_plant
from hcbf_ros.sim.plants.plant import Plant
from hcbf_ros.sim.record import Run
from hcbf_ros.sim.sources import can_feed_live


def demo(options: Namespace) -> int:
    """Run the filter and the simulator as ROS 2 nodes, on this host only."""
    settings = _with_simulated_sensors(settings_of(options))
    settings = replace(settings, sim_nominal=settings.sim_nominal and not options.teleop)
    build_plant(settings)  # so that a bad world is reported once, before any node starts
    try:
        from hcbf_ros.ros.demo import run_demo
        from hcbf_ros.ros.isolation import own_topics
    except ImportError as error:
        from hcbf_ros.ros.absence import HOW_TO_GET_ROS

        raise HcbfError(f"the demo needs ROS 2 ({error}): {HOW_TO_GET_ROS}") from None
    if slow := why_interpreted():  # the demo hides the nodes' warnings
        warn(slow)
    namespace = f"hcbf_demo_{os.getpid()}" if settings.sim_nominal else "hcbf_demo"
    settings = validate(flatten(settings) | own_topics(settings, f"/{namespace}"))
    if not settings.sim_nominal:
        port = build_robot(settings).command_in
        topic = f"/{namespace}/{port.topic}"
        print(f"Send commands to {topic}. Ctrl-C ends the run.", file=sys.stderr)
        if "Twist" in port.type:
            print(
                f"  ros2 run teleop_twist_keyboard teleop_twist_keyboard --ros-args -r cmd_vel:={topic}",
                file=sys.stderr,
            )
    with tempfile.NamedTemporaryFile("w", encoding="utf-8", suffix=".yaml") as file, Progress() as progress:
        file.write(ros_document(settings))
        file.flush()
        summary = run_demo(settings, ["--params-file", file.name], namespace, lambda text: progress(None, text))
    finish(options, tables.summaries([summary]), summary)
    missed = settings.sim_nominal and math.isfinite(summary["final_distance"]) and math.isnan(summary["arrival"])
    return int(missed or summary["least_clearance"] <= 0)


def _with_simulated_sensors(settings: Settings) -> Settings:
    """A real robot's file may name sensors that the simulator lacks."""
    if can_feed_live(settings):
        return settings
    warn("the demo replaces the observation sources with one simulated planar lidar")
    return simulated(settings)


def sim(options: Namespace) -> int:
    """Simulate the filter and a robot, without ROS."""
    settings = settings_of(options)
    film = Film(settings) if options.animate else None
    if film:
        check_animation(Path(options.animate))

    def watch(plant: Plant, guard: Guard, decision: Decision) -> None:
        progress(plant.time / settings.sim_duration, "simulating")
        if film:
            film.record(plant, guard, decision)

    with Progress() as progress:
        run = simulate(settings, watch=watch)
        if film:
            write_animation(film, Path(options.animate), lambda share: progress(share, "drawing"))
    if film:
        wrote(options.animate)
    if options.csv:
        with output(options.csv) as file:
            tables.write_csv(run, file)
    summary = run.summary()
    finish(options, tables.summaries([summary]), summary)
    if options.plot:
        plot_runs(Path(options.config).stem, {METHOD_NAMES[settings.method]: run}, Path(options.plot))
        wrote(options.plot)
    return 0


def compare(options: Namespace) -> int:
    """Simulate each method on one config. For a mobile base, compare steer: true with steer: false."""
    settings = settings_of(options)
    runs: dict[str, Run] = {}
    variants = {label: replace(settings, **changes) for label, changes in build_robot(settings).variants().items()}
    with Progress() as progress:
        for label, variant in variants.items():
            progress(len(runs) / len(variants), label)
            runs[label] = simulate(variant)
    summaries = {label: run.summary() | {"method": label} for label, run in runs.items()}
    finish(options, tables.summaries(list(summaries.values())), summaries)
    if options.plot:
        plot_runs(
            Path(options.config).stem,
            {METHOD_NAMES.get(key, key): run for key, run in runs.items()},
            Path(options.plot),
        )
        wrote(options.plot)
    return 0


def paper(options: Namespace) -> int:
    """Reproduce the paper's simulation figures, and check its claims."""
    new_figure("", 1, 1)  # without matplotlib, fail before the runs rather than after
    folder = Path(options.out)
    folder.mkdir(parents=True, exist_ok=True)
    with Progress() as progress:
        runs = run_paper(options.solver, lambda share, text: progress(0.7 * share, text))
        figures = draw_paper(runs, folder, lambda share, text: progress(0.7 + 0.3 * share, text))
    claims = judge(runs)
    for claim in claims:
        print(f"{'reproduced' if claim.reproduced else 'NOT reproduced':15} {claim.text}\n{'':17} {claim.evidence}")
    ours = [group["safety_first"] for name, group in runs.items() if "safety_first" in group and name != "agv_second"]
    steps, alone = sum(len(run.rows) for run in ours), sum(run.solvers[options.solver] for run in ours)
    print(f"\n{sum(claim.reproduced for claim in claims)} of {len(claims)} claims reproduced.")
    print(f"{options.solver} alone solved {alone} of Safety-first's {steps} steps ({alone / steps:.1%}).")
    print(f"{len(figures)} figures are in {folder}.")
    return 0


def replay(options: Namespace) -> int:
    """Read a bag, and report when and why the filter would have changed the command."""
    settings = settings_of(options)
    with contextlib.closing(Bag(Path(options.bag))) as bag, Progress() as progress:
        chosen = {f"--{flag}": getattr(options, flag) for flag in ("scan", "odom", "cmd", "markers")}
        run = Replay(bag, settings, chosen)
        run.run(progress)
    lines = [
        f"{bag.path}: {bag.duration:.1f} s of {', '.join(run.topics.values())}",
        *(f"note: {note}" for note in run.notes),
    ]
    data = {"bag": str(bag.path), "duration": bag.duration, "topics": run.topics, "notes": run.notes}
    finish(options, "\n".join([*lines, timeline_text(run.timeline)]), data | run.timeline.summary())
    if options.plot:
        plot_timeline(run.timeline, bag.path.name, Path(options.plot))
        wrote(options.plot)
    return 0


def import_(options: Namespace) -> int:
    """Convert Nav2's parameter files, and print the result. -p sets a parameter, or fills in a <placeholder>."""
    paths = [Path(name).expanduser() for name in options.files]
    draft = import_parameters(paths, overrides_of(options), os.environ.get("ROS_DISTRO", ""))
    if hasattr(sys.stdout, "reconfigure"):  # it is a file for ROS, whatever the locale
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    print(draft.text(), end="")
    print(draft.summary(), file=sys.stderr)
    return 0


def check(options: Namespace) -> int:
    """Validate a parameter file as the node does. Print stopping distances, and settings that reduce protection."""
    file = ParameterFile(find_config(options.config))
    nodes = ["/" + options.node.strip("/")] if options.node else []
    settings, foreign = settle([file], nodes, {}, warn)
    slow = why_interpreted()
    print(tables.columns([*implications(settings, foreign), ("SLOW", slow) if slow else ("kernels", "compiled")]))
    file.require_ros_syntax(*map(last_part, nodes))
    print(f"\n{file.path} is valid.")
    return 0
