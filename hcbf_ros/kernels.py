"""Finds the compiled form of each kernel. A kernel is a module of plain loops that Cython can compile.

A binary's file name holds a digest of the source that it was built from, and Python's own search does not know such
names. So a binary runs only beside exactly that source. Where there is none, the source runs interpreted.

`setup.py` runs this file too, before anything is installed, so it imports only the standard library.
"""

import hashlib
import importlib.machinery
import importlib.util
import os
import sys
from pathlib import Path
from typing import Any

KERNELS = ("hcbf_ros.perception.distances",)

INTERPRETED = "HCBF_INTERPRETED"
"""With this environment variable set to 1, no binary is used: for a debugger, or to test the source itself."""

_ROOT = Path(__file__).parents[1]


def source_of(kernel: str) -> Path:
    return _ROOT.joinpath(*kernel.split(".")).with_suffix(".py")


def binary_of(kernel: str) -> Path:
    """Where the binary for the source as it is now, and for this Python, would be."""
    source = source_of(kernel)
    digest = hashlib.sha256(source.read_bytes()).hexdigest()[:12]
    return source.with_name(f"{source.stem}.{digest}{importlib.machinery.EXTENSION_SUFFIXES[0]}")


class _BinaryFinder:
    @staticmethod
    def find_spec(name: str, path: Any = None, target: Any = None) -> importlib.machinery.ModuleSpec | None:
        if name not in KERNELS or os.environ.get(INTERPRETED) == "1":
            return None
        binary = binary_of(name)
        return importlib.util.spec_from_file_location(name, binary) if binary.is_file() else None


if __name__ == "hcbf_ros.kernels":
    sys.meta_path.insert(0, _BinaryFinder())
