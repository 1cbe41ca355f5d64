"""The interface of the laws that go into a model, against SciPy's distributions and formulas."""

import math

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import law_interface
from support.closed_forms import close

import solvers as sv

D, E = sv.Deterministic, sv.Exponential


def series(rates):
    return sv.PhaseType(np.eye(len(rates))[0], np.diag(rates[:-1], 1) - np.diag(rates))


# The density 2 exp(-t) (1 - cos t), which touches zero and so is not phase-type.
WAVY = sv.MatrixExponential([2, -2, 0], [[-1, 0, 0], [0, -1, 1], [0, -1, -1]], [1, 1, 0])
SCIPY = {
    "exponential": (E(2), stats.expon(scale=2)),
    "erlang": (sv.Erlang(5, 2), stats.gamma(5, scale=0.4)),
    "erlang 500": (sv.Erlang(500, 1e-9), stats.gamma(500, scale=2e-12)),
    "gamma": (sv.Gamma(0.3, 3), stats.gamma(0.3, scale=10)),
    "uniform": (sv.Uniform(1, 4), stats.uniform(1, 3)),
    "stages": (series([2.0] * 30), stats.gamma(30, scale=0.5)),
    "nearly equal stages": (series(2 + 1e-13 * np.arange(6)), stats.gamma(6, scale=0.5)),
    "companion form": (sv.MatrixExponential([4, 0], [[0, 1], [-4, -4]], [0, 1]), stats.gamma(2, scale=0.5)),
    "sum": (sv.Erlang(2, 2) + E(1), stats.gamma(3)),
    "redundant": (sv.PhaseType([0.3, 0.7], [[-3, 2], [5, -6]]), stats.expon()),
    "unreachable": (sv.PhaseType([1, 0], [[-1, 0], [1e-3, -2e-3]]), stats.expon()),
    "mixture of equals": (sv.Mixture([0.4, 0.6, 0], [E(1), E(1), E(9)]), stats.expon()),
}
# Each law, with its kinks, θ and C.
LAWS = {
    "exponential": (E(2), (), 0.5, 1),
    "erlang": (sv.Erlang(3, 2), (), 1.5, None),
    "gamma": (sv.Gamma(0.5, 2), (), 0.25, None),
    "constant": (D(2), (2,), math.inf, None),
    "uniform": (sv.Uniform(1, 3), (1,), math.inf, None),
    "hyperexponential": (sv.Hyperexponential([0.9, 0.1], [10, 0.1]), (), 0.1, 0.1),
    "series": (series([2.0, 1.0]), (), 1, 2),
    "repeated root": (series([1.0, 3.0, 1.0]), (), 1, None),
    "repeated fast root": (series([3.0, 3.0, 1.0]), (), 1, 2.25),
    "parallel equal roots": (sv.PhaseType([0.25, 0.25, 0.5], np.diag([-1, -1, -4])), (), 1, 0.5),
    "unreachable": (SCIPY["unreachable"][0], (), 1, 1),
    "atom": (sv.MatrixExponential([0.75], [[-2]], [2], 0.25), (), 2, 0.75),
    "wavy": (WAVY, np.arange(1, 30), 1, None),
    "hidden mode": (sv.MatrixExponential([1, 1, -1], np.diag([-2, -1, -1]), [2, 1, 1]), (), 2, 1),
    "mixed": (sv.Mixture([0.2, 0.3, 0.4, 0.1], [D(0), D(1), sv.Uniform(2, 3), E(4)]), (1, 2, 3), 0.25, 0.1),
    "positive part": (sv.positive_part(E(1), D(2)), (), 1, math.exp(-2)),
}


@pytest.mark.parametrize(("law", "peer"), SCIPY.values(), ids=SCIPY)
def test_a_law_agrees_with_scipy(law, peer):
    levels = np.array([0.999, 0.7, 0.2, 1e-6])
    x = peer.isf(levels)
    assert (law.mean(), law.variance(), law.moment(4)) == close((peer.mean(), peer.var(), peer.moment(4)))
    assert law.ccdf(x) == close(levels)
    assert law.cdf(x) == close(1 - levels)
    assert law.logccdf(x) == close(np.log(levels))
    assert law.pdf(x) == close(peer.pdf(x))
    assert law.iccdf([*levels, 1e-100]) == close([*x, peer.isf(1e-100)])
    assert law.icdf(levels) == close(peer.ppf(levels))


