import numpy as np
from numpy.testing import assert_allclose

from solvers.linalg.reversal import reversed_with_exits, time_reversed, time_reversed_from_logs


def test_a_cycle_reversed_runs_the_other_way():
    Q = np.array([[-1.0, 1, 0], [0, -2, 2], [4, 0, -4]])
    assert_allclose(time_reversed(Q, np.array([4, 2, 1]) / 7), [[-1, 0, 1], [2, -2, 0], [0, 4, -4]])


def test_a_birth_and_death_chain_is_its_own_reversal_although_its_weights_underflow():
    A = np.diag([1e-200] * 3, 1) + np.diag([1.0] * 3, -1)
    assert_allclose(time_reversed_from_logs(A, np.log(1e-200) * np.arange(4)), A, rtol=1e-12)


def test_an_exit_probability_below_rounding_keeps_its_digits():
    K, exits, sums = reversed_with_exits(np.ones((1, 1)), np.array([1e-20]), np.array([4.0]))
    assert_allclose([K[0, 0], exits[0], sums[0]], [1, 2.5e-21, 1], rtol=1e-15)
