"""A ROS 2 parameter file, and which of its sections reach a node."""

import reprlib
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from hcbf_ros.errors import InputError
from hcbf_ros.settings.likeness import Names
from hcbf_ros.settings.yaml_file import Keys, YamlFile

FILTER_NODE = "safety_filter"
SIMULATOR_NODE = "simulator"
MARK = "ros__parameters"
_WILDCARDS = ("*", "**")  # one part of a name, and any number
_SLIP = 0.87  # of difflib's similarity: `saftey_filter` has 0.92, and `safety_limiter` 0.81
_MOST_LISTED = 10  # problems, sections or warnings of one kind; a file can hold thousands


class Section(NamedTuple):
    pattern: str
    """A node's full name, perhaps with wildcards."""
    values: dict[str, Any]
    """By dotted name."""


class ParameterFile:
    """`sections` maps a node's name or a pattern to its flat parameters.

    Methods take the full names of nodes. With none, they take our two, in whichever namespace the file uses.
    """

    def __init__(self, path: Path) -> None:
        file = YamlFile(path)
        self.path, self._ros_problems, self._lines = path, file.ros_problems, file.lines
        self._in_order = self._as_ros_orders(dict(self._found(file.content, ())))
        self.sections: dict[str, dict[str, Any]] = {}
        for pattern, values in self._in_order:
            self.sections.setdefault(pattern, {}).update(values)
        self.doubts = {_split(keys): text for keys, text in file.doubts.items() if MARK in keys}
        """By section and name."""
        self._reached: dict[tuple[str, ...], list[Section]] = {}

    def values_for(self, *nodes: str) -> dict[str, Any]:
        """What the nodes get. As in ROS, a later section wins, whether it names the node or is for any."""
        return {name: value for section in self._reaching(nodes) for name, value in section.values.items()}

    def values_by_name_for(self, *nodes: str) -> dict[str, Any]:
        """What they would get if a section that names a node won over any other, wherever it stands."""
        sections = sorted(self._reaching(nodes), key=lambda section: not is_shared(section.pattern))
        return {name: value for section in sections for name, value in section.values.items()}

    def addressed_to(self, *nodes: str) -> set[str]:
        """The parameters in sections that name the nodes, which can be meant for no other."""
        return {name for pattern, values in self._reaching(nodes) if not is_shared(pattern) for name in values}

    def refuse_doubts(self, names: Collection[str], *nodes: str) -> None:
        patterns = {section.pattern for section in self._reaching(nodes)}
        for (pattern, name), text in self.doubts.items():
            if pattern in patterns and name in names:
                raise InputError(f"{self.path}: {text}")

    def near_misses(self, ours: Collection[str], *nodes: str) -> Iterator[str]:
        """Warnings of sections with parameters of `ours` that may have been written for a node that has none."""
        for node in nodes or self._usual_nodes():
            if any(_matches(pattern, node) for pattern in self.sections if not is_shared(pattern)):
                continue
            likeness = Names([last_part(node)], _SLIP)
            with_ours = (pattern for pattern, values in self.sections.items() if any(name in ours for name in values))
            for pattern in [one for one in with_ours if _nearly_matches(one, node, likeness)][:_MOST_LISTED]:
                yield (
                    f"{self.path}: the section for {pattern} does not match {node}, so its values are not used. "
                    f"If they are for this node, name it `/**/{last_part(node)}:`, which fits any namespace"
                )

    def overridden(self, ours: Collection[str], *nodes: str) -> Iterator[str]:
        """Warnings of values of `ours` that were written for a node, and lose. The simulator's may differ from ours."""
        sections = self._reaching(nodes)
        winners = {name: section for section in sections for name in section.values}
        for pattern, values in sections:
            for name, value in values.items():
                winner = winners[name]
                same_node = is_shared(winner.pattern) or last_part(winner.pattern) == last_part(pattern)
                if name in ours and not is_shared(pattern) and same_node and winner.values[name] != value:
                    yield (
                        f"{self.path}: {name} is {_brief(value)} under {pattern}, but {_brief(winner.values[name])} "
                        f"under {winner.pattern}, which comes later and overrides it, as in ROS. Keep only one of them"
                    )

    def require_ros_syntax(self, *other_names: str) -> None:
        """An empty list stops only the nodes that get it: ours, which may have been given other names."""
        readers = (FILTER_NODE, SIMULATOR_NODE, *other_names, *_WILDCARDS)
        problems = self._ros_problems + [
            f'{name} is an empty list: leave it out, or write "[]" with the quotes'
            for pattern, values in self.sections.items()
            if last_part(pattern) in readers
            for name, value in values.items()
            if value == []
        ]
        if problems:
            raise InputError(f"ROS's own parser will reject {self.path}: {abridged(problems, '; ')}")

    def _reaching(self, nodes: tuple[str, ...]) -> list[Section]:
        if not nodes:
            nodes = self._usual_nodes()
            self._reaching(nodes[-1:])
        if nodes not in self._reached:
            self._reached[nodes] = [one for one in self._in_order if any(_matches(one.pattern, node) for node in nodes)]
        if not self._reached[nodes]:
            raise InputError(
                f"{self.path} has no section for {nodes[-1]}, only for {abridged(self.sections) or 'no node'}. "
                "Start it with `/**:`, which fits any name and namespace"
            )
        return self._reached[nodes]

    def _usual_nodes(self) -> tuple[str, str]:
        space = self._namespace()
        return f"{space}/{SIMULATOR_NODE}", f"{space}/{FILTER_NODE}"

    def _namespace(self) -> str:
        ours = [name for name in self.sections if last_part(name) in (FILTER_NODE, *_WILDCARDS)]
        spaces = {name.rpartition("/")[0] for name in ours}
        named = sorted(space for space in spaces if space and "*" not in space)
        if len(named) > 1:
            raise InputError(f"{self.path} has sections for several namespaces: {abridged(named)}")
        return named[0] if named else max(spaces, key=len, default="").replace("/**", "").replace("*", "robot")

    def _found(self, mapping: Mapping[str, Any], keys: Keys) -> Iterator[tuple[Keys, dict[str, Any]]]:
        """Each section's keys and values. One that was left empty gives nothing; ROS's own parser rejects it."""
        for key, value in mapping.items():
            if key == MARK and keys and isinstance(value, dict):
                yield keys, dict(flat(value))
            elif isinstance(value, dict) and key != MARK:
                yield from self._found(value, (*keys, key))
            elif value is not None or (keys and key != MARK):
                line = self._lines.get((*keys, key))
                raise InputError(
                    f"{self.path}: {f'line {line}: ' if line else ''}'{key:.80}' is out of place. "
                    f"Parameters go under `/**:`, then `{MARK}:` (two underscores)"
                )

    def _as_ros_orders(self, found: Mapping[Keys, dict[str, Any]]) -> list[Section]:
        """ROS joins the sections whose names are spelt the same, at the place of the first."""
        places = {keys: place for place, keys in enumerate(self._lines) if keys[-1] == MARK}
        joined: dict[str, Section] = {}
        for keys in sorted(found, key=lambda keys: places.get((*keys, MARK), len(self._lines))):
            spelling = "/" * keys[0].startswith("/") + _pattern(keys)
            joined.setdefault(spelling, Section(_pattern(keys), {})).values.update(found[keys])
        return list(joined.values())


