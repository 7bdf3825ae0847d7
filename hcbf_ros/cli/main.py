"""The arguments of `hcbf`, and how it ends: 0, or 1 if a demo fails, or 2 with a message on bad input."""

import argparse
import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from xml.etree import ElementTree

from hcbf_ros.cli import commands
from hcbf_ros.errors import HcbfError
from hcbf_ros.hierarchy.solver import SOLVERS
from hcbf_ros.settings.files import config_directory

_CONTENTS = {"json": "the results as JSON", "csv": "each control cycle as a CSV row", "plot": "a plot"}
_OUTPUTS = tuple(_CONTENTS)
_OUTPUT_SUFFIXES = (".json", ".csv", ".tsv", ".txt", ".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps")
_CONFIG = "the name of a built-in config, such as diff_drive, agv or acc, or the path of a parameter file"


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(prog="hcbf", description="Try, compare and check the hcbf_ros safety filter.")
    top.add_argument("--version", action=_ShowVersion, nargs=0, help="show the version and exit")
    choices = top.add_subparsers(required=True, metavar="COMMAND")

    def command(run: Callable[[argparse.Namespace], int], *options: str) -> argparse.ArgumentParser:
        sub = choices.add_parser(run.__name__.rstrip("_"), help=run.__doc__, description=run.__doc__)
        sub.set_defaults(run=run, refuse=sub.error)
        if "config" in options:
            _add_subject(sub, "config", _CONFIG)
        if "-p" in options:
            sub.add_argument(
                "-p", "--param", action="append", default=[], metavar="NAME:=VALUE", help="override a parameter"
            )
        for kind in _OUTPUTS:
            if kind in options:
                default = _default_output(kind, run)
                where = "standard output" if default == "-" else default
                sub.add_argument(
                    f"--{kind}",
                    nargs="?",
                    const=default,
                    metavar="FILE",
                    help=f"write {_CONTENTS[kind]} to FILE (default: {where})",
                )
        return sub

    demo = command(commands.demo, "config", "-p", "json")
    demo.add_argument("--teleop", action="store_true", help="send the commands yourself; Ctrl-C ends the run")
    sim = command(commands.sim, "config", "-p", "json", "csv", "plot")
    sim.add_argument("--animate", metavar="FILE.gif", help="write a GIF of the run, with and without the filter")
    command(commands.compare, "config", "-p", "json", "plot")
    paper = command(commands.paper)
    paper.add_argument("--out", default="paper", metavar="DIR", help="the folder for the figures (default: paper)")
    paper.add_argument("--solver", default="osqp", choices=SOLVERS, help="the QP solver (default: osqp)")
    replay = command(commands.replay, "-p", "json", "plot")
    _add_subject(replay, "bag", "a rosbag2 folder, its .db3 or .mcap file, or a ROS 1 .bag")
    replay.add_argument("--config", default="diff_drive", help=f"{_CONFIG} (default: diff_drive)")
    for option, kind in (("--scan", "first observation source's"), ("--odom", "odometry"), ("--cmd", "command")):
        replay.add_argument(option, metavar="TOPIC", help=f"the {kind} topic, if the bag has several")
    replay.add_argument("--markers", metavar="TOPIC", help="the MarkerArray topic with obstacles (default: obstacles)")
    importing = command(commands.import_, "-p")
    importing.add_argument(
        "files", nargs="+", metavar="NAV2_PARAMS", help="Nav2's parameter files; a later file overrides an earlier one"
    )
    check = command(commands.check)
    check.add_argument("config", metavar="FILE", help=_CONFIG)
    check.add_argument("--node", metavar="NAME", help="the node's full name, such as /robot1/safety_filter")
    return top


class _ShowVersion(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        """package.xml holds the one version, and is installed beside the configs."""
        print(f"hcbf {ElementTree.parse(config_directory().parent / 'package.xml').findtext('version')}")
        parser.exit()


def _add_subject(sub: argparse.ArgumentParser, name: str, text: str) -> None:
    """A command's one positional argument. `parse` requires it, since a flag before it may have taken it."""
    sub.add_argument(name, metavar=name.upper(), help=text).required = False
    sub.set_defaults(subject=name)


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    """In `hcbf sim --json agv`, argparse takes the config for the flag's optional file. It is handed back."""
    options, unparsed = parser().parse_known_args(arguments)
    if hasattr(options, "files"):  # argparse ends a list of files at the first flag
        options.files += [word for word in unparsed if not word.startswith("-")]
        unparsed = [word for word in unparsed if word.startswith("-")]
    if unparsed:
        options.refuse(f"unrecognized arguments: {' '.join(unparsed)}")
    if not hasattr(options, "subject") or getattr(options, options.subject) is not None:
        return options
    given = {kind: name for kind in _OUTPUTS if (name := getattr(options, kind, None))}
    takers = [kind for kind, name in given.items() if name != "-" and Path(name).suffix.lower() not in _OUTPUT_SUFFIXES]
    if len(takers) != 1:
        options.refuse(f"{options.subject.upper()} is {'ambiguous: put it first' if takers else 'required'}")
    setattr(options, options.subject, given[takers[0]])
    setattr(options, takers[0], _default_output(takers[0], options.run))
    return options


def _default_output(kind: str, run: Callable[..., int]) -> str:
    return f"{run.__name__}.png" if kind == "plot" else "-"


def main(arguments: Sequence[str] | None = None) -> int:
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        options = parse(arguments)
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
