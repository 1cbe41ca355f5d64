"""The method `priority` against the whole Markov chain, against the simulator, and against itself."""

import numpy as np
import pytest
from support import law_interface
from support.closed_forms import close
from support.priority_oracles import (
    PriorityChain,
    moments_of_absorption,
    poisson_types,
    tail_by_uniformisation,
)

import solvers as sv

both = pytest.mark.parametrize("priority", ["preemptive", "nonpreemptive"])
BATCHES = sv.MarkedMAP(
    [[-3, 0.5], [0.2, -1]],
    {
        (1, 0): [[1, 0], [0, 0.1]],
        (1, 1): [[0, 0.5], [0.3, 0]],
        (0,): [[1, 0], [0, 0.2]],
        (0, 1, 0): [[0, 0], [0, 0.2]],
    },
)
SOURCE = sv.on_off_sources(1, 3.0, 5.0, 2)
# The arrivals, the services, the load, and rooms so large that they leave the eighth digit alone.
CHAINS = {
    "bursts": (sv.superpose([SOURCE, sv.Poisson(0.4)]), [sv.Exponential(1), sv.Erlang(2, 2)], 0.2, (24, 26)),
    "batches": (BATCHES, [sv.Exponential(2), sv.Exponential(1)], 0.1, (28, 36)),
    "defective": (sv.superpose([sv.Erlang(6, 2), sv.Poisson(0.1)]), [sv.Exponential(1)] * 2, 0.3, (14, 20)),
    "three": (
        sv.with_types(sv.Poisson(1), [0.3, 0.3, 0.4]),
        [sv.Exponential(1), sv.Exponential(0.5), sv.Exponential(2)],
        0.04,
        (12, 12, 12),
    ),
}


