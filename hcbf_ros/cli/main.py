"""The arguments of `hcbf`, and how it ends: 0, or 1 if a demo fails, or 2 with a message on bad input."""

import argparse
import os
import sys
from collections.abc import Callable, Sequence

from hcbf_ros.cli import commands
from hcbf_ros.errors import HcbfError
from hcbf_ros.hierarchy.solver import SOLVERS

_CONFIG = "a shipped config, such as agv, acc or diff_drive, or the path of a parameter file"


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(prog="hcbf", description="Try, compare and check the hcbf_ros safety filter.")
    choices = top.add_subparsers(required=True, metavar="COMMAND")

    def command(run: Callable[[argparse.Namespace], int], *options: str) -> argparse.ArgumentParser:
        sub = choices.add_parser(run.__name__, help=run.__doc__, description=run.__doc__)
        sub.set_defaults(run=run)
        if "config" in options:
            sub.add_argument("config", metavar="CONFIG", help=_CONFIG)
        if "-p" in options:
            sub.add_argument(
                "-p", "--param", action="append", default=[], metavar="NAME:=VALUE", help="override a parameter"
            )
        for kind, default in (("json", "-"), ("csv", "-"), ("plot", f"{run.__name__}.png")):
            if kind in options:
                where = "standard output" if default == "-" else default
                sub.add_argument(
                    f"--{kind}", nargs="?", const=default, metavar="FILE", help=f"write to FILE, or to {where}"
                )
        return sub

    demo = command(commands.demo, "config", "-p", "json")
    demo.add_argument("--teleop", action="store_true", help="send the commands yourself; Ctrl-C ends the run")
    command(commands.sim, "config", "-p", "json", "csv", "plot")
    command(commands.compare, "config", "-p", "json", "plot")
    paper = command(commands.paper)
    paper.add_argument("--out", default="paper", metavar="DIR", help="the folder for the figures (default: paper)")
    paper.add_argument("--solver", default="osqp", choices=SOLVERS)
    replay = command(commands.replay, "-p", "json", "plot")
    replay.add_argument("bag", metavar="BAG", help="a rosbag2 folder, or its .db3 or .mcap file")
    replay.add_argument("--config", default="diff_drive", help=f"{_CONFIG} (default: diff_drive)")
    for option, kind in (("--scan", "range sensor's"), ("--odom", "odometry"), ("--cmd", "command")):
        replay.add_argument(option, metavar="TOPIC", help=f"the {kind} topic, where the bag has several")
    check = command(commands.check)
    check.add_argument("config", metavar="FILE", help=_CONFIG)
    check.add_argument("--node", metavar="NAME", help="the node's full name, such as /robot1/safety_filter")
    return top


def main(arguments: Sequence[str] | None = None) -> int:
    options = parser().parse_args(arguments)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        return int(options.run(options))
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (HcbfError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 130
