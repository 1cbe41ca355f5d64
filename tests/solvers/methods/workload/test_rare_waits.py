"""Nearly regular arrivals under a light load, where a wait needs a whole Erlang interval within one service."""

import numpy as np
import pytest
from scipy.special import gammainc

import solvers as sv

LAWS = [
    sv.Deterministic(1),
    sv.Uniform(0.5, 1.5),
    sv.Empirical([0.3, 1, 1.7]),
    sv.Weibull(2.5, 1),
    sv.LogNormal(1, 0.1),
]


def rule(law):
    """Nodes and weights for the expectation of a smooth function."""
    if law.atoms():
        return np.array(list(law.atoms().items())).T
    edges = np.union1d(np.geomspace(1e-4, 1e4, 300), [0.5, 1.5])
    (nodes, weights), half = np.polynomial.legendre.leggauss(20), np.diff(edges)[:, None] / 2
    x = (edges[:-1, None] + half * (1 + nodes)).ravel()
    return x, (half * weights).ravel() * law.pdf(x)


@pytest.mark.parametrize("law", LAWS, ids=repr)
@pytest.mark.parametrize(("order", "load"), [(16, 1e-3), (30, 1e-3), (30, 0.03), (60, 0.03)])
def test_the_wait_is_the_excess_of_one_service_over_one_interval(law, order, load):
    # Two waits in a row are too rare to count, so W = max(B - A, 0).
    (x, weights), rate = rule(law), order * load
    shorter = gammainc(order, rate * x)
    excess = x * shorter - gammainc(order + 1, rate * x) / load
    waiting = sv.solve(sv.Queue(sv.Erlang(order, 1 / load), law), "reduced").waiting
    np.testing.assert_allclose([waiting.ccdf(0), waiting.mean()], [weights @ shorter, weights @ excess], 1e-9)
