"""Solves with T + X for one T and many X, where T acts on the first index of the unknown and X on the others."""

from collections.abc import Callable

import numpy as np
import scipy.linalg
from scipy.linalg import lapack

from solvers.linalg.dense import Array, identity, shifted
from solvers.linalg.mmatrix import positive_inverse

# If T's eigenvalues span more than this factor, the Schur form has lost three digits of the slowest.
_STIFF = 1e3
# An imaginary part this small beside the real one is a complex step, taken for a derivative.
_COMPLEX_STEP = 1e-20


class Resolvent:
    """T in triangular form: by reordering if that will do, else by a complex Schur form.

    A Schur form loses digits of the slow rates of a stiff T, and of a result's small entries. If T is a subgenerator,
    give `exits` = -T 1, and iterative refinement restores them.
    """

    def __init__(self, T: Array, exits: Array | None = None) -> None:
        self._T, self._exits, self._stiff = T, None, False
        if not np.tril(T, -1).any():
            self._S, self._U = T, identity(len(T))
        elif not np.triu(T, 1).any():
            self._S, self._U = T[::-1, ::-1], identity(len(T))[::-1]
        else:
            self._S, self._U = scipy.linalg.schur(T, output="complex")
            sizes = np.abs(self._S.diagonal())
            self._exits, self._stiff = exits, bool(sizes.max() > _STIFF * sizes.min())

    def at_points(self, column: Array, z: Array) -> Array:
        """(-T - zI)⁻¹ column, as a column for each z."""
        if z.dtype.kind == "c" and (np.abs(z.imag) < _COMPLEX_STEP * np.abs(z.real)).all():
            # A complex step, which the rounding of a complex Schur form would hide.
            Y = self.at_points(column, z.real)
            return Y + 1j * z.imag * self.at_points(Y, z.real)
        if len(z) == 1 and z.dtype.kind == self._S.dtype.kind == "f":
            Y, singular = lapack.dtrtrs(shifted(-self._S, -z[0]), self._U.dot(column.reshape(len(column), 1)))
            if not singular:
                return self._U.dot(Y)
        Y = self._solve(
            column.reshape(len(column), -1) * np.ones(len(z)),
            lambda B, s: B / (-z - s),
            lambda Y: Y * z,
            2 * self._stiff,
        )
        return Y if z.dtype.kind == "c" else Y.real

    def at_matrix(self, column: Array, X: Array) -> Array:
        """Y[i] = ∫ (exp(T t) column)[i] exp(X t) dt."""
        unit = identity(len(X))

        def divide(B: Array, s: complex) -> Array:
            A = -X - s * unit
            return np.linalg.solve(A, B) if A.dtype.kind == "c" else positive_inverse(A).dot(B)

        return self._solve(column[:, None, None] * unit, divide, X.__matmul__, 1 + self._stiff).real

    def _solve(
        self,
        B: Array,
        divide: Callable[[Array, complex], Array],
        times: Callable[[Array], Array],
        refinements: int,
    ) -> Array:
        Y = self._substituted(B, divide)
        if self._exits is not None:
            for _ in range(refinements):
                # T Y by differences, in which the fast rates cancel exactly.
                moved = [
                    np.tensordot(row, Y - y, 1) - out * y
                    for row, out, y in zip(self._T, self._exits, Y, strict=True)
                ]
                Y = Y + self._substituted(B + np.array(moved) + times(Y), divide)
        return Y

    def _substituted(self, B: Array, divide: Callable[[Array, complex], Array]) -> Array:
        S, U, shape = self._S, self._U, B.shape[1:]
        known = U.conj().T @ B.reshape(len(S), -1)
        last = divide(known[-1].reshape(shape), S[-1, -1]).ravel()
        Y = np.tile(last, (len(S), 1))
        for i in reversed(range(len(S) - 1)):
            Y[i] = divide((known[i] + S[i, i + 1 :] @ Y[i + 1 :]).reshape(shape), S[i, i]).ravel()
        return (U @ Y).reshape(B.shape)
