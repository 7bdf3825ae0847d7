"""For the tests that run Nav2's own programs. They share the benchmark's way of finding and launching them."""

import sys

import pytest
from helpers import ROOT

sys.path.append(str(ROOT / "benchmarks"))
import nav2_stack as stack


def require(*packages):
    """Call it in a test or a fixture, never at import."""
    if why := stack.why_not(*packages):
        pytest.skip(why)