def abridged(items: Collection[str], separator: str = ", ", most: int = _MOST_LISTED) -> str:
    """The first few, and how many more there are."""
    shown = separator.join(f"{item:.200}" for item in list(items)[:most])
    return shown if len(items) <= most else f"{shown}{separator}and {len(items) - most} more"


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


def _brief(value: Any) -> str:
    """Aliases can make a list far too large to write out."""
    return f"{reprlib.repr(value) if isinstance(value, list) else value!s:.80}"


def _pattern(keys: Keys) -> str:
    return "".join(f"/{key.strip('/')}" for key in keys)


def _split(keys: Keys) -> tuple[str, str]:
    mark = keys.index(MARK)
    return _pattern(keys[:mark]), ".".join(keys[mark + 1 :])


def _matches(pattern: str, node: str) -> bool:
    """`done` holds how many of the node's parts the pattern may have matched so far."""
    parts, done = node.split("/")[1:], {0}
    for wanted in pattern.split("/")[1:]:
        if wanted == "**":
            done = set(range(min(done), len(parts) + 1))
        else:
            fitting = (at for at, part in enumerate(parts) if wanted in (part, "*"))
            done = {at + 1 for at in fitting if at in done}
        if not done:
            return False
    return len(parts) in done


def _nearly_matches(pattern: str, node: str, likeness: Names) -> bool:
    """Whether the two differ only by namespaces in front, or by a slip in the name.

    `/r2/safety_filter` and `safety_filter_rear` are no slips: they are another robot's, and a second filter's.
    """
    *their_spaces, theirs = (part for part in pattern.split("/")[1:] if part not in _WILDCARDS or is_shared(pattern))
    *our_spaces, ours = node.split("/")[1:]
    misspelt = not theirs.startswith(ours) and not ours.startswith(theirs) and likeness.resemble(theirs)
    same_spaces = all(a == b for a, b in zip(reversed(their_spaces), reversed(our_spaces), strict=False))
    return same_spaces and (misspelt or theirs in (ours, f"{ours}_node"))
