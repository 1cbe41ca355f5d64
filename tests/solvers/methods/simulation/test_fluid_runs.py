"""Simulated fluid queues, against the exact method."""

import numpy as np
import pytest

import solvers as sv

THREE = [[-1, 0.5, 0.5], [2, -3, 1], [0.3, 1, -1.3]]
MODELS = {
    "unlimited": ([0, 2, 1], 1, None),
    "buffer": ([0, 2, 1], 1, 2),
    "overloaded": ([0, 5, 2], 1, 2),
    "no room": ([0, 2, 1], 1, 0),
    "never fills": ([0, 1, 1], 1, 2),
    "never drains": ([3, 2, 1], [2, 1, 1], 2),
    "a link that fails": ([0, 2, 0.9], [3, 0, 1], None),
    "a link that fails, with a buffer": ([0, 2, 0.9], [3, 0, 1], 2),
    "atoms in the wait": ([0, 4, 1], [2, 1, 0.5], 1),
}


@pytest.mark.parametrize("name", MODELS)
def test_a_run_is_within_two_halfwidths_of_the_exact_answer(name):
    model, t = sv.FluidQueue(THREE, *MODELS[name]), np.array([0, 0.5, 0.999, 1, 2])
    run, exact = sv.solve(model, "simulation", customers=120_000), sv.solve(model)
    triples = [
        (run.loss, exact.loss, run.loss_halfwidth()),
        (run.throughput, exact.throughput, run.throughput_halfwidth()),
        (run.utilization, exact.utilization, run.throughput_halfwidth()),
        (run.served_within(t), exact.served_within(t), run.served_within_halfwidth(t)),
    ]
    for ours, law in ((run.backlog, exact.backlog), (run.waiting, exact.waiting)):
        triples.append((ours.cdf(t), law.cdf(t), ours.cdf_halfwidth(t)))
        triples.append((ours.moment([1, 2]), law.moment([1, 2]), ours.moment_halfwidth([1, 2])))
    for estimate, expected, halfwidth in triples:
        assert np.all(np.abs(estimate - expected) <= 2 * halfwidth + 1e-12)
        assert np.all(halfwidth <= 0.15 * expected + 0.01)


@pytest.mark.slow
def test_the_intervals_cover_the_exact_answer_95_times_in_100():
    model = sv.FluidQueue(THREE, *MODELS["a link that fails, with a buffer"])
    exact, covered = sv.solve(model), []
    for seed in range(150):
        run = sv.solve(model, "simulation", customers=10_000, seed=seed)
        covered.append(abs(run.loss - exact.loss) <= run.loss_halfwidth())
        covered.append(abs(run.waiting.mean() - exact.waiting.mean()) <= run.waiting.mean_halfwidth())
    assert 0.91 < np.mean(covered) < 0.995


def test_a_run_knows_that_nothing_exceeds_the_buffer_but_not_what_it_never_saw():
    run = sv.solve(sv.FluidQueue(THREE, [0, 2, 1], 1, 500), "simulation", customers=1000)
    assert run.backlog.ccdf(500) == run.waiting.ccdf(500) == 0
    assert run.loss == 0 < run.loss_halfwidth()
    with pytest.raises(sv.UnsupportedError, match="saw nothing above"):
        run.backlog.ccdf(499)


def test_a_chain_of_one_state_runs():
    run = sv.solve(sv.FluidQueue([[0]], 4, 2, buffer=3), "simulation", customers=1000)
    assert [run.loss, run.backlog.mean(), run.waiting.mean()] == pytest.approx([0.5, 3, 1.5])
