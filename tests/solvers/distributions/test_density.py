"""Laws that are known by a density or by samples: their transforms, against closed forms and other quadratures."""

import math
import pickle
import subprocess
import sys

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support.closed_forms import close

import solvers as sv
from solvers.distributions.cumulants import cumulant
from solvers.distributions.distribution import distribution
from solvers.distributions.scipy_laws import ScipyLaw

Z = np.array([0, -1e-12, -1e-3 + 1e-3j, -1, -0.1 + 30j, -5 + 2000j, 300j, -1e8, 0.2 + 1j, 0.49])
Q = np.array([[-3, 2, 1], [0.5, -0.5, 0], [0, 4, -4.0]])
CYCLE = 50 * (np.roll(np.eye(20), 1, axis=1) - np.eye(20))
MATRICES = {
    "plain": Q,
    "slow": Q * 1e-6,
    "fast": Q * 1e3,
    "stable": Q - np.eye(3),
    "periodic": CYCLE,
    "zero": 0 * Q,
}
SAMPLES = np.random.default_rng(0).lognormal(size=150)
TWINS = {
    "pole at 0": (ScipyLaw(stats.gamma(0.3, scale=2)), sv.Gamma(0.3, 0.6)),
    "peak": (ScipyLaw(stats.gamma(200, scale=0.01)), sv.Gamma(200, 2)),
    "weibull": (sv.Weibull(1, 2), sv.Exponential(2)),
    "jumps": (ScipyLaw(stats.uniform(1, 2)), sv.Uniform(1, 3)),
    "kink": (ScipyLaw(stats.triang(0.5, 0, 2.2)), sv.Uniform(0, 1.1) + sv.Uniform(0, 1.1)),
    "samples": (sv.Empirical(SAMPLES), sv.Mixture([1 / 150] * 150, [sv.Deterministic(x) for x in SAMPLES])),
}
NAMED = {
    "lognormal": (sv.LogNormal(2, 3), stats.lognorm(math.log(4) ** 0.5)),
    "long weibull": (sv.Weibull(0.5, 2), stats.weibull_min(0.5)),
    "short weibull": (sv.Weibull(2, math.pi**0.5), stats.weibull_min(2, scale=2)),
    "pareto": (sv.Pareto(3.5, 1.4), stats.pareto(3.5)),
}


@pytest.mark.parametrize(("law", "twin"), TWINS.values(), ids=TWINS)
def test_the_transform_by_quadrature_is_the_closed_form(law, twin):
    assert law.transform(Z) == close(twin.transform(Z), 1e-12)
    step = np.array([0.3 + 1e-30j])
    assert law.transform(step).imag == close(twin.transform(step).imag, 1e-12)
    assert cumulant(law, -40) == close(cumulant(twin, -40), 1e-10)
    assert law.moment([1, 2, 5]) == close(twin.moment([1, 2, 5]), 1e-12)


@pytest.mark.parametrize("X", MATRICES.values(), ids=MATRICES)
@pytest.mark.parametrize(("law", "twin"), TWINS.values(), ids=TWINS)
def test_the_matrix_transform_by_quadrature_is_the_closed_form(law, twin, X):
    assert law.matrix_transform(X, 3) == pytest.approx(twin.matrix_transform(X, 3), rel=1e-10, abs=1e-13)


@pytest.mark.parametrize("s", [1e-9, 0.02 + 0.3j, 1 + 40j])
def test_long_tails_have_their_transforms_far_from_the_real_line_too(s):
    with mp.workdps(30):
        w = mp.mpmathify(s)
        pareto = 1.5 * mp.expint(2.5, w) - 1
        weibull = mp.sqrt(mp.pi / w) / 2 * mp.exp(1 / (4 * w)) * mp.erfc(1 / (2 * mp.sqrt(w))) - 1
        # Along the ray on which s x is real, the integrand does not oscillate.
        turn = 1j * mp.arg(w)
        lognormal = mp.quad(
            lambda y: mp.expm1(-abs(w) * mp.exp(y)) * mp.exp(-((y - turn) ** 2) / 2), range(-12, 15, 2)
        ) / mp.sqrt(2 * mp.pi)
    laws = sv.Pareto(1.5, 3), sv.Weibull(0.5, 2), sv.LogNormal(math.exp(0.5), math.e - 1)
    expected = [complex(value) for value in (pareto, weibull, lognormal)]
    assert [law.transform(np.array([-s]))[0] for law in laws] == close(expected, 1e-13)


