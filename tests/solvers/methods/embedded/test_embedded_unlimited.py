"""BMAP/G/1, BMAP/D/c and GI/M/c with unlimited room."""

import math

import numpy as np
import pytest
from scipy.optimize import brentq
from support import law_interface
from support.station_chain import StationChain

import solvers as sv

VOICE = sv.on_off_sources(count=8, mean_on=0.353, mean_off=0.650, burst=22)
BURSTY = sv.MAP([[-1.6, 0.1], [0.5, -0.8]], [[1.5, 0], [0, 0.3]])
BATCHES = sv.BMAP(
    [[-1.1, 0.2], [0.3, -0.6]], [[[0.4, 0.1], [0, 0.1]], [[0.2, 0], [0, 0.1]], [[0, 0.2], [0.1, 0]]]
)
SLOW = sv.MAP([[-1.5 - 1e-4, 1e-4], [1e-4, -0.3 - 1e-4]], [[1.5, 0], [0, 0.3]])
COUNTS = ("queue_length", "number_waiting", "seen_on_arrival")


def close(expected, rel=1e-9):
    return pytest.approx(expected, rel=rel, abs=0)


def solved(*model, method="embedded", **rules):
    return sv.solve(sv.Queue(*model, **rules), method)


def test_the_voice_multiplexer_with_constant_service_has_the_known_queue_length():
    length = solved(VOICE, sv.Deterministic(1), load=0.8, method="auto").queue_length
    assert (length.mean(), length.pmf(1)) == close((21.6508552, 0.124038007), 1e-8)


def test_a_power_tail_has_the_known_queue_length():
    from scipy import stats

    length = solved(sv.Poisson(0.8), stats.lomax(3.5, scale=2.5)).queue_length
    assert length.pmf([1, 50, 200]) == close([0.135748433, 2.81630514e-4, 6.32229468e-7], 1e-8)
    assert (length.decay_rate(), length.moment(3)) == (0, math.inf)


@pytest.mark.parametrize("load", [1e-4, 0.3, 0.9, 0.9999])
@pytest.mark.parametrize("arrivals", [VOICE, BURSTY, SLOW], ids=["voice", "bursty", "slow"])
def test_the_queue_length_is_that_of_the_age_process_down_to_1e_100(arrivals, load):
    ours, theirs = (
        solved(arrivals, sv.Erlang(2, 1), load=load, method=m).queue_length for m in ("embedded", "schur")
    )
    n = [0, 1, *theirs.iccdf([1e-3, 1e-20, 1e-99])]
    assert ours.ccdf(n) == close(theirs.ccdf(n), 1e-6)
    assert ours.moment([1, 2, 3]) == close(theirs.moment([1, 2, 3]), 1e-7)
    assert ours.decay_rate() == close(theirs.decay_rate(), 1e-6)


@pytest.mark.parametrize(
    "arrivals", [BATCHES, sv.BatchPoisson(1, [0, 1]), sv.BatchPoisson(1, sv.Geometric(1.5))]
)
@pytest.mark.parametrize("service", [sv.Deterministic(1), sv.Weibull(0.5, 1)], ids=["constant", "heavy"])
def test_unlimited_room_is_the_limit_of_a_buffer(arrivals, service):
    ours, theirs = (solved(arrivals, service, load=0.05, buffer=buffer) for buffer in (None, 100))
    for name in COUNTS:
        a, b = getattr(ours, name), getattr(theirs, name)
        assert a.pmf(range(8)) == close(b.pmf(range(8)))
        assert a.ccdf(range(8)) == close(b.ccdf(range(8)))
        assert a.moment([1, 2]) == close(b.moment([1, 2]))


@pytest.mark.parametrize(
    "law", [sv.LogNormal(1, 4), sv.Pareto(3.1, 1), sv.Empirical([0, 1, 5]), sv.Uniform(0, 2)]
)
def test_with_poisson_arrivals_the_factorial_moments_are_those_of_the_sojourn(law):
    length, sojourn = (
        solved(sv.Poisson(0.4), law).queue_length,
        solved(sv.Poisson(0.4), law, method="reduced").sojourn,
    )
    assert length.mean() == close(0.4 * sojourn.mean())
    assert length.moment(2) - length.mean() == close(0.16 * sojourn.moment(2))


def test_moments_that_do_not_exist_are_infinite_under_auto():
    length = solved(BURSTY, sv.Pareto(2.5, 1), load=0.5, method="auto").queue_length
    assert length.mean() < length.variance() == length.moment(2) == math.inf


