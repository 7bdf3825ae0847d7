"""Numeric CSV files, as spreadsheets and people save them."""

import csv
import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hcbf_ros.arrays import Array
from hcbf_ros.errors import InputError
from hcbf_ros.settings.spec import NUMBER
from hcbf_ros.settings.text import MAX_DATA_BYTES, read_text

_PREAMBLE = 20  # lines that may come before the header
_ALIASES = {"time": "t", "v": "speed", "velocity": "speed", "r": "radius"}
_SI = ("", "m", "s", "sec", "m/s", "mps")


def read_table(path: Path, columns: Sequence[str], max_rows: int) -> Array:
    """The named columns, in SI units. The header names them; a file without one must have just these."""
    lines = read_text(path, MAX_DATA_BYTES)[0].split("\n")
    if len(lines) > 2 * max_rows + _PREAMBLE:
        raise InputError(f"{path} has more rows than the limit of {max_rows}")
    first, delimiter, places, width = _layout(path, lines, columns)
    rows, marks = [], set()
    for number, line in enumerate(lines[first:], first + 1):
        cells = _cells(line, delimiter)
        if not any(cells) or re.match(r"\s*#(\s|$)", line):  # a comment, but not a spreadsheet's #N/A
            continue
        if len(cells) <= max(places) or any(cells[width:]):
            hint = "; with decimal commas, separate columns by semicolons" if len(cells) > width else ""
            raise InputError(f"{path}, line {number}: expected {width} columns, got {len(cells)}{hint}")
        texts = [cells[place].replace("\u2212", "-") for place in places]
        marks |= {mark for mark in ",." for text in texts if mark in text}
        if len(marks) > 1:
            raise InputError(
                f"{path}, line {number}: decimal points and commas are mixed; use one, without separators of thousands"
            )
        for name, text in zip(columns, texts, strict=True):
            if not (NUMBER.fullmatch(text.replace(",", ".")) and math.isfinite(float(text.replace(",", ".")))):
                raise InputError(f"{path}, line {number}: {name} must be a finite number, got '{text:.40}'")
        rows.append([float(text.replace(",", ".")) for text in texts])
    if len(rows) > max_rows:
        raise InputError(f"{path} has more rows than the limit of {max_rows}")
    return np.array(rows).reshape(-1, len(columns))


def _layout(path: Path, lines: list[str], columns: Sequence[str]) -> tuple[int, str, list[int], int]:
    """The first line of data, the delimiter, where the columns are, and how many there are."""
    for index, line in enumerate(lines[:_PREAMBLE]):
        for delimiter in ";\t|, ":
            cells = _cells(line, delimiter)
            parts = [re.fullmatch(r"[#\s]*(.*?)\s*(?:[(\[](.*)[)\]])?", cell.lower()) for cell in cells]
            names = [_ALIASES.get(part[1], part[1]) if part else "" for part in parts]
            if all(column in names for column in columns):
                for column in columns:
                    if names.count(column) > 1:
                        raise InputError(f"{path}, line {index + 1}: there are two columns for {column}")
                    if (part := parts[names.index(column)]) and (part[2] or "").strip() not in _SI:
                        raise InputError(f"{path}: {column} is in '{part[2]}'; convert it to metres and seconds")
                return index + 1, delimiter, [names.index(column) for column in columns], len(cells)
            if not index and len(cells) == len(columns) and all(NUMBER.fullmatch(c.replace(",", ".")) for c in cells):
                return index, delimiter, list(range(len(columns))), len(columns)
    raise InputError(f"{path} needs a header row with the columns {', '.join(columns)}")


def _cells(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return [cell.strip() for cell in line.split(None if delimiter == " " else delimiter)]
    return [cell.strip() for cell in next(csv.reader([line[:65536]], delimiter=delimiter, skipinitialspace=True))]
