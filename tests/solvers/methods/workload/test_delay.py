"""Small probabilities, variances and densities of the delays, and the backlog."""

import math

import numpy as np
import pytest
from scipy.special import gammainc
from support import closed_forms as exact
from support.closed_forms import close

import solvers as sv
from benchmarks.hard_models import Drawer
from solvers.methods.workload.tail import strategies

TWO_STATES = sv.MAP([[-1.6, 0.1], [0.05, -0.35]], [[1.5, 0], [0, 0.3]])


def m_g_1(rate, service):
    return sv.solve(sv.Queue(sv.Poisson(rate), service))


@pytest.mark.parametrize(("shape", "p"), [(0.5, 1e-9), (2.5, 1e-3), (2.5, 1e-9), (2.5, 1e-40), (60.5, 1e-12)])
def test_a_small_quantile_of_the_sojourn_with_gamma_service_has_its_digits(shape, p):
    t = m_g_1(0.5, sv.Gamma(shape, 1)).sojourn.icdf(p)
    assert -math.expm1(exact.gamma_tail(0.5, shape, t, 60, served=True)) == close(p, 1e-6)


def test_a_small_cdf_in_batches_is_that_of_the_first_customer_who_finds_the_server_idle():
    sojourn = sv.solve(sv.Queue(sv.BatchPoisson(0.25, [0, 1]), sv.Gamma(2.5, 1))).sojourn
    assert sojourn.cdf(1e-8) == close(0.25 * gammainc(2.5, 2.5e-8), 1e-6)


def test_a_small_cdf_just_after_the_least_service_has_its_digits():
    t = 1 + 2**-30
    tail = exact.uniform_tail(0.4, 1, 2, t, served=True)
    assert m_g_1(0.4, sv.Uniform(1, 2)).sojourn.cdf([1 - 1e-9, t]) == close([0, -math.expm1(tail)], 1e-6)


def test_a_small_cdf_near_full_load_has_its_digits():
    load, times = 1 - 2**-20, np.array([0.5, 3.25])
    tails = [exact.constants_tail([load], [1], t) for t in times]
    assert m_g_1(load, sv.Deterministic(1)).waiting.cdf(times) == close(-np.expm1(tails), 1e-6)


@pytest.mark.parametrize("service", [sv.Deterministic(1), sv.Uniform(1 - 1e-7, 1 + 1e-7)], ids=repr)
def test_the_variance_of_a_nearly_constant_sojourn_has_its_digits(service):
    first, second = exact.takacs_moments(1e-13, service.moment([1, 2, 3]))
    assert m_g_1(1e-13, service).sojourn.variance() == close(second - first**2 + service.variance())


def test_the_variance_of_a_sojourn_by_type_and_in_batches_is_that_of_its_moments():
    arrivals = sv.MarkedMAP(
        [[-1, 0.8], [0.5, -0.8]], {(0,): [[0.2, 0], [0, 0.1]], (1, 0): [[0, 0], [0.2, 0]]}
    )
    solution = sv.solve(sv.Queue(arrivals, [sv.Gamma(0.5, 1), sv.Deterministic(2)]))
    for law in (solution.sojourn, solution.waiting, solution.by_type[0].sojourn):
        assert law.variance() == close(law.moment(2) - law.mean() ** 2, 1e-12)


def test_the_density_of_a_sojourn_with_uniform_service_is_right_beside_its_jumps():
    def wait_cdf(t):
        return -math.expm1(exact.uniform_tail(0.4, 1, 2, t)) if t > 0 else 0.4 * (t == 0)

    times = [0.5, 0.9999, 1, 1.0001, 1.9999, 2.0001]
    densities = [wait_cdf(t - 1) - wait_cdf(t - 2) for t in times]
    assert m_g_1(0.4, sv.Uniform(1, 2)).sojourn.pdf(times) == close(densities, 1e-6)


def test_poisson_arrivals_wait_for_the_backlog():
    backlog = sv.solve(sv.Queue(sv.Poisson(0.5), sv.Deterministic(8), speed=8)).backlog
    tails = [exact.constants_tail([0.5], [1], t) for t in (0.5, 7.25)]
    assert backlog.logccdf([4, 58]) == close(tails, 1e-7)


