"""Two servers in discrete time."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support.closed_forms import close
from support.slotted_brute_force import waits_by_workloads
from support.slotted_models import bernoulli, random_marks, two_servers

import solvers as sv

SHORT = [sv.Deterministic(2), sv.Discrete([0.5, 0, 0.2, 0.3])]


def test_the_reference_waits():
    types = sv.solve(two_servers(), "qbd").by_type
    assert_allclose(
        [t.waiting.pmf([0, 1]) for t in types], [[0.7468798, 0.09452872], [0.79469579, 0.07397055]], 1e-7
    )
    assert_allclose([t.waiting.mean() for t in types], [0.7953947, 0.6539465], 1e-7)


def test_the_sojourn_is_the_wait_plus_the_service():
    queue, n = two_servers(), np.arange(60)
    solution = sv.solve(queue)
    pmfs = [
        np.convolve(t.waiting.pmf(n), law.pmf(n))[:60]
        for t, law in zip(solution.by_type, queue.service, strict=True)
    ]
    assert_allclose([t.sojourn.pmf(n) for t in solution.by_type], pmfs, 1e-11)
    assert_allclose(solution.sojourn.pmf(n), np.array([t.share for t in solution.by_type]) @ pmfs, 1e-11)


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.booleans())
def test_waits_are_those_of_the_chain_of_two_workloads(seed, silent):
    D0, marks = random_marks(seed, [(0,), (1,)], 0.8)
    if silent:
        for D in marks.values():
            D0[1], D[1] = D0[1] + D[1], 0
    types = sv.solve(sv.Queue(sv.DiscreteMarkedMAP(D0, marks), SHORT, servers=2)).by_type
    expected = waits_by_workloads(D0, marks, SHORT, 2, 40)
    assert_allclose([t.waiting.pmf(np.arange(15)) for t in types], expected[:, :15], atol=1e-9)


@pytest.mark.parametrize("load", [1e-9, 0.5, 0.9999, 1 - 2**-27])
def test_constant_service_is_one_server_that_takes_every_other_customer(load):
    p = load / 2
    two = sv.solve(sv.Queue(bernoulli(p), sv.Deterministic(4), servers=2)).waiting
    every_other = sv.DiscreteMAP([[1 - p, p], [0, 1 - p]], [[0, 0], [p, 0]])
    one = sv.solve(sv.Queue(every_other, sv.Deterministic(4))).waiting
    far = [0, 1, one.iccdf(1e-100)]
    assert_allclose(two.logccdf(far), one.logccdf(far), 1e-7)
    assert_allclose([two.mean(), two.decay_rate()], [one.mean(), one.decay_rate()], 1e-7)


def test_overloads_that_last_a_billion_slots_keep_their_digits():
    switch = np.array([[1 - 1e-9, 1e-9], [1e-9, 1 - 1e-9]])
    D0, D1 = switch * [[1], [0.3]], switch * [[0], [0.7]]
    two = sv.solve(sv.Queue(sv.DiscreteMAP(D0, D1), sv.Deterministic(4), servers=2)).waiting
    every_other = sv.DiscreteMAP(np.block([[D0, D1], [0 * D0, D0]]), np.kron([[0, 0], [1, 0]], D1))
    one = sv.solve(sv.Queue(every_other, sv.Deterministic(4))).waiting
    assert_allclose(two.mean(), one.mean(), 1e-11)
    # Each offset between the servers is a slow mode of its own, which is known to 1e-17 of its lifetime.
    assert_allclose(two.decay_rate(), one.decay_rate(), 1e-8)


def test_far_longer_overloads_are_refused():
    switch = np.array([[1 - 1e-13, 1e-13], [1e-13, 1 - 1e-13]])
    arrivals = sv.DiscreteMAP(switch * [[1], [0.3]], switch * [[0], [0.7]])
    with pytest.raises(sv.ConvergenceError, match="beyond floating point"):
        sv.solve(sv.Queue(arrivals, sv.Deterministic(4), servers=2))


def test_servers_that_are_never_both_busy():
    solution = sv.solve(sv.Queue(bernoulli(0.7), sv.Deterministic(1), servers=2))
    assert (solution.waiting.pmf(0), solution.waiting.decay_rate(), solution.sojourn.mean()) == (
        1,
        math.inf,
        1,
    )
    assert_allclose(solution.queue_length.pmf([0, 1, 2]), [0.3, 0.7, 0])


def test_periodic_arrivals_with_constant_services():
    solution = sv.solve(sv.Queue(sv.Discrete([0, 1]), sv.Deterministic(3), servers=2))
    assert solution.waiting.ccdf(0) == 0
    assert_allclose(solution.queue_length.pmf([0, 1, 2, 3]), [0, 0.5, 0.5, 0], atol=1e-15)


@pytest.mark.parametrize(
    ("arrivals", "service", "servers", "reason"),
    [
        (sv.slotted_sources([[1]], [[0.1, 0.1]]), sv.Geometric(2), 2, "batches"),
        (bernoulli(0.1), bernoulli(0.5), 2, "cannot share a service process"),
        (bernoulli(0.1), sv.Geometric(2), 3, "one server or two, not 3"),
    ],
)
def test_what_is_refused_says_why(arrivals, service, servers, reason):
    for method in ("auto", "qbd"):
        with pytest.raises(sv.UnsupportedError, match=reason):
            sv.solve(sv.Queue(arrivals, service, servers), method)


def test_sources_that_never_emit_together_make_no_batches():
    sources = sv.slotted_sources([[0.5, 0.5], [0.5, 0.5]], [[0.6, 0], [0, 0.6]])
    typed = sv.solve(sv.Queue(sources, sv.Geometric(2), servers=2))
    plain = sv.solve(sv.Queue(bernoulli(0.6), sv.Geometric(2), servers=2))
    assert typed.waiting.mean() == close(plain.waiting.mean(), 1e-12)


def test_too_many_pairs_of_phases_are_refused_with_their_number():
    with pytest.raises(sv.UnsupportedError, match="order 20,301"):
        sv.solve(sv.Queue(bernoulli(0.001), sv.Deterministic(200), servers=2))


def test_the_simulation_agrees():
    exact, sampled = sv.solve(two_servers()), sv.solve(two_servers(), "simulation", customers=200_000, seed=1)
    for a, b in zip(exact.by_type, sampled.by_type, strict=True):
        for name in ("waiting", "sojourn", "queue_length"):
            law = getattr(b, name)
            assert abs(getattr(a, name).mean() - law.mean()) < 2 * law.mean_halfwidth()
