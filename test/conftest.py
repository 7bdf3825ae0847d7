import itertools
import os
import sys
from pathlib import Path

import pytest

sys.path.insert(0, str(Path(__file__).parent / "support"))
from bags import record  # noqa: F401  (a fixture)
from sampling import is_left_out

from hcbf_ros.kernels import why_interpreted

_WORKERS = int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", "1"))
_WORKER = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:])
_domains = itertools.cycle(range(1 + _WORKER, 101, _WORKERS))  # no two workers ever share one
_domains = itertools.islice(_domains, os.getpid() % 100, None)


def pytest_sessionstart():
    """Without a compiler the tests would still pass, slowly, and CI would not have tested what users run."""
    if os.environ.get("HCBF_REQUIRE_COMPILED") == "1" and (why := why_interpreted()):
        raise pytest.UsageError(why)


def pytest_report_header():
    return why_interpreted() or "kernels: compiled"


def pytest_collection_modifyitems(items):
    for item in items:
        if "domain" in getattr(item, "fixturenames", ()):
            item.add_marker(pytest.mark.ros)
        if is_left_out(item):
            item.add_marker(pytest.mark.skip(reason="left out of the sample: set HCBF_THOROUGH=1"))


@pytest.fixture
def domain(monkeypatch, tmp_path):
    """A ROS domain of the test's own, on loopback. Skips are in fixtures: launch_testing's plugin imports
    every test module, and takes a skip at import for the end of collection."""
    pytest.importorskip("rclpy", reason="rclpy is not installed")
    from hcbf_ros.ros.isolation import local_only

    monkeypatch.chdir(tmp_path)  # in the source folder, a node would import those sources rather than the install
    for name, value in {**local_only(), "ROS_DOMAIN_ID": str(next(_domains))}.items():
        monkeypatch.setenv(name, value)


@pytest.fixture
def graph(domain, tmp_path):
    from ros_graph import Graph

    with Graph(tmp_path) as graph:
        yield graph


@pytest.fixture
def hcbf(capsys):
    """Runs the command in this process, and gives its exit code, output and errors."""
    from hcbf_ros.cli.main import main

    return lambda *words: (main([str(word) for word in words]), *capsys.readouterr())
