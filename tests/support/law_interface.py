"""What must hold between the methods of any law, given or computed."""

import math

import numpy as np
import pytest
from support.closed_forms import close

import solvers as sv


def assert_edges_and_shapes(law):
    density = law.pmf if law.discrete else law.pdf
    outside = [-math.inf, -1, -1e-300, math.inf]
    assert law.cdf(outside).tolist() == [0, 0, 0, 1]
    assert law.ccdf(outside).tolist() == [1, 1, 1, 0]
    assert law.logccdf(outside).tolist() == [0, 0, 0, -math.inf]
    assert density(outside).tolist() == [0, 0, 0, 0]
    assert (law.icdf(0), law.iccdf(1), law.moment(0)) == (0, 0, 1)
    assert law.icdf(1) == law.iccdf(0)
    assert (law.median(), law.std() ** 2) == (law.icdf(0.5), close(law.variance()))
    assert (law.iccdf(0) == math.inf) == (law.decay_rate() < math.inf)
    grid = np.array([[3, 0, 1], [2, 1, 5]]) * (1 if law.discrete else law.mean() * 0.77)
    levels, orders = np.array([[0.9, 0.01]]), np.array([[2], [1]])
    pairs = [(f, grid) for f in (law.cdf, law.ccdf, law.logccdf, density)]
    for f, x in [*pairs, (law.icdf, levels), (law.iccdf, levels), (law.moment, orders)]:
        singly = [f(value) for value in x.ravel().tolist()]
        assert {type(value) for value in singly} == {float}
        assert f(x).shape == x.shape
        assert f(x.tolist()).ravel() == close(singly, 1e-6)
        assert f([]).shape == (0,)
        for bad in (math.nan, [1, math.nan], "soon"):
            with pytest.raises(sv.InvalidModelError):
                f(bad)
    for f, bad in ((law.icdf, 1.5), (law.iccdf, -0.1), (law.moment, -1), (law.moment, 1.5)):
        with pytest.raises(sv.InvalidModelError, match=str(bad)):
            f(bad)
    assert law.ccdf([1e30, 1e300]).tolist() == [0, 0]
    assert density([1e30, 1e300]).tolist() == [0, 0]


def assert_quantiles_are_least_solutions(law):
    def just_below(x):
        return x - 1 if law.discrete else x * (1 - 1e-5) - 1e-300

    for p in (0.9, 0.3, 1e-9):
        x = law.iccdf(p)
        assert law.ccdf(x) <= p * (1 + 1e-6)
        assert law.ccdf(just_below(x)) > p
    for p in (1e-3, 0.4, 0.99):
        x = law.icdf(p)
        assert law.cdf(x) >= p * (1 - 1e-6)
        assert law.cdf(just_below(x)) < p
    assert law.icdf(law.cdf(0)) == law.iccdf(law.ccdf(0)) == 0


def assert_sums_give_the_moments(law):
    n = np.arange(law.iccdf(1e-14) + 1)
    mass = law.pmf(n)
    assert mass.cumsum() == pytest.approx(law.cdf(n), abs=1e-10)
    assert law.cdf(n) + law.ccdf(n) == close(np.ones(len(n)), 1e-12)
    assert [mass @ n**k for k in (1, 2, 3)] == close(law.moment([1, 2, 3]))
    assert law.variance() == close(mass @ (n - law.mean()) ** 2)
    assert (law.pmf(1.5), law.cdf(1.5)) == (0, law.cdf(1))


def assert_integrals_give_the_moments(law, kinks=()):
    """By Gauss's rule between the kinks, where the density must also add up to the fall of the tail."""
    end = law.iccdf(1e-14)
    edges = np.unique([0, *kinks, *np.geomspace(end * 1e-7, end, 45)])
    nodes, weights = np.polynomial.legendre.leggauss(10)
    half = np.diff(edges)[:, None] / 2
    x, w = edges[:-1, None] + half * (1 + nodes), half * weights
    tail = law.ccdf(x)
    assert [(w * k * x ** (k - 1) * tail).sum() for k in (1, 2, 3)] == close(law.moment([1, 2, 3]), 1e-6)
    assert law.variance() + law.mean() ** 2 == close(law.moment(2))
    assert law.cdf(edges) + law.ccdf(edges) == close(np.ones(len(edges)), 1e-9)
    falls = law.ccdf(edges[:-1] * (1 + 1e-12)) - law.ccdf(edges[1:] * (1 - 1e-12))
    assert (w * law.pdf(x)).sum(axis=1)[1:] == pytest.approx(falls[1:], abs=1e-6)


def assert_the_tail_joins_its_asymptote(law):
    x = math.ceil(400 / law.decay_rate()) if law.discrete else 400 / law.decay_rate()
    assert law.logccdf(x) == pytest.approx(math.log(law.tail_weight()) - law.decay_rate() * x, abs=1e-6)
