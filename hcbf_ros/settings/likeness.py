"""Whether a word is a slip for one of some names, fast enough to ask of 100,000 words."""

import difflib
from collections.abc import Iterable

import numpy as np

from hcbf_ros.arrays import Array

_BINS = 64  # of characters, by their code; two that share one only let a few more names through to difflib


class Names:
    def __init__(self, names: Iterable[str], cutoff: float) -> None:
        """`cutoff` is the least similarity that counts, from 0 to 1, as difflib measures it. Case is ignored."""
        self._names, self._cutoff = [name.lower() for name in names], cutoff
        self._counts = np.array([_counted(name) for name in self._names], dtype=np.int32).reshape(-1, _BINS)
        self._lengths = self._counts.sum(axis=1)

    def resemble(self, word: str) -> bool:
        """Similarity is 2·matches / (both lengths). Matches cannot exceed the letters in common, whatever their order,
        which rules out nearly all names at once."""
        word = word.lower()
        common = np.minimum(self._counts, _counted(word)).sum(axis=1)
        possible = np.flatnonzero(2 * common >= self._cutoff * (self._lengths + len(word)) - 1e-9)
        return bool(
            len(possible) and difflib.get_close_matches(word, [self._names[i] for i in possible], 1, self._cutoff)
        )


def _counted(word: str) -> Array:
    codes = np.frombuffer(word.encode("utf-32-le", "replace"), dtype=np.uint32)
    return np.bincount(codes % _BINS, minlength=_BINS).astype(np.int32)
