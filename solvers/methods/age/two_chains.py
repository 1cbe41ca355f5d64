"""The time X that two independent chains spend in each pair of states: Qᵀ X + X B + C = 0, for subgenerators Q and B.

Schur forms lose the digits of a slow rate beside a fast one. Iterative refinement restores them, from a residual that
is summed as flows between states, with its leading bits exact (Ozaki, Ogita, Oishi and Rump, Numerical Algorithms 59,
2012).
"""

import math
from itertools import product

import numpy as np

from solvers.distributions.absorption import Absorption
from solvers.errors import ConvergenceError
from solvers.linalg.dense import EPS, Array, largest, norm, off_diagonal
from solvers.linalg.sylvester import schur, sylvester

# The relative error of a solve, which leaves six digits to a tail after its 30,000 steps.
_ERROR = 1e-11
# Each refinement gains what the first solve kept, so these serve while that is a digit.
_MOST_REFINEMENTS = 12
# Products of two numbers of so many bits, and sums of thousands of them, are exact.
_BITS = 20


class TwoChains:
    """`first` holds Q and `second` holds B. Matrix-exponential ones have no flows, and are not refined."""

    def __init__(self, first: Absorption, second: Absorption) -> None:
        self._first, self._second = first, second
        self._forms = first.transposed_schur, schur(second.T)
        slowest = -sum(float(S.diagonal().max()) for S, _ in self._forms)
        stiff = EPS * (norm(first.T) + norm(second.T)) > _ERROR * slowest
        self._refined = stiff and first.markovian and second.markovian

    def times(self, C: Array) -> Array:
        X = sylvester(*self._forms, C)
        if not self._refined:
            return X
        for _ in range(_MOST_REFINEMENTS):
            change = sylvester(*self._forms, C + _gains(X.T, self._first).T + _gains(X, self._second))
            X = X + change
            if largest(change) <= _ERROR * largest(X):
                return X
        raise ConvergenceError("Rounding errors spoil this count: the rates span too wide a range.")


def _gains(X: Array, chain: Absorption) -> Array:
    """X T, as what flows into each state less what flows out of it. The large parts cancel before the small are added."""
    rows, rates = _parts(X), _parts(off_diagonal(chain.T))
    pairs = sorted(product(range(len(rows)), repeat=2), key=sum)
    return sum(rows[i] @ rates[j] - rows[i] * rates[j].sum(axis=1) for i, j in pairs) - X * chain.h


def _parts(A: Array) -> Array:
    """The leading bits of A, the next, and the rest."""
    shift = _BITS - math.frexp(largest(A))[1]
    coarse, fine = (np.ldexp(np.ldexp(A, bits).round(), -bits) for bits in (shift, shift + _BITS))
    return np.array([coarse, fine - coarse, A - fine])
