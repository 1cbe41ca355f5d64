"""Cyclic reduction on rising and falling phases."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from solvers.linalg.dense import two_by_two
from solvers.linalg.qbd import cyclic_reduction
from solvers.linalg.reflection import reflection


@given(st.integers(0, 10**6), st.integers(1, 6), st.integers(1, 6))
def test_both_cyclic_reductions_give_the_limit_of_the_plain_iteration(seed, m, d):
    rng = np.random.default_rng(seed)
    A, E, L, D = (
        weight * rng.dirichlet(np.ones(columns), rows)
        for weight, rows, columns in ((0.4, m, m), (0.6, m, d), (0.3, d, m), (0.7, d, d))
    )
    up, local = two_by_two(0 * D, 0 * L, 0 * E, A), two_by_two(0 * D, L, 0 * E, E @ L)
    down, G = two_by_two(D, 0 * L, E @ D, 0 * A), np.zeros((m + d, m + d))
    for _ in range(400):
        G = down + local @ G + up @ G @ G
    Y, W, residual, _ = reflection(A, E, L, D)
    assert residual < 1e-14
    assert_allclose(np.concatenate((W @ D, Y @ W @ D)), G[:, :d], 1e-12)
    assert_allclose(cyclic_reduction(down, local, up).G, G, 1e-12)