def test_independent_types_are_counted_as_by_the_age_process():
    arrivals = sv.with_types(BURSTY, [0.3, 0.7])
    ours, theirs = (
        solved(arrivals, sv.Erlang(2, 1), load=0.7, method=m).by_type[0].queue_length
        for m in ("embedded", "schur")
    )
    assert ours.ccdf([0, 3, 200]) == close(theirs.ccdf([0, 3, 200]))
    assert (ours.moment(3), ours.decay_rate()) == close((theirs.moment(3), theirs.decay_rate()))


@pytest.mark.parametrize(
    ("arrivals", "servers", "wait"),
    [
        (VOICE, 1, 0.11882618),
        (VOICE, 4, 0.116536589),
        pytest.param(VOICE, 64, 0.100504846, marks=pytest.mark.slow),
        (sv.Poisson(3.2), 4, 0.386094931),
        (sv.Poisson(51.2), 64, 0.00279491822),
    ],
)
def test_constant_service_has_the_known_mean_wait(arrivals, servers, wait):
    service = sv.Deterministic(0.8 * servers * arrivals.mean())
    assert solved(arrivals, service, servers).waiting.mean() == close(wait, 1e-8)


def test_one_server_with_constant_service_has_erlangs_tail():
    tail = solved(sv.Poisson(0.5), sv.Deterministic(1)).waiting.ccdf([0.5, 1, 10, 150])
    assert tail == close([0.35798729166, 0.17563936465, 2.3098787093e-6, 9.35469099e-83], 1e-8)


@pytest.mark.parametrize("load", [0.2, 0.8, 0.999])
def test_constant_service_waits_as_one_server_that_gets_every_third_arrival(load):
    cycle = np.roll(np.eye(3), 1, axis=1)
    third = sv.MAP(
        np.kron(np.eye(3), BURSTY.D0) + np.kron(np.triu(cycle), BURSTY.D1), np.kron(np.tril(cycle), BURSTY.D1)
    )
    ours = solved(BURSTY, sv.Deterministic(0.1), 3, load=load).waiting
    theirs = solved(third, sv.Deterministic(0.1), load=load, method="reduced").waiting
    t = [0, 0.04, 0.3, theirs.iccdf(1e-30)]
    assert ours.ccdf(t) == close(theirs.ccdf(t), 1e-6)
    assert ours.cdf(t) == close(theirs.cdf(t), 1e-6)
    assert ours.moment([1, 2, 3]) == close(theirs.moment([1, 2, 3]), 1e-8)
    assert (ours.decay_rate(), ours.tail_weight()) == close((theirs.decay_rate(), theirs.tail_weight()), 1e-6)


@pytest.mark.parametrize(("servers", "load"), [(1, 0.01), (2, 0.1)])
def test_a_light_loads_tail_weight_is_that_of_one_server_with_erlang_intervals(servers, load):
    ours = sv.solve(sv.Queue(sv.Poisson(1), sv.Deterministic(1), servers, load)).waiting
    theirs = sv.solve(sv.Queue(sv.Erlang(servers, 1), sv.Deterministic(1), load=load), "reduced").waiting
    assert ours.tail_weight() == close(theirs.tail_weight(), 1e-6)


@pytest.mark.parametrize(
    ("queue", "quantity"),
    [
        (sv.Queue(sv.Poisson(1), sv.Deterministic(1), 8, 0.01), "waiting"),
        (sv.Queue(sv.Erlang(3, 1), sv.Exponential(1), 30, 1e-6), "queue_length"),
    ],
)
def test_the_weight_of_a_tail_that_underflows_too_soon_is_refused_and_not_given_as_zero(queue, quantity):
    with pytest.raises(sv.QueueError, match="underflows before"):
        getattr(sv.solve(queue, "embedded"), quantity).tail_weight()


def test_a_power_tail_of_intervals_is_solved_close_to_load_one():
    solution = solved(sv.Pareto(1.5, 1), sv.Exponential(1), 3, load=1 - 1e-4)
    assert solution.queue_length.mean() == close(solution.throughput * solution.sojourn.mean())
    assert solution.queue_length.pmf([0, 1, 2]) @ [3, 2, 1] == close(3e-4, 1e-7)


def test_far_more_servers_than_are_needed_give_no_wait():
    constant, regular = (
        solved(sv.Poisson(1), sv.Deterministic(1), 200),
        solved(sv.Deterministic(1), sv.Exponential(1), 900),
    )
    assert (constant.waiting.moment(2), constant.sojourn.icdf(0.99), regular.waiting.mean()) == (0, 1, 0)
    assert constant.queue_length.pmf(50) == close(1 / math.e / math.factorial(50))
    # With a server for everyone, the one who came k intervals ago is still there with probability exp(-k).
    assert regular.seen_on_arrival.pmf(0) == close(math.prod(-math.expm1(-k) for k in range(1, 50)))


