"""Tails that keep oscillating far out, where a short Fourier series agrees with a longer one and both are wrong."""

import math

import numpy as np
import pytest
import scipy.stats
from hypothesis import given, settings
from hypothesis import strategies as st

import solvers as sv
from solvers.distributions.resonances import resonances
from solvers.distributions.totals import atoms_of


def found(law):
    return resonances(law, atoms_of(law), 0.0, law.mean())


@pytest.mark.parametrize(("values", "unit"), [([0.7], 0.7), ([2, 3], 1), ([7, 11], 1), ([40, 576, 1500], 4)])
def test_the_resonance_that_lasts_for_ever_is_that_of_the_lattice(values, unit):
    lasting = [frequency for frequency, decay in found(sv.Empirical(values)) if decay * unit < 1e-9]
    assert lasting == pytest.approx([2 * math.pi / unit])


def test_an_erlang_laws_resonance_is_the_first_root_of_unity():
    # (1 - z / k)^k = 1 at z = k (1 - exp(-2πi / k)), and half of the decay is trusted.
    root = 100 * (1 - np.exp(-2j * math.pi / 100))
    ((frequency, decay),) = found(sv.Erlang(100, 1))
    assert [frequency, 2 * decay] == pytest.approx([root.imag, root.real], rel=0.02)


@pytest.mark.parametrize(
    "law",
    [
        sv.Exponential(1),
        sv.LogNormal(1, 4),
        sv.Hyperexponential([0.99, 0.01], [1e4, 0.01]),
        sv.Mixture([0.5, 0.5], [sv.Deterministic(0), sv.Exponential(1)]),
    ],
)
def test_a_smooth_law_has_no_resonance_even_if_most_of_it_is_near_zero(law):
    assert found(law) == []


@pytest.mark.parametrize(
    ("sizes", "load", "services"),
    [
        (sv.Geometric(1.1), 1e-3, 70.3),
        (sv.Geometric(2), 0.03, 70.3),
        (sv.Geometric(2), 0.3, 33.3),
        pytest.param(sv.Geometric(10), 0.3, 50.3, marks=pytest.mark.slow),
        ([0.99, *[0] * 48, 0.01], 1e-3, 70.3),
    ],
)
def test_large_batches_of_constant_services_leave_their_own_period_in_the_tail(sizes, load, services):
    queue = sv.Queue(sv.BatchPoisson(1, sizes), sv.Deterministic(1), load=load)
    reduced, embedded = (sv.solve(queue, name).waiting.ccdf(services) for name in ("reduced", "embedded"))
    assert reduced == pytest.approx(embedded, rel=1e-7, abs=0)


def test_the_backlog_of_a_rare_batch_of_nearly_constant_services_is_the_rest_of_its_work():
    # To first order in the load, P(V > x) = λ E[(the batch's work - x)+].
    queue = sv.Queue(sv.BatchPoisson(1e-13, sv.Geometric(10)), sv.Gamma(1e4, 1))
    n, x = np.arange(1, 600), 76.2
    tails = [scipy.stats.gamma(1e4 * n + more, scale=1e-4).sf(x) for more in (1, 0)]
    expected = 1e-13 * scipy.stats.geom(0.1).pmf(n) @ (n * tails[0] - x * tails[1])
    assert sv.solve(queue).backlog.ccdf(x) == pytest.approx(expected, rel=1e-7, abs=0)


