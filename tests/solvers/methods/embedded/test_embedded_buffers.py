"""BMAP/G/1 with a buffer."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from support import law_interface
from support.station_chain import StationChain

import solvers as sv

VOICE = sv.on_off_sources(count=8, mean_on=0.353, mean_off=0.650, burst=22)
BURSTY = sv.MAP([[-1.6, 0.1], [0.5, -0.8]], [[1.5, 0], [0, 0.3]])
TYPED_BATCHES = sv.MarkedMAP(
    [[-1.1, 0.2], [0.3, -0.6]],
    {(0,): [[0.4, 0.1], [0, 0.1]], (1, 0): [[0.2, 0], [0, 0.1]], (1, 1, 0): [[0, 0.2], [0.1, 0]]},
)
LAWS = [
    sv.Uniform(1, 2),
    sv.Gamma(0.3, 1),
    sv.LogNormal(1, 4),
    sv.Weibull(0.5, 1),
    sv.Pareto(1.5, 1),
    sv.Empirical([0, 0.5, 0.5, 7]),
    stats.beta(0.5, 0.5),
    sv.Deterministic(1) + sv.Exponential(1),
    sv.Mixture([0.3, 0.7], [sv.Deterministic(0), sv.Erlang(2, 1)]),
]


def close(expected, rel=1e-9):
    return pytest.approx(expected, rel=rel, abs=0)


def solved(arrivals, service, **rules):
    return sv.solve(sv.Queue(arrivals, service, **rules), "embedded")


@pytest.mark.parametrize(
    ("arrivals", "service", "load", "buffer", "loss"),
    [
        (VOICE, sv.Erlang(3, 1), 0.8, 49, 0.0261706953),
        (VOICE, sv.Erlang(3, 1), 0.8, 499, 7.61728311e-7),
        (VOICE, sv.Erlang(3, 1), 0.8, 4999, 1.0393164e-51),
        (sv.Poisson(1), sv.Deterministic(1), 0.8, 10, 2.35336842946e-3),
        (sv.Poisson(1), sv.Deterministic(1), 0.5, 100, 8.97545534187e-56),
    ],
)
def test_the_loss_is_that_of_an_independent_program(arrivals, service, load, buffer, loss):
    assert solved(arrivals, service, load=load, buffer=buffer).loss == close(loss, 1e-7)


@pytest.mark.parametrize(
    ("load", "buffer"), [(1e-9, 10), (0.12, 105), (0.01, 48), (0.5, 300), (1, 2000), (3, 200), (1e4, 20)]
)
def test_exponential_service_gives_a_truncated_geometric_law(load, buffer):
    solution, n = solved(sv.Poisson(load), sv.Exponential(1), buffer=buffer), np.arange(buffer + 2)
    masses = float(load) ** n / (float(load) ** n).sum()
    assert solution.queue_length.pmf(n) == close(masses)
    assert solution.queue_length.cdf(n) == close(masses.cumsum())
    assert (solution.loss, solution.utilization) == close((masses[-1], masses[1:].sum()))
    assert solution.waiting.mean() == close(n[:-1] @ masses[:-1] / masses[:-1].sum())
    assert solution.queue_length.iccdf(0) == buffer + 1


@pytest.mark.parametrize("switching", [1e-2, 1e-7])
def test_a_long_service_under_slow_modulation_agrees_with_a_brute_force_chain(switching):
    arrivals = sv.MAP([[-1.5 - switching, switching], [switching, -0.3 - switching]], [[1.5, 0], [0, 0.3]])
    queue = sv.Queue(arrivals, sv.PhaseType([1 - 1e-6, 1e-6], [[-2, 0], [0, -1e-5]]), buffer=5)
    solution, chain = sv.solve(queue, "embedded"), StationChain(queue)
    assert solution.queue_length.pmf(range(7)) == close(chain.count((0,), 1), 1e-7)
    assert solution.loss == close(chain.seen((0,))[-1], 1e-7)


def test_a_loss_that_has_lost_its_digits_is_zero_and_not_a_wrong_number():
    assert solved(sv.Poisson(0.01), sv.Exponential(1), buffer=100).loss in (0, close(0.99e-202, 1e-6))


@pytest.mark.parametrize("buffer", [0, 1, 4])
@pytest.mark.parametrize("load", [0.4, 1, 2.5])
@pytest.mark.parametrize(
    "arrivals", [TYPED_BATCHES, sv.with_types(BURSTY, [0.3, 0.7])], ids=["batches", "draws"]
)
def test_each_type_agrees_with_a_brute_force_chain(arrivals, load, buffer):
    queue = sv.Queue(arrivals, sv.Erlang(2, 1), load=load, buffer=buffer)
    solution, chain, n = sv.solve(queue, "embedded"), StationChain(queue), np.arange(buffer + 2)
    for types in [(0,), (1,), (0, 1)]:
        part, wait = solution.of_types(types), chain.delay(types, [], with_service=False)[2] if buffer else 0
        seen = chain.seen(types)
        assert part.seen_on_arrival.pmf(n) == pytest.approx(seen, rel=1e-9, abs=1e-15)
        assert part.loss == close(seen[-1])
        assert part.waiting.mean() == close(wait)
        if arrivals is TYPED_BATCHES and len(types) == 1:
            if buffer or types == (0,):
                assert part.queue_length.mean() == close(chain.count(types, 1) @ n)
        else:
            assert part.queue_length.pmf(n) == close(chain.count(types, 1))
            assert part.number_waiting.pmf(n) == close(chain.count(types, 0))


@pytest.mark.parametrize("law", LAWS, ids=lambda law: type(law).__name__)
def test_one_waiting_place_has_its_closed_form_for_any_law(law):
    queue = sv.Queue(sv.Poisson(0.7), law, buffer=1)
    none = 1 + queue.service.transform(np.array([-0.7]))[0]
    assert sv.solve(queue, "embedded").loss == close(1 - 1 / (none + queue.utilization))


@pytest.mark.parametrize("law", LAWS, ids=lambda law: type(law).__name__)
def test_littles_law_holds_for_any_law(law):
    solution = solved(BURSTY, law, load=1, buffer=12)
    assert solution.number_waiting.mean() == close(solution.throughput * solution.waiting.mean())
    assert solution.queue_length.mean() == close(solution.throughput * solution.sojourn.mean())


@pytest.mark.parametrize("arrivals", [BURSTY, TYPED_BATCHES], ids=["single", "batches"])
def test_a_large_buffer_gives_the_unlimited_wait(arrivals):
    ours = solved(arrivals, sv.Deterministic(0.1), load=0.6, buffer=400)
    theirs = sv.solve(sv.Queue(arrivals, sv.Deterministic(0.1), load=0.6), "reduced")
    t = [0, 0.03, 0.1, 0.2, 0.25, 0.3, 2]
    for a, b in zip(ours.by_type, theirs.by_type, strict=True):
        assert a.waiting.ccdf(t) == close(b.waiting.ccdf(t), 1e-6)
        assert a.sojourn.ccdf(t) == close(b.sojourn.ccdf(t), 1e-6)
        assert a.sojourn.moment([1, 2, 3]) == close(b.sojourn.moment([1, 2, 3]))


def test_with_one_place_the_wait_is_the_rest_of_a_service_after_its_first_arrival():
    wait, t = solved(sv.Poisson(2), sv.Deterministic(1), buffer=1).waiting, np.array([0, 0.3, 1 - 1e-6])
    assert wait.ccdf(t) == close(-np.expm1(-2 * (1 - t)))
    assert (wait.ccdf(1), wait.iccdf(0)) == (0, 1)


@pytest.mark.parametrize("load", [0.5, 1, 3])
def test_the_laws_with_constant_service_are_consistent(load):
    solution = solved(BURSTY, sv.Deterministic(1), load=load, buffer=5)
    for law in (solution.waiting, solution.sojourn):
        law_interface.assert_edges_and_shapes(law)
        law_interface.assert_quantiles_are_least_solutions(law)
        law_interface.assert_integrals_give_the_moments(law, kinks=range(1, 6))
    law_interface.assert_sums_give_the_moments(solution.queue_length)


@settings(max_examples=10, derandomize=True, deadline=None)
@given(unit=st.floats(1e-9, 1e9))
def test_atoms_do_not_depend_on_the_unit_of_time(unit):
    def sojourn(d):
        return solved(sv.BatchPoisson(0.1 / d, [0, 0, 1]), sv.Deterministic(d), buffer=6).sojourn

    scaled, plain = sojourn(unit * 0.1), sojourn(1)
    assert scaled.ccdf(np.array([0.1, 0.2, 0.3]) * unit) == close(plain.ccdf([1, 2, 3]))
    assert scaled.icdf(0.6) == close(0.3 * unit, 1e-15)


def test_the_probability_of_a_wait_is_known_for_any_service():
    wait = solved(sv.Poisson(1), sv.Gamma(0.5, 1), buffer=1).waiting
    assert (wait.cdf(0), wait.ccdf(0)) == close((3**-0.5, 1 - 3**-0.5))


def test_the_law_of_the_wait_with_other_service_is_refused():
    with pytest.raises(sv.UnsupportedError, match="constant or phase-type"):
        solved(BURSTY, sv.Uniform(0, 1), buffer=3).waiting.ccdf(1)


def test_a_chain_that_is_too_large_is_refused_with_its_size():
    with pytest.raises(sv.UnsupportedError, match=r"1,000,000,001 levels of order 9 \(648"):
        solved(VOICE, sv.Deterministic(1), load=0.8, buffer=10**9)
