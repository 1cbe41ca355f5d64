"""The mean, variance and autocorrelation of a process's intervals, against formulas."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.closed_forms import close

import solvers as sv

D, E = sv.Deterministic, sv.Exponential
LAGS = np.array([1, 2, 3, 50, 1001])
SWAP = [[0, 1], [1, 0]]
# The interval of an on-off source is hyperexponential. With rates 3 (sending), 1/2 and 1/4 its scv is 1 + 16/3.
KNOWN = {
    "Poisson": (sv.Poisson(4), 0.25, 1 / 16, 0 * LAGS),
    "one source": (sv.on_off_sources(1, 2, 4, 6), 1, 1 + 16 / 3, 0 * LAGS),
    "pairs": (sv.BatchPoisson(0.5, [0, 1]), 1, 3, (-1.0) ** LAGS / 3),
    "pairs by BMAP": (sv.BMAP([[-0.5]], [[[0]], [[0.5]]]), 1, 3, (-1.0) ** LAGS / 3),
    "typed pairs": (sv.MarkedMAP([[-0.5]], {(1, 0): [[0.5]]}), 1, 3, (-1.0) ** LAGS / 3),
    "geometric batches": (sv.BatchPoisson(0.25, sv.Geometric(4)), 1, 7, 0 * LAGS),
    "atoms": (sv.MarkovRenewal([[0.25]], [[-0.25]], [[0.25]], [[0.75]]), 1, 7, 0 * LAGS),
    "alternating": (sv.SemiMarkov(SWAP, [D(1), sv.Uniform(0, 6)]), 2, 2.5, 0.4 * (-1.0) ** LAGS),
    "by move": (
        sv.SemiMarkov(np.full((2, 2), 0.5), [[D(0), D(1)], [D(1), D(2)]]),
        *(1, 0.5, 0.5 * (LAGS == 1)),
    ),
    "typed": (sv.with_types(sv.correlated_arrivals(2, 5, 0.5), [0.3, 0.7], 0.9), 2, 20, 0.4 * 0.5**LAGS),
    "typed renewal": (sv.with_types(sv.Gamma(0.5, 2), [0.3, 0.7], 0.9), 2, 8, 0 * LAGS),
}


@pytest.mark.parametrize(("process", "mean", "variance", "correlations"), KNOWN.values(), ids=KNOWN)
def test_a_process_has_the_known_moments(process, mean, variance, correlations):
    assert (process.mean(), process.variance()) == close((mean, variance))
    assert process.autocorrelation(LAGS) == pytest.approx(correlations, abs=1e-12)
    assert process.autocorrelation(0) == 1
    assert process.autocorrelation([[1], [2]]).shape == (2, 1)


@given(st.floats(-9, 9), st.floats(1, 1e4), st.floats(0, 0.9999))
def test_correlated_arrivals_decay_geometrically(log_mean, scv, decay):
    process = sv.correlated_arrivals(10**log_mean, scv, decay)
    assert (process.mean(), process.variance() / process.mean() ** 2) == close((10**log_mean, scv))
    assert process.autocorrelation(LAGS) == pytest.approx((1 - 1 / scv) / 2 * decay**LAGS, abs=1e-10)


@given(st.integers(0, 10**6), st.integers(2, 5))
def test_a_map_and_any_similar_rap_have_neuts_moments(seed, n):
    rng = np.random.default_rng(seed)
    D0, D1 = rng.random((2, n, n)) * 10 ** rng.uniform(-1, 1, (2, n, 1))
    D0 -= np.diag((D0 + D1).sum(axis=1))
    M = np.linalg.inv(-D0)
    P = M @ D1
    start = np.linalg.matrix_power(P, 4096)[0]
    mean = (start @ M).sum()
    variance = 2 * (start @ M @ M).sum() - mean**2
    joint = np.array([(start @ M @ np.linalg.matrix_power(P, k) @ M).sum() for k in (1, 2, 7)])
    B = rng.normal(size=(n, n)) / n / 2
    B += np.diag(1 - B.sum(axis=1))
    for process in (sv.MAP(D0, D1), sv.RAP(*(B @ A @ np.linalg.inv(B) for A in (D0, D1)))):
        assert (process.mean(), process.variance()) == close((mean, variance))
        assert process.autocorrelation([1, 2, 7]) == pytest.approx((joint - mean**2) / variance, abs=1e-9)


def test_on_off_sources_are_the_superposition_of_single_ones():
    one, eye = sv.on_off_sources(1, 2, 4, 6), np.eye(2)
    both = sv.MAP(*(np.kron(A, eye) + np.kron(eye, A) for A in (one.D0, one.D1)))
    lumped = sv.on_off_sources(2, 2, 4, 6)
    assert (lumped.mean(), lumped.variance()) == close((both.mean(), both.variance()))
    assert lumped.autocorrelation([1, 5]) == close(both.autocorrelation([1, 5]))


def test_a_thousand_sources_have_the_sum_of_their_rates():
    assert 1 / sv.on_off_sources(1000, 0.353, 0.65, 22).mean() == close(22_000 / 1.003)


def test_a_law_is_a_renewal_process():
    assert sv.Erlang(2, 1).autocorrelation([0, 1, 5]).tolist() == [1, 0, 0]


def test_constant_intervals_have_no_correlation():
    with pytest.raises(sv.UnsupportedError, match="constant"):
        sv.SemiMarkov([[0.3, 0.7], [0.9, 0.1]], [D(0.1), D(0.1)]).autocorrelation(1)


@pytest.mark.parametrize("lag", [-1, 0.5, float("nan"), "one"])
def test_a_lag_is_a_whole_number(lag):
    with pytest.raises(sv.InvalidModelError, match="lag"):
        sv.Poisson(1).autocorrelation([1, lag])