@pytest.mark.parametrize(("law", "kinks", "theta", "weight"), LAWS.values(), ids=LAWS)
def test_the_methods_of_a_law_agree_with_each_other(law, kinks, theta, weight):
    law_interface.assert_edges_and_shapes(law)
    law_interface.assert_quantiles_are_least_solutions(law)
    law_interface.assert_integrals_give_the_moments(law, kinks)
    assert law.decay_rate() == close(theta)
    if weight is None:
        with pytest.raises(sv.UnsupportedError, match="no weight"):
            law.tail_weight()
    else:
        assert law.tail_weight() == close(weight)


@pytest.mark.parametrize("name", ["erlang", "erlang 500", "gamma", "stages", "sum", "companion form"])
def test_the_logarithm_of_a_tail_goes_on_past_underflow(name):
    law, peer = SCIPY[name]
    shape, scale = peer.args[0], peer.kwds.get("scale", 1)
    y = np.array([700, 1800, 1e4])
    assert law.logccdf(y * scale) == close(
        [float(mp.log(mp.gammainc(shape, z, regularized=True))) for z in y]
    )


@pytest.mark.parametrize("name", ["exponential", "erlang", "stages", "sum", "redundant"])
def test_a_small_cdf_keeps_its_digits(name):
    law, peer = SCIPY[name]
    assert law.cdf(peer.ppf(1e-12)) == close(1e-12, 1e-6)
    assert law.icdf(1e-12) == close(peer.ppf(1e-12), 1e-6)


def test_quantiles_stay_on_atoms_and_at_the_left_of_gaps():
    law = sv.Mixture([0.1, 0.2, 0.3, 0.4], [D(0), D(1), D(2.5), sv.Uniform(4, 5)])
    assert law.icdf([0.05, 0.1, 0.11, 0.3, 0.31, 0.6, 0.8, 1]) == close([0, 0, 1, 1, 2.5, 2.5, 4.5, 5], 1e-14)
    assert law.iccdf([0.95, 0.9, 0.7, 0.5, 0.4, 0.2, 0]) == close([0, 0, 1, 2.5, 2.5, 4.5, 5], 1e-14)
    assert law.cdf([0, 1, 2.5]) == close([0.1, 0.3, 0.6])


def test_a_time_of_zero_is_a_law():
    law = D(0)
    assert (law.mean(), law.variance(), law.cdf(0), law.ccdf(0), law.icdf(0.5), law.iccdf(1e-9)) == (
        0,
        0,
        1,
        0,
        0,
        0,
    )


def test_a_density_that_touches_zero_is_the_stated_one():
    t = np.array([0.1, 1, 3, 10, 200])
    assert WAVY.pdf(t) == close(2 * np.exp(-t) * (1 - np.cos(t)))
    assert WAVY.ccdf(t) == close(np.exp(-t) * (2 - np.cos(t) + np.sin(t)))
    assert 0 <= WAVY.pdf(2 * math.pi) < 1e-15


def test_a_continuous_law_has_no_pmf():
    with pytest.raises(sv.UnsupportedError, match="pdf"):
        E(1).pmf(1)


def test_a_moment_too_large_for_floating_point_is_refused():
    with pytest.raises(sv.ConvergenceError, match="floating point"):
        E(1e50).moment(10)


@given(st.lists(st.floats(-6, 6), min_size=1, max_size=4), st.floats(1e-3, 50))
def test_a_diagonal_phase_type_law_is_hyperexponential_however_stiff(powers, depth):
    rates, p = 10.0 ** np.array(powers), np.full(len(powers), 1 / len(powers))
    x = depth / rates
    for law in (sv.PhaseType(p, -np.diag(rates)), sv.Hyperexponential(p, rates)):
        assert law.ccdf(x) == close(np.exp(-np.outer(x, rates)) @ p)
        assert law.moment(3) == close(6 * p @ rates**-3)
        assert law.decay_rate() == close(rates.min())


@given(st.integers(0, 10**6))
def test_a_change_of_basis_leaves_a_law_as_it_was(seed):
    rng = np.random.default_rng(seed)
    S = rng.random((3, 3)) - 3.2 * np.eye(3)
    v, B = rng.dirichlet([1, 1, 1]), rng.normal(size=(3, 3)) + 4 * np.eye(3)
    law, x = sv.PhaseType(v, S), [0, 0.4, 3, 80]
    other = sv.MatrixExponential(v @ B, np.linalg.solve(B, S @ B), np.linalg.solve(B, -S.sum(axis=1)))
    assert other.ccdf(x) == close(law.ccdf(x))
    assert other.pdf(x) == close(law.pdf(x))
    assert (other.decay_rate(), other.tail_weight()) == close((law.decay_rate(), law.tail_weight()))
