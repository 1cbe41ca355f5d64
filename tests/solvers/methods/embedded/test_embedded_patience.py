"""M/M/c with any patience, and Erlang's loss system."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import logsumexp
from support import law_interface
from support.station_chain import StationChain

import solvers as sv

LAWS = [
    sv.Deterministic(0.5),
    sv.Uniform(0.2, 2),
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


def centre(rate, servers, patience, mean=1, buffer=None):
    queue = sv.Queue(sv.Poisson(rate), sv.Exponential(mean), servers, patience=patience, buffer=buffer)
    return sv.solve(queue, "offered_wait")


@pytest.mark.parametrize(
    ("rate", "servers", "patience", "abandonment"),
    [
        (48, 50, sv.Exponential(2), 0.0309122492),
        (800, 1000, sv.Exponential(2), 1.35847463e-14),
        (4000, 5000, sv.Exponential(2), 7.77987861e-56),
        (9, 10, sv.Deterministic(0.5), 0.0638795705),
    ],
)
def test_the_abandonment_is_that_of_an_independent_program(rate, servers, patience, abandonment):
    assert centre(rate, servers, patience).abandonment == close(abandonment, 1e-8)


@pytest.mark.parametrize("buffer", [None, 1, 40])
@pytest.mark.parametrize(
    ("rate", "servers", "mean"),
    [(1e-3, 3, 1), (10, 10, 1e3), (30, 10, 50), (1e4, 10_000, 2), (5, 1, 1e-6), (1e4, 2, 0.1)],
)
def test_exponential_patience_gives_a_birth_and_death_chain(rate, servers, mean, buffer):
    n = np.arange(servers + (buffer or 9000) + 1)
    logs = np.append(0, np.log(rate / (np.minimum(n, servers) + (n - servers).clip(0) / mean)[1:]).cumsum())
    masses, solution = (
        np.exp(logs - logsumexp(logs)),
        centre(rate, servers, sv.Exponential(mean), buffer=buffer),
    )
    counted = masses > 1e-100
    assert solution.queue_length.pmf(n[counted]) == close(masses[counted], 1e-8)
    assert solution.abandonment == close(masses @ (n - servers).clip(0) / mean / rate, 1e-8)
    if buffer:
        assert solution.loss == close(masses[-1], 1e-8)


@pytest.mark.parametrize("rate", [1.5, 6])
def test_the_served_customers_agree_with_a_brute_force_chain(rate):
    arrivals = sv.with_types(sv.Poisson(rate), [0.3, 0.7])
    queue = sv.Queue(arrivals, sv.Exponential(1), 2, patience=sv.Exponential(0.7), buffer=4)
    part, chain, t = sv.solve(queue, "offered_wait").by_type[0], StationChain(queue), [0, 0.3, 4]
    for law, with_service in ((part.waiting, False), (part.sojourn, True)):
        served, tails, mean = chain.delay((0,), t, with_service)
        assert (*law.ccdf(t), law.mean(), part.throughput) == close((*tails, mean, 0.3 * rate * served))
        law_interface.assert_the_tail_joins_its_asymptote(law)
    assert part.queue_length.pmf(range(7)) == close(chain.count((0,), 1))


@pytest.mark.parametrize(("rate", "limit"), [(0.5, 400), (0.9, 1e-7), (1, 1e6), (2, 100)])
def test_a_time_out_at_one_server_has_barrers_formula(rate, limit):
    # The offered wait has the density λ p exp((λ - 1) x) up to the limit, and falls as exp(-x) beyond.
    within = math.expm1((rate - 1) * limit) / (rate - 1) if rate != 1 else limit
    beyond, solution = math.exp((rate - 1) * limit), centre(rate, 1, sv.Deterministic(limit))
    assert solution.abandonment == close(rate * beyond / (1 + rate * (within + beyond)))
    assert solution.waiting.cdf(0) == close(1 / (1 + rate * within))
    assert (solution.waiting.ccdf(limit), solution.waiting.iccdf(0)) == (0, limit)


@pytest.mark.parametrize("buffer", [None, 6])
@pytest.mark.parametrize("patience", LAWS, ids=lambda law: type(law).__name__)
def test_any_patience_conserves_customers_and_work(patience, buffer):
    solution = centre(5, 4, patience, buffer=buffer)
    assert solution.loss + solution.abandonment + solution.throughput / 5 == close(1)
    assert solution.queue_length.mean() - solution.number_waiting.mean() == close(solution.throughput)
    assert solution.queue_length.cdf(3) == close(solution.served_within(0))


def test_the_laws_with_a_uniform_patience_are_consistent():
    solution = centre(5, 4, sv.Uniform(0.2, 2))
    for law in (solution.waiting, solution.sojourn):
        law_interface.assert_edges_and_shapes(law)
        law_interface.assert_quantiles_are_least_solutions(law)
        law_interface.assert_integrals_give_the_moments(law, kinks=(0.2, 2))


def test_no_patience_at_all_is_a_loss_system():
    solution = centre(2, 2, sv.Deterministic(0))
    assert (solution.abandonment, solution.waiting.mean(), solution.queue_length.iccdf(0)) == (
        close(0.4),
        0,
        2,
    )


@settings(max_examples=10, derandomize=True, deadline=None)
@given(unit=st.floats(1e-9, 1e9))
def test_a_time_out_does_not_depend_on_the_unit_of_time(unit):
    solution = centre(9 / unit, 10, sv.Deterministic(3 * (0.1 * unit)), mean=unit)
    assert solution.abandonment == close(centre(9, 10, sv.Deterministic(0.3)).abandonment)
    assert solution.waiting.ccdf(0.3 * unit) == 0


@pytest.mark.parametrize(("offered", "servers"), [(2, 2), (0.01, 30), (9000, 10_000), (1e6, 5)])
def test_the_loss_system_follows_erlangs_recursion(offered, servers):
    loss = 1.0
    for n in range(1, servers + 1):
        loss = offered * loss / (n + offered * loss)
    solution = sv.solve(sv.Queue(sv.Poisson(offered), sv.Pareto(1.5, 1), servers, buffer=0))
    assert (solution.method, solution.loss, solution.waiting.mean()) == ("erlang_loss", close(loss), 0)


def test_types_in_a_loss_system_have_the_product_form():
    arrivals = sv.with_types(sv.Poisson(2), [0.5, 0.5])
    solution = sv.solve(
        sv.Queue(arrivals, [sv.Deterministic(1), sv.Uniform(0, 4)], 2, buffer=0), "erlang_loss"
    )
    # The weights 1^i 2^j / (i! j!) with i + j ≤ 2 sum to 8.5.
    assert solution.by_type[0].queue_length.pmf([0, 1, 2]) == close(np.array([5, 3, 0.5]) / 8.5)
    assert solution.sojourn.mean() == close(1.5)
