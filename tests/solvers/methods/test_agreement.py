"""Every exact method on random models: against each other, Little's law, simulation, and 100 digits."""

import numpy as np
import pytest
from support.closed_forms import close
from support.paper_models import EXACT, must_answer, solutions

import solvers as sv
from benchmarks.accuracy.named_methods import verdicts
from benchmarks.hard_models import Drawer

SEEDS = [pytest.param(seed, marks=[pytest.mark.slow] * (seed >= 15)) for seed in range(40)]


def times(part, scale):
    x = scale * np.array([0, 0.37, 2.9])
    return np.array([[law.mean(), law.moment(2), *law.ccdf(x)] for law in (part.waiting, part.sojourn)])


def counts(part):
    laws = (part.queue_length, part.number_waiting, part.seen_on_arrival)
    return np.array([[law.moment(2), *law.ccdf([0, 1, 6])] for law in laws])


def has_phases(model):
    """Whether the service is rational, so that the age process gives every count."""
    return "sengupta" in must_answer(model)


def arriving(model, solution):
    pairs = [(model.rates.sum(), solution), *zip(model.rates, solution.by_type, strict=True)]
    return [(rate, part) for rate, part in pairs if rate]


@pytest.mark.parametrize("seed", SEEDS)
def test_the_exact_methods_agree_and_obey_littles_law(seed):
    model = Drawer(seed, mild=True).model()
    found = solutions(model)
    scale = found["auto"].sojourn.mean()
    for i, (rate, first) in enumerate(arriving(model, found.pop("auto"))):
        expected, lengths = times(first, scale), has_phases(model) and counts(first)
        for method, solution in found.items():
            part = arriving(model, solution)[i][1]
            assert times(part, scale) == close(expected), method
            assert part.queue_length.mean() == close(rate * part.sojourn.mean()), method
            if method != "reduced":
                assert counts(part) == close(lengths), method
                assert part.backlog.moment(2) == close(first.backlog.moment(2)), method
            assert part.waiting.decay_rate() == close(first.waiting.decay_rate()), method
            assert part.sojourn.tail_weight() == close(first.sojourn.tail_weight()), method


def test_the_random_models_reach_every_method():
    required = [must_answer(Drawer(seed, mild=True).model()) for seed in range(40)]
    assert set().union(*required) == {"auto", *EXACT}
    assert min(map(len, required)) >= 2


@pytest.mark.parametrize("seed", SEEDS)
def test_the_exact_laws_lie_within_the_simulations_intervals(seed):
    model = Drawer(seed, mild=True).model()
    exact, sampled = sv.solve(model), sv.solve(model, "simulation", customers=60_000, seed=seed)
    for (_, part), (_, seen) in zip(arriving(model, exact), arriving(model, sampled), strict=True):
        for name in ("waiting", "sojourn", "queue_length"):
            law, sample = getattr(part, name), getattr(seen, name)
            # Hundreds of comparisons are made, so each gets five standard errors.
            assert abs(law.mean() - sample.mean()) <= 2.5 * sample.mean_halfwidth() < law.mean(), name
            if name != "queue_length" or has_phases(model):
                x = law.mean()
                assert abs(law.cdf(x) - sample.cdf(x)) <= 2.5 * sample.cdf_halfwidth(x), name


@pytest.mark.parametrize("seed", [9, 24, 44, 119, 144, 186, 349, 721, 1027, 1161, 1399, 1494])
def test_every_method_is_right_on_a_hard_model(seed):
    model = Drawer(seed).model()
    found = verdicts(model)
    assert found == dict.fromkeys(found.keys() | must_answer(model) - {"sylvester"}, "right")


def test_a_model_beyond_the_normwise_methods_is_refused_by_them_and_solved_by_the_others():
    refused = dict.fromkeys(["schur", "wiener_hopf", "fluid_newton", "sengupta"], "refused")
    assert verdicts(Drawer(127).model()) == {"auto": "right", "reduced": "right", "fluid": "right", **refused}


@pytest.mark.parametrize("seed", [10442, 10740, 10941, 11786, 12058, 12244, 13367])
def test_stiff_tails_long_overloads_and_tiny_entries_keep_their_digits(seed):
    found = verdicts(Drawer(seed, phases=2 + seed % 2).model(), ("reduced", "schur"))
    assert found == {"reduced": "right", "schur": "right"}


@pytest.mark.parametrize("seed", [85, 132, 335, 341])
def test_auto_does_not_refuse_a_hard_model(seed):
    # These are not rational, so there is no answer in 100 digits to check them by.
    assert verdicts(Drawer(seed).model(), ("auto",)) == {"auto": "unchecked"}


@pytest.mark.parametrize("load", [0.01, 0.4, 0.9])
def test_constant_service_takes_intervals_whose_means_span_nine_decades(load):
    means, shares = np.geomspace(1e-7, 1e2, 8), np.array([10, 10, 15, 20, 20, 15, 9, 1]) / 100
    P = 0.7 * shares + 0.3 * np.eye(8)
    arrivals = sv.SemiMarkov(P, [sv.Exponential(mean) for mean in means])
    waiting = sv.solve(sv.Queue(arrivals, sv.Deterministic(1), load=load)).waiting
    # Erlang service nears the constant as a series in 1/order, which is extrapolated to its limit.
    orders = np.array([12, 16, 20, 24, 32])
    near = [sv.solve(sv.Queue(arrivals, sv.Erlang(k, 1), load=load), "fluid").waiting for k in orders]
    limit = np.polyfit(1 / orders, [[law.cdf(0), *law.moment([1, 2])] for law in near], 4)[-1]
    assert [waiting.cdf(0), *waiting.moment([1, 2])] == close(limit, 1e-7)
    assert waiting.ccdf(waiting.iccdf(1e-9)) == close(1e-9, 1e-6)
