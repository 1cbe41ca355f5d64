"""The queue in an environment: its checks, and its three methods against brute force and closed forms."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import brentq
from scipy.sparse.linalg import expm_multiply, spsolve
from support.closed_forms import close
from support.environments import grouped_root, grouped_sources, source_group

import solvers as sv
from solvers.methods.environment import delay as environment_delay

FLIP = [[-1, 1], [1, -1]]
LEVELS = 500


def random_queue(seed):
    """Up to five states, some with no service and some with no arrivals."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 6))
    Q = rng.exponential(size=(n, n)) * (rng.random((n, n)) < 0.5) + np.roll(np.eye(n), 1, axis=1)
    Q -= np.diag(Q.sum(axis=1))
    arrivals, services = rng.uniform(0.2, 1, (2, n)) * ((rng.random((2, n)) < 0.6) | np.eye(2, n, dtype=bool))
    load = sv.EnvironmentQueue(Q, 1e-6 * arrivals, services).utilization * 1e6
    return sv.EnvironmentQueue(Q, arrivals / load * rng.uniform(0.1, 0.7), services)


def truncated(queue):
    """The chain of (level, state) with no arrivals, and the stationary law of the one with them."""
    up, down = (
        sparse.diags_array([1.0, -1.0], offsets=[k, 0], shape=(LEVELS, LEVELS)).tolil() for k in (1, -1)
    )
    up[-1, -1] = down[0, 0] = 0
    draining = sparse.kron(sparse.eye_array(LEVELS), queue.generator) + sparse.kron(
        down, np.diag(queue.service_rates)
    )
    whole = sparse.csc_array(draining + sparse.kron(up, np.diag(queue.arrival_rates))).T
    law = np.append(1, spsolve(whole[1:, 1:], -whole[1:, [0]].toarray().ravel()))
    return sparse.csr_array(draining), (law / law.sum()).reshape(LEVELS, -1)


@given(st.integers(0, 10**6))
def test_the_exact_laws_agree_with_a_truncated_chain(seed):
    queue = random_queue(seed)
    solution, (draining, law) = sv.solve(queue), truncated(queue)
    assert (solution.method, solution.exact) == ("qbd", True)
    assert solution.queue_length.pmf(range(9)) == close(law.sum(axis=1)[:9])
    assert law[2] @ solution.R == close(law[3])
    seen = law * queue.arrival_rates / queue.rates[0]
    for time, found in ((solution.waiting, seen), (solution.sojourn, np.roll(seen, 1, axis=0))):
        later = expm_multiply(2 * draining.T, found.ravel()).reshape(LEVELS, -1)
        assert time.ccdf(2) == close(later[1:].sum())
    assert solution.sojourn.mean() * queue.rates[0] == close(solution.queue_length.mean(), 1e-10)


@pytest.mark.parametrize("seed", range(6))
def test_the_delays_of_many_states_agree_with_those_of_few(seed, monkeypatch):
    def figures():
        solution = sv.solve(random_queue(seed))
        times = np.array([0, 0.3, 100]) * solution.sojourn.mean()
        return np.concatenate(
            [
                [*law.moment([1, 3]), *law.ccdf(times), law.cdf(0), *law.pdf(times[:2])]
                for law in (solution.waiting, solution.sojourn)
            ]
        ), solution.waiting

    few, wait = figures()
    far = 300 / wait.decay_rate()
    assert wait.logccdf(far) == pytest.approx(np.log(wait.tail_weight()) - 300, abs=1e-8)
    monkeypatch.setattr(environment_delay, "_FEW_STATES", 0)
    assert figures()[0] == pytest.approx(few, rel=1e-6, abs=1e-200)


@pytest.mark.parametrize("seed", range(4))
def test_the_simulation_and_the_root_agree_with_the_exact_laws(seed):
    queue = random_queue(seed)
    exact, rough = sv.solve(queue), sv.solve(queue, "dominant_root")
    run = sv.solve(queue, "simulation", customers=50_000)
    for quantity in ("waiting", "sojourn", "queue_length"):
        law, sampled = getattr(exact, quantity), getattr(run, quantity)
        assert abs(sampled.mean() - law.mean()) < 2 * sampled.mean_halfwidth() < 0.3 * law.mean()
        assert getattr(rough, quantity).decay_rate() == close(law.decay_rate(), 1e-9)


@pytest.mark.parametrize("load", [1e-8, 0.5, 1 - 1e-8])
@pytest.mark.parametrize("pace", [1e-7, 1, 1e7])
def test_breakdowns_give_the_classical_mean_at_any_load_and_pace(load, pace):
    solution = sv.solve(sv.EnvironmentQueue(pace * np.array(FLIP), load, [2, 0]))
    mean = load * (1 + 0.5 / pace) / (1 - load)
    assert solution.queue_length.mean() == pytest.approx(mean, rel=1e-6, abs=0)
    assert solution.sojourn.mean() == close(mean / load, 1e-6)


def test_a_transient_state_changes_nothing():
    queue = sv.EnvironmentQueue([[-1, 1, 0], [0, -1, 1], [0, 1, -1]], [50, 1, 1], [0, 4, 0])
    assert sv.solve(queue).queue_length.mean() == close(2)
    assert sv.solve(queue).R.shape == (3, 3)
    plain = sv.solve(sv.EnvironmentQueue(FLIP, 1, [4, 0])).queue_length.decay_rate()
    assert sv.solve(queue, "dominant_root").queue_length.decay_rate() == close(plain)


