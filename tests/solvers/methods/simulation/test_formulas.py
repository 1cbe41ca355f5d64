"""Servers, buffers, patience and priority, against the classical formulas."""

import math

import numpy as np
import pytest
from scipy.stats import poisson

import solvers as sv

D, M = sv.Deterministic, sv.Exponential


def simulated(model, customers=100_000, **options):
    return sv.solve(model, "simulation", customers=customers, **options)


def assert_near(estimate, halfwidth, expected, precision=0.15):
    assert abs(estimate - expected) <= 2 * halfwidth <= 2 * precision * expected


def assert_mean(law, expected):
    assert_near(law.mean(), law.mean_halfwidth(), expected)


def erlang_b(servers, offered):
    return poisson.pmf(servers, offered) / poisson.cdf(servers, offered)


def test_erlangs_loss_formula_holds_for_any_service():
    solution = simulated(sv.Queue(sv.Poisson(6), sv.Uniform(0, 8), 10, speed=2, buffer=0))
    loss = erlang_b(10, 12)
    assert_near(solution.loss, solution.loss_halfwidth(), loss, 0.03)
    assert_near(solution.throughput, solution.throughput_halfwidth(), 6 * (1 - loss), 0.03)
    assert_mean(solution.queue_length, 12 * (1 - loss))
    assert solution.utilization == pytest.approx(1.2 * (1 - loss), rel=0.02)
    assert solution.waiting.mean() == solution.number_waiting.mean() == solution.abandonment == 0


def test_erlangs_delay_formula_holds_at_a_hundred_servers():
    solution, loss = simulated(sv.Queue(sv.Poisson(90), M(1), 100), 10**6), erlang_b(100, 90)
    delayed = loss / (1 - 0.9 * (1 - loss))
    assert_mean(solution.waiting, delayed / 10)
    within = 1 - delayed * math.exp(-1)
    assert_near(solution.served_within(0.1), solution.served_within_halfwidth(0.1), within, 0.02)


def test_erlang_a_is_a_birth_and_death_chain():
    solution = simulated(sv.Queue(sv.Poisson(6), M(1), 5, buffer=6, patience=M(2)))
    counts = np.arange(12)
    waiting = (counts - 5).clip(0)
    p = np.append(1, np.cumprod(6 / (counts - waiting / 2)[1:]))
    p /= p.sum()
    assert_near(solution.loss, solution.loss_halfwidth(), p[-1])
    assert_near(solution.abandonment, solution.abandonment_halfwidth(), p @ waiting / 2 / 6)
    assert_mean(solution.number_waiting, p @ waiting)
    for law in (solution.queue_length, solution.seen_on_arrival):
        assert law.pmf(counts) == pytest.approx(p, abs=0.006)


def test_a_time_out_loses_what_barrers_formula_says():
    solution, decay = simulated(sv.Queue(sv.Poisson(0.8), M(1), patience=D(3))), math.exp(-0.2 * 3)
    assert_near(solution.abandonment, solution.abandonment_halfwidth(), 0.16 * decay / (1 - 0.64 * decay))


@pytest.mark.parametrize("priority", ["nonpreemptive", "preemptive"])
def test_the_mean_delays_under_priority_are_cobhams(priority):
    laws, rates = [D(1), M(0.5), sv.Uniform(0, 4)], np.array([0.2, 0.3, 0.1])
    solution = simulated(sv.Queue(sv.with_types(sv.Poisson(0.6), rates / 0.6), laws, priority=priority))
    means, residuals = np.array([1, 0.5, 2]), np.cumsum(rates * [1, 0.5, 16 / 3]) / 2
    spare = 1 - np.append(0, np.cumsum(rates * means))
    for k, part in enumerate(solution.by_type):
        wait = residuals[k if priority == "preemptive" else -1] / (spare[k] * spare[k + 1])
        sojourn = wait + means[k] / (spare[k] if priority == "preemptive" else 1)
        assert_mean(part.waiting, wait)
        assert_mean(part.sojourn, sojourn)
        assert_mean(part.number_waiting, rates[k] * (sojourn - means[k]))
    assert_mean(solution.backlog, residuals[-1] / spare[-1])


def test_the_backlog_is_work_and_takes_every_value_that_it_passes():
    backlog = simulated(sv.Queue(D(4), D(20), speed=10), 1000).backlog
    assert [backlog.mean(), backlog.cdf(0), backlog.ccdf(15)] == pytest.approx([5, 0.5, 0.125])
    assert backlog.iccdf([0.6, 0.1]) == pytest.approx([0, 16])


def test_a_trace_of_sizes_stays_aligned_when_customers_are_lost():
    solution = sv.solve(sv.Queue(sv.Trace([5, 1, 2, 2]), sv.Trace([2, 50, 1, 3]), buffer=0), "simulation")
    assert (solution.loss, solution.sojourn.mean(), solution.utilization) == (0.25, 2, 0.6)


def test_a_service_process_stands_still_for_a_lost_customer():
    alternating = sv.SemiMarkov([[0, 1], [1, 0]], [D(1.5), D(0.5)])
    assert simulated(sv.Queue(D(1), alternating, buffer=0), 3000).loss == pytest.approx(1 / 3)


@pytest.mark.parametrize(
    "rules", [{"buffer": 2}, {"patience": 6}, {"buffer": 3, "patience": 4, "servers": 2}]
)
def test_ties_hold_through_a_long_overload_in_any_unit(rules):
    def measures(unit):
        scaled = rules | ({"patience": D(rules["patience"] * unit)} if "patience" in rules else {})
        solution = simulated(sv.Queue(D(unit), D(3 * unit), **scaled), 60_000)
        return [solution.loss, solution.seen_on_arrival.mean(), *solution.waiting.cdf(np.arange(8) * unit)]

    assert measures(0.1) == measures(1)


def test_the_seeded_runs_of_the_first_release_are_unchanged():
    """The values are those that 0ab80db prints."""
    slotted = sv.Queue(sv.Geometric(2), sv.Discrete([0.2, 0.3, 0.5]), servers=2)
    runs = [simulated(queue, 20_000, seed=3) for queue in (sv.Queue(sv.Poisson(0.8), M(1)), slotted)]
    found = [law.mean() for run in runs for law in (run.waiting, run.queue_length)]
    assert found == pytest.approx(
        [4.413467851411919, 4.310194227093324, 0.15295, 1.2181980551696765], rel=1e-12
    )
