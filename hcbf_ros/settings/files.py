"""Finding a parameter file, and turning files into settings and back."""

import json
import os
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from hcbf_ros.errors import InputError, nearest_name
from hcbf_ros.settings.foreign import foreign_names
from hcbf_ros.settings.parameters import Settings
from hcbf_ros.settings.sections import FILTER_NODE as FILTER_NODE
from hcbf_ros.settings.sections import MARK, ParameterFile, flat
from hcbf_ros.settings.sections import SIMULATOR_NODE as SIMULATOR_NODE
from hcbf_ros.settings.validation import flatten, specs_given, validate


def config_directory() -> Path:
    """The built-in configs: beside the package in a checkout, else under the prefix that it is installed in."""
    package = Path(__file__).resolve().parents[1]
    shares = [prefix / "share" / "hcbf_ros" for prefix in (*package.parents, Path(sys.prefix))]
    for home in (package.parent, *shares):
        if (home / "config" / "acc_case1.yaml").is_file():
            return home / "config"
    raise InputError("the built-in configs are not installed: install hcbf_ros again")


def find_config(config: str | os.PathLike[str]) -> Path:
    """The file for a built-in name or a path."""
    if not isinstance(config, str | os.PathLike):
        raise InputError(f"config must be the name of a built-in config, or a path, got {config!r}")
    path = Path(config).expanduser()
    if path.suffix or len(path.parts) > 1:
        return path
    built_in = {file.stem: file for file in sorted(config_directory().glob("*.yaml"))}
    if path.name.lower() in built_in:
        return built_in[path.name.lower()]
    if path.is_file():
        return path
    raise InputError(
        f"no config '{config}'. Did you mean '{nearest_name(path.name, built_in)}'? "
        f"Give a path, or one of: {', '.join(built_in)}"
    )


class Loaded(NamedTuple):
    settings: Settings
    foreign: tuple[str, ...]
    """The names in shared sections that were left to other nodes."""


def settle(
    files: Sequence[ParameterFile],
    nodes: Sequence[str],
    overrides: Mapping[str, Any],
    warn: Callable[[str], object] = warnings.warn,
) -> Loaded:
    """The settings that files give to the nodes of these full names. Later files win, and overrides over all.

    `warn` is told of values that seem to be meant for the nodes, and are not used.
    """
    as_in_ros = {name: value for file in files for name, value in file.values_for(*nodes).items()}
    try:
        loaded, ours, notes = _settled(as_in_ros, files, nodes, overrides)
        notes += [note for file in files for note in file.overridden(ours, *nodes)]
    except InputError as error:
        # A later `/**` may hold another node's parameter of the same name, and the second release took such files.
        by_name = {name: value for file in files for name, value in file.values_by_name_for(*nodes).items()}
        if by_name == as_in_ros:
            raise
        try:
            loaded, ours, notes = _settled(by_name, files, nodes, overrides)
        except InputError:
            raise error from None
        notes.append(
            f"{error}. That value is in a section for all nodes, so the sections that name this node are used "
            "instead, unlike in ROS"
        )
    for note in (*notes, *(note for file in files for note in file.near_misses(ours, *nodes))):
        warn(note)
    return loaded


def _settled(
    written: Mapping[str, Any], files: Sequence[ParameterFile], nodes: Sequence[str], overrides: Mapping[str, Any]
) -> tuple[Loaded, set[str], list[str]]:
    """With those names in the files that are ours and are not overridden, and warnings."""
    raw = {**written, **overrides}
    addressed = {name for file in files for name in file.addressed_to(*nodes)} | set(overrides)
    specs = specs_given(raw)
    foreign, notes = foreign_names({name: value for name, value in raw.items() if name not in addressed}, specs)
    for name in foreign:
        del raw[name]
    for file in files:
        file.refuse_doubts(raw, *nodes)
    ours = {name for file in files for values in file.sections.values() for name in values if name in specs}
    return Loaded(validate(raw), tuple(foreign)), ours.difference(overrides, foreign), notes


def load(config: str | os.PathLike[str], **overrides: Any) -> Settings:
    """The settings in a built-in config or a file, with some replaced."""
    return settle([ParameterFile(find_config(config))], (), dict(flat(overrides))).settings


def ros_document(settings: Settings) -> str:
    """The text of a parameter file that gives these settings, and that ROS's parser takes."""
    values = {name: ros_value(value) for name, value in flatten(settings).items()}
    return json.dumps({"/**": {MARK: values}}, ensure_ascii=False, indent=1)


def ros_value(value: Any) -> Any:
    """A parameter's value in a type that ROS's files have. They have no nested or empty lists, so those are strings."""
    if not isinstance(value, tuple):
        return value
    return json.dumps(value) if not value or isinstance(value[0], tuple) else list(value)
