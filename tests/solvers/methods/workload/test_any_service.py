"""Service laws with no phases, heavy-tailed ones among them, against inversion in high precision."""

import math

import mpmath as mp
import numpy as np
import pytest
import scipy.stats
from support import closed_forms as exact
from support.closed_forms import close

import solvers as sv
from solvers.distributions.totals import RandomTotal, Total


def pareto(shape):
    """E[exp(-s B)] for the mean 1."""

    def laplace(s):
        a = mp.mpf(shape)
        z = s * (a - 1) / a
        return a * z**a * mp.gamma(-a) + mp.hyp1f1(-a, 1 - a, -z)

    return laplace


def weibull_half(s):
    z = 1 / mp.sqrt(2 * s)
    return mp.sqrt(mp.pi) * z * mp.exp(z * z) * mp.erfc(z)


def m_g_1_tail(rate, mean, laplace, t, added=lambda s: 1):
    """Pollaczek and Khinchine's transform, inverted by mpmath."""

    def transform(s):
        with mp.extradps(40):
            return (1 - (1 - mp.mpf(rate) * mean) * s / (s - rate * (1 - laplace(s))) * added(s)) / s

    with mp.workdps(20):
        return float(mp.invertlaplace(transform, t, method="cohen"))


def disguised_poisson(rate):
    """Three states that all bring the same rate, so that the matrices are exercised and the answer is M/G/1's."""
    Q = np.array([[-50, 49, 1], [0.2, -0.3, 0.1], [1, 2, -3]])
    return sv.MAP(Q - rate * np.eye(3), rate * np.eye(3))


HEAVY = {
    "Pareto 1.5": (sv.Pareto(1.5, 1), pareto(1.5)),
    "Pareto 2.5": (sv.Pareto(2.5, 1), pareto(2.5)),
    "Weibull 0.5": (sv.Weibull(0.5, 1), weibull_half),
}


@pytest.mark.parametrize(
    "load", [0.8, *(pytest.param(load, marks=pytest.mark.slow) for load in (0.01, 0.999))]
)
@pytest.mark.parametrize(("law", "laplace"), HEAVY.values(), ids=HEAVY)
def test_a_heavy_tail_has_six_digits_at_1e_minus_6_and_four_at_1e_minus_9(law, laplace, load):
    solution = sv.solve(sv.Queue(disguised_poisson(load), law))
    for p, digits in ((1e-6, 1e-6), (1e-9, 1e-4)):
        assert m_g_1_tail(load, 1, laplace, t := solution.waiting.iccdf(p)) == close(p, digits)
        assert solution.sojourn.ccdf(t) == close(m_g_1_tail(load, 1, laplace, t, laplace), digits)


def test_batches_of_heavy_tailed_work_wait_for_the_workload_and_for_those_ahead():
    def work(s):
        return weibull_half(s) / (2 - weibull_half(s))

    waiting = sv.solve(sv.Queue(sv.BatchPoisson(0.3, sv.Geometric(2)), sv.Weibull(0.5, 1))).waiting
    tails = [m_g_1_tail(0.3, 2, work, t, lambda s: work(s) / weibull_half(s)) for t in (1, 150)]
    assert waiting.ccdf([1, 150]) == close(tails, 1e-6)


def test_a_heavy_tail_has_no_decay_rate_and_is_refused_beyond_what_is_certified():
    waiting = sv.solve(sv.Queue(sv.Poisson(0.5), sv.Weibull(0.5, 1))).waiting
    assert waiting.decay_rate() == 0
    with pytest.raises(sv.UnsupportedError, match="no weight"):
        waiting.tail_weight()
    with pytest.raises(sv.ConvergenceError, match="cannot be certified"):
        waiting.ccdf(3000)


LAWS = [
    sv.LogNormal(1, 4),
    sv.Weibull(0.5, 1),
    sv.Weibull(2, 1),
    sv.Pareto(4.5, 1),
    sv.Empirical([0, 0.5, 0.5, 3]),
    sv.Deterministic(0.5) + sv.LogNormal(0.5, 1),
]


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_the_moments_are_takacss(law):
    waiting = sv.solve(sv.Queue(disguised_poisson(0.8), law)).waiting
    assert waiting.moment([1, 2, 3]) == close(exact.takacs_moments(0.8, law.moment([1, 2, 3, 4])))


