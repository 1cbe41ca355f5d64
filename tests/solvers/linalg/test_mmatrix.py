"""Solves with an M-matrix have every entry accurate, at the orders that use scalars and at those that use LAPACK."""

from fractions import Fraction

import numpy as np
import pytest

from solvers.errors import ConvergenceError
from solvers.linalg.mmatrix import MMatrix


def exact_inverse(rates, slack):
    """By Gauss-Jordan elimination in rational numbers."""
    n = len(rates)
    rows = np.array([[Fraction(x) for x in row] for row in np.hstack((-rates, np.eye(n)))])
    for i in range(n):
        rows[i, i] += Fraction(slack[i]) - rows[i, :n].sum()
    for k in range(n):
        rows[k] /= rows[k, k]
        for i in set(range(n)) - {k}:
            rows[i] -= rows[i, k] * rows[k]
    return rows[:, n:].astype(float)


@pytest.mark.parametrize("n", range(1, 8))
def test_a_stiff_matrix_is_inverted_entry_by_entry(n):
    rng = np.random.default_rng(n)
    rates, slack, b = 10 ** rng.uniform(-8, 4, (n, n)), 10 ** rng.uniform(-14, -8, n), rng.random(n)
    factors, expected = MMatrix(rates, slack), exact_inverse(rates, slack)
    np.testing.assert_allclose(factors.inverse(), expected, rtol=1e-12)
    np.testing.assert_allclose([factors.left(b), factors.right(b)], [b @ expected, expected @ b], rtol=1e-12)


@pytest.mark.parametrize("n", [1, 3, 7])
@pytest.mark.parametrize("slack", [0.0, -0.1])
def test_a_matrix_that_is_no_nonsingular_m_matrix_is_refused(n, slack):
    with pytest.raises(ConvergenceError, match="singular"):
        MMatrix(np.ones((n, n)), np.full(n, slack))
