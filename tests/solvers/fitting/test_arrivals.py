import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import solvers as sv


def sample(transitions, orders, means, count, seed=0):
    rng, state, states = np.random.default_rng(seed), 0, []
    thresholds = np.cumsum(transitions, axis=1)
    for draw in rng.random(count):
        states.append(state := int((draw > thresholds[state, :-1]).sum()))
    return rng.gamma(np.take(orders, states), np.take(np.divide(means, orders), states))


def means_of(process):
    return [law.mean() for law in process.holding]


def mean_wait(arrivals, service):
    return sv.solve(sv.Queue(arrivals=arrivals, service=sv.Deterministic(value=service))).waiting.mean()


@pytest.mark.parametrize(
    ("transitions", "orders", "means"),
    [
        ([[0.98, 0.02], [0.05, 0.95]], [1, 1], [1, 10]),
        ([[0.9, 0.1], [0.3, 0.7]], [5, 2], [1, 6]),
        ([[0, 1], [1, 0]], [4, 4], [1, 3]),
        ([[0.95, 0.05, 0], [0, 0.8, 0.2], [0.3, 0, 0.7]], [3, 6, 1], [0.1, 1, 20]),
    ],
)
def test_a_known_process_is_recovered(transitions, orders, means):
    fit = sv.fit_arrivals(sample(transitions, orders, means, 20_000), states=len(orders))
    assert [law.order for law in fit.holding] == orders
    assert means_of(fit) == pytest.approx(means, rel=0.06)
    assert fit.transitions == pytest.approx(np.array(transitions), abs=0.025)


def test_spare_states_leave_poisson_traffic_with_the_wait_of_md1():
    x = np.random.default_rng(0).exponential(size=10_000)
    assert mean_wait(sv.fit_arrivals(x / x.mean(), states=4), 0.5) == pytest.approx(0.25, rel=0.1)


def test_slow_changes_of_rate_are_not_traded_for_the_shape_of_the_intervals():
    # Half the intervals are one of two fixed lengths, which Erlang states would explain far better.
    rng = np.random.default_rng(0)
    gaps = rng.exponential(np.where(np.arange(20_000) // 500 % 2, 3.0, 0.5))
    x = np.where(rng.random(20_000) < 0.5, rng.choice([0.02, 0.2], 20_000), gaps)
    service = 0.6 * x.mean()
    backlog = np.cumsum(service - x)
    replayed = np.mean(backlog - np.minimum.accumulate(np.minimum(backlog, 0)))
    assert 1 / 2.5 < mean_wait(sv.fit_arrivals(x, states=4), service) / replayed < 2.5


def test_a_coarse_clock_gives_the_fit_of_the_fine_one():
    x = sample([[0.98, 0.02], [0.05, 0.95]], [1, 1], [1, 10], 20_000)
    coarse = np.diff(np.floor(np.cumsum(x) / 2) * 2)
    assert np.mean(coarse == 0) > 0.4
    assert means_of(sv.fit_arrivals(coarse, states=2)) == pytest.approx([1, 10], rel=0.06)


def test_the_same_data_give_the_same_fit_in_any_unit():
    x = np.round(sample([[0.9, 0.1], [0.3, 0.7]], [5, 1], [1, 6], 2000), 1)
    first, again, scaled = (sv.fit_arrivals(data, states=2) for data in (x, list(x), 1e-9 * x))
    assert means_of(again) == means_of(first)
    np.testing.assert_array_equal(again.transitions, first.transitions)
    assert 1e9 * np.array(means_of(scaled)) == pytest.approx(means_of(first), rel=1e-9)


def test_constant_intervals_take_all_the_phases_allowed():
    (law,) = sv.fit_arrivals([2] * 50, states=1, phases=30).holding
    assert (law.order, law.mean()) == (30, pytest.approx(2))


def test_spare_states_do_not_take_the_phases_that_smooth_traffic_needs():
    fit = sv.fit_arrivals(np.random.default_rng(0).gamma(30, size=4000), states=8)
    assert fit.variance() / fit.mean() ** 2 == pytest.approx(1 / 30, rel=0.1)


def test_a_rate_that_changes_once_keeps_both_regimes():
    x = np.random.default_rng(0).exponential(np.repeat([1.0, 20.0], [3000, 1000]))
    fit = sv.fit_arrivals(x, states=2)
    assert means_of(fit) == pytest.approx([x[:3000].mean(), x[3000:].mean()], rel=0.02)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(
    st.lists(st.sampled_from([0, 1, 2]) | st.floats(1e-12, 1e12), min_size=6, max_size=40).filter(any),
    st.integers(1, 3),
)
def test_any_intervals_give_a_process_with_their_mean(intervals, states):
    fit = sv.fit_arrivals(intervals, states=states, phases=10)
    assert fit.mean() == pytest.approx(np.mean(intervals), rel=1e-9)
    assert len(fit.holding) == states
    assert sum(law.order for law in fit.holding) <= 10


@pytest.mark.parametrize(
    ("intervals", "options", "message"),
    [
        ([1, -2, 3], {}, r"intervals\[1\] is -2"),
        ([1, np.nan], {}, r"intervals\[1\] is NaN"),
        ([[1, 2], [3, 4]], {}, "shape"),
        ("trace.csv", {}, "numbers"),
        ([0, 0, 0], {}, "zero"),
        ([1, 2, 3], {"states": 2}, "at least 4"),
        ([1, 2, 3], {"states": 0}, "states.* 0"),
        ([1, 2, 3], {"states": 1.5}, "states.* 1.5"),
        ([1, 2, 3, 4], {"states": 2, "phases": 1}, "phases.* 1"),
    ],
)
def test_bad_input_is_refused_by_name(intervals, options, message):
    with pytest.raises(sv.InvalidModelError, match=message):
        sv.fit_arrivals(intervals, **{"states": 1} | options)
