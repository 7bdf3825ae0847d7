"""The package's exceptions, and the wording that their messages share."""

import difflib
from collections.abc import Iterable


class HcbfError(Exception):
    """Root of every exception that this package raises."""


class InputError(HcbfError, ValueError):
    """An argument, a parameter or a file is wrong. The message names it."""


class SolverError(HcbfError):
    """No solver produced an answer that could be trusted."""


class OutOfTimeError(SolverError):
    """The answer was not ready by the deadline."""


FAILURES = (HcbfError, ArithmeticError, ValueError)
"""What a controller may raise on numbers that it cannot handle. numpy's LinAlgError is a ValueError."""


def nearest_name(word: str, names: Iterable[str]) -> str:
    """The name that a mistyped word most resembles."""
    return difflib.get_close_matches(word.lower(), list(names), n=1, cutoff=0.0)[0]


def missing_extra(purpose: str, package: str) -> HcbfError:
    """The error for an optional dependency that is not installed."""
    return HcbfError(f"{purpose} needs the {package} package: pip install {package}")
