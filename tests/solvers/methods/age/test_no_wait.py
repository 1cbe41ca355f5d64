"""Queues in which nobody can wait."""

import numpy as np
import pytest
from support import law_interface
from support.closed_forms import close
from support.paper_models import SWAP

import solvers as sv

D, U = sv.Deterministic, sv.Uniform


def test_d_d_1_has_one_customer_at_most():
    solution = sv.solve(sv.Queue(D(4), D(3)))
    assert (solution.method, solution.exact) == ("no_wait", True)
    for law in (solution.waiting, solution.number_waiting, solution.seen_on_arrival):
        assert (law.mean(), law.variance(), law.ccdf(0), law.iccdf(1e-9), law.iccdf(0)) == (0, 0, 0, 0, 0)
    assert (solution.sojourn.mean(), solution.sojourn.icdf(0.3), solution.served_within(0)) == (3, 3, 1)
    assert solution.queue_length.pmf([0, 1, 2]).tolist() == [0.25, 0.75, 0]
    assert solution.backlog.ccdf([0, 1, 3]).tolist() == [0.75, 0.5, 0]


def test_the_backlog_is_the_rest_of_a_uniform_service():
    backlog = sv.solve(sv.Queue(U(2, 6), U(1, 2))).backlog
    assert backlog.ccdf([0, 0.5, 1.5, 2 - 2**-10, 2]) == close(np.array([1.5, 1, 0.125, 2**-21, 0]) / 4)
    assert (backlog.mean(), backlog.iccdf(0)) == close((7 / 3 / 2 / 4, 2))
    law_interface.assert_edges_and_shapes(backlog)


def test_each_interval_is_set_against_the_service_that_it_follows():
    arrivals = sv.SemiMarkov(SWAP, [D(1), D(5)], types=[0, 1])
    solution = sv.solve(sv.Queue(arrivals, [D(1), D(4)]))
    assert [part.sojourn.mean() for part in (solution, *solution.by_type)] == [2.5, 1, 4]
    assert [part.queue_length.mean() for part in solution.by_type] == close([1 / 6, 4 / 6])
    with pytest.raises(sv.UnsupportedError, match="outlast"):
        sv.solve(sv.Queue(arrivals, [D(4), D(1)]), "no_wait")


def test_a_service_process_gives_the_mixture_of_its_laws():
    service = sv.SemiMarkov([[0.5, 0.5], [1, 0]], [D(1), D(4)])
    assert sv.solve(sv.Queue(D(4), service)).sojourn.cdf([1, 4]) == close([2 / 3, 1])


def test_several_servers_lose_nobody():
    solution = sv.solve(sv.Queue(D(1), U(1, 3), servers=3, buffer=0))
    assert (solution.loss, solution.waiting.mean(), solution.throughput) == (0, 0, 1)
    assert solution.queue_length.mean() == close(2)


@pytest.mark.parametrize("unit", [1e-9, 0.1, 1 / 3, 7e5])
def test_a_service_may_equal_the_least_interval_in_any_unit(unit):
    queue = sv.Queue(sv.Mixture([0.5, 0.5], [D(3 * unit), D(5 * unit)]), D(3), speed=1 / unit)
    assert sv.solve(queue).waiting.ccdf(0) == 0


@pytest.mark.parametrize(
    "queue",
    [
        sv.Queue(U(1, 3), D(1 + 1e-9)),
        sv.Queue(sv.Mixture([1e-12, 1 - 1e-12], [D(0.5), D(2)]), D(1)),
        sv.Queue(D(100), sv.Exponential(1)),
        sv.Queue(sv.Gamma(5000.5, 100), D(1)),
        sv.Queue(sv.Poisson(1e-9), D(1)),
        sv.Queue(D(1), U(0, 2.1), servers=2),
    ],
    ids=repr,
)
def test_a_queue_in_which_a_wait_is_only_rare_is_refused(queue):
    with pytest.raises(sv.UnsupportedError, match="outlast"):
        sv.solve(queue, "no_wait")


def test_the_backlog_takes_a_service_with_both_atoms_and_a_density():
    backlog = sv.solve(sv.Queue(D(4), sv.Mixture([0.5, 0.5], [D(1), U(0, 2)]) + D(1))).backlog
    assert backlog.ccdf([2.5, 0, 2, 1, 7]) == close(np.array([1 / 32, 2, 1 / 8, 1, 0]) / 4)
