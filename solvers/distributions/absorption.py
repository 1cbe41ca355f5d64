"""The matrix T and the column h of a matrix-exponential law, which the laws of several types may share."""

from functools import cached_property

import numpy as np

from solvers.linalg.dense import LU, Array
from solvers.linalg.mmatrix import MMatrix
from solvers.linalg.powers import Exponentials
from solvers.linalg.resolvent import Resolvent
from solvers.linalg.sylvester import Schur, schur


class Absorption:
    """T and h, with their costly by-products. `markovian` says that [T h] holds a chain's rates."""

    def __init__(self, T: Array, h: Array, markovian: bool) -> None:
        self.T, self.h, self.markovian = T, h, markovian
        self._columns: list[Array] = []

    @cached_property
    def factors(self) -> LU:
        """The factors of -T."""
        return MMatrix(self.T, self.h) if self.markovian else LU(-self.T)

    @cached_property
    def exponentials(self) -> Exponentials:
        return Exponentials(self.T, self.h if self.markovian else None)

    @cached_property
    def with_end(self) -> Exponentials:
        """The same with the end as a last state, whose probability then needs no subtraction."""
        whole = np.pad(np.column_stack((self.T, self.h)), ((0, 1), (0, 0)))
        return Exponentials(whole, np.zeros(len(whole)) if self.markovian else None)

    @cached_property
    def transposed_schur(self) -> Schur:
        return schur(self.T.T)

    @cached_property
    def resolvent(self) -> Resolvent:
        return Resolvent(self.T, self.h if self.markovian else None)

    def column(self, k: int) -> Array:
        """(-T)^-(k+1) h, so that E[X^k] = k! v · column(k) and P(X > x) = v exp(T x) column(0)."""
        columns = list(self._columns) or [
            np.ones(len(self.h)) if self.markovian else self.factors.right(self.h)
        ]
        while len(columns) <= k:
            columns.append(self.factors.right(columns[-1]))
        self._columns = columns
        return columns[k]
