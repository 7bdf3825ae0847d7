"""Finds the compiled form of each kernel. A kernel is a module of plain loops that Cython can compile.

A binary's file name holds a digest of the source that it was built from, and Python's own search does not know such
names. So a binary runs only beside exactly that source. Where there is none, the source runs interpreted.

`setup.py` runs this file too, before anything is installed, so it imports only the standard library.
"""

import hashlib
import importlib.machinery
import importlib.util
import os
import re
import sys
from pathlib import Path
from types import TracebackType
from typing import Any

KERNELS = ("hcbf_ros.perception.distances",)

INTERPRETED = "HCBF_INTERPRETED"
"""With this environment variable set to 1, no binary is used: for a debugger, or to test the source itself."""

OLDEST_CYTHON = "3.0.8"
"""Ubuntu 24.04's. The build needs Cython, and so does a kernel that runs interpreted."""

HOW_TO_GET_A_COMPILER = "install a C compiler and Python's headers (apt install gcc python3-dev)"

_HOW_TO_BUILD = "build again (make setup, colcon build or pip install)"
_ROOT = Path(__file__).parents[1]


def source_of(kernel: str) -> Path:
    return _ROOT.joinpath(*kernel.split(".")).with_suffix(".py")


def binary_of(kernel: str) -> Path:
    """Where the binary for the source as it is now, and for this Python, would be."""
    source = source_of(kernel)
    digest = hashlib.sha256(source.read_bytes()).hexdigest()[:12]
    return source.with_name(f"{source.stem}.{digest}{importlib.machinery.EXTENSION_SUFFIXES[0]}")


def is_compiled(kernel: str) -> bool:
    """Whether this process runs a binary of the kernel; or would, if it has not imported it yet."""
    spec = importlib.util.find_spec(kernel)
    return spec is not None and isinstance(spec.loader, importlib.machinery.ExtensionFileLoader)


def why_interpreted() -> str:
    """For the user: which kernels run interpreted, why, and what to do about it. Empty if all are compiled."""
    causes: dict[str, list[str]] = {}
    for kernel in KERNELS:
        if not is_compiled(kernel):
            causes.setdefault(_cause(kernel), []).append(source_of(kernel).name)
    details = "; ".join(f"{', '.join(files)}: {cause}" for cause, files in causes.items())
    return details and f"kernels run interpreted, which is many times slower. {details}"


def _cause(kernel: str) -> str:
    if os.environ.get(INTERPRETED) == "1":
        return f"{INTERPRETED}=1 switches the compiled form off; unset it"
    source = source_of(kernel)
    if any(source.parent.glob(f"{source.stem}.*{importlib.machinery.EXTENSION_SUFFIXES[0]}")):
        return f"edited since the last build; {_HOW_TO_BUILD}"
    return f"not compiled for this Python; {HOW_TO_GET_A_COMPILER}, and {_HOW_TO_BUILD}"


def cython_problem() -> str:
    """For the user: what is wrong with the installed Cython. Empty if it will do."""

    def numbers(version: str) -> list[int]:
        return [int(number) for number in re.findall(r"\d+", version)[:3]]

    try:
        version = importlib.import_module("Cython").__version__
    except ImportError:
        version = ""
    if numbers(version) >= numbers(OLDEST_CYTHON):
        return ""
    found = f"this Python has {version or 'none'}"
    return f'hcbf_ros needs Cython {OLDEST_CYTHON} or later, and {found}: pip install "Cython>={OLDEST_CYTHON}"'


def _fatal(problem: str) -> ImportError:
    """An error that ends the program with one line and exit code 2, if nobody catches it.

    It is raised while the package is imported, which is before any `main` could catch it.
    """
    ours, usual = ImportError(problem, name="cython"), sys.excepthook

    def explain(kind: type[BaseException], error: BaseException, traceback: TracebackType | None) -> None:
        if error is not ours:
            usual(kind, error, traceback)
            return
        print(f"error: {problem}", file=sys.stderr)
        sys.exit(2)

    sys.excepthook = explain
    return ours


class _BinaryFinder:
    @staticmethod
    def find_spec(name: str, path: Any = None, target: Any = None) -> importlib.machinery.ModuleSpec | None:
        if name not in KERNELS:
            return None
        if os.environ.get(INTERPRETED) != "1" and (binary := binary_of(name)).is_file():
            return importlib.util.spec_from_file_location(name, binary)
        if problem := cython_problem():
            raise _fatal(problem)
        return None


if __name__ == "hcbf_ros.kernels":
    sys.meta_path.insert(0, _BinaryFinder())
