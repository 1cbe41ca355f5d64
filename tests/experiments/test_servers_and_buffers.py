"""The call centre and the buffer's loss, against the formulas that they stand beside."""

import numpy as np
from scipy.stats import poisson


def answered_by_erlang_c(agents, erlangs):
    blocking = poisson.pmf(agents, erlangs) / poisson.cdf(agents, erlangs)
    waiting = agents * blocking / (agents - erlangs * (1 - blocking))
    return 1 - waiting * np.exp(-(agents - erlangs) * 20 / 180)


def test_patient_poisson_callers_need_the_agents_of_erlang_c(results_of):
    results = results_of("call_centre").sel(callers="patient", traffic="poisson", served_within_at=20)
    agents, erlangs = results.agents.values, results.calls_per_hour.values / 20
    np.testing.assert_allclose(results.served_within, answered_by_erlang_c(agents, erlangs), rtol=1e-9)
    assert (answered_by_erlang_c(agents - 1, erlangs) < 0.8).all()
    assert (results.served_within >= 0.8).all()


def test_hang_ups_save_agents_and_bursts_cost_them(results_of):
    agents = results_of("call_centre").agents
    assert (agents.sel(callers="impatient") < agents.sel(callers="patient")).all()
    assert (agents.sel(traffic="bursty") > agents.sel(traffic="poisson")).all()


def test_the_poisson_loss_follows_from_the_unlimited_tail_and_the_voice_loss_lies_below_it(results_of):
    results = results_of("buffer_loss")
    tail = results.seen_on_arrival_ccdf.sel(buffer=np.inf, drop=True).rename(seen_on_arrival_ccdf_at="buffer")
    loss = results.loss.sel(buffer=tail["buffer"].values)
    # In M/G/1/K the loss is (1 - ρ) q / (1 - ρ q), where q = P(N ≥ K) with unlimited room.
    q = tail.sel(traffic="poisson").values
    np.testing.assert_allclose(loss.sel(traffic="poisson"), 0.2 * q / (1 - 0.8 * q), rtol=1e-8)
    assert (loss.sel(traffic="voice").values < tail.sel(traffic="voice").values / 5).all()
