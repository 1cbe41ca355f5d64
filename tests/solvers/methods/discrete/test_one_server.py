"""One server in discrete time, by `qbd` and by `sengupta`."""

import math
import pickle

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support.closed_forms import close
from support.slotted_brute_force import waits_by_lindley, waits_by_workloads
from support.slotted_models import bernoulli, random_marks, three_sources

import solvers as sv
from solvers.catalog import alternating_types, service_by_interval

both = pytest.mark.parametrize("method", ["qbd", "sengupta"])
SHORT = [sv.Deterministic(2), sv.Discrete([0.6, 0, 0.4]), sv.Discrete([0.9, 0.1])]


@both
def test_three_sources_have_the_reference_delays(method):
    types = sv.solve(three_sources(), method).by_type
    assert_allclose([t.sojourn.mean() for t in types], [2.82413095729, 8.74747535849, 6.83788617087], 1e-10)
    assert_allclose([t.waiting.pmf(0) for t in types], [0.69436693991, 0.71544100017, 0.68887787619], 1e-10)
    assert_allclose([t.sojourn.pmf(60) for t in types], [2.47881823e-7, 4.70348151e-6, 9.49942746e-6], 1e-8)


@both
def test_the_delay_is_the_wait_plus_the_service(method):
    queue, n = three_sources(), np.arange(80)
    for customers, service in zip(sv.solve(queue, method).by_type, queue.service, strict=True):
        assert_allclose(
            customers.sojourn.pmf(n), np.convolve(customers.waiting.pmf(n), service.pmf(n))[:80], 1e-10
        )


@settings(max_examples=12)
@given(
    st.integers(0, 10**6),
    st.lists(st.lists(st.integers(0, 2), min_size=1, max_size=4).map(tuple), max_size=3),
)
def test_any_ordered_batches_wait_as_in_the_chain_of_workloads(seed, batches):
    D0, marks = random_marks(seed, sorted({(0,), (1,), (2,), *batches}), 0.12)
    expected = waits_by_workloads(D0, marks, SHORT, 1, 90)
    for method in ("qbd", "sengupta"):
        types = sv.solve(sv.Queue(sv.DiscreteMarkedMAP(D0, marks), SHORT), method).by_type
        assert_allclose([t.waiting.pmf(np.arange(30)) for t in types], expected[:, :30], atol=1e-9)


