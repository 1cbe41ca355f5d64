"""Dense matrix operations without the argument checks, which cost more than the work on small matrices."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from solvers.errors import ConvergenceError, UnsupportedError

Array = NDArray[Any]
EPS = float(np.finfo(float).eps)
MAX_ORDER = 6000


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


def diagonal(A: Array) -> Array:
    """A writable view of the diagonal."""
    return np.einsum("ii->i", A)


def shifted(A: Array, shift: float) -> Array:
    """A + shift I."""
    B = A.copy()
    B.flat[:: len(B) + 1] += shift
    return B


def off_diagonal(A: Array) -> Array:
    """A copy of A with zeros on the diagonal."""
    B = A.copy()
    B.flat[:: len(B) + 1] = 0
    return B


def norm(A: Array) -> float:
    """The largest sum of magnitudes in a row."""
    return float(np.abs(A).sum(axis=1).max(initial=0))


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
