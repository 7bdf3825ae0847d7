"""Finds the compiled form of the kernels. A kernel is a module of plain loops that Cython can compile.

All kernels are compiled into one binary, so that they can call each other and share records at no cost. Its file name
holds a digest of the sources that it was built from, and Python's own search does not know such names. So it runs only
beside exactly those sources. Where there is none, they run interpreted.

`setup.py` runs this file too, before anything is installed, so it imports only the standard library.
"""

import functools
import hashlib
import importlib.abc
import importlib.machinery
import importlib.util
import os
import re
import sys
from pathlib import Path
from types import ModuleType, TracebackType
from typing import Any

KERNELS = (
    "hcbf_ros.hierarchy.first_rows",
    "hcbf_ros.geometry.distances",
    "hcbf_ros.perception.sensors.fan",
    "hcbf_ros.perception.sensors.field_of_view",
    "hcbf_ros.perception.sensors.placement",
    "hcbf_ros.runtime.zones.counting",
    "hcbf_ros.perception.sensors.returns",
    "hcbf_ros.perception.sensors.scan.projection",
    "hcbf_ros.perception.sensors.cloud.ground",
    "hcbf_ros.perception.sensors.cloud.range_image",
    "hcbf_ros.perception.sensors.cloud.projection",
    "hcbf_ros.perception.sensors.cloud.levelling",
    "hcbf_ros.perception.sensors.cloud.layers",
    "hcbf_ros.perception.sensors.cloud.free_range",
    "hcbf_ros.perception.sensors.view",
    "hcbf_ros.perception.local_map.visibility",
    "hcbf_ros.perception.local_map.points",
    "hcbf_ros.perception.local_map.matching",
    "hcbf_ros.perception.local_map.clearing",
    "hcbf_ros.perception.local_map.insertion",
    "hcbf_ros.perception.local_map.update",
    "hcbf_ros.perception.local_map.free_space",
    "hcbf_ros.perception.tracking.scan_matching",
    "hcbf_ros.perception.tracking.clustering",
    "hcbf_ros.robots.base.braking.rollout",
    "hcbf_ros.robots.base.braking.wheel_ramps",
    "hcbf_ros.robots.ackermann.bicycle",
    "hcbf_ros.robots.base.safety.nearby",
    "hcbf_ros.robots.base.safety.stopping",
    "hcbf_ros.robots.base.safety.unknown_space",
    "hcbf_ros.robots.base.shaping.rows",
    "hcbf_ros.robots.base.steering.lanes",
    "hcbf_ros.robots.base.steering.dodging",
    "hcbf_ros.robots.agv.discs",
)
"""Each after those that it imports."""

COMPILED = "hcbf_ros.compiled"
"""The module name of the binary."""

INTERPRETED = "HCBF_INTERPRETED"
"""With this environment variable set to 1, no binary is used: for a debugger, or to test the source itself."""

OLDEST_CYTHON = "3.0.8"
"""Ubuntu 24.04's. The build needs Cython, and so does a kernel that runs interpreted."""

HOW_TO_GET_A_COMPILER = "install a C compiler and Python's headers (apt install gcc python3-dev)"

_HOW_TO_BUILD = "build again (make setup, colcon build or pip install)"
_ROOT = Path(__file__).parents[1]


def source_of(kernel: str) -> Path:
    return _ROOT.joinpath(*kernel.split(".")).with_suffix(".py")


def binary() -> Path:
    """Where the binary for the sources as they are now, and for this Python, would be."""
    digest = hashlib.sha256(b"\0".join(source_of(kernel).read_bytes() for kernel in KERNELS)).hexdigest()[:12]
    return source_of(COMPILED).with_suffix(f".{digest}{importlib.machinery.EXTENSION_SUFFIXES[0]}")


@functools.cache
def _compiled() -> ModuleType | None:
    """Decided once, so that a process never runs some kernels in one form and some in the other."""
    if os.environ.get(INTERPRETED) == "1" or not (path := binary()).is_file():
        return None
    loader = importlib.machinery.ExtensionFileLoader(COMPILED, str(path))
    module = importlib.util.module_from_spec(importlib.machinery.ModuleSpec(COMPILED, loader, origin=str(path)))
    loader.exec_module(module)
    return module


def why_interpreted() -> str:
    """For the user: why the kernels run interpreted, and what to do about it. Empty if they are compiled."""
    if _compiled():
        return ""
    cause = f"They are not compiled for this Python; {HOW_TO_GET_A_COMPILER}, and {_HOW_TO_BUILD}"
    if os.environ.get(INTERPRETED) == "1":
        cause = f"{INTERPRETED}=1 switches the compiled form off; unset it"
    elif any(binary().parent.glob(f"{source_of(COMPILED).stem}.*{importlib.machinery.EXTENSION_SUFFIXES[0]}")):
        cause = f"One was edited since the last build; {_HOW_TO_BUILD}"
    return f"kernels run interpreted, which is many times slower. {cause}"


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


class _CompiledKernels(importlib.abc.Loader):
    """Imports a kernel by giving its module the names that the binary defines."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> importlib.machinery.ModuleSpec | None:
        if name not in KERNELS:
            return None
        if _compiled():
            return importlib.machinery.ModuleSpec(name, self)
        if problem := cython_problem():
            raise _fatal(problem)
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module).update({name: value for name, value in vars(_compiled()).items() if not name.startswith("__")})


if __name__ == "hcbf_ros.kernels":
    sys.meta_path.insert(0, _CompiledKernels())
