import numpy as np
import pytest

import solvers as sv
from solvers.fitting.hidden_chain import HiddenChain
from solvers.fitting.waits import SMOOTHING, Waits

LOADS = np.array([0.3, 0.85])
LONGEST = np.full(2, 1e3)


def random_chain(seed, counts, scvs):
    rng = np.random.default_rng(seed)
    return HiddenChain(
        transitions=rng.dirichlet(np.ones(3), 3) * 0.3 + 0.7 * np.eye(3),
        orders=rng.integers(1, 4, 3),
        means=np.exp(rng.normal(size=3)),
        shares=rng.dirichlet(np.ones(2), 3),
        counts=np.array(counts),
        sizes=np.exp(rng.normal(size=2)),
        scvs=np.array(scvs),
    ).normalised()


def solved(chain, load):
    holding = [sv.Erlang(int(k), m) for k, m in zip(chain.orders, chain.means, strict=True)]
    arrivals = sv.hidden_markov_arrivals(
        chain.transitions, holding, chain.shares, chain.counts.tolist(), [0, 1]
    )
    laws = [
        sv.Gamma(1 / v, m) if v else sv.Deterministic(m) for m, v in zip(chain.sizes, chain.scvs, strict=True)
    ]
    queue = sv.Queue(arrivals, laws, load=load)
    assert sv.Queue(arrivals, laws, speed=2).utilization == pytest.approx(0.5)
    return sv.solve(queue).waiting


CHAINS = [(1, [1, 1], [1, 0.25]), (2, [1, 1], [0, 0.5]), (3, [2, 5], [0.5, 1]), (4, [1, 30], [1, 0.5])]


@pytest.mark.parametrize(("seed", "counts", "scvs"), CHAINS)
def test_the_figures_are_those_of_an_exact_method(seed, counts, scvs):
    chain = random_chain(seed, counts, scvs)
    waits = Waits(chain, LOADS)
    means, quantiles = waits.mean(LONGEST).values, waits.quantile(0.01, np.ones(2), 1e-3).values
    nodes, weights = np.polynomial.hermite_e.hermegauss(7)
    for load, mean, quantile in zip(LOADS, means, quantiles, strict=True):
        exact = solved(chain, load)
        assert mean == pytest.approx(exact.mean(), rel=1e-4)
        smoothed = weights @ exact.ccdf(quantile * (1 + SMOOTHING * nodes)) / weights.sum()
        assert smoothed == pytest.approx(0.01, rel=0.01)


@pytest.mark.parametrize(("seed", "counts", "scvs"), CHAINS)
def test_the_derivatives_are_those_of_finite_differences(seed, counts, scvs):
    chain = random_chain(seed, counts, scvs)
    step = 1e-4 * np.random.default_rng(seed).normal(size=len(chain.parameters()))
    here, up, down = (Waits(chain.with_parameters(chain.parameters() + k * step), LOADS) for k in (0, 1, -1))
    # A difference magnifies the rounding in a short complex step, so this one is longer.
    longest = np.ones(2)
    change = (up.mean(longest).values - down.mean(longest).values) / 2
    assert here.mean(longest).gradients @ step == pytest.approx(change, rel=1e-4)
    guess = here.quantile(0.01, np.ones(2), 1e-3).values
    middle, above, below = (waits.quantile(0.01, guess, 1e-3) for waits in (here, up, down))
    assert middle.gradients @ step == pytest.approx((above.values - below.values) / 2, rel=0.01)


def test_the_start_from_another_chain_does_not_change_the_answer():
    chain, other = random_chain(1, [1, 4], [1, 0.5]), random_chain(1, [9, 1], [0, 0])
    warm = Waits(chain, LOADS, Waits(other, LOADS[::-1]).roots.G)
    assert warm.mean(LONGEST).values == pytest.approx(Waits(chain, LOADS).mean(LONGEST).values, rel=1e-4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"shares": [[0.5, 0.4]]}, "shares"),
        ({"counts": [1, 0]}, "count"),
        ({"types": [0]}, "types"),
        ({"holding": [sv.Geometric(2)]}, "slots"),
    ],
)
def test_bad_parameters_of_the_arrivals_are_named(change, message):
    good = {"holding": [sv.Exponential(1)], "shares": [[0.5, 0.5]], "counts": [1, 2], "types": [0, 0]}
    with pytest.raises(sv.InvalidModelError, match=message):
        sv.hidden_markov_arrivals([[1]], **good | change)
