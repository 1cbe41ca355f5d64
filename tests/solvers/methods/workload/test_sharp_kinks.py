"""Tails that bend or fall within a tiny part of a service: at a low load, or in quick bursts."""

import math

import numpy as np
import pytest
from support.closed_forms import close

import solvers as sv
from solvers.methods.workload.tail.strategies import embedded_chain, matrix_exponential

D = sv.Deterministic
METHODS = ["spectral", "reduced"]


def quick_bursts(mean_on, burst, service):
    """One source, and the geometric batches that it tends to as its spells shrink."""
    mean_off = 2 * burst * service.mean()
    batches = sv.BatchPoisson(burst / (burst + 1) / (mean_off + mean_on), sv.Geometric(burst + 1))
    return sv.Queue(sv.on_off_sources(1, mean_on, mean_off, burst), service), sv.Queue(batches, service)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("burst", "t"), [(300, 400.25), (22, 300.25), (3, 2), (3, 3)])
def test_quick_bursts_make_the_tail_fall_in_the_steps_of_batches(method, burst, t):
    source, batches = quick_bursts(1e-6, burst, D(1))
    assert sv.solve(source, method).waiting.ccdf(t) == close(sv.solve(batches).waiting.ccdf(t), 1e-6)


@pytest.mark.parametrize(
    ("service", "without_inversion"),
    [(D(1), embedded_chain), pytest.param(sv.Erlang(600, 1), matrix_exponential, marks=pytest.mark.slow)],
)
def test_the_steps_of_a_source_a_hundred_times_quicker_than_the_link_are_followed(service, without_inversion):
    queue, t = sv.Queue(sv.on_off_sources(1, 3, 600, 300), service), np.array([40.25, 100.75])
    ((_, part),) = sv.solve(queue, "reduced").waiting._parts
    values, logs, _ = without_inversion(part, t, False)
    for method in METHODS:
        assert sv.solve(queue, method).waiting.ccdf(t) == close(values * np.exp(logs), 1e-7)


def test_a_step_too_steep_to_resolve_is_refused_rather_than_halved():
    source, _ = quick_bursts(1e-9, 3, D(1))
    with pytest.raises(sv.ConvergenceError, match="too near a kink"):
        sv.solve(source, "spectral").waiting.ccdf(2)


@pytest.mark.parametrize("load", [1e-6, 1e-9])
def test_at_a_low_load_only_two_customers_ahead_make_a_wait_longer_than_any_service(load):
    # In M/G/1 the wait is a geometric sum of residual services R. Their density is f(x) = P(B > x)/E[B], and to first
    # order P(W > e) = load² P(R + R' > e).
    service = sv.Mixture([0.6, 0.4], [D(1), D(math.e)])
    # R is uniform on (0, 1) or on (0, e), and two such exceed e with the chances 0, 1/(2e) and 1/2.
    short, long = 0.6 / service.mean(), 0.4 * math.e / service.mean()
    expected = load**2 * (2 * short * long / (2 * math.e) + long**2 / 2)
    waiting = sv.solve(sv.Queue(sv.Poisson(1), service, load=load)).waiting
    assert waiting.ccdf(math.e) == close(expected, 3e-7 + 2 * load)


def test_just_before_a_kink_a_faint_tail_keeps_its_digits():
    # Erlang's formula for M/D/1: P(W > d - y) = 1 - (1 - ρ) exp(ρ - λ y), which is about λ y + ρ² / 2.
    rate, d = 1e-12, 0.7
    t = d - np.array([1e-11, 1.03e-11, 3e-11])
    waiting = sv.solve(sv.Queue(sv.Poisson(rate), sv.Deterministic(d)), "reduced").waiting
    np.testing.assert_allclose(waiting.ccdf(t), rate * (d - t) + (rate * d) ** 2 / 2, 1e-8)
