"""Dense matrix operations without the argument checks, which cost more than the work on small matrices."""

from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from solvers.errors import ConvergenceError, UnsupportedError

Array = NDArray[Any]
EPS = float(np.finfo(float).eps)
MAX_ORDER = 6000
# Up to this order one call that solves for the identity gives an inverse soonest.
SMALL_INVERSE = 12
# All the identity matrices up to this order take 6 MB together.
_KEPT_ORDER = 128


def check_order(order: int, what: str, limit: int = MAX_ORDER) -> None:
    """Refuse a dense matrix that is too large, before its memory is taken."""
    if order > limit:
        raise UnsupportedError(
            f"{what} would need matrices of order {order:,} ({8e-9 * order**2:,.1f} GB each), "
            f"and the limit is {limit:,}. Use fewer states or phases."
        )


def kron(A: Array, B: Array) -> Array:
    """The Kronecker product of two matrices."""
    return (A[:, None, :, None] * B[None, :, None, :]).reshape(len(A) * len(B), A.shape[1] * B.shape[1])


def block_diagonal(blocks: list[Array]) -> Array:
    """The matrices set along a diagonal; a block may have no rows or no columns."""
    whole = np.zeros((sum(len(B) for B in blocks), sum(B.shape[1] for B in blocks)))
    row = column = 0
    for B in blocks:
        whole[row : row + len(B), column : column + B.shape[1]] = B
        row, column = row + len(B), column + B.shape[1]
    return whole


def two_by_two(A: Array, B: Array, C: Array, D: Array) -> Array:
    """The block matrix [[A, B], [C, D]]."""
    return np.concatenate((np.concatenate((A, B), axis=1), np.concatenate((C, D), axis=1)))


def identity(n: int) -> Array:
    """A shared, read-only identity matrix."""
    return _small_identity(n) if n <= _KEPT_ORDER else _large_identity(n)


def _new_identity(n: int) -> Array:
    unit = np.eye(n)
    unit.flags.writeable = False
    return unit


_small_identity, _large_identity = cache(_new_identity), lru_cache(maxsize=8)(_new_identity)


def shifted(A: Array, shift: float | Array) -> Array:
    """A + shift I, or with a shift for each row."""
    B = A.copy()
    B.ravel()[:: len(B) + 1] += shift
    return B


def off_diagonal(A: Array) -> Array:
    """A copy of A with zeros on the diagonal."""
    B = A.copy()
    B.ravel()[:: len(B) + 1] = 0
    return B


def norm(A: Array) -> float:
    """The largest sum of magnitudes in a row."""
    return float(np.abs(A).sum(axis=1).max(initial=0))


def largest(A: Array) -> float:
    """The largest magnitude of an entry, or NaN if there is one."""
    sizes = np.abs(A).ravel()
    return sizes.item(sizes.argmax())


def smallest(A: Array) -> float:
    """The least entry, or NaN if there is one."""
    return A.item(A.argmin())


def inverted(A: Array) -> Array:
    """A⁻¹, for a real or a complex A."""
    if A.dtype.kind == "c" or len(A) > SMALL_INVERSE:
        return np.linalg.inv(A) if A.dtype.kind == "c" else LU(A).inverse()
    _, _, inverse, info = lapack.dgesv(A, identity(len(A)))
    if info:
        raise ConvergenceError("A linear system is singular to working precision.")
    return inverse


def eigenpairs(A: Array) -> tuple[Array, Array]:
    """The eigenvalues and the right eigenvectors, in real numbers if they are real."""
    if not largest(A) < np.inf:
        raise ConvergenceError("The iteration diverged.")
    real, imaginary, _, V, info = lapack.dgeev(A, compute_vl=0, lwork=70 * len(A) + 4200 * (len(A) > 70))
    if info:
        raise ConvergenceError("The eigenvalues of a matrix could not be found.")
    if not np.count_nonzero(imaginary):
        return real, V
    first, vectors = np.flatnonzero(imaginary > 0), V.astype(complex)
    vectors[:, first] += 1j * V[:, first + 1]
    vectors[:, first + 1] = vectors[:, first].conj()
    return real + 1j * imaginary, vectors


def balanced(A: Array) -> tuple[Array, Array]:
    """D⁻¹ A D, whose rows and columns have like norms, and D's diagonal."""
    B, _, _, scale, _ = lapack.dgebal(A, scale=1, permute=0)
    return B, scale


class LU:
    """The factors of a real square matrix A, for solves on either side."""

    def __init__(self, A: Array) -> None:
        self._transposed = 1
        self._lu, self._pivots, info = lapack.dgetrf(A.T)
        if info:
            raise ConvergenceError("A linear system is singular to working precision.")

    def right(self, B: Array) -> Array:
        """A⁻¹ B."""
        return lapack.dgetrs(self._lu, self._pivots, B, trans=self._transposed)[0]

    def left(self, B: Array) -> Array:
        """B A⁻¹."""
        return lapack.dgetrs(self._lu, self._pivots, B.T, trans=1 - self._transposed)[0].T

    def inverse(self) -> Array:
        """A⁻¹."""
        inverse = lapack.dgetri(self._lu, self._pivots, lwork=64 * len(self._lu))[0]
        return inverse.T if self._transposed else inverse
