"""A ROS 2 parameter file, and which of its sections reach a node."""

import re
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

from hcbf_ros.errors import InputError
from hcbf_ros.settings.foreign import resembles
from hcbf_ros.settings.yaml_file import Keys, YamlFile

FILTER_NODE = "safety_filter"
SIMULATOR_NODE = "simulator"
MARK = "ros__parameters"
_WILDCARDS = {"*": r"/\w+", "**": r"(/\w+)*"}  # one part of a name, and any number


class ParameterFile:
    """`sections` maps a node's name or a pattern to its flat parameters.

    Methods take the full names of nodes. With none, they take our two, in whichever namespace the file uses.
    """

    def __init__(self, path: Path) -> None:
        file = YamlFile(path)
        self.path, self._ros_problems = path, file.ros_problems
        self.sections: dict[str, dict[str, Any]] = {}
        self._collect(file.content, ())
        self.doubts = {_split(keys): text for keys, text in file.doubts.items() if MARK in keys}
        """By section and name."""

    def values_for(self, *nodes: str) -> dict[str, Any]:
        """What the nodes get. A section that names a node wins over one that any node reads."""
        patterns = sorted(self._reaching(nodes), key=is_shared, reverse=True)
        return {name: value for pattern in patterns for name, value in self.sections[pattern].items()}

    def addressed_to(self, *nodes: str) -> set[str]:
        """The parameters in sections that name the nodes, which can be meant for no other."""
        return {name for pattern in self._reaching(nodes) if not is_shared(pattern) for name in self.sections[pattern]}

    def refuse_doubts(self, names: Collection[str], *nodes: str) -> None:
        patterns = self._reaching(nodes)
        for (pattern, name), text in self.doubts.items():
            if pattern in patterns and name in names:
                raise InputError(f"{self.path}: {text}")

    def require_ros_syntax(self, *other_names: str) -> None:
        """An empty list stops only the nodes that get it: ours, which may have been given other names."""
        readers = (FILTER_NODE, SIMULATOR_NODE, *other_names, *_WILDCARDS)
        problems = self._ros_problems + [
            f'{name} is an empty list: leave it out, or write "[]" with the quotes'
            for pattern, values in self.sections.items()
            for name, value in values.items()
            if value == [] and last_part(pattern) in readers
        ]
        if problems:
            raise InputError(f"ROS's own parser will reject {self.path}: {'; '.join(problems)}")

    def _reaching(self, nodes: tuple[str, ...]) -> list[str]:
        if not nodes:
            space = self._namespace()
            self._reaching((f"{space}/{FILTER_NODE}",))
            nodes = f"{space}/{SIMULATOR_NODE}", f"{space}/{FILTER_NODE}"
        patterns = [pattern for pattern in self.sections if any(_matches(pattern, node) for node in nodes)]
        if not patterns:
            raise InputError(
                f"{self.path} has no section for {nodes[-1]}, only for {', '.join(self.sections) or 'no node'}. "
                "Start it with `/**:`, which fits any name and namespace"
            )
        for node in nodes:
            self._refuse_near_misses(node)
        return patterns

    def _refuse_near_misses(self, node: str) -> None:
        """A section that was written for the node but misses it would leave it running on other values."""
        if any(_matches(pattern, node) for pattern in self.sections if not is_shared(pattern)):
            return
        for pattern in self.sections:
            if _nearly_matches(pattern, node):
                raise InputError(
                    f"{self.path} has a section for {pattern}, which does not reach {node}. "
                    f"Name it `/**/{last_part(node)}:`, which fits any namespace. If it is another node's, "
                    f"add a section for {node} as well"
                )

    def _namespace(self) -> str:
        ours = [name for name in self.sections if last_part(name) in (FILTER_NODE, *_WILDCARDS)]
        spaces = {name.rpartition("/")[0] for name in ours}
        named = sorted(space for space in spaces if space and "*" not in space)
        if len(named) > 1:
            raise InputError(f"{self.path} has sections for several namespaces: {', '.join(named)}")
        return named[0] if named else max(spaces, key=len, default="").replace("/**", "").replace("*", "robot")

    def _collect(self, mapping: Mapping[str, Any], keys: Keys) -> None:
        for key, value in mapping.items():
            if key == MARK and keys and isinstance(value, dict):
                self.sections.setdefault(_pattern(keys), {}).update(flat(value))
            elif isinstance(value, dict) and key != MARK:
                self._collect(value, (*keys, key))
            else:
                raise InputError(
                    f"{self.path}: '{key}' is out of place. Parameters go under `/**:`, then `{MARK}:` "
                    "(two underscores)"
                )


def flat(mapping: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Nested parameters by their dotted names."""
    for key, value in mapping.items():
        if isinstance(value, dict):
            yield from flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def last_part(name: str) -> str:
    return name.rpartition("/")[2]


def is_shared(pattern: str) -> bool:
    """Whether nodes of any name read this section."""
    return last_part(pattern) in _WILDCARDS


def _pattern(keys: Keys) -> str:
    return "".join(f"/{key.strip('/')}" for key in keys)


def _split(keys: Keys) -> tuple[str, str]:
    mark = keys.index(MARK)
    return _pattern(keys[:mark]), ".".join(keys[mark + 1 :])


def _matches(pattern: str, node: str) -> bool:
    parts = (_WILDCARDS.get(part, "/" + re.escape(part)) for part in pattern.split("/")[1:])
    return bool(re.fullmatch("".join(parts), node))


def _nearly_matches(pattern: str, node: str) -> bool:
    """Whether the two differ only by namespaces in front, or by a slip in the name.

    `/r2/safety_filter` and `safety_filter_rear` are no slips: they are another robot's, and a second filter's.
    """
    *their_spaces, theirs = (part for part in pattern.split("/")[1:] if part not in _WILDCARDS or is_shared(pattern))
    *our_spaces, ours = node.split("/")[1:]
    misspelt = not theirs.startswith(ours) and not ours.startswith(theirs) and resembles(theirs, [ours])
    same_spaces = all(a == b for a, b in zip(reversed(their_spaces), reversed(our_spaces), strict=False))
    return same_spaces and (misspelt or theirs in (ours, f"{ours}_node"))
