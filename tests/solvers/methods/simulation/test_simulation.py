"""The simulation, against closed forms, published values and plain loops."""

import math
import pickle

import numpy as np
import pytest

import solvers as sv

D = sv.Deterministic
MM1 = sv.Queue(sv.Poisson(0.5), sv.Exponential(1))
SWAP = [[0, 1], [1, 0]]


def simulated(model, customers=200_000, **options):
    return sv.solve(model, "simulation", customers=customers, **options)


def assert_mean(law, expected, precision=0.15):
    assert abs(law.mean() - expected) <= 2 * law.mean_halfwidth() <= 2 * precision * expected


def assert_cdf(law, x, expected):
    widths = law.cdf_halfwidth(x)
    assert np.all(np.abs(law.cdf(x) - np.asarray(expected)) <= 2 * widths)
    assert np.max(widths) < 0.03


def assert_little(model, solution):
    for rate, part in zip(model.rates, solution.by_type, strict=True):
        assert part.queue_length.mean() == pytest.approx(rate * part.sojourn.mean(), rel=0.04)


MEAN_WAITS = {
    "M/U/1": (sv.Queue(sv.Poisson(0.5), sv.Uniform(0, 2)), 2 / 3),
    "M/Gamma/1": (sv.Queue(sv.Poisson(0.5), sv.Gamma(0.5, 1)), 1.5),
    "renewal intervals": (sv.Queue(sv.PhaseType([1], [[-0.5]]), D(1)), 0.5),
    "pairs": (sv.Queue(sv.BatchPoisson(0.25, [0, 1]), D(1)), 1.5),
    "pairs by BMAP": (sv.Queue(sv.BMAP([[-0.25]], [[[0]], [[0.25]]]), D(1)), 1.5),
    "geometric batches": (sv.Queue(sv.BatchPoisson(0.125, sv.Geometric(4)), sv.Exponential(1)), 7),
    "atoms in a kernel": (
        sv.Queue(sv.MarkovRenewal([[0.25]], [[-0.125]], [[0.125]], [[0.75]]), sv.Exponential(1)),
        7,
    ),
    "atoms in a law": (sv.Queue(sv.Mixture([0.75, 0.25], [D(0), sv.Exponential(8)]), sv.Exponential(1)), 7),
    "MAP service": (sv.Queue(sv.Poisson(0.5), sv.MAP([[-2, 2], [0, -2]], [[0, 0], [2, 0]])), 0.75),
    "transient phase": (sv.Queue(sv.MAP([[-1e-9, 1e-9], [0, -0.5]], [[0, 0], [0, 0.5]]), D(1)), 0.5),
    "voice": (sv.Queue(sv.on_off_sources(8, 0.353, 0.65, 22), sv.Erlang(20, 0.353 / 220)), 5.00920204e-4),
    "Geo/Geo/1": (sv.Queue(sv.Geometric(4), sv.Geometric(2)), 1.0),
    "slotted MAP": (sv.Queue(sv.DiscreteMAP([[0.75]], [[0.25]]), sv.Geometric(2)), 1.0),
    "slotted service process": (sv.Queue(sv.Geometric(4), sv.DiscreteMAP([[0.5]], [[0.5]])), 1.0),
    "semi-Markov M/M/1": (sv.SemiMarkovQueue([[-1]], sv.Poisson(0.5)), 1.0),
    "semi-Markov M/E2/1": (
        sv.SemiMarkovQueue([[-2, 2], [0, -2]], sv.SemiMarkov([[1, 0], [1, 0]], [D(9), sv.Exponential(2)])),
        0.75,
    ),
    "semi-Markov Geo/Geo/1": (
        sv.SemiMarkovQueue([[0.5]], sv.DiscreteMAP([[0.75]], [[0.25]]), discrete=True),
        1,
    ),
}


@pytest.mark.parametrize(("model", "wait"), MEAN_WAITS.values(), ids=MEAN_WAITS)
def test_the_mean_wait_is_the_known_one_and_littles_law_holds(model, wait):
    solution = simulated(model)
    assert_mean(solution.waiting, wait)
    assert_little(model, solution)
    assert solution.queue_length.ccdf(0) == pytest.approx(model.utilization, abs=0.015)
    assert (solution.method, solution.exact) == ("simulation", False)


