"""Nav2's parameter files, read as its servers would get them, with the place that each value came from."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from hcbf_ros.errors import InputError
from hcbf_ros.settings.sections import ParameterFile, is_shared, last_part

PLACEHOLDER = re.compile(r"<(\w+)>|\$\(var (\w+)\)|\$\{(\w+)\}|\{\{ *(\w+) *\}\}")
"""What launch files and template engines replace before Nav2 sees the file."""
_ANY_TEMPLATE = re.compile(rf"{PLACEHOLDER.pattern}|\$\([^)]*\)")


class Found(NamedTuple):
    value: Any
    origin: str
    """The file, the server and the parameter, in words."""
    doubt: str = ""

    @property
    def templates(self) -> list[str]:
        return list(dict.fromkeys(match.group() for match in _ANY_TEMPLATE.finditer(str(self.value))))


class Server:
    """One node's parameters. It notes which have been read, so that the rest can be listed."""

    def __init__(self, values: Mapping[str, Found], has_section: bool) -> None:
        self._values, self.has_section = values, has_section
        self._read: set[str] = set()

    def find(self, *names: str) -> Found | None:
        """The first of these parameters that is given."""
        self._read.update(names)
        given = (self._values[name] for name in names if name in self._values)
        return next((found for found in given if found.value is not None), None)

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
        return list(dict.fromkeys(str(word).strip() for word in words if word))

    def pass_over(self, member: str) -> None:
        """Count all of a source's or a zone's parameters as read, since it is listed as a whole."""
        self._read.update(name for name in self._values if name.startswith(f"{member}."))

    def unread(self) -> list[str]:
        return [name for name in self._values if name not in self._read]


class Nav2Files:
    def __init__(self, paths: Sequence[Path], fillings: Mapping[str, str]) -> None:
        """`fillings` replace the placeholders of their names."""
        self._files, self._fillings = [ParameterFile(path) for path in paths], fillings
        texts = (str(values) for file in self._files for values in file.sections.values())
        self.placeholders = {_name_in(match) for text in texts for match in PLACEHOLDER.finditer(text)}

    def server(self, name: str) -> Server:
        """In whichever namespace it is. Its own sections win over those for any node, and later files over earlier."""
        sections = [(file, pattern) for file in self._files for pattern in file.sections]
        own = [(file, pattern) for file, pattern in sections if last_part(pattern) == name]
        shared = [(file, pattern) for file, pattern in sections if is_shared(pattern)]
        spaces = {tuple(part for part in pattern.split("/") if part not in ("", "*", "**", name)) for _, pattern in own}
        if len(spaces - {()}) > 1:
            patterns = ", ".join(sorted({pattern for _, pattern in own}))
            raise InputError(f"the files describe several robots ({patterns}): import one robot's sections at a time")
        values = {}
        for file, pattern in (*shared, *own):
            for key, value in file.sections[pattern].items():
                origin = f"{file.path.name}: {last_part(pattern)}.{key}"
                values[key] = Found(self._filled(value), origin, file.doubts.get((pattern, key), ""))
        return Server(values, bool(own))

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
    mends = [" ".join(f"--param {name}:=VALUE" for name in names)] if names else []
    mends += [f"--param {ours}:=VALUE"] if ours else []
    mend = f"Fill it in with {', or with '.join(mends)}" if mends else "Import the file that Nav2 gets in the end"
    return f"{found.origin} is a template, which a launch file completes: it holds {', '.join(found.templates)}. {mend}"


def _name_in(placeholder: re.Match[str]) -> str:
    return str(next(filter(None, placeholder.groups())))
