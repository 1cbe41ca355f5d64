"""The eigenvectors of M(s): Kronecker products of one Krawtchouk function for each class.

One source's eigenvector for g₊ is (1, t)/√(1 + t²). That of N sources for (N - k) g₊ + k g₋ depends on nothing else:
it is the null vector of the symmetric tridiagonal matrix with the diagonal (k - i)/t + (k + i - N) t, and √(i (N + 1
- i)) beside it, for i = 0, ..., N sources on.
"""

import math
from functools import reduce

import numpy as np
from scipy.linalg import lapack

from solvers.linalg.dense import EPS, Array
from solvers.methods.spectral.form import Sources

# States in which √π is below this are left out of the idle vector, since it is at most √π.
RARE = 1e-18
# Systems of so many entries in all stay in the processor's cache.
_ENTRIES_AT_ONCE = 20_000


def tangents(sources: Sources, J: Array | float) -> Array:
    """t, where the Laplace exponent of an active source is J."""
    _, a, b = sources
    return np.exp(np.arcsinh((a - b - J) / (2 * math.sqrt(a) * math.sqrt(b))))


def krawtchouk(size: int, k: Array, t: Array, kept: slice = slice(None)) -> Array:
    """The entries `kept` of the unit vectors for each k and t, as rows, with either sign.

    Two steps of inverse iteration give them. Many matrices, set along one diagonal, are one tridiagonal system.
    """
    i = np.arange(size + 1.0)
    beside, start = np.sqrt((i + 1) * (size - i)), np.cos(i * i)

    rows, step = np.empty((len(k), len(i[kept]))), _ENTRIES_AT_ONCE // len(i) + 1
    for first in range(0, len(k), step):
        ks, ts = k[first : first + step, None], t[first : first + step, None]
        # A last equation of its own gives even one source the three that LAPACK's wrapper asks for.
        band = np.zeros((3, len(ks) * len(i) + 1))
        band[1, -1], entries = 1, band[:, :-1].reshape(3, len(ks), len(i))
        entries[0], entries[1], entries[2] = beside, (ks - i) / ts + (ks - size + i) * ts, start
        lower, pivots, *others, _ = lapack.dgttrf(band[0, :-1], band[1], band[0, :-1])
        pivots[np.abs(pivots) < EPS**2] = EPS**2
        x = lapack.dgttrs(lower, pivots, *others, lapack.dgttrs(lower, pivots, *others, band[2])[0])[0]
        x = x[:-1].reshape(len(ks), -1)
        rows[first : first + step] = x[:, kept] / np.sqrt(np.einsum("ki,ki->k", x, x))[:, None]
    return rows


class Window:
    """The states of one class that are not `RARE`, with `on` sources on, and there u = √π."""

    def __init__(self, sources: Sources) -> None:
        size, a, b = self.sources = sources
        i = np.arange(size + 1.0)
        ratios = np.sqrt(i[:0:-1] / i[1:] * (a / b))
        # From the likeliest state outward, so that nothing overflows.
        top, u = np.count_nonzero(ratios > 1), np.ones(size + 1)
        u[top + 1 :], u[:top] = ratios[top:].cumprod(), (1 / ratios[:top][::-1]).cumprod()[::-1]
        states = (u > RARE).nonzero()[0]
        self._kept = slice(states[0], states[-1] + 1)
        self.on, self.u = i[self._kept], u[self._kept] / math.sqrt(u.dot(u))

    def eigenvectors(self, k: Array, J: Array) -> Array:
        return krawtchouk(self.sources.size, k, tangents(self.sources, J), self._kept)

    def modes(self) -> Array:
        """The eigenvectors of Q in the columns: u times the orthonormal polynomials, each with a positive top term.

        With positive entries for i = 0 their matrix is symmetric in i and k, so a state's row is an eigenvector too.
        """
        size, a, b = self.sources
        rows = krawtchouk(size, self.on, np.full(len(self.on), math.sqrt(a / b)))
        rows *= np.copysign(1, rows[:, :1])
        rows[:, 1::2] *= -1
        return rows


class Eigenvectors:
    """Rows v_k(s), on the windows' states. They are kept as their `factors`, one matrix for each class."""

    def __init__(self, windows: list[Window], k: Array, J: Array) -> None:
        self._windows = windows
        self.factors = [window.eigenvectors(k[c], J[c]) for c, window in enumerate(windows)]
        self.shape = (k.shape[1], math.prod(len(window.u) for window in windows))

    def overlaps(self, absolute: bool = False) -> Array:
        """v · n u for the count n of each group, of which the last is 1; or the same sums of absolute values."""
        totals = np.ones((len(self.factors) + 1, self.shape[0]))
        for c, (A, window) in enumerate(zip(self.factors, self._windows, strict=True)):
            A = np.abs(A) if absolute else A
            counted = totals[c] * A.dot(window.on * window.u)
            totals *= A.dot(window.u)
            totals[c] = counted
        return totals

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
    return np.einsum("kj,kj->k", left @ x.reshape(left.shape[1], -1), right)


def _row_products(factors: list[Array]) -> Array:
    return reduce(lambda A, B: (A[:, :, None] * B[:, None]).reshape(len(A), -1), factors)