def test_pairs_at_two_servers_wait_as_single_customers_at_one():
    pairs, singles = (
        solved(sv.BatchPoisson(0.7, [0, 1]), sv.Deterministic(1), 2),
        solved(sv.Poisson(0.7), sv.Deterministic(1)),
    )
    assert pairs.waiting.ccdf([0, 0.5, 2, 90]) == close(singles.waiting.ccdf([0, 0.5, 2, 90]))
    assert pairs.queue_length.pmf([0, 2, 3, 300]) == close(singles.queue_length.pmf([0, 1, 1.5, 150]))


def test_the_laws_with_constant_service_are_consistent():
    solution = solved(sv.with_types(BURSTY, [0.5, 0.5], 0.5), sv.Deterministic(1), 3, load=0.4)
    for law in (solution.by_type[0].waiting, solution.sojourn):
        law_interface.assert_edges_and_shapes(law)
        law_interface.assert_quantiles_are_least_solutions(law)
        law_interface.assert_integrals_give_the_moments(law, kinks=range(1, 12))
        law_interface.assert_the_tail_joins_its_asymptote(law)
    for name in COUNTS:
        law_interface.assert_sums_give_the_moments(getattr(solution, name))
        law_interface.assert_the_tail_joins_its_asymptote(getattr(solution, name))
    assert solution.number_waiting.mean() == close(solution.throughput * solution.waiting.mean())


@pytest.mark.parametrize("intervals", [sv.Erlang(2, 1), sv.Hyperexponential([0.9, 0.1], [2, 0.2])])
@pytest.mark.parametrize("servers", [1, 4])
def test_renewal_arrivals_agree_with_a_brute_force_chain(intervals, servers):
    queue = sv.Queue(intervals, sv.Exponential(1), servers, load=0.4)
    solution, chain, n = sv.solve(queue, "embedded"), StationChain(queue, places=90), np.arange(9)
    assert solution.queue_length.pmf(n) == close(chain.count((0,), 1)[n])
    assert solution.number_waiting.pmf(n) == close(chain.count((0,), 0)[n])
    assert solution.seen_on_arrival.pmf(n) == close(chain.seen((0,))[n])
    assert solution.sojourn.ccdf([0.5, 3]) == close(chain.delay((0,), [0.5, 3], with_service=True)[1])


@pytest.mark.parametrize(("servers", "load"), [(14, 10 / 14), (200, 0.999), (200, 0.15), (5, 1e-15)])
def test_poisson_arrivals_give_erlangs_delay_formula(servers, load):
    terms = np.cumprod([1, *(load * servers / np.arange(1, servers + 1))])
    total = terms[:-1].sum() + terms[-1] / (1 - load)
    solution = solved(sv.Poisson(load * servers), sv.Exponential(1), servers)
    assert solution.waiting.ccdf(0) == close(terms[-1] / (1 - load) / total)
    assert solution.queue_length.pmf(range(servers + 1)) == close(terms / total)


@pytest.mark.parametrize(
    "intervals", [sv.Deterministic(1), sv.Pareto(1.5, 1), sv.LogNormal(1, 4), sv.Empirical([0, 2])]
)
def test_any_intervals_give_the_root_of_their_transform_and_obey_littles_law(intervals):
    solution = solved(intervals, sv.Exponential(4), 5)
    rate = brentq(
        lambda s: intervals.transform(np.array([-s]))[0] + s / 1.25, 1e-4, 1.25, rtol=1e-14, xtol=1e-18
    )
    assert solution.waiting.decay_rate() == close(rate)
    assert solution.queue_length.mean() == close(solution.sojourn.mean())
    law_interface.assert_sums_give_the_moments(solution.queue_length)


@pytest.mark.parametrize(
    ("queue", "reason"),
    [
        (sv.Queue(VOICE, sv.Deterministic(1), 5000, load=0.8), r"order 45,000 \(.* GB\)"),
        (sv.Queue(sv.Deterministic(1), sv.Exponential(1), 10**6, load=0.8), "1,000,000 levels"),
        (sv.Queue(BURSTY, sv.Uniform(0, 1), 2), "constant service"),
        (sv.Queue(BURSTY, sv.Deterministic(1), 2, buffer=3), "one server"),
        (sv.Queue(sv.with_types(BURSTY, [0.5, 0.5]), [sv.Uniform(0, 1), sv.Deterministic(0.1)]), "share one"),
    ],
)
def test_a_refusal_gives_its_reason(queue, reason):
    with pytest.raises(sv.UnsupportedError, match=reason):
        sv.solve(queue, "embedded")
