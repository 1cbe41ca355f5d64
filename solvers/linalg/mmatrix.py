"""Linear systems with M-matrices, solved with every entry accurate however stiff the matrix.

The elimination is that of Grassmann, Taksar and Heyman (Operations Research 33, 1985): a pivot is
the sum of what is left in its row, so nothing is ever subtracted.
"""

import numpy as np
from scipy.linalg import blas, lapack

from solvers.errors import ConvergenceError
from solvers.linalg.dense import LU, SMALL_INVERSE, Array, identity, largest, off_diagonal, smallest

# LAPACK's factors are kept if A⁻¹ slack = 1 holds to some ten roundings an entry of A, and to 13 digits at least.
_ERROR_PER_ENTRY, _LARGEST_ERROR = 3e-15, 1e-13
# Up to this order the elimination costs less on scalars than LAPACK's and its check do on arrays.
_BY_SCALARS = 5


def eliminate(rates: Array, slack: Array) -> tuple[Array, Array]:
    """The magnitudes of the factors L and U off their diagonals, in one matrix, and the pivots."""
    n = len(rates)
    work = np.column_stack((rates, slack))
    pivots = np.empty(n)
    for k in range(n):
        work[k, k + 1 :] += work[k, :k] @ work[:k, k + 1 :]
        pivots[k] = work[k, k + 1 :].sum()
        if k + 1 < n:
            if not pivots[k] > 0:
                raise ConvergenceError("A linear system is singular to working precision.")
            work[k + 1 :, k] = (work[k + 1 :, k] + work[k + 1 :, :k] @ work[:k, k]) / pivots[k]
    return work[:, :n], pivots


def _scalar_factors(rates: Array, slack: Array) -> Array:
    """The same elimination on Python's numbers. It gives L and U as LAPACK stores them."""
    rows, left = np.negative(rates).tolist(), slack.tolist()
    for k, row in enumerate(rows):
        row[k] = pivot = left[k] - sum(row[k + 1 :])
        if not pivot > 0:
            raise ConvergenceError("A linear system is singular to working precision.")
        for i in range(k + 1, len(rows)):
            lower = rows[i]
            lower[k] = factor = lower[k] / pivot
            left[i] -= factor * left[k]
            for j in range(k + 1, len(rows)):
                lower[j] -= factor * row[j]
    return np.array(rows, dtype=float, order="F")


def solve_each(rates: Array, slack: Array, sides: Array) -> Array:
    """A⁻ᵀ sides for a stack of matrices A, perhaps complex, each given as for `MMatrix`."""
    work, x = np.concatenate((rates, slack[..., None]), axis=-1), sides.copy()
    n = slack.shape[-1]
    for k in range(n):
        row = work[:, k, k + 1 :]
        pivot = row.sum(axis=1)[:, None]
        work[:, k + 1 :, k] /= pivot
        work[:, k + 1 :, k + 1 :] += work[:, k + 1 :, k, None] * row[:, None]
        x[:, k] /= pivot
        x[:, k + 1 :] += row[:, :-1, None] * x[:, k, None]
    for k in reversed(range(n - 1)):
        x[:, k] += (work[:, k + 1 :, k, None] * x[:, k + 1 :]).sum(axis=1)
    return x


def positive_inverse(A: Array) -> Array:
    """A⁻¹, with no row swaps if A is an M-matrix: a swap mixes the signs, and costs the small entries their digits."""
    if len(A) <= SMALL_INVERSE:
        lu, pivots, inverse, info = lapack.dgesv(A, identity(len(A)))
    else:
        (lu, pivots, info), inverse = lapack.dgetrf(A), None
    if info:
        raise ConvergenceError("A linear system is singular to working precision.")
    if pivots.tolist() != list(range(len(A))) and off_diagonal(A).max() <= 0:
        # Weighted by these, the rows make every diagonal entry the largest of its column.
        weights = lapack.dgetrs(lu, pivots, A.diagonal(), trans=1)[0]
        if smallest(weights) > 0:
            return LU(A.T * weights).inverse().T * weights
    return lapack.dgetri(lu, pivots, lwork=64 * len(A))[0] if inverse is None else inverse


class Unswapped(LU):
    """The factors of an M-matrix, or of one just past singular, with no row swaps.

    Solves with these keep their small entries' digits however the matrix is graded. Raises `ConvergenceError` if
    a pivot before the last is not positive.
    """

    def __init__(self, A: Array) -> None:
        n = len(A)
        self._transposed = 1
        self._lu, self._pivots, _ = lapack.dgetrf(A.T)
        if (self._pivots != np.arange(n)).any():
            self._lu, self._pivots = np.array(A.T, order="F"), np.arange(n, dtype=np.int32)
            _factor_in_place(self._lu)
        pivots = self._lu.diagonal()
        if not ((pivots[:-1] > 0).all() and abs(pivots[-1]) > 0):
            raise ConvergenceError("A linear system is singular to working precision.")


def _factor_in_place(A: Array) -> None:
    if len(A) <= 32:
        for k in range(len(A) - 1):
            A[k + 1 :, k] /= A[k, k]
            A[k + 1 :, k + 1 :] -= A[k + 1 :, k, None] * A[k, k + 1 :]
        return
    h = len(A) // 2
    _factor_in_place(A[:h, :h])
    A[:h, h:] = blas.dtrsm(1, A[:h, :h], A[:h, h:], lower=1, diag=1)
    A[h:, :h] = blas.dtrsm(1, A[:h, :h], A[h:, :h], side=1)
    A[h:, h:] -= A[h:, :h] @ A[:h, h:]
    _factor_in_place(A[h:, h:])


class MMatrix(LU):
    """The factors of the matrix that is -`rates` off its diagonal and whose rows sum to `slack`.

    Raises `ConvergenceError` if that is not a non-singular M-matrix.
    """

    def __init__(self, rates: Array, slack: Array, largest_error: float = _LARGEST_ERROR) -> None:
        n = len(rates)
        if 0 < n <= _BY_SCALARS:
            self._transposed, self._lu = 0, _scalar_factors(rates, slack)
            self._pivots = np.arange(n, dtype=np.int32)
            return
        A = np.negative(rates, order="C")
        diagonal = A.ravel()[:: n + 1]
        diagonal[:] = 0
        diagonal[:] = slack - np.add.reduce(A, axis=1)
        # LAPACK is far quicker, and A⁻¹ slack = 1 tells whether its subtractions did harm.
        self._transposed = 1
        self._lu, self._pivots, info = lapack.dgetrf(A.T)
        # With a negative slack A may be no M-matrix, which the pivots' signs show only if no rows were swapped.
        unpivoted = smallest(slack) >= 0 or (self._pivots == np.arange(n)).all()
        if (
            not info
            and unpivoted
            and smallest(self._lu.diagonal()) > 0
            and largest(self.right(slack) - 1) < min(_ERROR_PER_ENTRY * n * n, largest_error)
        ):
            return
        work, pivots = eliminate(rates, slack)
        if not pivots[-1] > 0:
            raise ConvergenceError("A linear system is singular to working precision.")
        np.fill_diagonal(work, -pivots)
        self._transposed, self._lu, self._pivots = 0, np.asfortranarray(-work), np.arange(n, dtype=np.int32)
