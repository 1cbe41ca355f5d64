"""Krawtchouk functions: the eigenvectors of a sum of N equal symmetric matrices of order 2, on the counts 0, ..., N.

If one matrix has the eigenvectors (1, t) and (-t, 1), the vector in which k of the N take the second depends on nothing
else. It is the null vector of the symmetric tridiagonal matrix with the diagonal k - i + (k + i - N) t², and
t √(i (N + 1 - i)) beside it.
"""

import math

import numpy as np
from scipy.linalg import lapack

from solvers.linalg.dense import Array

# Entries below this may be left out of a unit vector.
RARE = 1e-18
# Systems of so many entries in all stay in the processor's cache.
_ENTRIES_AT_ONCE = 12_000
# A vector falls to `RARE` within so many binomial deviations, or lengths of Airy's function, or states.
_BINOMIAL_REACH, _AIRY_REACH, _LEAST_REACH = 13, 16, 25
# This share of the gap between eigenvalues keeps a matrix from being singular. Its square is left in the vector.
_SHIFT = 1e-14


def krawtchouk(size: int, k: Array, t: Array, kept: range) -> Array:
    """The entries `kept` of the unit vectors for each k and t, as rows, with either sign."""
    if len(k) * size <= _ENTRIES_AT_ONCE:
        return _null_vectors(size, k, t, range(size + 1))[:, kept.start : kept.stop]
    rows, (lows, highs) = np.zeros((len(k), len(kept))), _supports(size, k, t)
    step = _ENTRIES_AT_ONCE // int((highs - lows).mean()) + 1
    for first in range(0, len(k), step):
        some = slice(first, first + step)
        low, high = lows[some].min(), highs[some].max()
        if (start := max(low, kept.start)) < (stop := min(high, kept.stop)):
            vectors = _null_vectors(size, k[some], t[some], range(low, high))
            rows[some, start - kept.start : stop - kept.start] = vectors[:, start - low : stop - low]
    return rows


def _supports(size: int, k: Array, t: Array) -> tuple[Array, Array]:
    """The ends of the stretch outside which each vector is below `RARE`.

    It oscillates between two turning points, and beyond them falls like a binomial law if k or N - k is small, and
    otherwise like Airy's function. The margin is the sum of what the two need.
    """
    spread = np.abs(t) / (1 + t * t)
    centre, half = ((size - k) * t * t + k) / (1 + t * t), spread * np.sqrt((k + 1) * (size + 1 - k))
    reach = 2 * half + _BINOMIAL_REACH * spread * math.sqrt(size) + _AIRY_REACH * np.cbrt(half) + _LEAST_REACH
    return (centre - reach).clip(0).astype(int), (centre + reach).clip(0, size + 1).astype(int)


def _null_vectors(size: int, k: Array, t: Array, states: range) -> Array:
    """Two steps of inverse iteration. The matrices, set along one diagonal, are a single tridiagonal system."""
    i, k, t = np.arange(states.start, states.stop, dtype=float), k[:, None], t[:, None]
    # A last equation of its own gives even one source the three that LAPACK's wrapper asks for.
    band = np.zeros((3, len(k) * len(i) + 1))
    band[1, -1], entries = 1, band[:, :-1].reshape(3, len(k), len(i))
    entries[0, :, :-1] = t * np.sqrt(i[1:] * (size - i[:-1]))
    entries[1] = (k - i) + ((k - size + i) * (t * t) + _SHIFT * (1 + t * t))
    # The start has no pattern, so no vector is orthogonal to it.
    entries[2] = np.cos(i * i)
    *factors, _ = lapack.dgttrf(band[0, :-1], band[1], band[0, :-1])
    x = lapack.dgttrs(*factors, lapack.dgttrs(*factors, band[2])[0])[0]
    x = x[:-1].reshape(len(k), -1)
    return x / np.sqrt(np.vecdot(x, x))[:, None]
