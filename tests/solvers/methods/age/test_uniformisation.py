"""Sengupta's equation with many phases of service, by sparse products."""

import numpy as np
import pytest
from support.closed_forms import close
from support.paper_models import SWAP

import solvers as sv
from solvers.distributions.empirical import Empirical
from solvers.methods.age import uniformisation

D = sv.Deterministic
INTERVALS = {
    "constant": D(1),
    "uniform": sv.Uniform(0.5, 1.5),
    "gamma": sv.Gamma(20.5, 1),
    "samples": Empirical([0.25, 0.5, 0.5, 2.75]),
    "zeros": sv.Mixture([0.2, 0.8], [D(0), D(1.25)]),
    "two states": sv.SemiMarkov(SWAP, [D(0.5), sv.Uniform(1, 2)]),
}


@pytest.mark.parametrize("intervals", INTERVALS.values(), ids=INTERVALS)
@pytest.mark.parametrize("load", [0.2, 0.99])
def test_the_series_gives_what_the_dense_functions_give(intervals, load, monkeypatch):
    def measures():
        wait = sv.solve(sv.Queue(intervals, sv.Erlang(12, load)), "sengupta").waiting
        return [wait.ccdf(0), wait.cdf(0), wait.mean(), wait.decay_rate()]

    expected, built, build = measures(), [], uniformisation.Uniformised
    monkeypatch.setattr(uniformisation, "_LEAST_ORDER", 0)
    monkeypatch.setattr(uniformisation, "_PRODUCT_OVERHEAD", 0)
    monkeypatch.setattr(uniformisation, "_DENSE_COST", 1000)
    monkeypatch.setattr(uniformisation, "Uniformised", lambda *given: built.append(1) or build(*given))
    assert measures() == close(expected, 1e-10)
    assert built


def test_d_e200_1_has_the_mean_wait_of_its_roots():
    # With the k roots of z^k = exp(k (z - 1) / ρ) in the unit disc, E[W] = (ρ / k) Σ z / (1 - z).
    k, load, z = 200, 0.9, 0
    for _ in range(1000):
        z = np.exp(2j * np.pi * np.arange(k) / k + (z - 1) / load)
    expected = load / k * (z / (1 - z)).sum().real
    assert sv.solve(sv.Queue(D(1), sv.Erlang(k, load))).waiting.mean() == close(expected)
