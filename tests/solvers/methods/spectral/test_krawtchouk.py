"""The eigenvectors against a dense eigensolver, and against the binomial law."""

import numpy as np
import pytest
from scipy.linalg import eigh_tridiagonal
from scipy.stats import binom

from solvers.methods.spectral.krawtchouk import krawtchouk


@pytest.mark.parametrize("size", [1, 2, 30, 700])
@pytest.mark.parametrize("t", [0, 1e-9, -0.03, 0.5, 1, 40])
def test_the_vectors_are_those_of_the_sum_of_the_matrices(size, t):
    # The projection on (-t, 1) has the eigenvalues 0 and 1, so the sum of `size` of them has 0, ..., size.
    i = np.arange(size + 1.0)
    diagonal, beside = (size - i) * t * t + i, -t * np.sqrt(i[1:] * (size - i[:-1]))
    expected = eigh_tridiagonal(diagonal, beside)[1].T
    found = krawtchouk(size, i, np.full(size + 1, float(t)), range(size + 1))
    np.testing.assert_allclose(found * np.sign(np.vecdot(found, expected))[:, None], expected, atol=1e-12)


@pytest.mark.parametrize("t", [0.004, 0.02, 0.1, 1])
def test_the_first_vector_is_binomial_as_far_out_as_it_counts(t):
    size = 20_000
    found = krawtchouk(size, np.zeros(1), np.array([t]), range(size + 1))[0]
    expected = np.sqrt(binom.pmf(np.arange(size + 1), size, t * t / (1 + t * t)))
    np.testing.assert_allclose(np.abs(found), expected, rtol=1e-8, atol=1e-18)