def test_mm1_has_its_three_laws():
    solution, x = simulated(MM1), np.array([0, 1, 2, 5])
    assert_cdf(solution.waiting, x, 1 - 0.5 * np.exp(-x / 2))
    assert_cdf(solution.sojourn, x, 1 - np.exp(-x / 2))
    lengths = solution.queue_length
    assert (np.abs(lengths.pmf(x) - 0.5 ** (x + 1)) <= 2 * lengths.pmf_halfwidth(x)).all()
    assert solution.sojourn.iccdf([0.9, 0.01]) == pytest.approx(-2 * np.log([0.9, 0.01]), rel=0.05)
    assert solution.sojourn.icdf(0.1) == pytest.approx(-2 * math.log(0.9), rel=0.05)
    assert lengths.iccdf(0.1) == 3


@pytest.mark.parametrize(
    ("load", "zero", "mean", "second"),
    [(0.4, 0.27652, 1.3923, 4.7089), (0.6, 0.066718, 7.7044, 123.10), (0.9, 8.7953e-3, 70.944, 1.0120e4)],
)
def test_the_simulation_column_of_akars_table_4(load, zero, mean, second):
    queue = sv.Queue(sv.two_moment(1 / load, 16), sv.SemiMarkov(SWAP, [D(0.5), D(1.5)]))
    wait = simulated(queue, 10**6).waiting
    assert_cdf(wait, 0, zero)
    assert_mean(wait, mean)
    assert abs(wait.moment(2) - second) <= 2 * wait.moment_halfwidth(2) < second


def test_two_servers_agree_with_brute_force_on_the_workloads():
    marks = [[[0.3, 0.02], [0, 0.05]], [[0.15, 0.03], [0.01, 0.14]]]
    arrivals = sv.DiscreteMarkedMAP([[0.45, 0.05], [0.04, 0.76]], marks)
    queue = sv.Queue(arrivals, [D(2), sv.DiscretePhaseType([0.6, 0.4], [[0.7, 0.1], [0, 0.75]])], servers=2)
    solution = simulated(queue)
    known = [(0.74687980, 0.09452872, 0.7953947), (0.79469579, 0.07397055, 0.6539465)]
    for part, (zero, one, mean) in zip(solution.by_type, known, strict=True):
        assert_cdf(part.waiting, [0, 1], [zero, zero + one])
        assert_mean(part.waiting, mean)
    assert_little(queue, solution)


def test_a_batch_is_served_in_its_order_even_at_a_tiny_load():
    queue = sv.Queue(sv.MarkedMAP([[-1e-12]], {(2, 0, 1): [[1e-12]]}), [D(0.1), D(0.7), D(0.2)])
    parts = simulated(queue, 30_000).by_type
    assert [part.waiting.mean() for part in parts] == pytest.approx([0.2, 0.3, 0], abs=1e-12)
    assert parts[1].waiting.cdf([0.2999, 0.3]).tolist() == [0, 1]
    assert parts[1].queue_length.mean() == pytest.approx(1e-12, rel=0.05, abs=0)


def test_persistent_types_give_the_same_waits_as_the_chain_written_out():
    service = [D(0.2), sv.Exponential(1)]
    typed = simulated(sv.Queue(sv.with_types(sv.Poisson(1), [0.5, 0.5], 0.8), service))
    marks = [[[0.9, 0], [0.1, 0]], [[0, 0.1], [0, 0.9]]]
    marked = simulated(sv.Queue(sv.MarkedMAP(-np.eye(2), marks), service))
    for one, other in zip(typed.by_type, marked.by_type, strict=True):
        assert_mean(one.waiting, other.waiting.mean())
    assert typed.by_type[1].waiting.mean() > 1.5 * typed.by_type[0].waiting.mean()


def test_a_long_silence_costs_one_step():
    arrivals = sv.DiscreteMAP([[1 - 1e-9, 1e-9], [0.5, 0]], [[0, 0], [0, 0.5]])
    # Each customer of a run of geometric length waits a slot longer than the one before.
    assert_mean(simulated(sv.Queue(arrivals, D(2)), 50_000).waiting, 1.0)


