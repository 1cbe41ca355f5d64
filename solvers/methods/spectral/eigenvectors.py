"""The eigenvectors of M(s): Kronecker products of one Krawtchouk function for each class.

They are wanted in the modes. But the idle vector y ≤ √π lives on some 25 standard deviations of the count, however many
sources there are, and has no such bound in the modes. So a large class takes those states as its basis.
"""

import math
from functools import reduce

import numpy as np

from solvers.linalg.dense import Array
from solvers.methods.spectral.form import Sources
from solvers.methods.spectral.krawtchouk import RARE, krawtchouk

# From so many sources on, leaving out the rare states saves more than the change of basis costs.
_LARGE_CLASS = 200


def angles(sources: Sources, J: Array) -> Array:
    """How far the Laplace exponent J turns one source's eigenvectors from its two modes."""
    _, a, b = sources
    p, q = a / (a + b), b / (a + b)
    return np.arctan2(J * (-2 * math.sqrt(p * q)), J * (q - p) + (a + b)) / 2


def tangents(sources: Sources, J: Array) -> Array:
    """The t for which (1, t) is one source's eigenvector for g₊, in the states off and on."""
    _, a, b = sources
    return np.exp(np.arcsinh((a - b - J) / (2 * math.sqrt(a) * math.sqrt(b))))


class AllModes:
    """The modes of one class as its basis. `columns` holds n u and u in it."""

    def __init__(self, sources: Sources) -> None:
        self._sources, columns = sources, np.zeros((2, sources.size + 1))
        columns[0, 0], columns[0, 1], columns[1, 0] = sources.size * sources.activity, sources.deviation, 1
        self.columns = columns

    def eigenvectors(self, k: Array, J: Array) -> Array:
        size = self._sources.size
        return krawtchouk(size, k, np.tan(angles(self._sources, J)), range(size + 1))

    def in_modes(self, rows: Array) -> Array:
        return rows


class CommonStates:
    """The states of one class in which √π is not `RARE`, as its basis. `columns` holds n u and u in it."""

    def __init__(self, sources: Sources) -> None:
        size, a, b = self._sources = sources
        i = np.arange(size + 1.0)
        ratios = np.sqrt(i[:0:-1] / i[1:] * (a / b))
        # From the likeliest state outward, so that nothing overflows.
        top, u = np.count_nonzero(ratios > 1), np.ones(size + 1)
        u[top + 1 :], u[:top] = ratios[top:].cumprod(), (1 / ratios[:top][::-1]).cumprod()[::-1]
        states = (u > RARE).nonzero()[0]
        self._states = range(states[0], states[-1] + 1)
        self.columns = np.array([i * u, u])[:, states] / math.sqrt(u.dot(u))

    def eigenvectors(self, k: Array, J: Array) -> Array:
        return krawtchouk(self._sources.size, k, tangents(self._sources, J), self._states)

    def in_modes(self, rows: Array) -> Array:
        """The modes, each with a positive first entry, make a symmetric matrix: a state's row is an eigenvector too."""
        size, on = self._sources.size, np.array(self._states, dtype=float)
        modes = krawtchouk(size, on, tangents(self._sources, 0 * on), range(size + 1))
        turned = (rows * np.copysign(1, modes[:, 0])).dot(modes)
        # `Modes` gives each polynomial a positive top term instead.
        turned[:, 1::2] *= -1
        return turned


Basis = AllModes | CommonStates


def basis_of(sources: Sources) -> Basis:
    return AllModes(sources) if sources.size < _LARGE_CLASS else CommonStates(sources)


class Eigenvectors:
    """Rows v_k(s), in the classes' bases. They are kept as their `factors`, one matrix for each class."""

    def __init__(self, bases: list[Basis], k: Array, J: Array) -> None:
        self._bases = bases
        self.factors = [basis.eigenvectors(k[c], J[c]) for c, basis in enumerate(bases)]
        self.shape = (k.shape[1], math.prod([A.shape[1] for A in self.factors]))

    def overlaps(self, absolute: bool = False) -> Array:
        """v · n u for the count n of each group, of which the last is 1; or the same sums of absolute values."""
        pairs = [
            basis.columns.dot((np.abs(A) if absolute else A).T)
            for A, basis in zip(self.factors, self._bases, strict=True)
        ]
        return reduce(lambda totals, pair: np.concatenate((totals[:-1] * pair[1], totals[-1] * pair)), pairs)

    def dense(self) -> Array:
        return _row_products(self.factors)

    def halves(self) -> tuple[Array, Array]:
        """Two matrices of like width, the Kronecker products of whose rows are the vectors."""
        widths = np.cumprod([A.shape[1] for A in self.factors])
        cut = int((widths + self.shape[1] / widths).argmin()) + 1
        return _row_products(self.factors[:cut]), _row_products(
            self.factors[cut:] or [np.ones((self.shape[0], 1))]
        )


def products(halves: tuple[Array, Array], x: Array) -> Array:
    """v · x for each vector."""
    left, right = halves
    return np.vecdot(left @ x.reshape(left.shape[1], -1), right)


def _row_products(factors: list[Array]) -> Array:
    return reduce(lambda A, B: (A[:, :, None] * B[:, None]).reshape(len(A), -1), factors)
