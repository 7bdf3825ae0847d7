"""The `System` that the `system` parameter names."""

import contextlib
import importlib
import runpy
import weakref
from pathlib import Path

from hcbf_ros.errors import InputError
from hcbf_ros.robots.custom.checked import CheckedSystem
from hcbf_ros.robots.custom.system import System
from hcbf_ros.robots.custom.system_checks import checked_system

_in_use: "weakref.WeakValueDictionary[tuple[str, bytes], CheckedSystem]" = weakref.WeakValueDictionary()
"""By reference and file content. A robot is built anew for each change of a parameter, between two ticks, where
there is no time to run the user's file and SymPy again."""


def load_system(reference: str) -> System:
    """The `System` named by `module:name` or `file.py:name`. This runs that module's code."""
    source, _, name = reference.rpartition(":")
    if not source:
        raise InputError(f"system must be module:name or file.py:name, got '{reference}'")
    try:
        found = (runpy.run_path(source) if source.endswith(".py") else vars(importlib.import_module(source)))[name]
        system = found() if callable(found) else found
    except Exception as error:
        raise InputError(f"system '{reference}' could not be loaded: {error!r}") from error
    if not isinstance(system, System):
        raise InputError(f"system '{reference}' is a {type(system).__name__}, not a System")
    return system


def load_checked(reference: str) -> CheckedSystem:
    """That system, checked. It is shared with any robot that still uses it, unless its file has changed."""
    source, content = reference.rpartition(":")[0], b""
    if source.endswith(".py"):
        with contextlib.suppress(OSError, ValueError):  # which `load_system` reports
            content = Path(source).read_bytes()
    system = _in_use.get((reference, content))
    if system is None:
        system = _in_use[reference, content] = checked_system(load_system(reference))
    return system
