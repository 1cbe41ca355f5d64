"""Sums of matrix powers."""

import numpy as np
import pytest
from numpy.linalg import matrix_power
from numpy.testing import assert_allclose

from solvers.errors import ConvergenceError
from solvers.methods.discrete.power_sums import TwoSidedSum, polynomial


@pytest.mark.parametrize("terms", [1, 2, 9, 10, 30])
def test_a_polynomial_is_the_sum_of_its_terms(terms):
    rng = np.random.default_rng(terms)
    X, coefficients = rng.random((3, 3)) / 2, rng.random(terms)
    assert_allclose(
        polynomial(X, 4, coefficients), sum(c * matrix_power(X, n) for n, c in enumerate(coefficients, 4))
    )


def test_a_two_sided_sum_solves_steins_equation():
    rng = np.random.default_rng(0)
    A, B, Y = rng.random((3, 3)) / 3, rng.dirichlet([1, 1], 2), rng.random((3, 2))
    X = TwoSidedSum(A, B)(Y)
    assert_allclose(X, Y + A.T @ X @ B, 1e-14)


def test_the_smallest_entries_of_a_two_sided_sum_are_accurate():
    X = TwoSidedSum(np.array([[1e-3]]), np.eye(70, k=1))(np.eye(1, 70))
    assert_allclose(X[0], 1e-3 ** np.arange(70.0), 1e-12)


def test_a_divergent_sum_is_refused():
    with pytest.raises(ConvergenceError):
        TwoSidedSum(np.array([[1.1]]), np.eye(1))(np.eye(1))
