from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import gamma

from solvers.fitting.baum_welch import from_labels, improve, side_by_side


def ring_posterior(x, estimate):
    """Plain forward-backward over three laps of the ring, of which the middle one has forgotten its ends."""
    P = estimate.transitions
    density = gamma.pdf(np.tile(x, 3)[:, None], estimate.orders, scale=estimate.means / estimate.orders)
    alpha, beta, scales = density.copy(), np.ones_like(density), np.ones(len(density))
    for t in range(1, len(density)):
        alpha[t] = alpha[t - 1] @ P * density[t]
        scales[t] = alpha[t].sum()
        alpha[t] /= scales[t]
    for t in reversed(range(len(density) - 1)):
        beta[t] = P @ (density[t + 1] * beta[t + 1]) / scales[t + 1]
    lap = np.arange(len(x), 2 * len(x))
    pairs = P * (alpha[lap].T @ (density[lap + 1] * beta[lap + 1] / scales[lap + 1, None]))
    return alpha[lap] * beta[lap], pairs, np.log(scales[lap]).mean()


@pytest.mark.parametrize("count", [320, 333])
def test_blocks_side_by_side_take_the_step_of_the_plain_algorithm(count):
    rng = np.random.default_rng(count)
    x = rng.gamma(3, np.where(np.arange(count) // 40 % 2, 1.0, 0.3))
    steps = side_by_side(x)
    estimate = from_labels(x, (x > 1.5).astype(int), steps[0].shape[1], phases=12)
    estimate = replace(estimate, transitions=np.array([[0.95, 0.05], [0.1, 0.9]]))
    for _ in range(10):  # let the messages between the blocks settle
        step = improve(estimate, steps, phases=12)
        estimate = replace(estimate, entering=step.entering, leaving=step.leaving)
    weights, pairs, log_likelihood = ring_posterior(x, estimate)
    assert step.log_likelihood == pytest.approx(log_likelihood, rel=1e-10)
    assert step.means == pytest.approx(x @ weights / weights.sum(axis=0), rel=1e-10)
    assert step.transitions == pytest.approx(pairs / pairs.sum(axis=1, keepdims=True), rel=1e-9)


@pytest.mark.parametrize("phases", [2, 3, 9, 40])
def test_the_orders_are_the_likeliest_that_the_phases_allow(phases):
    rng = np.random.default_rng(0)
    samples = [rng.gamma(4, 1, 300), rng.gamma(11, 1, 100)]

    def likelihood(orders):
        return sum(gamma.logpdf(x, k, scale=x.mean() / k).sum() for x, k in zip(samples, orders, strict=True))

    best = max(((a, b) for a in range(1, phases) for b in range(1, phases - a + 1)), key=likelihood)
    assert (
        tuple(from_labels(np.concatenate(samples), np.repeat([0, 1], [300, 100]), 1, phases).orders) == best
    )