@both
@pytest.mark.parametrize(
    "name", ["defective", *(pytest.param(n, marks=pytest.mark.slow) for n in ("bursts", "batches", "three"))]
)
def test_every_law_is_that_of_the_whole_chain(name, priority):
    arrivals, service, load, rooms = CHAINS[name]
    queue = sv.Queue(arrivals, service, load=load, priority=priority)
    solution, chain, last = sv.solve(queue), PriorityChain(queue, rooms), len(rooms) - 1
    for served, quantity in enumerate(["waiting", "sojourn"]):
        times, together = [0, 0.01, 1, getattr(solution, quantity).iccdf(1e-12)], 0
        for k, part in enumerate(solution.by_type):
            law, (start, T) = getattr(part, quantity), chain.delay(k, served)
            own = [*times[:-1], law.iccdf(1e-12)]
            tails = tail_by_uniformisation(start, T, [*times, own[-1]])
            assert law.ccdf(own) == close(np.delete(tails, 3), 1e-6)
            assert law.moment([1, 2, 3]) == close(moments_of_absorption(start, T, 3))
            assert law.pdf(0) == pytest.approx(-(start @ T).sum(), rel=1e-8, abs=1e-15)
            together += part.share * tails[:-1]
        assert getattr(solution, quantity).ccdf(times) == close(together, 1e-6)
    for types in {(0,), (last,), (0, last), tuple(range(last + 1))}:
        for served, quantity in enumerate(["number_waiting", "queue_length"]):
            law, masses = getattr(solution.of_types(types), quantity), chain.masses(types, served)
            n, every = np.arange(min(rooms) // 2), np.arange(len(masses))
            assert law.pmf(n) == close(masses[n], 1e-7)
            assert law.ccdf(n) == close(masses[::-1].cumsum()[::-1][n + 1], 1e-7)
            assert law.moment([1, 2]) == close([masses @ every, masses @ every**2])


@pytest.mark.slow
@both
@pytest.mark.parametrize(
    ("arrivals", "service"),
    [
        (BATCHES, [sv.Deterministic(1), sv.Deterministic(1.5)]),
        (sv.superpose([SOURCE, sv.Erlang(2, 3)]), [sv.Empirical([1, 2, 2]), sv.Uniform(1, 2)]),
        (poisson_types(1, 1, 1), [sv.Deterministic(x) for x in (1, 2**0.5, 3**0.5)]),
    ],
    ids=["batches", "lattice", "no lattice"],
)
def test_the_simulator_agrees_on_the_atoms_too(arrivals, service, priority):
    queue = sv.Queue(arrivals, service, load=0.5, priority=priority)
    exact, run = sv.solve(queue), sv.solve(queue, "simulation", customers=150_000)
    for ours, theirs in zip((exact, *exact.by_type), (run, *run.by_type), strict=True):
        for quantity in ("waiting", "sojourn", "queue_length", "number_waiting"):
            law, sampled, x = getattr(ours, quantity), getattr(theirs, quantity), [0, 1, 1.5, 2, 2.5]
            assert law.ccdf(x) == pytest.approx(sampled.ccdf(x), abs=0.012)
            assert law.mean() == close(sampled.mean(), 0.05)


@pytest.mark.slow
@both
@pytest.mark.parametrize("quantity", ["waiting", "sojourn", "queue_length"])
def test_the_laws_keep_the_interface(quantity, priority):
    queue = sv.Queue(poisson_types(0.1, 0.3), [sv.Exponential(1), sv.Erlang(2, 2)], priority=priority)
    solution = sv.solve(queue)
    for law in (getattr(solution.by_type[1], quantity), getattr(solution, quantity)):
        law_interface.assert_edges_and_shapes(law)
        law_interface.assert_quantiles_are_least_solutions(law)
        law_interface.assert_the_tail_joins_its_asymptote(law)
        if law.discrete:
            law_interface.assert_sums_give_the_moments(law)
        else:
            law_interface.assert_integrals_give_the_moments(law)


@pytest.mark.slow
@pytest.mark.parametrize("priority", ["preemptive", "nonpreemptive"])
def test_with_kinks_the_tail_integrates_to_the_moments(priority):
    arrivals = sv.superpose([SOURCE, sv.Poisson(0.2)])
    queue = sv.Queue(arrivals, [sv.Deterministic(1), sv.Deterministic(2)], load=0.3, priority=priority)
    law_interface.assert_integrals_give_the_moments(sv.solve(queue).by_type[1].sojourn, kinks=range(1, 30))


@both
def test_types_that_never_arrive_change_nothing(priority):
    laws = [sv.Deterministic(1), sv.Exponential(1), sv.Pareto(1.5, 1), sv.Erlang(2, 2), sv.Deterministic(3)]
    padded = sv.solve(sv.Queue(poisson_types(0, 0.2, 0, 0.2, 0), laws, priority=priority))
    plain = sv.solve(sv.Queue(poisson_types(0.2, 0.2), laws[1::2], priority=priority))
    for ours, theirs in [(padded, plain), (padded.of_types([0, 3]), plain.by_type[1])]:
        for quantity in ("waiting", "sojourn", "queue_length"):
            assert getattr(ours, quantity).ccdf([1, 30]) == close(getattr(theirs, quantity).ccdf([1, 30]))
    assert padded.by_type[2].queue_length.mean() == 0
    with pytest.raises(sv.UnsupportedError, match="ever arrives"):
        _ = padded.by_type[2].waiting


def test_types_with_no_service_see_the_rest_of_a_service_and_a_busy_period():
    laws = [sv.Deterministic(0), sv.Exponential(1), sv.Deterministic(0)]
    first, middle, last = sv.solve(sv.Queue(poisson_types(1, 0.6, 1), laws, priority="nonpreemptive")).by_type
    assert first.sojourn.ccdf([0, 20]) == close(0.6 * np.exp([0, -20]))
    assert middle.waiting.ccdf(50) == close(0.6 * np.exp(-0.4 * 50))
    assert last.waiting.mean() == close(0.6 / 0.4**2)


def test_a_first_type_with_no_service_never_waits_if_it_preempts():
    queue = sv.Queue(poisson_types(1, 0.6), [sv.Deterministic(0), sv.Exponential(1)], priority="preemptive")
    first = sv.solve(queue).by_type[0]
    assert first.sojourn.ccdf(0) == first.queue_length.ccdf(0) == 0


def test_without_preemption_it_waits_no_longer_than_a_constant_service():
    queue = sv.Queue(
        poisson_types(1, 0.5), [sv.Deterministic(0), sv.Deterministic(1)], priority="nonpreemptive"
    )
    wait = sv.solve(queue).by_type[0].waiting
    assert wait.ccdf([0, 0.5, 1, 2]) == close([0.5, 0.25, 0, 0])
    assert wait.iccdf(0) == 1


@pytest.mark.slow
def test_measured_services_of_many_values_are_added_to_the_wait_and_refused_under_preemption():
    service = sv.Empirical(np.random.default_rng(0).exponential(size=60))
    queue = sv.Queue(
        poisson_types(0.2, 0.2), [service, sv.Empirical([0.5, 2**0.5])], priority="nonpreemptive"
    )
    last, x = sv.solve(queue).by_type[1], np.array([2**0.5, 4])
    assert last.sojourn.ccdf(x) == close(
        (last.waiting.ccdf(x - 0.5) + last.waiting.ccdf(x - 2**0.5)) / 2, 1e-6
    )
    with pytest.raises(sv.ConvergenceError, match="six digits"):
        sv.solve(queue.replaced(priority="preemptive")).by_type[1].sojourn.ccdf(4)


def test_a_small_cdf_keeps_its_digits():
    # Whoever stays so short a time has all but surely found the server idle.
    service = sv.Erlang(200, 1)
    queue = sv.Queue(poisson_types(1e-9, 1e-9), service, priority="preemptive")
    times = [0.45, 0.6, 0.8]
    assert sv.solve(queue).by_type[1].sojourn.cdf(times) == close(service.cdf(times), 1e-6)


@both
def test_the_speed_only_changes_the_unit(priority):
    bits = [sv.Deterministic(8000), sv.Exponential(12_000)]
    link = sv.solve(sv.Queue(poisson_types(3e4, 4e4), bits, speed=1e9, priority=priority))
    plain = sv.solve(sv.Queue(poisson_types(3e-5, 4e-5), bits, priority=priority))
    assert link.sojourn.iccdf(1e-12) * 1e9 == close(plain.sojourn.iccdf(1e-12))
    assert link.backlog.mean() == close(plain.backlog.mean())


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"priority": None}, "needs a priority"),
        ({"servers": 2}, "does not take 2 servers"),
        ({"buffer": 5}, "does not take a buffer"),
        ({"service": sv.Poisson(1)}, "service is a process"),
    ],
)
def test_other_queues_are_refused_with_the_reason(changes, reason):
    queue = sv.Queue(poisson_types(0.2, 0.2), sv.Exponential(1), priority="preemptive")
    with pytest.raises(sv.UnsupportedError, match=reason):
        sv.solve(queue.replaced(**changes), "priority")
