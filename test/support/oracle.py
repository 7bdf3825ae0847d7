"""The hierarchy in rational arithmetic, by a method that the solvers do not use.

Each QP's optimality conditions are a linear complementarity problem, which Lemke's pivoting solves exactly.
"""

from fractions import Fraction

import numpy as np

rational = np.vectorize(lambda value: Fraction(float(value)), otypes=[object])


def lemke(M, q):
    """z ≥ 0 with M z + q ≥ 0 and z·(M z + q) = 0, for a positive semidefinite M; None if there is none."""
    n = len(q)
    if min(q) >= 0:
        return q * 0
    table = np.hstack([q[:, None], rational(np.eye(n)), -M, rational(-np.ones((n, 1)))])
    basis, entering = list(range(1, n + 1)), 2 * n + 1
    row = min(range(n), key=lambda i: list(table[i, : n + 1]))
    while True:
        columns = np.flatnonzero(table[row])  # most are zero, and change nothing
        table[row, columns] /= table[row, entering]
        for i in range(n):
            if i != row and table[i, entering]:
                table[i, columns] -= table[i, entering] * table[row, columns]
        leaving, basis[row] = basis[row], entering
        if leaving == 2 * n + 1:
            return np.array([table[basis.index(j), 0] if j in basis else 0 for j in range(n + 1, 2 * n + 1)])
        entering = leaving + n if leaving <= n else leaving - n
        ratios = {i: table[i, 0] / table[i, entering] for i in range(n) if table[i, entering] > 0}
        if not ratios:
            return None
        least = min(ratios.values())
        ties = [i for i in ratios if ratios[i] == least]
        row = ties[0] if len(ties) == 1 else min(ties, key=lambda i: list(table[i, : n + 1] / table[i, entering]))


def quadratic_program(Q, c, A, b):
    """Least ½ yᵀQy + cᵀy with A y ≥ b and y ≥ 0; None if infeasible."""
    z = lemke(np.block([[Q, -A.T], [A, rational(np.zeros((len(b), len(b))))]]), np.concatenate([c, -b]))
    return None if z is None else z[: len(c)]


def exact_hierarchy(levels, nominal, lower, upper, H, polytope=None):
    """The input and each level's slacks, as floats."""
    n, lower = len(nominal), rational(lower)
    G, g = rational(-np.eye(n)), lower - rational(upper)  # in y = u − lower
    if polytope is not None:
        rows = rational(polytope[0])
        G, g = np.vstack([G, -rows]), np.concatenate([g, rows @ lower - rational(polytope[1])])
    slacks = []
    for level in levels:
        A, m = rational(level.A), len(level.b)
        b = rational(level.b) - A @ lower
        Q = rational(np.diag([0] * n + list(np.ones(m) if level.weights is None else level.weights)))
        rows = np.block([[G, rational(np.zeros((len(g), m)))], [A, rational(np.eye(m))]])
        slack = quadratic_program(Q, rational(np.zeros(n + m)), rows, np.concatenate([g, b]))[n:]
        G, g = np.vstack([G, A]), np.concatenate([g, b - slack])
        slacks.append(slack.astype(float))
    y = quadratic_program(rational(H), rational(H) @ (lower - rational(nominal)), G, g)
    return (y + lower).astype(float), slacks