def test_a_divided_difference_is_infinite_just_where_its_moment_is():
    law = sv.Pareto(1.1, 1)
    F = law.matrix_transform(Q, 2)
    assert F[:2].sum(axis=2) == close(np.ones((2, 3)), 1e-12)
    assert np.isinf(F[2]).all()
    # With a stable matrix the order j needs only the moment j - 1: X F[j] = F[j - 1] - E[L^(j-1)]/(j-1)! I.
    X = Q - np.eye(3)
    F = law.matrix_transform(X, 2)
    assert X @ F[2] + np.eye(3) == close(F[1], 1e-11)
    assert law.transform(np.array([0.1]))[0] == math.inf


@pytest.mark.parametrize(("law", "frozen"), NAMED.values(), ids=NAMED)
def test_a_named_law_is_scipys(law, frozen):
    x, p = np.array([1e-3, 0.5, 1.001, 3, 40]), np.array([1e-12, 0.3, 0.9])
    for ours, theirs, at in [
        ("ccdf", "sf", x),
        ("cdf", "cdf", x),
        ("pdf", "pdf", x),
        ("icdf", "ppf", p),
        ("iccdf", "isf", p),
    ]:
        assert getattr(law, ours)(at) == close(getattr(frozen, theirs)(at), 1e-11)
    assert (law.variance(), law.moment(3)) == close((frozen.var(), frozen.moment(3)))
    assert stats.kstest(law.sample(np.random.default_rng(1), 5000), frozen.cdf).pvalue > 0.01
    assert distribution(frozen, "law").transform(Z[:8]) == close(ScipyLaw(frozen).transform(Z[:8]), 1e-12)


@pytest.mark.parametrize("unit", [1e-60, 3e-7, 1e40])
@pytest.mark.parametrize(
    "law", [*(law for law, _ in NAMED.values()), TWINS["samples"][0], TWINS["kink"][0]], ids=repr
)
def test_the_unit_of_time_changes_nothing(law, unit):
    scaled = pickle.loads(pickle.dumps(law.stretched(unit)))
    assert scaled.transform(Z[:8] / unit) == close(law.transform(Z[:8]), 1e-11)
    assert scaled.matrix_transform(Q / unit, 2)[2] / unit**2 == close(law.matrix_transform(Q, 2)[2], 1e-11)


@pytest.mark.parametrize(
    ("frozen", "decay_rate", "first_infinite"),
    [
        (stats.lomax(2), 0, 2),
        (stats.fisk(3), 0, 3),
        (stats.invgamma(2.5), 0, 3),
        (stats.levy(), 0, 1),
        (stats.gengamma(2, 0.5), 0, 4),
        (stats.invgauss(2), 1 / 8, 4),
        (stats.halfnorm(), math.inf, 4),
        (stats.beta(0.5, 0.5), math.inf, 4),
        (stats.truncnorm(-1 / 3, 5, loc=0.1, scale=0.3), math.inf, 4),
        (stats.gamma(2.5, loc=1, scale=2), 0.5, 4),
        (stats.poisson(3), math.inf, 4),
        (stats.rv_histogram(np.histogram(SAMPLES, 7), density=False), math.inf, 4),
    ],
)
def test_a_scipy_law_has_its_moments_and_its_kind_of_tail(frozen, decay_rate, first_infinite):
    law = distribution(frozen, "law")
    assert law.decay_rate() == close(decay_rate)
    assert law.moment([1, 2, 3]) == close(
        [frozen.moment(k) if k < first_infinite else math.inf for k in (1, 2, 3)], 1e-9
    )


