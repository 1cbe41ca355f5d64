"""Sums of powers of non-negative matrices, with nothing subtracted."""

import math

import numpy as np

from solvers.errors import ConvergenceError
from solvers.linalg.dense import Array
from solvers.linalg.powers import Powers

_DIVERGES = "A sum of matrix powers does not converge."


class TwoSidedSum:
    """Y ↦ Σ (Aᵀ)ˢ Y Bˢ over s ≥ 0, by doubling (Smith, SIAM J. Appl. Math. 16, 1968).

    The leaks are as for `Powers`. Y may be a stack. The sum goes on until its smallest entries are accurate too.
    """

    def __init__(self, A: Array, B: Array, A_leak: Array | None = None, B_leak: Array | None = None) -> None:
        self._coming = zip(Powers(A, A_leak).squares(), Powers(B, B_leak).squares(), strict=False)
        self._squares: list[tuple[Array, Array, float]] = []
        self._longest_path = len(A) + len(B)

    def __call__(self, Y: Array) -> Array:
        if not Y.size:
            return Y
        for doubling in range(200):
            left, right, size = self._square(doubling)
            if size < 1e-300:
                return Y
            gain = left @ Y @ right
            Y = Y + gain
            # Convergence is quadratic, so what the next step would add is below rounding.
            if size < 1e-9 and 2**doubling >= self._longest_path and (np.abs(gain) <= 1e-9 * np.abs(Y)).all():
                return Y
        raise ConvergenceError(_DIVERGES)

    def _square(self, doubling: int) -> tuple[Array, Array, float]:
        if doubling == len(self._squares):
            (left, left_log, _), (right, right_log, _) = next(self._coming)
            if not left_log + right_log < 300:
                raise ConvergenceError(_DIVERGES)
            left = left.T * math.exp(left_log + right_log)
            self._squares.append((left, right, float(left.max() * right.max())))
        return self._squares[doubling]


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