@pytest.mark.parametrize("load", [1e-6, 0.7, 1 - 1e-6])
@pytest.mark.parametrize(("groups", "count"), [(1, 30), (1, 5000), (2, 40), (11, 1)])
def test_a_large_environment_has_the_root_of_one_of_its_sources(groups, count, load):
    queue = grouped_sources(groups, count, load)
    assert queue.utilization == pytest.approx(load, rel=1e-12, abs=0)
    decay = sv.solve(queue, "dominant_root").queue_length.decay_rate()
    assert decay == pytest.approx(grouped_root(load), rel=1e-9, abs=0)


@pytest.mark.parametrize("pace", [1, 1e4])
def test_a_long_ring_has_the_root_of_its_one_cycle(pace):
    n = 40_000
    generator = pace * (sparse.eye_array(n, k=1) + sparse.eye_array(n, k=1 - n) - sparse.eye_array(n))
    queue = sv.EnvironmentQueue(generator, 1, np.repeat([0.5, 3], n // 2))

    def cycle(w):
        return np.log1p(-(np.expm1(w) + np.array([0.5, 3]) * np.expm1(-w)) / pace).sum()

    decay = sv.solve(queue, "dominant_root").queue_length.decay_rate()
    assert decay == close(brentq(cycle, 1e-3, 0.6, xtol=1e-15), 1e-9)


def test_a_chain_with_a_hub_has_the_root_of_its_two_kinds_of_state():
    n = 4000
    rates = sparse.lil_array((n + 1, n + 1))
    rates[0, 1:], rates[1:, 0] = 1 / n, 1
    rates[np.arange(1, n + 1), np.roll(np.arange(1, n + 1), 1)] = 5
    queue = sv.EnvironmentQueue(rates - sparse.diags_array(rates.sum(axis=1)), 1, np.append(4, np.zeros(n)))
    plain = sv.solve(sv.EnvironmentQueue(FLIP, 1, [4, 0])).queue_length.decay_rate()
    assert sv.solve(queue, "dominant_root").queue_length.decay_rate() == close(plain, 1e-9)


def test_auto_refuses_a_large_environment_and_names_the_approximation():
    with pytest.raises(sv.UnsupportedError, match=r"5,001.*dominant_root"):
        sv.solve(grouped_sources(1, 5000, 0.5))


def test_sparse_and_dense_generators_state_the_same_immutable_model():
    generator = sparse.csr_matrix(source_group(3))
    queue = sv.EnvironmentQueue(generator, 1, 2)
    dense = sv.EnvironmentQueue(generator.toarray(), [1] * 4, 2)
    generator.data[:] = 0
    assert queue == dense == pickle.loads(pickle.dumps(queue)) != sv.EnvironmentQueue(source_group(3), 1, 3)


@pytest.mark.parametrize("container", [np.array, sparse.csr_array])
@pytest.mark.parametrize(
    ("generator", "arrivals", "message"),
    [
        ([[-1, 1.5], [1, -1]], 1, r"Row 0 of generator sums to 0.5.*meant to be -1.5"),
        ([[1, -1], [1, -1]], 1, r"generator\[0, 1\] is -1"),
        ([[-1, 1], [np.nan, -1]], 1, r"generator\[1, 0\] is NaN"),
        ([[-1, 1, 0], [1, -1, 0]], 1, "must be square"),
        ([[0, 0], [0, 0]], 1, "2 closed classes"),
        (FLIP, [1, 1, 1], "arrival_rates has shape"),
        (FLIP, [1, -1], r"arrival_rates\[1\] is -1"),
        (FLIP, 0, "Nobody arrives"),
    ],
)
def test_a_bad_argument_is_named(container, generator, arrivals, message):
    with pytest.raises(sv.InvalidModelError, match=message):
        sv.EnvironmentQueue(container(np.array(generator)), arrivals, 5)


@pytest.mark.parametrize("services", [[2, 0], 0])
def test_an_overloaded_queue_is_unstable(services):
    with pytest.raises(sv.UnstableQueueError):
        sv.EnvironmentQueue(FLIP, 1, services)


@pytest.mark.parametrize("seed", range(4))
def test_those_who_wait_those_seen_and_the_backlog_agree_with_a_truncated_chain(seed):
    queue = random_queue(seed)
    solution, (draining, law) = sv.solve(queue), truncated(queue)
    present, seen = law.sum(axis=1), law @ queue.arrival_rates / queue.rates[0]
    assert solution.number_waiting.pmf(range(5)) == close([present[:2].sum(), *present[2:6]])
    assert solution.seen_on_arrival.pmf(range(5)) == close(seen[:5])
    later = expm_multiply(2 * draining.T, law.ravel()).reshape(LEVELS, -1)
    assert solution.backlog.ccdf([0, 2]) == close([present[1:].sum(), later[1:].sum()])


@pytest.mark.parametrize("few_states", [20, 0], ids=["pairs", "inversion"])
def test_a_small_cdf_keeps_its_digits(few_states, monkeypatch):
    monkeypatch.setattr(environment_delay, "_FEW_STATES", few_states)
    sojourn, t = sv.solve(sv.EnvironmentQueue(FLIP, 1, 1.5)).sojourn, np.array([1e-14, 1e-7, 0.1])
    assert sojourn.cdf(t) == close(-np.expm1(-t / 2))
    assert sojourn.icdf(1e-12) == close(2e-12)
