"""Whether a product of SymPy matrices is zero everywhere, without `simplify`, which takes minutes on an arm.

An analytic function that is zero at a few random points is zero everywhere. A true value keeps its digits when
the precision is raised, however small it is, while what is left of a cancellation does not.
"""

from typing import Any

import mpmath
import numpy as np
import sympy

_POINTS = 4
_COARSE, _FINE = 30, 60  # decimal digits
_AGREEMENT = 1e-6  # relative, between the two precisions
_FLOAT_ROUNDING = 1e-13  # of the sum of the terms' sizes; the user's own coefficients cancel no better
_PIECEWISE = (sympy.Piecewise, sympy.Heaviside, sympy.sign, sympy.Abs, sympy.Min, sympy.Max)


def vanishes(row: Any, matrix: Any, symbols: list[Any]) -> bool:
    """Whether `row · matrix` is zero for all values of the symbols."""
    sums = [[a * b for a, b in zip(row, matrix.col(index), strict=True)] for index in range(matrix.cols)]
    terms = [term for column in sums for term in column]
    if all(term == 0 for term in terms):
        return True
    evaluate = sympy.lambdify(symbols, terms, "mpmath", cse=True)
    tried = 0
    for point in np.random.default_rng(0).uniform(0.1, 1.0, (_POINTS, len(symbols))).tolist():
        try:
            (coarse, _), (fine, sizes) = (_sums(evaluate, point, digits, matrix.rows) for digits in (_COARSE, _FINE))
        except (ArithmeticError, ValueError, TypeError, NameError):  # a pole, or a function that mpmath lacks
            continue
        tried += 1
        for rough, exact, size in zip(coarse, fine, sizes, strict=True):
            if abs(exact) > _FLOAT_ROUNDING * size and abs(rough - exact) < _AGREEMENT * abs(exact):
                return False
    if tried and not any(term.has(*_PIECEWISE) for term in terms):
        return True
    return bool(sympy.simplify(row * matrix).is_zero_matrix)  # it may be flat at our points, and not elsewhere


def _sums(evaluate: Any, point: list[float], digits: int, length: int) -> tuple[list[Any], list[Any]]:
    """The sum of each run of `length` terms, and the sum of their sizes."""
    with mpmath.workdps(digits):
        terms = evaluate(*map(mpmath.mpf, point))
        runs = [terms[start : start + length] for start in range(0, len(terms), length)]
        return [mpmath.fsum(run) for run in runs], [mpmath.fsum(run, absolute=True) for run in runs]
