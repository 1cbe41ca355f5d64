"""Stiff arrivals, far counts, and batches whose service can be zero."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from support.closed_forms import close
from support.station_chain import explored

import solvers as sv
from solvers.linalg.stationary import stationary
from solvers.methods.embedded import ramaswami

BURSTY = sv.MAP([[-1.6, 0.1], [0.5, -0.8]], [[1.5, 0], [0, 0.3]])
BATCHES = sv.BMAP(
    [[-1.1, 0.2], [0.3, -0.6]], [[[0.4, 0.1], [0, 0.1]], [[0.2, 0], [0, 0.1]], [[0, 0.2], [0.1, 0]]]
)


def modulated(rates, there, back):
    return sv.MAP([[-rates[0] - there, there], [back, -rates[1] - back]], np.diag(rates))


# Bursts of a thousand customers in a thousandth of a service, and spells that last 1e8 services.
STIFF, SPELLS = modulated([0.5, 1e6], 5e-4, 1e3), modulated([0.2, 1.8], 1e-8, 1e-8)


def both(queue, other):
    return sv.solve(queue, "embedded"), sv.solve(queue, other)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(3, 9), st.floats(-1, 3), st.floats(-2, 1), st.sampled_from([0, 1, 7, 30]))
def test_stiff_arrivals_with_a_buffer_agree_with_the_chain_of_phases(fast, burst, load, buffer):
    arrivals = modulated([1, 10**fast], 10**-burst, 10 ** (fast - burst))
    ours, theirs = both(sv.Queue(arrivals, sv.Erlang(2, 1), load=10**load, buffer=buffer), "levels")
    n = range(buffer + 2)
    assert ours.loss == close(theirs.loss)
    assert ours.queue_length.pmf(n) == close(theirs.queue_length.pmf(n))
    assert ours.sojourn.mean() == close(theirs.sojourn.mean())


@pytest.mark.parametrize("law", [sv.Pareto(2.1, 1), sv.LogNormal(1, 25), sv.Empirical(np.linspace(0, 2, 50))])
def test_a_very_fast_chain_that_changes_no_rate_leaves_the_poisson_queue(law):
    disguised = modulated([0.6, 0.6], 1e8, 3e7)
    ours, theirs = (sv.solve(sv.Queue(one, law, buffer=12)) for one in (disguised, sv.Poisson(0.6)))
    assert (ours.loss, ours.waiting.mean()) == close((theirs.loss, theirs.waiting.mean()), 1e-11)
    ours, theirs = (sv.solve(sv.Queue(one, law), "embedded") for one in (disguised, sv.Poisson(0.6)))
    assert ours.queue_length.ccdf([0, 9, 300]) == close(theirs.queue_length.ccdf([0, 9, 300]), 1e-7)
    assert ours.queue_length.mean() == close(0.6 + 0.36 * law.moment(2) / 0.8)


@pytest.mark.parametrize("load", [0.3, 1 - 1e-5])
@pytest.mark.parametrize("arrivals", [STIFF, SPELLS], ids=["stiff", "spells"])
def test_stiff_counts_agree_with_the_chain_of_phases_down_to_1e_99(arrivals, load):
    solutions = both(sv.Queue(arrivals, sv.Erlang(2, 1), load=load), "levels")
    ours, theirs = (solution.seen_on_arrival for solution in solutions)
    n = [0, 5, *theirs.iccdf([0.1, 1e-9, 1e-99])]
    assert ours.ccdf(n) == close(theirs.ccdf(n), 1e-6)
    assert ours.pmf(n) == close(theirs.pmf(n), 1e-6)
    assert ours.tail_weight() == close(theirs.tail_weight(), 1e-6)
    assert (*ours.moment([1, 2]), ours.decay_rate()) == close((*theirs.moment([1, 2]), theirs.decay_rate()))


@pytest.mark.parametrize("load", [0.9, 0.9999])
def test_in_long_spells_of_overload_three_servers_have_the_mean_wait_of_one(load):
    arrivals = modulated([4.5, 1.1], 7e-8, 9e-8)
    service = sv.Deterministic(3 * load * arrivals.mean())
    ours, theirs = (
        sv.solve(sv.Queue(arrivals, service, 3)),
        sv.solve(sv.Queue(every_third(arrivals), service)),
    )
    assert ours.waiting.mean() == close(theirs.waiting.mean(), 1e-10)


def test_first_passages_that_newtons_method_leaves_rough_are_polished():
    D1 = np.array([[0, 16.72, 0], [7.7, 5.357e6, 6.564e6], [0, 0, 0]])
    D0 = np.array([[0, 0, 14.21], [0, 0, 0], [2.871, 0, 0]])
    queue = sv.Queue(sv.MAP(D0 - np.diag((D0 + D1).sum(axis=1)), D1), sv.Deterministic(1), 8)
    # Little's law for the servers.
    busy = sv.solve(queue).queue_length.ccdf(range(8)).sum()
    assert busy == close(8 * queue.utilization, 1e-12)


def test_an_error_in_the_first_passages_fails_the_certificate(monkeypatch):
    exact = ramaswami.first_passage

    def spoilt(*arguments):
        G, steps = exact(*arguments)
        return G + np.array([[-1e-9, 1e-9], [0, 0]]), steps

    monkeypatch.setattr(ramaswami, "first_passage", spoilt)
    with pytest.raises(sv.ConvergenceError, match="balance"):
        sv.solve(sv.Queue(BURSTY, sv.Deterministic(1), load=0.9), "embedded")


def every_third(arrivals):
    cycle = np.roll(np.eye(3), 1, axis=1)
    D0 = np.kron(np.eye(3), arrivals.D0) + np.kron(np.triu(cycle), arrivals.D1)
    return sv.MAP(D0, np.kron(np.tril(cycle), arrivals.D1))


@pytest.mark.parametrize(
    "arrivals", [modulated([0.5, 1e4], 0.01, 200), modulated([0.2, 1.8], 1e-5, 1e-5)], ids=["stiff", "spells"]
)
def test_long_waits_at_three_servers_are_those_of_one_that_gets_every_third_arrival(arrivals):
    ours = sv.solve(sv.Queue(arrivals, sv.Deterministic(2.4), 3)).waiting
    theirs = sv.solve(sv.Queue(every_third(arrivals), sv.Deterministic(2.4)), "reduced").waiting
    t = [0, 1, *theirs.iccdf([1e-3, 1e-40])]
    assert ours.ccdf(t) == close(theirs.ccdf(t), 1e-6)
    assert ours.cdf(t) == close(theirs.cdf(t), 1e-6)
    assert ours.moment([1, 2, 3]) == close(theirs.moment([1, 2, 3]))
    assert ours.iccdf(1e-40) == close(t[-1], 1e-7)


@pytest.mark.parametrize("buffer", [None, 6])
def test_a_very_fast_chain_that_changes_no_rate_leaves_the_wait_for_a_constant_service(buffer):
    ours, theirs = (
        sv.solve(sv.Queue(one, sv.Deterministic(1), buffer=buffer), "embedded").waiting
        for one in (modulated([0.7, 0.7], 1e8, 3e7), sv.Poisson(0.7))
    )
    t = [0, 0.4, 1, 5.5, 200.3]
    assert ours.ccdf(t) == close(theirs.ccdf(t))
    assert ours.cdf(t) == close(theirs.cdf(t))
    assert ours.moment([1, 2, 3]) == close(theirs.moment([1, 2, 3]))


@pytest.mark.parametrize("law", [sv.Pareto(2.5, 1), sv.LogNormal(1, 4)])
@pytest.mark.parametrize("share", [1, 0.3])
def test_far_counts_are_the_poisson_arrivals_in_a_sojourn(law, share):
    """Haji and Newell (1971): P(N > n) = P(the sojourn outlasts n + 1 intervals)."""
    solution = sv.solve(sv.Queue(sv.with_types(sv.Poisson(0.999), [share, 1 - share]), law)).by_type[0]
    n = solution.queue_length.iccdf(1e-5)
    x, weights = np.polynomial.hermite_e.hermegauss(12)
    times = stats.gamma.ppf(stats.norm.cdf(x), n + 1) / 0.999 / share
    assert solution.queue_length.ccdf(n) == close(
        solution.sojourn.ccdf(times) @ weights / weights.sum(), 1e-6
    )


@pytest.mark.parametrize(
    "arrivals",
    [BATCHES, sv.BatchPoisson(1, [0, 0, 1]), sv.Erlang(3, 1)],
    ids=["bursts", "triples", "regular"],
)
def test_far_counts_with_a_heavy_tail_are_those_of_the_levels(arrivals):
    law = sv.solve(sv.Queue(arrivals, sv.Pareto(2.5, 1), load=0.9), "embedded").seen_on_arrival
    n = np.array([150.0, 151, 152, 250])
    assert law.ccdf(n) == close(law._near.ccdf(n), 1e-10)
    assert law.pmf(n) == close(law._near.pmf(n), 1e-8)


def test_far_masses_are_the_steps_of_a_power_tail():
    law = sv.solve(sv.Queue(sv.Poisson(0.8), sv.Pareto(2.5, 1))).queue_length
    assert law.pmf(100_000) == close((law.ccdf(99_899) - law.ccdf(100_100)) / 201, 2e-5)


def with_instant_services(arrivals, instant, capacity):
    """The laws of the number present and of that seen, where a service is zero or else exponential with rate 10."""

    def after_arrival(n):
        return {0: instant, 1: 1 - instant} if n == 0 else {min(n + 1, capacity): 1.0}

    def through_batch(n, size):
        laws = [np.eye(capacity + 1)[n]]
        for _ in range(size):
            laws.append(np.zeros(capacity + 1))
            for m, mass in enumerate(laws[-2]):
                for to, p in after_arrival(m).items():
                    laws[-1][to] += mass * p
        return laws

    D0, marks = arrivals.markovian()

    def moves(state):
        n, i = state
        yield from ((D0[i, j], (n, j)) for j in range(len(D0)) if j != i)
        yield from ((10 * instant ** (n - 1 - m) * (1 - instant * (m > 0)), (m, i)) for m in range(n))
        for (batch, D), j in itertools.product(marks.items(), range(len(D0))):
            yield from ((D[i, j] * p, (m, j)) for m, p in enumerate(through_batch(n, len(batch))[-1]))

    states, Q = explored([(0, 0)], moves)
    pi = stationary(Q.toarray(), "The chain")
    seen = sum(
        mass * D[i].sum() * sum(through_batch(n, len(batch))[:-1])
        for mass, (n, i) in zip(pi, states, strict=True)
        for batch, D in marks.items()
    )
    return np.bincount([n for n, _ in states], pi), seen / seen.sum()


@pytest.mark.parametrize("buffer", [0, 1, 2, 5, None])
def test_a_service_of_zero_frees_a_place_for_the_next_of_its_batch(buffer):
    arrivals, capacity = BATCHES, 60 if buffer is None else buffer + 1
    service = sv.Mixture([0.6, 0.4], [sv.Deterministic(0), sv.Exponential(0.1)])
    present, seen = with_instant_services(arrivals, 0.6, capacity)
    solution, n = (
        sv.solve(sv.Queue(arrivals, service, buffer=buffer), "embedded"),
        np.arange(min(capacity + 1, 7)),
    )
    assert solution.queue_length.pmf(n) == close(present[n], 1e-10)
    assert solution.seen_on_arrival.pmf(n) == close(seen[n], 1e-10)
    assert solution.seen_on_arrival.mean() == close(seen @ np.arange(capacity + 1), 1e-10)
    if buffer:
        assert solution.loss == close(seen[-1], 1e-11)
        assert solution.throughput * solution.waiting.mean() == close(
            present[1:] @ np.arange(capacity), 1e-11
        )
