"""The exponential of a small matrix, and its integrals.

`scipy.linalg.expm` hands even a 4 × 4 matrix to a pool of threads. On a busy machine it then waits milliseconds
for them, many times in each tick. Plain products of this size stay in the calling thread.

The functions are `φₖ(A) = Σⱼ Aʲ/(j + k)!`. So `φ₀(A) = e^A`, and `φₖ(A)·v` is where `ẏ = A y + v·tᵏ⁻¹/(k − 1)!` takes
y = 0 in unit time. All are carried as one stack, in which `e^A − I` stands for `e^A`, so that slow modes survive
beside fast ones.
"""

import math
from typing import NamedTuple

import numpy as np

from hcbf_ros.arrays import Array, identity

_COUNT = 5  # φ₀ to φ₄
_DEGREE = 16  # of the series, and a power of two. For a norm of 1 the next term is 3e-15

_SERIES = np.array([[1 / math.factorial(j + k) for j in range(_DEGREE + 1)] for k in range(_COUNT)])
_SERIES[0, 0] = 0.0

# φₖ(2A) = 2⁻ᵏ·((e^A − I)·φₖ(A) + φₖ(A) + Σⱼ₌₁..ₖ φⱼ(A)/(k − j)!), and e^2A − I = (e^A − I)² + 2·(e^A − I)
_OF_PRODUCTS = np.diag(0.5 ** np.arange(_COUNT))
_SUMS = np.array([[1 / math.factorial(k - j) if 0 < j <= k else 0.0 for j in range(_COUNT)] for k in range(_COUNT)])
_SUMS[0, 0] = 1.0
_OF_FUNCTIONS = _OF_PRODUCTS.dot(np.eye(_COUNT) + _SUMS)


class Phi(NamedTuple):
    """Each has the shape of `A`."""

    exponential: Array
    first: Array
    third: Array
    fourth: Array
    first_of_half: Array
    """`φ₁(A/2)`."""


def phi_functions(J: Array, time: float, fastest: float) -> Phi:
    """Of `A = J·time`, by halving it until its norm is at most 1, summing the series there, and doubling back.

    `fastest` is finite, and at least the greatest sum of the magnitudes in a row of `J`.
    """
    size, norm = len(J), time * fastest
    halvings = math.ceil(math.log2(norm)) if norm > 2 else 1
    stack = half = _SERIES.dot(_powers(J * (time * 0.5**halvings)))  # of shape (_COUNT, size²)
    for _ in range(halvings):
        products = stack.reshape(-1, size).dot(stack[0].reshape(size, size)).reshape(_COUNT, -1)
        half, stack = stack, _OF_PRODUCTS.dot(products) + _OF_FUNCTIONS.dot(stack)
    phi = stack.reshape(_COUNT, size, size)
    return Phi(phi[0] + identity(size), phi[1], phi[3], phi[4], half[1].reshape(size, size))


def _powers(A: Array) -> Array:
    """`I, A, A², …` as the rows of an array of shape (_DEGREE + 1, size²). Each product doubles how many are known."""
    size = len(A)
    powers = np.empty(((_DEGREE + 1) * size, size))  # one below the other
    powers[:size], powers[size : 2 * size] = identity(size), A
    end = 2 * size
    while end < len(powers):
        powers[size:end].dot(powers[end - size : end], powers[end : 2 * end - size])
        end = 2 * end - size
    return powers.reshape(_DEGREE + 1, -1)
