"""YAML read as ROS reads it, noting what ROS's own parser would reject."""

import re
from pathlib import Path
from typing import Any

import yaml

from hcbf_ros.errors import InputError
from hcbf_ros.settings.text import MAX_YAML_BYTES, read_text

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_TRUE = ("Y", "y", "yes", "Yes", "YES", "true", "True", "TRUE", "on", "On", "ON")
_FALSE = ("N", "n", "no", "No", "NO", "false", "False", "FALSE", "off", "Off", "OFF")
_MAX_DEPTH = 32


def scalar(text: str) -> Any:
    """An unquoted value, typed by ROS's rules. Unlike PyYAML's, they make `1e-3` a number."""
    if text in _TRUE or text in _FALSE:
        return text in _TRUE
    if re.fullmatch(r"[-+]?0\d+", text):
        raise InputError(f"ROS reads {text} as octal: drop the leading zero")
    for kind in (int, float):
        try:
            return kind(text) if "_" not in text else text
        except ValueError:
            pass
    return text


class YamlFile:
    """`content` is the file's mapping. `ros_problems` says why ROS would not take it as parameters."""

    def __init__(self, path: Path) -> None:
        text, encoding = read_text(path, MAX_YAML_BYTES)
        self.ros_problems: list[str] = []
        if encoding not in ("utf-8", "utf-16"):
            self.ros_problems.append(f"it is saved in {encoding}: save it as UTF-8")
        self._seen: set[int] = set()
        try:
            _check_depth(text)
            documents = [self._convert(node, "") for node in yaml.compose_all(text, _LOADER)]
        except yaml.MarkedYAMLError as error:
            where = f" at line {error.problem_mark.line + 1}" if error.problem_mark else ""
            hint = " (YAML cannot be indented with tabs)" if re.search(r"^ *\t", text, re.MULTILINE) else ""
            raise InputError(f"{path} is not valid YAML{where}: {error.problem}{hint}") from None
        except (yaml.YAMLError, InputError) as error:
            raise InputError(f"{path}: {str(error).splitlines()[0]}") from None
        documents = [document for document in documents if document is not None]
        if len(documents) != 1 or not isinstance(documents[0], dict):
            raise InputError(f"{path} must hold one YAML document of `name: value` lines")
        self.content: dict[str, Any] = documents[0]

    def _convert(self, node: yaml.Node, name: str) -> Any:
        place = f"line {node.start_mark.line + 1}: {name}"
        if id(node) in self._seen:
            if not isinstance(node, yaml.ScalarNode):
                raise InputError(f"{place} is a YAML alias, which ROS does not support: write it out")
            self.ros_problems.append(f"{place} is a YAML alias: write the value out")
        self._seen.add(id(node))
        if isinstance(node, yaml.MappingNode):
            mapping = {}
            for key, value in node.value:
                label = str(key.value).strip()
                if label in mapping:
                    raise InputError(f"line {key.start_mark.line + 1}: {label} is given twice")
                mapping[label] = self._convert(value, label)
            return mapping
        if isinstance(node, yaml.SequenceNode):
            items = [self._convert(item, name) for item in node.value]
            kinds = {type(item) for item in items}
            if list in kinds or dict in kinds:
                self.ros_problems.append(f"{place} is a nested list, which ROS cannot hold: put it in quotes")
            elif len(kinds) > 1:
                self.ros_problems.append(f"{place} mixes types: write every number with a decimal point")
            elif not items:
                self.ros_problems.append(f'{place} is an empty list: leave it out, or write [""] for no names')
            return items
        if isinstance(node, yaml.ScalarNode) and node.style:
            return node.value
        if not node.value:
            if name:
                self.ros_problems.append(f"{place} has no value")
            return None
        return scalar(node.value)


def _check_depth(text: str) -> None:
    """Composing is recursive, so a file of nothing but brackets must be refused before it."""
    depth = 0
    for event in yaml.parse(text, _LOADER):
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
        if depth > _MAX_DEPTH:
            raise InputError(f"it is nested more than {_MAX_DEPTH} levels deep")
