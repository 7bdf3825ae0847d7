"""What a parameter's declaration holds, and how a raw value is checked against it."""

import contextlib
import functools
import math
import numbers
import re
import reprlib
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar, cast

import numpy as np
import yaml

from hcbf_ros.errors import InputError, nearest_name

Numbers = tuple[float, ...]
Table = tuple[Numbers, ...]

T = TypeVar("T")
_LONGEST_SHOWN = 60  # characters of a value that an error repeats
MOST_CACHED = 8192
"""Results for distinct values. Through aliases, thousands of zones can share one value that is slow to check."""
NUMBER = re.compile(r"[-+]?(\d+(?:\.\d*)?|\.\d+)([eE][-+]?\d+)?")


@dataclass(frozen=True)
class Spec:
    default: Any
    description: str
    kind: str
    """`bool`, `int`, `double`, `string`, `double[]`, `string[]`, or `table`: rows of numbers in a string."""
    unit: str = ""
    low: float = -math.inf
    high: float = math.inf
    choices: tuple[str, ...] = ()
    sizes: tuple[int, ...] = ()
    """The lengths that a list, or a table's row, may have. Any, if empty."""
    models: tuple[str, ...] = ()
    """The models that use it. All, if empty."""
    live: bool = True
    """Whether it may change while the node runs."""

    def parse(self, name: str, value: Any) -> Any:
        """The value in its declared type, with lists as tuples."""
        if isinstance(value, str):
            with contextlib.suppress(InputError):  # it is raised again below, with the name
                return _parsed_text(self, value)
        return self._parsed(name, value)

    def _parsed(self, name: str, value: Any) -> Any:
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if self.kind == "table":
            return self._table(name, value)
        if self.kind == "double[]":
            return self._numbers(name, value)
        if self.kind == "string[]":
            return tuple(filter(None, (self._text(name, item) for item in _as_list(_unpacked(value)))))
        if self.kind == "string":
            return self._text(name, value)
        if self.kind == "bool":
            if str(value).strip().lower() not in ("true", "false"):
                raise InputError(f"{name} must be true or false, got {_shown(value)}")
            return str(value).strip().lower() == "true"
        number = self._number(name, value)
        if self.kind == "int" and not number.is_integer():
            raise InputError(f"{name} must be a whole number, got {_shown(value)}")
        return int(number) if self.kind == "int" else number

    def allowed(self) -> str:
        """The valid values, in words."""
        if self.choices:
            return ", ".join(self.choices)
        if math.isinf(self.low):
            return ""
        return f"{self.low:g} to {self.high:g}"

    def _text(self, name: str, value: Any) -> str:
        if hasattr(value, "__fspath__"):
            value = str(value)
        if not isinstance(value, str):
            raise InputError(f"{name} must be text, got {_shown(value)}")
        if not self.choices:
            return value.strip()
        if value.strip().lower() not in self.choices:
            hint = nearest_name(value[:_LONGEST_SHOWN], self.choices)
            raise InputError(f"{name} must be one of {self.allowed()}, got {_shown(value)}. Did you mean '{hint}'?")
        return value.strip().lower()

    def _number(self, name: str, value: Any) -> float:
        if isinstance(value, str) and NUMBER.fullmatch(value.strip()):
            value = float(value)
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            hint = " (write a decimal point, not a comma)" if re.search(r"\d,\d", _shown(value)) else ""
            raise InputError(f"{name} must be a number, got {_shown(value)}{hint}")
        if not abs(cast(float, value)) < 1e100:
            raise InputError(f"{name} must be finite, got {value}")
        if not self.low <= float(value) <= self.high:
            raise InputError(f"{name} must be from {self.allowed()} {self.unit}".strip() + f", got {value}")
        return float(value)

    def _numbers(self, name: str, value: Any) -> tuple[float, ...]:
        items = _as_list(_unpacked(value))
        if self.sizes and len(items) not in self.sizes:
            wanted = " or ".join(map(str, self.sizes))
            raise InputError(f"{name} must have {wanted} numbers, got {len(items)}: {_shown(value)}")
        return tuple(self._number(name, item) for item in items)

    def _table(self, name: str, value: Any) -> Table:
        rows = _as_list(_unpacked(value))
        if not all(isinstance(row, list | tuple | np.ndarray) for row in rows):
            raise InputError(f'{name} must be rows of numbers, as in "[[1, 2], [3, 4]]", got {_shown(value)}')
        return tuple(self._numbers(f"each row of {name}", row) for row in rows)


@functools.lru_cache(maxsize=MOST_CACHED)
def _parsed_text(spec: Spec, text: str) -> Any:
    return spec._parsed("", text)


def _shown(value: Any) -> str:
    """For an error. Aliases within a quoted list can make a value far too large to write out."""
    text = repr(value[:_LONGEST_SHOWN]) if isinstance(value, str) else reprlib.repr(value)
    return text[: _LONGEST_SHOWN + 2]


def _unpacked(value: Any) -> Any:
    """The list that a string spells out. ROS carries a list so if it is nested, empty or of mixed types."""
    if not isinstance(value, str):
        return value
    with contextlib.suppress(yaml.YAMLError):
        items = yaml.load(value, getattr(yaml, "CBaseLoader", yaml.BaseLoader)) or []
        if isinstance(items, list):
            return items
    return value


def _as_list(value: Any) -> list[Any]:
    if value is None:
        return []
    return [value] if isinstance(value, str) or not hasattr(value, "__iter__") else list(value)


def declare(default: T, description: str, unit: str = "", *bounds: float, **options: Any) -> T:
    """A dataclass field that is a parameter. Its kind is the default's, unless given."""
    kinds = {bool: "bool", int: "int", float: "double", str: "string", tuple: "double[]"}
    if bounds:
        options["low"], options["high"] = bounds
    spec = Spec(default, description, options.pop("kind", kinds[type(default)]), unit, **options)
    return field(default=default, metadata={"spec": spec})


def specs_of(declaration: Any) -> dict[str, Spec]:
    return {item.name: item.metadata["spec"] for item in fields(declaration) if "spec" in item.metadata}
