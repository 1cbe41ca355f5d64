"""`levels` against a chain that names every customer, on random small models."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.station_chain import StationChain

import solvers as sv

TIMES = [0, 0.3, 2, 6]


def near(expected):
    """The brute force subtracts, so it has an absolute error."""
    return pytest.approx(expected, rel=1e-8, abs=1e-12)


def random_arrivals(rng, phases, batches):
    marks = {batch: rng.random((phases, phases)) * (rng.random((phases, phases)) < 0.6) for batch in batches}
    for D in marks.values():
        D[0, -1] += 0.1
    D0 = rng.random((phases, phases)) * (1 - np.eye(phases))
    return sv.MarkedMAP(D0 - np.diag(sum(marks.values(), D0).sum(axis=1)), marks)


def random_service(rng, phases):
    T = rng.random((phases, phases)) * (rng.random((phases, phases)) < 0.6) * (1 - np.eye(phases))
    return sv.PhaseType(rng.dirichlet(np.ones(phases)), T - np.diag(T.sum(axis=1) + 0.3 + rng.random(phases)))


def assert_agrees(queue, chain):
    solution = sv.solve(queue, "levels")
    everybody = tuple(range(len(solution.by_type)))
    n = np.arange(chain.c + chain.places + 1)
    for types in {everybody, everybody[:1], everybody[-1:]}:
        customers, seen = solution.of_types(types), chain.seen(types)
        assert customers.seen_on_arrival.pmf(n) == near(seen)
        assert customers.loss == near(seen[-1])
        for law, in_service in ((customers.queue_length, True), (customers.number_waiting, False)):
            masses = chain.count(types, in_service)
            assert law.pmf(n) == near(masses)
            assert law.moment([1, 2]) == near([masses @ n, masses @ n**2])
        for law, with_service in ((customers.waiting, False), (customers.sojourn, True)):
            if queue.buffer == 0 and not with_service:
                assert law.cdf(0) == 1
                continue
            served, tails, mean = chain.delay(types, TIMES, with_service)
            assert law.ccdf(TIMES) == near(tails)
            assert law.cdf(TIMES) == near(1 - np.array(tails))
            assert law.mean() == near(mean)
            assert customers.throughput == near(served * queue.rates[list(types)].sum())
            assert customers.abandonment == near(1 - served - seen[-1])
        if queue.servers == 1 and queue.patience is None and (queue.buffer is not None or types == everybody):
            assert customers.backlog.ccdf(TIMES) == near(chain.backlog(types, TIMES))
    assert solution.utilization == near(chain.count(everybody, True) @ np.minimum(n / chain.c, 1))


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 10**6),
    arrival_phases=st.integers(1, 3),
    service_phases=st.integers(1, 2),
    servers=st.integers(1, 3),
    buffer=st.integers(0, 3),
    load=st.sampled_from([0.3, 1, 2.5]),
    patience=st.sampled_from([None, sv.Exponential(mean=1.5)]),
    batches=st.sampled_from([[(0,)], [(0,), (1,)], [(0,), (1, 0), (0, 1, 1)]]),
)
def test_every_part_with_a_buffer(
    seed, arrival_phases, service_phases, servers, buffer, load, patience, batches
):
    rng = np.random.default_rng(seed)
    arrivals, service = random_arrivals(rng, arrival_phases, batches), random_service(rng, service_phases)
    queue = sv.Queue(arrivals, service, servers, load, buffer=buffer, patience=patience)
    assert_agrees(queue, StationChain(queue))


@pytest.mark.slow
@pytest.mark.parametrize("patience", [None, sv.Exponential(mean=3)])
@pytest.mark.parametrize(
    ("servers", "service_phases", "batches"),
    [(1, 3, [(0,)]), (3, 3, [(0,)]), (4, 1, [(0,), (0, 0, 0)]), (2, 2, [(0,), (0, 0)]), (1, 2, [(0, 0)])],
)
def test_every_part_with_unlimited_room(servers, service_phases, batches, patience):
    rng = np.random.default_rng(servers)
    arrivals, service = random_arrivals(rng, 2, batches), random_service(rng, service_phases)
    queue = sv.Queue(arrivals, service, servers, 0.5 if patience is None else 1.2, patience=patience)
    assert_agrees(queue, StationChain(queue, places=110))


@pytest.mark.slow
@pytest.mark.parametrize(("servers", "service_phases"), [(1, 2), (2, 2), (3, 1)])
def test_correlated_types_with_unlimited_room(servers, service_phases):
    """The load is so low that seven places are as good as unlimited room."""
    rng = np.random.default_rng(servers)
    arrivals, service = random_arrivals(rng, 2, [(0,), (1,)]), random_service(rng, service_phases)
    queue = sv.Queue(arrivals, service, servers, 0.015)
    assert_agrees(queue, StationChain(queue, places=7))


@pytest.mark.parametrize("batches", [[(0,), (1,)], [(0,), (1, 0), (0, 1, 1)]])
@pytest.mark.parametrize("servers", [1, 3])
def test_the_counts_by_type_with_unlimited_room_have_the_means_of_littles_law(servers, batches):
    rng = np.random.default_rng(5)
    queue = sv.Queue(random_arrivals(rng, 2, batches), random_service(rng, 2), servers, 0.7)
    n = np.arange(600)
    for rate, customers in zip(queue.rates, sv.solve(queue, "levels").by_type, strict=True):
        for count, time in (
            (customers.queue_length, customers.sojourn),
            (customers.number_waiting, customers.waiting),
        ):
            assert count.pmf(n).sum() == near(1)
            assert count.pmf(n) @ n == near(rate * time.mean())


@pytest.mark.parametrize("rules", [{}, {"buffer": 5}, {"patience": sv.Exponential(mean=1)}])
def test_independent_types_agree_with_types_that_are_all_but_independent(rules):
    """The first are thinned, and the second followed one by one."""
    arrivals, service = random_arrivals(np.random.default_rng(1), 2, [(0,)]), sv.Erlang(order=2, mean=1)
    servers = 1 if "patience" in rules else 2
    thinned, followed = (
        sv.solve(
            sv.Queue(sv.with_types(arrivals, [0.3, 0.7], persistence), service, servers, 0.8, **rules),
            "levels",
        ).by_type[0]
        for persistence in (0, 1e-11)
    )
    n = np.arange(9)
    assert thinned.queue_length.pmf(n) == pytest.approx(followed.queue_length.pmf(n), rel=1e-7)
    assert thinned.number_waiting.ccdf(n) == pytest.approx(followed.number_waiting.ccdf(n), rel=1e-7)


@pytest.mark.parametrize("batches", [[(0,), (1,)], [(0,), (1, 0), (0, 1, 1)]])
def test_correlated_types_at_exponential_servers_with_a_buffer(batches):
    arrivals = random_arrivals(np.random.default_rng(3), 2, batches)
    queue = sv.Queue(arrivals, sv.Exponential(mean=1), 3, 1.1, buffer=5)
    assert_agrees(queue, StationChain(queue))
