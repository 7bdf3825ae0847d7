"""Finding a parameter file, and the sections in it that are meant for a node."""

import json
import os
import re
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from hcbf_ros.errors import InputError, nearest_name
from hcbf_ros.settings.parameters import Settings
from hcbf_ros.settings.validation import flatten, validate
from hcbf_ros.settings.yaml_file import YamlFile

FILTER_NODE = "safety_filter"
SIMULATOR_NODE = "simulator"
_MARK = "ros__parameters"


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


class ParameterFile:
    """A ROS 2 parameter file: `sections` maps a node's name or a pattern to its flat parameters."""

    def __init__(self, path: Path) -> None:
        file = YamlFile(path)
        self.path, self._ros_problems = path, file.ros_problems
        self.sections: dict[str, dict[str, Any]] = {}
        self._collect(file.content, "")

    def values_for(self, *nodes: str) -> dict[str, Any]:
        """What the nodes of these full names get. By default, both nodes in whichever namespace the file uses."""
        if not nodes:
            space = self._namespace()
            self.values_for(f"{space}/{FILTER_NODE}")
            nodes = f"{space}/{SIMULATOR_NODE}", f"{space}/{FILTER_NODE}"
        if not any(map(self.has_section, nodes)):
            raise InputError(
                f"{self.path} has no section for {nodes[-1]}, only for {', '.join(self.sections) or 'no node'}. "
                "Start it with `/**:`, which fits any name and namespace"
            )
        sections = [
            values for pattern, values in self.sections.items() if any(_matches(pattern, node) for node in nodes)
        ]
        return {name: value for values in sections for name, value in values.items()}

    def has_section(self, node: str) -> bool:
        return any(_matches(pattern, node) for pattern in self.sections)

    def require_ros_syntax(self) -> None:
        if self._ros_problems:
            raise InputError(f"ROS's own parser will reject {self.path}: {'; '.join(self._ros_problems)}")

    def _namespace(self) -> str:
        ours = [name for name in self.sections if name.rpartition("/")[2] in (FILTER_NODE, "*", "**")]
        spaces = {name.rpartition("/")[0] for name in ours}
        named = sorted(space for space in spaces if space and "*" not in space)
        if len(named) > 1:
            raise InputError(f"{self.path} has sections for several namespaces: {', '.join(named)}")
        return named[0] if named else max(spaces, key=len, default="").replace("/**", "").replace("*", "robot")

    def _collect(self, mapping: Mapping[str, Any], prefix: str) -> None:
        for key, value in mapping.items():
            if key == _MARK and prefix and isinstance(value, dict):
                self.sections.setdefault(prefix, {}).update(_flat(value, ""))
            elif isinstance(value, dict) and key != _MARK:
                self._collect(value, f"{prefix}/{key.strip('/')}")
            else:
                raise InputError(
                    f"{self.path}: '{key}' is out of place. Parameters go under `/**:`, then `{_MARK}:` "
                    "(two underscores)"
                )


def load(config: str | os.PathLike[str], **overrides: Any) -> Settings:
    """The settings in a shipped config or a file, with some replaced."""
    values = ParameterFile(find_config(config)).values_for()
    return validate(values | dict(_flat(overrides, "")))


def ros_document(settings: Settings) -> str:
    """The text of a parameter file that gives these settings, and that ROS's parser takes."""
    values = {name: ros_value(value) for name, value in flatten(settings).items()}
    values = {name: value for name, value in values.items() if value != []}
    if settings.has("observation_sources") and not settings.sources:
        values["observation_sources"] = [""]
    return json.dumps({"/**": {_MARK: values}}, ensure_ascii=False, indent=1)


def ros_value(value: Any) -> Any:
    """A parameter's value in a type that ROS has. It has no nested lists, so a table is a string."""
    if not isinstance(value, tuple):
        return value
    return json.dumps(value) if value and isinstance(value[0], tuple) else list(value)


def _flat(mapping: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in mapping.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _matches(pattern: str, node: str) -> bool:
    """ROS's wildcards: `*` is one part of a name, `**` any number."""
    parts = {"*": r"/\w+", "**": r"(/\w+)*"}
    return bool(re.fullmatch("".join(parts.get(p, "/" + re.escape(p)) for p in pattern.split("/")[1:]), node))