@settings(max_examples=15)
@given(st.integers(1, 3), st.integers(1, 4), st.floats(0.2, 0.8), st.floats(1.5, 8), st.integers(20, 90))
def test_the_wait_within_a_rare_batch_shows_the_lattice_that_its_services_nearly_lie_on(
    short, more, p, mean, k
):
    # Those ahead are geometric, and binomially many of them take the longer time. Their spread stays below 1/2.
    service = sv.Mixture([1 - p, p], [sv.Uniform(x - 0.005, x + 0.005) for x in (short, short + more)])
    waiting, n = (
        sv.solve(sv.Queue(sv.BatchPoisson(1e-14, sv.Geometric(mean)), service)).waiting,
        np.arange(600),
    )
    longer = scipy.stats.binom(n, p).sf((k + 0.5 - n * short) // more)
    assert waiting.ccdf(k + 0.5) == pytest.approx(
        scipy.stats.geom(1 / mean).pmf(n + 1) @ longer, rel=1e-6, abs=0
    )


BURSTS = sv.on_off_sources(1, 1, 650, 53)


@pytest.mark.parametrize("priority", ["preemptive", "nonpreemptive"])
@pytest.mark.parametrize("service", [sv.Deterministic(1) + sv.Exponential(0.02), sv.Empirical([2, 3])])
def test_behind_a_type_that_hardly_ever_comes_a_burst_leaves_the_steps_that_it_leaves_alone(
    service, priority
):
    alone = sv.Queue(BURSTS, service, load=0.3)
    both = sv.Queue(sv.superpose([sv.Poisson(1e-13), alone.arrivals]), service, priority=priority)
    x = service.mean() * np.array([53.6, 76.0])
    assert sv.solve(both).by_type[1].waiting.ccdf(x) == pytest.approx(sv.solve(alone).waiting.ccdf(x), 4e-7)


def test_a_count_that_piles_up_behind_long_constant_services_ripples_with_them(monkeypatch):
    arrivals = sv.superpose([sv.Poisson(0.3 / 500), sv.Poisson(1)])
    queue = sv.Queue(arrivals, [sv.Deterministic(500), sv.Exponential(0.3)], priority="nonpreemptive")
    by_series = sv.solve(queue).by_type[1].number_waiting.ccdf([15_100, 16_300])
    # An FFT on the whole circle leaves out no frequency.
    monkeypatch.setattr("solvers.methods.priority.counts._EASY_WORK", math.inf)
    by_fft = sv.solve(queue).by_type[1].number_waiting.ccdf([15_100, 16_300])
    assert by_series == pytest.approx(by_fft, rel=4e-7, abs=0)


def test_a_nearly_periodic_environment_leaves_its_cycle_in_the_wait(monkeypatch):
    k = 40
    ring, serving = k * (np.roll(np.eye(k), 1, axis=1) - np.eye(k)), 20.0 * (np.arange(k) < 4)
    queue = sv.EnvironmentQueue(ring, 0.7 * serving.sum() * (np.arange(k) == k - 1), serving)
    by_series = sv.solve(queue).waiting.ccdf(16.3)
    monkeypatch.setattr("solvers.methods.environment.delay._FEW_STATES", k)
    assert by_series == pytest.approx(sv.solve(queue).waiting.ccdf(16.3), rel=2e-7, abs=0)


def test_a_decay_rate_that_is_the_services_own_to_rounding_leaves_a_tail():
    # A Weibull law of shape 1 is exponential, but has no transform from its decay rate on.
    services = (
        sv.Mixture([0.7, 0.3], [sv.Weibull(1, 0.2), sv.Weibull(1, 3)]),
        sv.Hyperexponential([0.7, 0.3], [5, 1 / 3]),
    )
    ours, theirs = (sv.solve(sv.Queue(sv.Erlang(3, 1), law, load=1e-9)).waiting.ccdf(5) for law in services)
    assert ours == pytest.approx(theirs, rel=1e-6, abs=0)


def test_a_faint_term_of_a_sojourn_needs_no_digits_of_its_own():
    # Just past the longest service, only those with that service and a wait count. To first order in the load they
    # came after an Erlang-3 interval A, and P(A < y) = (3 y / mean)³ / 6.
    sizes, x = np.array([0.2, 0.6, 1.0]), 1.17
    queue = sv.Queue(sv.Erlang(3, 1e9), sv.Empirical(sizes))
    expected = np.mean((3e-9 * np.add.outer(sizes, sizes - x).clip(0)) ** 3 / 6)
    assert sv.solve(queue).sojourn.ccdf(x) == pytest.approx(expected, rel=1e-6, abs=0)
