"""The Perron root and vector of a large sparse matrix, by Arnoldi's method, with every entry accurate.

The iteration is ARPACK's (Lehoucq, Sorensen and Yang, 1998). The least and the largest row sum of Δ(x)⁻¹ A Δ(x)
bound the root, which is Collatz and Wielandt's theorem.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from solvers.errors import ConvergenceError
from solvers.linalg.dense import Array

# The row sums must agree to three digits of the root's distance from 1, which settles its side, or to rounding.
_SPREAD, _SUM_ROUNDING = 1e-3, 1e-12
# ARPACK's tolerance, and the size beside the largest entry below which an entry of its vector is noise.
_ARPACK_TOLERANCE, _NOISE = 1e-14, 1e-13


def rescaled(A: Any, logs: Array) -> Any:
    """diag(x)⁻¹ A diag(x) for x = exp(`logs`), of a matrix in compressed rows."""
    scales = np.exp(logs[A.indices] - np.repeat(logs, np.diff(A.indptr)))
    return sparse.csr_array((A.data * scales, A.indices, A.indptr), A.shape)


def perron_by_arnoldi(A: Any, logs: Array) -> tuple[float, Array]:
    """The spectral radius of A ≥ 0, and the logarithm of its right vector, of which `logs` is a guess.

    A is rescaled by each estimate of the vector, until its row sums, which bound the radius, agree to three
    digits of its distance from 1.
    """
    A = sparse.csr_array(A)
    n = A.shape[0]
    ones = np.ones(n)
    restarts = 10
    for _ in range(60):
        B = rescaled(A, logs)
        sums = B @ ones
        if np.ptp(sums) <= _SUM_ROUNDING + _SPREAD * abs(sums.mean() - 1):
            return float(sums.mean()), logs
        B /= sums.max()
        try:
            # Entries below rounding are noise, which the products restore from their neighbours.
            x, products = np.maximum(_arnoldi_vector(B, restarts), _NOISE), 16
        except linalg.ArpackError:
            # A matrix far from normal stalls Arnoldi's method, but not the powers, which also rescale it.
            x, products, restarts = ones, min(20 * restarts, 400), restarts * 3 // 2
            if restarts > 1000:
                break
        logs = logs + np.log(_powered(B, x, products))
    raise ConvergenceError(
        f"Arnoldi's method did not find the dominant eigenvalue of this chain of {n:,} states, which is too "
        "widely linked to factorise. Its rates may span too many time scales: merge the fastest states."
    )


def _powered(B: Any, x: Array, count: int) -> Array:
    """Products with B, shifted to break any period."""
    for _ in range(count):
        x = 0.8 * (B @ x) + 0.2 * x
    return x


def _arnoldi_vector(B: Any, restarts: int) -> Array:
    """The Perron vector, through a power of B, so that few vectors are orthogonalised."""
    operator = linalg.LinearOperator(B.shape, lambda x: _powered(B, x, 8), dtype=float)
    vector = linalg.eigs(
        operator, 1, v0=np.ones(B.shape[0]), ncv=14, tol=_ARPACK_TOLERANCE, maxiter=restarts
    )[1][:, 0]
    return np.abs(vector) / np.abs(vector).max()
