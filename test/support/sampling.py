"""How much the long tests try. `make test` takes a sample, to stay quick. With HCBF_THOROUGH=1, as in CI, all runs."""

import os

import pytest

THOROUGH = os.environ.get("HCBF_THOROUGH") == "1"
SEED_COUNT = int(os.environ.get("HCBF_SEEDS", "8" if THOROUGH else "4"))
SEEDS = pytest.mark.parametrize("seed", range(SEED_COUNT))


def is_left_out(item):
    """A test that is marked `sampled` runs every other combination of its parameters, like a chessboard's black
    squares. With two or more `parametrize` marks, each value of each is still tried."""
    if THOROUGH or not item.get_closest_marker("sampled"):
        return False
    return sum(_position(item, *mark.args) for mark in item.iter_markers("parametrize")) % 2 == 1


def _position(item, names, values):
    given = item.callspec.params
    return list(values).index(given[names] if isinstance(names, str) else tuple(given[name] for name in names))
