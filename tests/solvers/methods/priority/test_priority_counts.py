"""The counts under priority where they are hard: light and heavy loads, rare types, and batches."""

import numpy as np
import pytest
from support.closed_forms import close
from support.priority_oracles import poisson_types

import solvers as sv


@pytest.mark.parametrize("priority", ["preemptive", "nonpreemptive"])
@pytest.mark.parametrize("load", [1e-9, 1 - 1e-6])
def test_equal_exponential_services_keep_the_geometric_count_at_any_load(priority, load):
    queue = sv.Queue(poisson_types(0.3 * load, 0.7 * load), sv.Exponential(1), priority=priority)
    law, n = sv.solve(queue).number_waiting, np.array([0, 2, 3 // (1 - load)])
    assert law.ccdf(n) == close(load ** (n + 2), 1e-6)
    assert law.cdf(0) == close(1 - load**2, 1e-6)
    assert law.moment(2) == close(load**2 * (1 + load) / (1 - load) ** 2)


@pytest.mark.parametrize("rare", [1e-9, 1e-18])
def test_under_a_light_load_a_later_type_waits_only_behind_one_service(rare):
    # To first order n + 1 of them must arrive in the rest of one exponential service, of either type.
    queue = sv.Queue(poisson_types(1e-9, rare), sv.Exponential(1), priority="nonpreemptive")
    law, n = sv.solve(queue).by_type[1].number_waiting, np.arange(4)
    assert law.ccdf(n) == close((1e-9 + rare) * rare ** (n + 1.0), 1e-6)


@pytest.mark.parametrize("size", [2, 3])
def test_batches_that_gather_in_a_long_service_leave_waves_in_a_far_count(size):
    # The last type never waits for another of its own, as it is so rare. It holds the server for 30,000 batches.
    arrivals = sv.MarkedMAP([[-1 - 1e-15]], {(0,) * size: [[1]], (1,): [[1e-15]]})
    queue = sv.Queue(arrivals, [sv.Exponential(1e-12), sv.Exponential(3e4)], priority="nonpreemptive")
    batches, stay = 70_000, 3e4 / (3e4 + 1)
    tails = sv.solve(queue).by_type[0].number_waiting.ccdf(size * batches + np.arange(size + 1))
    assert tails == close(3e-11 * stay ** (batches + np.array([1] * size + [2])), 1e-6)
