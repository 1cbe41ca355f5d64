"""Those who wait, those whom an arrival finds, and the unfinished work, against chains and closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats
from support import law_interface
from support import paper_models as papers
from support.closed_forms import close
from support.truncated_chain import bmap_map_1_by_phase

import solvers as sv
from benchmarks.hard_models import Drawer
from solvers.methods.age import counts

D, E = sv.Deterministic, sv.Exponential
D0, D1 = np.array([[-3.0, 1], [0.5, -1]]), np.array([[1.5, 0.5], [0.2, 0.3]])
S0, S1 = np.array([[-9.0, 1], [2, -4]]), np.array([[7.0, 1], [0.5, 1.5]])
WAVY = sv.MatrixExponential([2, -2, 0], [[-1, 0, 0], [0, -1, 1], [0, -1, -1]], [1, 1, 0])
N, X = np.arange(12), np.array([0, 0.3, 2, 9])


@pytest.mark.parametrize("method", ["auto", "qbd", "fluid", "schur", "sengupta"])
def test_map_map_1_has_the_counts_of_its_markov_chain(method):
    chain = bmap_map_1_by_phase(D0, [D1], S0, S1).sum(axis=2)
    solution = sv.solve(sv.Queue(sv.MAP(D0, D1), sv.MAP(S0, S1)), method)
    present, arriving = chain.sum(axis=1), chain @ D1.sum(axis=1)
    assert solution.number_waiting.pmf(N) == close([present[:2].sum(), *present[2:13]])
    assert solution.seen_on_arrival.pmf(N) == close(arriving[N] / arriving.sum())


def test_a_customer_finds_those_ahead_in_its_own_batch():
    chain = bmap_map_1_by_phase(D0, [0 * D1, 0 * D1, D1], 2 * S0, 2 * S1).sum(axis=2)
    first = chain @ D1.sum(axis=1) / (chain @ D1).sum()
    solution = sv.solve(sv.Queue(sv.MarkedMAP(D0, {(0, 1, 2): D1}), sv.MAP(2 * S0, 2 * S1)), "fluid")
    for ahead, part in enumerate(solution.by_type):
        expected = np.pad(first, (ahead, 0))[N]
        assert part.seen_on_arrival.pmf(N) == close(expected)
        assert part.seen_on_arrival.cdf(N) == close(expected.cumsum())
        assert part.seen_on_arrival.icdf(1e-30) == ahead


def test_d_m_1_has_its_closed_forms():
    load = 0.8
    sigma = optimize.brentq(lambda s: np.exp((s - 1) / load) - s, 0, 0.99, xtol=1e-15)
    solution = sv.solve(sv.Queue(D(1), E(load)))
    assert solution.seen_on_arrival.ccdf(N) == close(sigma ** (N + 1))
    assert solution.number_waiting.ccdf(N) == close(load * sigma ** (N + 1))
    assert solution.backlog.ccdf(X) == close(load * np.exp((sigma - 1) / load * X))


@pytest.mark.parametrize("service", [sv.Erlang(3, 1), WAVY, sv.Mixture([0.3, 0.7], [D(0), E(1)])], ids=repr)
def test_poisson_arrivals_see_time_averages(service):
    solution = sv.solve(
        sv.Queue(sv.with_types(sv.Poisson(1), [0.3, 0.7]), [service, E(2)], load=0.7), "schur"
    )
    assert solution.backlog.ccdf(X) == close(solution.waiting.ccdf(X))
    for part in (solution, *solution.by_type):
        assert part.seen_on_arrival.pmf(N) == close(solution.queue_length.pmf(N))


def test_the_backlog_of_a_type_in_m_m_1_is_a_geometric_sum_of_services():
    part = sv.solve(sv.Queue(sv.with_types(sv.Poisson(0.8), [0.25, 0.75]), E(3), speed=3), "fluid").by_type[0]
    ratio = 0.2 / (0.2 + 0.2)
    assert part.backlog.ccdf(X) == close(ratio * np.exp((ratio - 1) * X / 3))
    assert part.number_waiting.ccdf(N) == close(0.8 * ratio ** (N + 1))


def test_the_backlog_of_a_type_with_exponential_service_is_erlang_given_its_count():
    part, n = sv.solve(papers.three_types(), "fluid").by_type[2], np.arange(1, 400)
    expected = stats.gamma.sf(X[:, None], n, scale=5) @ part.queue_length.pmf(n)
    assert part.backlog.ccdf(X) == close(expected)


@pytest.mark.parametrize("service", [WAVY, sv.Mixture([0.3, 0.7], [D(0), sv.Erlang(2, 1)])], ids=repr)
def test_the_backlog_of_a_type_is_all_there_is_if_the_others_bring_next_to_nothing(service):
    arrivals = sv.with_types(sv.MAP(D0, D1), [1 - 1e-11, 1e-11])
    solution = sv.solve(sv.Queue(arrivals, [service, E(1)], load=0.7), "schur")
    assert solution.by_type[0].backlog.ccdf(X) == close(solution.backlog.ccdf(X))


def test_a_type_whose_service_takes_no_time_has_no_backlog():
    solution = sv.solve(sv.Queue(sv.with_types(sv.Poisson(1), [0.5, 0.5]), [D(0), E(1)]), "fluid")
    none, whole = (part.backlog for part in solution.by_type)
    assert (none.mean(), none.ccdf(0), none.iccdf(0), none.decay_rate()) == (0, 0, 0, np.inf)
    assert whole.ccdf(X) == close(0.5 * np.exp(-X / 2))


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 10_000))
def test_the_means_obey_littles_law_and_brumelles_formula(seed):
    draw = Drawer(seed, mild=True)
    arrivals = draw.semi_markov(False, typed=True) if seed % 2 else draw.marked([(0,), (1, 0), (1, 1, 2)])
    laws = [draw.law() for _ in range(arrivals.type_count)]
    queue = sv.Queue(arrivals, laws, load=draw.load)
    for rate, law, part in zip(queue.rates, laws, sv.solve(queue, "sengupta").by_type, strict=True):
        if rate:
            wait = part.waiting.mean()
            assert part.number_waiting.mean() == close(rate * wait)
            assert part.backlog.mean() == close(rate * (law.mean() * wait + law.moment(2) / 2))
            assert part.seen_on_arrival.ccdf(0) == close(part.waiting.ccdf(0))


def test_the_backlogs_of_a_semi_markov_queues_types_add_up():
    solution = sv.solve(papers.uniform_intervals(3))
    assert sum(part.backlog.mean() for part in solution.by_type) == close(solution.backlog.mean())
    assert solution.backlog.ccdf(0) == close(solution.utilization)


MODELS = {
    "marked": papers.three_types(),
    "semi-Markov": papers.uniform_intervals(3),
    "batches": sv.Queue(sv.MarkedMAP(D0, {(0, 1): D1 * 0.5, (1,): D1 * 0.5}), [E(0.5), sv.Erlang(2, 0.3)]),
    "zeros": sv.Queue(sv.MAP(D0, D1), sv.Mixture([0.3, 0.7], [D(0), sv.Erlang(2, 1)])),
}


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_the_step_as_an_operator_gives_what_the_matrix_gives(model, monkeypatch):
    def everything():
        part = sv.solve(model, "sengupta").by_type[-1]
        return np.array(
            [
                [
                    *law.pmf([0, 1, 9]),
                    law.logccdf(260),
                    *law.moment([1, 2]),
                    law.decay_rate(),
                    law.tail_weight(),
                ]
                for law in (part.number_waiting, part.seen_on_arrival)
            ]
        )

    expected = everything()
    monkeypatch.setattr(counts, "_DENSE_ORDER", 0)
    assert everything() == close(expected)


def test_the_laws_of_a_type_are_coherent():
    part = sv.solve(MODELS["batches"], "fluid").by_type[1]
    for law in (part.number_waiting, part.seen_on_arrival, part.backlog):
        law_interface.assert_edges_and_shapes(law)
        law_interface.assert_quantiles_are_least_solutions(law)
        law_interface.assert_the_tail_joins_its_asymptote(law)
    law_interface.assert_sums_give_the_moments(part.seen_on_arrival)
    law_interface.assert_integrals_give_the_moments(part.backlog)


def test_the_backlog_of_a_type_is_refused_before_it_takes_the_memory():
    solution = sv.solve(sv.Queue(sv.with_types(sv.Poisson(0.5), [0.5, 0.5]), sv.Erlang(30, 1)), "fluid")
    with pytest.raises(sv.UnsupportedError, match="backlog of all types"):
        _ = solution.by_type[0].backlog
