"""Streams together, `to_map`, and sources that build no matrix until one is asked for."""

import pickle
import tracemalloc

import numpy as np
import pytest
from support.closed_forms import close

import solvers as sv

D, E = sv.Deterministic, sv.Exponential
BURSTY = sv.correlated_arrivals(2, 5, 0.6)


def test_poisson_streams_together_are_one_with_a_mixed_service():
    queue = sv.Queue(sv.superpose([sv.Poisson(0.3), sv.Poisson(0.1)]), [D(1), E(2)])
    wait = (0.3 * 1 + 0.1 * 8) / (2 * 0.5)
    assert [part.sojourn.mean() for part in sv.solve(queue).by_type] == close([wait + 1, wait + 2])


@pytest.mark.parametrize("method", ["reduced", "schur"])
def test_two_groups_of_equal_sources_are_one_group(method):
    together = sv.superpose([sv.on_off_sources(2, 1, 2, 3), sv.on_off_sources(3, 1, 2, 3)])
    ours, expected = (
        sv.solve(sv.Queue(a, E(1), load=0.7), method) for a in (together, sv.on_off_sources(5, 1, 2, 3))
    )
    assert ours.waiting.ccdf([0, 5, 50]) == close(expected.waiting.ccdf([0, 5, 50]), 1e-6)
    assert [part.share for part in ours.by_type] == close([0.4, 0.6])


def test_types_are_numbered_through_and_both_forms_agree():
    streams = [sv.with_types(BURSTY, [0.25, 0.75], 0.5), sv.Erlang(2, 4), sv.BatchPoisson(0.1, [0.5, 0.5])]
    together = sv.superpose([sv.superpose(streams[:2]), streams[2]])
    assert together == sv.superpose(streams)
    assert together.rates == close([0.125, 0.375, 0.25, 0.15])
    assert sv.MarkedMAP(*together.markovian()).rates == close(together.rates)
    queue = sv.Queue(together, [E(0.2), E(0.5), sv.Erlang(2, 1), E(1)])
    first, second = (
        [part.waiting.mean() for part in sv.solve(queue, m).by_type] for m in ("reduced", "schur")
    )
    assert first == close(second)


def test_unbounded_batches_superpose():
    batches = sv.BatchPoisson(0.1, sv.Geometric(3))
    together = sv.solve(sv.Queue(sv.superpose([batches, batches]), E(1)))
    assert together.waiting.mean() == close(3 / (1 - 0.6) - 1)


def test_streams_in_slots_make_batches_in_their_order():
    together = sv.superpose([sv.Geometric(4), sv.DiscreteMAP([[0.9]], [[0.1]])])
    ours, expected = (
        sv.solve(sv.Queue(arrivals, [D(2), sv.Geometric(2)]))
        for arrivals in (together, sv.slotted_sources([[1]], [[0.25, 0.1]]))
    )
    assert [part.waiting.mean() for part in ours.by_type] == close(
        [part.waiting.mean() for part in expected.by_type]
    )
    assert sv.superpose([D(4), sv.Geometric(5)]).markovian().marks[0, 1].sum() == close(0.2)


@pytest.mark.parametrize(
    ("streams", "error", "cause"),
    [
        ([BURSTY] * 13, sv.UnsupportedError, "8,192 states"),
        ([sv.on_off_sources(9999, 1, 1, 1)] * 2, sv.UnsupportedError, "100,000,000 states"),
        ([BURSTY, D(1)], sv.UnsupportedError, r"streams\[1\] is not"),
        ([sv.Trace([1, 2])], sv.UnsupportedError, "fit_arrivals"),
        ([BURSTY, sv.Geometric(2)], sv.InvalidModelError, "one time base"),
        ([], sv.InvalidModelError, "streams must be a list"),
    ],
)
def test_what_cannot_be_superposed_is_refused(streams, error, cause):
    with pytest.raises(error, match=cause):
        sv.superpose(streams)


@pytest.mark.parametrize(
    "process",
    [
        sv.Poisson(2),
        sv.on_off_sources(3, 1, 2, 3),
        sv.with_types(BURSTY, [0.5, 0.5], 0.5),
        sv.SemiMarkov([[0.1, 0.9], [0.6, 0.4]], [sv.Erlang(2, 1), E(3)]),
        sv.SemiMarkov([[0.1, 0.9], [0.6, 0.4]], [sv.Geometric(2), D(3)]),
        sv.MarkedMAP([[-3]], [[[1]], [[2]]]),
        sv.BatchPoisson(2, [1]),
        sv.superpose([BURSTY, sv.Erlang(3, 1)]),
    ],
    ids=lambda process: type(process).__name__,
)
def test_to_map_keeps_the_intervals(process):
    plain = process.to_map()
    again = (sv.DiscreteMAP if process.discrete else sv.MAP)(plain.D0, plain.D1)
    assert isinstance(plain, type(again))
    assert (again.mean(), again.variance()) == close((process.mean(), process.variance()))
    assert again.autocorrelation([1, 3]) == pytest.approx(process.autocorrelation([1, 3]), abs=1e-12)


def test_batches_are_no_map():
    with pytest.raises(sv.UnsupportedError, match="batches"):
        sv.BatchPoisson(1, [0.5, 0.5]).to_map()


def test_many_sources_are_stated_without_a_matrix():
    tracemalloc.start()
    sources = sv.on_off_sources(10_000, 1, 3, 8)
    link = sv.superpose([sv.with_types(sources, [0.5, 0.5]), sv.Poisson(5000)])
    queues = [pickle.loads(pickle.dumps(sv.Queue(a, D(1), load=0.5, speed=2))) for a in (sources, link)]
    features = [set(queue.at_unit_speed().features()) for queue in queues]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6
    assert features == [set(), {"types"}]
    assert (queues[0].arrivals.count, queues[0].arrivals.mean_on) == close((10_000, 20_000))
    assert queues[1].rates == close([0.4, 0.4, 0.2])
    assert np.exp(sources.log_phases) @ np.arange(10_001) == close(2500)
    with pytest.raises(sv.UnsupportedError, match="10,001"):
        _ = sources.D0


def test_intervals_that_are_zero_or_exponential_are_poisson_batches():
    queue = sv.Queue(sv.Mixture([0.75, 0.25], [D(0), E(10)]), D(1))
    # Batches of mean 4 and second moment 28: the wait of a batch, and then that within it.
    assert sv.solve(queue).waiting.mean() == close(0.1 * 28 / (2 * 0.6) + 3)
