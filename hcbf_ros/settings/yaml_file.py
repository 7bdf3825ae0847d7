"""YAML read as ROS reads it, noting what ROS's own parser would reject."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import yaml

from hcbf_ros.errors import InputError
from hcbf_ros.settings.text import MAX_YAML_BYTES, read_text

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_TRUE = ("Y", "y", "yes", "Yes", "YES", "true", "True", "TRUE", "on", "On", "ON")
_FALSE = ("N", "n", "no", "No", "NO", "false", "False", "FALSE", "off", "Off", "OFF")
_MAX_DEPTH = 32
_MAX_VALUES = 600_000  # more than the largest file can spell out; only aliases of aliases come to that
_MAX_NAMES = 128 * MAX_YAML_BYTES  # characters of all full names, each of which repeats the keys above it
_MAX_TEXT = 64 * MAX_YAML_BYTES  # characters of the values that are used; only aliases exceed the file's size
_MERGE = "<<"
_HINTS = {
    r"^ *\t": "YAML cannot be indented with tabs",
    r"^```": "remove the ``` lines that were pasted with it",
    r"^[^#\n]*\u00a0": "it has no-break spaces, as text pasted from a web page does: retype them",
}

Keys = tuple[str, ...]
"""The keys that lead to a value, from the outermost."""


def scalar(text: str) -> Any:
    """An unquoted value, typed by ROS's rules. Unlike PyYAML's, they make `1e-3` a number."""
    if text in _TRUE or text in _FALSE:
        return text in _TRUE
    for kind in (int, float):
        try:
            return kind(text) if "_" not in text else text
        except ValueError:
            pass
    return text


def check_expanded_size(values: Iterable[Any], whose: str) -> None:
    """Aliases share their text, which costs time only when it is used. So other nodes' values may have any size."""
    if sum(map(len, texts_in(values))) > _MAX_TEXT:
        raise InputError(f"{whose} have aliases that expand beyond the limit of {_MAX_TEXT >> 20} MiB")


def texts_in(values: Iterable[Any]) -> Iterator[str]:
    """The strings among some values, at any depth."""
    for value in values:
        if isinstance(value, str):
            yield value
        elif isinstance(value, list):
            yield from texts_in(value)
        elif isinstance(value, dict):
            yield from texts_in(value.values())


