"""Nav2's parameter files, read as its servers would get them, with the place that each value came from."""

import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from hcbf_ros.errors import InputError
from hcbf_ros.settings.sections import FILTER_NODE, ParameterFile, abridged, is_shared, last_part
from hcbf_ros.settings.yaml_file import check_expanded_size, texts_in

PLACEHOLDER = re.compile(r"<(\w+)>|\$\(var (\w+)\)|\$\{(\w+)\}|\{\{ *(\w+) *\}\}")
"""What launch files and template engines replace before Nav2 sees the file."""
_ANY_TEMPLATE = re.compile(rf"{PLACEHOLDER.pattern}|\$\([^()]*\)")
_MAX_LISTED = 10_000  # names in one list; each gets lines of its own in the output
_MAX_NAMES = 300_000  # in all lists of a node; more than a file can spell out without aliases


class Found(NamedTuple):
    value: Any
    origin: str
    """The file, the server and the parameter, in words."""
    doubt: str = ""
    place: tuple[int, str] | None = None
    """Which section and parameter it is, if it stands in a file."""

    @property
    def templates(self) -> list[str]:
        return list(dict.fromkeys(match.group() for match in _ANY_TEMPLATE.finditer(str(self.value))))


class Server:
    """One node's parameters, by dotted name."""

    def __init__(self, values: Mapping[str, Found], sections: Collection[int]) -> None:
        """`sections` are the numbers of those that name the node."""
        self.values = {name: found for name, found in values.items() if found.value is not None}
        self._sections, self.has_section = sections, bool(sections)
        self._counted: set[str] = set()
        self._listed = 0
        """How many names there are in the lists that were read, which are those in `_counted`."""
        self._members: dict[str, list[Found]] = {}
        for name, found in self.values.items():
            self._members.setdefault(name.rpartition(".")[0], []).append(found)

    def find(self, *names: str) -> Found | None:
        """The first of these parameters that is given."""
        return next((self.values[name] for name in names if name in self.values), None)

    def is_own(self, found: Found) -> bool:
        """Whether a parameter stands in a section that names the node, and not in one for all nodes."""
        return found.place is not None and found.place[0] in self._sections

    def of_member(self, member: str) -> list[Found]:
        """The parameters of a source, a zone, or a shape of a velocity polygon."""
        return self._members.get(member, [])

    def value(self, name: str, default: Any = None) -> Any:
        """For a value that decides what else is read, and so cannot be left as a template."""
        found = self.find(name)
        if found is None:
            return default
        if found.templates:
            raise InputError(template_message(found, ""))
        return found.value

    def keyword(self, name: str, default: Any) -> str:
        return str(self.value(name, default)).strip().lower()

    def is_true(self, name: str, default: bool) -> bool:
        return self.keyword(name, default) != "false"

    def names(self, name: str) -> list[str]:
        """A list of names. Costmaps write theirs in one string, with spaces between."""
        value = self.value(name, [])
        words = value if isinstance(value, list) else str(value).split()
        if len(words) > _MAX_LISTED:
            raise InputError(f"{self.values[name].origin} has {len(words)} names; the limit is {_MAX_LISTED}")
        if name not in self._counted:
            self._counted.add(name)
            self._listed += len(words)
        if self._listed > _MAX_NAMES:
            raise InputError(f"the lists up to {name:.80} have more names together than the limit of {_MAX_NAMES}")
        return list(dict.fromkeys(str(word).strip() for word in words if word))


class Nav2Files:
    def __init__(self, paths: Sequence[Path], fillings: Mapping[str, str]) -> None:
        """`fillings` replace the placeholders of their names."""
        self._sections = [(file, pattern) for file in map(ParameterFile, paths) for pattern in file.sections]
        self._fillings = fillings
        self._servers: dict[str, Server] = {}
        texts = set(texts_in(file.sections[pattern] for file, pattern in self._sections))
        self.placeholders = {_name_in(match) for text in texts for match in PLACEHOLDER.finditer(text)}

    def server(self, name: str) -> Server:
        """In whichever namespace it is. Later files win over earlier ones.

        Its own sections win over those for any node, since Nav2's launch files sort the sections, `/**` first.
        """
        if name not in self._servers:
            self._servers[name] = self._gathered(name)
        return self._servers[name]

    def monitors(self) -> list[str]:
        """The nodes that are collision monitors, by their parameters. A collision detector only reports."""
        with_zones = (pattern for file, pattern in self._sections if "polygons" in file.sections[pattern])
        names = dict.fromkeys(last_part(pattern) for pattern in with_zones if not is_shared(pattern))
        return [name for name in names if "detector" not in name and name != FILTER_NODE]

    def _gathered(self, name: str) -> Server:
        patterns = dict(enumerate(pattern for _, pattern in self._sections))
        own = {index: pattern for index, pattern in patterns.items() if last_part(pattern) == name}
        shared = [index for index, pattern in patterns.items() if is_shared(pattern)]
        spaces = {tuple(part for part in one.split("/") if part not in ("", "*", "**", name)) for one in own.values()}
        if len(spaces - {()}) > 1:
            robots = abridged(sorted(set(own.values())))
            raise InputError(f"the files describe several robots ({robots}): import one robot's sections at a time")
        sections = (self._sections[index] for index in (*shared, *own))
        check_expanded_size((file.sections[pattern] for file, pattern in sections), f"the parameters of {name}")
        values: dict[str, Found] = {}
        for index in (*shared, *own):
            file, pattern = self._sections[index]
            for key, written in file.sections[pattern].items():
                value, doubt, other = self._filled(written), file.doubts.get((pattern, key), ""), values.get(key)
                if other and other.place and other.place[0] > index and other.value != value:
                    doubt = (
                        f"a later {other.origin} is {other.value!s:.80}, which applies if Nav2's launch file is not "
                        "used"
                    )
                values[key] = Found(value, f"{file.path.name}: {last_part(pattern)}.{key}", doubt, (index, key))
        return Server(values, own)

    def _filled(self, value: Any) -> Any:
        if isinstance(value, list):
            return [self._filled(item) for item in value]
        if not isinstance(value, str):
            return value
        filled = PLACEHOLDER.sub(lambda match: self._fillings.get(_name_in(match), match.group()), value)
        return filled if filled == value else filled.replace("//", "/")  # as an empty namespace leaves a topic


def template_message(found: Found, ours: str) -> str:
    """Why a template cannot be imported, and how to fill it. `ours` is the parameter that it was to give, if one."""
    names = [_name_in(match) for text in found.templates if (match := PLACEHOLDER.fullmatch(text))]
    fixes = [" ".join(f"--param {name}:=VALUE" for name in names)] if names else []
    fixes += [f"--param {ours}:=VALUE"] if ours else []
    fix = f"Fill it in with {', or with '.join(fixes)}" if fixes else "Import the file that Nav2 gets in the end"
    return f"{found.origin} is a template, which a launch file completes: it holds {', '.join(found.templates)}. {fix}"


def _name_in(placeholder: re.Match[str]) -> str:
    return str(next(filter(None, placeholder.groups())))
