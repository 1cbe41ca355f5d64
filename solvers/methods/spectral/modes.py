"""The basis of Q's eigenvectors, in which the moments and the transforms are computed.

Mode j = (j_c) is u times a product of Krawtchouk polynomials of the degrees j_c. Mode 0 is u itself, and Q is the
diagonal -Σ j_c (a_c + b_c), with no rounding in its zero however stiff it is. With p = a/(a + b) and q = 1 - p, the
count n_c has the diagonal (N - j) p + j q, and joins the degrees j and j + 1 by √(pq (j + 1)(N - j)).
"""

import math

import numpy as np

from solvers.linalg.dense import Array
from solvers.methods.spectral.eigenvalues import all_indices
from solvers.methods.spectral.form import OnOffWork


def strides_of(shape: tuple[int, ...]) -> list[int]:
    """How far apart two modes stand in a row, if they differ by one degree of each class in turn."""
    return [math.prod(shape[c + 1 :]) for c in range(len(shape))]


class Modes:
    """The modes of degrees below `shape`, in one row.

    Attributes
    ----------
    rates
        The diagonal of -Q.
    diagonals, beside, strides
        The count of each group has its diagonal, and that of class c joins entry i to i + strides[c] by beside[c][i].
    seen
        The modes of degree 0 and 1. The arrival rates lie in their span, so no customer sees the others.
    """

    def __init__(self, form: OnOffWork, shape: tuple[int, ...]) -> None:
        self.shape, self.size = shape, math.prod(shape)
        self.strides = strides_of(shape)
        self.seen = np.array([0, *self.strides])
        self.rates, self.diagonals = np.zeros(self.size), np.ones((len(shape) + 1, self.size))
        self.beside = []
        for c, j in enumerate(all_indices(shape)):
            size, a, b = form.classes[c]
            p, q = a / (a + b), b / (a + b)
            self.rates += j * (a + b)
            self.diagonals[c] = (size - j) * p + j * q
            self.beside.append(
                np.sqrt((j + 1) * (size - j) * (p * q) * (j < shape[c] - 1))[: -self.strides[c]]
            )

    def restricted(self, x: Array, shape: tuple[int, ...]) -> Array:
        """The rows x, in the modes of degrees below a smaller `shape`."""
        rows = x.shape[:-1]
        return x.reshape(*rows, *self.shape)[tuple(map(slice, rows + shape))].reshape(*rows, -1)

    def counted(self, x: Array) -> Array:
        """x n for the count n of each group, along a new last axis but one."""
        products = self.diagonals * x[..., None, :]
        for c, (stride, beside) in enumerate(zip(self.strides, self.beside, strict=True)):
            products[..., c, stride:] += beside * x[..., :-stride]
            products[..., c, :-stride] += beside * x[..., stride:]
        return products