class YamlFile:
    """`content` is the file's mapping. `ros_problems` says why ROS would not take it as parameters.

    `doubts` are values that ROS takes, though hardly as they were meant. Whoever reads one of them should refuse it.
    """

    def __init__(self, path: Path) -> None:
        text, encoding = read_text(path, MAX_YAML_BYTES)
        self.content: dict[str, Any] = {}
        self.doubts: dict[Keys, str] = {}
        self.ros_problems: list[str] = []
        self.lines: dict[Keys, int] = {}
        """Where each key first stands, in the file's order."""
        if encoding not in ("utf-8", "utf-16"):
            self.ros_problems.append(f"it is saved in {encoding}: save it as UTF-8")
        self._seen: set[yaml.Node] = set()
        self._typed: dict[yaml.Node, tuple[Any, bool]] = {}
        """Each unquoted value, and whether ROS reads it as octal. Its aliases then cost nothing, however long it is."""
        self._count, self._names, self._aliased = 0, 0, False
        try:
            _check_depth(text)
            documents = [node for node in yaml.compose_all(text, _LOADER) if node.value != ""]
            for node in documents:
                if isinstance(node, yaml.MappingNode):
                    self._fill(self.content, node, ())
        except yaml.MarkedYAMLError as error:
            where = f" at line {error.problem_mark.line + 1}" if error.problem_mark else ""
            hint = next((f" ({words})" for sign, words in _HINTS.items() if re.search(sign, text, re.MULTILINE)), "")
            raise InputError(f"{path} is not valid YAML{where}: {error.problem}{hint}") from None
        except (yaml.YAMLError, InputError) as error:
            raise InputError(f"{path}: {str(error).splitlines()[0]}") from None
        if not documents or not all(isinstance(node, yaml.MappingNode) for node in documents):
            raise InputError(f"{path} must hold YAML of `name: value` lines")

    def _fill(self, mapping: dict[str, Any], node: yaml.MappingNode, keys: Keys) -> None:
        """As in ROS, a mapping that is given twice adds up, and of two values the later counts."""
        inherited: dict[str, Any] = {}
        for key, value in node.value:
            label = self._label(key, keys)
            if isinstance(value, yaml.MappingNode) and isinstance(mapping.get(label), dict):
                self._visit(value, (*keys, label))
                self._fill(mapping[label], value, (*keys, label))
            elif label == _MERGE and (parents := _parents(value)) is not None:
                for parent in parents:
                    inherited = self._convert(parent, (*keys, label)) | inherited
            else:
                if label in mapping:
                    self.doubts[(*keys, label)] = f"line {key.start_mark.line + 1}: {label:.80} is given twice"
                mapping[label] = self._convert(value, (*keys, label))
        mapping.update(inherited | mapping)

    def _label(self, key: yaml.Node, keys: Keys) -> str:
        line = key.start_mark.line + 1
        label = (
            key.value.strip()
            if isinstance(key, yaml.ScalarNode)
            else f"(the key at line {line}:{key.start_mark.column})"
        )
        self._names += len(label) + sum(map(len, keys))
        if self._names > _MAX_NAMES:
            raise InputError(f"line {line}: its full names add up to more than the limit of {_MAX_NAMES >> 20} MiB")
        self.lines.setdefault((*keys, label), line)
        return str(label)

    def _convert(self, node: yaml.Node, keys: Keys, depth: int = 0) -> Any:
        place = self._visit(node, keys, depth)
        if name := _template_name(node):
            self.ros_problems.append(f"{place} is a template that has not been filled in")
            return f"{{{{{name}}}}}"
        if isinstance(node, yaml.MappingNode):
            mapping: dict[str, Any] = {}
            self._fill(mapping, node, keys)
            return mapping
        if isinstance(node, yaml.SequenceNode):
            items = [self._convert(item, keys, depth + 1) for item in node.value]
            kinds = {type(item) for item in items}
            if list in kinds or dict in kinds:
                self.ros_problems.append(f"{place} is a nested list, which ROS cannot hold: put it in quotes")
            elif len(kinds) > 1:
                self.ros_problems.append(f"{place} mixes types: write every number with a decimal point")
            return items
        if isinstance(node, yaml.ScalarNode) and node.style:
            return node.value
        if not node.value:
            self.ros_problems.append(f"{place} has no value")
            return None
        if node not in self._typed:
            self._typed[node] = scalar(node.value), bool(re.fullmatch(r"[-+]?0\d+", node.value))
        value, is_octal = self._typed[node]
        if is_octal:
            self.doubts[keys] = f"{place}: ROS reads {node.value:.80} as octal: drop the leading zero"
        return value

    def _visit(self, node: yaml.Node, keys: Keys, depth: int = 0) -> str:
        """Where a value stands, in words. Aliases are followed, as Nav2's launch files do, but not without end."""
        place = f"line {node.start_mark.line + 1}: {keys[-1]:.80}"
        self._count += 1
        if self._count > _MAX_VALUES or len(keys) + depth > _MAX_DEPTH:
            raise InputError(f"{place} has aliases that expand without end: the limit is {_MAX_VALUES} values")
        if node in self._seen and not self._aliased:
            self._aliased = True
            self.ros_problems.append(f"{place} is a YAML alias: write the value out")
        self._seen.add(node)
        return place


def _template_name(node: yaml.Node) -> str:
    """To YAML an unquoted `{{name}}` is a mapping whose one key is a mapping."""
    for _ in range(2):
        if not (isinstance(node, yaml.MappingNode) and len(node.value) == 1 and node.value[0][1].value == ""):
            return ""
        node = node.value[0][0]
    return f"{node.value:.80}" if isinstance(node, yaml.ScalarNode) else ""


def _parents(value: yaml.Node) -> list[yaml.Node] | None:
    """The mappings that a merge key takes in. With anything else it is a key like any other, as it is to ROS."""
    parents = value.value if isinstance(value, yaml.SequenceNode) else [value]
    return parents if all(isinstance(parent, yaml.MappingNode) for parent in parents) else None


def _check_depth(text: str) -> None:
    """Composing is recursive, so a file of nothing but brackets must be refused before it."""
    depth = 0
    for event in yaml.parse(text, _LOADER):
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
        if depth > _MAX_DEPTH:
            raise InputError(f"it is nested more than {_MAX_DEPTH} levels deep")