@both
@pytest.mark.parametrize("load", [1e-9, 0.5, 0.9999, 1 - 1e-8])
@pytest.mark.parametrize("mean", [2, 1024])
def test_geometric_queue_has_its_closed_form_at_any_load(method, load, mean):
    # Near load 1 the probabilities are exact in binary, so that rounding does not change the model.
    p, q = (load if load < 0.9 else round(load * 2**40) / 2**40) / mean, 1 / mean
    waiting = sv.solve(sv.Queue(bernoulli(p), sv.Geometric(mean)), method).waiting
    rate, weight = math.log1p((q - p) / (1 - q)), p * (1 - q) / (q * (1 - p))
    n = np.array([0, 1, 230 // rate])
    tolerance = 5e-8 if load > 1 - 1e-6 else 5e-11
    assert_allclose(waiting.ccdf(n[:2]), weight * np.exp(-rate * n[:2]), 1e-12)
    assert_allclose(waiting.logccdf(n[2]), math.log(weight) - rate * n[2], tolerance)
    assert_allclose([waiting.decay_rate(), waiting.tail_weight()], [rate, weight], tolerance)
    assert_allclose(waiting.mean(), weight / -math.expm1(-rate), tolerance)


@pytest.mark.parametrize(("interval", "mean"), [(3, 2), (1000, 900), (1000, 4), (10**6, 999_000)])
def test_constant_intervals_cost_no_phases(interval, mean):
    solution = sv.solve(sv.Queue(sv.Deterministic(interval), sv.Geometric(mean)), "sengupta")
    with mpmath.workdps(200):
        ends, sigma = 1 / mpmath.mpf(mean), mpmath.mpf(0)
        for _ in range(60):
            stay = 1 - ends * (1 - sigma)
            sigma += (stay**interval - sigma) / (1 - interval * ends * stay ** (interval - 1))
        expected = [float(sigma), float(-mpmath.log(1 - ends * (1 - sigma)))]
    assert solution.R.shape == (1, 1)
    assert solution.iterations < 20
    assert_allclose([solution.waiting.ccdf(0), solution.waiting.decay_rate()], expected, 1e-8)


def test_auto_counts_short_intervals_by_phases_and_long_ones_not():
    methods = [sv.solve(sv.Queue(sv.Deterministic(n), sv.Geometric(n / 2))).method for n in (4, 1000, 10**6)]
    assert methods == ["qbd", "sengupta", "sengupta"]


def test_a_wait_beyond_underflow_keeps_its_decay_rate():
    solution = sv.solve(sv.Queue(sv.Deterministic(5000), sv.Geometric(2)), "sengupta")
    assert solution.waiting.ccdf(0) == 0
    assert solution.waiting.decay_rate() == close(math.log(2))
    for beyond in (lambda: solution.waiting.logccdf(0), solution.queue_length.decay_rate):
        with pytest.raises(sv.ConvergenceError, match="floating point"):
            beyond()


@both
def test_the_papers_rate_matrix(method):
    s, r = 0.2, 0.25
    printed = np.array([[s, s * (1 - s)], [r * r, r * (1 - s)]]) / ((1 - r) * (1 - s))
    assert_allclose(sv.solve(alternating_types(s, r), method).R, printed, 1e-13)


@both
def test_semi_markov_queue_obeys_lindleys_recursion(method):
    S, P = np.array([[0.1, 0.2], [0.05, 0.3]]), np.array([[0.3, 0.7], [0.9, 0.1]])
    mixed = sv.Mixture([0.5, 0.5], [sv.Deterministic(3), sv.Geometric(1.5)])
    laws = [[sv.Deterministic(2), sv.Discrete([0.2, 0, 0, 0.8])], [mixed, sv.Geometric(2)]]
    ends = np.array([np.linalg.matrix_power(S, n) * (1 - S.sum(axis=1)) for n in range(40)])
    gaps = np.array([[law.pmf(np.arange(40, 0, -1)) for law in row] for row in laws]) * P[..., None]
    steps = [
        [
            (j, step, p)
            for j in range(2)
            for step, p in enumerate(sum(np.convolve(ends[:, i, v], gaps[v, j]) for v in range(2)), -39)
        ]
        for i in range(2)
    ]
    waiting = sv.solve(sv.SemiMarkovQueue(S, sv.SemiMarkov(P, laws), discrete=True), method).waiting
    assert_allclose(waiting.pmf(np.arange(20)), waits_by_lindley(steps.__getitem__, 0, 70)[:20], atol=1e-10)


@both
def test_service_may_depend_on_the_interval_before_it(method):
    D0, D1 = np.array([[0.3, 0.1], [0.2, 0.4]]), np.array([[0.5, 0.1], [0.1, 0.3]])
    initial = [[0, 0.2, 0.8], [0.1, 0.5, 0.4], [0.6, 0.4, 0]]
    gaps = [np.linalg.matrix_power(D0, n) @ D1 for n in range(60)]

    def steps(state):
        for n, gap in enumerate(gaps):
            for j, phase in np.ndindex(2, 3):
                yield (j, 3 - phase), state[1] - n - 1, gap[state[0], j] * initial[min(n, 2)][phase]

    queue = service_by_interval(sv.DiscreteMAP(D0, D1), initial, np.eye(3, k=1))
    waiting = sv.solve(queue, method).waiting
    assert_allclose(waiting.pmf(np.arange(20)), waits_by_lindley(steps, (0, 1), 70)[:20], atol=1e-9)


@both
def test_a_service_process_stands_still_between_customers(method):
    P, times = [[0.8, 0.2], [0.4, 0.6]], [1, 3]

    def steps(i):
        return ((j, times[i] - gap, P[i][j] * p) for j in range(2) for gap, p in ((1, 0.4), (4, 0.6)))

    expected = waits_by_lindley(steps, 0, 90)[:20]
    by_laws = sv.SemiMarkov(P, [sv.Deterministic(n) for n in times])
    by_phases = sv.DiscreteMAP(np.diag([0, 1, 1], 1), [[0.8, 0.2, 0, 0], [0] * 4, [0] * 4, [0.4, 0.6, 0, 0]])
    for service in (by_laws, by_phases):
        waiting = sv.solve(sv.Queue(sv.Discrete([0.4, 0, 0, 0.6]), service), method).waiting
        assert_allclose(waiting.pmf(np.arange(20)), expected, atol=1e-10)


@both
def test_types_of_semi_markov_arrivals_are_those_of_the_state_entered(method):
    turns = sv.SemiMarkov([[0, 1], [1, 0]], [sv.Deterministic(1), sv.Deterministic(2)], types=[0, 1])
    solution = sv.solve(sv.Queue(turns, [sv.Geometric(1 / 0.8), sv.Geometric(1 / 0.75)]), method)
    assert_allclose([t.queue_length.mean() for t in solution.by_type], [28 / 45, 11 / 15], 1e-12)


@both
@pytest.mark.parametrize("arrivals", [sv.Geometric(6), sv.Deterministic(6), bernoulli(1 / 6)])
def test_independent_types_wait_as_one_type_with_the_mixed_service(method, arrivals):
    typed = sv.solve(sv.Queue(sv.with_types(arrivals, [0.3, 0.7]), [sv.Geometric(7), SHORT[1]]), method)
    mixed = sv.solve(sv.Queue(arrivals, sv.Mixture([0.3, 0.7], [sv.Geometric(7), SHORT[1]])), "qbd")
    assert_allclose(typed.by_type[1].waiting.ccdf([0, 5, 500]), mixed.waiting.ccdf([0, 5, 500]), 1e-10)


def test_a_long_silence_costs_a_few_more_steps():
    def solved(stay):
        return sv.solve(
            sv.Queue(sv.slotted_sources([[1 - 1 / stay, 1 / stay], [0.01, 0.99]], [[0], [0.6]]), SHORT[0])
        )

    short, long = solved(1e3), solved(1e5)
    assert long.iterations <= short.iterations + 3
    assert long.R.shape == short.R.shape
    D0, marks = sv.slotted_sources([[1 - 1e-5, 1e-5], [0.01, 0.99]], [[0], [0.6]]).markovian()
    assert_allclose(
        long.waiting.pmf(np.arange(50)), waits_by_workloads(D0, marks, SHORT[:1], 1, 700)[0, :50], 1e-7
    )


@both
def test_a_bounded_wait_has_an_infinite_decay_rate(method):
    frame = sv.slotted_sources(np.roll(np.eye(5), 1, axis=1), [[1, 1]] + [[0, 0]] * 4)
    solution = sv.solve(sv.Queue(frame, sv.Deterministic(2)), method)
    assert_allclose(solution.waiting.pmf([0, 1, 2, 3]), [0.5, 0, 0.5, 0])
    assert (solution.waiting.decay_rate(), solution.waiting.iccdf(0)) == (math.inf, 2)
    assert_allclose(solution.queue_length.pmf([0, 1, 2]), [0.2, 0.4, 0.4])
    assert (solution.queue_length.decay_rate(), solution.queue_length.iccdf(0)) == (math.inf, 2)


@both
def test_a_wait_on_even_numbers_has_a_rate_and_no_weight(method):
    even = sv.solve(sv.Queue(sv.Discrete([0, 0.4, 0, 0, 0, 0.6]), sv.Deterministic(4)), method).waiting
    assert_allclose(even.ccdf([0, 1, 2, 3]), [2 / 3, 2 / 3, 4 / 9, 4 / 9], 1e-12)
    assert even.decay_rate() == close(math.log(1.5) / 2, 1e-12)
    with pytest.raises(sv.UnsupportedError, match="periodic"):
        even.tail_weight()


@both
def test_transient_states_and_types_that_never_arrive_change_nothing(method):
    sources = sv.slotted_sources([[0.99, 0.01], [0, 1]], [[1, 1, 0], [0.25, 0, 0]])
    solution = sv.solve(sv.Queue(sources, [sv.Geometric(2), sv.Geometric(500), SHORT[0]]), method)
    assert_allclose([solution.waiting.ccdf(0), solution.waiting.decay_rate()], [1 / 3, math.log(1.5)], 1e-12)
    assert solution.by_type[1].queue_length.mean() == 0
    with pytest.raises(sv.UnsupportedError, match="ever arrives"):
        solution.by_type[2].waiting.mean()


def test_independent_sources_need_one_state_each():
    p = np.linspace(0.02, 0.1, 10)
    solution = sv.solve(sv.Queue(sv.slotted_sources([[1]], [p]), sv.Deterministic(1)))
    assert solution.R.shape == (10, 10)
    backlog = (p.sum() ** 2 - p @ p) / (2 * (1 - p.sum()))
    assert_allclose([t.waiting.mean() for t in solution.by_type], backlog + p.cumsum() - p, 1e-12)


def test_a_model_too_large_is_refused_with_its_size():
    sources = sv.slotted_sources(np.full((20, 20), 0.05) * 0.5 + 0.5 * np.eye(20), np.full((20, 1), 1e-4))
    with pytest.raises(sv.UnsupportedError, match="order 20,020"):
        sv.solve(sv.Queue(sources, sv.Deterministic(1000)))


@pytest.mark.parametrize("law", [sv.Exponential(1), sv.Deterministic(1.5), sv.Uniform(1, 2)])
def test_a_continuous_law_is_refused_by_name(law):
    with pytest.raises(sv.InvalidModelError, match=type(law).__name__):
        sv.Queue(bernoulli(0.1), law)


def test_a_solution_survives_pickling():
    solution = sv.solve(three_sources())
    assert pickle.loads(pickle.dumps(solution)).waiting.mean() == solution.waiting.mean()


@pytest.mark.parametrize(
    "queue",
    [
        three_sources(),
        alternating_types(0.2, 0.25),
        service_by_interval(bernoulli(0.5), [[0, 1], [1, 0]], [[0, 1], [0, 0.1]]),
        sv.Queue(sv.Deterministic(3), sv.DiscreteMAP([[0.1, 0], [0, 0.7]], [[0.8, 0.1], [0.1, 0.2]])),
    ],
)
def test_the_simulation_agrees(queue):
    exact, sampled = sv.solve(queue), sv.solve(queue, "simulation", customers=200_000, seed=1)
    for a, b in zip(exact.by_type, sampled.by_type, strict=True):
        for name in ("waiting", "sojourn", "queue_length"):
            law = getattr(b, name)
            assert abs(getattr(a, name).mean() - law.mean()) < 2 * law.mean_halfwidth()


def test_newton_copes_with_entries_that_start_tiny_and_end_large():
    marks = {(0,): [[0, 0.3], [1e-13, 0]], (1, 0): [[0, 1e-12], [0.2, 0]], (1,): [[0, 1e-9], [1e-11, 0]]}
    queue = sv.Queue(sv.DiscreteMarkedMAP([[0, 0.7], [0.8, 0]], marks), [sv.Deterministic(3), SHORT[2]])
    newton, reduction = (
        sv.solve(queue, method).waiting.ccdf([0, 100, 2000]) for method in ("sengupta", "qbd")
    )
    assert_allclose(newton, reduction, 1e-9)


def test_services_that_take_no_slot_are_refused():
    in_pairs = sv.DiscreteMarkedMAP([[0.5]], {(0, 0): [[0.5]]})
    with pytest.raises(sv.UnsupportedError, match="at least one slot"):
        sv.solve(sv.Queue(bernoulli(0.1), in_pairs))
