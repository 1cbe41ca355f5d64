"""Phase-type fits, judged by the queue that they are made for."""

import math

import numpy as np
import pytest
from scipy import stats
from support.closed_forms import close

import solvers as sv


def wait_tail(law, t, load=0.8):
    """P(W > t) in M/G/1: the Pollaczek-Khinchine transform, inverted by Abate and Whitt's Euler sum."""
    k = np.arange(60)
    s = (11 + 1j * np.pi * k) / t
    terms = ((1 - (1 - load) * s / (s + load / law.mean() * law.transform(-s))) / s).real * (-1.0) ** k
    sums = terms.cumsum() - terms[0] / 2
    return math.exp(11) / t * sums[-12:] @ stats.binom(11, 0.5).pmf(np.arange(12))


@pytest.mark.parametrize(
    "law",
    [
        sv.LogNormal(1e-6, 4),
        sv.Weibull(0.5, 300),
        pytest.param(sv.LogNormal(1, 0.3), marks=pytest.mark.slow),
        pytest.param(sv.LogNormal(1, 50), marks=pytest.mark.slow),
        pytest.param(sv.Pareto(2.5, 1), marks=pytest.mark.slow),
    ],
    ids=repr,
)
def test_twelve_phases_give_the_99th_percentile_of_the_wait_to_two_percent(law):
    fit = sv.fit_distribution(law, phases=12)
    assert (fit.phase_count(), fit.mean()) == close((12, law.mean()), 1e-12)
    percentile = sv.solve(sv.Queue(sv.Poisson(1), fit, load=0.8)).waiting.iccdf(0.01)
    assert wait_tail(law, 1.02 * percentile) < 0.01 < wait_tail(law, percentile / 1.02)


def test_a_fit_to_samples_has_their_mean_and_their_body():
    samples = np.random.default_rng(0).lognormal(0, 1.2, 5000)
    fit = sv.fit_distribution(samples, phases=6)
    assert fit.mean() == close(samples.mean(), 1e-12)
    assert fit.variance() == close(samples.var(), 0.03)
    assert stats.kstest(samples, fit.cdf).statistic < 0.03


def test_what_needs_no_search_gets_none():
    x = [0.5, 2, 9]
    assert sv.fit_distribution(sv.Deterministic(2), 5).ccdf(x) == close(sv.Erlang(5, 2).ccdf(x))
    assert sv.fit_distribution(stats.halfnorm(), 1).ccdf(x) == close(
        sv.Exponential(stats.halfnorm.mean()).ccdf(x)
    )
    assert sv.fit_distribution(sv.two_moment(1, 4), 5).ccdf(x) == close(sv.two_moment(1, 4).ccdf(x))


@pytest.mark.parametrize(
    ("given", "phases", "cause"),
    [
        ([0, 0], 3, "mean"),
        (stats.levy(), 3, "mean"),
        ([1, 2], 0, "phases"),
        ([1, 2], 51, "at most 50"),
        ([1, -2], 3, "negative"),
    ],
)
def test_what_cannot_be_fitted_is_refused(given, phases, cause):
    with pytest.raises(sv.InvalidModelError, match=cause):
        sv.fit_distribution(given, phases)
