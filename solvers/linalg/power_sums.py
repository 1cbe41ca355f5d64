"""Sums of powers of non-negative matrices, with nothing subtracted."""

import math

import numpy as np

from solvers.errors import ConvergenceError
from solvers.linalg.dense import Array
from solvers.linalg.powers import Powers


class TwoSidedSum:
    """Y ↦ Σ (Aᵀ)ˢ Y Bˢ over s ≥ 0, by doubling (Smith, SIAM J. Appl. Math. 16, 1968).

    The leaks are as for `Powers`. The sum runs on to underflow, so that its smallest entries are accurate too.
    """

    def __init__(self, A: Array, B: Array, A_leak: Array | None = None, B_leak: Array | None = None) -> None:
        self._squares: list[tuple[Array, Array]] = []
        if not B.size:
            return
        both = zip(Powers(A, A_leak)._squares(), Powers(B, B_leak)._squares(), strict=False)
        for (left, left_log, _), (right, right_log, _) in both:
            if not left_log + right_log < 690 or len(self._squares) > 200:
                raise ConvergenceError("A sum of matrix powers does not converge.")
            scale = math.exp(left_log + right_log)
            if scale * left.max() * right.max() < 1e-300:
                break
            self._squares.append((left.T * scale, right))

    def __call__(self, Y: Array) -> Array:
        for left, right in self._squares:
            Y = Y + left @ Y @ right
        return Y


def polynomial(X: Array, least: int, coefficients: Array) -> Array:
    """Σ coefficients[i] X^(least + i), in about 2 √n products (Paterson and Stockmeyer, 1973)."""
    lowest = np.linalg.matrix_power(X, least)
    if len(coefficients) == 1:
        return coefficients[0] * lowest
    width = math.isqrt(len(coefficients) - 1) + 1
    powers = np.empty((width, *X.shape))
    powers[0] = np.eye(len(X))
    for i in range(1, width):
        powers[i] = powers[i - 1] @ X
    stride, flat, total = powers[-1] @ X, powers.reshape(width, -1), np.zeros(X.shape)
    for start in reversed(range(0, len(coefficients), width)):
        part = coefficients[start : start + width]
        total = total @ stride + (part @ flat[: len(part)]).reshape(X.shape)
    return lowest @ total
