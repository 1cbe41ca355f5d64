"""Sums of powers of non-negative matrices, with nothing subtracted."""

import math

import numpy as np

from solvers.errors import ConvergenceError
from solvers.linalg.dense import Array, kron
from solvers.linalg.mmatrix import MMatrix
from solvers.linalg.powers import Powers

_DIVERGES = "A sum of matrix powers does not converge."
# Up to this order of A ⊗ B, one factorisation takes less time than the squares.
_DIRECT_ORDER = 64
# Convergence is quadratic, so after a relative gain of this size the next would be below rounding.
_LAST_GAIN = 1e-9
_UNDERFLOW = 1e-300


class TwoSidedSum:
    """Y ↦ Σ (Aᵀ)ˢ Y Bˢ over s ≥ 0, by doubling (Smith, SIAM J. Appl. Math. 16, 1968).

    The exits are the leaks of `Powers`. Y may be a stack. The sum goes on until its smallest entries are
    accurate too. If A and B are small chains, it is found at once, as vec(Y) (I - A ⊗ B)⁻¹.
    """

    def __init__(
        self, A: Array, B: Array, A_exits: Array | None = None, B_exits: Array | None = None
    ) -> None:
        self._later_squares = zip(Powers(A, A_exits).squares(), Powers(B, B_exits).squares(), strict=False)
        self._squares: list[tuple[Array, Array, float]] = []
        self._longest_path = len(A) + len(B)
        self._factors = None
        if A_exits is not None and B_exits is not None and 0 < len(A) * len(B) <= _DIRECT_ORDER:
            exits = A_exits[:, None] + A.sum(axis=1)[:, None] * B_exits
            self._factors = MMatrix(kron(A, B), exits.ravel())

    def __call__(self, Y: Array) -> Array:
        if not Y.size:
            return Y
        if self._factors:
            return self._factors.left(Y.reshape(-1, Y.shape[-2] * Y.shape[-1])).reshape(Y.shape)
        for doubling in range(200):
            left, right, size = self._square(doubling)
            if size < _UNDERFLOW:
                return Y
            gain = left @ Y @ right
            Y = Y + gain
            if (
                size < _LAST_GAIN
                and 2**doubling >= self._longest_path
                and (np.abs(gain) <= _LAST_GAIN * np.abs(Y)).all()
            ):
                return Y
        raise ConvergenceError(_DIVERGES)

    def _square(self, doubling: int) -> tuple[Array, Array, float]:
        if doubling == len(self._squares):
            (left, left_log, _), (right, right_log, _) = next(self._later_squares)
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