def test_the_backlog_is_that_of_the_age_process():
    arrivals = sv.with_types(TWO_STATES, [0.3, 0.7])
    queue = sv.Queue(arrivals, [sv.Erlang(2, 1.5), sv.Exponential(0.5)])
    ours, theirs = (sv.solve(queue, method) for method in ("reduced", "fluid"))
    assert ours.backlog.ccdf([0, 1, 100]) == close(theirs.backlog.ccdf([0, 1, 100]))
    assert ours.by_type[0].backlog.mean() == close(theirs.by_type[0].backlog.mean())
    with pytest.raises(sv.UnsupportedError, match="Only the mean"):
        ours.by_type[0].backlog.ccdf(1)


def test_the_sum_of_exponentials_is_within_its_own_error_of_the_matrix_exponential():
    # Seeds 6 and 20 have repeated eigenvalues.
    certified = 0
    for seed in range(40):
        try:
            solution = sv.solve(Drawer(seed, mild=True).model(), "reduced")
        except sv.UnsupportedError:
            continue
        for law in (solution.waiting, solution.sojourn):
            t = law.mean() * np.array([0.01, 0.37, 5, 100])
            for part in (part for _, part in law._parts if part.exponentials):
                short, truth = (
                    strategies.sum_of_exponentials(part, t, False),
                    strategies.matrix_exponential(part, t, False),
                )
                errors = np.abs(short.values * np.exp(short.logs - truth.logs) / truth.values - 1)
                assert (errors < part.target)[short.errors < part.target].all()
                certified += np.count_nonzero(short.errors < part.target)
    assert certified > 50


@pytest.mark.parametrize(
    "service",
    [
        sv.Erlang(400, 1),
        sv.Deterministic(1),
        sv.Mixture([0.5, 0.5], [sv.Deterministic(0.5), sv.Deterministic(1.5)]),
    ],
    ids=repr,
)
def test_a_long_batch_of_one_type_waits_as_one_whose_customers_are_told_apart(service):
    def waiting(batch):
        arrivals = sv.MarkedMAP([[-0.01]], {batch: [[0.01]]})
        return sv.solve(sv.Queue(arrivals, [service] * len(set(batch))), "reduced").waiting

    together, apart, times = waiting((0,) * 30), waiting((0, 1) * 15), [0, 2, 17.25, 29, 70.5]
    assert together.ccdf(times) == close(apart.ccdf(times), 1e-6)
    assert together.variance() == close(apart.variance())


@pytest.mark.parametrize("sizes", [[0.5, 0, 0.5], sv.Geometric(2)], ids=["listed", "geometric"])
def test_the_density_at_zero_in_batches_is_that_of_the_matrix_exponential_form(sizes):
    service = sv.Mixture([0.3, 0.7], [sv.Deterministic(0), sv.Exponential(1)])
    ours, theirs = (
        sv.solve(sv.Queue(sv.BatchPoisson(0.2, sizes), service), method) for method in ("reduced", "fluid")
    )
    assert (ours.waiting.pdf(0), ours.sojourn.pdf(0)) == close((theirs.waiting.pdf(0), theirs.sojourn.pdf(0)))


@pytest.mark.parametrize("load", [0.01, 0.5, 0.999])
@pytest.mark.parametrize(
    "laws",
    [
        [sv.Erlang(2, 0.5), sv.Exponential(3)],
        [sv.Erlang(16, 0.1), sv.Erlang(9, 1), sv.Erlang(16, 10)],
        [sv.Erlang(16, 1), sv.PhaseType([0.9, 0.1], [[-10, 0.1], [0.01, -0.02]])],
    ],
)
def test_the_squares_are_within_their_own_error_of_the_matrix_exponential(laws, load):
    shares = np.array([0.6, 0.3, 0.1][: len(laws)])
    arrivals = sv.with_types(sv.correlated_arrivals(1, 4, 0.9), shares / shares.sum(), persistence=0.5)
    for customers in sv.solve(sv.Queue(arrivals, laws, load=load), "reduced").by_type:
        for law in (customers.waiting, customers.sojourn):
            ((_, part),), t = law._parts, np.array([0.003, 0.4, 50, 700])
            found, truth = (
                strategies.repeated_squares(part, t, False),
                strategies.matrix_exponential(part, t, False),
            )
            errors = np.abs(found.values * np.exp(-truth.logs) / truth.values - 1)
            assert (errors <= found.errors).all()
            assert (found.errors[:3] < part.target).all()
