"""Erlang jobs taken together agree with each law's own transforms, and Newton's method starts near its end."""

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st

import solvers as sv
from solvers.methods.workload import starts
from solvers.methods.workload.erlang_jobs import ErlangJobs, jobs_of
from solvers.methods.workload.jobs import Jobs

QUICK = settings(max_examples=40, derandomize=True, deadline=None)
CASES = st.integers(0, 10**6), st.integers(1, 6), st.lists(st.integers(1, 20), min_size=1, max_size=4)


def drawn(seed, n, orders):
    """Jobs, and a generator X in coordinates in which u is its right null vector."""
    rng = np.random.default_rng(seed)
    X, u = 10 ** rng.uniform(-3, 1, (n, n)), 10 ** rng.uniform(-2, 0, n)
    np.fill_diagonal(X, 0)
    X, u = X - np.diag(X.sum(axis=1)), u / np.linalg.norm(u)
    jobs = jobs_of([(rng.random((n, n)), sv.Erlang(order, 10 ** rng.uniform(-2, 1))) for order in orders])
    assert isinstance(jobs, ErlangJobs)
    return jobs, X * u[:, None] / u, u


@QUICK
@given(*CASES)
def test_the_table_of_powers_gives_what_the_laws_give_one_by_one(seed, n, orders):
    together, X, _ = drawn(seed, n, orders)
    apart, z = Jobs(together), 0.5 * min(work.decay_rate() for _, work in together)
    for count in (0, 4):
        np.testing.assert_allclose(together.stack(X, count), apart.stack(X, count), rtol=1e-11)
    np.testing.assert_allclose(together.remaining_work(X), apart.remaining_work(X), rtol=1e-9, atol=1e-13)
    np.testing.assert_allclose(
        together.transforms_with_slopes(z), apart.transforms_with_slopes(z), rtol=1e-12
    )
    for ours, theirs in zip(together.phases, apart.phases, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-13)


@QUICK
@given(*CASES)
def test_the_derivative_is_a_corner_of_the_transform_of_a_block_matrix(seed, n, orders):
    jobs, X, u = drawn(seed, n, orders)
    E = np.random.default_rng(seed).normal(size=(n, n)) @ (np.eye(n) - np.outer(u, u))
    block, expected = np.block([[X, E], [0 * X, X]]), 0
    for D, law in jobs:
        stage = scipy.linalg.inv(np.eye(2 * n) - block * law.mean() / law.order)
        expected += D @ np.linalg.matrix_power(stage, law.order)[:n, n:]
    np.testing.assert_allclose(jobs.derivative(X, u) @ E.ravel(), expected.ravel(), rtol=1e-8, atol=1e-9)


def test_the_start_solves_the_equation_where_each_state_is_entered_by_one_exponential_job():
    Q = np.array([[-0.3, 0.3], [0.3, -0.3]])
    C, means = [np.diag([0.2, 0]), np.diag([0, 1.5])], [3.0, 0.5]
    jobs = jobs_of([(D, sv.Exponential(mean)) for D, mean in zip(C, means, strict=True)])
    X, slowest = starts.by_eigenvectors(Q - sum(C), jobs, np.sqrt([0.5, 0.5]))
    image = Q - sum(C) + sum(D @ np.linalg.inv(np.eye(2) - m * X) for D, m in zip(C, means, strict=True))
    np.testing.assert_allclose(X, image, rtol=1e-12)
    assert slowest == pytest.approx(-np.trace(X))


@pytest.mark.parametrize("order", [1, 2, 16])
def test_unlike_types_in_long_bursts_need_no_second_start(order, monkeypatch):
    monkeypatch.delattr(starts, "by_cyclic_reduction")
    arrivals = sv.with_types(sv.correlated_arrivals(1, 4, 0.99), [0.5, 0.3, 0.15, 0.05], persistence=0.5)
    queue = sv.Queue(arrivals, [sv.Erlang(order, mean) for mean in (0.1, 0.5, 2, 10)], load=0.9)
    expected = sv.solve(queue, "fluid").waiting.mean()
    assert sv.solve(queue, "reduced").waiting.mean() == pytest.approx(expected, rel=1e-10)