def test_a_tail_that_scipy_takes_as_one_minus_the_cdf_keeps_its_digits():
    law, x = distribution(stats.mielke(2, 3), "law"), np.array([2, 1e3, 1e9, 1e30])
    tail = -np.expm1(-2 / 3 * np.log1p(x**-3))
    assert law.ccdf(x) == close(tail, 1e-11)
    assert law.iccdf(tail) == close(x, 1e-11)
    assert distribution(stats.halfnorm(), "law").logccdf([5, 30]) == close(stats.halfnorm.logsf([5, 30]))


def test_scipys_laws_serve_wherever_a_law_does():
    frozen = stats.halfnorm()
    queue = sv.Queue(frozen, frozen, load=0.5, patience=frozen, speed=2)
    assert (queue.arrivals.mean(), queue.patience.mean()) == close((frozen.mean(), frozen.mean()))
    assert sv.Mixture([0.5, 0.5], [frozen, stats.expon()]).mean() == close((frozen.mean() + 1) / 2)
    assert (frozen + sv.Deterministic(1)).ccdf(2) == close(frozen.sf(1))
    assert sv.BatchPoisson(1, stats.randint(1, 4)).mean() == close(0.5)
    assert sv.Queue(sv.Poisson(0.5), stats.halfnorm()) == sv.Queue(sv.Poisson(0.5), frozen)
    wait = sv.solve(sv.Queue(sv.Poisson(0.5), frozen)).waiting.mean()
    assert wait == close(0.5 / (2 * (1 - 0.5 * frozen.mean())))


@pytest.mark.parametrize(
    ("service", "cause"),
    [
        (stats.norm(5), "never negative"),
        (stats.gamma, "Give its parameters"),
        (stats.gamma(-1), "do not state one"),
        (stats.gamma([1, 2]), "do not state one"),
        (SAMPLES, "Empirical.*Trace"),
        ([0.1, 0.2], "Empirical.*Trace"),
    ],
)
def test_what_is_no_law_of_a_time_is_refused(service, cause):
    with pytest.raises(sv.InvalidModelError, match=cause):
        sv.Queue(sv.Poisson(0.01), service)


@pytest.mark.skipif(not hasattr(stats, "Uniform"), reason="SciPy has random variables from 1.15 on")
def test_scipys_random_variables_are_laws_too():
    law = distribution(stats.exp(stats.Normal()), "law")
    assert law.transform(Z[:8]) == close(sv.LogNormal(math.exp(0.5), math.e - 1).transform(Z[:8]), 1e-12)
    assert (law.decay_rate(), law.ccdf(1), law.moment(2)) == close((0, 0.5, math.exp(2)))
    assert stats.kstest(law.sample(np.random.default_rng(1), 2000), law.cdf).pvalue > 0.01


def test_a_duration_is_refused_with_the_way_to_a_number():
    for build, value in [
        (sv.Exponential, np.timedelta64(5, "ms")),
        (sv.Exponential, np.timedelta64(5, "ns")),
        (sv.Empirical, np.array([1, 2], dtype="m8[s]")),
    ]:
        with pytest.raises(sv.InvalidModelError, match=r"duration.*divide"):
            build(value)


@pytest.mark.slow
def test_scipy_stats_stays_off_the_import_path():
    code = "import sys, solvers as sv; sv.LogNormal(1, 2).ccdf(1); sys.exit('scipy.stats' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@given(st.lists(st.integers(0, 12), min_size=1, max_size=10), st.floats(1e-9, 1e9))
def test_atoms_count_the_same_in_any_unit(counts, unit):
    n, values = len(counts), [sum([unit] * k) for k in counts]
    for law in (sv.Empirical(values), sv.Mixture([1 / n] * n, [sv.Deterministic(x) for x in values])):
        assert law.ccdf(unit * np.arange(13)) == close([np.mean(np.array(counts) > k) for k in range(13)])
        assert law.icdf((np.arange(n) + 0.5) / n) == close(sorted(values), 1e-14)
        assert law.icdf((np.arange(n) + 1) / n) == close(sorted(values), 1e-14)
        assert law.icdf(0.5 / n) in values
