"""Queue lengths in discrete time."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.closed_forms import close
from support.slotted_brute_force import contents
from support.slotted_models import bernoulli, random_marks, three_sources, two_servers

import solvers as sv
from solvers.catalog import alternating_types
from solvers.methods.age import counts

both = pytest.mark.parametrize("method", ["qbd", "sengupta"])


def mixed_intervals():
    holding = [sv.Deterministic(3), sv.Geometric(4), sv.Discrete([0.3, 0, 0.7])]
    arrivals = sv.SemiMarkov([[0.2, 0.8, 0], [0, 0.5, 0.5], [0.6, 0, 0.4]], holding, types=[0, 1, 0])
    return sv.Queue(arrivals, [sv.Geometric(2), sv.Deterministic(3)])


MODELS = [
    (three_sources, "qbd"),
    (two_servers, "qbd"),
    (mixed_intervals, "qbd"),
    (mixed_intervals, "sengupta"),
]


@both
def test_the_papers_example_has_the_reference_lengths(method):
    solution = sv.solve(alternating_types(0.2, 0.25), method)
    expected = [0.138889, 0.540123, 0.208333, 0.073553, 0.024997]
    assert_allclose(solution.queue_length.pmf(np.arange(5)), expected, atol=5e-7)
    assert_allclose([t.queue_length.mean() for t in solution.by_type], [0.622222, 0.733333], atol=5e-7)


@both
def test_the_papers_kappa_and_k(method):
    s, r = 0.2, 0.25
    kappa, K, nu = sv.solve(alternating_types(s, r), method).queue_length.representation()
    printed = [
        [0, 0, s, r * r * (1 - s) / (1 - r)],
        [0, 0, s * (1 - r), r * (1 - s)],
        [s * (r * r + s - r * r * s) / (1 - r) / (1 - s), r * r * (r + s - r * s) / (1 - r) ** 2, 0, 0],
        [s * (r + s - r * s) / (1 - s), r * r / (1 - r), 0, 0],
    ]
    assert_allclose(kappa, np.array([1 - r, 0, 0, 1 - s]) / (2 - r - s), 1e-13)
    assert_allclose(K, np.array(printed) / ((1 - r) * (1 - s)), 1e-12)
    assert_allclose(nu, 1, 1e-13)


@both
@pytest.mark.parametrize(("s", "order"), [(0.2, 4), (0.1, 4), (0.3, 4), (0, 3), (0.25, 2)])
def test_the_minimal_order_is_four_three_or_two(method, s, order):
    assert sv.solve(alternating_types(s, 0.25), method).queue_length.minimal_order() == order


@pytest.mark.parametrize("build", [three_sources, mixed_intervals])
def test_the_representation_of_a_type_gives_its_tail(build):
    solution = sv.solve(build())
    law = solution.by_type[1].queue_length
    kappa, K, nu = law.representation()
    tails = [solution.utilization * kappa @ np.linalg.matrix_power(K, n) @ nu for n in range(4)]
    assert_allclose(law.ccdf(np.arange(4)), tails, 1e-10)


@pytest.mark.parametrize(
    ("servers", "batches", "busy"), [(1, [(0,), (1,), (1, 0)], 0.02), (2, [(0,), (1,)], 0.4)]
)
def test_lengths_are_those_of_the_chain_of_contents(servers, batches, busy):
    D0, marks = random_marks(3, batches, busy)
    laws = [([1], [[0.3]]), ([0.6, 0.4], [[0, 0.9], [0, 0.2]])]
    present = contents(D0, marks, laws, servers, room=7)
    queue = sv.Queue(sv.DiscreteMarkedMAP(D0, marks), [sv.DiscretePhaseType(*law) for law in laws], servers)
    for types in ([0], [1], [0, 1]):
        expected = np.bincount([sum(k in types for k in line) for line in present], list(present.values()))
        assert_allclose(
            sv.solve(queue).of_types(types).queue_length.pmf(np.arange(5)), expected[:5], atol=1e-8
        )


@pytest.mark.parametrize(("build", "method"), MODELS)
def test_littles_law_holds_by_type(build, method):
    queue = build()
    for customers, rate in zip(sv.solve(queue, method).by_type, queue.rates, strict=True):
        assert customers.queue_length.mean() == close(rate * customers.sojourn.mean(), 1e-11)


@pytest.mark.parametrize(("build", "method"), MODELS)
def test_the_operator_that_is_never_formed_gives_the_same(build, method, monkeypatch):
    def numbers():
        solution = sv.solve(build(), method)
        laws = solution.queue_length, solution.by_type[1].queue_length
        return [
            [*law.moment([1, 3]), *law.ccdf([0, 1, 40]), law.decay_rate(), law.tail_weight()] for law in laws
        ]

    formed = numbers()
    monkeypatch.setattr(counts, "_DENSE_ORDER", 0)
    assert_allclose(numbers(), formed, 1e-9)


@both
@pytest.mark.parametrize("load", [1e-9, 0.5, 1 - 2**-27])
def test_the_geometric_queue_has_its_closed_form(method, load):
    p = load / 4
    law = sv.solve(sv.Queue(bernoulli(p), sv.Geometric(4)), method).queue_length
    rate = np.log1p((0.25 - p) / (0.75 * p))
    n = np.array([0, 1, 230 // rate])
    assert_allclose(law.logccdf(n), np.log(load) - rate * n, 1e-7)
    assert_allclose([law.decay_rate(), law.tail_weight(), law.pmf(0)], [rate, load, 1 - load], 1e-7)


@both
@pytest.mark.parametrize(
    "service",
    [
        sv.Discrete([0.6, 0, 0.4]),
        sv.SemiMarkov([[0.8, 0.2], [0.5, 0.5]], [sv.Geometric(2), sv.Deterministic(3)]),
    ],
)
@pytest.mark.parametrize("build", [three_sources, mixed_intervals])
def test_a_service_independent_of_the_arrivals_has_the_same_law_at_a_lower_order(method, service, build):
    solution = sv.solve(sv.Queue(build().arrivals, service), method)
    kappa, K, nu = solution.queue_length.representation()
    tails = [solution.utilization * kappa @ np.linalg.matrix_power(K, n) @ nu for n in (0, 1, 2, 30)]
    assert_allclose(solution.queue_length.ccdf([0, 1, 2, 30]), tails, 1e-10)


def test_the_operator_obeys_littles_law_with_long_bursts_near_load_one(monkeypatch):
    monkeypatch.setattr(counts, "_DENSE_ORDER", 0)
    switch, p = [[1 - 1e-6, 1e-6], [1e-6, 1 - 1e-6]], (1 - 1e-8) / 3
    queue = sv.Queue(sv.slotted_sources(switch, [[0, 0], [p, p]]), [sv.Geometric(4), sv.Deterministic(2)])
    customers = sv.solve(queue).by_type[0]
    assert customers.queue_length.mean() == close(queue.rates[0] * customers.sojourn.mean(), 1e-10)


@pytest.mark.parametrize("servers", [1, 2])
def test_those_who_wait_are_the_queue_beyond_the_servers_and_obey_littles_law(servers):
    arrivals = sv.DiscreteMarkedMAP([[0.5, 0.1], [0.2, 0.6]], [np.diag([0.3, 0.05]), np.diag([0.1, 0.15])])
    queue = sv.Queue(arrivals, [sv.Deterministic(2 * servers), sv.Geometric(3 * servers)], servers=servers)
    solution, n = sv.solve(queue), np.arange(9)
    assert solution.number_waiting.ccdf(n) == close(solution.queue_length.ccdf(n + servers))
    for rate, part in zip(queue.rates, solution.by_type, strict=True):
        assert part.number_waiting.ccdf(np.arange(400)).sum() == close(rate * part.waiting.mean())


def test_nobody_waits_for_a_service_of_one_slot():
    waiting = sv.solve(sv.Queue(sv.Geometric(2), sv.Deterministic(1))).number_waiting
    assert (waiting.mean(), waiting.ccdf(0), waiting.iccdf(0)) == (0, 0, 0)
