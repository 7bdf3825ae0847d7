"""Text files in the encodings that editors and spreadsheets save them in."""

import codecs
from pathlib import Path

from hcbf_ros.errors import InputError

MAX_YAML_BYTES = 1 << 20
MAX_DATA_BYTES = 32 << 20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > limit:
        raise InputError(f"{path} is larger than the limit of {limit >> 20} MiB")
    return data


def read_text(path: Path, limit: int) -> tuple[str, str]:
    """The file's text with `\\n` line ends, and its encoding."""
    data = read_bytes(path, limit)
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 0 in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:  # a legacy code page: names and numbers are ASCII in all of them
        text, encoding = _with_legacy_bytes(data), "a legacy code page"
    if "\0" in text:
        raise InputError(f"{path} is not a text file")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n"), encoding


def _with_legacy_bytes(data: bytes) -> str:
    """What is valid UTF-8 stays that, since an editor may have added one line in its own code page."""
    legacy = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(0x80, 0x100)}
    return data.decode("utf-8", errors="surrogateescape").translate(legacy)
