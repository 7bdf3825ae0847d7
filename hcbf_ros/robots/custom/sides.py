"""A SymPy barrier that is a union, such as a keep-out box, as the greatest of its sides.

`Max(a, b) ≥ 0` has a corner, and so no second derivative. Each side has one.
"""

import itertools
import math
from typing import Any

import sympy

_MOST_SIDES = 64  # a sum of unions has the product of their sides


def sides_of(h: Any) -> list[Any]:
    """Expressions whose greatest is `h`, found through `Max`, `Abs`, `−Min`, sums and constant factors."""
    if isinstance(h, sympy.Max):
        return [side for part in h.args for side in sides_of(part)]
    if isinstance(h, sympy.Abs):
        return [*sides_of(h.args[0]), *sides_of(-h.args[0])]
    if isinstance(h, sympy.Add):
        terms = [sides_of(term) for term in h.args]
        if math.prod(map(len, terms)) <= _MOST_SIDES:
            return [sympy.Add(*choice) for choice in itertools.product(*terms)]
    if isinstance(h, sympy.Mul):
        factor, rest = h.as_independent(*h.free_symbols, as_Add=False)
        if factor.is_negative and isinstance(rest, sympy.Min):
            return [side for part in rest.args for side in sides_of(factor * part)]
        if factor.is_positive and factor != 1:
            return [factor * side for side in sides_of(rest)]
    return [h]
