"""The laws on 1, 2, 3, ..., and the matrix-geometric tail behind them."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import solvers as sv
from solvers.distributions.geometric_tail import GeometricTail

LAWS = [
    sv.Geometric(1),
    sv.Geometric(3),
    sv.Discrete([0, 0.25, 0, 0.75, 0]),
    sv.DiscretePhaseType([0.5, 0.5, 0], [[0.2, 0.5, 0], [0.3, 0, 0], [0, 0, 0.999]]),
    sv.DiscretePhaseType([1, 0], [[0, 1], [0, 0]]),
    sv.Mixture([0.5, 0.5], [sv.Deterministic(2), sv.Geometric(2)]),
]


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_every_method_agrees_with_the_masses_of_the_phases(law):
    v, T, h, _ = law.slots()
    n = np.arange(300)
    masses = np.array([0, *(v @ np.linalg.matrix_power(T, k) @ h for k in n[:-1])])
    assert_allclose(law.pmf(n), masses, 1e-12)
    assert_allclose(law.cdf(n), masses.cumsum(), 1e-12)
    assert_allclose(law.ccdf(n[:50] + 0.5), masses[::-1].cumsum()[::-1][1:51], 1e-12)
    assert_allclose(law.moment([1, 2, 5]), [masses @ n**k for k in (1, 2, 5)], 1e-12)
    assert law.icdf(0.6) == np.searchsorted(masses.cumsum(), 0.6)
    z = np.array([-1, 1e-12, 0.1 + 1j])
    assert_allclose(law.transform(z), np.expm1(z[:, None] * n) @ masses, 1e-12)
    draws = law.sample(np.random.default_rng(0), 20_000)
    assert abs(draws.mean() - law.mean()) <= 4 * math.sqrt(law.variance() / 20_000)


def test_a_long_geometric_time_loses_no_digits():
    law, log_stay = sv.Geometric(1e12), math.log1p(-1e-12)
    assert_allclose(law.cdf([1, 1000]), -np.expm1(log_stay * np.array([1, 1000])), 1e-13)
    assert_allclose(law.logccdf(1e15), 1e15 * log_stay, 1e-12)
    assert_allclose([law.mean(), law.decay_rate(), law.tail_weight()], [1e12, -log_stay, 1], 1e-13)
    assert_allclose(law.transform(np.array([-1e-12])), -0.5, 1e-11)


def test_a_nearly_constant_table_keeps_its_variance():
    assert sv.Discrete([0] * 998 + [1e-12, 1]).variance() == pytest.approx(1e-12, rel=1e-9, abs=0)


@pytest.mark.parametrize("T", [[[0.5, 0.5], [0, 0.5]], [[0, 1], [0.25, 0]]], ids=["repeated", "periodic"])
def test_a_tail_that_is_not_purely_geometric_has_no_weight(T):
    law = sv.DiscretePhaseType([1, 0], T)
    assert law.decay_rate() == pytest.approx(math.log(2))
    with pytest.raises(sv.UnsupportedError):
        law.tail_weight()


def test_a_periodic_matrix_may_have_a_geometric_tail():
    law = GeometricTail(np.array([0.4, 0.2]), np.array([[0, 0.5], [0.5, 0]]), np.ones(2))
    assert_allclose([law.pmf(0), law.pmf(2), law.tail_weight()], [0.4, 0.15, 0.6])
