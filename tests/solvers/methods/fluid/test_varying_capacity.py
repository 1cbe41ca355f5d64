"""The wait of a drop where each state has a capacity of its own."""

from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats
from support.fluid_references import random_fluid

import solvers as sv

THREE = [[-1, 0.5, 0.5], [2, -3, 1], [0.3, 1, -1.3]]


@pytest.mark.parametrize("capacity", [[3, 0, 1], [2, 0, 0], [2, 1, 0.5]])
def test_with_a_constant_inflow_the_drop_that_leaves_has_the_backlog_behind_it(capacity):
    """So its wait was the backlog over the inflow; and drops leave at the capacity while there is one."""
    model = sv.FluidQueue(THREE, 0.7, capacity)
    waiting, t = sv.solve(model).waiting, np.array([0, 1, 100])
    assert_allclose(waiting.decay_rate(), sv.solve(model).backlog.decay_rate() * 0.7, rtol=1e-9)
    assert_allclose(waiting.ccdf(t), sv.solve(model).backlog.ccdf(0.7 * t), rtol=1e-9)


@pytest.mark.parametrize("depth", [1e-12, pytest.param(1e-100, marks=pytest.mark.slow)])
@pytest.mark.parametrize("capacity", [[3, 0, 1], [4, 0, 0], [2, 1, 0.5], [2, 2, 0.5]])
def test_a_large_buffer_gives_the_phase_type_wait_of_the_unlimited_queue(capacity, depth):
    limited, unlimited = (
        sv.solve(sv.FluidQueue(THREE, [0, 2, 0.9], capacity, b)).waiting for b in (900, None)
    )
    t = np.array([0, 1e-6, 0.01, 0.1, 1]) * unlimited.iccdf(depth)
    assert_allclose(limited.ccdf(t), unlimited.ccdf(t), rtol=1e-8)
    assert_allclose(limited.cdf(0), unlimited.cdf(0), rtol=1e-8)
    # Past 0 the cdf is 1 less the tail.
    assert_allclose(limited.cdf(t), unlimited.cdf(t), rtol=0, atol=1e-11)
    assert_allclose(limited.moment([1, 2, 5]), unlimited.moment([1, 2, 5]), rtol=1e-8)


def test_a_full_buffer_at_a_link_that_fails_waits_for_a_poisson_number_of_repairs():
    failing, repairing, buffer, speed = 0.5, 2.0, 6.0, 2.0
    Q = [[-failing, failing], [repairing, -repairing]]
    waiting, least = sv.solve(sv.FluidQueue(Q, 5, [speed, 0], buffer)).waiting, buffer / speed
    repairs, extra = np.arange(1, 300), np.array([0, 0.4, 5, 130])
    tails = stats.poisson.pmf(repairs, failing * least) @ stats.gamma.sf(repairing * extra, repairs[:, None])
    assert tails[-1] < 1e-95
    assert_allclose(waiting.ccdf([least * 0.999, *(least + extra)]), [1, *tails], rtol=1e-8)
    assert_allclose(waiting.variance(), 2 * failing * least / repairing**2, rtol=1e-8)
    assert waiting.icdf(0.1) == least
    assert waiting.decay_rate() == repairing


@pytest.mark.parametrize("seed", range(3))
def test_the_tail_integrates_to_littles_mean_and_to_the_second_moment(seed):
    Q, rates, capacity = random_fluid(np.random.default_rng(seed), decades=1, varying=True)
    waiting, ends = (
        sv.solve(sv.FluidQueue(Q, rates, capacity, 2)).waiting,
        np.sort(np.append(0, 2 / capacity)),
    )
    moments = sum(
        integrate.fixed_quad(lambda t: np.array([t**0, 2 * t]) * waiting.ccdf(t), low, high, n=12)[0]
        for low, high in pairwise(ends)
    )
    assert_allclose(waiting.moment([1, 2]), moments, rtol=1e-6)
    assert waiting.iccdf(0) == ends[-1]


def test_the_moments_outlast_the_tail_in_a_stiff_chain():
    """A capacity that changes a billion times during a wait is as good as its mean."""
    Q = np.kron([[-1, 1], [2, -2]], np.eye(2)) + np.kron(np.eye(2), [[-1e9, 1e9], [1e9, -1e9]])
    stiff = sv.solve(sv.FluidQueue(Q, [0, 0, 2, 2], [0.5, 1.5] * 2, 5)).waiting
    smooth = sv.solve(sv.FluidQueue([[-1, 1], [2, -2]], [0, 2], 1, 5)).waiting
    assert_allclose(stiff.moment([1, 2, 3]), smooth.moment([1, 2, 3]), rtol=1e-7)
    with pytest.raises(sv.UnsupportedError, match="changes of state"):
        stiff.ccdf(1)


def test_a_wait_with_too_many_phases_keeps_its_mean():
    link = sv.catalog.on_off_fluid(70, 1, 2, 1, 30)
    solution = sv.solve(sv.FluidQueue(link.generator, link.rates, 30 + link.rates / 100))
    assert_allclose(solution.waiting.mean() * solution.throughput, solution.backlog.mean())
    with pytest.raises(sv.UnsupportedError, match="2,840 phases"):
        solution.waiting.ccdf(1)
