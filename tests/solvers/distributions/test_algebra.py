"""Sums and positive parts (Akar and Sohraby 2009, §4), and the rational stand-ins."""

import math

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from support.closed_forms import close, takacs_moments

import solvers as sv

D, E = sv.Deterministic, sv.Exponential
ATOM = sv.MatrixExponential([0.75], [[-2]], [2], 0.25)
WAVY = sv.MatrixExponential([2, -2, 0], [[-1, 0, 0], [0, -1, 1], [0, -1, -1]], [1, 1, 0])
RATIONAL = {"atom": ATOM, "wavy": WAVY, "erlang": sv.Erlang(3, 2), "branches": sv.two_moment(1, 4)}


def laplace(law, s):
    return law.d + law.v @ np.linalg.solve(s * np.eye(len(law.T)) - law.T, law.h)


@pytest.mark.parametrize("a", RATIONAL.values(), ids=RATIONAL)
@pytest.mark.parametrize("b", [ATOM, WAVY], ids=["atom", "wavy"])
def test_a_sum_is_the_convolution(a, b):
    total = a + b
    assert isinstance(total, sv.MatrixExponential)
    assert (total.mean(), total.variance()) == close((a.mean() + b.mean(), a.variance() + b.variance()))
    assert total.d == pytest.approx(a.cdf(0) * b.cdf(0), abs=1e-15)
    convolved = a.ccdf(2) + a.cdf(0) * b.ccdf(2) + quad(lambda u: a.pdf(u) * b.ccdf(2 - u), 0, 2)[0]
    assert total.ccdf(2) == close(convolved)


@pytest.mark.parametrize("a", [*RATIONAL.values(), sv.Uniform(0, 40), sv.Gamma(2.5, 1)], ids=repr)
@pytest.mark.parametrize("b", [ATOM, WAVY, sv.Erlang(3, 2)], ids=["atom", "wavy", "erlang"])
def test_a_positive_part_is_the_integral_over_what_is_taken_away(b, a):
    law = sv.positive_part(b, a)
    nodes, weights = np.polynomial.legendre.leggauss(150)
    root = (nodes + 1) * 40**0.5 / 2
    u, w = root**2, weights * root * 40**0.5
    assert isinstance(law, sv.MatrixExponential)
    for x in (0, 1.5):
        assert law.ccdf(x) == close(a.cdf(0) * b.ccdf(x) + w @ (a.pdf(u) * b.ccdf(x + u)))
    assert law.d + law.ccdf(0) == close(1)


def test_taking_away_a_constant_shifts_the_tail_however_far():
    b = sv.Erlang(4, 1)
    for shift in (0, 1, 50):
        assert sv.positive_part(b, D(shift)).ccdf([0, 2]) == close(b.ccdf([shift, shift + 2]))


def test_a_positive_part_refuses_what_is_not_matrix_exponential():
    with pytest.raises(sv.UnsupportedError, match="matrix-exponential"):
        sv.positive_part(sv.Uniform(0, 1), E(1))
    with pytest.raises(sv.InvalidModelError, match="a must be a distribution"):
        sv.positive_part(E(1), 2)


@pytest.mark.parametrize("a", RATIONAL.values(), ids=RATIONAL)
@pytest.mark.parametrize("b", RATIONAL.values(), ids=RATIONAL)
def test_the_wait_is_a_fixed_point_of_lindleys_recursion(a, b):
    queue = sv.Queue(a, b, load=0.7)
    solution, x = sv.solve(queue, "schur"), [0, 0.5, 3, 60]
    assert len(solution.waiting.T) == len(solution.sojourn.T) == b.phase_count()
    assert (solution.waiting + b).ccdf(x) == close(solution.sojourn.ccdf(x))
    again = sv.positive_part(solution.waiting + b, a.stretched(b.mean() / a.mean() / 0.7))
    assert again.ccdf(x) == close(solution.waiting.ccdf(x))
    assert sv.solve(queue).waiting.ccdf(x) == close(again.ccdf(x), 1e-6)


@pytest.mark.parametrize("s", [0.1, 1, 2j, 7 + 3j])
def test_pade_orders_2_and_5_are_the_papers_85_and_86(s):
    second = (6 - 2 * s) / (6 + 4 * s + s**2)
    fifth = 5 * np.polyval([1, -24, 252, -1344, 3024], s) / np.polyval([1, 25, 300, 2100, 8400, 15120], s)
    assert laplace(sv.pade_deterministic(5, 2), s / 5) == close(second, 1e-12)
    assert laplace(sv.pade_deterministic(5, 5), s / 5) == close(fifth, 1e-10)


@pytest.mark.parametrize("value", [1e-9, 3e7])
@pytest.mark.parametrize("order", range(1, 11))
def test_a_pade_law_is_the_approximant_and_matches_a_constants_moments(order, value):
    law, k = sv.pade_deterministic(value, order), np.arange(2 * order)
    with mp.workdps(50):
        p, q = mp.pade([(-1) ** j / mp.factorial(j) for j in range(2 * order)], order - 1, order)
        approximant = complex(
            sum(c * 9j**j for j, c in enumerate(p)) / sum(c * 9j**j for j, c in enumerate(q))
        )
    assert laplace(law, 9j / value) == close(approximant)
    assert law.moment(k) == close(value**k)
    assert np.abs(law.T).max() * value < 10 * order**2


@pytest.mark.parametrize("method", ["auto", "schur", "householder", "wiener_hopf"])
@pytest.mark.parametrize("order", [2, 5, 10])
def test_pade_service_gives_the_first_moments_of_m_d_1(order, method):
    waiting = sv.solve(sv.Queue(sv.Poisson(0.8), sv.pade_deterministic(1, order)), method).waiting
    assert waiting.moment([1, 2]) == close(takacs_moments(0.8, [1, 1, 1]))
    assert waiting.cdf(0) == close(0.2)


def test_a_pade_law_and_what_is_built_on_it_are_not_clipped():
    law, t = sv.pade_deterministic(1, 2), np.linspace(0, 6, 25)
    density = np.exp(-2 * t) * (10 / math.sqrt(2) * np.sin(math.sqrt(2) * t) - 2 * np.cos(math.sqrt(2) * t))
    assert law.pdf(t) == close(density)
    assert law.ccdf(t).min() < 0 < 1 < law.ccdf(t).max()
    assert sv.solve(sv.Queue(sv.Poisson(0.01), law)).sojourn.ccdf(t).max() > 1


@given(st.floats(-9, 9), st.floats(-3, 6))
def test_two_moment_has_the_two_moments(log_mean, log_scv):
    law = sv.two_moment(10**log_mean, 10**log_scv)
    assert (law.mean(), law.variance() / law.mean() ** 2) == close((10**log_mean, 10**log_scv))


@pytest.mark.parametrize("scv", [1, 0.5, 1 / 3, 0.1, 1 - 1e-11, 0.25 + 1e-11, 0.25 - 1e-11, 1 + 1e-15])
def test_two_moment_is_erlang_where_it_changes_order(scv):
    x = [0.1, 2, 9]
    assert sv.two_moment(2, scv).ccdf(x) == close(sv.Erlang(round(1 / scv), 2).ccdf(x), 1e-4)


def test_two_moment_has_balanced_means_above_1_and_two_orders_below():
    wide, narrow = sv.two_moment(2, 16), sv.two_moment(2, 0.3)
    assert wide.probabilities / wide.rates == close([1, 1])
    assert [law.order for law in narrow.laws] == [3, 4]
    assert narrow.laws[0].decay_rate() == close(narrow.laws[1].decay_rate())