def test_a_trace_is_replayed_once_and_in_order():
    solution = sv.solve(sv.Queue(sv.Trace([5, 1, 0, 1, 9]), D(2)), "simulation")
    waits = [0, 1, 3, 4, 0]
    assert solution.waiting.moment([1, 2]) == pytest.approx([np.mean(waits), np.mean(np.square(waits))])
    assert solution.waiting.ccdf([0, 3, 4]) == pytest.approx([0.6, 0.2, 0])
    assert solution.queue_length.mean() == pytest.approx(solution.sojourn.mean() * 5 / 16)


def test_a_trace_can_be_the_service_and_can_be_repeated():
    solution = simulated(sv.Queue(D(2), sv.Trace([3, 0.5])), 1000)
    assert (solution.waiting.mean(), solution.iterations) == (0.5, 1000)


def test_constant_times_that_cancel_leave_an_empty_queue():
    service = sv.SemiMarkov(np.roll(np.eye(4), 1, axis=1), [D(0.4), D(0.5), D(0.0), D(0.1)])
    assert simulated(sv.Queue(D(0.3), service), 40_000).waiting.cdf(0) == 0.5


def test_a_seed_fixes_the_run():
    first, again, other = (simulated(MM1, 1000, **o) for o in ({}, {"seed": 0}, {"seed": 1}))
    assert first.waiting.mean() == again.waiting.mean() != other.waiting.mean()
    assert pickle.loads(pickle.dumps(other)).waiting.mean() == other.waiting.mean()


def test_the_interval_covers_the_mean_of_a_correlated_run():
    queue = sv.Queue(sv.Poisson(0.8), sv.Exponential(1))
    waits = [simulated(queue, 20_000, seed=seed).waiting for seed in range(100)]
    assert sum(abs(wait.mean() - 4) <= wait.mean_halfwidth() for wait in waits) >= 90
    spread = 1.96 * np.std([wait.mean() for wait in waits])
    assert np.median([wait.mean_halfwidth() for wait in waits]) == pytest.approx(spread, rel=0.3)


@pytest.mark.parametrize(
    "question",
    [
        lambda law: law.iccdf(1e-9),
        lambda law: law.icdf(1e-9),
        lambda law: law.iccdf(0),
        lambda law: law.ccdf(200),
        lambda law: law.logccdf(200),
        lambda law: law.decay_rate(),
        lambda law: law.tail_weight(),
        lambda law: law.pdf(1),
    ],
)
def test_what_the_sample_cannot_show_is_refused(question):
    with pytest.raises(sv.UnsupportedError):
        question(simulated(MM1, 5000).waiting)


def test_a_short_run_has_no_interval_and_an_unseen_type_no_law():
    solution = simulated(sv.Queue(sv.with_types(sv.Poisson(0.5), [1 - 1e-12, 1e-12]), D(1)), 100)
    with pytest.raises(sv.UnsupportedError, match="needs 320"):
        solution.waiting.mean_halfwidth()
    with pytest.raises(sv.UnsupportedError, match="saw none"):
        solution.by_type[1].waiting.mean()


@pytest.mark.parametrize(
    "queue",
    [
        sv.Queue(sv.Poisson(0.5), sv.pade_deterministic(1, 3)),
        sv.Queue(sv.RAP([[-1, -1], [0, -2]], [[1, 1], [1, 1]]), D(0.1)),
    ],
)
def test_a_model_that_is_no_markov_chain_is_refused(queue):
    with pytest.raises(sv.UnsupportedError, match="cannot be sampled"):
        simulated(queue)


@pytest.mark.parametrize("options", [{"customers": 0}, {"customers": 2.5}, {"seed": -1}, {"seed": "x"}])
def test_a_bad_option_is_named(options):
    with pytest.raises(sv.InvalidModelError, match=next(iter(options))):
        sv.solve(MM1, "simulation", **options)


def test_a_run_too_large_or_too_slow_is_refused():
    with pytest.raises(sv.UnsupportedError, match="GB"):
        simulated(MM1, 10**10)
    restless = sv.MAP([[-1e9, 1e9], [1e9, -1e9 - 1]], [[0, 0], [0, 1]])
    with pytest.raises(sv.UnsupportedError, match="events a customer"):
        simulated(sv.Queue(restless, D(1)))
