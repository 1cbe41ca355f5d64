"""Sylvester equations, with factors that are kept for many right sides (Bartels and Stewart 1972)."""

import numpy as np
import scipy.linalg
from scipy.linalg import lapack

from solvers.errors import ConvergenceError
from solvers.linalg.dense import Array

Schur = tuple[Array, Array]


def schur(A: Array) -> Schur:
    """(S, U) with A = U S Uᵀ and S quasi-triangular."""
    if not np.isfinite(A).all():
        raise ConvergenceError("The iteration diverged.")
    return scipy.linalg.schur(A, check_finite=False)


def sylvester(A: Schur, B: Schur, C: Array) -> Array:
    """X with A X + X B + C = 0, which is ∫ exp(A t) C exp(B t) dt where that converges."""
    (S, U), (T, V) = A, B
    return U @ _triangular(S, T, -(U.T @ C @ V)) @ V.T


def _triangular(S: Array, T: Array, C: Array) -> Array:
    """Halve the larger side until LAPACK's routine, which is not blocked, is the quicker."""
    m, n = C.shape
    if max(m, n) <= 48:
        X, scale, info = lapack.dtrsyl(S, T, C)
        if info:
            raise ConvergenceError("A Sylvester equation is singular to working precision.")
        return X / scale
    if m >= n:
        k = m // 2 + int(S[m // 2, m // 2 - 1] != 0)
        low = _triangular(S[k:, k:], T, C[k:])
        return np.concatenate((_triangular(S[:k, :k], T, C[:k] - S[:k, k:] @ low), low))
    k = n // 2 + int(T[n // 2, n // 2 - 1] != 0)
    left = _triangular(S, T[:k, :k], C[:, :k])
    return np.concatenate((left, _triangular(S, T[k:, k:], C[:, k:] - left @ T[:k, k:])), axis=1)
