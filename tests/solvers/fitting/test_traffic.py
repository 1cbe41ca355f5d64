import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import solvers as sv

COUNT = 20_000


def replayed(intervals, services):
    waits, left = [], 0.0
    for interval, service in zip(intervals.tolist(), services.tolist(), strict=True):
        waits.append(left := max(0.0, left - interval))
        left += service
    return np.array(waits)


def worst_factor(fit, intervals, sizes, loads=(0.2, 0.5, 0.7, 0.9)):
    assert not np.isclose(np.array(loads)[:, None], fit.loads).any()
    ratios = []
    for load in loads:
        speed = sizes.sum() / intervals.sum() / load
        waits = replayed(intervals, sizes / speed)
        waiting = sv.solve(sv.Queue(fit.arrivals, fit.service, speed=speed)).waiting
        ratios += [waiting.mean() / waits.mean(), waiting.iccdf(0.01) / np.quantile(waits, 0.99)]
    return np.exp(np.abs(np.log(ratios)).max())


def long_memory(rng, count=COUNT):
    """Gaussian noise whose spectrum falls as a power of the frequency."""
    frequencies = np.arange(1, count // 2 + 2)
    noise = np.fft.irfft(frequencies**-0.35 * np.exp(2j * np.pi * rng.random(len(frequencies))), count)
    return (noise - noise.mean()) / noise.std()


def batches_on_a_clock(rng):
    counts = rng.poisson(6, 2000) + 1
    intervals = np.concatenate([np.eye(1, count)[0] * 3 for count in counts])
    return intervals, rng.exponential(500, len(intervals))


def one_overload(rng):
    return rng.exponential(size=COUNT) / np.repeat([1, 8, 1], [9000, 2000, 9000]), rng.gamma(2, 1, COUNT)


def daily_cycle(rng):
    day = np.linspace(0, 1, 1001)
    times = np.interp(np.sort(rng.random(COUNT)), day - 0.12 * np.sin(2 * np.pi * day), day)
    return np.diff(times, prepend=0), rng.lognormal(0, 1, COUNT)


def bursts_of_large_sizes(rng):
    level = long_memory(rng)
    return rng.exponential(np.exp(-level)), rng.lognormal(level / 2, 1)


def whole_seconds(rng):
    times = np.cumsum(rng.exponential(np.exp(0.3 * long_memory(rng)) / 60))
    return np.diff(np.floor(times), prepend=0), np.ones(COUNT)


@pytest.mark.parametrize(
    "make",
    [
        batches_on_a_clock,
        *(
            pytest.param(make, marks=pytest.mark.slow)
            for make in (one_overload, daily_cycle, bursts_of_large_sizes, whole_seconds)
        ),
    ],
)
def test_the_waits_at_untuned_loads_are_within_half_again_of_the_replay(make):
    intervals, sizes = make(np.random.default_rng(11))
    fit = sv.fit_traffic(intervals, sizes)
    assert worst_factor(fit, intervals, sizes) < 1.5
    assert fit.arrivals.batched() == (make in (batches_on_a_clock, whole_seconds))


def test_poisson_traffic_gives_the_formula_of_pollaczek_and_khinchine():
    shares = []
    fit = sv.fit_traffic(np.random.default_rng(1).exponential(2, 10**5), progress=shares.append)
    assert fit.service == sv.Deterministic(1)
    assert sv.solve(sv.Queue(fit.arrivals, fit.service, load=0.5)).waiting.mean() == pytest.approx(
        0.5, rel=0.03
    )
    assert fit.arrivals.to_map().D1.sum() == pytest.approx(0.5, rel=0.02)
    assert shares[-1] == 1


def test_the_fit_is_the_same_in_any_unit_and_its_progress_only_rises():
    rng, shares = np.random.default_rng(2), []
    intervals, sizes = rng.weibull(0.5, 400), rng.choice([1.0, 8.0], 400)
    fit = sv.fit_traffic(intervals, sizes, states=2, progress=shares.append)
    scaled = sv.fit_traffic(intervals * 2.0**-30, sizes * 2.0**40, states=2)
    assert np.array_equal(scaled.parameters["transitions"], fit.parameters["transitions"])
    assert scaled.arrivals.mean() == pytest.approx(2.0**-30 * intervals.mean(), rel=1e-9, abs=0)
    assert len(fit.parameters["holding"]) == 2
    assert len(shares) > 3
    assert shares == sorted(shares)


@pytest.mark.parametrize(
    ("servers", "sigma", "batch"), [(2, 0.0, 1), (5, 1.2, 1), (4, 0.4, 3), (300, 1.2, 1), (8, 0.8, 100)]
)
def test_at_several_servers_an_exact_method_solves_the_fit_and_is_near_the_replay(servers, sigma, batch):
    rng = np.random.default_rng(3)
    intervals = rng.exponential(size=60_000) * (np.arange(60_000) % batch == 0)
    sizes = rng.lognormal(0, sigma, len(intervals))
    fit = sv.fit_traffic(intervals, sizes, servers=servers, states=2)
    speed = sizes.sum() / intervals.sum() / servers / (0.8 if servers < 100 else 0.9)
    solution = sv.solve(sv.Queue(fit.arrivals, fit.service, servers, speed=speed), "levels")
    assert fit.service.mean() == pytest.approx(sizes.mean())
    assert fit.arrivals.batched() == (batch == 3)
    if servers < 100:
        replay = sv.solve(sv.Queue(sv.Trace(intervals), sv.Trace(sizes), servers, speed=speed), "simulation")
        assert solution.waiting.mean() == pytest.approx(replay.waiting.mean(), rel=0.3)
    else:  # Erlang's C formula, since so many servers leave room only for exponential service.
        erlang = sv.Queue(sv.Poisson(1), sv.Exponential(1), servers, load=0.9)
        assert solution.waiting.ccdf(0) == pytest.approx(sv.solve(erlang).waiting.ccdf(0), rel=0.3)


@pytest.mark.slow
@settings(max_examples=12, deadline=None, derandomize=True)
@given(
    st.lists(st.tuples(*[st.sampled_from([0, 0, 1e-9, 1, 1, 2.5, 1e5])] * 2), min_size=1, max_size=12),
    st.sampled_from([1, 3]),
)
def test_any_short_trace_keeps_its_rate_and_its_mean_size(pairs, servers):
    intervals, sizes = np.transpose([*pairs, (1, 1)])
    fit = sv.fit_traffic(intervals, sizes, servers=servers)
    queue = sv.Queue(fit.arrivals, fit.service, servers, speed=2 * sizes.sum() / intervals.sum())
    assert fit.arrivals.mean() == pytest.approx(intervals.mean(), rel=1e-9)
    assert queue.utilization == pytest.approx(0.5 / servers, rel=1e-9)
    assert 0 <= sv.solve(queue).waiting.mean() < np.inf


def test_a_chain_too_large_to_tune_says_that_it_is_not_tuned():
    fit = sv.fit_traffic(np.random.default_rng(4).exponential(size=2000), states=40)
    assert (fit.loads, len(fit.parameters["holding"])) == ((), 40)


@pytest.mark.parametrize(
    ("sizes", "options", "message"),
    [
        ([1, 2, 3, 4, 5], {}, r"4 intervals but 5 sizes.*sizes\[1:\]"),
        ([0, 0, 0, 0], {}, "Every size is zero"),
        ([1, -1, 1, 1], {}, "sizes"),
        ([1, np.nan, 1, 1], {}, "sizes"),
        (None, {"states": 3}, "at least 6"),
        (None, {"servers": 0}, "servers"),
    ],
)
def test_bad_input_is_named(sizes, options, message):
    with pytest.raises(sv.InvalidModelError, match=message):
        sv.fit_traffic([1, 2, 1, 3], sizes, **options)
