"""An earlier release from this clone's history, importable beside today's code so that both can take turns."""

import atexit
import functools
import importlib
import io
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path
from types import ModuleType

RELEASE = "25fc20b"
"""The last release with no kernels."""


def released(module: str) -> ModuleType:
    """A module of the release, by its name within `hcbf_ros`."""
    _unpack()
    return importlib.import_module(f"released.{module}")


@functools.cache
def _unpack() -> None:
    folder = tempfile.TemporaryDirectory()
    atexit.register(folder.cleanup)
    archive = subprocess.check_output(["git", "archive", RELEASE, "hcbf_ros", "config"], cwd=Path(__file__).parents[1])
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        for member in files:
            if content := member.isfile() and files.extractfile(member):
                path = Path(folder.name, member.name.replace("hcbf_ros", "released"))
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(content.read().replace(b"from hcbf_ros", b"from released"))
    sys.path.append(folder.name)
