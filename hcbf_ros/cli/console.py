"""Overrides in; progress and results out."""

import argparse
import contextlib
import math
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TextIO

from hcbf_ros.errors import InputError
from hcbf_ros.report.plots import check_plot
from hcbf_ros.report.tables import write_json
from hcbf_ros.settings.files import find_config, settle
from hcbf_ros.settings.parameters import Settings
from hcbf_ros.settings.sections import ParameterFile

_BAR_WIDTH = 20  # characters


def warn(text: str) -> None:
    print(f"warning: {text}", file=sys.stderr)


def overrides_of(options: argparse.Namespace) -> dict[str, str]:
    """Each `-p name:=value`. Values stay text, which each parameter reads by its own type."""
    overrides = {}
    for assignment in options.param:
        name, found, text = (part.strip() for part in assignment.partition(":="))
        if not (name and found):
            raise InputError(f"-p takes name:=value, got '{assignment}'")
        overrides[name] = text.strip("'\"")
    return overrides


def settings_of(options: argparse.Namespace) -> Settings:
    """The config with its overrides. No output may overwrite what they name."""
    file = ParameterFile(find_config(options.config))
    settings = settle([file], (), overrides_of(options), warn).settings
    inputs = [file.path, settings.sim_world, settings.sim_lead, getattr(options, "bag", "")]
    _check_outputs(options, [Path(path).expanduser().resolve() for path in inputs if path])
    return settings


def _check_outputs(options: argparse.Namespace, taken: list[Path]) -> None:
    given = {kind: name for kind in ("json", "csv", "plot", "animate") if (name := getattr(options, kind, None))}
    if list(given.values()).count("-") > 1:
        raise InputError("only one output can go to standard output: give a file name to the other")
    taken += [path.parent for path in taken if path.name == "metadata.yaml" or (path.parent / "metadata.yaml").exists()]
    for kind, name in given.items():
        path = Path(name).resolve()
        if name != "-" and any(path.is_relative_to(other) for other in taken):
            raise InputError(f"--{kind} {name} conflicts with another file of this run: choose another path")
        if name != "-" and (path.is_dir() or not path.parent.is_dir()):
            raise InputError(f"--{kind} {name} must be a file in a folder that exists")
        taken.append(path)
    if "plot" in given:
        check_plot(Path(given["plot"]))


@contextlib.contextmanager
def output(name: str) -> Iterator[TextIO]:
    with contextlib.nullcontext(sys.stdout) if name == "-" else open(name, "w", encoding="utf-8", newline="") as file:
        yield file


def finish(options: argparse.Namespace, text: str, data: Any) -> None:
    """Print the text, unless standard output is taken by data."""
    if options.json:
        with output(options.json) as file:
            write_json(data, file)
    if "-" not in (options.json, getattr(options, "csv", None)):
        print(text)


def wrote(name: str) -> None:
    """On standard error, since standard output may hold data."""
    print(f"wrote {name}", file=sys.stderr)


class Progress(contextlib.AbstractContextManager["Progress"]):
    """One line on standard error that is rewritten on a terminal; elsewhere a line every two seconds."""

    def __init__(self) -> None:
        self._terminal, self._shown = sys.stderr.isatty(), -math.inf

    def __call__(self, share: float | None, text: str) -> None:
        if time.monotonic() - self._shown >= (0.1 if self._terminal else 2.0):
            self._shown, line = time.monotonic(), text if share is None else f"{_bar(share)}  {text}"
            print(
                f"\r{line}\033[K" if self._terminal else line,
                end="" if self._terminal else "\n",
                file=sys.stderr,
                flush=True,
            )

    def __exit__(self, *_: object) -> None:
        if self._terminal:
            print("\r\033[K", end="", file=sys.stderr, flush=True)


def _bar(share: float) -> str:
    share = min(share, 1.0)
    return f"[{'#' * round(_BAR_WIDTH * share):{_BAR_WIDTH}}] {share:4.0%}"