@pytest.mark.parametrize(("shape", "finite"), [(1.5, 0), (2, 0), (2.5, 1), (3, 1), (3.5, 2)])
def test_the_wait_has_one_moment_fewer_than_the_service(shape, finite):
    arrivals = sv.MarkedMAP(
        [[-1, 0.8], [0.5, -0.8]], {(0,): [[0.2, 0], [0, 0.1]], (0, 0): [[0, 0], [0.2, 0]]}
    )
    solution = sv.solve(sv.Queue(arrivals, sv.Pareto(shape, 1)))
    for law in (solution.waiting, solution.sojourn, solution.backlog):
        answers = [law.mean(), law.variance(), law.std(), law.moment(3)]
        assert [0 < x < math.inf for x in answers] == [finite >= 1, finite >= 2, finite >= 2, False]
        assert not np.isnan(answers).any()


def test_scipys_gamma_law_with_bursty_arrivals_gives_what_ours_does():
    arrivals = sv.on_off_sources(5, 4, 6, 1.5)
    ours, theirs = (
        sv.solve(sv.Queue(arrivals, law)).sojourn
        for law in (sv.Gamma(2.5, 1), scipy.stats.gamma(2.5, scale=0.4))
    )
    assert theirs.moment([1, 2]) == close(ours.moment([1, 2]))
    assert theirs.iccdf([0.5, 1e-12]) == close(ours.iccdf([0.5, 1e-12]), 1e-6)


def test_a_heavy_tail_with_bursty_arrivals_integrates_to_its_mean():
    waiting = sv.solve(sv.Queue(sv.on_off_sources(12, 4, 6, 0.5), sv.LogNormal(1, 1))).waiting
    nodes, weights = np.polynomial.legendre.leggauss(12)
    edges = np.append(0, np.geomspace(0.02, waiting.iccdf(1e-9), 12))
    half = np.diff(edges)[:, None] / 2
    assert (half * weights * waiting.ccdf(edges[:-1, None] + half * (1 + nodes))).sum() == close(
        waiting.mean(), 1e-6
    )


def test_the_99th_percentile_with_1e5_samples_solves_the_renewal_equation():
    samples = np.sort(np.random.default_rng(1).lognormal(-0.5, 1, 100_000))
    t = sv.solve(sv.Queue(sv.Poisson(0.8 / samples.mean()), sv.Empirical(samples))).waiting.icdf(0.99)
    # The wait is a geometric sum of residual services, which are rounded to a fine grid here.
    step, size = t / 2**13, 2**18
    edges = (np.arange(size + 1) - 0.5).clip(0) * step
    passed = samples.searchsorted(edges)
    residual = (
        np.diff(np.append(0, samples.cumsum())[passed] + edges * (len(samples) - passed)) / samples.sum()
    )
    masses = np.fft.irfft(0.2 / (1 - 0.8 * np.fft.rfft(residual)))
    assert masses[2**13 + 1 :].sum() + masses[2**13] / 2 == close(0.01, 1e-5)


@pytest.mark.parametrize(
    "time",
    [
        sv.Mixture([0.5, 0.5], [sv.Deterministic(2), sv.LogNormal(1, 1) + sv.Gamma(0.5, 1)]),
        Total(((sv.Weibull(0.5, 1), 3), (sv.Uniform(0, 1), 1))),
        RandomTotal(sv.Geometric(3).slots(), sv.Pareto(6.5, 1)),
    ],
    ids=["mixture", "total", "random total"],
)
def test_the_transform_less_its_mean_is_taylors_series_near_zero_and_the_difference_far_from_it(time):
    near, far, terms = np.array([-1e-7 + 2e-7j]), np.array([-0.3 + 2j]), time.series(4)
    assert time.transform_less_mean(near) == close(near**2 * np.polyval(terms[:1:-1], near), 1e-10)
    assert time.transform_less_mean(far) == close(time.transform(far) - far * terms[1], 1e-10)


@pytest.mark.parametrize("load", [0.8, 0.99])
def test_newton_steps_that_stall_just_above_their_target_end_the_iteration(load):
    queue = sv.Queue(sv.on_off_sources(28, 0.353, 0.65, 2000), sv.Exponential(1), load=load)
    expected = sv.solve(queue, "spectral").waiting.mean()
    assert sv.solve(queue, "reduced").waiting.mean() == pytest.approx(expected, rel=1e-9)


def test_a_rare_service_that_outlasts_many_moves_of_the_arrivals_keeps_the_digits_of_the_mean():
    """Both states bring the same Poisson streams, so Pollaczek and Khinchine's formula holds."""
    rates, means = np.array([0.4, 1e-14]), np.array([1, 1e10])
    D0 = np.array([[-0.7, 0.7], [0.3, -0.3]]) - rates.sum() * np.eye(2)
    queue = sv.Queue(sv.MarkedMAP(D0, [rate * np.eye(2) for rate in rates]), list(map(sv.Exponential, means)))
    expected = rates @ means**2 / (1 - rates @ means)
    assert sv.solve(queue, "reduced").waiting.mean() == pytest.approx(expected, rel=1e-9)
