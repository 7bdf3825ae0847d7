"""Finding a parameter file, and turning files into settings and back."""

import json
import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from hcbf_ros.errors import InputError, nearest_name
from hcbf_ros.settings.foreign import is_foreign
from hcbf_ros.settings.parameters import Settings
from hcbf_ros.settings.sections import FILTER_NODE as FILTER_NODE
from hcbf_ros.settings.sections import MARK, ParameterFile, flat
from hcbf_ros.settings.sections import SIMULATOR_NODE as SIMULATOR_NODE
from hcbf_ros.settings.validation import flatten, specs_given, validate


def config_directory() -> Path:
    """The shipped configs: beside the package in a checkout, else under the prefix that it is installed in."""
    package = Path(__file__).resolve().parents[1]
    shares = [prefix / "share" / "hcbf_ros" for prefix in (*package.parents, Path(sys.prefix))]
    for home in (package.parent, *shares):
        if (home / "config" / "acc_case1.yaml").is_file():
            return home / "config"
    raise InputError("the shipped configs are not installed: install hcbf_ros again")


def find_config(config: str | os.PathLike[str]) -> Path:
    """The file for a shipped name or a path."""
    if not isinstance(config, str | os.PathLike):
        raise InputError(f"config must be a shipped name or a path, got {config!r}")
    path = Path(config).expanduser()
    if path.suffix or len(path.parts) > 1:
        return path
    shipped = {file.stem: file for file in sorted(config_directory().glob("*.yaml"))}
    if path.name.lower() in shipped:
        return shipped[path.name.lower()]
    if path.is_file():
        return path
    raise InputError(
        f"no config '{config}'. Did you mean '{nearest_name(path.name, shipped)}'? "
        f"Give a path, or one of: {', '.join(shipped)}"
    )


class Loaded(NamedTuple):
    settings: Settings
    foreign: tuple[str, ...]
    """The names in shared sections that were left to other nodes."""


def settle(files: Sequence[ParameterFile], nodes: Sequence[str], overrides: Mapping[str, Any]) -> Loaded:
    """The settings that files give to the nodes of these full names. Later files win, and overrides over all."""
    raw = {name: value for file in files for name, value in file.values_for(*nodes).items()} | dict(overrides)
    addressed = {name for file in files for name in file.addressed_to(*nodes)} | set(overrides)
    ours = specs_given(raw)
    foreign = tuple(name for name in raw if name not in addressed and is_foreign(name, ours))
    raw = {name: value for name, value in raw.items() if name not in foreign}
    for file in files:
        file.refuse_doubts(raw, *nodes)
    return Loaded(validate(raw), foreign)


def load(config: str | os.PathLike[str], **overrides: Any) -> Settings:
    """The settings in a shipped config or a file, with some replaced."""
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
