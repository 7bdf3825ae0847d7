"""The parameter file that an import writes: values with their origins, and what is left to the user."""

import json
import math
import re
import textwrap
from collections.abc import Mapping
from typing import Any

import yaml

from hcbf_ros.errors import InputError
from hcbf_ros.nav2.files import Found, template_message
from hcbf_ros.settings.files import ros_value
from hcbf_ros.settings.parameters import Settings
from hcbf_ros.settings.spec import Spec, specs_of
from hcbf_ros.settings.validation import specs_given, validate

_WIDTH = 116
_PLAIN = re.compile(r"[\w/~ ,.\[\]-]*", re.ASCII)  # text that needs no escapes
_SPECS = specs_of(Settings)


class Draft:
    """It notes which of Nav2's parameters are accounted for: carried over, or named in a note. See `leftovers.py`."""

    def __init__(self, title: str, overrides: Mapping[str, str]) -> None:
        """`overrides` are the user's own values, which win over all that is found."""
        self._title, self._overrides = title, overrides
        self._entries: dict[str, Found] = {}
        self._specs: dict[str, Mapping[str, Spec]] = {"": _SPECS}
        self._accounted: set[object] = set()
        self.lost: list[str] = []
        """Where the robot is less protected than it was."""
        self.to_measure: list[str] = []
        self.to_check: list[str] = []
        self.left_out: list[str] = []

    def is_overridden(self, name: str) -> bool:
        return name in self._overrides

    def __getitem__(self, name: str) -> Any:
        """A parameter's value so far, or its default."""
        if name in self._overrides:
            return self._spec(name).parse(name, self._overrides[name])
        return self._entries[name].value if name in self._entries else self._spec(name).default

    def add_member(self, name: str, specs: Mapping[str, Spec]) -> None:
        """A source, a zone or a zone's shape, whose parameters are named `<name>.<key>`."""
        self._specs[name] = specs

    def carry(self, name: str, found: Found | None) -> bool:
        """Give a parameter the value that was found, if one was. Returns whether it has a value now."""
        self.account_for(found)
        if name in self._overrides:
            replaced = f", in place of {found.value!s:.80} by {found.origin}" if found and found.place else ""
            self._entries[name] = Found(self[name], f"--param{replaced}")
        elif found is not None:
            self._entries[name] = found._replace(value=self.read(found, self._spec(name), name))
        return name in self._entries

    def account_for(self, *found: Found | None) -> None:
        """For values whose meaning is carried over in another form, or is stated in a note."""
        self._accounted.update(one.place for one in found if one and one.place)

    def is_accounted_for(self, found: Found) -> bool:
        return found.place in self._accounted

    def read(self, found: Found, spec: Spec, ours: str) -> Any:
        """A value of Nav2's in the spec's type. An error names its place, and the parameter `ours` that replaces it."""
        if found.templates:
            raise InputError(template_message(found, ours))
        if found.doubt:
            self.to_check.append(f"{found.origin} is doubtful ({found.doubt}).")
        try:
            return spec.parse(found.origin, found.value)
        except InputError as error:
            raise InputError(f"{error}. Fix the file, or give --param {ours}:=VALUE") from None

    def finish(self) -> Settings:
        """Add the overrides that nothing has asked for, and validate the whole."""
        raw = {name: entry.value for name, entry in self._entries.items()} | dict(self._overrides)
        settings, specs = validate(raw), specs_given(raw)
        for name, text in self._overrides.items():
            if name not in specs:
                raise InputError(f"{name} is not one of the filter's own parameters: give it when you launch")
            self._entries.setdefault(name, Found(specs[name].parse(name, text), "--param"))
        return settings

    def text(self) -> str:
        lines = _comment(self._title)
        for heading, items in self._lists().items():
            if items:
                lines += ["#", f"# {heading.upper()}", *(line for item in items for line in _comment(item, "- "))]
        lines += ["/**:", "  ros__parameters:"]
        for name, entry in self._entries.items():
            lines.append(f"    {name}: {_yaml(ros_value(entry.value))}  # {_printable(entry.origin)}")
        return "\n".join(lines) + "\n"

    def summary(self) -> str:
        counts = ", ".join(f"{len(items)} {heading}" for heading, items in self._lists().items())
        return f"Read the notes at the top before you drive: {counts}."

    def _lists(self) -> dict[str, list[str]]:
        lists = {
            "with less protection": self.lost,
            "to measure": self.to_measure,
            "to check": self.to_check,
            "not carried over": self.left_out,
        }
        return {heading: list(dict.fromkeys(items)) for heading, items in lists.items()}

    def _spec(self, name: str) -> Spec:
        member, _, key = name.rpartition(".")
        return self._specs[member][key]


def _yaml(value: Any) -> str:
    """Text is always quoted, so that ROS never takes it for a number, a truth value or more YAML."""
    if isinstance(value, list):
        return f"[{', '.join(map(_yaml, value))}]"
    if isinstance(value, str):
        if _PLAIN.fullmatch(value):
            return f'"{value}"'
        return str(yaml.safe_dump(value, default_style='"', allow_unicode=True, width=math.inf)).strip()
    return json.dumps(value)


def _comment(text: str, bullet: str = "") -> list[str]:
    first, later = f"# {bullet}", "# " + " " * len(bullet)
    return textwrap.wrap(
        _printable(text), _WIDTH, initial_indent=first, subsequent_indent=later, break_on_hyphens=False
    )


def _printable(text: str) -> str:
    """A line break in a name must not end the comment that quotes it."""
    return (
        text
        if text.isprintable()
        else "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)
    )
